//! The logic of a `.names` table.

use crate::circuit::graph::{Graph, Signal};

/// Rows of `0`, `1` and `-`, a column per operand. The result is `value` where some row matches, and its opposite elsewhere.
pub(super) struct Cover<'a> {
    pub operands: Box<[u32]>,
    pub rows: Vec<&'a [u8]>,
    pub value: bool,
}

impl Cover<'_> {
    pub fn build(&self, graph: &mut Graph, operands: &[Signal]) -> Signal {
        let matches = self.parity(graph, operands).unwrap_or_else(|| {
            let misses: Vec<_> =
                self.rows.iter().map(|row| graph.all(&literals(row, operands).collect::<Vec<_>>()).not()).collect();
            graph.all(&misses).not()
        });
        matches.plus(u64::from(!self.value))
    }

    /// Whether some row matches, as a sum, if the rows are all the patterns of one parity on some columns.
    fn parity(&self, graph: &mut Graph, operands: &[Signal]) -> Option<Signal> {
        let first = *self.rows.first()?;
        let is_odd = |row: &[u8]| row.iter().filter(|&&entry| entry == b'1').count() % 2 == 1;
        let same_columns = |row: &[u8]| row.iter().zip(first).all(|(&a, &b)| (a == b'-') == (b == b'-'));
        let patterns = 1usize.checked_shl(u32::try_from(literals(first, operands).count()).ok()?.checked_sub(1)?)?;
        if self.rows.len() < patterns || !self.rows.iter().all(|row| same_columns(row) && is_odd(row) == is_odd(first))
        {
            return None;
        }
        let mut distinct = self.rows.clone();
        distinct.sort_unstable();
        distinct.dedup();
        // A row matches where an even number of operands differ from the first row.
        (distinct.len() == patterns)
            .then(|| literals(first, operands).fold(Signal::constant(1), |sum, agrees| graph.add(sum, agrees.not())))
    }
}

/// The signals that are all 1 where the row matches.
fn literals(row: &[u8], operands: &[Signal]) -> impl Iterator<Item = Signal> {
    row.iter()
        .zip(operands)
        .filter(|(entry, _)| **entry != b'-')
        .map(|(&entry, operand)| operand.plus(u64::from(entry == b'0')))
}
