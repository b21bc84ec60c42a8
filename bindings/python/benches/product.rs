//! Rust's side of `product.py`, which starts it.
//!
//! For each line of standard input it times one product, and prints the seconds and the XOR of the result.

use std::error::Error;
use std::time::Instant;

use codehom::kernels::{Accumulate, Backend, Matrix, Parallelism};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [size, threads, backend] = &arguments[..] else { return Err("usage: product SIZE THREADS BACKEND".into()) };
    let (size, backend): (usize, Backend) = (size.parse()?, backend.parse()?);
    rayon::ThreadPoolBuilder::new().num_threads(threads.parse()?).build_global()?;
    let operand = |factor| Matrix::from_fn(size, size, |i, j| ((i * size + j) as u64).wrapping_mul(factor));
    let (a, b, mut c) = (operand(0x9e37_79b9_7f4a_7c15), operand(0xbf58_476d_1ce4_e5b9), Matrix::zeros(size, size));
    for line in std::io::stdin().lines() {
        line?;
        let start = Instant::now();
        backend.gemm(c.view_mut(), a.view(), b.view(), Accumulate::Replace, Parallelism::Rayon)?;
        let seconds = start.elapsed().as_secs_f64();
        println!("{seconds} {}", c.as_slice().iter().fold(0, |sum, element| sum ^ element));
    }
    Ok(())
}
