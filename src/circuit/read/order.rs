//! Builds definitions that a file may give in any order, with an explicit stack.

use super::{Parsed, fault};

/// Definitions numbered from 0, each reading some others.
pub(super) trait Definitions {
    type Built: Copy + Default;

    fn count(&self) -> usize;

    /// The definition that is this one's operand at `position`, or `None` past the last. Fails if that is undefined.
    fn operand(&self, definition: usize, position: usize) -> Parsed<Option<usize>>;

    /// What a definition comes to, given what its operands came to.
    fn build(&mut self, definition: usize, operands: &[Self::Built]) -> Self::Built;

    /// A definition's line, and its name in a message.
    fn describe(&self, definition: usize) -> (usize, String);
}

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Waiting,
    Started,
    Built,
}

/// Builds each definition after its operands. A cycle is refused even if nothing reads it.
pub(super) fn build<D: Definitions>(definitions: &mut D) -> Parsed<Vec<D::Built>> {
    let mut built = vec![D::Built::default(); definitions.count()];
    let mut progress = vec![Progress::Waiting; built.len()];
    // Each started definition, with the place in `operands` where its own begin.
    let mut started = Vec::new();
    let mut operands = Vec::new();
    for root in 0..built.len() {
        if progress[root] == Progress::Waiting {
            started.push((root, 0));
        }
        while let Some(&(definition, first)) = started.last() {
            progress[definition] = Progress::Started;
            let Some(operand) = definitions.operand(definition, operands.len() - first)? else {
                built[definition] = definitions.build(definition, &operands[first..]);
                progress[definition] = Progress::Built;
                operands.truncate(first);
                started.pop();
                continue;
            };
            match progress[operand] {
                Progress::Waiting => started.push((operand, operands.len())),
                Progress::Built => operands.push(built[operand]),
                Progress::Started => {
                    let (line, name) = definitions.describe(operand);
                    return fault(line, format!("{name} depends on itself: the circuit has a cycle"));
                }
            }
        }
    }
    Ok(built)
}
