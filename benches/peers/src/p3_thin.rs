//! Thin products against short loops over Plonky3's packed dot product, with row-major operands on both sides.

use std::array::from_fn;

use gf64_kernels::{Backend, Matrix};
use p3_binary_field::Poly64;
use p3_field::{PackedValue, PrimeCharacteristicRing};

use crate::Result;
use crate::measure::{ensure_agreement, multiply, print_rates, race, random_matrix, time};
use crate::p3::{PEER, Packing};

/// The rows, depth and columns of each product.
const SHAPES: [[usize; 3]; 5] = [[1, 1024, 1024], [2, 1024, 1024], [1024, 1024, 1], [8, 32, 32768], [16, 16, 65536]];

/// A copy of a matrix in the peer's type, which starts on a cache line as ours does.
struct Elements {
    padded: Vec<Poly64>,
    start: usize,
    len: usize,
}

impl Elements {
    fn new(matrix: &Matrix) -> Self {
        let len = matrix.as_slice().len();
        let mut padded = vec![Poly64::ZERO; len + 8];
        let start = padded.as_ptr().align_offset(64);
        padded[start..].iter_mut().zip(matrix.as_slice()).for_each(|(slot, &word)| *slot = Poly64::new(word));
        Self { padded, start, len }
    }

    fn get(&self) -> &[Poly64] {
        &self.padded[self.start..][..self.len]
    }

    fn get_mut(&mut self) -> &mut [Poly64] {
        &mut self.padded[self.start..][..self.len]
    }
}

/// `c = a·b` for an inner dimension of `depth`, where `TERMS` products share a reduction.
#[inline(never)]
#[allow(clippy::useless_conversion, reason = "`Packing` is `Poly64` itself unless the build is tuned for the CPU")]
fn product<const TERMS: usize>(c: &mut [Poly64], a: &[Poly64], b: &[Poly64], depth: usize) {
    if b.len() == depth {
        let column = Packing::pack_slice(b).as_chunks::<TERMS>().0;
        for (c, row) in c.iter_mut().zip(a.chunks_exact(depth)) {
            let row = Packing::pack_slice(row).as_chunks::<TERMS>().0;
            let sum: Packing = row.iter().zip(column).map(|(x, y)| Packing::dot_product(x, y)).sum();
            *c = sum.as_slice().iter().copied().sum();
        }
        return;
    }
    let (c, b) = (Packing::pack_slice_mut(c), Packing::pack_slice(b));
    let width = b.len() / depth;
    c.fill(Packing::ZERO);
    for (band, b) in b.chunks_exact(TERMS * width).enumerate() {
        let rows: [&[Packing]; TERMS] = from_fn(|l| &b[l * width..][..width]);
        for (c, a) in c.chunks_exact_mut(width).zip(a.chunks_exact(depth)) {
            let factors: [Packing; TERMS] = from_fn(|l| a[band * TERMS + l].into());
            for (v, c) in c.iter_mut().enumerate() {
                *c += Packing::dot_product(&factors, &from_fn(|l| rows[l][v]));
            }
        }
    }
}

pub fn compare(backend: Backend) -> Result {
    for [m, k, n] in SHAPES {
        let [a, b, mut c] = [(m, k), (k, n), (m, n)].map(|(rows, cols)| random_matrix(rows, cols, rows as u64));
        let [their_a, their_b, mut their_c] = [&a, &b, &c].map(Elements::new);
        // The peer gets the fastest of its loops.
        let loops =
            [(4, product::<4> as fn(&mut _, &_, &_, _)), (8, product::<8>), (16, product::<16>), (32, product::<32>)];
        let mut least = [f64::INFINITY; 2];
        for (_, product) in loops.into_iter().filter(|&(terms, _)| terms <= k) {
            let theirs = || {
                time(1, || {
                    product(their_c.get_mut(), their_a.get(), their_b.get(), k);
                    Ok(())
                })
            };
            let seconds = race(|| time(1, || multiply(backend, &mut c, &a, &b)), theirs)?;
            least = from_fn(|side| least[side].min(seconds[side]));
            let words = their_c.get().iter().map(|element| element.to_bits());
            ensure_agreement(words.eq(c.as_slice().iter().copied()), PEER, "thin product")?;
        }
        print_rates(PEER, &format!("product, {m} x {k} x {n}"), m * k * n, least);
    }
    Ok(())
}
