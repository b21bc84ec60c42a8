//! `codehom compare`: two saved runs of `bench`, with a verdict on each row.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Value, json};

use crate::bench::{Estimate, saved};
use crate::columns::{Align, columns};
use crate::cpu::Cpu;
use crate::failure::{Failure, Result};
use crate::output::{self, Lines, counted, scaled};

/// A figure from fewer rounds has no interval to speak of. Releases without intervals saved no rounds at all.
const FEWEST_ROUNDS: usize = 3;
/// Such a figure is taken to be right within this factor.
const ASSUMED_SPREAD: f64 = 1.25;
/// A neighbour on the same core can slow a workload by this factor, and in nearly every round, which no interval shows.
/// It usually leaves the figure unstable or the peak low, and such a figure may stand for a rate so much higher.
const NEIGHBOUR_SLOWDOWN: f64 = 2.0;
/// A peak is low if it is less than this share of another run's on the same CPU, and their intervals do not overlap.
const LOW_PEAK: f64 = 0.95;

#[derive(clap::Args)]
pub struct Args {
    /// An output of `codehom bench --json`
    #[arg(value_name = "OLD.json")]
    old: PathBuf,
    /// Another
    #[arg(value_name = "NEW.json")]
    new: PathBuf,
    /// The smallest change that is called faster or slower
    #[arg(long, value_name = "PERCENT", default_value_t = 10.0, value_parser = percent)]
    threshold: f64,
    /// Exit with status 1 if a row is slower
    #[arg(long)]
    fail_on_slowdown: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('%').parse().ok();
    number.filter(|number| (0.0..=1000.0).contains(number)).ok_or("expected a percentage from 0 to 1000, such as 5")
}

/// What every release's `bench --json` has, and what later ones added.
#[derive(Deserialize)]
struct Run {
    cpu: Option<String>,
    cpu_details: Option<Cpu>,
    codehom_version: Option<String>,
    debug_build: Option<bool>,
    clmul_peak: Option<f64>,
    clmul_peak_low: Option<f64>,
    clmul_peak_high: Option<f64>,
    circuit: Option<String>,
    score: Option<f64>,
    score_version: Option<u32>,
    results: Vec<Figure>,
}

#[derive(Deserialize)]
struct Figure {
    name: String,
    backend: String,
    threads: usize,
    rate: f64,
    rate_low: Option<f64>,
    rate_high: Option<f64>,
    rounds: Option<usize>,
    stable: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Verdict {
    Faster,
    Slower,
    Same,
    Unclear,
}

struct Row<'a> {
    old: &'a Figure,
    new: &'a Figure,
    /// The new rate over the old.
    ratio: Estimate,
    verdict: Verdict,
}

pub fn execute(args: Args) -> Result {
    let (old, new) = (Run::open(&args.old)?, Run::open(&args.new)?);
    let rows = pair(&old, &new, 1.0 + args.threshold / 100.0);
    if rows.is_empty() {
        let (old, new) = (args.old.display(), args.new.display());
        return Err(Failure::Other(format!(
            "{old} and {new} have no workload in common, on one backend and thread count"
        )));
    }
    let notes = notes(&old, &new, rows.len());
    let printed = if args.json {
        let rows: Vec<_> = rows.iter().map(Row::to_json).collect();
        output::print(json!({ "rows": rows, "threshold": args.threshold, "notes": notes }))
    } else {
        output::print(report([(&args.old, &old), (&args.new, &new)], &rows, &notes))
    };
    // A closed pipe ends the program with status 0, which must not hide a slowdown.
    match rows.iter().filter(|row| row.verdict == Verdict::Slower).count() {
        slower @ 1.. if args.fail_on_slowdown => Err(Failure::Other(format!("slower in {}", counted(slower, "row")))),
        _ => printed,
    }
}

