//! Elimination.

use super::{Random, reference};
use crate::Parallelism::{Rayon, Sequential};
use crate::{Accumulate, Backend, Error, Matrix};

/// The product, which has its own tests.
fn product(a: &Matrix, b: &Matrix) -> Matrix {
    let mut c = Matrix::zeros(a.rows(), b.cols());
    Backend::best().gemm(c.view_mut(), a.view(), b.view(), Accumulate::Replace, Sequential).unwrap();
    c
}

/// Dense, low-rank and sparse matrices of one shape. The last two need row swaps and have columns without a pivot.
fn samples(random: &mut Random, rows: usize, cols: usize) -> [Matrix; 4] {
    let rank = rows.min(cols) * 2 / 3;
    let starts: Vec<usize> = (0..rank).map(|_| random.below(cols)).collect();
    let staircase = Matrix::from_fn(rank, cols, |i, j| if j < starts[i] { 0 } else { random.element() });
    [
        random.matrix(rows, cols),
        Matrix::zeros(rows, cols),
        product(&random.matrix(rows, rank), &staircase),
        Matrix::from_fn(rows, cols, |_, _| if random.below(cols) < 3 { random.element() } else { 0 }),
    ]
}

#[test]
fn elimination_matches_the_reference() {
    let mut random = Random::new(5);
    let squares = [0, 1, 2, 8, 9, 16, 17, 33, 70, 131].map(|size| (size, size));
    for (rows, cols) in squares.into_iter().chain([(0, 4), (4, 0), (1, 40), (40, 1), (20, 150), (150, 20), (65, 90)]) {
        for a in samples(&mut random, rows, cols) {
            let (reduced, pivots, pivot_product) = reference::rref(&a);
            let rank = pivots.len();
            let (solvable, arbitrary) = (product(&a, &random.matrix(cols, 3)), random.matrix(rows, 40));
            for backend in Backend::available() {
                let case = format!("{rows} x {cols} of rank {rank} on {backend}");
                assert_eq!(backend.rank(a.view(), Sequential), rank, "{case}");
                let mut copy = a.clone();
                assert_eq!(backend.rref(&mut copy, Rayon), pivots, "{case}");
                assert!(copy == reduced, "{case}");

                let basis = backend.null_space(a.view(), Sequential);
                assert_eq!(
                    (basis.rows(), backend.rank(basis.view(), Sequential)),
                    (cols - rank, cols - rank),
                    "{case}"
                );
                assert!(product(&a, &basis.transpose()) == Matrix::zeros(rows, cols - rank), "{case}");

                let solution = backend.solve(a.view(), solvable.view(), Sequential).unwrap();
                assert!(product(&a, &solution) == solvable, "{case}");
                let image = backend.solve(a.view(), arbitrary.view(), Sequential).map(|x| product(&a, &x));
                assert!(image == if rank == rows { Ok(arbitrary.clone()) } else { Err(Error::Inconsistent) }, "{case}");

                if rows == cols {
                    let determinant = if rank == rows { pivot_product } else { 0 };
                    assert_eq!(backend.determinant(a.view(), Sequential), Ok(determinant), "{case}");
                    let one = backend.inverse(a.view(), Sequential).map(|inverse| product(&a, &inverse));
                    assert!(
                        one == if rank == rows { Ok(Matrix::identity(rows)) } else { Err(Error::Singular) },
                        "{case}"
                    );
                }
            }
        }
    }
}

#[test]
fn large_matrices_obey_the_laws() {
    let (backend, mut random, size) = (Backend::best(), Random::new(6), 450);
    let (a, b) = (random.matrix(size, size), random.matrix(size, size));
    let determinant = |matrix: &Matrix| backend.determinant(matrix.view(), Rayon).unwrap();
    assert_eq!(determinant(&product(&a, &b)), reference::mul(determinant(&a), determinant(&b)));
    assert!(product(&a, &backend.inverse(a.view(), Rayon).unwrap()) == Matrix::identity(size));
    let deficient = product(&random.matrix(size, 301), &random.matrix(301, size + 50));
    assert_eq!(backend.rank(deficient.view(), Rayon), 301);
}

#[test]
fn wrong_shapes_are_errors() {
    let (backend, wide, tall) = (Backend::best(), Matrix::zeros(2, 3), Matrix::zeros(3, 2));
    assert!(matches!(backend.determinant(wide.view(), Sequential), Err(Error::Shape(_))));
    assert!(matches!(backend.inverse(tall.view(), Sequential), Err(Error::Shape(_))));
    assert!(matches!(backend.solve(wide.view(), tall.view(), Sequential), Err(Error::Shape(_))));
}
