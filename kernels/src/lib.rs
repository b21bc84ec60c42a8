//! Linear algebra over GF(2^64).
