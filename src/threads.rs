//! How many threads the command line and the bindings start.

use crate::error::{Error, Result};
use crate::memory::{self, format_bytes};
use crate::text::plural;

/// The size of a new pool whose threads have `stack` bytes each: `wanted`, or the default if that is zero.
///
/// It is an error if their stacks do not fit, since a thread that runs out of memory as it starts aborts the process.
pub fn pool_size(wanted: usize, stack: usize) -> Result<usize> {
    let one_for_each_core = || std::thread::available_parallelism().map_or(1, usize::from);
    let threads = [wanted, from_environment()].into_iter().find(|&count| count > 0).unwrap_or_else(one_for_each_core);
    let stacks = (threads as u64).saturating_mul(stack as u64);
    match memory::room_in_address_space().filter(|&room| room < stacks) {
        None => Ok(threads),
        Some(room) => Err(Error::TooLarge(format!(
            "starting {} needs {} of memory for stacks, and {} is available",
            plural(threads, "thread"),
            format_bytes(stacks),
            format_bytes(room)
        ))),
    }
}

/// What `RAYON_NUM_THREADS` says, or else `OMP_NUM_THREADS`, or else zero.
///
/// joblib and Dask set `OMP_NUM_THREADS` in their workers, so that these do not each take every core.
fn from_environment() -> usize {
    const MOST: usize = 1024;
    let count = |text: &str| text.trim().parse::<usize>().ok();
    let rayon = std::env::var("RAYON_NUM_THREADS").ok().and_then(|text| count(&text));
    // OpenMP takes a list, with a number for each level of nesting.
    let open_mp = || count(std::env::var("OMP_NUM_THREADS").ok()?.split(',').next()?);
    rayon.or_else(|| open_mp().map(|count| count.min(MOST))).unwrap_or(0)
}
