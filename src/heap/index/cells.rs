//! A set of addresses, at one bit for each cell of `SIZE` bytes.

use alloc::vec::Vec;
use core::ops::Range;

use super::table::lengthen;

/// It ignores the addresses that it does not cover, and holds none of them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cells<const SIZE: u32> {
    base: u32,
    words: Vec<u64>,
}

impl<const SIZE: u32> Cells<SIZE> {
    /// Forgets every address, and all room for them.
    pub fn clear(&mut self) {
        self.words.clear();
    }

    /// Makes room for `range`, which starts where it did before. False if the host has none.
    pub fn cover(&mut self, range: Range<u32>) -> bool {
        self.base = range.start;
        lengthen(&mut self.words, (range.len() / SIZE as usize) / 64 + 1, 0)
    }

    #[cfg_attr(not(small), inline(always))]
    fn cell(&self, address: u32) -> usize {
        (address.wrapping_sub(self.base) / SIZE) as usize
    }

    fn address(&self, cell: usize) -> u32 {
        self.base.saturating_add((cell as u32).saturating_mul(SIZE))
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn contains(&self, address: u32) -> bool {
        let cell = self.cell(address);
        self.words.get(cell / 64).is_some_and(|word| word >> (cell % 64) & 1 != 0)
    }

    /// False if `address` is not covered.
    #[cfg_attr(not(small), inline(always))]
    pub fn insert(&mut self, address: u32) -> bool {
        let cell = self.cell(address);
        self.words.get_mut(cell / 64).map(|word| *word |= 1 << (cell % 64)).is_some()
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn remove(&mut self, address: u32) {
        let cell = self.cell(address);
        if let Some(word) = self.words.get_mut(cell / 64) {
            *word &= !(1 << (cell % 64));
        }
    }

    /// Empties the cells that lie wholly in `range`.
    pub fn remove_within(&mut self, range: Range<u32>) {
        let (mut cell, end) = (self.cell(range.start + (SIZE - 1)), self.cell(range.end));
        while cell < end
            && let Some(word) = self.words.get_mut(cell / 64)
        {
            let count = (end - cell).min(64 - cell % 64);
            *word &= !(u64::MAX >> (64 - count) << (cell % 64));
            cell += count;
        }
    }

    /// The last address of the highest cell that is in the set and has any of `range`.
    pub fn last_in(&self, range: Range<u32>) -> Option<u32> {
        let (low, high) = (self.cell(range.start), self.cell(range.end - 1));
        let mut mask = u64::MAX >> (63 - high % 64);
        let cell = (low / 64..=high / 64).rev().find_map(|index| {
            let word = self.words.get(index)? & core::mem::replace(&mut mask, u64::MAX);
            Some(index * 64 + word.checked_ilog2()? as usize)
        });
        cell.filter(|&cell| cell >= low).map(|cell| self.address(cell + 1) - 1)
    }

    /// The first address of each cell in the set, lowest first.
    pub fn iter(&self) -> impl Iterator<Item = u32> {
        let words = self.words.iter().enumerate().filter(|(_, word)| **word != 0);
        words.flat_map(move |(index, word)| {
            let bits = (0..64).filter(move |bit| word >> bit & 1 != 0);
            bits.map(move |bit| self.address(index * 64 + bit))
        })
    }
}
