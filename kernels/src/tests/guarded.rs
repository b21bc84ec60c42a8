//! Memory for tests, between two pages that fault when touched.

#![allow(unsafe_code)]

use std::ptr::null_mut;

/// Whole pages of words, with a guard page on each side.
pub struct Guarded {
    mapping: *mut libc::c_void,
    page: usize,
    /// Bytes between the guards.
    size: usize,
}

impl Guarded {
    /// Room for at least `len` words.
    pub fn new(len: usize) -> Self {
        // SAFETY: this makes a fresh private mapping, and opens only pages within it.
        unsafe {
            let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let size = (len.max(1) * size_of::<u64>()).next_multiple_of(page);
            let flags = libc::MAP_PRIVATE | libc::MAP_ANON;
            let mapping = libc::mmap(null_mut(), size + 2 * page, libc::PROT_NONE, flags, -1, 0);
            assert_ne!(mapping, libc::MAP_FAILED);
            assert_eq!(libc::mprotect(mapping.byte_add(page), size, libc::PROT_READ | libc::PROT_WRITE), 0);
            Self { mapping, page, size }
        }
    }

    /// `len` words that touch the upper guard or the lower one.
    pub fn words(&mut self, len: usize, upper: bool) -> &mut [u64] {
        // SAFETY: the pages between the guards are open, and belong to `self`.
        let all = unsafe {
            std::slice::from_raw_parts_mut(self.mapping.byte_add(self.page).cast(), self.size / size_of::<u64>())
        };
        let start = if upper { all.len() - len } else { 0 };
        &mut all[start..start + len]
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no borrow of it is left.
        unsafe { libc::munmap(self.mapping, self.size + 2 * self.page) };
    }
}

#[test]
fn a_read_past_either_end_faults() {
    let mut memory = Guarded::new(3);
    for (upper, offset, faults) in [(true, 3, true), (true, 2, false), (false, -1, true), (false, 0, false)] {
        let word = memory.words(3, upper).as_ptr().wrapping_offset(offset);
        let mut pipe = [0; 2];
        // SAFETY: the kernel checks the address, and reports a fault as an error instead of a signal.
        let written = unsafe {
            assert_eq!(libc::pipe(pipe.as_mut_ptr()), 0);
            let written = libc::write(pipe[1], word.cast(), size_of::<u64>());
            libc::close(pipe[0]);
            libc::close(pipe[1]);
            written
        };
        assert_eq!(written < 0, faults, "word {offset}");
    }
}
