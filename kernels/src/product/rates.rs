//! How fast a backend's kernels run on this CPU, which decides between the methods.
//!
//! The ratios of these rates differ up to fourfold between CPUs, so they are measured: each kernel is timed on a small
//! product in cache, for a few milliseconds in all. Noise can only make a timing longer, so each rate is the least
//! seen. And in case a whole measurement fell in a bad moment, it is repeated as the work goes on, ever more rarely.
//!
//! Nothing here takes a lock, so no product waits for another thread's measurement, even in the child of a fork.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::clmul::{ClmulKernels, Form};
use super::planes::{Grid, PlaneKernels, product_words};
use crate::Accumulate::Replace;
use crate::buffer::Scratch;
use crate::{Backend, MatRef, Result};

/// Times, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rates {
    /// A multiply-add in a plain tile.
    pub plain: f32,
    /// A multiply-add in a paired tile.
    pub paired: f32,
    /// A multiply-add in plain dot products.
    pub plain_dots: f32,
    /// A multiply-add in paired dot products.
    pub paired_dots: f32,
    /// Reducing and writing an output of a tile.
    pub output: f32,
    /// A multiply-add in planes.
    pub planes: f32,
    /// Converting an element to planes.
    pub to_planes: f32,
    /// Converting an element back.
    pub from_planes: f32,
}

/// The number of rates.
const RATES: usize = 8;
/// The rates that stand in until there has been enough work to repay a measurement, for vectors of one lane.
const TYPICAL: [f32; RATES] = [1.2, 0.66, 1.2, 0.66, 2.0, 0.4, 16.0, 16.0];
/// The nanoseconds of work on one thread before the first measurement.
const FIRST_WAIT: f32 = 2e5;
/// The same before the second. Each later wait is eight times as long as the one before.
const SECOND_WAIT: f32 = 1e7;
/// How often a measurement times each kernel.
const TIMINGS: usize = 5;
/// The words by which the operands move from one timing to the next.
const SHIFT: usize = 776;
/// How often it times the planes at most.
const MOST_PLANE_TIMINGS: usize = 32;
/// How long the planes must go without a gain for their rate to count as steady.
const STEADY: Duration = Duration::from_micros(1500);

impl From<[f32; RATES]> for Rates {
    fn from([plain, paired, plain_dots, paired_dots, output, planes, to_planes, from_planes]: [f32; RATES]) -> Self {
        Self { plain, paired, plain_dots, paired_dots, output, planes, to_planes, from_planes }
    }
}

/// What has been measured of one backend.
pub(crate) struct Measurements {
    /// How many measurements have begun.
    count: AtomicU32,
    /// The bits of the least value of each rate. Positive floats are in the same order as their bits.
    least: [AtomicU32; RATES],
}

thread_local! {
    /// The nanoseconds of products that this thread has begun since it last measured.
    static WORK: Cell<f32> = const { Cell::new(0.0) };
}

impl Measurements {
    pub const fn new() -> Self {
        Self { count: AtomicU32::new(0), least: [const { AtomicU32::new(f32::INFINITY.to_bits()) }; RATES] }
    }

    /// The best that is known, for vectors of so many lanes.
    #[inline]
    pub fn rates(&self, lanes: usize) -> Rates {
        let least = self.least.each_ref().map(|bits| f32::from_bits(bits.load(Relaxed)));
        let is_measured = least.iter().all(|rate| rate.is_finite());
        Rates::from(if is_measured { least } else { TYPICAL.map(|rate| rate / lanes as f32) })
    }

    /// Counts a product that is about to take `time` nanoseconds, and calls `measure` if that is due. Returns whether
    /// it did. `measure` is told whether the work is long enough to repay a thorough measurement.
    #[inline]
    pub fn count_work(&self, time: f32, measure: impl FnOnce(bool) -> Result<[f32; RATES]>) -> bool {
        let (work, count) = (WORK.get() + time, self.count.load(Relaxed));
        let wait = if count == 0 { FIRST_WAIT } else { SECOND_WAIT * (1u64 << (3 * (count - 1)).min(63)) as f32 };
        let is_due = work >= wait && self.count.compare_exchange(count, count + 1, Relaxed, Relaxed).is_ok();
        WORK.set(if is_due { 0.0 } else { work });
        // Without the memory to measure, the rates stay as they are until the next time.
        if is_due && let Ok(rates) = measure(work >= SECOND_WAIT) {
            for (least, rate) in self.least.iter().zip(rates) {
                least.fetch_min(rate.to_bits(), Relaxed);
            }
        }
        is_due
    }
}

/// Lowers `least` to the nanoseconds that `run` takes for each of its `count` units.
///
/// A timing that the clock is too coarse for is left out.
fn time(least: &mut f32, count: usize, run: impl FnOnce()) {
    let start = Instant::now();
    run();
    let rate = start.elapsed().as_nanos() as f32 / count as f32;
    if rate > 0.0 {
        *least = least.min(rate);
    }
}

