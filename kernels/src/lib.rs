#![doc = include_str!("../README.md")]
#![deny(unsafe_code)]

#[allow(unsafe_code)]
mod arch;
mod backend;
mod buffer;
mod elimination;
mod error;
mod field;
mod matrix;
mod product;
#[cfg(test)]
mod tests;

pub use arch::view::{MatMut, MatRef};
pub use backend::Backend;
pub use error::{Error, Result};
pub use field::add;
pub use matrix::Matrix;
pub use product::Packed;

/// What a product does with the previous contents of its output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Accumulate {
    /// `c = a·b`.
    Replace,
    /// `c += a·b`.
    Add,
}

/// Which threads an operation may use. The result is the same either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parallelism {
    /// The calling thread alone.
    Sequential,
    /// The caller's current rayon pool, when there is enough work to share.
    Rayon,
}
