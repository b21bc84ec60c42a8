//! What plans, keys and trials say about failure holds, and a lost value takes nothing else with it.

use codehom::{
    Builder, Circuit, Engine, Error, EvalKey, ExistingKeys, FieldBuilder, FileInfo, Params, Plan, Preset, Randomness,
    Value,
};

use crate::support::{Owner, circuit, in_the_clear, random_rows, rng, row, small};

/// x^(2^64 − 1) for a bit x. That takes every field element but zero to 1, and so hides damage.
fn power_of_the_fields_order() -> Circuit {
    let mut builder = Builder::new();
    let (x, a) = (builder.input(1)[0], builder.input(1)[0]);
    let mut power = x;
    for _ in 0..63 {
        // Written so that folding does not see the square.
        let masked = builder.xor(power, a);
        let same = builder.xor(masked, a);
        let square = builder.and(power, same);
        power = builder.and(square, x);
    }
    builder.output(&[power]);
    builder.finish().unwrap()
}

/// The parity of so many `inputs`, and then `depth` ANDs that its damage survives whatever the other input is.
fn parity(inputs: usize, depth: usize) -> Circuit {
    let mut builder = Builder::new();
    let (wires, a) = (builder.input(inputs), builder.input(1)[0]);
    let mut x = wires.into_iter().reduce(|sum, wire| builder.xor(sum, wire)).unwrap();
    for _ in 0..depth {
        let masked = builder.xor(x, a);
        let product = builder.and(x, masked);
        x = builder.xor(product, a);
    }
    builder.output(&[x]);
    builder.finish().unwrap()
}

#[test]
fn wrong_bits_are_predicted_where_the_degree_allows_them() {
    let params = Params::from_toml("preset = 'direct'\nlength = 8\ncopies = 3\nnoise_rate = 0.03").unwrap();
    let plan = Plan::new(&params, &power_of_the_fields_order()).unwrap();
    let trial = Engine::new().trial(&plan, 600, &mut Randomness::from_seed(1)).unwrap();
    let measured = trial.silent_wrong as f64 / 600.0;
    assert!(trial.silent_wrong >= 10, "{trial:?}");
    assert!(trial.failures.interval().0 <= trial.failures.predicted, "{trial:?}");
    assert!((0.7 * measured..3.0 * measured).contains(&trial.predicted_silent_wrong), "{trial:?}");
    assert!(plan.risk().silent_wrong >= measured && plan.risk().silent_wrong == plan.risk().row);

    // The carry out of seven bits has degree 8, the vote doubles that, and either bit will do.
    let risk = Plan::new(&params, &circuit("add:8")).unwrap().risk();
    assert!((2f64.powi(-59)..2f64.powi(-55)).contains(&(risk.silent_wrong / risk.row)), "{risk:?}");
}

#[test]
fn keys_know_when_a_circuit_or_its_rows_miss_their_target() {
    let (adder, dir) = (circuit("add:8"), tempfile::tempdir().unwrap());
    let wide = parity(4096, adder.depth());
    let mut owner = Owner::new(&small(Preset::Toy), &adder, 1);
    owner.keys.save(dir.path(), ExistingKeys::Keep).unwrap();
    let stored = EvalKey::open(dir.path().join("eval.key")).unwrap();
    let mut risk = |circuit: &Circuit, rows| {
        let inputs = owner.encrypt(circuit, &random_rows(&mut rng(1), circuit, rows));
        let risk = owner.keys.eval.risk(circuit, &inputs).unwrap();
        assert_eq!(stored.risk(circuit, &inputs).unwrap(), risk);
        risk
    };
    assert_eq!(risk(&adder, 1), Plan::new(&small(Preset::Toy), &adder).unwrap().risk());
    assert!(!risk(&adder, 2).misses_target());
    let too_wide = risk(&wide, 1);
    assert!(too_wide.misses_target() && too_wide.to_string().contains("above the target of 2^-20.0"), "{too_wide}");

    let many = Plan::new(&Preset::Direct.params(), &adder).unwrap().with_rows(1 << 20);
    let risk = many.risk();
    assert!(risk.row < risk.target && risk.misses_target() && (risk.any_row / risk.row).log2().round() == 20.0);
    assert_eq!(many.with_secret_key_inputs().risk().any_row, 0.0);
}

/// Two bad copies of four stay two for ever, which a model of independent outputs does not see.
#[test]
fn the_plan_does_not_understate_failure_on_four_copies() {
    let params = Params::from_toml("length = 4\ncopies = 4\nnoise_rate = 1e-6\nfailure = 0.1").unwrap();
    let plan = Plan::new(&params, &parity(1, 200)).unwrap();
    let failures = Engine::new().trial(&plan, 400, &mut Randomness::from_seed(1)).unwrap().failures;
    // The simulation has ten times the runs, so its upper limit is the sharper test.
    assert!(plan.failure_probability() <= 0.1 && (0.03..0.1).contains(&failures.predicted), "{failures:?}");
    assert!(failures.interval().0 < plan.failure_probability(), "{failures:?}");
}

/// Two damaged copies of four last until the end, where the circuit has made them 1 beside good copies that are 0.
#[test]
fn the_plan_counts_lasting_damage_that_becomes_the_other_bit() {
    let text = "length = 4\ncopies = 4\ninput_rounds = 1\nnoise_rate = 0.02\nkey_noise_rate = 1e-9";
    let plan = Plan::new(&Params::from_toml(text).unwrap(), &power_of_the_fields_order()).unwrap();
    let failures = Engine::new().trial(&plan, 200, &mut Randomness::from_seed(1)).unwrap().failures;
    // An input has two damaged copies in 2% of the runs, and three in 0.08%.
    assert!((0.005..plan.failure_probability()).contains(&failures.predicted), "{failures:?} {:?}", plan.risk());
}

