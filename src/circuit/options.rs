//! Choices in how a circuit is read.

use std::path::Path;

use super::error::{CircuitError, Result, quote};
use super::read::{self, Request};
use super::{Circuit, Draft, builtin};

/// How to read a circuit, where [`Circuit::open`] would choose otherwise.
///
/// ```
/// use codehom::CircuitOptions;
///
/// let models = b".model copy\n.inputs a\n.outputs y\n.conn a y\n.end\n\
///                .model both\n.inputs a b\n.outputs y\n.names a b y\n11 1\n.end\n";
/// let circuit = CircuitOptions::new().with_top("both").with_flat(true).read(models, "models.blif")?;
/// assert_eq!(circuit.input_widths(), [2]);
/// # Ok::<(), codehom::CircuitError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct CircuitOptions {
    flat: bool,
    top: Option<String>,
}

impl CircuitOptions {
    /// The choices that [`Circuit::open`] makes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether all inputs are one value and all outputs are one, in declaration order.
    pub fn with_flat(self, flat: bool) -> Self {
        Self { flat, ..self }
    }

    /// Takes this Verilog module or BLIF model as the circuit, instead of the one that no other uses.
    pub fn with_top(self, name: impl Into<String>) -> Self {
        Self { top: Some(name.into()), ..self }
    }

    /// Opens a built-in or a file, as [`Circuit::open`] does.
    pub fn open(&self, name_or_path: impl AsRef<Path>) -> Result<Circuit> {
        let path = name_or_path.as_ref();
        let name = path.display().to_string();
        if let Some(draft) = path.to_str().and_then(builtin::find) {
            return match &self.top {
                Some(top) => Err(CircuitError::Build(format!("the built-in {name} has no module {}", quote(top)))),
                None => self.finish(draft?),
            };
        }
        self.finish(read::file(path, &self.request(&name, path.parent()))?)
    }

    /// Reads the content of a circuit file. Errors call it `name`.
    ///
    /// Verilog finds the files that it includes in the current folder. BLIF that searches another file is refused.
    pub fn read(&self, bytes: &[u8], name: &str) -> Result<Circuit> {
        self.finish(read::bytes(bytes, &self.request(name, None))?)
    }

    fn request<'a>(&'a self, name: &'a str, folder: Option<&'a Path>) -> Request<'a> {
        Request { name, folder, flat: self.flat, top: self.top.as_deref() }
    }

    fn finish(&self, draft: Draft) -> Result<Circuit> {
        if self.flat { draft.flattened() } else { draft }.finish()
    }
}
