//! The circuits that have a name instead of a file.

mod aes;

use super::error::{CircuitError, Result, quote};
use super::graph::{Graph, Signal};
use super::memory::{self, Allocated};
use super::{Domain, Draft, Ports, integer};

/// The names, for messages.
pub(super) const NAMES: &str = "add:N, mul:N, lt:N, eq:N and aes128";

/// Every built-in takes two values of one width and gives one value.
type Function = fn(&mut Graph, &[Signal], &[Signal]) -> Allocated<Vec<Signal>>;

/// Builds the circuit of this name, or returns `None` if the name must be a path.
pub(super) fn find(name: &str) -> Option<Result<Draft>> {
    if name == "aes128" {
        return Some(build(aes::encrypt, 128, ["key", "plaintext"], "ciphertext"));
    }
    let (kind, width) = name.split_once(':')?;
    let (function, widest, output): (Function, _, _) = match kind {
        "add" => (integer::add, 65_536, "sum"),
        "mul" => (integer::multiply, 1024, "product"),
        "lt" => (|graph, a, b| Ok(vec![integer::less_than(graph, a, b)?]), 65_536, "less"),
        "eq" => (|graph, a, b| Ok(vec![integer::equal(graph, a, b)?]), 65_536, "equal"),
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
    let mut graph = Graph::merging(Domain::Boolean);
    let wires = memory::collect((0..2 * width).map(|_| graph.input()))?;
    graph.outputs = function(&mut graph, &wires[..width], &wires[width..])?;
    let inputs = Ports { widths: vec![width; 2], names: inputs.map(String::from).into() };
    let outputs = Ports { widths: vec![graph.outputs.len()], names: vec![output.into()] };
    Ok(Draft { graph, inputs, outputs, format: "built-in", notices: Vec::new() })
}
