//! The measurements as a table, as JSON and as a plot.

use codehom::kernels::Backend;
use serde_json::{Value, json};
use sysinfo::{CpuRefreshKind, RefreshKind, System};

use super::measure::Measurement;
use crate::output::{Lines, counted, duration, rounded, scaled};
use crate::plot::{Chart, Series};

pub struct Report {
    cpu: String,
    /// Carry-less products a second on one thread, with the widest instruction.
    peak: Option<f64>,
    /// The one that the scheme runs on.
    backend: Backend,
    threads: usize,
    circuit: String,
    pub measurements: Vec<Measurement>,
}

impl Report {
    pub fn new(backend: Backend, circuit: String) -> Self {
        let system = System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()));
        let cpu = system.cpus().first().map_or("unknown CPU", |cpu| cpu.brand().trim()).to_owned();
        Report { cpu, peak: None, backend, threads: rayon::current_num_threads(), circuit, measurements: Vec::new() }
    }

    /// Measures the peak, and keeps the highest so far.
    pub fn raise_peak(&mut self) {
        let peaks = (0..5).flat_map(|_| Backend::available()).filter_map(Backend::clmul_peak);
        self.peak = peaks.chain(self.peak).reduce(f64::max);
    }

    fn over_peak(&self, measurement: &Measurement) -> Option<f64> {
        Some(measurement.multiply_adds_per_second()? / (self.peak? * measurement.threads as f64))
    }

    pub fn heading(&self) -> String {
        let mut lines = Lines::default();
        lines.add("CPU", format_args!("{}, {}", self.cpu, counted(self.threads, "thread")));
        let peak = self.peak.map(|peak| format!("{} carry-less products/s on one thread", scaled(peak)));
        lines.add("clmul peak", peak.as_deref().unwrap_or("none: this CPU has no carry-less multiply"));
        lines.add("circuit", &self.circuit);
        let columns = ["backend", "workload", "threads", "time", "rate", "multiply-adds/s", "× peak"];
        format!("{lines}\n\n{}", row(columns.map(String::from)))
    }

    pub fn line(&self, measurement: &Measurement) -> String {
        let Measurement { name, size, backend, threads, seconds } = measurement;
        let rate =
            (size.units != size.multiply_adds).then(|| format!("{} {}/s", scaled(measurement.rate()), size.unit));
        row([
            backend.to_string(),
            name.clone(),
            threads.to_string(),
            duration(*seconds),
            rate.unwrap_or_default(),
            measurement.multiply_adds_per_second().map(scaled).unwrap_or_default(),
            self.over_peak(measurement).map(|ratio| format!("{ratio:.2}")).unwrap_or_default(),
        ])
    }

    /// The comparisons for which both sides were measured.
    pub fn ratios(&self) -> Vec<(String, f64)> {
        let own = || self.measurements.iter().filter(|measurement| measurement.backend == self.backend);
        let find = |name: &str, threads| own().find(|other| other.name == name && other.threads == threads);
        let mut ratios = Vec::new();
        for this in own() {
            let (name, threads) = (&this.name, counted(this.threads, "thread"));
            if let Some(one) = find(name, 1).filter(|_| this.threads > 1) {
                ratios.push((format!("{name}: speed on {threads} over one"), one.seconds / this.seconds));
            }
            let product = if name.ends_with("/hom") { "gemm/256" } else { "gemm/1024" };
            match (find(product, this.threads), this.multiply_adds_per_second()) {
                (Some(base), Some(rate)) if name.starts_with("evaluate") => {
                    ratios.push((format!("{name}: rate over {product}, {threads}"), rate / base.rate()));
                }
                (Some(base), _) if name == "audit/1024" => {
                    ratios.push((format!("{name}: time over {product}, {threads}"), this.seconds / base.seconds));
                }
                _ => {}
            }
        }
        ratios
    }

    pub fn footing(&self) -> Lines {
        let mut lines = Lines::default();
        self.ratios().into_iter().for_each(|(label, ratio)| lines.add(label, rounded(ratio)));
        lines
    }

    pub fn to_json(&self) -> Value {
        let entry = |measurement: &Measurement| {
            json!({
                "name": measurement.name,
                "backend": measurement.backend.name(),
                "threads": measurement.threads,
                "seconds": measurement.seconds,
                "unit": measurement.size.unit,
                "rate": measurement.rate(),
                "multiply_adds_per_second": measurement.multiply_adds_per_second(),
                "ratio_to_peak": self.over_peak(measurement),
            })
        };
        json!({
            "cpu": self.cpu,
            "clmul_peak": self.peak,
            "backend": self.backend.name(),
            "threads": self.threads,
            "circuit": self.circuit,
            "results": self.measurements.iter().map(entry).collect::<Value>(),
            "ratios": self.ratios().into_iter().collect::<Value>(),
        })
    }

    /// The square products on one thread.
    pub fn chart(&self) -> Chart {
        let series = |backend: Backend| {
            let own = self.measurements.iter().filter(|this| this.backend == backend && this.threads == 1);
            let point = |this: &Measurement| Some((this.name.strip_prefix("gemm/")?.parse().ok()?, this.rate() / 1e9));
            let dots: Vec<(f64, f64)> = own.filter_map(point).collect();
            (!dots.is_empty()).then(|| Series { name: backend.to_string(), line: dots.clone(), dots })
        };
        Chart {
            title: format!("GF(2^64) matrix product on one thread, {}", self.cpu),
            x_label: "n, for an n × n × n product with packing",
            y_label: "10⁹ multiply-adds a second",
            series: Backend::available().into_iter().filter_map(series).collect(),
            rule: self.peak.map(|peak| ("clmul peak".to_owned(), peak / 1e9)),
        }
    }
}

fn row([backend, name, threads, time, rate, multiply_adds, ratio]: [String; 7]) -> String {
    format!("{backend:11}{name:24}{threads:>7}{time:>10}{rate:>23}{multiply_adds:>17}{ratio:>8}").trim_end().to_owned()
}
