//! Sorting, compiled once. Each use of the standard sorts would cost a host several KB.

use alloc::collections::BinaryHeap;
use alloc::vec::Vec;

/// `items` by rising key, and otherwise as they were.
pub(super) fn sorted_by<T: Copy>(items: &[T], key: impl Fn(T) -> u32) -> Vec<T> {
    let keys = (0..).zip(items).map(|(index, &item)| u64::from(key(item)) << 32 | index);
    sorted(keys.collect()).into_iter().map(|key| items[key as u32 as usize]).collect()
}

#[inline(never)]
pub(super) fn sorted(keys: Vec<u64>) -> Vec<u64> {
    BinaryHeap::from(keys).into_sorted_vec()
}
