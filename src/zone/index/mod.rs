//! Host-side hints that turn walks into lookups. Nothing here reads guest memory, and nothing
//! here is believed until `lookup` has confirmed it there.
//!
//! An empty index ignores every update, which is how it is turned off.

mod max_tree;
mod starts;

use max_tree::MaxTree;
use starts::Starts;

use crate::layout::Bounds;

/// Bytes of zone that share a leaf in each tree.
const PAGE: u32 = 512;

/// A size that no block has: a search for it stops only where a leaf is marked for a visit.
pub(super) const VISIT: u32 = u32::MAX;

#[derive(Debug, Default)]
pub(super) struct Index {
    base: u32,
    /// Where blocks start.
    starts: Starts,
    /// For each page, at least the size of every free block that starts in it; `VISIT` if one of
    /// them has a free block after it.
    free: MaxTree,
    /// A gap is a run of blocks between nonrelocatable ones. For each `n` up to a gap's length,
    /// some page under its first `n` bytes has `n` or more here.
    gaps: MaxTree,
    /// Whether the heap had neighbouring free blocks when the index was built.
    pub found_unmerged: bool,
}

/// One of the two trees.
#[derive(Clone, Copy)]
pub(super) enum Tree {
    Free,
    Gaps,
}

impl Index {
    /// Forgets every block, and makes room for a zone.
    pub fn reset(&mut self, bounds: Bounds) {
        self.base = bounds.start;
        self.found_unmerged = false;
        self.starts.clear();
        self.free.clear();
        self.gaps.clear();
        self.cover(bounds);
    }

    /// Makes room for a zone that has grown.
    pub fn cover(&mut self, bounds: Bounds) {
        let len = bounds.end() - self.base;
        self.starts.cover(len);
        self.free.cover(len.div_ceil(PAGE) as usize);
        self.gaps.cover(len.div_ceil(PAGE) as usize);
    }

    #[inline(always)]
    pub fn add_start(&mut self, at: u32) {
        self.starts.insert(at.wrapping_sub(self.base));
    }

    #[inline(always)]
    pub fn remove_start(&mut self, at: u32) {
        self.starts.remove(at.wrapping_sub(self.base));
    }

    /// Whether a block starts within two bytes of `at`.
    #[inline(always)]
    pub fn has_start(&self, at: u32) -> bool {
        self.starts.is_set(at.wrapping_sub(self.base) as usize / 4)
    }

    /// A bit for each four bytes of a page, set where a block starts. `None` in a zone where some
    /// block starts between those.
    #[inline(always)]
    pub fn starts_in(&self, page: u32) -> Option<u128> {
        self.starts.cells_from(page.wrapping_sub(self.base))
    }

    /// Whether a page may have a free block with another after it.
    #[inline(always)]
    pub fn wants_visit(&self, page: u32) -> bool {
        self.free.wants_visit(self.page(page))
    }

    /// The highest block start at or below `address`.
    #[inline(always)]
    pub fn start_at_or_below(&self, address: u32) -> Option<u32> {
        Some(self.starts.at_or_below(address.wrapping_sub(self.base))?.wrapping_add(self.base))
    }

    #[inline(always)]
    pub fn raise(&mut self, tree: Tree, at: u32, size: u32) {
        let page = self.page(at);
        self.tree(tree).raise(page, size);
    }

    /// Records the true value of a page that has been walked whole.
    #[inline(always)]
    pub fn settle(&mut self, tree: Tree, at: u32, size: u32) {
        let page = self.page(at);
        self.tree(tree).lower(page, size);
    }

    /// The start of the first page that may offer `size`, from the one that holds `from`.
    #[inline(always)]
    pub fn next_page(&mut self, tree: Tree, from: u32, size: u32) -> Option<u32> {
        let page = self.page(from);
        let found = self.tree(tree).next(page, size)?;
        self.base.checked_add(found as u32 * PAGE)
    }

    /// The address after the page that holds `at`.
    #[inline(always)]
    pub fn page_end(&self, at: u32) -> u32 {
        (at.wrapping_sub(self.base) | (PAGE - 1)).wrapping_add(self.base).saturating_add(1)
    }

    #[inline(always)]
    fn page(&self, at: u32) -> usize {
        (at.wrapping_sub(self.base) / PAGE) as usize
    }

    #[inline(always)]
    fn tree(&mut self, tree: Tree) -> &mut MaxTree {
        match tree {
            Tree::Free => &mut self.free,
            Tree::Gaps => &mut self.gaps,
        }
    }
}

/// Lengthens a table with little to spare: doubling would break the promise on host memory.
fn lengthen<T: Clone>(table: &mut Vec<T>, len: usize, empty: T) {
    if len > table.capacity() {
        let spare = if table.is_empty() { 0 } else { len / 128 };
        table.reserve_exact(len + spare - table.len());
    }
    if len > table.len() {
        table.resize(len, empty);
    }
}
