//! The module `codehom._native`. **The scheme is broken and protects no secrets.**
//!
//! The package in `python/codehom` re-exports the scheme from here, and wraps the kernels in the checks and copies
//! that NumPy's many layouts need.

mod audit;
mod callbacks;
mod circuit;
mod errors;
mod kernels;
mod keys;
mod plan;
mod risk;
mod runtime;
mod scheme;
mod steps;
mod values;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        audit::{Audit, audit},
        circuit::Circuit,
        kernels::{axpy, determinant, dot, gemm, gemv, inverse, invert, null_space, pointwise, rank, rref, solve},
        keys::{Ciphertexts, EvalKey, KeySet, PublicKey, RecoveredKey, SecretKey},
        plan::{Plan, plan},
        risk::Risk,
        runtime::{backend, backends, set_backend, set_threads, threads},
        scheme::{Batch, Booster, Correction, KeyPair, ReencryptionKey},
        steps::{decrypt, encrypt, evaluate, keygen, run},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
