//! Homomorphic encryption from codes. The scheme is broken and protects no secrets.

pub mod circuit;
