//! NTL's `mat_GF2E`, which has our basis, against our portable backend. NTL runs in the program of `ntl.cpp`.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use gf64_kernels::Matrix;

use crate::Result;
use crate::measure::{ensure_agreement, multiply, print_rates, race, random_matrix, time};

const PEER: &str = "NTL";
const SIZE: usize = 256;

/// NTL's product, and the seconds that it took.
fn product(program: &Path, a: &Matrix, b: &Matrix) -> Result<(Vec<u64>, f64)> {
    let mut child = Command::new(program).arg(SIZE.to_string()).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let input: Vec<u8> = a.as_slice().iter().chain(b.as_slice()).flat_map(|word| word.to_le_bytes()).collect();
    child.stdin.take().ok_or("no pipe to NTL")?.write_all(&input)?;
    let output = child.wait_with_output()?;
    let mut words: Vec<u64> = output.stdout.as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes)).collect();
    match words.pop() {
        Some(nanoseconds) if output.status.success() => Ok((words, nanoseconds as f64 / 1e9)),
        _ => Err(format!("{} gave no result: {}", program.display(), output.status).into()),
    }
}

pub fn compare(program: &Path) -> Result {
    let portable = "portable".parse()?;
    let [a, b, mut c] = [1, 2, 3].map(|seed| random_matrix(SIZE, SIZE, seed));
    let mut their_c = vec![];
    let seconds = race(
        || time(1, || multiply(portable, &mut c, &a, &b)),
        || {
            let seconds;
            (their_c, seconds) = product(program, &a, &b)?;
            Ok(seconds)
        },
    )?;
    ensure_agreement(their_c == c.as_slice(), PEER, "product")?;
    print_rates(PEER, &format!("product, {SIZE}^3, ours portable"), SIZE.pow(3), seconds);
    Ok(())
}
