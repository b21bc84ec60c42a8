//! `codehom run`: the four steps in one process, a batch of rows at a time.

use std::path::PathBuf;
use std::time::Instant;

use codehom::__cli::format_bytes;
use codehom::{EncryptionKey, Error, Plan, Work};
use serde_json::json;

use crate::failure::Result;
use crate::flamegraph::{self, Flamegraph};
use crate::inputs::{Inputs, ordered};
use crate::options::{CIRCUIT_HELP, Layout, Scheme, Seed};
use crate::output::{self, Lines, counted, duration};
use crate::{Context, eval, keygen};

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = CIRCUIT_HELP)]
    circuit: PathBuf,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    layout: Layout,
    #[command(flatten)]
    scheme: Scheme,
    /// Encrypt with the secret key. Under `direct` that takes one copy instead of 27
    #[arg(long)]
    secret_key: bool,
    #[command(flatten)]
    seed: Seed,
    /// Print one JSON object with the outputs and the figures
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flamegraph: Flamegraph,
}

pub fn execute(context: &Context, args: Args) -> Result {
    let Context { engine, bar, .. } = context;
    let circuit = args.layout.open(&args.circuit)?;
    let (count, mut rows) = args.inputs.open(&circuit)?;
    let plan = Plan::new(&args.scheme.params()?, &circuit)?.with_rows(count);
    let plan = if args.secret_key { plan.with_secret_key_inputs() } else { plan };
    plan.check_memory()?;
    Scheme::warn(&plan);
    let (forecast, mut rng) = (plan.forecast(), args.seed.randomness()?);
    let profile = args.flamegraph.start(&[Some(&args.circuit), args.inputs.file(), args.scheme.file()])?;

    let [mut keygen_seconds, mut encrypt_seconds, mut decrypt_seconds] = [0.0; 3];
    let keys = timed("keygen", &mut keygen_seconds, || engine.keygen(&plan, &mut rng))?;
    let key = if args.secret_key { EncryptionKey::from(&keys.secret) } else { EncryptionKey::from(&keys.public) };
    let (mut work, mut outputs) = (Work::default(), Vec::new());
    for first in (0..count).step_by(forecast.rows_per_batch) {
        let batch = rows.by_ref().take(forecast.rows_per_batch).collect::<Result<Vec<_>, _>>()?;
        if batch.len() < count {
            bar.set_part(format!("rows {}-{} of {count}", first + 1, first + batch.len()));
        }
        let inputs = timed("encrypt", &mut encrypt_seconds, || engine.encrypt(key, &circuit, &batch, &mut rng))?;
        flamegraph::enter("evaluate");
        let (results, batch_work) = engine.evaluate_counted(&keys.eval, &circuit, &inputs)?;
        work += batch_work;
        let mut results = timed("decrypt", &mut decrypt_seconds, || engine.decrypt(&keys.secret, &results));
        if let Err(Error::Decryption { row, .. }) = &mut results {
            *row += first;
        }
        bar.clear();
        for row in results? {
            let row = ordered(row, circuit.output_widths(), args.inputs.msb_first);
            if args.json { outputs.push(output::hex(&row)) } else { output::print_row(&row)? }
        }
    }
    profile.finish(&flamegraph::title("run", &args.circuit, plan.params().preset(), engine))?;

    if args.json {
        let mut object = eval::to_json(engine, &work);
        object["keygen_seconds"] = json!(keygen_seconds);
        object["encrypt_seconds"] = json!(encrypt_seconds);
        object["decrypt_seconds"] = json!(decrypt_seconds);
        object["eval_key_bytes"] = json!(plan.eval_key_bytes());
        object["keys"] = json!(keys.report.keys);
        object["bad_keys"] = json!(keys.report.bad_keys);
        object["outputs"] = json!(outputs);
        return output::print(object);
    }
    let mut lines = Lines::default();
    lines.add("backend", eval::machine(engine));
    lines.add("circuit", format_args!("{}, under `{}`", output::gates(&circuit), plan.params().preset()));
    lines.add("keygen", keygen::summary(keygen_seconds, &plan, keys.report));
    let (seconds, bytes) = (duration(encrypt_seconds), format_bytes(forecast.input_bytes));
    lines.add("encrypt", format_args!("{seconds}: {} of {bytes}", counted(count, "row")));
    lines.add("evaluate", eval::summary(&work));
    lines.add("decrypt", duration(decrypt_seconds));
    output::note(lines);
    Ok(())
}

fn timed<T>(name: &str, seconds: &mut f64, step: impl FnOnce() -> T) -> T {
    flamegraph::enter(name);
    let start = Instant::now();
    let result = step();
    *seconds += start.elapsed().as_secs_f64();
    flamegraph::leave();
    result
}
