//! How likely noise is to destroy results, and the warning when that is too likely.

use std::ffi::CString;

use pyo3::prelude::*;

use crate::pickling::pickle_fields;

pyo3::import_exception!(codehom._errors, FailureWarning);

/// Upper limits on the chances that noise destroys results, for one circuit and a number of rows under one key set.
#[pyclass(frozen, get_all, module = "codehom")]
pub struct Risk {
    /// The chance that a given row fails.
    row: f64,
    /// The chance that at least one of the rows fails.
    any_row: f64,
    /// The chance that a given row decrypts to a wrong value, with no error. It is part of `row`.
    silent_wrong: f64,
    /// The failure target that the keys were made for.
    target: f64,
    /// Whether one row misses the target, or all the rows together miss twice the target.
    misses_target: bool,
}

pickle_fields!(Risk: row, any_row, silent_wrong, target, misses_target);

#[pymethods]
impl Risk {
    fn __repr__(&self) -> String {
        let Risk { row, any_row, silent_wrong, target, .. } = self;
        format!("<Risk row={row:.2e} any_row={any_row:.2e} silent_wrong={silent_wrong:.2e} target={target:.2e}>")
    }
}

impl From<codehom::Risk> for Risk {
    fn from(risk: codehom::Risk) -> Self {
        let codehom::Risk { row, any_row, silent_wrong, target, .. } = risk;
        Risk { row, any_row, silent_wrong, target, misses_target: risk.misses_target() }
    }
}

/// Issues a FailureWarning if keys miss their target. It comes before the work, since a filter may make it an error.
pub fn warn(py: Python<'_>, risk: codehom::Risk) -> PyResult<()> {
    if !risk.misses_target() {
        return Ok(());
    }
    PyErr::warn(py, &py.get_type::<FailureWarning>(), &CString::new(risk.to_string())?, 1)
}
