//! Writes a circuit as Bristol Fashion, in which the inputs are the first wires and the outputs the last.

use std::fmt::{self, Write};

use super::error::{CircuitError, Result};
use super::graph::{Gate, Graph, Node, ZERO};
use super::{Circuit, Domain};
use crate::memory::{self, Allocated, Grow, Shortage};

impl Circuit {
    /// The circuit as the content of a Bristol Fashion file, which reads back with the same ANDs and the same depth.
    ///
    /// The format has no place for the names of inputs and outputs, and none for a circuit over [`Domain::Field`].
    pub fn to_bristol(&self) -> Result<Vec<u8>> {
        if self.domain() != Domain::Boolean {
            let cause = "Bristol Fashion holds only Boolean circuits, and this one is over GF(2^64)";
            return Err(CircuitError::Build(cause.into()));
        }
        let lines = lines(&self.0.draft.graph)?;
        let mut text = Text(Vec::new());
        self.write_bristol(&lines, &mut text).map_err(|_| Shortage::UNSIZED)?;
        Ok(text.0)
    }

    fn write_bristol(&self, lines: &Lines, text: &mut Text) -> fmt::Result {
        let wires = lines.numbers.len();
        write!(text, "{} {wires}", lines.gates.len())?;
        for widths in [self.input_widths(), self.output_widths()] {
            write!(text, "\n{}", widths.len())?;
            widths.iter().try_for_each(|width| write!(text, " {width}"))?;
        }
        text.write_str("\n\n")?;
        let number = |wire: Wire| lines.numbers[wire as usize];
        for (gate, &own) in lines.gates.iter().zip(&lines.numbers[wires - lines.gates.len()..]) {
            match *gate {
                Line::Xor(a, b) => writeln!(text, "2 1 {} {} {own} XOR", number(a), number(b)),
                Line::And(a, b) => writeln!(text, "2 1 {} {} {own} AND", number(a), number(b)),
                Line::Not(a) => writeln!(text, "1 1 {} {own} INV", number(a)),
                Line::Copy(a) => writeln!(text, "1 1 {} {own} EQW", number(a)),
                Line::Constant(bit) => writeln!(text, "1 1 {bit} {own} EQ"),
            }?;
        }
        Ok(())
    }
}

/// Text that fails to grow when memory runs out.
struct Text(Vec<u8>);

impl Write for Text {
    fn write_str(&mut self, part: &str) -> fmt::Result {
        self.0.make_room(part.len()).map_err(|_| fmt::Error)?;
        self.0.extend_from_slice(part.as_bytes());
        Ok(())
    }
}

/// A wire by the order in which it is set: the inputs, and then one for each line.
type Wire = u32;

const UNSET: u32 = u32::MAX;

/// A gate of the file.
enum Line {
    Xor(Wire, Wire),
    And(Wire, Wire),
    Not(Wire),
    Copy(Wire),
    Constant(u64),
}

struct Lines {
    gates: Vec<Line>,
    /// The number that each wire has in the file.
    numbers: Vec<u32>,
    /// For each node, the wire that carries it and the wire that carries its negation.
    wires: Vec<[Wire; 2]>,
}

impl Lines {
    fn push(&mut self, line: Line) -> Allocated<Wire> {
        self.gates.try_push(line)?;
        self.numbers.try_push(UNSET)?;
        Ok(self.numbers.len() as Wire - 1)
    }

    /// The wire of a node plus a bit. A negation gets its gate when it is first needed.
    fn wire(&mut self, node: Node, offset: u64) -> Allocated<Wire> {
        let [plain, negated] = self.wires[node as usize];
        if offset == 1 && negated == UNSET {
            self.wires[node as usize][1] = self.push(Line::Not(plain))?;
        }
        Ok(self.wires[node as usize][offset as usize])
    }
}

fn lines(graph: &Graph) -> Allocated<Lines> {
    let inputs = 0..graph.inputs.len() as u32;
    let wires = memory::filled([UNSET; 2], graph.gates.len())?;
    let mut lines = Lines { gates: Vec::new(), numbers: memory::collect(inputs.clone())?, wires };
    graph.inputs.iter().zip(inputs.clone()).for_each(|(&node, wire)| lines.wires[node as usize][0] = wire);
    for (node, &gate) in graph.gates.iter().enumerate() {
        let line = match gate {
            Gate::Source => continue,
            Gate::Add(a, b) => Line::Xor(lines.wire(a, 0)?, lines.wire(b, 0)?),
            Gate::Mul(a, b, offsets) => {
                let [left, right] = graph.offsets[offsets as usize];
                Line::And(lines.wire(a, left)?, lines.wire(b, right)?)
            }
            Gate::Scale(..) => unreachable!("in a Boolean circuit, a product with a constant folds"),
        };
        lines.wires[node][0] = lines.push(line)?;
    }

    // Each output needs a wire of its own, which is no input. Until all lines are known, its number is only a mark.
    let mut outputs = memory::with_capacity(graph.outputs.len())?;
    for output in &graph.outputs {
        let mut wire = match output.node {
            ZERO => lines.push(Line::Constant(output.offset))?,
            node => lines.wire(node, output.offset)?,
        };
        if lines.numbers[wire as usize] != UNSET {
            wire = lines.push(Line::Copy(wire))?;
        }
        lines.numbers[wire as usize] = 0;
        outputs.push(wire);
    }
    let mut unused = inputs.end..;
    lines
        .numbers
        .iter_mut()
        .filter(|number| **number == UNSET)
        .zip(&mut unused)
        .for_each(|(number, next)| *number = next);
    outputs.into_iter().zip(unused).for_each(|(wire, next)| lines.numbers[wire as usize] = next);
    Ok(lines)
}
