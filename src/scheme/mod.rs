//! The paper's constructions, a file each. They know neither circuits nor files.
//!
//! A ciphertext is a row of a matrix, so that an operation on many ciphertexts is one kernel call.

pub(crate) mod base;
pub(crate) mod boost;
#[cfg(test)]
mod claims;
pub(crate) mod copies;
pub(crate) mod correct;
pub(crate) mod graph;
pub(crate) mod majority;
pub(crate) mod noise;
pub(crate) mod reencrypt;
pub(crate) mod wiped;
