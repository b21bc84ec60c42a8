//! Key generation, encryption, evaluation and decryption.

use std::ffi::{c_char, c_int};
use std::path::Path;

use codehom::{EncryptionKey, KeySet, Params, Plan, Preset, Randomness, Value};

use crate::handles::{Ciphertexts, Circuit, EvalKey, PublicKey, SecretKey};
use crate::pointers::{self, Array, Out, borrow, reserved};
use crate::risk::warn;
use crate::runtime::step;
use crate::status::{Failure, Result, guard};
use crate::words;

unsafe fn randomness(seed: *const u64) -> Result<Randomness> {
    if seed.is_null() {
        return Ok(Randomness::from_system()?);
    }
    // SAFETY: the caller passes one word.
    Ok(Randomness::from_seed(*unsafe { borrow("seed", seed) }?))
}

/// A bare word is a preset, so that a misspelt one is never reported as a missing file.
fn read_params(name: &Path) -> codehom::Result<Params> {
    match name.to_str().filter(|name| !name.contains(['.', '/', '\\'])) {
        Some(name) => name.parse().map(Preset::params),
        None => Params::open(name),
    }
}

unsafe fn keygen(
    plan: impl FnOnce(&Params) -> codehom::Result<Plan> + Send,
    params: *const c_char,
    seed: *const u64,
    out: (*mut *mut SecretKey, *mut *mut PublicKey, *mut *mut EvalKey),
) -> Result<()> {
    // SAFETY: the caller passes a string, a seed or null, and places for three handles.
    let (params, mut randomness, out) = unsafe {
        let out = (Out::new("secret_key", out.0)?, Out::new("public_key", out.1)?, Out::new("eval_key", out.2)?);
        (read_params(pointers::path("params", params)?)?, randomness(seed)?, out)
    };
    let plan = step(|_| plan(&params))?;
    let KeySet { secret, public, eval, .. } = step(|engine| engine.keygen(&plan, &mut randomness))?;
    warn(plan.risk());
    out.0.give(SecretKey(secret));
    out.1.give(PublicKey(public));
    out.2.give(EvalKey(eval));
    Ok(())
}

/// Generates keys for a circuit, which also evaluate others of at most its depth. `params` is a preset ("hom",
/// "direct", "paper", "basic", "toy"), or, if it has a dot or a slash, the path of a parameter file. See also
/// codehom_last_warning.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_keygen(
    circuit: *const Circuit,
    params: *const c_char,
    seed: *const u64,
    secret_key: *mut *mut SecretKey,
    public_key: *mut *mut PublicKey,
    eval_key: *mut *mut EvalKey,
) -> c_int {
    // SAFETY: the caller's promise.
    guard(|| unsafe {
        let Circuit(circuit, _) = borrow("circuit", circuit)?;
        keygen(|params| Plan::new(params, circuit), params, seed, (secret_key, public_key, eval_key))
    })
}

/// The same, for circuits whose AND-depths add up to at most `depth`. The failure target holds up to 1,024 input wires.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_keygen_for_depth(
    depth: usize,
    params: *const c_char,
    seed: *const u64,
    secret_key: *mut *mut SecretKey,
    public_key: *mut *mut PublicKey,
    eval_key: *mut *mut EvalKey,
) -> c_int {
    // SAFETY: the caller's promise.
    guard(|| unsafe {
        keygen(|params| Plan::for_depth(params, depth), params, seed, (secret_key, public_key, eval_key))
    })
}

unsafe fn encrypt(
    key: EncryptionKey<'_>,
    circuit: *const Circuit,
    (rows, values, len): (usize, *const u64, usize),
    seed: *const u64,
    out: *mut *mut Ciphertexts,
) -> Result<()> {
    // SAFETY: the caller passes a live handle, `len` words, a seed or null, and a place that is written last.
    let (Circuit(circuit, _), values, mut randomness, out) = unsafe {
        let values = Array::new("values", values, 1, len)?.read();
        (borrow("circuit", circuit)?, values, randomness(seed)?, Out::new("out", out)?)
    };
    let rows = words::to_rows(circuit.input_widths(), rows, values)?;
    out.give(Ciphertexts(step(|engine| engine.encrypt(key, circuit, &rows, &mut randomness))?));
    Ok(())
}

