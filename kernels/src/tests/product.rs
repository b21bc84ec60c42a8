//! Matrix products.

use super::{Random, reference};
use crate::{Accumulate, Backend, Matrix, Parallelism};

#[test]
fn products_match_the_reference() {
    let mut random = Random::new(4);
    for (m, k, n) in [(0, 3, 3), (3, 0, 3), (3, 3, 0), (1, 1, 1), (5, 7, 19), (3, 70, 33), (51, 65, 35), (130, 99, 270)]
    {
        let (a, b) = (random.matrix(m, k), random.matrix(k, n));
        let expected = reference::product(a.view(), b.view());
        for backend in Backend::available() {
            let mut c = random.matrix(m, n);
            backend.gemm(c.view_mut(), a.view(), b.view(), Accumulate::Replace, Parallelism::Rayon).unwrap();
            assert!(c == expected, "{m} {k} {n} on {backend}");
            let packed = backend.pack(b.view(), m, Parallelism::Rayon);
            backend.gemm_packed(c.view_mut(), a.view(), &packed, Accumulate::Add, Parallelism::Rayon).unwrap();
            assert!(c == Matrix::zeros(m, n), "{m} {k} {n} on {backend}");
        }
    }
}
