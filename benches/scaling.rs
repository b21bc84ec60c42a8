//! Models the speed-up of key generation and evaluation under `hom` on more cores than this machine has.
//!
//! `cargo bench --bench scaling -- CIRCUIT` runs the circuit on one thread, a few times for each number of cores. The
//! engine divides the work as it would for that many, times each task, and books it on the modelled core that is free
//! first. What lies outside the tasks counts in full. The model knows nothing of shared caches or memory bandwidth.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use codehom::__cli::{modelled_saving, with_modelled_cores};
use codehom::{Circuit, Engine, Plan, Preset, Randomness, Step, Value};

const CORES: [usize; 4] = [1, 8, 32, 96];
/// A loop lasts as long as its slowest task, so one interruption would count for all its cores. Each stretch of a run
/// therefore gets its median time among so many runs.
const RUNS: usize = 5;

/// The stretches of a run between its progress reports, each with its step and its modelled seconds.
type Stretches = Vec<(Step, f64)>;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let name = std::env::args().skip(1).find(|argument| !argument.starts_with("--"));
    let circuit = Circuit::open(name.as_deref().unwrap_or("aes128"))?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let mut runs = CORES.map(|_| Vec::new());
    for _ in 0..RUNS {
        for (runs, cores) in runs.iter_mut().zip(CORES) {
            runs.push(pool.install(|| with_modelled_cores(cores, || modelled_run(&circuit)))?);
        }
    }
    let seconds = runs.map(|runs| {
        let [keygen, evaluate] = [Step::Keygen, Step::Evaluate].map(|step| typical_seconds(&runs, step));
        [keygen, evaluate, keygen + evaluate]
    });
    let one_core = seconds[0];
    println!("one core, measured: keygen {:.2} s, evaluate {:.2} s", one_core[0], one_core[1]);
    for (cores, seconds) in CORES.into_iter().zip(seconds).skip(1) {
        let [keygen, evaluate, both] = [0, 1, 2].map(|column| {
            let speed_up = one_core[column] / seconds[column];
            format!("{speed_up:.1} x ({:.0}%)", 100.0 * speed_up / cores as f64)
        });
        println!("{cores} cores, modelled: keygen {keygen}, evaluate {evaluate}, both {both}");
    }
    Ok(())
}

fn typical_seconds(runs: &[Stretches], step: Step) -> f64 {
    let median = |stretch: usize| {
        let mut seconds: Vec<f64> = runs.iter().map(|run| run[stretch].1).collect();
        seconds.sort_by(f64::total_cmp);
        seconds[seconds.len() / 2]
    };
    (0..runs[0].len()).filter(|&stretch| runs[0][stretch].0 == step).map(median).sum()
}

/// Runs the circuit on one row.
fn modelled_run(circuit: &Circuit) -> codehom::Result<Stretches> {
    let (start, reports) = (Instant::now(), Arc::new(Mutex::new(Vec::new())));
    let log = Arc::clone(&reports);
    let engine = Engine::new().with_progress(move |progress| {
        log.lock().unwrap().push((progress.step, start.elapsed().as_secs_f64() - modelled_saving()));
        ControlFlow::Continue(())
    });
    let row = vec![Value::from(1u8); circuit.input_widths().len()];
    let (plan, mut rng) = (Plan::new(&Preset::Hom.params(), circuit)?, Randomness::from_seed(1));
    let outputs = engine.run(&plan, &mut rng)?.process(&[&row])?;
    assert_eq!(outputs[0].clone().complete()?, circuit.evaluate(&row)?);

    // Each report names the step that lasts until the next one.
    Ok(reports.lock().unwrap().windows(2).map(|pair| (pair[0].0, pair[1].1 - pair[0].1)).collect())
}
