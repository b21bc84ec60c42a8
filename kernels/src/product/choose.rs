//! Choosing the method whose [cost](super::cost) is least.

use super::clmul::Form;
use super::method::Method;
use super::planes::{STEP, STRIP};
use super::rates::{Rates, measure};
use super::{Shape, cost};
use crate::Backend;

/// How many products a packed operand is taken to serve, when its method is chosen.
const PRODUCTS_PER_PACKING: f32 = 16.0;
/// Up to so many multiply-adds, pricing the methods would take longer than the best of them could save.
const TINY_WORK: usize = 1 << 11;
/// The time that a level of Strassen's leaves, with its sums.
const STRASSEN_GAIN: f32 = 0.91;
/// The least side of a product by planes for which a level of Strassen's saves more than its sums and conversions cost.
const STRASSEN_PLANES_SIDE: usize = 1536;

/// How to run a product.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub method: Method,
    /// The part of the product that the method should take. Planes leave the little that lies past their last whole
    /// step or strip to other products, rather than pad it.
    pub shape: Shape,
    /// The nanoseconds that this part should take on one thread.
    pub time: f32,
}

/// Whether planes could be the fastest for this shape on any CPU. Thinner products spend too long converting.
pub(super) fn may_use_planes(backend: Backend, shape: Shape) -> bool {
    backend.0.planes.is_some() && shape.rows >= 3 && shape.depth >= 16 && shape.cols >= 16
}

/// Decides by the rates of the backend, and again if the work that is decided on makes a measurement due.
#[inline(always)]
fn with_rates<T>(backend: Backend, decide: impl Fn(&Rates) -> (T, f32)) -> T {
    let (measurements, clmul) = (&backend.0.measurements, backend.0.clmul.as_ref());
    let lanes = clmul.map_or(2, |kernels| kernels.lanes);
    let (decision, time) = decide(&measurements.rates(lanes));
    let has_measured =
        clmul.is_some_and(|kernels| measurements.count_work(time, |thorough| measure(backend, kernels, thorough)));
    if has_measured { decide(&measurements.rates(lanes)).0 } else { decision }
}

/// The fastest method but planes. `contiguous` says whether the right operand is.
#[inline(never)]
pub(super) fn without_planes(backend: Backend, shape: Shape, contiguous: bool, rates: &Rates) -> Choice {
    let mut best = Choice { method: Method::Tables, shape, time: f32::INFINITY };
    Method::for_each(
        backend,
        shape.cols,
        contiguous,
        #[inline(always)]
        |method| {
            let time = if let Method::Planes(_) = method { f32::INFINITY } else { cost::time(method, shape, rates) };
            if time < best.time {
                best = Choice { method, shape, time };
            }
        },
    );
    best
}

/// The best use of planes, if any could be worth having, and the time of the whole product with it.
fn with_planes(backend: Backend, shape: Shape, to_beat: f32, rates: &Rates) -> Option<(Choice, f32)> {
    let method = Method::Planes(backend.0.planes.as_ref().filter(|_| may_use_planes(backend, shape))?);
    let trimmed =
        |len: usize, grain: usize| [Some(len), Some(len - len % grain).filter(|&less| 0 < less && less < len)];
    let rest = |shape: Shape| without_planes(backend, shape, false, rates).time;
    let mut best = None;
    for depth in trimmed(shape.depth, STEP).into_iter().flatten() {
        for cols in trimmed(shape.cols, STRIP).into_iter().flatten() {
            let (core, to_beat) = (Shape { depth, cols, ..shape }, best.map_or(to_beat, |(_, total)| total));
            let time = cost::time(method, core, rates);
            let mut total = time;
            if total < to_beat && depth < shape.depth {
                total += rest(Shape { depth: shape.depth - depth, ..core });
            }
            if total < to_beat && cols < shape.cols {
                total += rest(Shape { cols: shape.cols - cols, ..shape });
            }
            if total < to_beat {
                best = Some((Choice { method, shape: core, time }, total));
            }
        }
    }
    best
}

/// The fastest way to run a product at these rates.
#[inline]
pub(crate) fn choose_at(backend: Backend, shape: Shape, contiguous: bool, rates: &Rates) -> Choice {
    let other = without_planes(backend, shape, contiguous, rates);
    with_planes(backend, shape, other.time, rates).map_or(other, |(planes, _)| planes)
}

/// The fastest way to run a product on this CPU.
#[inline]
pub(super) fn choose(backend: Backend, shape: Shape, contiguous: bool) -> Choice {
    if let Some(kernels) = &backend.0.clmul
        && (shape.rows * shape.cols).saturating_mul(shape.depth) <= TINY_WORK
        && shape.cols >= kernels.lanes.min(shape.depth)
    {
        let form = if kernels.lanes < 8 && shape.depth >= 8 { Form::Paired } else { Form::Plain };
        return Choice { method: Method::Stream(kernels, form), shape, time: 0.0 };
    }
    with_rates(backend, |rates| {
        let choice = choose_at(backend, shape, contiguous, rates);
        (choice, choice.time)
    })
}

/// The fastest method for many products of this shape that share a packed right operand.
pub(super) fn choose_packed(backend: Backend, shape: Shape) -> Method {
    if shape.depth == 0 || shape.cols == 0 {
        return Method::Tables;
    }
    // Past a million rows, more change nothing.
    let shape = Shape { rows: shape.rows.clamp(1, 1 << 20), ..shape };
    with_rates(backend, |rates| {
        let mut best = (Method::Tables, f32::INFINITY);
        Method::for_each(backend, shape.cols, true, |method| {
            if !matches!(method, Method::Planes(_)) || may_use_planes(backend, shape) {
                let (packing, product) = cost::packed_time(method, shape, rates);
                let time = packing + PRODUCTS_PER_PACKING * product;
                best = if time < best.1 { (method, time) } else { best };
            }
        });
        best
    })
}

/// How to run a product with an operand that was packed for `method`.
pub(super) fn choose_for_packed(backend: Backend, method: Method, shape: Shape) -> Choice {
    with_rates(backend, |rates| {
        let choice = match method {
            Method::Panels(..) | Method::Planes(_) => {
                Choice { method, shape, time: cost::packed_time(method, shape, rates).1 }
            }
            _ => without_planes(backend, shape, true, rates),
        };
        (choice, choice.time)
    })
}

/// The least side of a product for which a level of Strassen's can save more than its sums cost.
pub(super) fn least_strassen_side(backend: Backend) -> usize {
    if backend.0.clmul.is_some() { 256 } else { 64 }
}

/// The side down to which Strassen's should halve this product, and about how many nanoseconds it takes one thread.
///
/// Planes need larger leaves than the other methods, so they must win against more levels.
pub(super) fn choose_strassen_side(backend: Backend, shape: Shape) -> (usize, f32) {
    let shortest = shape.rows.min(shape.depth).min(shape.cols);
    let gain = |side: usize| STRASSEN_GAIN.powi((2 * shortest / side).checked_ilog2().unwrap_or(0) as i32);
    let (side, planes_side) = (least_strassen_side(backend), STRASSEN_PLANES_SIDE);
    with_rates(backend, |rates| {
        let time = without_planes(backend, shape, false, rates).time * gain(side);
        let best = match with_planes(backend, shape, time / gain(planes_side), rates) {
            Some((_, time)) => (planes_side, time * gain(planes_side)),
            None => (side, time),
        };
        (best, best.1)
    })
}
