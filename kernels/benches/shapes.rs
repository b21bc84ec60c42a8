//! Looks for slow shapes: times `gemm` and each of the backend's methods on one thread.
//!
//! ```text
//! cargo bench -p gf64-kernels --features tuning --bench shapes -- [BACKEND] [COUNT | MxKxN]...
//! ```
//!
//! A count stands for that many random shapes, of 2^18 to 2^25 multiply-adds, with an inner dimension of at least 16
//! and 8 MiB of operands at most.

use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use gf64_kernels::tuning::{Candidate, rates};
use gf64_kernels::{Accumulate, Backend, Matrix, Parallelism};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// How often each contender gets a turn. They take turns, so that all meet the same state of the machine.
const ROUNDS: usize = 12;
const TURN: Duration = Duration::from_millis(1);

fn random_shape(rng: &mut impl Rng) -> [usize; 3] {
    loop {
        let [m, k, n] = [(); 3].map(|()| rng.random_range(0.0..17.0f64).exp2() as usize);
        if k >= 16 && (1 << 18..=1 << 25).contains(&(m * k * n)) && m * k + k * n + m * n <= 1 << 20 {
            return [m, k, n];
        }
    }
}

/// The least seconds of a call of `run` with each index below `count`. Those that are far behind drop out.
fn race(count: usize, mut run: impl FnMut(usize) -> Result<()>) -> Result<Vec<f64>> {
    let mut least = vec![f64::INFINITY; count];
    for round in 0..ROUNDS {
        for index in 0..count {
            if round >= 2 && index >= 2 && least[index] > 2.0 * least[1] {
                continue;
            }
            let turn = Instant::now();
            while turn.elapsed() < TURN {
                let start = Instant::now();
                run(index)?;
                least[index] = least[index].min(start.elapsed().as_secs_f64());
            }
        }
    }
    Ok(least)
}

/// Prints one shape's line. Returns the speed of `gemm` over that of its bound, and over that of the best method.
fn measure(backend: Backend, peak: f64, [m, k, n]: [usize; 3], rng: &mut impl Rng) -> Result<[f64; 2]> {
    let [a, b, mut c] = [(m, k), (k, n), (m, n)].map(|(rows, cols)| Matrix::from_fn(rows, cols, |_, _| rng.next_u64()));
    let methods = Candidate::all(backend, b.view());
    let seconds = race(2 + methods.len(), |index| {
        match index {
            0 => _ = black_box([&a, &b, &c].map(|matrix| matrix.as_slice().iter().fold(0, |sum, word| sum ^ word))),
            1 => backend.gemm(c.view_mut(), a.view(), b.view(), Accumulate::Replace, Parallelism::Sequential)?,
            _ => methods[index - 2].multiply(c.view_mut(), a.view(), b.view())?,
        }
        Ok(())
    })?;
    let (read, gemm, at_peak) = (seconds[0], seconds[1], (m * k * n) as f64 / peak);
    let (best, least) = methods.iter().zip(&seconds[2..]).min_by(|x, y| x.1.total_cmp(y.1)).ok_or("no method")?;
    let (shape, chosen) = (format!("{m}x{k}x{n}"), Candidate::chosen(backend, a.view(), b.view()).name());
    println!(
        "{shape:<18} {:>6.2} {:>6.2} {:>6.2}  {chosen:<15} {}",
        at_peak / gemm,
        read / gemm,
        least / gemm,
        best.name()
    );
    Ok([at_peak.max(read) / gemm, least / gemm])
}

fn summarise(what: &str, mut ratios: Vec<f64>, target: f64) {
    ratios.sort_by(f64::total_cmp);
    let (reached, count) = (ratios.iter().filter(|&&ratio| ratio >= target).count(), ratios.len());
    println!("{what}: median {:.2}, least {:.2}; {reached} of {count} reach {target}", ratios[count / 2], ratios[0]);
}

fn main() -> Result<()> {
    let (mut backend, mut shapes, mut rng) = (Backend::best(), vec![], Xoshiro256PlusPlus::seed_from_u64(1));
    for argument in std::env::args().skip(1).filter(|argument| argument != "--bench") {
        match argument.split('x').map(str::parse).collect::<std::result::Result<Vec<usize>, _>>().as_deref() {
            Ok(&[count]) => shapes.extend((0..count).map(|_| random_shape(&mut rng))),
            Ok(&[m, k, n]) if m > 0 && k > 0 && n > 0 => shapes.push([m, k, n]),
            Ok(_) => return Err(format!("`{argument}` is not a shape such as 8x32x4096").into()),
            Err(_) => backend = argument.parse()?,
        }
    }
    if shapes.is_empty() {
        shapes.extend((0..300).map(|_| random_shape(&mut rng)));
    }
    let peak = backend.clmul_peak().ok_or("this backend has one method, and no peak")?;
    println!(
        "{backend}, clmul peak {:.2} G/s. The speed of gemm over that of the peak, a plain read and the best method:",
        peak / 1e9
    );
    println!("{:<18} {:>6} {:>6} {:>6}  {:<15} best", "shape", "peak", "read", "best", "chosen");
    let ratios = shapes.into_iter().map(|shape| measure(backend, peak, shape, &mut rng)).collect::<Result<Vec<_>>>()?;
    summarise("Over the peak, or a read where that is slower", ratios.iter().map(|pair| pair[0]).collect(), 0.8);
    summarise("Over the best method", ratios.iter().map(|pair| pair[1]).collect(), 0.9);
    println!("Nanoseconds: {}", rates(backend));
    Ok(())
}
