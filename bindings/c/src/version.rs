//! The release that a program was compiled against, and the one that it runs with.

use std::ffi::c_char;

/// The release that this header belongs to, as major.minor.patch.
pub const CODEHOM_VERSION_MAJOR: u32 = 0;
/// See CODEHOM_VERSION_MAJOR.
pub const CODEHOM_VERSION_MINOR: u32 = 1;
/// See CODEHOM_VERSION_MAJOR.
pub const CODEHOM_VERSION_PATCH: u32 = 0;

/// The release of the library that is running, such as "0.1.0". It may be later than the header's.
#[unsafe(no_mangle)]
pub extern "C" fn codehom_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
