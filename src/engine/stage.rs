//! One stage of a schedule: the gates between two refreshes, coordinate by coordinate.
//!
//! Gates never mix copies, rows or coordinates. So a strip of coordinates, of one copy of one row, is a *lane* that
//! runs the whole stage by itself, in a table of slots.

use gf64_kernels::{Backend, MatMut, MatRef, Matrix};
use rayon::prelude::*;

use crate::circuit::Op;
use crate::error::Result;
use crate::scheme::copies::Batch;

/// The coordinates in each strip of `lanes` whole ciphertexts. The last may have fewer.
///
/// Gates wait for memory, and long runs come from it fastest. So there are only enough strips to busy every thread.
fn strip_width(length: usize, lanes: usize) -> usize {
    const NARROWEST: usize = 128;
    length.div_ceil((rayon::current_num_threads() / lanes.max(1)).min(length / NARROWEST).max(1))
}

/// Runs a stage on every lane.
pub(super) struct Pass<'a> {
    pub backend: Backend,
    pub slots: usize,
    /// Whether slots must keep their values from pass to pass. Then each lane has a table, and otherwise each thread.
    pub lasting: bool,
    /// The passes that run at the same time, with this one.
    pub siblings: usize,
    /// Where the ciphertexts of each incoming row go.
    pub arriving: &'a [u32],
    pub ops: &'a [Op],
    /// The slots that make up each outgoing row.
    pub leaving: &'a [u32],
}

impl Pass<'_> {
    pub fn run(&self, rows: usize, input: &Batch, out: &mut Batch, tables: &mut Matrix) -> Result<()> {
        let (length, width) = (input.length(), strip_width(input.length(), self.siblings * rows * input.copies()));
        let (taken, given) = (self.arriving.len(), self.leaving.len());
        out.reshape(input.copies(), rows * given, length);
        let mut lanes = Vec::new();
        for (input, out) in input.planes.iter().zip(&mut out.planes) {
            let mut below = out.view_mut();
            for row in 0..rows {
                let mut right;
                (right, below) = below.split_rows(given)?;
                for left in (0..length).step_by(width) {
                    let columns = left..length.min(left + width);
                    let strip;
                    (strip, right) = right.split_cols(columns.len())?;
                    lanes.push((input.view().block(row * taken..(row + 1) * taken, columns)?, strip));
                }
            }
        }
        let count = if self.lasting { lanes.len() } else { lanes.len().min(rayon::current_num_threads()) };
        // One allocation, so that the tables get huge pages.
        let words = self.slots.max(1) * width;
        tables.reshape(count, words);
        let share = lanes.len().div_ceil(count);
        lanes.par_chunks_mut(share).zip(tables.as_mut_slice().par_chunks_mut(words)).try_for_each(|(lanes, table)| {
            lanes.iter_mut().try_for_each(|(input, out)| self.run_lane(*input, out, table, width))
        })
    }

    fn run_lane(&self, input: MatRef<'_>, out: &mut MatMut<'_>, table: &mut [u64], width: usize) -> Result<()> {
        let place = |slot: u32| slot as usize * width..slot as usize * width + input.cols();
        for (index, &slot) in self.arriving.iter().enumerate() {
            table[place(slot)].copy_from_slice(input.row(index));
        }
        self.ops.iter().try_for_each(|&op| apply(self.backend, op, table, width))?;
        for (index, &slot) in self.leaving.iter().enumerate() {
            out.row_mut(index).copy_from_slice(&table[place(slot)]);
        }
        Ok(())
    }
}

/// Applies one gate to a table with `length` words for each slot.
pub(crate) fn apply(backend: Backend, op: Op, table: &mut [u64], length: usize) -> Result<()> {
    let (Op::Add { out, .. }
    | Op::Mul { out, .. }
    | Op::Scale { out, .. }
    | Op::AddConstant { out, .. }
    | Op::Constant { out, .. }) = op;
    let (before, rest) = table.split_at_mut(out as usize * length);
    let (result, after) = rest.split_at_mut(length);
    let slot = |slot: u32| match slot.checked_sub(out + 1) {
        Some(offset) => &after[offset as usize * length..][..length],
        None => &before[slot as usize * length..][..length],
    };
    match op {
        Op::Add { a, b, .. } => backend.add(result, slot(a), slot(b))?,
        Op::Mul { a, b, .. } => backend.pointwise(result, slot(a), slot(b))?,
        Op::Scale { a, factor, .. } => {
            result.copy_from_slice(slot(a));
            backend.scale(result, factor);
        }
        Op::AddConstant { a, constant, .. } => result.iter_mut().zip(slot(a)).for_each(|(sum, x)| *sum = x ^ constant),
        Op::Constant { value, .. } => result.fill(value),
    }
    Ok(())
}