/// Times the kernels of a backend with a carry-less multiply. The contents of the operands do not affect their speed.
#[cold]
pub(super) fn measure(backend: Backend, clmul: &ClmulKernels, thorough: bool) -> Result<[f32; RATES]> {
    let mut rates = [f32::INFINITY; RATES];
    let (clmul_rates, plane_rates) = rates.split_first_chunk_mut().expect("five rates are of the multiplier");
    let mut operand = Scratch::new(PlaneProbe::DEPTH * PlaneProbe::COLS)?;
    operand.fill(1);
    let mut result = Scratch::new(PlaneProbe::ROWS * PlaneProbe::COLS)?;
    for timing in 0..TIMINGS {
        // Some addresses collide in the first-level cache, so each timing reads other ones.
        time_clmul(clmul, &operand[timing * SHIFT..], &mut result, clmul_rates)?;
    }
    match &backend.0.planes {
        Some(kernels) if thorough => PlaneProbe::new(kernels)?.time_until_steady(&operand, &mut result, plane_rates)?,
        Some(kernels) => {
            let mut probe = PlaneProbe::new(kernels)?;
            (0..TIMINGS).try_for_each(|_| probe.time(&operand, &mut result, plane_rates))?;
        }
        None => plane_rates.fill(f32::MAX),
    }
    Ok(rates)
}

fn time_clmul(kernels: &ClmulKernels, operand: &[u64], result: &mut Scratch, rates: &mut [f32; 5]) -> Result<()> {
    let [plain, paired, plain_dots, paired_dots, output] = rates;
    // Narrower vectors get fewer columns, so that every backend takes about as long.
    let (rows, depth, cols) = (8, 128, 12 * kernels.lanes);
    let a = MatRef::new(&operand[..rows * depth], rows, depth)?;
    for (rate, form) in [(plain, Form::Plain), (paired, Form::Paired)] {
        time(rate, rows * depth * cols, || (kernels.panels)(result.matrix(rows, cols), a, operand, form, Replace));
    }
    let (rows, depth, cols) = (16, 64 * kernels.lanes, 8);
    let a = MatRef::new(&operand[..rows * depth], rows, depth)?;
    let (columns, paired_count) = (a.part(0..cols, 0..depth), (rows * cols + rows + cols) * depth);
    time(plain_dots, rows * depth * cols, || {
        (kernels.dots)(result.matrix(rows, cols), a, columns, Form::Plain, Replace)
    });
    time(paired_dots, paired_count, || (kernels.dots)(result.matrix(rows, cols), a, columns, Form::Paired, Replace));

    let (rows, cols, rounds) = (8, 128, kernels.lanes);
    let a = MatRef::new(&operand[..rows], rows, 1)?;
    time(output, rounds * rows * cols, || {
        (0..rounds).for_each(|_| (kernels.panels)(result.matrix(rows, cols), a, operand, Form::Plain, Replace));
    });
    Ok(())
}

/// The planes of a small product.
struct PlaneProbe<'a> {
    kernels: &'a PlaneKernels,
    left: Scratch,
    right: Scratch,
    product: Scratch,
}

impl<'a> PlaneProbe<'a> {
    const ROWS: usize = 32;
    const DEPTH: usize = 128;
    const COLS: usize = 128;

    fn new(kernels: &'a PlaneKernels) -> Result<Self> {
        Ok(Self {
            kernels,
            left: Scratch::new(kernels.left_len(Self::ROWS, Self::DEPTH))?,
            right: Scratch::new(kernels.right_len(Self::DEPTH, Self::COLS))?,
            product: Scratch::new(product_words(Self::ROWS, Self::COLS))?,
        })
    }

    /// Planes keep all vector units busy. Some CPUs, such as Zen 3, start such code at little more than half speed and
    /// step it up about once a millisecond, so the timings go on for as long as they improve.
    fn time_until_steady(&mut self, operand: &[u64], result: &mut Scratch, rates: &mut [f32]) -> Result<()> {
        let mut last_gain = Instant::now();
        for timing in 1..=MOST_PLANE_TIMINGS {
            let before = rates[0];
            self.time(operand, result, rates)?;
            if rates[0] < 0.96 * before {
                last_gain = Instant::now();
            } else if timing >= TIMINGS && last_gain.elapsed() >= STEADY {
                break;
            }
        }
        Ok(())
    }

    fn time(&mut self, operand: &[u64], result: &mut Scratch, rates: &mut [f32]) -> Result<()> {
        let (rows, depth, cols) = (Self::ROWS, Self::DEPTH, Self::COLS);
        let b = MatRef::new(operand, depth, cols)?;
        time(&mut rates[1], (rows + cols) * depth, || {
            (self.kernels.left_to_planes)(&mut self.left, b.part(0..rows, 0..depth));
            self.kernels.convert_right(&mut self.right, b, false);
        });
        let (grid, mut outcome) = (Grid::covering(rows, depth, cols), Ok(()));
        time(&mut rates[0], rows * depth * cols, || {
            outcome = (self.kernels.plane_product)(&mut self.product, &self.left, &self.right, grid, Replace);
        });
        outcome?;
        let c = result.matrix(rows, cols);
        time(&mut rates[2], rows * cols, || (self.kernels.planes_to_elements)(c, &self.product, Replace));
        Ok(())
    }
}
