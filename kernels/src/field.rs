//! Arithmetic on elements and on slices of them.

use crate::buffer::Scratch;
use crate::error::ensure_shape;
use crate::{Backend, Error, Result};

/// `a + b`, which is also `a - b`.
#[inline]
pub const fn add(a: u64, b: u64) -> u64 {
    a ^ b
}

#[inline]
fn same_lengths<const N: usize>(operation: &str, lengths: [usize; N]) -> Result<()> {
    ensure_shape!(lengths == [lengths[0]; N], "{operation} needs slices of one length, and got {lengths:?}");
    Ok(())
}

/// Elements are `u64`s whose bit `i` is the coefficient of x^i, modulo x^64 + x^4 + x^3 + x + 1. Slices of different
/// lengths are an [`Error::Shape`].
impl Backend {
    /// `a·b`.
    #[inline]
    pub fn mul(self, a: u64, b: u64) -> u64 {
        (self.0.mul)(a, b)
    }

    /// `a·a`.
    #[inline]
    pub fn square(self, a: u64) -> u64 {
        self.mul(a, a)
    }

    /// `1/a`, or `None` for zero.
    #[inline]
    pub fn invert(self, a: u64) -> Option<u64> {
        (a != 0).then(|| (self.0.invert)(a))
    }

    /// Inverts every element, for one inversion and three products each. A zero is an [`Error::ZeroElement`].
    pub fn batch_invert(self, x: &mut [u64]) -> Result<()> {
        if let Some(index) = x.iter().position(|&element| element == 0) {
            return Err(Error::ZeroElement { index });
        }
        self.invert_halves(x, &mut Scratch::new(2 * x.len() + usize::BITS as usize)?);
        Ok(())
    }

    /// Montgomery's trick as a tree, so that every step is a pointwise product: 1/a = b/(ab) and 1/b = a/(ab).
    fn invert_halves(self, x: &mut [u64], scratch: &mut [u64]) {
        if x.len() < 2 {
            x.iter_mut().for_each(|element| *element = (self.0.invert)(*element));
            return;
        }
        let half = x.len() / 2;
        let (products, scratch) = scratch.split_at_mut(x.len() - half);
        let (low, rest) = x.split_at_mut(half);
        let (high, unpaired) = rest.split_at_mut(half);
        (self.0.pointwise)(&mut products[..half], low, high);
        products[half..].copy_from_slice(unpaired);
        self.invert_halves(products, scratch);
        unpaired.copy_from_slice(&products[half..]);
        let low_inverses = &mut scratch[..half];
        (self.0.pointwise)(low_inverses, &products[..half], high);
        (self.0.pointwise)(high, &products[..half], low);
        low.copy_from_slice(low_inverses);
    }

    /// `out = x + y`.
    #[inline]
    pub fn add(self, out: &mut [u64], x: &[u64], y: &[u64]) -> Result<()> {
        same_lengths("add", [out.len(), x.len(), y.len()]).map(|()| (self.0.add)(out, x, y))
    }

    /// `y += x`.
    #[inline]
    pub fn add_assign(self, y: &mut [u64], x: &[u64]) -> Result<()> {
        same_lengths("add_assign", [y.len(), x.len()]).map(|()| (self.0.add_assign)(y, x))
    }

    /// `out[i] = x[i]·y[i]`.
    #[inline]
    pub fn pointwise(self, out: &mut [u64], x: &[u64], y: &[u64]) -> Result<()> {
        same_lengths("pointwise", [out.len(), x.len(), y.len()]).map(|()| (self.0.pointwise)(out, x, y))
    }

    /// `out[i] += x[i]·y[i]`.
    #[inline]
    pub fn pointwise_add(self, out: &mut [u64], x: &[u64], y: &[u64]) -> Result<()> {
        same_lengths("pointwise_add", [out.len(), x.len(), y.len()]).map(|()| (self.0.pointwise_add)(out, x, y))
    }

    /// `x = alpha·x`.
    #[inline]
    pub fn scale(self, x: &mut [u64], alpha: u64) {
        (self.0.scale)(x, alpha);
    }

    /// `y += alpha·x`.
    #[inline]
    pub fn axpy(self, y: &mut [u64], alpha: u64, x: &[u64]) -> Result<()> {
        same_lengths("axpy", [y.len(), x.len()]).map(|()| (self.0.axpy)(y, alpha, x))
    }

    /// The sum of `x[i]·y[i]`.
    #[inline]
    pub fn dot(self, x: &[u64], y: &[u64]) -> Result<u64> {
        same_lengths("dot", [x.len(), y.len()]).map(|()| (self.0.dot)(x, y))
    }
}
