//! Measures other libraries beside ours, on one thread, and checks that the results agree. Start it with `./run`.

mod gfm;
mod measure;
mod ntl;
mod p3;
mod p3_thin;
#[cfg(feature = "tfhe")]
mod tfhe;

use std::error::Error;

use gf64_kernels::Backend;

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result {
    let ntl = std::env::args_os().nth(1).ok_or("start this program with benches/peers/run")?;
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let backend = Backend::best();
    match backend.clmul_peak() {
        Some(peak) => println!("backend {backend}, one thread, clmul peak {:.2} G/s\n", peak / 1e9),
        None => println!("backend {backend}, one thread\n"),
    }
    measure::print_header();
    p3::compare(backend)?;
    p3_thin::compare(backend)?;
    gfm::compare(backend)?;
    ntl::compare(ntl.as_ref())?;
    #[cfg(feature = "tfhe")]
    tfhe::compare()?;
    Ok(())
}
