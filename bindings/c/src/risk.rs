//! How likely noise is to destroy results, and the warning when that is too likely.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};

use crate::handles::{Ciphertexts, Circuit, EvalKey};
use crate::pointers::{Out, borrow};
use crate::runtime::step;
use crate::status::guard;

thread_local! {
    static LAST_WARNING: RefCell<Option<CString>> = const { RefCell::new(None) };
}

/// Sets or clears the calling thread's warning.
pub fn warn(risk: codehom::Risk) {
    let text = risk.misses_target().then(|| CString::new(risk.to_string()).ok()).flatten();
    // A thread that is exiting has nowhere to keep a message.
    let _ = LAST_WARNING.try_with(|last| last.replace(text));
}

/// After this thread's latest successful key generation or evaluation: a sentence with the figures if the keys miss
/// their failure target there, and otherwise "". It is never NULL, and it lasts until the thread's next such call or
/// its end.
#[unsafe(no_mangle)]
pub extern "C" fn codehom_last_warning() -> *const c_char {
    let text = LAST_WARNING.try_with(|last| last.borrow().as_ref().map(|text| text.as_ptr()));
    text.ok().flatten().unwrap_or(c"".as_ptr())
}

/// Upper limits, for evaluating the circuit on `inputs`, on the chances that a given row fails, that at least one row
/// does, and that a given row decrypts to a wrong value with no error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_risk(
    key: *const EvalKey,
    circuit: *const Circuit,
    inputs: *const Ciphertexts,
    row: *mut f64,
    any_row: *mut f64,
    silent_wrong: *mut f64,
) -> c_int {
    guard(|| {
        // SAFETY: the caller passes live handles, and places for three numbers.
        let (key, circuit, inputs, out) = unsafe {
            let out = (Out::new("row", row)?, Out::new("any_row", any_row)?, Out::new("silent_wrong", silent_wrong)?);
            (borrow("key", key)?, borrow("circuit", circuit)?, borrow("inputs", inputs)?, out)
        };
        let risk = step(|_| key.0.risk(&circuit.0, &inputs.0))?;
        out.0.set(risk.row);
        out.1.set(risk.any_row);
        out.2.set(risk.silent_wrong);
        Ok(())
    })
}
