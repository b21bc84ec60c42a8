//! Plonky3's `Poly64`, which has our basis. Its operands are converted to its packed vectors before the clock starts.

use std::array::from_fn;
use std::hint::black_box;

use gf64_kernels::{Backend, Matrix};
use p3_binary_field::Poly64;
use p3_field::{Field, PackedValue, PrimeCharacteristicRing};

use crate::Result;
use crate::measure::{ensure_agreement, multiply, print_rates, race, random_matrix, time};

pub type Packing = <Poly64 as Field>::Packing;

pub const PEER: &str = "p3-binary-field";
/// Three vectors of this length fit in the first-level cache.
const LEN: usize = 1024;
const SIZE: usize = 1024;
/// Terms of a product that share a reduction.
const TERMS: usize = 32;

/// Packed vectors that start on a cache line, as ours do.
#[repr(align(64))]
struct Aligned([Packing; LEN / Packing::WIDTH]);

impl Aligned {
    fn new(words: &[u64]) -> Self {
        Self(from_fn(|i| Packing::from_fn(|lane| Poly64::new(words[i * Packing::WIDTH + lane]))))
    }
}

fn words(vectors: &[Packing]) -> Vec<u64> {
    Packing::unpack_slice(vectors).iter().map(|element| element.to_bits()).collect()
}

#[inline(never)]
fn pointwise(out: &mut [Packing], x: &[Packing], y: &[Packing]) {
    for ((out, &x), &y) in out.iter_mut().zip(x).zip(y) {
        *out = x * y;
    }
}

#[inline(never)]
fn axpy(y: &mut [Packing], alpha: u64, x: &[Packing]) {
    let alpha = Packing::from(Poly64::new(alpha));
    for (y, &x) in y.iter_mut().zip(x) {
        *y += alpha * x;
    }
}

/// The library has no matrix product, so this is a loop over its packed dot product. `b` is in slabs of `TERMS` rows.
#[allow(clippy::useless_conversion, reason = "`Packing` is `Poly64` itself unless the build is tuned for the CPU")]
fn product(c: &mut [Packing], a: &Matrix, b: &[[Packing; TERMS]]) {
    let width = SIZE / Packing::WIDTH;
    c.fill(Packing::ZERO);
    for (slab, b) in b.chunks_exact(width).enumerate() {
        for (i, c) in c.chunks_exact_mut(width).enumerate() {
            let factors: [Packing; TERMS] = from_fn(|l| Poly64::new(a[(i, slab * TERMS + l)]).into());
            for (c, b) in c.iter_mut().zip(b) {
                *c += Packing::dot_product(&factors, b);
            }
        }
    }
}

pub fn compare(backend: Backend) -> Result {
    compare_vectors(backend)?;
    compare_products(backend)
}

fn compare_vectors(backend: Backend) -> Result {
    let [x, y, mut out] = [1, 2, 3].map(|seed| random_matrix(1, LEN, seed));
    let (x, y, out) = (x.as_slice(), y.as_slice(), out.as_mut_slice());
    let (their_x, their_y, mut their_out, alpha) = (Aligned::new(x), Aligned::new(y), Aligned::new(out), y[0]);

    backend.axpy(out, alpha, x)?;
    axpy(&mut their_out.0, alpha, &their_x.0);
    ensure_agreement(words(&their_out.0) == out, PEER, "axpy")?;
    let seconds = race(
        || time(1000, || Ok(backend.axpy(black_box(out), alpha, x)?)),
        || {
            time(1000, || {
                axpy(black_box(&mut their_out.0), alpha, &their_x.0);
                Ok(())
            })
        },
    )?;
    print_rates(PEER, &format!("axpy, {LEN}"), LEN, seconds);

    let seconds = race(
        || time(1000, || Ok(backend.pointwise(black_box(out), x, y)?)),
        || {
            time(1000, || {
                pointwise(black_box(&mut their_out.0), &their_x.0, &their_y.0);
                Ok(())
            })
        },
    )?;
    ensure_agreement(words(&their_out.0) == out, PEER, "pointwise product")?;
    print_rates(PEER, &format!("pointwise product, {LEN}"), LEN, seconds);
    Ok(())
}

fn compare_products(backend: Backend) -> Result {
    let [a, b, mut c] = [4, 5, 6].map(|seed| random_matrix(SIZE, SIZE, seed));
    let width = SIZE / Packing::WIDTH;
    let vector = |row: usize, v: usize| Packing::from_fn(|lane| Poly64::new(b[(row, v * Packing::WIDTH + lane)]));
    let their_b: Vec<[Packing; TERMS]> =
        (0..SIZE / TERMS * width).map(|i| from_fn(|l| vector(i / width * TERMS + l, i % width))).collect();
    let mut their_c = vec![Packing::ZERO; SIZE * width];
    let seconds = race(
        || time(1, || multiply(backend, &mut c, &a, &b)),
        || {
            time(1, || {
                product(&mut their_c, &a, &their_b);
                Ok(())
            })
        },
    )?;
    ensure_agreement(words(&their_c) == c.as_slice(), PEER, "product")?;
    print_rates(PEER, &format!("product, {SIZE}^3"), SIZE.pow(3), seconds);
    Ok(())
}
