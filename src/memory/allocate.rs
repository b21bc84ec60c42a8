//! Allocation that fails with an error, where the standard library would abort the process or the system would kill it.
//!
//! Whatever grows with a circuit, a file, a value or a number of rows is allocated through here, or is a matrix.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash};

use super::{Shortage, check};

/// The result of something that can fail only for lack of memory.
pub(crate) type Allocated<T> = Result<T, Shortage>;

/// What must be left after a large allocation, for the small ones of fixed size that are made in the usual way.
const HEADROOM: usize = 1 << 20;

/// An allocation of fewer bytes is not followed by a check for headroom.
const NEEDS_HEADROOM: usize = 1 << 16;

/// Checks that so many bytes could be allocated now. This goes before a call to code that cannot fail gracefully.
pub(crate) fn check_room(bytes: usize) -> Allocated<()> {
    if bytes >= NEEDS_HEADROOM {
        check(bytes as u64)?;
        let mut probe = Vec::<u8>::new();
        probe.try_reserve_exact(bytes.saturating_add(HEADROOM)).map_err(|_| Shortage::refused(bytes))?;
        // The compiler may otherwise drop an allocation that nothing uses.
        std::hint::black_box(&mut probe);
    }
    Ok(())
}

fn bytes_of<T>(items: usize) -> usize {
    items.saturating_mul(size_of::<T>())
}

/// Lets `allocate` get so many more `bytes`, if there is room for them and some to spare.
pub(crate) fn with_room<T, E>(bytes: usize, allocate: impl FnOnce() -> Result<T, E>) -> Allocated<T> {
    check(bytes as u64)?;
    let allocated = allocate().map_err(|_| Shortage::refused(bytes))?;
    check_room(bytes.min(NEEDS_HEADROOM)).map(|()| allocated)
}

/// An empty vector with room for so many items.
pub fn with_capacity<T>(capacity: usize) -> Allocated<Vec<T>> {
    let mut items = Vec::new();
    with_room(bytes_of::<T>(capacity), || items.try_reserve_exact(capacity))?;
    Ok(items)
}

/// `vec![item; count]`, for an item whose clone does not allocate.
pub(crate) fn filled<T: Clone>(item: T, count: usize) -> Allocated<Vec<T>> {
    let mut items = with_capacity(count)?;
    items.resize(count, item);
    Ok(items)
}

/// A vector of zeros, whose pages take no memory until they are written.
pub(crate) fn zeroed<T: bytemuck::Zeroable>(count: usize) -> Allocated<Vec<T>> {
    with_room(bytes_of::<T>(count), || bytemuck::allocation::try_zeroed_vec(count))
}

/// A vector of the `items`.
pub(crate) fn collect<T>(items: impl IntoIterator<Item = T>) -> Allocated<Vec<T>> {
    try_collect(items.into_iter().map(Ok))
}

/// Collects results, up to the first error.
pub(crate) fn try_collect<T, E: From<Shortage>>(items: impl Iterator<Item = Result<T, E>>) -> Result<Vec<T>, E> {
    let mut collected = with_capacity(items.size_hint().0)?;
    for item in items {
        collected.try_push(item?)?;
    }
    Ok(collected)
}

/// Makes room in a map for one more entry.
pub(crate) fn reserve_entry<K: Eq + Hash, V, S: BuildHasher>(map: &mut HashMap<K, V, S>) -> Allocated<()> {
    if map.len() == map.capacity() {
        // The table that replaces it is twice as large.
        with_room(bytes_of::<(K, V)>(2 * map.capacity()), || map.try_reserve(1))?;
    }
    Ok(())
}

/// The ways to lengthen a vector.
pub(crate) trait Grow<T> {
    /// Makes room for so many more items.
    fn make_room(&mut self, more: usize) -> Allocated<()>;

    fn try_push(&mut self, item: T) -> Allocated<()>;

    fn try_extend(&mut self, items: impl IntoIterator<Item = T>) -> Allocated<()> {
        let mut items = items.into_iter();
        self.make_room(items.size_hint().0)?;
        items.try_for_each(|item| self.try_push(item))
    }
}

impl<T> Grow<T> for Vec<T> {
    #[inline]
    fn make_room(&mut self, more: usize) -> Allocated<()> {
        if more > self.capacity() - self.len() {
            // A vector at least doubles.
            with_room(bytes_of::<T>(more.max(self.capacity())), || self.try_reserve(more))?;
        }
        Ok(())
    }

    #[inline]
    fn try_push(&mut self, item: T) -> Allocated<()> {
        self.make_room(1)?;
        self.push(item);
        Ok(())
    }
}

#[cfg(target_os = "linux")]
#[test]
fn more_than_is_available_is_refused_before_the_allocator_can_agree() {
    let too_many = 2 * super::available() as usize;
    let refusals = [with_capacity::<u8>(too_many).map(drop), vec![0u8].make_room(too_many), check_room(too_many)];
    assert!(refusals.iter().all(|refusal| matches!(refusal, Err(Shortage { available: Some(_), .. }))));
}
