//! The attack.

use pyo3::prelude::*;

use crate::keys::{PublicKey, RecoveredKey};
use crate::pickling::pickle_fields;
use crate::runtime::{randomness, step};

/// What the square-code attack saw and found.
#[pyclass(frozen, get_all, module = "codehom")]
pub struct Audit {
    /// The length of the shortened code in the last round.
    length: usize,
    /// Its dimension.
    dimension: usize,
    /// The products of its words that were reduced, which bounds `square_dimension`.
    products: usize,
    /// The dimension that they span.
    square_dimension: usize,
    /// The dimension of the square of a random code of that length and dimension.
    random_square_dimension: usize,
    /// The secret set, zero-based and ascending. Empty if nothing was found.
    positions: Vec<usize>,
    /// Whether the public key singles out a secret set. If not, `positions` are others that decrypt as well.
    unique: bool,
    /// Rounds that were run.
    rounds: usize,
    /// Elapsed time.
    seconds: f64,
    /// A key that decrypts, or None if the attack failed.
    key: Option<Py<RecoveredKey>>,
}

pickle_fields!(Audit: length, dimension, products, square_dimension, random_square_dimension, positions, unique, rounds, seconds, key);

#[pymethods]
impl Audit {
    fn __repr__(&self) -> String {
        format!("<Audit positions={:?} rounds={} seconds={:.3}>", self.positions, self.rounds, self.seconds)
    }
}

/// Recovers a key that decrypts from the public key alone.
///
/// With `control`, it attacks a uniformly random matrix of the same shape instead, and gives up in the end.
#[pyfunction]
#[pyo3(signature = (key, *, control = false, seed = None, progress = None))]
pub fn audit(
    py: Python<'_>,
    key: &PublicKey,
    control: bool,
    seed: Option<i128>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Audit> {
    let mut randomness = randomness(seed)?;
    let attack = if control { codehom::Engine::audit_control } else { codehom::Engine::audit };
    let found = step(py, progress, |engine| attack(engine, &key.0, &mut randomness))?;
    Ok(Audit {
        length: found.length,
        dimension: found.dimension,
        products: found.products,
        square_dimension: found.square_dimension,
        random_square_dimension: found.random_square_dimension,
        positions: found.positions,
        unique: found.unique,
        rounds: found.rounds,
        seconds: found.seconds,
        key: found.key.map(|key| Py::new(py, RecoveredKey(key))).transpose()?,
    })
}
