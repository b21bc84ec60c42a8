//! BASIC on an arithmetic circuit: x⁸ + 3x + 1 over GF(2^64). The scheme is broken and protects no secrets.

use codehom::{Engine, FieldBuilder, Plan, Preset, Randomness, Value};

fn main() -> codehom::Result<()> {
    let mut builder = FieldBuilder::new();
    let x = builder.input();
    let eighth = (0..3).fold(x, |power, _| builder.mul(power, power));
    let linear = builder.scale(x, 3);
    let sum = builder.add(eighth, linear);
    let sum = builder.add(sum, builder.constant(1));
    builder.output(sum);
    let circuit = builder.finish()?;

    // One run in a thousand fails under `basic`, so this one is seeded.
    let (engine, mut rng) = (Engine::new(), Randomness::from_seed(1));
    let keys = engine.keygen(&Plan::new(&Preset::Basic.params(), &circuit)?, &mut rng)?;
    let row = [Value::from(0xfeed_f00du64)];
    let inputs = engine.encrypt(&keys.public, &circuit, &[&row], &mut rng)?;
    let results = engine.decrypt(&keys.secret, &engine.evaluate(&keys.eval, &circuit, &inputs)?)?;
    println!("f({}) = {}", row[0], results[0][0]);
    assert_eq!(results[0], circuit.evaluate(&row)?);
    Ok(())
}