/// x^(2^64 − 1) makes all damaged copies 1, so three of five outvote the good ones.
#[test]
fn the_plan_counts_damaged_field_elements_that_agree() {
    let mut builder = FieldBuilder::new();
    let input = builder.input();
    // A damaged input is no codeword, so its powers come out right only once it has been reencrypted.
    let x = builder.mul(input, input);
    let power = (0..63).fold(x, |power, _| {
        let square = builder.mul(power, power);
        builder.mul(square, x)
    });
    builder.output(power);
    let circuit = builder.finish().unwrap();
    let text = "length = 4\ncopies = 5\nvote = 'none'\nnoise_rate = 0.05\nkey_noise_rate = 1e-12";
    let (params, rows) = (Params::from_toml(text).unwrap(), vec![row(&[0]); 1000]);
    let (plan, engine, mut rng) = (Plan::new(&params, &circuit).unwrap(), Engine::new(), Randomness::from_seed(1));
    let results = engine.run(&plan, &mut rng).unwrap().process(&rows).unwrap();
    let wrong = results.into_iter().filter_map(|row| row.complete().ok()).filter(|result| *result != rows[0]).count();
    assert!(wrong >= 10 && wrong as f64 / 1000.0 < plan.risk().silent_wrong, "{wrong} {:?}", plan.risk());
}

#[test]
fn a_stored_key_remembers_its_target() {
    let (adder, wide, dir) = (circuit("add:8"), circuit("add:64"), tempfile::tempdir().unwrap());
    for (failure, version) in [(0.01, 2), (2f64.powi(-20), 1), (2f64.powi(-36), 2)] {
        let params = small(Preset::Direct).with_failure(failure).unwrap();
        let (mut owner, path) = (Owner::new(&params, &adder, 1), dir.path().join("eval.key"));
        owner.keys.save(dir.path(), ExistingKeys::Replace).unwrap();
        let info = FileInfo::verify(&path, None).unwrap();
        assert_eq!((info.version, info.params.failure_target()), (version, failure));
        assert_eq!(FileInfo::open(dir.path().join("public.key")).unwrap().version, 1);
        let inputs = owner.encrypt(&wide, &random_rows(&mut rng(1), &wide, 1));
        for key in [EvalKey::open(&path).unwrap(), EvalKey::from_bytes(&std::fs::read(&path).unwrap()).unwrap()] {
            let risk = key.risk(&wide, &inputs).unwrap();
            assert_eq!((risk.target, risk.misses_target()), (failure, failure < 1e-9));
        }
    }
}

#[test]
fn a_stricter_target_never_gives_a_worse_plan() {
    let circuit = circuit("add:8");
    for text in ["preset = 'toy'", "preset = 'direct'", "preset = 'basic'", "length = 8\nkey_noise_rate = 0.002"] {
        let plan = |exponent: i32| {
            let params = Params::from_toml(text).unwrap().with_failure(2f64.powi(-exponent)).unwrap();
            Plan::new(&params, &if text.contains("basic") { parity(4, 0) } else { circuit.clone() }).unwrap()
        };
        let failures = [3, 20, 30, 50, 62, 70, 100, 256].map(|exponent| plan(exponent).failure_probability());
        assert!(failures.is_sorted_by(|looser, stricter| looser >= stricter), "{text}: {failures:?}");
    }
}

#[test]
fn a_plan_counts_damaged_copies_that_read_as_the_other_bit() {
    let plan = Plan::new(&Preset::Toy.params().with_failure(2f64.powi(-100)).unwrap(), &circuit("add:8")).unwrap();
    let (risk, key_error) = (plan.risk(), plan.forecast().key_error);
    assert!(risk.misses_target() && key_error > 2f64.powi(-11), "{risk:?}");
    assert!((8.0 * 32.0 * key_error * 2f64.powi(-64)..2f64.powi(-55)).contains(&risk.row), "{risk:?}");
}

#[test]
fn a_lost_value_leaves_the_other_values_and_rows() {
    let mut builder = Builder::new();
    for _ in 0..3 {
        let value = builder.input(4);
        builder.output(&value);
    }
    let circuit = builder.finish().unwrap();
    let params = Params::from_toml("preset = 'direct'\nlength = 8\ncopies = 3\nnoise_rate = 0.01").unwrap();
    let (mut owner, rows) = (Owner::new(&params, &circuit, 1), random_rows(&mut rng(1), &circuit, 200));
    let inputs = owner.encrypt(&circuit, &rows);
    let outputs = owner.evaluate(&circuit, &inputs);
    let decrypted: Vec<_> = owner.engine.decrypt_each(&owner.keys.secret, &outputs).unwrap().flatten().collect();
    let values: Vec<Option<&Value>> = decrypted.iter().flat_map(|row| row.values()).collect();
    let expected = in_the_clear(&circuit, &rows).concat();
    assert!(values.iter().zip(&expected).all(|(value, expected)| value.is_none_or(|value| value == expected)));
    assert!(values.len() == 600 && (5..60).contains(&values.iter().filter(|value| value.is_none()).count()));

    let first = values.iter().position(Option::is_none).unwrap();
    let Err(Error::Decryption { row, wire, .. }) = owner.engine.decrypt(&owner.keys.secret, &outputs) else { panic!() };
    assert_eq!((row, wire / 4), (first / 3, first % 3));
}
