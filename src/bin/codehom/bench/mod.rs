//! `codehom bench`.

mod measure;
mod report;
mod workloads;

use std::path::{Path, PathBuf};
use std::time::Duration;

use codehom::Circuit;
use codehom::kernels::Backend;

use self::measure::{Summary, keep_faster, measure};
use self::report::Report;
use self::workloads::Workload;
use crate::Context;
use crate::failure::{Failure, Result};
use crate::flamegraph::Flamegraph;
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// Measure only where BACKEND/WORKLOAD contains one of these, such as gemm, gfni/rank or evaluate
    filter: Vec<String>,
    /// The circuit to evaluate [default: mul:24, or mul:8 on a slow CPU]
    #[arg(long)]
    circuit: Option<PathBuf>,
    /// Milliseconds to spend on each figure, at least
    #[arg(long, value_name = "MS", default_value_t = 200)]
    millis: u32,
    /// Go through all workloads this often, and keep the best of each. On a busy machine, try 10
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Draw the product's rate against its size, with the peak
    #[arg(long, value_name = "F.svg")]
    plot: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flamegraph: Flamegraph,
}

/// A workload, and how it is measured.
struct Entry {
    workload: Workload,
    backend: Backend,
    threads: Vec<usize>,
    summary: Summary,
}

pub fn execute(context: &Context, args: Args) -> Result {
    let (backend, bar) = (context.engine.backend(), &context.bar);
    // Sizes follow the speed, so that the whole takes under a minute on any CPU.
    let fast = rough_rate(backend)? > 2.5e9;
    let name = args.circuit.as_deref().unwrap_or(Path::new(if fast { "mul:24" } else { "mul:8" }));
    let circuit = Circuit::open(name)?;
    let entries = entries(context, &args, &circuit, fast)?;
    if entries.is_empty() {
        return Err(Failure::usage("the filter matches nothing: try gemm, dot, rank, keygen, evaluate or audit"));
    }
    if args.plot.is_some() && !entries.iter().any(|entry| entry.workload.name.starts_with("gemm")) {
        return Err(Failure::usage("--plot draws the `gemm` workloads, and the filter leaves none"));
    }
    let plot = output::claim(args.plot.as_deref(), &[Some(name)])?;
    let file_name = name.file_name().unwrap_or_default().display();
    let mut report = Report::new(backend, format!("{file_name}: {}", output::gates(&circuit)));
    let profile = args.flamegraph.start(&[Some(name), args.plot.as_deref()])?;
    let show = |text: &dyn std::fmt::Display| if args.json { Ok(()) } else { output::print(text) };

    // A neighbour can slow a core for many seconds. Rounds give every figure the same chances to miss that.
    let mut best = vec![Vec::new(); entries.len()];
    let (mut done, total) = (0, u64::from(args.rounds) * entries.len() as u64);
    for round in 1..=args.rounds {
        let last = round == args.rounds;
        report.raise_peak();
        if last {
            show(&report.heading())?;
        }
        for (Entry { workload, backend, threads, summary }, best) in entries.iter().zip(&mut best) {
            bar.show(&workload.name, done, total);
            done += 1;
            keep_faster(best, measure(workload, *backend, threads, *summary)?);
            bar.clear();
            if last {
                best.iter().try_for_each(|measurement| show(&report.line(measurement)))?;
                report.measurements.append(best);
            }
        }
    }
    profile.finish("codehom bench")?;
    if let Some(file) = plot {
        output::fill(file, report.chart().to_svg()?)?;
    }
    match args.json {
        true => output::print(report.to_json()),
        false if report.ratios().is_empty() => Ok(()),
        false => output::print(format_args!("\n{}", report.footing())),
    }
}

/// The rate of a 128³ product on one thread.
fn rough_rate(backend: Backend) -> Result<f64> {
    let mut rate = 0.0;
    for workload in workloads::kernels(backend).iter().filter(|workload| workload.name == "gemm/128") {
        rate = measure(workload, backend, &[1], Summary::Fastest(Duration::from_millis(50)))?[0].rate();
    }
    Ok(rate)
}

/// Slow workloads are left out unless a filter names them in full.
fn entries(context: &Context, args: &Args, circuit: &Circuit, fast: bool) -> Result<Vec<Entry>> {
    let (own, all) = (context.engine.backend(), rayon::current_num_threads());
    let both = || if all == 1 { vec![1] } else { vec![1, all] };
    let fastest = Summary::Fastest(Duration::from_millis(args.millis.into()));
    let mut entries = Vec::new();
    let mut add = |workload: Workload, backend: Backend, threads, summary, slow: bool| {
        let name = format!("{backend}/{}", workload.name);
        let matches = |filter: &String| name.contains(filter) && (!slow || filter.ends_with(&workload.name));
        if (args.filter.is_empty() && !slow) || args.filter.iter().any(matches) {
            entries.push(Entry { workload, backend, threads, summary });
        }
    };
    for backend in if context.backend_chosen { vec![own] } else { Backend::available() } {
        let rate = rough_rate(backend)?;
        for workload in workloads::kernels(backend) {
            let size = workload.name.strip_prefix("gemm/").and_then(|size| size.parse::<f64>().ok());
            let slow = size.is_some_and(|size| size.powi(3) / rate > if backend == own { 10.0 } else { 1.5 });
            let scaling = backend == own && matches!(size, Some(256.0 | 1024.0));
            add(workload, backend, if scaling { both() } else { vec![1] }, fastest, slow);
        }
    }
    for workload in workloads::scheme(own, circuit)? {
        let threads = if workload.name.starts_with("evaluate/direct") { vec![all] } else { both() };
        add(workload, own, threads, fastest, false);
    }
    for workload in workloads::attacks(own) {
        let slow = workload.name == "audit/2048" || (!fast && workload.name == "audit/1024");
        add(workload, own, vec![all], Summary::Median(9), slow);
    }
    Ok(entries)
}
