//! Working memory: the limits that the crate reports, and running out.

use std::cell::Cell;

use super::Random;
use crate::Accumulate::Replace;
use crate::Parallelism::Sequential;
use crate::{Backend, Error, Matrix, Result};

thread_local! {
    /// The words that this thread has on loan, and the most that it has had.
    static LOANS: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
    /// How many more loans this thread gets before one is refused.
    static GRANTS: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// Called for each loan of scratch memory.
pub(crate) fn borrow(words: usize) -> Result<()> {
    if GRANTS.replace(GRANTS.get().wrapping_sub(1)) == 0 {
        return Err(Error::OutOfMemory { bytes: 8 * words });
    }
    let (now, most) = LOANS.get();
    LOANS.set((now.saturating_add(words), most.max(now.saturating_add(words))));
    Ok(())
}

/// Called at the end of each loan.
pub(crate) fn give_back(words: usize) {
    let (now, most) = LOANS.get();
    LOANS.set((now.saturating_sub(words), most));
}

/// The most bytes that `run` has on loan at once. It is the least of three runs, since one may also measure the CPU.
fn peak_bytes(mut run: impl FnMut()) -> usize {
    let mut peak = || {
        LOANS.set((0, 0));
        run();
        8 * LOANS.get().1
    };
    peak().min(peak()).min(peak())
}

#[test]
fn products_stay_within_the_memory_that_is_reported() {
    let mut random = Random::new(30);
    let mut shapes = vec![[300, 300, 300], [200, 1300, 70], [8, 40, 5000], [3000, 300, 5], [1, 500, 500]];
    shapes.extend((0..30).map(|_| [(); 3].map(|()| 1 + random.below(200))));
    let mut tightest = 0f64;
    for [rows, depth, cols] in shapes {
        let (a, b, mut c) = (Matrix::zeros(rows, depth), Matrix::zeros(depth, cols), Matrix::zeros(rows, cols));
        // The portable backend is slow, and borrows only for Strassen's sums, which it starts at small sizes.
        let is_quick = |backend: &Backend| backend.0.clmul.is_some() || rows * depth * cols < 1 << 20;
        for backend in Backend::available().into_iter().filter(is_quick) {
            let case = format!("{rows} x {depth} x {cols} on {backend}");
            let limit = backend.scratch_bytes(rows, depth, cols, Sequential);
            let used = peak_bytes(|| backend.gemm(c.view_mut(), a.view(), b.view(), Replace, Sequential).unwrap());
            assert!(used <= limit, "{case}: {used} of {limit}");
            tightest = tightest.max(used as f64 / limit as f64);

            let packed = backend.pack(b.view(), rows, Sequential);
            assert!(packed.size_in_bytes() <= backend.packed_bytes(depth, cols, rows), "{case}");
            let used =
                peak_bytes(|| backend.gemm_packed(c.view_mut(), a.view(), &packed, Replace, Sequential).unwrap());
            assert!(used <= backend.packed_scratch_bytes(rows, depth, cols, Sequential), "{case}");
        }
    }
    assert!(tightest > 0.5, "the limits are far too high: {tightest}");
}

#[test]
fn limits_of_impossible_shapes_saturate() {
    for backend in Backend::available() {
        assert_eq!(backend.packed_bytes(usize::MAX, usize::MAX, usize::MAX), usize::MAX);
        assert_eq!(backend.scratch_bytes(usize::MAX, usize::MAX, usize::MAX, Sequential), usize::MAX);
        assert_eq!(backend.packed_bytes(0, usize::MAX, 0), 0);
    }
}

/// Refuses each loan of `run` in turn, and returns how many there are. Each refusal must become its error.
///
/// A measurement of the CPU may fall in any run, and does without the loan that it is refused. That turn is then
/// repeated. Measurements grow rarer so quickly that a process never makes `MOST_MEASUREMENTS` of them.
fn count_refusals<T: PartialEq>(run: impl Fn() -> Result<T>) -> usize {
    const MOST_MEASUREMENTS: usize = 16;
    let expected = run().unwrap();
    let (mut errors, mut absorbed) = (0, 0);
    loop {
        GRANTS.set(errors);
        let outcome = run();
        let was_refused = GRANTS.replace(usize::MAX) > errors;
        match outcome {
            Ok(value) => {
                assert!(value == expected);
                if !was_refused {
                    return errors;
                }
                absorbed += 1;
                assert!(absorbed < MOST_MEASUREMENTS, "loan {errors} was refused, and there is no error");
            }
            Err(error) => {
                assert!(was_refused && matches!(error, Error::OutOfMemory { .. }), "{error}");
                errors += 1;
            }
        }
    }
}

#[test]
fn a_refusal_that_a_measurement_absorbs_is_tried_again() {
    let runs = Cell::new(0);
    let run = || {
        if runs.replace(runs.get() + 1) == 1 {
            let _ = borrow(1);
        }
        borrow(1)
    };
    assert_eq!(count_refusals(run), 1);
}

#[test]
fn each_refused_loan_is_an_error() {
    let (backend, mut random) = (Backend::best(), Random::new(31));
    let (a, rhs) = (random.matrix(260, 260), random.matrix(70, 3));
    let small = a.view().part(0..70, 0..50);
    let product = |packed: bool| {
        let mut c = Matrix::zeros(260, 260);
        if packed {
            let b = backend.try_pack(a.view(), 260, Sequential)?;
            backend.gemm_packed(c.view_mut(), a.view(), &b, Replace, Sequential)?;
        } else {
            backend.gemm(c.view_mut(), a.view(), a.view(), Replace, Sequential)?;
        }
        Ok(c)
    };
    assert!(count_refusals(|| product(false)) > 0);
    assert!(count_refusals(|| product(true)) > 0);
    assert!(count_refusals(|| backend.batch_invert(&mut [1, 2, 3])) > 0);
    assert!(count_refusals(|| backend.solve(a.view().part(0..70, 0..70), rhs.view(), Sequential)) > 0);
    assert!(count_refusals(|| backend.interruptible(&|| false).null_space(small, Sequential)) > 0);
}
