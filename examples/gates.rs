//! The larger of two encrypted bytes, a gate at a time. The scheme is broken and protects no secrets.

use codehom::{EncryptedBit, Engine, Gates, Plan, Preset, Randomness, Result};

/// Both numbers have their least significant bit first.
fn larger(gates: &Gates, a: &[EncryptedBit], b: &[EncryptedBit]) -> Result<Vec<EncryptedBit>> {
    let mut b_wins = gates.constant(false);
    for (x, y) in a.iter().zip(b) {
        b_wins = gates.mux(&gates.xor(x, y)?, y, &b_wins)?;
    }
    a.iter().zip(b).map(|(x, y)| gates.mux(&b_wins, y, x)).collect()
}

fn main() -> Result<()> {
    let (engine, mut rng) = (Engine::new(), Randomness::from_system()?);
    let keys = engine.keygen(&Plan::for_depth(&Preset::Direct.params(), 0)?, &mut rng)?;
    let mut encrypt = |byte: u8| {
        (0..8).map(|i| engine.encrypt_bit(&keys.secret, byte >> i & 1 == 1, &mut rng)).collect::<Result<Vec<_>>>()
    };

    let result = larger(&engine.gates(&keys.eval)?, &encrypt(107)?, &encrypt(200)?)?;

    let mut byte = 0;
    for bit in result.iter().rev() {
        byte = byte << 1 | u8::from(engine.decrypt_bit(&keys.secret, bit)?);
    }
    println!("max(107, 200) = {byte}");
    assert_eq!(byte, 200);
    Ok(())
}
