//! Key generation, encryption, evaluation and decryption.

use std::path::PathBuf;
use std::sync::Arc;

use codehom::{DecryptionKey, EncryptionKey};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::circuit::Circuit;
use crate::keys::{Ciphertexts, EvalKey, KeySet, PublicKey, RecoveredKey, SecretKey};
use crate::plan::{Plan, choose_params};
use crate::runtime::{randomness, step};
use crate::values::{self, Row};

fn wrong_type<T>(name: &str, expected: &str, found: &Bound<'_, PyAny>) -> PyResult<T> {
    Err(PyTypeError::new_err(format!("`{name}` must be {expected}, not {}", found.get_type().name()?)))
}

/// Generates keys for a Circuit, under a `preset` or a parameter file as in `plan`, or for a Plan.
///
/// The keys also serve any other circuit of at most that depth. The scheme is broken: they protect no secrets.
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
    let plan = if let Ok(circuit) = job.cast::<Circuit>() {
        let (circuit, params) = (&circuit.get().0, choose_params(preset, params)?);
        step(py, None, |_| codehom::Plan::new(&params, circuit))?
    } else if let Ok(plan) = job.cast::<Plan>() {
        if preset.is_some() || params.is_some() {
            return Err(PyTypeError::new_err("a Plan has its parameters already: give `preset` or `params` to `plan`"));
        }
        plan.get().plan.clone()
    } else {
        return wrong_type("job", "a Circuit or a Plan", job);
    };
    step(py, progress, |engine| engine.keygen(&plan, &mut randomness)).map(|keys| KeySet(Arc::new(keys)))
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
#[pyfunction]
#[pyo3(signature = (key, circuit, inputs, *, progress = None))]
pub fn evaluate(
    py: Python<'_>,
    key: &EvalKey,
    circuit: &Circuit,
    inputs: &Ciphertexts,
    progress: Option<Py<PyAny>>,
) -> PyResult<Ciphertexts> {
    step(py, progress, |engine| engine.evaluate(&key.0, &circuit.0, &inputs.0)).map(Ciphertexts)
}

/// Decrypts with a SecretKey or a RecoveredKey, to a list of unsigned integers for each row.
///
/// A bit that noise has destroyed raises DecryptionError.
#[pyfunction]
pub fn decrypt<'py>(py: Python<'py>, key: &Bound<'py, PyAny>, ciphertexts: &Ciphertexts) -> PyResult<Vec<Row<'py>>> {
    let key = match (key.cast::<SecretKey>(), key.cast::<RecoveredKey>()) {
        (Ok(key), _) => DecryptionKey::Secret(&key.get().0),
        (_, Ok(key)) => DecryptionKey::Recovered(&key.get().0),
        _ => return wrong_type("key", "a SecretKey or a RecoveredKey", key),
    };
    let rows = step(py, None, |engine| engine.decrypt(key, &ciphertexts.0))?;
    rows.iter().map(|row| values::from_row(py, row)).collect()
}
