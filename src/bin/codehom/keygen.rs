//! `codehom keygen`.

use std::path::PathBuf;
use std::time::Instant;

use codehom::__cli::{check_distinct, format_bytes};
use codehom::{ExistingKeys, KeyReport, Plan};
use serde_json::json;

use crate::failure::Result;
use crate::options::{CIRCUIT_HELP, Layout, Scheme, Seed};
use crate::output::{self, counted, duration, grouped};
use crate::{Context, NOTICE};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("job").required(true).args(["circuit", "depth"]))]
pub struct Args {
    #[arg(long, help = CIRCUIT_HELP)]
    circuit: Option<PathBuf>,
    /// Make keys for circuits of at most this AND-depth and 1,024 input bits, instead of for one circuit
    #[arg(long, value_name = "D")]
    depth: Option<usize>,
    /// The folder for the three keys
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace the keys that are there. Their ciphertexts can then no longer be decrypted
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    layout: Layout,
    #[command(flatten)]
    scheme: Scheme,
    #[command(flatten)]
    seed: Seed,
    /// Print one JSON object with the figures
    #[arg(long)]
    json: bool,
}

pub fn execute(Context { engine, bar, .. }: &Context, args: Args) -> Result {
    output::note(NOTICE);
    let params = args.scheme.params()?;
    let plan = match &args.circuit {
        Some(circuit) => Plan::new(&params, &args.layout.open(circuit)?),
        None => Plan::for_depth(&params, args.depth.unwrap_or(0)),
    }?;
    args.scheme.warn(&plan);
    let inputs: Vec<_> = args.circuit.as_deref().into_iter().chain(args.scheme.file()).collect();
    ["secret.key", "public.key", "eval.key"]
        .iter()
        .try_for_each(|name| check_distinct(&args.out.join(name), &inputs))?;

    let start = Instant::now();
    let existing = if args.force { ExistingKeys::Replace } else { ExistingKeys::Keep };
    let report = engine.keygen_to_dir(&plan, &args.out, existing, &mut args.seed.randomness()?)?;
    let seconds = start.elapsed().as_secs_f64();
    bar.clear();
    if args.json {
        return output::print(json!({
            "eval_key_bytes": plan.eval_key_bytes(),
            "keys": report.keys,
            "bad_keys": report.bad_keys,
            "keygen_seconds": seconds,
        }));
    }
    let (folder, summary) = (args.out.display(), summary(seconds, &plan, report));
    output::note(format_args!("wrote secret.key, public.key and eval.key to {folder} in {summary}"));
    Ok(())
}

pub fn summary(seconds: f64, plan: &Plan, KeyReport { keys, bad_keys, .. }: KeyReport) -> String {
    let (keys, bytes) = (counted(keys, "reencryption key"), format_bytes(plan.eval_key_bytes()));
    format!("{}: {bytes}, {keys}, {} bad", duration(seconds), grouped(bad_keys))
}
