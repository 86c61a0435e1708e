//! Upper bounds on a size for each page, searched in logarithmic time.
//!
//! Raising is eager and lowering is lazy: a bound that is too high costs one visit, which corrects
//! it.

use alloc::vec::Vec;
use core::ops::Range;

use super::table::{VISIT, lengthen};

/// Children of a node.
const FAN_OUT: usize = 16;
const LEVELS: usize = 6;

type Node = [i16; FAN_OUT];

#[derive(Debug, Default)]
pub(super) struct MaxTree {
    /// Leaves first. Each value bounds the node of that number in the level before.
    levels: [Vec<Node>; LEVELS],
    /// The lowest level that has one node, or else the highest.
    top: usize,
    /// No page below this one is marked for a visit.
    visits_from: usize,
}

/// Exact below 64 KB. Larger sizes share a value, and a zone has few of them.
#[cfg_attr(not(small), inline(always))]
fn value(size: u32) -> i16 {
    (size / 2).min(i16::MAX as u32 - 1) as i16 + i16::from(size == VISIT)
}

/// For each child to start from, a bit for it and for each one after it. Taking the bits from a
/// table makes all children alike, so that the compiler compares them as one vector.
static BITS_FROM: [[u16; FAN_OUT]; FAN_OUT] = {
    let (mut table, mut cell) = ([[0; FAN_OUT]; FAN_OUT], 0);
    while cell < FAN_OUT * FAN_OUT {
        let (from, child) = (cell / FAN_OUT, cell % FAN_OUT);
        table[from][child] = if child >= from { 1 << child } else { 0 };
        cell += 1;
    }
    table
};

/// A bit for each child from `from` on that is `wanted` or more.
#[cfg_attr(not(small), inline(always))]
fn at_least(node: &Node, from: usize, wanted: i16) -> u16 {
    let bits = node.iter().zip(&BITS_FROM[from]);
    bits.fold(0, |all, (&bound, bit)| all | (bit & u16::from(bound >= wanted).wrapping_neg()))
}

/// Inlined, this is not vectorised.
#[inline(never)]
fn largest(node: &Node) -> i16 {
    node.iter().copied().fold(i16::MIN, i16::max)
}

impl MaxTree {
    pub fn clear(&mut self) {
        self.levels.iter_mut().for_each(Vec::clear);
    }

    pub fn cover(&mut self, pages: usize) -> bool {
        self.top = ((pages.max(2) - 1).ilog2() / FAN_OUT.ilog2()).min(LEVELS as u32 - 1) as usize;
        let mut len = pages;
        self.levels.iter_mut().all(|level| {
            len = len.div_ceil(FAN_OUT);
            lengthen(level, len, [0; FAN_OUT])
        })
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn raise(&mut self, page: usize, size: u32) {
        let value = value(size);
        let [leaves, parents, ..] = &mut self.levels;
        let Some(leaf) = leaves.get_mut(page / FAN_OUT).map(|node| &mut node[page % FAN_OUT])
        else {
            return;
        };
        *leaf = value.max(*leaf);
        if size == VISIT {
            self.visits_from = self.visits_from.min(page);
        }
        if parents.as_flattened().get(page / FAN_OUT).is_some_and(|&parent| parent < value) {
            self.raise_ancestors(page, value);
        }
    }

    #[inline(never)]
    fn raise_ancestors(&mut self, page: usize, value: i16) {
        let mut index = page;
        for level in &mut self.levels[1..] {
            index /= FAN_OUT;
            let bound = &mut level.as_flattened_mut()[index];
            if *bound >= value {
                break;
            }
            *bound = value;
        }
    }

    #[inline]
    pub fn wants_visit(&self, page: usize) -> bool {
        self.levels[0].as_flattened().get(page) == Some(&i16::MAX)
    }

    #[inline]
    pub fn lower(&mut self, page: usize, size: u32) {
        if let Some(node) = self.levels[0].get_mut(page / FAN_OUT) {
            let bound = &mut node[page % FAN_OUT];
            *bound = value(size).min(*bound);
            self.visits_from += usize::from(self.visits_from == page && size != VISIT);
        }
    }

    pub fn zero(&mut self, pages: Range<usize>) {
        self.levels[0].as_flattened_mut().get_mut(pages).unwrap_or_default().fill(0);
    }

    /// The first page from `from` on whose bound is `size` or more.
    #[cfg_attr(not(small), inline(always))]
    pub fn next(&mut self, from: usize, size: u32) -> Option<usize> {
        let is_lowest_visit = size == VISIT && from <= self.visits_from;
        let found = self.search(if is_lowest_visit { self.visits_from } else { from }, size);
        if is_lowest_visit {
            self.visits_from = found.unwrap_or(usize::MAX);
        }
        found
    }

    #[cfg_attr(not(small), inline(always))]
    fn search(&mut self, from: usize, size: u32) -> Option<usize> {
        let wanted = value(size).max(1);
        let (mut level, mut index) = (if from == 0 { self.top } else { 0 }, from);
        loop {
            let number = index / FAN_OUT;
            let node = self.levels[level].get(number)?;
            if let children @ 1.. = at_least(node, index % FAN_OUT, wanted) {
                index = number * FAN_OUT + children.trailing_zeros() as usize;
                if level == 0 {
                    return Some(index);
                }
                (level, index) = (level - 1, index * FAN_OUT);
            } else if level >= self.top {
                index = (number + 1) * FAN_OUT;
            } else {
                // A search that came down to this node was misled by its parent.
                if index % FAN_OUT == 0 {
                    self.levels[level + 1].as_flattened_mut()[number] = largest(node);
                }
                (level, index) = (level + 1, number + 1);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{MaxTree, VISIT};

    #[test]
    fn finds_the_next_page_that_is_large_enough() {
        let mut tree = MaxTree::default();
        tree.cover(3_000_000);
        for (page, size) in [(5, 100), (40_000, 200), (1_500_000, 1 << 20), (2_999_999, VISIT)] {
            tree.raise(page, size);
        }
        assert_eq!(tree.next(0, 100), Some(5));
        assert_eq!(tree.next(0, 102), Some(40_000));
        assert_eq!(tree.next(6, 12), Some(40_000));
        assert_eq!(tree.next(0, VISIT), Some(2_999_999));
        tree.lower(40_000, 0);
        assert_eq!(tree.next(0, 102), Some(1_500_000));
        tree.lower(2_999_999, 12);
        assert_eq!(tree.next(1_500_001, 14), None);
    }
}
