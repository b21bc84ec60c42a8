//! Matrices and views.

use super::Random;
use crate::{Error, MatMut, MatRef, Matrix};

#[test]
fn matrices_are_aligned_and_transpose() {
    let mut random = Random::new(30);
    for (rows, cols) in [(0, 0), (0, 3), (3, 0), (1, 1), (7, 9), (8, 8), (17, 5)] {
        let a = random.matrix(rows, cols);
        assert_eq!(a.as_slice().as_ptr().addr() % 64, 0);
        assert_eq!(a.transpose(), Matrix::from_fn(cols, rows, |i, j| a[(j, i)]));
        assert_eq!(Matrix::from_slice(rows, cols, a.as_slice()), Ok(a));
    }
}

#[test]
fn reshaping_keeps_an_allocation_that_is_big_enough() {
    let mut a = Matrix::zeros(6, 10);
    let start = a.as_slice().as_ptr();
    for (rows, cols) in [(2, 3), (12, 5)] {
        a.reshape(rows, cols);
        assert_eq!((a.rows(), a.cols(), a.as_slice().len(), a.as_slice().as_ptr()), (rows, cols, rows * cols, start));
    }
    a.reshape(100, 3);
    assert_eq!(a.as_slice().len(), 300);
}

#[test]
fn views_select_the_right_elements() {
    let mut words: Vec<u64> = (0..13).collect();
    let block = MatRef::strided(&words, 3, 3, 5).unwrap().block(1..3, 1..3).unwrap();
    assert_eq!(block.to_matrix().as_slice(), [6, 7, 11, 12]);
    let (left, right) = MatMut::strided(&mut words, 3, 3, 5).unwrap().split_cols(1).unwrap();
    let (top, bottom) = right.split_rows(2).unwrap();
    assert_eq!(
        [left, top, bottom].map(|part| part.to_matrix().as_slice().to_vec()),
        [vec![0, 5, 10], vec![1, 2, 6, 7], vec![11, 12]]
    );
}

#[test]
fn impossible_shapes_are_errors() {
    let words = [0; 12];
    let view = MatRef::new(&words, 3, 4).unwrap();
    for result in [
        MatRef::new(&words, 3, 3),
        MatRef::new(&words, usize::MAX, 2),
        MatRef::strided(&words, 3, 4, 3),
        MatRef::strided(&words, 3, 3, 5),
        MatRef::strided(&words, 3, 1, usize::MAX),
        view.block(0..4, 0..1),
        view.block(0..1, 3..5),
    ] {
        assert!(matches!(result, Err(Error::Shape(_))), "{result:?}");
    }
    for (rows, cols) in [(usize::MAX, 2), (usize::MAX / 8, 1)] {
        assert_eq!(Matrix::try_zeros(rows, cols), Err(Error::TooLarge { rows, cols }));
    }
}

#[test]
#[allow(unsafe_code)]
fn foreign_blocks_may_interleave() {
    let mut words: Vec<u64> = (0..12).collect();
    let start = words.as_mut_ptr();
    // SAFETY: both blocks lie in `words`, one in the first two columns of its three rows and one in the last two.
    let (left, right) =
        unsafe { (MatRef::from_raw_parts(start, 3, 2, 4), MatMut::from_raw_parts(start.add(2), 3, 2, 4)) };
    let (left, mut right) = (left.unwrap(), right.unwrap());
    (0..3).for_each(|i| right.row_mut(i).copy_from_slice(left.row(i)));
    for (rows, cols, stride) in [(3, 4, 3), (3, 1, usize::MAX)] {
        // SAFETY: no view is made.
        assert!(matches!(unsafe { MatRef::from_raw_parts(start, rows, cols, stride) }, Err(Error::Shape(_))));
    }
    assert_eq!(words, [0, 1, 0, 1, 4, 5, 4, 5, 8, 9, 8, 9]);
}
