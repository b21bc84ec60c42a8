//! How many rows are evaluated together, and the memory that takes.

use std::sync::LazyLock;

use gf64_kernels::{Backend, Matrix, Parallelism};

use super::Form;
use super::route::Route;
use super::share::Sharing;
use crate::params::{Code, Keying, Suite, Vote};
use crate::scheme::majority;

/// Rows are taken in chunks of about this much working memory. It does not depend on the machine, so that a seed
/// gives the same ciphertexts everywhere.
const CHUNK_BYTES: u64 = 256 << 20;
const MAX_CHUNK_ROWS: u64 = 256;

/// The bytes of an element in a packed key, on this CPU's fastest backend.
static PACKED_BYTES: LazyLock<u64> = LazyLock::new(|| {
    let packed = Backend::best().pack(Matrix::zeros(256, 64).view(), 1024, Parallelism::Sequential);
    (packed.size_in_bytes() as f64 / (256.0 * 64.0)).round() as u64
});

/// What the kernels keep from one product to the next: a packed operand of key generation and, where they convert
/// operands, a block of rows for each thread.
pub(super) fn kernel_scratch(code: Code) -> u64 {
    let side = |len: usize| len.min(1280) as u64;
    let block = if *PACKED_BYTES > 8 { 8000 * side(code.length) } else { 0 };
    *PACKED_BYTES * side(code.randomness) * side(code.length) + rayon::current_num_threads() as u64 * block
}

/// The rows in a chunk, at `row_bytes` each.
pub(crate) fn rows_within_budget(row_bytes: u64) -> usize {
    (CHUNK_BYTES / row_bytes.max(1)).clamp(1, MAX_CHUNK_ROWS) as usize
}

/// The memory of an evaluation, apart from its key.
pub(super) struct Footprint {
    pub chunk_rows: usize,
    /// The typical height of a product under a reused key.
    pub product_rows: usize,
    /// With one chunk of inputs and of outputs.
    pub bytes: u64,
}

impl Footprint {
    pub fn new(suite: &Suite, route: &Route<'_>, form: Form, rows: usize) -> Self {
        let schedule = route.schedule;
        let (level, reused) = (route.last_level(), suite.keying == Keying::Reused);
        let length = suite.code_at(level).length;
        let ciphertext = 8 * length as u64;
        let (inputs, outputs, slots) = (schedule.inputs().len(), schedule.outputs().len(), schedule.slots());
        let (fresh_copies, copies) = (form.copies(suite) as u64, Form::Clean.copies(suite) as u64);

        // In ciphertexts: the caller's inputs and outputs, both sides of the widest refresh, and the slots.
        let widest = schedule.widest_refresh().max(inputs).max(outputs);
        let held = fresh_copies * inputs as u64 + copies * outputs as u64;
        let crossing = 2 * copies * widest as u64 + (fresh_copies - copies) * inputs as u64;
        let row_bytes = (held + crossing + if reused { slots as u64 } else { 0 }).saturating_mul(ciphertext);
        let chunk_rows = rows.div_ceil(rows.div_ceil(rows_within_budget(row_bytes)).max(1)).max(1);

        let vote = if reused && form != Form::Fresh { Vote::None } else { suite.vote };
        let layer = vote.widths().max().unwrap_or(1) * majority::block_size(vote, chunk_rows * widest, length);
        let layers = if vote == Vote::None { 0 } else { 2 * layer as u64 * ciphertext };
        let packed = *PACKED_BYTES * suite.chain_elements(level.saturating_sub(1));
        let threads = rayon::current_num_threads() as u64;
        let shared = match suite.keying {
            Keying::Reused => packed + threads * layers,
            Keying::PerLevel => threads.min(copies) * (slots as u64 * ciphertext + packed + layers),
        };
        let voted = if route.entry.is_empty() { 0 } else { layer };
        let share_rows = chunk_rows / Sharing::new(route, chunk_rows).shares;
        let product_rows = (share_rows * schedule.refreshed()).div_ceil((schedule.stages().len() - 1).max(1));
        Footprint {
            chunk_rows,
            product_rows: if schedule.refreshed() < vote.fan_in() * inputs {
                product_rows.max(voted)
            } else {
                product_rows
            },
            bytes: row_bytes.saturating_mul(chunk_rows as u64).saturating_add(shared),
        }
    }
}
