//! Bogdanov and Lee's "Homomorphic encryption from codes", on fast GF(2^64) kernels.
//!
//! **The scheme is broken and protects no secrets.** [`Engine::audit`] recovers a working key from a public key.
//! This crate is for studying and benchmarking code-based homomorphic evaluation.
//!
//! ```
//! use codehom::{Circuit, Engine, Plan, Preset, Randomness, Value};
//!
//! let circuit = Circuit::open("add:8")?;
//! let (engine, mut rng) = (Engine::new(), Randomness::from_system()?);
//! let keys = engine.keygen(&Plan::new(&Preset::Hom.params(), &circuit)?, &mut rng)?;
//! let inputs = engine.encrypt(&keys.public, &circuit, &[[Value::from(20u8), Value::from(22u8)]], &mut rng)?;
//! let outputs = engine.evaluate(&keys.eval, &circuit, &inputs)?;
//! assert_eq!(engine.decrypt(&keys.secret, &outputs)?[0][0].to_u64(), Some(42));
//! # Ok::<(), codehom::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | read or build a circuit | [`Circuit`], [`WordBuilder`], [`Builder`], [`FieldBuilder`] |
//! | choose parameters and see their cost | [`Preset`], [`Params`], [`Plan`] |
//! | run the four steps, in memory or on files | [`Engine`] |
//! | run all four at once, without holding the whole key | [`Run`] |
//! | take sets of ciphertexts apart, join them, and evaluate on several | [`Ciphertexts`], [`Engine::evaluate_sets`] |
//! | use the paper's constructions one by one | [`scheme`] |
//! | work a gate at a time | [`Gates`] |
//! | measure errors, or see the break | [`Engine::trial`], [`Engine::audit`] |
//! | do linear algebra over GF(2^64) | [`kernels`] |

#![forbid(unsafe_code)]

mod audit;
mod circuit;
mod engine;
mod error;
mod memory;
mod params;
mod plan;
mod random;
pub mod scheme;
#[cfg(feature = "serde")]
mod serialize;
mod store;
mod tasks;
mod text;
mod threads;
mod trial;
#[cfg(feature = "cli")]
mod workloads;

pub use gf64_kernels as kernels;

pub use audit::Audit;
pub use circuit::{
    Builder, Circuit, CircuitError, CircuitOptions, Domain, FieldBuilder, Operand, Table, Value, Wire, Word,
    WordBuilder,
};
pub use engine::{
    Ciphertexts, Decrypted, DecryptionKey, EncryptedBit, EncryptionKey, Engine, EvalKey, Gates, KeyReport, KeySet,
    Progress, PublicKey, RecoveredKey, Run, RunReport, SecretKey, Step,
};
pub use error::{Error, FileFault, Result};
pub use params::{Asymptotic, Params, Preset};
pub use plan::{Forecast, NoiseLevel, Plan, Risk, Work};
pub use random::Randomness;
pub use store::{Census, ExistingKeys, FileInfo, FileKind, export};
pub use trial::{Mean, Rate, Trial};

/// Shared with this package's own command line. It is no part of the API, and may change in any release.
#[doc(hidden)]
#[cfg(feature = "cli")]
pub mod __cli {
    pub use crate::circuit::binary_notice;
    pub use crate::memory::format_bytes;
    pub use crate::params::parse_probability;
    pub use crate::plan::format_probability;
    pub use crate::store::atomic::{Pending, check_distinct};
    pub use crate::store::sets::{Combination, combine_files, take_from_file};
    pub use crate::store::signals::HeldSignals;
    pub use crate::tasks::{take_timed_loops, with_modelled_cores};
    pub use crate::text::printable;

    /// What the benchmarks measure.
    pub mod workloads {
        pub use crate::workloads::*;
    }
}

/// Shared with the command line and with the C and Python bindings. It is no part of the API either.
#[doc(hidden)]
pub mod __bindings {
    pub use crate::engine::identity_circuit;
    pub use crate::memory::{check as check_memory, check_elements, check_headroom, check_product, with_capacity};
    pub use crate::text::plural;
    pub use crate::threads::pool_size;
    pub use crate::trial::TrialCounts;
}

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/sets.md")]
struct SetsGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/words.md")]
struct WordsGuide;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