impl Run {
    fn open(path: &Path) -> Result<Self> {
        let run: Run = saved::read(path)?;
        let mut seen = BTreeSet::new();
        for figure in &run.results {
            let (Figure { name, backend, threads, .. }, Estimate { value, low, high, .. }) =
                (figure, figure.estimate());
            if !(0.0 < low && low <= value && value <= high) {
                return Err(saved::malformed(
                    path,
                    format!("the rate of {name} is not positive, or outside its interval"),
                ));
            }
            if !seen.insert((name, backend, threads)) {
                return Err(saved::malformed(path, format!("it has {backend}/{name} twice for one thread count")));
            }
        }
        Ok(run)
    }

    fn has_one_backend(&self) -> bool {
        self.results.windows(2).all(|pair| pair[0].backend == pair[1].backend)
    }

    fn peak(&self) -> Option<Estimate> {
        Some(Estimate { value: self.clmul_peak?, low: self.clmul_peak_low?, high: self.clmul_peak_high?, stable: true })
    }

    /// The peak times one instruction alone, so on one CPU it falls with the machine and not with the code under test.
    fn has_lower_peak_than(&self, other: &Run) -> bool {
        let same_cpu = self.cpu_details.is_some() && self.cpu_details == other.cpu_details;
        let ratio = self.peak().zip(other.peak()).map(|(own, other)| own.over(other));
        same_cpu && ratio.is_some_and(|ratio| ratio.value < LOW_PEAK && ratio.high < 1.0)
    }

    fn describe(&self) -> String {
        let cpu = self.cpu_details.as_ref().map(Cpu::to_string).or(self.cpu.clone());
        let version = self.codehom_version.as_ref().map(|version| format!("codehom {version}"));
        let build = self.debug_build.filter(|&debug| debug).map(|_| "a debug build".to_owned());
        let score = self.score.zip(self.score_version);
        let score = score.map(|(score, version)| format!("score {} (version {version})", output::rounded(score)));
        [cpu, version, build, score].into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}

impl Figure {
    fn has_interval(&self) -> bool {
        self.rate_low.is_some() && self.rate_high.is_some() && self.rounds.is_none_or(|rounds| rounds >= FEWEST_ROUNDS)
    }

    fn estimate(&self) -> Estimate {
        let spread = if self.has_interval() { 1.0 } else { ASSUMED_SPREAD };
        let (low, high) = (self.rate_low.unwrap_or(self.rate) / spread, self.rate_high.unwrap_or(self.rate) * spread);
        Estimate { value: self.rate, low, high, stable: !self.is_unstable() }
    }

    fn is_unstable(&self) -> bool {
        self.stable == Some(false)
    }

    /// What the rate may be on a machine that does nothing else.
    fn undisturbed(&self, low_peak: bool) -> Estimate {
        let estimate = self.estimate();
        let disturbed = low_peak || !estimate.stable;
        let high = if disturbed { estimate.high.max(self.rate * NEIGHBOUR_SLOWDOWN) } else { estimate.high };
        Estimate { high, ..estimate }
    }
}

impl Verdict {
    /// `threshold` is a factor, such as 1.1.
    fn of(ratio: Estimate, threshold: f64) -> Self {
        if ratio.value >= threshold && ratio.low > 1.0 {
            Verdict::Faster
        } else if ratio.value <= 1.0 / threshold && ratio.high < 1.0 {
            Verdict::Slower
        } else if 1.0 / threshold <= ratio.low && ratio.high <= threshold {
            Verdict::Same
        } else {
            Verdict::Unclear
        }
    }

    fn name(self) -> &'static str {
        match self {
            Verdict::Faster => "faster",
            Verdict::Slower => "slower",
            Verdict::Same => "same",
            Verdict::Unclear => "unclear",
        }
    }
}

