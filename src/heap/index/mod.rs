//! Host-side hints that turn walks into lookups. Nothing here reads guest memory, and nothing
//! here is believed until `confirm` has seen it there.
//!
//! An empty index ignores every update, which is how it is turned off.

mod cells;
mod max_tree;
mod starts;
mod table;

pub(crate) use cells::Cells;

use max_tree::MaxTree;
use starts::Starts;
pub(crate) use table::{VISIT, lengthen};

use crate::layout::Bounds;

/// Bytes of zone that share a leaf in each tree.
const PAGE: u32 = 512;
/// The smallest block.
const WALL_CELL: u32 = 12;

#[derive(Debug, Default)]
pub(super) struct Index {
    base: u32,
    /// Where blocks start.
    starts: Starts,
    /// Which of those are walls: nonrelocatable. No two blocks start in one cell.
    walls: Cells<WALL_CELL>,
    /// For each page, at least the size of every free block that starts in it; `VISIT` if one of
    /// them has a free block after it.
    free: MaxTree,
    /// A gap is a run of blocks between nonrelocatable ones. For each page, at least the length of
    /// the gap after every nonrelocatable block that starts in it, and for the first page that of
    /// the gap that no such block precedes. A gap may be longer from a page that has `VISIT` on.
    gaps: MaxTree,
    /// Every block that starts below this has been entered; the rest have only if a call made or
    /// moved them. It is 0 while the index is off, and `COMPLETE` once it has every block.
    pub filled_to: u32,
}

pub(super) const COMPLETE: u32 = u32::MAX;

/// One of the two trees.
#[derive(Clone, Copy)]
pub(crate) enum Tree {
    Free,
    Gaps,
}

/// The addresses of the blocks that start in one page, lowest first.
pub(super) struct PageStarts {
    page: u32,
    /// A bit for each four bytes, set where a block starts.
    cells: u128,
    /// The cells whose block starts two bytes in.
    late: u128,
}

impl Iterator for PageStarts {
    type Item = u32;

    #[inline]
    fn next(&mut self) -> Option<u32> {
        let cell = core::num::NonZero::new(self.cells)?.trailing_zeros();
        self.cells &= self.cells - 1;
        Some(self.page + 4 * cell + if self.late == 0 { 0 } else { lateness(self.late, cell) })
    }
}

/// Out of line, so that zones that round to four bytes do not pay for it.
#[inline(never)]
fn lateness(late: u128, cell: u32) -> u32 {
    2 * (late >> cell & 1) as u32
}

impl Index {
    /// Forgets every block, and makes room for a zone.
    pub fn reset(&mut self, bounds: Bounds) {
        self.base = bounds.start;
        self.turn_off();
        self.filled_to = bounds.first();
        self.cover(bounds);
    }

    pub fn turn_off(&mut self) {
        self.filled_to = 0;
        self.walls.clear();
        self.starts.clear();
        self.free.clear();
        self.gaps.clear();
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.filled_to != 0
    }

    /// Whether searches may go by it.
    #[inline]
    pub fn is_complete(&self) -> bool {
        self.filled_to == COMPLETE
    }

    /// Makes room for a zone that has grown. If the host has none, calls walk.
    pub fn cover(&mut self, bounds: Bounds) {
        let len = bounds.end() - self.base;
        let pages = len.div_ceil(PAGE) as usize;
        if self.is_on()
            && !(self.starts.cover(len)
                && self.walls.cover(self.base..bounds.end())
                && self.free.cover(pages)
                && self.gaps.cover(pages))
        {
            self.turn_off();
        }
    }

    #[inline]
    pub fn add_start(&mut self, at: u32) {
        self.starts.insert(at.wrapping_sub(self.base));
    }

    #[inline]
    pub fn remove_start(&mut self, at: u32) {
        self.starts.remove(at.wrapping_sub(self.base));
    }

    #[inline]
    pub fn add_wall(&mut self, at: u32) {
        self.walls.insert(at);
    }

    #[inline]
    pub fn remove_wall(&mut self, at: u32) {
        self.walls.remove(at);
    }

    /// Whether the block that starts at `at` is a wall.
    #[inline]
    pub fn is_wall(&self, at: u32) -> bool {
        self.walls.contains(at)
    }

    /// The start of the last wall that starts in `from..to`.
    pub fn last_wall_in(&self, from: u32, to: u32) -> Option<u32> {
        let wall_before = |end| self.start_at_or_below(self.walls.last_in(from..end)? & !1);
        // The last cell may reach past `to`.
        let start = wall_before(to).filter(|&start| start < to);
        start
            .or_else(|| wall_before(Some(to - WALL_CELL).filter(|&end| end > from)?))
            .filter(|&start| start >= from)
    }

    /// Whether a block starts at `at`, which is even.
    #[inline]
    pub fn has_start(&self, at: u32) -> bool {
        self.starts.contains(at.wrapping_sub(self.base))
    }

    /// The blocks that start in a page.
    #[inline]
    pub fn starts_in(&self, page: u32) -> PageStarts {
        let (cells, late) = self.starts.cells_from(page.wrapping_sub(self.base));
        PageStarts { page, cells, late }
    }

    /// Whether the page that holds `at` is marked `VISIT`.
    #[inline]
    pub fn wants_visit(&mut self, tree: Tree, at: u32) -> bool {
        let page = self.page(at);
        self.tree(tree).wants_visit(page)
    }

    /// The highest block start at or below `address`.
    #[inline]
    pub fn start_at_or_below(&self, address: u32) -> Option<u32> {
        Some(self.starts.at_or_below(address.wrapping_sub(self.base))?.wrapping_add(self.base))
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn raise(&mut self, tree: Tree, at: u32, size: u32) {
        let page = self.page(at);
        self.tree(tree).raise(page, size);
    }

    /// Records the true value of a page that has been walked whole.
    #[inline]
    pub fn settle(&mut self, tree: Tree, at: u32, size: u32) {
        let page = self.page(at);
        self.tree(tree).lower(page, size);
    }

    /// Forgets the free blocks that started in `from..to`, to spare later scans a visit to each page.
    pub fn note_packed(&mut self, from: u32, to: u32) {
        self.free.zero(self.page(from) + 1..self.page(to));
    }

    /// The start of the first page that may offer `size`, from the one that holds `from`.
    #[cfg_attr(not(small), inline(always))]
    pub fn next_page(&mut self, tree: Tree, from: u32, size: u32) -> Option<u32> {
        let page = self.page(from);
        let found = self.tree(tree).next(page, size)?;
        self.base.checked_add(found as u32 * PAGE)
    }

    /// The address after the page that holds `at`.
    #[inline]
    pub fn page_end(&self, at: u32) -> u32 {
        (at.wrapping_sub(self.base) | (PAGE - 1)).wrapping_add(self.base).saturating_add(1)
    }

    #[inline]
    fn page(&self, at: u32) -> usize {
        (at.wrapping_sub(self.base) / PAGE) as usize
    }

    #[cfg_attr(not(small), inline(always))]
    fn tree(&mut self, tree: Tree) -> &mut MaxTree {
        match tree {
            Tree::Free => &mut self.free,
            Tree::Gaps => &mut self.gaps,
        }
    }
}
