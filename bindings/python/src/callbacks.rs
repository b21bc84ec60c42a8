//! Calls from Rust into the caller's own Python code: a progress callback, a generator of rows, an `__index__`.
//!
//! Such code lets go of the GIL now and then. If the interpreter shuts down meanwhile, Python before 3.14 ends a
//! daemon thread with `pthread_exit` when it asks for the GIL again. That unwinds the stack, which aborts the process
//! once it reaches Rust. So these calls stop the unwinding and leave the thread asleep, as Python 3.14 itself does.

#![allow(unsafe_code, reason = "PyO3 declares these two functions as unable to unwind")]

use std::hint::black_box;
use std::mem::transmute;

use pyo3::ffi::{self, PyObject};
use pyo3::prelude::*;
use pyo3::types::{PyIterator, PyTuple};

type Pointer = *mut PyObject;

/// Dropped only by unwinding.
struct SleepForGood;

impl Drop for SleepForGood {
    fn drop(&mut self) {
        loop {
            std::thread::park();
        }
    }
}

fn without_exiting(call: impl FnOnce() -> Pointer) -> Pointer {
    let guard = SleepForGood;
    let result = call();
    std::mem::forget(guard);
    result
}

/// `function(*arguments)`.
pub fn call<'py>(function: &Bound<'py, PyAny>, arguments: &Bound<'py, PyTuple>) -> PyResult<Bound<'py, PyAny>> {
    type Declared = unsafe extern "C" fn(Pointer, Pointer) -> Pointer;
    type Unwinding = unsafe extern "C-unwind" fn(Pointer, Pointer) -> Pointer;
    // SAFETY: the two types differ only in allowing what the function can in fact do, and `black_box` keeps the
    // compiler from going back to the declaration. The thread is attached, and both objects are alive.
    unsafe {
        let call = black_box(transmute::<Declared, Unwinding>(ffi::PyObject_CallObject));
        Bound::from_owned_ptr_or_err(function.py(), without_exiting(|| call(function.as_ptr(), arguments.as_ptr())))
    }
}

/// The items of `iterator`.
pub fn items<'py>(iterator: Bound<'py, PyIterator>) -> impl Iterator<Item = PyResult<Bound<'py, PyAny>>> {
    type Declared = unsafe extern "C" fn(Pointer) -> Pointer;
    type Unwinding = unsafe extern "C-unwind" fn(Pointer) -> Pointer;
    std::iter::from_fn(move || {
        // SAFETY: as in `call`. The result is a new reference, or null at the end and on an error.
        let item = unsafe {
            let next = black_box(transmute::<Declared, Unwinding>(ffi::PyIter_Next));
            Bound::from_owned_ptr_or_opt(iterator.py(), without_exiting(|| next(iterator.as_ptr())))
        };
        item.map(Ok).or_else(|| PyErr::take(iterator.py()).map(Err))
    })
}
