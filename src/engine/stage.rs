//! One stage of a schedule: the gates between two refreshes, coordinate by coordinate.
//!
//! Gates never mix copies, rows or coordinates. So a strip of coordinates, of one copy of one row, is a *lane* that
//! runs the whole stage by itself, in a table of slots that fits in cache.

use gf64_kernels::{Backend, MatMut, MatRef, Matrix};
use rayon::prelude::*;

use crate::circuit::Op;
use crate::error::Result;
use crate::scheme::base;
use crate::scheme::copies::Batch;

const WIDEST_STRIP: usize = 256;

/// The coordinates in each strip of a ciphertext. The last may have fewer.
pub(super) fn strip_width(length: usize) -> usize {
    length.div_ceil(length.div_ceil(WIDEST_STRIP))
}

/// Runs a stage on every lane.
pub(super) struct Pass<'a> {
    pub backend: Backend,
    pub slots: usize,
    /// Whether slots must keep their values from pass to pass. Then each lane has a table, and otherwise each thread.
    pub lasting: bool,
    /// Where the ciphertexts of each incoming row go.
    pub arriving: &'a [u32],
    pub ops: &'a [Op],
    /// The slots that make up each outgoing row.
    pub leaving: &'a [u32],
}

impl Pass<'_> {
    pub fn run(&self, rows: usize, input: &Batch, out: &mut Batch, tables: &mut Vec<Matrix>) -> Result<()> {
        let (length, width) = (input.length(), strip_width(input.length()));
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
        tables.resize_with(count, Matrix::default);
        let share = lanes.len().div_ceil(count);
        lanes.par_chunks_mut(share).zip(tables).try_for_each(|(lanes, table)| {
            table.reshape(self.slots, width);
            lanes.iter_mut().try_for_each(|(input, out)| self.run_lane(*input, out, table))
        })
    }

    fn run_lane(&self, input: MatRef<'_>, out: &mut MatMut<'_>, table: &mut Matrix) -> Result<()> {
        let width = input.cols();
        for (index, &slot) in self.arriving.iter().enumerate() {
            table.row_mut(slot as usize)[..width].copy_from_slice(input.row(index));
        }
        self.ops.iter().try_for_each(|&op| apply(self.backend, op, table))?;
        for (index, &slot) in self.leaving.iter().enumerate() {
            out.row_mut(index).copy_from_slice(&table.row(slot as usize)[..width]);
        }
        Ok(())
    }
}

/// Applies one gate to a table with a row for each slot.
pub(crate) fn apply(backend: Backend, op: Op, table: &mut Matrix) -> Result<()> {
    let (Op::Add { out, .. }
    | Op::Mul { out, .. }
    | Op::Scale { out, .. }
    | Op::AddConstant { out, .. }
    | Op::Constant { out, .. }) = op;
    let length = table.cols();
    let (before, rest) = table.as_mut_slice().split_at_mut(out as usize * length);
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
        Op::AddConstant { a, constant, .. } => {
            result.copy_from_slice(slot(a));
            base::add_constant(result, constant);
        }
        Op::Constant { value, .. } => result.fill(value),
    }
    Ok(())
}
