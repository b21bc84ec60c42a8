//! From a preset to a decrypted result. The scheme is broken and protects no secrets.

use codehom::{Circuit, Engine, Plan, Preset, Randomness, Value};

fn main() -> codehom::Result<()> {
    let circuit = Circuit::open("add:64")?;
    let (engine, mut rng) = (Engine::new(), Randomness::from_system()?);
    let keys = engine.keygen(&Plan::new(&Preset::Hom.params(), &circuit)?, &mut rng)?;
    let inputs = engine.encrypt(&keys.public, &circuit, &[[Value::from(20u64), Value::from(22u64)]], &mut rng)?;
    let outputs = engine.evaluate(&keys.eval, &circuit, &inputs)?;
    let sum = &engine.decrypt(&keys.secret, &outputs)?[0][0];
    println!("20 + 22 = {sum}");
    assert_eq!(sum.to_u64(), Some(42));
    Ok(())
}
