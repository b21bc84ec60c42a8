//! A vote under encryption: reencrypt, apply a layer of gates, and repeat down a chain of keys.

use gf64_kernels::{Backend, MatMut, Matrix, Parallelism};
use rayon::prelude::*;

use super::base;
use super::copies::parallelism_within;
use super::reencrypt::Reencryptor;
use crate::error::Result;
use crate::params::Vote;

/// The size of a task's widest layer. Larger batches are cut into blocks of ciphertexts.
const LAYER_BYTES: usize = 3 << 19;

/// How many of `count` ciphertexts go through a vote together.
pub(crate) fn block_size(vote: Vote, count: usize, length: usize) -> usize {
    let widest = vote.widths().max().unwrap_or(1);
    let most = (LAYER_BYTES / (8 * length * widest)).max(512 / widest).max(1);
    count.div_ceil(count.div_ceil(most).max(1)).max(1)
}

/// Row i of `out` becomes the vote on row i of the `inputs`, under the target of the last key of `chain`.
///
/// `siblings` is the number of such calls that run at the same time.
pub(crate) fn vote(
    vote: Vote,
    inputs: &[&Matrix],
    chain: &[&Reencryptor],
    out: &mut Matrix,
    siblings: usize,
) -> Result<()> {
    if vote == Vote::None {
        return chain[0].reencrypt(out.view_mut(), inputs[0].view(), parallelism_within(siblings));
    }
    let (count, length) = (out.rows(), out.cols());
    let block = block_size(vote, count, length);
    let parallelism = parallelism_within(siblings * count.div_ceil(block));
    let blocks = out.as_mut_slice().par_chunks_mut(block * length).enumerate();
    blocks.try_for_each_init(Layers::default, |layers, (index, out)| {
        let rows = out.len() / length;
        layers.stack(inputs, index * block, rows);
        layers.descend(vote, chain, MatMut::new(out, rows, length)?, parallelism)
    })
}

/// The nodes of one layer of the tree, node after node, so that reencrypting them all is one product.
#[derive(Default)]
struct Layers {
    products: Matrix,
    reencrypted: Matrix,
}

impl Layers {
    fn stack(&mut self, inputs: &[&Matrix], first: usize, rows: usize) {
        let length = inputs[0].cols();
        self.products.reshape(inputs.len() * rows, length);
        for (node, input) in self.products.as_mut_slice().chunks_exact_mut(rows * length).zip(inputs) {
            node.copy_from_slice(&input.as_slice()[first * length..][..rows * length]);
        }
    }

    fn descend(&mut self, vote: Vote, chain: &[&Reencryptor], out: MatMut<'_>, parallelism: Parallelism) -> Result<()> {
        let rows = out.rows();
        for (layer, (key, gates)) in chain.iter().zip(vote.widths().skip(1)).enumerate() {
            let length = key.target_length();
            self.reencrypted.reshape(self.products.rows(), length);
            key.reencrypt(self.reencrypted.view_mut(), self.products.view(), parallelism)?;
            self.products.reshape(gates * rows, length);
            gate_layer(key.backend(), vote, layer, self.reencrypted.as_mut_slice(), self.products.as_mut_slice())?;
        }
        chain[vote.depth()].reencrypt(out, self.products.view(), parallelism)
    }
}

/// Applies the gates of `layer`, coordinate by coordinate. The nodes lie one after another in `operands`, which may
/// be overwritten, and the gates likewise in `out`.
pub(crate) fn gate_layer(
    backend: Backend,
    vote: Vote,
    layer: usize,
    operands: &mut [u64],
    out: &mut [u64],
) -> Result<()> {
    let size = out.len() / vote.arity().pow((vote.depth() - layer - 1) as u32);
    let wiring = vote.wiring().filter(|_| layer == 0);
    for (gate, out) in out.chunks_exact_mut(size).enumerate() {
        if vote.arity() == 3 {
            // xy + yz + zx = yz + x(y + z).
            let (x, rest) = operands[3 * gate * size..][..3 * size].split_at_mut(size);
            let (y, z) = rest.split_at_mut(size);
            backend.pointwise(out, y, z)?;
            backend.add_assign(y, z)?;
            backend.pointwise_add(out, x, y)?;
        } else {
            let node = |leaf: usize| &operands[wiring.map_or(leaf, |wiring| wiring[leaf]) * size..][..size];
            backend.pointwise(out, node(2 * gate), node(2 * gate + 1))?;
            base::add_constant(out, 1);
        }
    }
    Ok(())
}

/// The vote on bare field elements, with no keys. The inputs lie one after another in `nodes`, and the result
/// replaces them.
pub(crate) fn vote_in_the_clear(
    backend: Backend,
    vote: Vote,
    nodes: &mut Vec<u64>,
    spare: &mut Vec<u64>,
) -> Result<()> {
    let size = nodes.len() / vote.fan_in();
    for (layer, gates) in vote.widths().skip(1).enumerate().filter(|_| size > 0) {
        spare.resize(gates * size, 0);
        gate_layer(backend, vote, layer, nodes, spare)?;
        std::mem::swap(nodes, spare);
    }
    Ok(())
}
