//! Models the speed-up of key generation and evaluation under `hom` on more cores than this machine has.
//!
//! `cargo bench --bench scaling -- CIRCUIT` runs the circuit on one thread, once for each number of cores. The engine
//! divides the work as it would for that many, times each task, and books it on the modelled core that is free first.
//! What lies outside the tasks counts in full. The model knows nothing of shared caches or memory bandwidth.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use codehom::__cli::{modelled_saving, with_modelled_cores};
use codehom::{Circuit, Engine, Plan, Preset, Randomness, Step, Value};

const STEPS: [Step; 2] = [Step::Keygen, Step::Evaluate];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let name = std::env::args().skip(1).find(|argument| !argument.starts_with("--"));
    let circuit = Circuit::open(name.as_deref().unwrap_or("aes128"))?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let model = |cores| pool.install(|| with_modelled_cores(cores, || modelled_seconds(&circuit)));
    let one_core = model(1)?;
    println!("one core, measured: keygen {:.2} s, evaluate {:.2} s", one_core[0], one_core[1]);
    for cores in [8, 32, 96] {
        let seconds = model(cores)?;
        let [keygen, evaluate] = [0, 1].map(|step| {
            let speed_up = one_core[step] / seconds[step];
            format!("{speed_up:.1} x ({:.0}%)", 100.0 * speed_up / cores as f64)
        });
        println!("{cores} cores, modelled: keygen {keygen}, evaluate {evaluate}");
    }
    Ok(())
}

/// For each of `STEPS`, in a run on one row.
fn modelled_seconds(circuit: &Circuit) -> codehom::Result<[f64; 2]> {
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
    let reports = reports.lock().unwrap();
    Ok(STEPS.map(|step| reports.windows(2).filter(|pair| pair[0].0 == step).map(|pair| pair[1].1 - pair[0].1).sum()))
}
