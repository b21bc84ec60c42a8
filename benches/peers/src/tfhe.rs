//! Boolean AND gates, one after another, in tfhe-rs and under codehom's preset `direct`.
//!
//! This is context and no contest: tfhe-rs is secure, and codehom protects no secrets.

use codehom::{Engine, Plan, Preset, Randomness};
use tfhe::boolean::prelude::{BinaryBooleanGates, gen_keys};

use crate::Result;
use crate::measure::{ensure_agreement, print_row, race, time};

const PEER: &str = "tfhe-rs";

pub fn compare() -> Result {
    let (engine, mut rng) = (Engine::new(), Randomness::from_system()?);
    let keys = engine.keygen(&Plan::for_depth(&Preset::Direct.params(), 0)?, &mut rng)?;
    let gates = engine.gates(&keys.eval)?;
    let (client, server) = gen_keys();

    let mut encrypt = |bit| engine.encrypt_bit(&keys.secret, bit, &mut rng);
    for (x, y) in [(false, false), (false, true), (true, false), (true, true)] {
        let ours = engine.decrypt_bit(&keys.secret, &gates.and(&encrypt(x)?, &encrypt(y)?)?)?;
        let theirs = client.decrypt(&server.and(&client.encrypt(x), &client.encrypt(y)));
        ensure_agreement([ours, theirs] == [x && y; 2], PEER, "AND")?;
    }

    let (one, mut chain) = (encrypt(true)?, encrypt(true)?);
    let (their_one, mut their_chain) = (client.encrypt(true), client.encrypt(true));
    let seconds = race(
        || time(100, || Ok(gates.and(&chain, &one).map(|next| chain = next)?)),
        || {
            time(2, || {
                their_chain = server.and(&their_chain, &their_one);
                Ok(())
            })
        },
    )?;
    ensure_agreement(engine.decrypt_bit(&keys.secret, &chain)? && client.decrypt(&their_chain), PEER, "chain of ANDs")?;
    print_row(PEER, "AND, a gate at a time", seconds.map(f64::recip), "gates/s");
    println!("\ntfhe-rs is secure and codehom protects no secrets: that row is context, not a contest.");
    Ok(())
}
