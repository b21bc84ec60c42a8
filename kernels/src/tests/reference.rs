//! The field and its linear algebra, written as the definitions read.

use crate::{MatRef, Matrix};

/// Shift and add, a bit at a time.
pub fn mul(mut a: u64, b: u64) -> u64 {
    let mut product = 0;
    for bit in 0..64 {
        product ^= a * (b >> bit & 1);
        a = (a << 1) ^ (0x1b * (a >> 63));
    }
    product
}

/// a^(2^64 - 2) = a^2 · a^4 ··· a^(2^63).
pub fn invert(mut a: u64) -> u64 {
    (1..64).fold(1, |product, _| {
        a = mul(a, a);
        mul(product, a)
    })
}

pub fn dot(x: &[u64], y: &[u64]) -> u64 {
    x.iter().zip(y).fold(0, |sum, (&x, &y)| sum ^ mul(x, y))
}

pub fn product(a: MatRef<'_>, b: MatRef<'_>) -> Matrix {
    Matrix::from_fn(a.rows(), b.cols(), |i, j| (0..a.cols()).fold(0, |sum, l| sum ^ mul(a.row(i)[l], b.row(l)[j])))
}

/// Gauss-Jordan elimination: the reduced echelon form, its pivot columns, and the product of the pivots.
pub fn rref(a: &Matrix) -> (Matrix, Vec<usize>, u64) {
    let mut rows: Vec<Vec<u64>> = (0..a.rows()).map(|i| a.row(i).to_vec()).collect();
    let (mut pivots, mut pivot_product) = (vec![], 1);
    for col in 0..a.cols() {
        let rank = pivots.len();
        let Some(found) = (rank..rows.len()).find(|&i| rows[i][col] != 0) else { continue };
        rows.swap(rank, found);
        pivot_product = mul(pivot_product, rows[rank][col]);
        let inverse = invert(rows[rank][col]);
        let pivot_row: Vec<u64> = rows[rank].iter().map(|&x| mul(x, inverse)).collect();
        for row in &mut rows {
            let factor = row[col];
            row.iter_mut().zip(&pivot_row).skip(col).for_each(|(x, &y)| *x ^= mul(factor, y));
        }
        rows[rank] = pivot_row;
        pivots.push(col);
    }
    (Matrix::from_fn(a.rows(), a.cols(), |i, j| rows[i][j]), pivots, pivot_product)
}
