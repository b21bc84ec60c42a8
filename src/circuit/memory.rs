//! Allocation that fails with an error, where the standard library would abort the process.
//!
//! Everything in this module's parent that grows with a circuit, a file or a value is allocated through here.

use std::collections::{HashMap, TryReserveError};
use std::hash::{BuildHasher, Hash};

/// The allocator refused. This holds nothing, so that reporting it needs no memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct OutOfMemory;

/// The result of something that can fail only for lack of memory.
pub(super) type Allocated<T> = Result<T, OutOfMemory>;

impl From<TryReserveError> for OutOfMemory {
    fn from(_: TryReserveError) -> Self {
        Self
    }
}

/// What must be left after a large allocation, for the small ones of fixed size that are made in the usual way.
const HEADROOM: usize = 1 << 20;

/// An allocation of fewer bytes is not followed by a check for headroom.
const LARGE: usize = 1 << 16;

/// Checks that so many bytes could be allocated now. This goes before a call to code that cannot fail gracefully.
pub(super) fn check_room(bytes: usize) -> Allocated<()> {
    if bytes >= LARGE {
        let mut probe = Vec::<u8>::new();
        probe.try_reserve_exact(bytes.saturating_add(HEADROOM))?;
        // The compiler may otherwise drop an allocation that nothing uses.
        std::hint::black_box(&mut probe);
    }
    Ok(())
}

fn check_headroom<T>(capacity: usize) -> Allocated<()> {
    check_room((capacity * size_of::<T>()).min(LARGE))
}

pub(super) fn with_capacity<T>(capacity: usize) -> Allocated<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(capacity)?;
    check_headroom::<T>(capacity)?;
    Ok(items)
}

/// `vec![item; count]`, for an item whose clone does not allocate.
pub(super) fn filled<T: Clone>(item: T, count: usize) -> Allocated<Vec<T>> {
    let mut items = with_capacity(count)?;
    items.resize(count, item);
    Ok(items)
}

pub(super) fn collect<T>(items: impl IntoIterator<Item = T>) -> Allocated<Vec<T>> {
    try_collect(items.into_iter().map(Ok))
}

/// Collects results, up to the first error.
pub(super) fn try_collect<T, E: From<OutOfMemory>>(items: impl Iterator<Item = Result<T, E>>) -> Result<Vec<T>, E> {
    let mut collected = with_capacity(items.size_hint().0)?;
    for item in items {
        collected.try_push(item?)?;
    }
    Ok(collected)
}

/// Makes room in a map for one more entry.
pub(super) fn reserve_entry<K: Eq + Hash, V, S: BuildHasher>(map: &mut HashMap<K, V, S>) -> Allocated<()> {
    if map.len() == map.capacity() {
        map.try_reserve(1)?;
        check_headroom::<(K, V)>(map.capacity())?;
    }
    Ok(())
}

/// The ways to lengthen a vector.
pub(super) trait Grow<T> {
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
            self.try_reserve(more)?;
            check_headroom::<T>(self.capacity())?;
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