/// Pairs figures by workload, threads and backend. Runs with one backend each are paired even if those differ.
fn pair<'a>(old_run: &'a Run, new_run: &'a Run, threshold: f64) -> Vec<Row<'a>> {
    let any_backend = old_run.has_one_backend() && new_run.has_one_backend();
    let (old_is_low, new_is_low) = (old_run.has_lower_peak_than(new_run), new_run.has_lower_peak_than(old_run));
    let row = |new: &'a Figure| {
        let fits = |old: &&Figure| old.name == new.name && old.threads == new.threads;
        let old = old_run.results.iter().filter(fits).find(|old| any_backend || old.backend == new.backend)?;
        let ratio = new.undisturbed(new_is_low).over(old.undisturbed(old_is_low));
        let same_work = !new.name.starts_with("evaluate") || old_run.circuit == new_run.circuit;
        Some(Row { old, new, ratio, verdict: if same_work { Verdict::of(ratio, threshold) } else { Verdict::Unclear } })
    };
    new_run.results.iter().filter_map(row).collect()
}

/// What limits the comparison.
fn notes(old: &Run, new: &Run, pairs: usize) -> Vec<String> {
    let mut notes = Vec::new();
    for (age, run, other) in [("old", old, new), ("new", new, old)] {
        if run.results.len() > pairs {
            notes.push(format!("Only the {age} run has {}.", counted(run.results.len() - pairs, "further row")));
        }
        if let unstable @ 1.. = run.results.iter().filter(|figure| figure.is_unstable()).count() {
            notes.push(format!(
                "The {age} run has {}. Other work may have halved such a rate, and the verdicts allow for that.",
                counted(unstable, "unstable figure")
            ));
        }
        if run.has_lower_peak_than(other) {
            notes.push(format!(
                "The {age} run has a lower clmul peak on the same CPU. \
                 Other work may have halved its rates, and the verdicts allow for that."
            ));
        }
        if !run.results.iter().all(Figure::has_interval) {
            notes.push(format!(
                "The {age} run has figures from under {FEWEST_ROUNDS} rounds, or without an interval. \
                 They are taken to be right within a factor of {ASSUMED_SPREAD}."
            ));
        }
    }
    let evaluates = |run: &Run| run.results.iter().any(|figure| figure.name.starts_with("evaluate"));
    if old.circuit != new.circuit && evaluates(old) && evaluates(new) {
        notes.push("The runs evaluated different circuits, so the `evaluate` rows are unclear.".to_owned());
    }
    notes
}

impl Row<'_> {
    fn to_json(&self) -> Value {
        json!({
            "name": self.new.name,
            "threads": self.new.threads,
            "backend": self.new.backend,
            "old_backend": self.old.backend,
            "old_rate": self.old.rate,
            "new_rate": self.new.rate,
            "ratio": self.ratio.value,
            "ratio_low": self.ratio.low,
            "ratio_high": self.ratio.high,
            "verdict": self.verdict.name(),
        })
    }

    fn cells(&self) -> [String; 8] {
        let Row { old, new, ratio, verdict } = self;
        [
            if old.backend == new.backend {
                new.backend.clone()
            } else {
                format!("{} → {}", old.backend, new.backend)
            },
            new.name.clone(),
            new.threads.to_string(),
            scaled(old.rate),
            scaled(new.rate),
            format!("{:.2}", ratio.value),
            format!("{:.2} to {:.2}", ratio.low, ratio.high),
            verdict.name().to_owned(),
        ]
    }
}

fn report(runs: [(&Path, &Run); 2], rows: &[Row], notes: &[String]) -> String {
    let mut lines = Lines::default();
    for (age, (path, run)) in ["old", "new"].into_iter().zip(runs) {
        lines.add(age, format_args!("{}: {}", path.display(), run.describe()));
    }
    let count =
        |verdict: Verdict| format!("{} {}", rows.iter().filter(|row| row.verdict == verdict).count(), verdict.name());
    lines.add("rows", [Verdict::Faster, Verdict::Slower, Verdict::Same, Verdict::Unclear].map(count).join(", "));
    notes.iter().for_each(|note| lines.add("note", note));
    let headings = [
        ("backend", Align::Left),
        ("workload", Align::Left),
        ("threads", Align::Right),
        ("old rate", Align::Right),
        ("new rate", Align::Right),
        ("new / old", Align::Right),
        ("interval", Align::Right),
        ("verdict", Align::Left),
    ];
    format!("{lines}\n\n{}", columns(&headings, rows.iter().map(Row::cells)))
}
