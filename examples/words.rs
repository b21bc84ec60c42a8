//! An auction on encrypted bids, written with integer operators. The scheme is broken and protects no secrets.

use codehom::{Engine, Plan, Preset, Randomness, Value, WordBuilder};

fn main() -> codehom::Result<()> {
    // The higher bidder wins, and pays one more than the other bid.
    let builder = WordBuilder::new();
    let (first, second) = (builder.input("first", 8), builder.input("second", 8));
    builder.output(first.ge(second).select(1, 2));
    builder.output(first.min(second).resize(9) + 1);
    let auction = builder.finish()?;

    let (engine, mut rng) = (Engine::new(), Randomness::from_system()?);
    let keys = engine.keygen(&Plan::new(&Preset::Direct.params(), &auction)?, &mut rng)?;
    let bids = engine.encrypt(&keys.public, &auction, &[[Value::from(41u8), Value::from(200u8)]], &mut rng)?;
    let outcome = &engine.decrypt(&keys.secret, &engine.evaluate(&keys.eval, &auction, &bids)?)?[0];
    println!("bidder {} wins and pays {}", outcome[0], outcome[1]);
    assert_eq!(outcome, &[Value::from(2u8), Value::from(42u8)]);
    Ok(())
}
