//! One stage of a schedule: the gates between two refreshes, coordinate by coordinate.
//!
//! Gates never mix copies or rows, so each copy of each row is a *lane* that runs the whole stage by itself.

use gf64_kernels::{Backend, Matrix};
use rayon::prelude::*;

use crate::circuit::Op;
use crate::error::Result;
use crate::scheme::base;
use crate::scheme::copies::Batch;

/// Runs a stage on every lane.
pub(super) struct Pass<'a> {
    /// Where the ciphertexts of each incoming row go.
    pub arriving: &'a [u32],
    pub ops: &'a [Op],
    /// The slots that make up each outgoing row.
    pub leaving: &'a [u32],
}

impl Pass<'_> {
    /// The lanes are dealt evenly to the `tables` of slots. With a table for each lane, slots keep their values
    /// from pass to pass. Where they need not, a table for each thread is enough, and stays in cache.
    pub fn run(
        &self,
        backend: Backend,
        rows: usize,
        input: &Batch,
        out: &mut Batch,
        tables: &mut [Matrix],
    ) -> Result<()> {
        let length = input.length();
        out.reshape(input.copies(), rows * self.leaving.len(), length);
        let (taken, given) = (self.arriving.len() * length, self.leaving.len() * length);
        let mut lanes = Vec::with_capacity(input.copies() * rows);
        for (input, out) in input.planes.iter().zip(&mut out.planes) {
            let mut rest = out.as_mut_slice();
            for row in 0..rows {
                let lane;
                (lane, rest) = rest.split_at_mut(given);
                lanes.push((&input.as_slice()[row * taken..][..taken], lane));
            }
        }
        let share = lanes.len().div_ceil(tables.len());
        lanes.par_chunks_mut(share).zip(tables).try_for_each(|(lanes, table)| {
            lanes.iter_mut().try_for_each(|(input, out)| self.run_lane(backend, input, out, table))
        })
    }

    fn run_lane(&self, backend: Backend, input: &[u64], out: &mut [u64], table: &mut Matrix) -> Result<()> {
        let length = table.cols();
        for (&slot, ciphertext) in self.arriving.iter().zip(input.chunks_exact(length)) {
            table.row_mut(slot as usize).copy_from_slice(ciphertext);
        }
        self.ops.iter().try_for_each(|&op| apply(backend, op, table))?;
        for (&slot, ciphertext) in self.leaving.iter().zip(out.chunks_exact_mut(length)) {
            ciphertext.copy_from_slice(table.row(slot as usize));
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
