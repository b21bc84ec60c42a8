//! Models the speed-up of key generation and evaluation under `hom` on more cores than this machine has.
//!
//! `cargo bench --bench scaling -- CIRCUIT` runs the circuit on one thread, a few times for each number of cores. The
//! engine divides the work as it would for that many, and times each task. The model books each task on the core that is
//! free first, and counts what lies outside the tasks in full. It knows nothing of shared caches or memory bandwidth.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use codehom::__cli::{take_timed_loops, with_modelled_cores};
use codehom::{Circuit, Engine, Plan, Preset, Randomness, Step, Value};

const CORES: [usize; 4] = [1, 8, 32, 96];
/// A loop lasts as long as its slowest task, so one interruption would count for all its cores. Each task therefore gets
/// its median time among so many runs.
const RUNS: usize = 5;
/// What each loop is charged for waking the cores and waiting for them. It is assumed, not measured.
const BARRIER_SECONDS: f64 = 50e-6;

/// The part of a run between two progress reports.
struct Stretch {
    step: Step,
    /// The seconds outside the loops.
    serial: f64,
    /// The seconds of each task of each loop.
    loops: Vec<Vec<f64>>,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let name = std::env::args().skip(1).find(|argument| !argument.starts_with("--"));
    let circuit = Circuit::open(name.as_deref().unwrap_or("aes128"))?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let mut runs = CORES.map(|_| Vec::new());
    for _ in 0..RUNS {
        for (runs, cores) in runs.iter_mut().zip(CORES) {
            runs.push(pool.install(|| with_modelled_cores(cores, || timed_run(&circuit)))?);
        }
    }
    let seconds: [_; CORES.len()] = std::array::from_fn(|i| {
        let [keygen, evaluate] = [Step::Keygen, Step::Evaluate].map(|step| modelled_seconds(&runs[i], step, CORES[i]));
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

/// The time of one `step` on so many `cores`, from `runs` whose work was divided for them.
fn modelled_seconds(runs: &[Vec<Stretch>], step: Step, cores: usize) -> f64 {
    let mut total = 0.0;
    for (index, stretch) in runs[0].iter().enumerate().filter(|(_, stretch)| stretch.step == step) {
        total += median(runs.iter().map(|run| run[index].serial));
        for (place, tasks) in stretch.loops.iter().enumerate() {
            let mut busy = vec![0.0; cores];
            for task in 0..tasks.len() {
                busy[0] += median(runs.iter().map(|run| run[index].loops[place][task]));
                busy.sort_by(f64::total_cmp);
            }
            total += busy[cores - 1] + if cores > 1 { BARRIER_SECONDS } else { 0.0 };
        }
    }
    total
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Runs the circuit on one row.
fn timed_run(circuit: &Circuit) -> codehom::Result<Vec<Stretch>> {
    let reports = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&reports);
    let engine = Engine::new().with_progress(move |progress| {
        log.lock().unwrap().push((progress.step, Instant::now(), take_timed_loops()));
        ControlFlow::Continue(())
    });
    let row = vec![Value::from(1u8); circuit.input_widths().len()];
    let (plan, mut rng) = (Plan::new(&Preset::Hom.params(), circuit)?, Randomness::from_seed(1));
    let outputs = engine.run(&plan, &mut rng)?.process(&[&row])?;
    assert_eq!(outputs[0].clone().complete()?, circuit.evaluate(&row)?);

    // Each report names the step that lasts until the next one.
    let reports = reports.lock().unwrap();
    let stretches = reports.iter().zip(&reports[1..]).map(|((step, start, _), (_, end, loops))| {
        let serial = end.duration_since(*start).as_secs_f64() - loops.iter().flatten().sum::<f64>();
        Stretch { step: *step, serial, loops: loops.clone() }
    });
    Ok(stretches.collect())
}
