//! Circuits.

use std::path::PathBuf;

use pyo3::prelude::*;

use crate::errors::raise;
use crate::values::{self, Row};

/// A built-in (add:N, mul:N, lt:N, eq:N, aes128), or a Bristol, AIGER or BLIF file.
///
/// With `flat`, all inputs are one value and all outputs are one, in declaration order.
#[pyclass(frozen, module = "codehom")]
pub struct Circuit(pub codehom::Circuit);

#[pymethods]
impl Circuit {
    #[new]
    #[pyo3(signature = (name_or_path, *, flat = false))]
    fn new(py: Python<'_>, name_or_path: PathBuf, flat: bool) -> PyResult<Self> {
        let open = if flat { codehom::Circuit::open_flat } else { codehom::Circuit::open };
        py.detach(|| open(name_or_path)).map(Circuit).map_err(raise)
    }

    /// Reads the content of a circuit file.
    #[staticmethod]
    fn from_bytes(py: Python<'_>, content: &[u8]) -> PyResult<Self> {
        py.detach(|| codehom::Circuit::from_bytes(content, "the circuit")).map(Circuit).map_err(raise)
    }

    /// The bits in each input value.
    #[getter]
    fn input_widths(&self) -> &[usize] {
        self.0.input_widths()
    }

    /// The bits in each output value.
    #[getter]
    fn output_widths(&self) -> &[usize] {
        self.0.output_widths()
    }

    /// The name of each input value, or none if the source names none.
    #[getter]
    fn input_names(&self) -> &[String] {
        self.0.input_names()
    }

    /// The name of each output value, or none if the source names none.
    #[getter]
    fn output_names(&self) -> &[String] {
        self.0.output_names()
    }

    /// The number of ANDs.
    #[getter]
    fn and_gates(&self) -> usize {
        self.0.and_gates()
    }

    /// The number of XORs.
    #[getter]
    fn xor_gates(&self) -> usize {
        self.0.xor_gates()
    }

    /// The most ANDs on any path from an input to an output.
    #[getter]
    fn depth(&self) -> usize {
        self.0.depth()
    }

    /// Evaluates one row of inputs in the clear.
    fn evaluate<'py>(&self, py: Python<'py>, row: &Bound<'py, PyAny>) -> PyResult<Row<'py>> {
        let row = values::to_row(&self.0, row, "row")?;
        values::from_row(py, &py.detach(|| self.0.evaluate(&row)).map_err(raise)?)
    }

    fn __repr__(&self) -> String {
        format!("<{:?}>", self.0)
    }
}
