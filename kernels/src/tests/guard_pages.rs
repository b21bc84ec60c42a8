//! Edge shapes on operands that touch a guard page, so that an access past either end kills the test.

use super::product::{Case, methods};
use super::vectors::check_slices;
use super::{Random, reference};
use crate::arch::guarded::Guarded;
use crate::{Backend, MatRef, Parallelism};

#[test]
fn slice_kernels_stay_within_their_slices() {
    let mut random = Random::new(20);
    let [mut out, mut x, mut y] = [(); 3].map(|()| Guarded::new(200));
    for backend in Backend::available() {
        for len in (0..=70).chain([127, 128, 129]) {
            for upper in [false, true] {
                check_slices(backend, &mut random, out.words(len, upper), x.words(len, upper), y.words(len, upper));
            }
        }
    }
}

#[test]
fn gemv_stays_within_its_operands() {
    let mut random = Random::new(21);
    let [mut y, mut a, mut x] = [(); 3].map(|()| Guarded::new(17 * 40));
    for rows in (0..=9).chain([15, 16, 17]) {
        for cols in 0..=40 {
            for upper in [false, true] {
                let (y, a, x) = (y.words(rows, upper), a.words(rows * cols, upper), x.words(cols, upper));
                a.iter_mut().chain(&mut *x).for_each(|element| *element = random.element());
                let a = MatRef::new(a, rows, cols).unwrap();
                let expected: Vec<u64> = (0..rows).map(|i| reference::dot(a.row(i), x)).collect();
                for backend in Backend::available() {
                    y.fill(1);
                    backend.gemv(y, a, x).unwrap();
                    assert_eq!(y, expected, "{rows} x {cols} on {backend}");
                }
            }
        }
    }
}

#[test]
fn products_stay_within_their_operands() {
    let mut random = Random::new(22);
    let mut memory = [(); 3].map(|()| Guarded::new(70 * 70));
    for rows in [1, 2, 3, 4, 7, 8, 9] {
        for depth in [1, 2, 3, 5, 8, 17, 57, 63, 64, 65] {
            for cols in [1, 3, 4, 7, 8, 9, 15, 16, 17, 57, 63, 64, 65] {
                let case = Case::new(&mut random, (rows, depth, cols));
                let gaps = [(); 3].map(|()| random.below(2));
                for (name, method) in methods() {
                    for upper in [false, true] {
                        let mut lens = case.lens(gaps).into_iter();
                        let memory = memory.each_mut().map(|memory| memory.words(lens.next().unwrap(), upper));
                        case.check(name, method, memory, gaps, Parallelism::Sequential);
                    }
                }
            }
        }
    }
}
