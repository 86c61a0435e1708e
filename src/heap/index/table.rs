//! What the tables of the index share.

use alloc::vec::Vec;

/// A size that no block has: a search for it stops only where a leaf is marked for a visit.
pub(crate) const VISIT: u32 = u32::MAX;

/// Lengthens a table with little to spare: doubling would break the promise on host memory. False
/// if the host has no room.
pub(crate) fn lengthen<T: Clone>(table: &mut Vec<T>, len: usize, empty: T) -> bool {
    let spare = if table.is_empty() { 0 } else { len / 64 };
    if len > table.capacity() && table.try_reserve_exact(len + spare - table.len()).is_err() {
        return false;
    }
    if len > table.len() {
        table.resize(len, empty);
    }
    true
}
