//! The noise is real, the model predicts it, and in a shallow circuit no failure passes for an answer.

use codehom::{Engine, Error, FileInfo, Params, Plan, Preset, Randomness, Rate, Trial};

use crate::support::{Owner, circuit, in_the_clear, random_rows, rng, small};

fn trial(params: Params, name: &str, scale: f64, runs: usize) -> Trial {
    let plan = Plan::new(&params.with_noise_scale(scale).unwrap(), &circuit(name)).unwrap();
    Engine::new().trial(&plan, runs, &mut Randomness::from_seed(1)).unwrap()
}

#[track_caller]
fn assert_predicted(rate: Rate) {
    let (low, high) = rate.interval();
    assert!(rate.events >= 50 && (low..=high).contains(&rate.predicted), "{rate:?}");
}

#[test]
fn at_the_planned_noise_copies_and_keys_go_bad_and_the_booster_repairs_them() {
    let trial = trial(Preset::Toy.params(), "add:8", 1.0, 100);
    assert!((trial.fresh_errors.predicted - (1.0 - (255.0f64 / 256.0).powi(3))).abs() < 1e-12);
    assert_predicted(trial.fresh_errors);
    assert_predicted(trial.key_errors);
    assert_eq!(trial.failures.events, 0);
    // Each level adds about one bad copy. Without repair they would pile up.
    let added = 32.0 * 2.0 * trial.key_errors.measured();
    assert!(trial.bad_copies.len() > 5);
    assert!(trial.bad_copies.iter().all(|level| (0.5 * added..1.6 * added).contains(&level.measured)), "{trial:?}");
}

#[test]
fn frequent_failures_are_predicted_and_all_detected() {
    let corrected = Params::from_toml("length = 4\ncopies = 4\ncorrection_depth = 2\ninner_length = 4\nfailure = 0.1");
    let cases = [
        (small(Preset::Toy), 5.0),
        (small(Preset::Basic), 400.0),
        (small(Preset::Direct), 28.0),
        (corrected.unwrap(), 2.5),
    ];
    for (params, scale) in cases {
        let Trial { fresh_errors, key_errors, failures, silent_wrong, bad_copies, .. } =
            trial(params, "add:4", scale, 400);
        [fresh_errors, key_errors].into_iter().filter(|rate| rate.events >= 50).for_each(assert_predicted);
        assert!((50..400).contains(&failures.events), "{scale}: {failures:?}");
        assert!((failures.interval().0..10.0 * failures.measured()).contains(&failures.predicted), "{failures:?}");
        assert!(bad_copies.iter().all(|level| (level.measured - level.predicted).abs() <= 1.2 * level.margin + 0.01));
        assert_eq!(silent_wrong, 0);
    }
}

#[test]
fn the_plan_does_not_understate_failure() {
    for (preset, scale) in [(Preset::Toy, 4.5), (Preset::Basic, 200.0), (Preset::Direct, 25.0)] {
        let plan = Plan::new(&small(preset).with_noise_scale(scale).unwrap(), &circuit("add:4")).unwrap();
        let failures = trial(small(preset), "add:4", scale, 300).failures;
        assert!(failures.events > 5 && plan.failure_probability() >= failures.interval().0, "{preset}: {failures:?}");
    }
}

#[test]
fn noise_far_past_the_limit_is_an_error_in_a_shallow_circuit() {
    let circuit = circuit("add:4");
    for &preset in Preset::ALL {
        let Owner { engine, keys, rng: mut randomness } =
            Owner::new(&small(preset).with_noise_scale(1e9).unwrap(), &circuit, 2);
        let inputs =
            engine.encrypt(&keys.public, &circuit, &random_rows(&mut rng(2), &circuit, 1), &mut randomness).unwrap();
        let outputs = engine.evaluate(&keys.eval, &circuit, &inputs).unwrap();
        assert!(matches!(engine.decrypt(&keys.secret, &outputs), Err(Error::Decryption { row: 0, .. })), "{preset}");
    }
}

#[test]
fn stored_fresh_ciphertexts_carry_their_share_of_damaged_copies() {
    let (circuit, dir) = (circuit("add:64"), tempfile::tempdir().unwrap());
    let (rows, path) = (random_rows(&mut rng(3), &circuit, 20), dir.path().join("in"));
    let mut owner = Owner::new(&small(Preset::Toy), &circuit, 3);
    let inputs = owner.encrypt(&circuit, &rows);
    inputs.save(&path).unwrap();
    let census = FileInfo::verify(&path, Some(&owner.keys.secret)).unwrap().census.unwrap();
    assert_eq!((census.copies, census.lost_wires), (20 * 128 * 32, 0));
    // p = 1 − (255/256)³ gives 956 ± 31.
    assert!((840..1080).contains(&census.damaged_copies), "{census:?}");
    assert!(owner.keys.report.bad_keys > 0);
    assert_eq!(owner.decrypt(&owner.evaluate(&circuit, &inputs)), in_the_clear(&circuit, &rows));
}
