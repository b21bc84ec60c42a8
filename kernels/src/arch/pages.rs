//! What the crate asks of the operating system's pages.

/// Asks for huge pages under a large allocation, which spare a product most of its page faults and TLB misses.
#[cfg(target_os = "linux")]
pub fn prefer_huge_pages(words: &[u64]) {
    const HUGE_PAGE: usize = 2 << 20;
    let skip = words.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
    let len = size_of_val(words).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies within `words`, and this advice changes no contents. A refusal does no harm.
        unsafe { libc::madvise(words.as_ptr().byte_add(skip).cast_mut().cast(), len, libc::MADV_HUGEPAGE) };
    }
}

/// Other systems take no such request.
#[cfg(not(target_os = "linux"))]
pub fn prefer_huge_pages(_: &[u64]) {}
