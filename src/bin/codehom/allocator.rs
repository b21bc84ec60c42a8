//! Running out of memory as an error of the program, where Rust would abort it.
//!
//! The library asks before it takes much memory, and says what it needed. This catches the rest: the allocations of
//! other crates, and a small one that happens to be the last.

#![allow(unsafe_code, reason = "an allocator")]

use std::alloc::{GlobalAlloc, Layout, System};

/// Zeroed memory of this size is for a matrix or a buffer of the library, which deals with a refusal itself.
const MATRIX_BYTES: usize = 1 << 20;

struct ExitWhenFull;

#[global_allocator]
static ALLOCATOR: ExitWhenFull = ExitWhenFull;

/// Nothing may allocate here, so no destructor runs. Files are as safe as after a kill.
fn or_exit(pointer: *mut u8) -> *mut u8 {
    const MESSAGE: &str = "error: this needs more memory than the system gives it\n";
    if pointer.is_null() {
        // SAFETY: the message has this length.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1);
        }
    }
    pointer
}

// SAFETY: each call is passed on to the system's allocator as it is.
unsafe impl GlobalAlloc for ExitWhenFull {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        or_exit(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        let pointer = unsafe { System.alloc_zeroed(layout) };
        if layout.size() < MATRIX_BYTES { or_exit(pointer) } else { pointer }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        or_exit(unsafe { System.realloc(pointer, layout, size) })
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Under `ulimit -v`, makes all threads share one heap. glibc would set 64 MB of address space aside for each, and
/// where that fails it gives every allocation a page of its own.
pub fn spare_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        use rustix::process::{Resource, getrlimit};
        if getrlimit(Resource::As).current.is_some() {
            // SAFETY: this only changes a setting, before any other thread starts.
            unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
        }
    }
}
