//! The one rule about searches that find nothing.
//!
//! What a search finds has been confirmed in RAM, but an old index may have hidden something from
//! it. So before "nothing" counts, the index is put to the test, and if it fails the search is
//! made again.

use super::Bus;
use super::Heap;
use super::index::Tree;
use crate::error::Result;
use crate::layout::Format;

/// Searches, for a heap or a policy that has one open.
pub(crate) trait Surely<'a, M: Bus + ?Sized + 'a, F: Format>: AsMut<Heap<'a, M, F>> {
    /// Makes a search that goes by `tree`, and makes sure of it if it finds nothing.
    #[inline]
    fn surely<T>(
        &mut self,
        tree: Tree,
        mut search: impl FnMut(&mut Self) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        loop {
            let was_in_doubt = !self.as_mut().state.is_fresh;
            let found = search(self)?;
            if found.is_some() || !was_in_doubt || !self.as_mut().has_misled(tree)? {
                return Ok(found);
            }
        }
    }
}

impl<'a, M: Bus + ?Sized + 'a, F: Format, S: AsMut<Heap<'a, M, F>>> Surely<'a, M, F> for S {}

impl<M: ?Sized, F> AsMut<Self> for Heap<'_, M, F> {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    /// Whether an index from before this call may have hidden something. If so it is dropped.
    fn has_misled(&mut self, tree: Tree) -> Result<bool> {
        if !self.state.is_fresh && self.state.index.is_complete() {
            // The free blocks can be checked against `zcbFree`. Nothing sums up the gaps.
            let is_right = matches!(tree, Tree::Free) && self.hinted_free()? == self.free_bytes();
            if !is_right {
                self.state.restart_index();
            }
        }
        Ok(self.state.is_fresh)
    }

    fn hinted_free(&mut self) -> Result<u32> {
        let (mut at, mut total) = (self.first(), 0);
        while let Some(free) = self.next_free(at)? {
            self.state.index.raise(Tree::Free, free.at, free.size);
            (at, total) = (free.end(), total + free.size);
        }
        Ok(total)
    }
}
