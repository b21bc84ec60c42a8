//! Key generation, encryption, evaluation and decryption.

use std::path::PathBuf;
use std::sync::Arc;

use codehom::__bindings::vec_with_capacity;
use codehom::{Decrypted, DecryptionKey, EncryptionKey};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::circuit::Circuit;
use crate::errors::exceptions::Error;
use crate::errors::raise;
use crate::keys::{Ciphertexts, EvalKey, KeySet, PublicKey, RecoveredKey, SecretKey};
use crate::plan::{Plan, choose_params};
use crate::risk::warn;
use crate::runtime::{randomness, step};
use crate::values;

fn wrong_type<T>(name: &str, expected: &str, found: &Bound<'_, PyAny>) -> PyResult<T> {
    Err(PyTypeError::new_err(format!("`{name}` must be {expected}, not {}", found.get_type().name()?)))
}

/// Generates keys for a Circuit, under a `preset` or a parameter file as in `plan`, or for a Plan.
///
/// The keys also evaluate other circuits of at most that depth, but one with more input wires fails more often. Keys
/// that miss their failure target give a FailureWarning. The scheme is broken: they protect no secrets.
#[pyfunction]
#[pyo3(signature = (job, /, *, preset = None, params = None, seed = None, progress = None))]
pub fn keygen(
    job: &Bound<'_, PyAny>,
    preset: Option<&str>,
    params: Option<PathBuf>,
    seed: Option<i128>,
    progress: Option<Py<PyAny>>,
) -> PyResult<KeySet> {
    let (py, mut randomness) = (job.py(), randomness(seed)?);
    let plan = to_plan(job, preset, params)?;
    warn(py, plan.risk())?;
    step(py, progress, |engine| engine.keygen(&plan, &mut randomness)).map(|keys| KeySet(Arc::new(keys)))
}

fn to_plan(job: &Bound<'_, PyAny>, preset: Option<&str>, params: Option<PathBuf>) -> PyResult<codehom::Plan> {
    if let Ok(circuit) = job.cast::<Circuit>() {
        let (circuit, params) = (&circuit.get().0, choose_params(preset, params)?);
        step(job.py(), None, |_| codehom::Plan::new(&params, circuit))
    } else if let Ok(plan) = job.cast::<Plan>() {
        if preset.is_some() || params.is_some() {
            return Err(PyTypeError::new_err("a Plan has its parameters already: give `preset` or `params` to `plan`"));
        }
        Ok(plan.get().plan.clone())
    } else {
        wrong_type("job", "a Circuit or a Plan", job)
    }
}

/// Generates keys, encrypts `rows`, evaluates and decrypts, for a Circuit or a Plan as in `keygen`.
///
/// It makes each level of the evaluation key when it is needed, so it runs circuits whose keys would not fit in memory.
/// `keep_going` is as in `decrypt`.
#[pyfunction]
#[pyo3(signature = (job, /, rows, *, preset = None, params = None, seed = None, keep_going = false, progress = None))]
pub fn run<'py>(
    job: &Bound<'py, PyAny>,
    rows: &Bound<'py, PyAny>,
    preset: Option<&str>,
    params: Option<PathBuf>,
    seed: Option<i128>,
    keep_going: bool,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyList>> {
    let (py, mut randomness, plan) = (job.py(), randomness(seed)?, to_plan(job, preset, params)?);
    let circuit = plan.circuit().ok_or_else(|| Error::new_err("a run needs a plan for a circuit"))?;
    let rows = values::to_rows(circuit, rows)?;
    let plan = plan.with_rows(rows.len());
    warn(py, plan.risk())?;
    to_list(py, step(py, progress, |engine| engine.run(&plan, &mut randomness)?.process(&rows))?, keep_going)
}

fn to_list(py: Python<'_>, rows: Vec<Decrypted>, keep_going: bool) -> PyResult<Bound<'_, PyList>> {
    let list = PyList::empty(py);
    for row in rows {
        if keep_going {
            let number = |value| values::from_row(py, std::slice::from_ref(value)).map(|mut row| row.pop());
            list.append(row.values().map(|value| value.map_or(Ok(None), number)).collect::<PyResult<Vec<_>>>()?)?;
        } else {
            list.append(values::from_row(py, &row.complete().map_err(raise)?)?)?;
        }
    }
    Ok(list)
}

/// Encrypts the circuit's inputs with a PublicKey or a SecretKey: a row of integers for each evaluation.
///
/// An integer may have any width that fits its input. A negative one is two's complement.
#[pyfunction]
#[pyo3(signature = (key, circuit, rows, *, seed = None))]
pub fn encrypt(
    key: &Bound<'_, PyAny>,
    circuit: &Circuit,
    rows: &Bound<'_, PyAny>,
    seed: Option<i128>,
) -> PyResult<Ciphertexts> {
    let (py, mut randomness) = (key.py(), randomness(seed)?);
    let key = match (key.cast::<PublicKey>(), key.cast::<SecretKey>()) {
        (Ok(key), _) => EncryptionKey::Public(&key.get().0),
        (_, Ok(key)) => EncryptionKey::Secret(&key.get().0),
        _ => return wrong_type("key", "a PublicKey or a SecretKey", key),
    };
    let rows = values::to_rows(&circuit.0, rows)?;
    step(py, None, |engine| engine.encrypt(key, &circuit.0, &rows, &mut randomness)).map(Ciphertexts)
}

/// Evaluates the circuit on every row. The result can feed another evaluation while depth is left.
///
/// If the keys miss their failure target on this circuit or on so many rows, a FailureWarning gives the figure.
#[pyfunction]
#[pyo3(signature = (key, circuit, inputs, *, progress = None))]
pub fn evaluate(
    py: Python<'_>,
    key: &EvalKey,
    circuit: &Circuit,
    inputs: &Ciphertexts,
    progress: Option<Py<PyAny>>,
) -> PyResult<Ciphertexts> {
    warn(py, step(py, None, |_| key.0.risk(&circuit.0, &inputs.0))?)?;
    step(py, progress, |engine| engine.evaluate(&key.0, &circuit.0, &inputs.0)).map(Ciphertexts)
}

/// Decrypts with a SecretKey or a RecoveredKey, to a list of unsigned integers for each row.
///
/// A value that noise has destroyed raises DecryptionError, or with `keep_going` becomes None. `Risk.silent_wrong`
/// bounds the chance that it passes for a value instead.
#[pyfunction]
#[pyo3(signature = (key, ciphertexts, *, keep_going = false))]
pub fn decrypt<'py>(
    key: &Bound<'py, PyAny>,
    ciphertexts: &Ciphertexts,
    keep_going: bool,
) -> PyResult<Bound<'py, PyList>> {
    let py = key.py();
    let key = match (key.cast::<SecretKey>(), key.cast::<RecoveredKey>()) {
        (Ok(key), _) => DecryptionKey::Secret(&key.get().0),
        (_, Ok(key)) => DecryptionKey::Recovered(&key.get().0),
        _ => return wrong_type("key", "a SecretKey or a RecoveredKey", key),
    };
    let rows = step(py, None, |engine| {
        let mut rows = vec_with_capacity(ciphertexts.0.rows())?;
        engine.decrypt_each(key, &ciphertexts.0)?.try_for_each(|row| row.map(|row| rows.push(row)))?;
        Ok(rows)
    })?;
    to_list(py, rows, keep_going)
}