/// Encrypts one or more rows of the circuit's inputs, which take exactly `len` words.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_encrypt(
    key: *const PublicKey,
    circuit: *const Circuit,
    rows: usize,
    values: *const u64,
    len: usize,
    seed: *const u64,
    out: *mut *mut Ciphertexts,
) -> c_int {
    // SAFETY: the caller's promise.
    guard(|| unsafe { encrypt((&borrow("key", key)?.0).into(), circuit, (rows, values, len), seed, out) })
}

/// The same with the secret key, which under "direct" makes one copy of each bit instead of 27.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_encrypt_secret(
    key: *const SecretKey,
    circuit: *const Circuit,
    rows: usize,
    values: *const u64,
    len: usize,
    seed: *const u64,
    out: *mut *mut Ciphertexts,
) -> c_int {
    // SAFETY: the caller's promise.
    guard(|| unsafe { encrypt((&borrow("key", key)?.0).into(), circuit, (rows, values, len), seed, out) })
}

/// Evaluates the circuit on every row. The result can feed another evaluation while the key has depth left. See
/// also codehom_last_warning.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_evaluate(
    key: *const EvalKey,
    circuit: *const Circuit,
    inputs: *const Ciphertexts,
    out: *mut *mut Ciphertexts,
) -> c_int {
    guard(|| {
        // SAFETY: the caller passes live handles, and a place for another.
        let (key, circuit, inputs, out) = unsafe {
            (borrow("key", key)?, borrow("circuit", circuit)?, borrow("inputs", inputs)?, Out::new("out", out)?)
        };
        let risk = step(|_| key.0.risk(&circuit.0, &inputs.0))?;
        out.give(Ciphertexts(step(|engine| engine.evaluate(&key.0, &circuit.0, &inputs.0))?));
        warn(risk);
        Ok(())
    })
}

/// Decrypts every row into exactly `len` words. A bit that noise has destroyed is CODEHOM_DECRYPTION_FAILED, but for
/// the chance that codehom_risk gives as `silent_wrong`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_decrypt(
    key: *const SecretKey,
    ciphertexts: *const Ciphertexts,
    values: *mut u64,
    len: usize,
) -> c_int {
    // SAFETY: the caller passes live handles, and room for `len` words that nothing else borrows.
    guard(|| unsafe {
        let (SecretKey(key), Ciphertexts(ciphertexts)) = (borrow("key", key)?, borrow("ciphertexts", ciphertexts)?);
        let values = Array::new("values", values, 1, len)?;
        words::check_len(ciphertexts.widths(), ciphertexts.rows(), len)?;
        let rows = step(|engine| engine.decrypt(key, ciphertexts))?;
        values.fill_from(&words::from_rows(ciphertexts.widths(), &rows)?);
        Ok(())
    })
}

/// The same, but a value that noise has destroyed is no failure. Its words are zero, and its flag in `lost` is 1
/// instead of 0. There is a flag for each value of each row, which makes exactly `flags`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_decrypt_keep_going(
    key: *const SecretKey,
    ciphertexts: *const Ciphertexts,
    values: *mut u64,
    len: usize,
    lost: *mut u8,
    flags: usize,
) -> c_int {
    // SAFETY: the caller passes live handles, and room for `len` words and `flags` bytes that nothing else borrows.
    guard(|| unsafe {
        let (SecretKey(key), Ciphertexts(ciphertexts)) = (borrow("key", key)?, borrow("ciphertexts", ciphertexts)?);
        let (values, lost) = (Array::new("values", values, 1, len)?, Array::new("lost", lost, 1, flags)?);
        let (widths, count) = (ciphertexts.widths(), ciphertexts.rows());
        words::check_len(widths, count, len)?;
        if count.checked_mul(widths.len()) != Some(flags) {
            let text =
                format!("`flags` is {flags}, and must be {count} x {}: the rows times their values", widths.len());
            return Err(Failure::argument(text));
        }
        let (mut rows, mut is_lost) = (reserved::<Vec<Value>>(count)?, reserved(flags)?);
        step(|engine| {
            for row in engine.decrypt_each(key, ciphertexts)? {
                let row = row?;
                is_lost.extend(row.values().map(|value| u8::from(value.is_none())));
                rows.push(row.values().map(|value| value.cloned().unwrap_or(Value::from(false))).collect());
            }
            Ok(())
        })?;
        values.fill_from(&words::from_rows(widths, &rows)?);
        lost.fill_from(&is_lost);
        Ok(())
    })
}
