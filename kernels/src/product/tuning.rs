//! The methods one by one, for the benchmark `shapes`. Nothing here is part of the crate's stable interface.

use super::Shape;
use super::choose::choose;
use super::method::Method;
use crate::{Accumulate, Backend, MatMut, MatRef, Parallelism, Result};

/// One of a backend's methods.
#[derive(Clone, Copy)]
pub struct Candidate(Method);

impl Candidate {
    /// Every method that the backend has for this right operand.
    pub fn all(backend: Backend, b: MatRef<'_>) -> Vec<Self> {
        let mut all = vec![];
        Method::for_each(backend, b.cols(), b.is_contiguous(), |method| all.push(Self(method)));
        all
    }

    /// The method that the backend chooses for all or most of this product.
    pub fn chosen(backend: Backend, a: MatRef<'_>, b: MatRef<'_>) -> Self {
        Self(choose(backend, Shape::of(a, b), b.is_contiguous()).method)
    }

    /// The method's name.
    pub fn name(self) -> String {
        format!("{:?}", self.0)
    }

    /// `c = a·b` on one thread, for matrices that fit together and are not empty.
    pub fn multiply(self, c: MatMut<'_>, a: MatRef<'_>, b: MatRef<'_>) -> Result<()> {
        self.0.multiply(c, (a, b), Accumulate::Replace, Parallelism::Sequential, 0.0)
    }
}

/// The rates by which the backend chooses at present.
pub fn rates(backend: Backend) -> String {
    format!("{:?}", backend.0.measurements.rates(backend.0.clmul.as_ref().map_or(2, |kernels| kernels.lanes)))
}
