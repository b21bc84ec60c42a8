//! How many threads the command line and the bindings start when their caller names no number.

/// The number to give rayon's builder: what `RAYON_NUM_THREADS` says, or else `OMP_NUM_THREADS`, or else zero for one
/// thread on each core.
///
/// joblib and Dask set `OMP_NUM_THREADS` in their workers, so that these do not each take every core.
pub fn default_threads() -> usize {
    const MOST: usize = 1024;
    let count = |text: &str| text.trim().parse::<usize>().ok();
    let rayon = std::env::var("RAYON_NUM_THREADS").ok().and_then(|text| count(&text));
    // OpenMP takes a list, with a number for each level of nesting.
    let open_mp = || count(std::env::var("OMP_NUM_THREADS").ok()?.split(',').next()?);
    rayon.or_else(|| open_mp().map(|count| count.min(MOST))).unwrap_or(0)
}
