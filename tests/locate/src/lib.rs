//! Finds the folder `shared` beside the checkout. It is a crate so that unit tests and the suite can both use it.

use std::io::Write;
use std::path::{Path, PathBuf};

/// The path of a file in `../shared`. Without that folder: `None` and a visible notice, or a failure where `CI` is set.
pub fn shared(relative: &str) -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    if folder.is_dir() {
        return Some(folder.join(relative));
    }
    assert!(std::env::var_os("CI").is_none(), "CI is set, but {} is absent", folder.display());
    // The test harness captures `eprintln!`, but not writes to the stream itself.
    let _ = writeln!(std::io::stderr(), "skipped: ../shared/{relative} is absent");
    None
}
