//! What the paper's own formulas ask for.

use crate::error::{Error, Result};

/// The parameters of the paper's conjecture at one length n and one exponent α. They are far too large to run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Asymptotic {
    /// r = n^(1 − α/8).
    pub randomness: f64,
    /// s = n^(α/4). The scheme needs at least 3.
    pub trapdoor_size: f64,
    /// η = n^−(1 − α/4).
    pub noise_rate: f64,
    /// log₂ q = n^α.
    pub field_bits: f64,
    /// The chance that a fresh copy decrypts wrongly, by the paper's bound ηs.
    pub fresh_error: f64,
    /// The length n^(1 + α) after one plain reencryption.
    pub next_length: f64,
    /// The chance that the key for it is bad, by the paper's bound n^(−α(1 − α)/2).
    pub key_error: f64,
    /// The size of the public key, with elements of `field_bits` bits or of 64, whichever is more.
    pub public_key_bytes: f64,
    /// The size of one length-preserving reencryption key, likewise.
    pub reencryption_key_bytes: f64,
    /// The smallest n at which s reaches 3 for this α.
    pub smallest_length: f64,
}

impl Asymptotic {
    /// Evaluates the formulas for a length of at least 2 and α from 0.01 to 1/4.
    pub fn new(length: f64, alpha: f64) -> Result<Self> {
        if !(2.0..=1e100).contains(&length) {
            return Err(Error::out_of_range("length", length, "from 2 to 1e100"));
        }
        if !(0.01..=0.25).contains(&alpha) {
            return Err(Error::out_of_range("alpha", alpha, "from 0.01 to 0.25, the paper's limit"));
        }
        let power = |exponent: f64| length.powf(exponent);
        let element_bytes = power(alpha).max(64.0) / 8.0;
        Ok(Asymptotic {
            randomness: power(1.0 - alpha / 8.0),
            trapdoor_size: power(alpha / 4.0),
            noise_rate: power(alpha / 4.0 - 1.0),
            field_bits: power(alpha),
            fresh_error: power(alpha / 2.0 - 1.0),
            next_length: power(1.0 + alpha),
            key_error: power(-alpha * (1.0 - alpha) / 2.0),
            public_key_bytes: power(2.0 - alpha / 8.0) * element_bytes,
            reencryption_key_bytes: power(2.0) * element_bytes,
            smallest_length: 3f64.powf(4.0 / alpha),
        })
    }
}
