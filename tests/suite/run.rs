//! All four steps at once, with the key made a level at a time.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use codehom::{Decrypted, Engine, Error, Plan, Preset, Progress, Randomness, Step, Value};

use crate::support::{Owner, assert_refused, circuit, in_the_clear, random_rows, rng, small};

fn complete(rows: Vec<Decrypted>) -> Vec<Vec<Value>> {
    rows.into_iter().map(|row| row.complete().unwrap()).collect()
}

fn recording() -> (Engine, Arc<Mutex<Vec<Progress>>>) {
    let reports = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&reports);
    let engine = Engine::new().with_progress(move |progress| {
        log.lock().unwrap().push(progress);
        ControlFlow::Continue(())
    });
    (engine, reports)
}

/// The noise is raised until some values are lost, so that equal results mean equal noise. Many threads make several
/// levels at once.
#[test]
fn a_run_has_the_answers_and_the_noise_of_the_four_steps() {
    let circuit = circuit("add:4");
    let rows = random_rows(&mut rng(1), &circuit, 40);
    let mut partly_lost = 0;
    for (preset, scale) in [(Preset::Toy, 5.0), (Preset::Paper, 2.0), (Preset::Basic, 200.0), (Preset::Direct, 28.0)] {
        let params = small(preset).with_noise_scale(scale).unwrap();
        let plan = Plan::new(&params, &circuit).unwrap().with_rows(rows.len());
        let mut owner = Owner::with(Engine::new(), &plan, 1);
        let inputs = owner.encrypt(&circuit, &rows);
        let outputs = owner.evaluate(&circuit, &inputs);
        let expected = owner.engine.decrypt_each(&owner.keys.secret, &outputs).unwrap();
        let expected: Vec<_> = expected.map(Result::unwrap).collect();
        let lost = expected.iter().filter(|row| row.values().any(|value| value.is_none())).count();
        partly_lost += usize::from((1..rows.len()).contains(&lost));

        for threads in [1, 20] {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let mut randomness = Randomness::from_seed(1);
                let mut run = owner.engine.run(&plan, &mut randomness).unwrap();
                assert_eq!(run.process(&rows).unwrap(), expected, "{preset} on {threads} threads");
                let mut report = run.report();
                assert!(report.keygen_seconds > 0.0 && report.work.seconds > 0.0);
                report.work.seconds = 0.0;
                assert_eq!((report.keys, report.work), (owner.keys.report, plan.forecast().work));
            });
        }
    }
    assert!(partly_lost >= 2);
}

#[test]
fn the_key_is_kept_for_many_chunks_and_otherwise_made_again() {
    let circuit = circuit("add:4");
    let rows = random_rows(&mut rng(2), &circuit, 300);
    let plan = Plan::new(&small(Preset::Toy), &circuit).unwrap();
    rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap().install(|| {
        // One report starts the run, and there is one for each level.
        for (planned, batch, passes) in [(300, 150, 1), (1, 300, 1), (100, 100, 3)] {
            let (plan, (engine, reports)) = (plan.clone().with_rows(planned), recording());
            let mut randomness = Randomness::from_seed(2);
            let mut run = engine.run(&plan, &mut randomness).unwrap();
            let outputs: Vec<_> = rows.chunks(batch).flat_map(|rows| complete(run.process(rows).unwrap())).collect();
            assert_eq!(outputs, in_the_clear(&circuit, &rows));
            assert_eq!(run.report().keys, Owner::with(Engine::new(), &plan, 2).keys.report);

            let reports = reports.lock().unwrap();
            let levels = reports.iter().filter(|report| report.step == Step::Keygen).count() - 1;
            assert_eq!(levels as u64, passes * plan.forecast().keys / 64, "{planned}, {batch}");
            assert!(reports.is_sorted_by_key(|report| report.done));
            let last = reports[reports.len() - 1];
            assert_eq!((last.step, last.done), (Step::Decrypt, last.total));
        }
    });
}

#[test]
fn a_run_goes_on_after_a_cancelled_call() {
    let circuit = circuit("add:4");
    let (rows, plan) = (random_rows(&mut rng(3), &circuit, 1), Plan::new(&small(Preset::Toy), &circuit).unwrap());
    let cancelled = AtomicBool::new(false);
    let engine = Engine::new().with_progress(move |progress| {
        let stop = progress.done == 2 && !cancelled.swap(true, Ordering::Relaxed);
        if stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let mut randomness = Randomness::from_seed(3);
    let mut run = engine.run(&plan, &mut randomness).unwrap();
    assert!(matches!(run.process(&rows), Err(Error::Cancelled)));
    assert_eq!(complete(run.process(&rows).unwrap()), in_the_clear(&circuit, &rows));

    let for_depth = Plan::for_depth(&small(Preset::Toy), 1).unwrap();
    assert_refused(engine.run(&for_depth, &mut Randomness::from_seed(3)), &["a plan for a circuit"]);
}

#[test]
fn keys_that_fit_no_machine_still_run() {
    let plan = Plan::for_depth(&Preset::Hom.params(), 1_000_000).unwrap();
    assert_refused(plan.check_memory(), &["of memory", "`run`"]);
    plan.check_run_memory().unwrap();
}

#[test]
fn inputs_that_fit_no_machine_are_refused_under_a_small_key() {
    let params = codehom::Params::from_toml("preset = 'direct'\nlength = 2048\ncopies = 243").unwrap();
    let mut builder = codehom::Builder::new();
    let wires = builder.input(1 << 20);
    builder.output(&wires[..1]);
    let plan = Plan::new(&params, &builder.finish().unwrap()).unwrap();
    assert_refused(plan.check_memory(), &["TB of memory", "secret key"]);
    assert_refused(plan.check_run_memory(), &["TB of memory", "secret key"]);
}
