//! The methods that a backend has, and running one of them.

use std::fmt;

use super::clmul::{ClmulKernels, Form, dots, narrow, panels, stream};
use super::planes::PlaneKernels;
use super::threads::{Grain, Part, for_each_part, task_count, thread_count};
use super::{Shape, tables};
use crate::buffer::LINE;
use crate::{Accumulate, Backend, MatMut, MatRef, Parallelism, Result};

/// A way to multiply matrices. Each has a module of the same name.
#[derive(Clone, Copy)]
pub(crate) enum Method {
    Tables,
    Stream(&'static ClmulKernels, Form),
    Panels(&'static ClmulKernels, Form),
    Dots(&'static ClmulKernels, Form),
    Narrow(&'static ClmulKernels),
    Planes(&'static PlaneKernels),
}

impl fmt::Debug for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tables => write!(f, "Tables"),
            Self::Stream(_, form) => write!(f, "Stream({form:?})"),
            Self::Panels(_, form) => write!(f, "Panels({form:?})"),
            Self::Dots(_, form) => write!(f, "Dots({form:?})"),
            Self::Narrow(_) => write!(f, "Narrow"),
            Self::Planes(_) => write!(f, "Planes"),
        }
    }
}

impl Method {
    /// Calls `visit` with each method that the backend has for a right operand of `cols` columns.
    #[inline(always)]
    pub fn for_each(backend: Backend, cols: usize, contiguous: bool, mut visit: impl FnMut(Self)) {
        let Some(kernels) = &backend.0.clmul else { return visit(Self::Tables) };
        for form in [Form::Plain, Form::Paired] {
            visit(Self::Stream(kernels, form));
            visit(Self::Panels(kernels, form));
            visit(Self::Dots(kernels, form));
        }
        if contiguous && cols <= narrow::MOST_COLS {
            visit(Self::Narrow(kernels));
        }
        if let Some(kernels) = &backend.0.planes {
            visit(Self::Planes(kernels));
        }
    }

    /// The product of matrices that fit together and are not empty, which takes one thread about `time` nanoseconds.
    pub fn multiply(
        self,
        c: MatMut<'_>,
        (a, b): (MatRef<'_>, MatRef<'_>),
        accumulate: Accumulate,
        parallelism: Parallelism,
        time: f32,
    ) -> Result<()> {
        let grain = match self {
            Self::Planes(kernels) => return kernels.multiply(c, a, b, accumulate, thread_count(parallelism, time)),
            Self::Tables => tables::GRAIN,
            Self::Stream(..) | Self::Panels(..) => Grain { rows: 4, depth: 16, cols: LINE },
            Self::Dots(..) => Grain { rows: 8, depth: 16, cols: 2 },
            Self::Narrow(_) => Grain { rows: 1, depth: narrow::GRAIN, cols: usize::MAX },
        };
        for_each_part(c, a.cols(), accumulate, grain, task_count(parallelism, time), |c, part| {
            let Part { rows, inner, cols, accumulate } = part;
            self.multiply_here(c, a.part(rows, inner.clone()), b.part(inner, cols), accumulate)
        })
    }

    /// The product on the calling thread.
    fn multiply_here(self, c: MatMut<'_>, a: MatRef<'_>, b: MatRef<'_>, accumulate: Accumulate) -> Result<()> {
        match self {
            Self::Tables => tables::table_product(c, a, b, accumulate),
            Self::Stream(kernels, form) => stream::multiply(kernels, c, a, b, form, accumulate),
            Self::Panels(kernels, form) => panels::multiply(kernels, c, a, b, form, accumulate)?,
            Self::Dots(kernels, form) => dots::multiply(kernels, c, a, b, form, accumulate)?,
            Self::Narrow(kernels) => narrow::multiply(kernels, c, a, b, accumulate),
            Self::Planes(kernels) => kernels.multiply(c, a, b, accumulate, 1)?,
        }
        Ok(())
    }

    /// The words that a product borrows at most: once, and for each thread.
    pub fn scratch_words(self, shape: Shape) -> (usize, usize) {
        match self {
            Self::Tables | Self::Stream(..) | Self::Narrow(_) => (0, 0),
            Self::Panels(..) => (0, panels::SCRATCH_WORDS),
            Self::Dots(..) => (0, dots::SCRATCH_WORDS),
            Self::Planes(kernels) => {
                let (once, each) = kernels.converted_words(shape);
                (once, each + kernels.packed_scratch_words(shape))
            }
        }
    }
}
