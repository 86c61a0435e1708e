//! The set of block starts, at one bit for four bytes.
//!
//! A start two bytes into its cell sets the next cell's bit as well. Blocks are at least three
//! cells long, so a pair of set bits can mean nothing else.

use alloc::vec::Vec;

use super::table::lengthen;

#[derive(Debug, Default)]
pub(super) struct Starts {
    cells: Vec<u64>,
    /// A bit for each word of `cells` that is not zero.
    words: Vec<u64>,
    /// A bit for each word of `words` that is not zero.
    groups: Vec<u64>,
    has_pairs: bool,
}

/// The bits of `word` up to and including bit `index % 64`.
#[inline]
fn up_to(word: u64, index: usize) -> u64 {
    word & (u64::MAX >> (63 - index % 64))
}

#[inline]
fn bit(index: usize) -> u64 {
    1 << (index % 64)
}

#[inline]
fn highest(word_index: usize, word: u64) -> Option<usize> {
    Some(word_index * 64 + word.checked_ilog2()? as usize)
}

impl Starts {
    pub fn clear(&mut self) {
        self.cells.clear();
        self.words.clear();
        self.groups.clear();
        self.has_pairs = false;
    }

    pub fn cover(&mut self, bytes: u32) -> bool {
        lengthen(&mut self.cells, bytes as usize / 256 + 3, 0)
            && lengthen(&mut self.words, self.cells.len().div_ceil(64), 0)
            && lengthen(&mut self.groups, self.words.len().div_ceil(64), 0)
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn insert(&mut self, offset: u32) {
        if self.has_pairs || offset & 2 != 0 {
            self.insert_among_pairs(offset);
        } else {
            self.set(offset as usize / 4);
        }
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn remove(&mut self, offset: u32) {
        self.unset(offset as usize / 4);
        if offset & 2 != 0 {
            self.remove_pair(offset as usize / 4);
        }
    }

    /// A start this close is left over from blocks that the guest has merged, and would be taken
    /// for half of a pair.
    #[inline(never)]
    fn insert_among_pairs(&mut self, offset: u32) {
        let cell = offset as usize / 4;
        for near in [cell.wrapping_sub(1), cell + 1, cell + 2] {
            if self.is_set(near) {
                self.unset(near);
            }
        }
        self.has_pairs = true;
        self.set(cell);
        if offset & 2 != 0 {
            self.set(cell + 1);
        }
    }

    #[inline(never)]
    fn remove_pair(&mut self, cell: usize) {
        self.unset(cell + 1);
    }

    #[inline]
    fn is_set(&self, cell: usize) -> bool {
        self.cells.get(cell / 64).is_some_and(|word| word & bit(cell) != 0)
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn contains(&self, offset: u32) -> bool {
        if self.has_pairs {
            return self.at_or_below(offset) == Some(offset);
        }
        offset & 2 == 0 && self.is_set(offset as usize / 4)
    }

    /// Of the 128 cells from `offset`, a multiple of 256: those in which a block starts, and those
    /// of them where it starts two bytes in.
    #[inline]
    pub fn cells_from(&self, offset: u32) -> (u128, u128) {
        let words = self.cells.get(offset as usize / 256..).and_then(<[u64]>::first_chunk);
        let [low, high] = words.copied().unwrap_or_default();
        let cells = u128::from(high) << 64 | u128::from(low);
        if !self.has_pairs {
            return (cells, 0);
        }
        let first = offset as usize / 4;
        let (before, after) = (first > 0 && self.is_set(first - 1), self.is_set(first + 128));
        (cells & !(cells << 1 | u128::from(before)), cells >> 1 | u128::from(after) << 127)
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn at_or_below(&self, offset: u32) -> Option<u32> {
        let cell = self.cell_at_or_below(offset as usize / 4)?;
        if self.has_pairs { self.among_pairs(cell, offset) } else { Some(cell as u32 * 4) }
    }

    #[inline(never)]
    fn among_pairs(&self, cell: usize, offset: u32) -> Option<u32> {
        let start_of = |cell: usize| match cell as u32 * 4 {
            start if cell > 0 && self.is_set(cell - 1) => start - 2,
            start if self.is_set(cell + 1) => start + 2,
            start => start,
        };
        match start_of(cell) {
            start if start <= offset => Some(start),
            _ => self.cell_at_or_below(cell.checked_sub(1)?).map(start_of),
        }
    }

    #[cfg_attr(not(small), inline(always))]
    fn set(&mut self, cell: usize) {
        let word = cell / 64;
        if let (Some(cells), Some(words)) =
            (self.cells.get_mut(word), self.words.get_mut(word / 64))
        {
            *cells |= bit(cell);
            if *words == 0 {
                self.groups[word / 4096] |= bit(word / 64);
            }
            *words |= bit(word);
        }
    }

    #[cfg_attr(not(small), inline(always))]
    fn unset(&mut self, cell: usize) {
        let word = cell / 64;
        if let (Some(cells), Some(words)) =
            (self.cells.get_mut(word), self.words.get_mut(word / 64))
        {
            *cells &= !bit(cell);
            *words &= !(u64::from(*cells == 0) << (word % 64));
            if *words == 0 {
                self.groups[word / 4096] &= !bit(word / 64);
            }
        }
    }

    /// Takes the same steps whether or not the answer is in `cell`'s own word: that is a coin
    /// toss, and a mispredicted branch costs more than the extra load.
    #[cfg_attr(not(small), inline(always))]
    fn cell_at_or_below(&self, cell: usize) -> Option<usize> {
        let word = cell / 64;
        let own = up_to(*self.cells.get(word)?, cell);
        let lower = *self.words.get(word / 64)? & (bit(word) - 1);
        let found = match highest(word / 64, lower | u64::from(own != 0) << (word % 64)) {
            Some(found) => found,
            None => self.word_in_lower_group(word / 64)?,
        };
        let bits = core::hint::select_unpredictable(own != 0, own, *self.cells.get(found)?);
        highest(found, bits)
    }

    #[inline(never)]
    fn word_in_lower_group(&self, group: usize) -> Option<usize> {
        let last = group.checked_sub(1)?;
        let group = highest(last / 64, up_to(self.groups[last / 64], last))
            .or_else(|| (0..last / 64).rev().find_map(|i| highest(i, self.groups[i])))?;
        highest(group, self.words[group])
    }
}

#[cfg(test)]
mod tests {
    use super::Starts;

    #[test]
    fn finds_the_start_below_across_words_groups_and_pairs() {
        let offsets = [52, 254, 266, 280, 510, 16_382, 16_396, 3_000_002];
        let mut starts = Starts::default();
        starts.cover(6_000_000);
        for offset in offsets.into_iter().chain([1022, 2_000_000]) {
            starts.insert(offset);
        }
        starts.remove(1022);
        starts.remove(2_000_000);
        let near = offsets.into_iter().flat_map(|offset| offset - 8..offset + 8);
        for probe in near.chain([1030, 2_500_000, 5_999_999]) {
            let expected = offsets.into_iter().rfind(|&offset| offset <= probe);
            assert_eq!(starts.at_or_below(probe), expected, "at {probe}");
        }
    }
}
