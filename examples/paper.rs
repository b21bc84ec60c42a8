//! Sections 2 to 6 of the paper, one construction at a time. None of it protects secrets.

use codehom::kernels::Backend;
use codehom::scheme::{Batch, Booster, BoosterParams, Code, Correction, KeyPair, ReencryptionKey, VoteKind};
use codehom::{Randomness, Result};

fn main() -> Result<()> {
    let (field, mut rng, code) = (Backend::best(), Randomness::from_seed(1), Code::new(64, 32, 3)?);
    let first = KeyPair::generate(field, code, &mut rng)?;
    let second = KeyPair::generate(field, code, &mut rng)?;
    let show = |what: &str, keys: &KeyPair, ciphertext: &Batch, expected: u64| -> Result<()> {
        let message = keys.secret.decrypt_copies(field, ciphertext)?[(0, 0)];
        println!("  {what} decrypts to {message:#x}: {}", if message == expected { "right" } else { "WRONG" });
        Ok(())
    };

    println!("Section 2: K hides a field element in a noisy codeword. Here a = 0x2, b = 0x3 and c = 0x5.");
    let mut encrypt = |message| first.public.encrypt(field, &[message], 1, 1.0 / 64.0, &mut rng);
    let (a, b, c) = (encrypt(2)?, encrypt(3)?, encrypt(5)?);
    show("a", &first, &a, 2)?;

    println!("Section 3: sums and multiples are free, but there is room for only one product.");
    let (ab, abc) = (a.mul(field, &b)?, field.mul(field.mul(2, 3), 5));
    show("a + 4b", &first, &a.add(field, &b.scale(field, 4)?)?, 2 ^ field.mul(4, 3))?;
    show("ab", &first, &ab, field.mul(2, 3))?;
    show("abc", &first, &ab.mul(field, &c)?, abc)?;

    println!("Section 4: reencryption under a second key makes room for another product.");
    let plain = ReencryptionKey::plain(field, &first.secret, &second.public, 1e-4, &mut rng)?;
    show("abc", &second, &plain.reencrypt(field, &ab)?.mul(field, &plain.reencrypt(field, &c)?)?, abc)?;

    println!("Section 5.1: noise at a rate of 0.02 spoils a plain reencryption key, but CORR removes its errors.");
    let noisy = ReencryptionKey::plain(field, &first.secret, &second.public, 0.02, &mut rng)?;
    let correction = Correction::new(8, 12, 0.02)?;
    let corrected = ReencryptionKey::corrected(field, &first.secret, &second.public, correction, 1e-4, &mut rng)?;
    show("ab, through the plain key,", &second, &noisy.reencrypt(field, &ab)?, field.mul(2, 3))?;
    show("ab, through the corrected key,", &second, &corrected.reencrypt(field, &ab)?, field.mul(2, 3))?;

    println!("Sections 5.2 and 6: HOM holds each bit in 32 copies, and boosts after each layer of products.");
    let damaged = |keys: &KeyPair, one: &Batch| -> Result<usize> {
        Ok(keys.secret.decrypt_copies(field, one)?.as_slice().iter().filter(|&&copy| copy != 1).count())
    };
    let mut encrypt_one = || first.public.encrypt(field, &[1], 32, 1.0 / 64.0, &mut rng);
    let and = encrypt_one()?.mul(field, &encrypt_one()?)?;
    println!("  1 AND 1 has {} damaged copies", damaged(&first, &and)?);
    let params = BoosterParams::new(32, VoteKind::NandTree, 16, 1e-5)?;
    let booster = Booster::generate(field, &first.secret, &second, params, &mut rng)?;
    println!("  after the booster it has {}", damaged(&second, &booster.boost(field, &and)?)?);
    Ok(())
}
