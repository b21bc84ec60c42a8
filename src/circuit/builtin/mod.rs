//! The circuits that have a name instead of a file.

mod aes;
mod integer;

use super::error::{CircuitError, Result, quote};
use super::{Builder, Draft, Wire};

/// The names, for messages.
pub(super) const NAMES: &str = "add:N, mul:N, lt:N, eq:N and aes128";

/// Every built-in takes two values of one width and gives one value.
type Function = fn(&mut Builder, &[Wire], &[Wire]) -> Vec<Wire>;

/// Builds the circuit of this name, or returns `None` if the name must be a path.
pub(super) fn find(name: &str) -> Option<Result<Draft>> {
    if name == "aes128" {
        return Some(build(aes::encrypt, 128, ["key", "plaintext"], "ciphertext"));
    }
    let (kind, width) = name.split_once(':')?;
    let (function, widest, output): (Function, _, _) = match kind {
        "add" => (integer::add, 65_536, "sum"),
        "mul" => (integer::multiply, 1024, "product"),
        "lt" => (integer::less_than, 65_536, "less"),
        "eq" => (integer::equal, 65_536, "equal"),
        _ => return None,
    };
    Some(match width.parse() {
        Ok(width) if (1..=widest).contains(&width) => build(function, width, ["a", "b"], output),
        _ => Err(CircuitError::Build(format!(
            "{}: the N of {kind}:N is a number of bits from 1 to {widest}",
            quote(name)
        ))),
    })
}

fn build(function: Function, width: usize, inputs: [&str; 2], output: &str) -> Result<Draft> {
    let mut builder = Builder::new();
    let (a, b) = (builder.input(width), builder.input(width));
    let result = function(&mut builder, &a, &b);
    builder.output(&result);
    let mut draft = Draft { format: "built-in", ..builder.into_draft()? };
    draft.inputs.names = inputs.map(String::from).into();
    draft.outputs.names = vec![output.into()];
    Ok(draft)
}

fn xor(builder: &mut Builder, a: &[Wire], b: &[Wire]) -> Vec<Wire> {
    a.iter().zip(b).map(|(&a, &b)| builder.xor(a, b)).collect()
}
