//! Hints about the gaps between walls: nonrelocatable blocks, and the zone's header. Locks are not
//! indexed, because the guest sets them without a trap.

use super::Bus;
use super::Heap;
use super::index::{Tree, VISIT};
use crate::error::Result;
use crate::layout::{Block, Format, zone_header};

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    pub(super) fn header_wall(&self) -> Block {
        self.like_nonrelocatable().placed(self.bounds().start, zone_header::SIZE)
    }

    /// Tells the index that a gap has opened or grown at `at`, by an amount that it must find out.
    #[inline]
    pub(super) fn note_gap(&mut self, at: u32) {
        self.state.index.raise(Tree::Gaps, at, VISIT);
    }

    /// Tells the index of the gap after `wall`, which reaches `end` at least.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn note_gap_above(&mut self, wall: Block, end: u32) {
        let is_closed = end == self.limit()
            || Block::read(self.memory, self.mode(), end).is_ok_and(Block::is_nonrelocatable);
        self.state.index.raise(
            Tree::Gaps,
            wall.at,
            if is_closed { end - wall.end() } else { VISIT },
        );
    }

    /// Tells the index of the gap around a wall that has become `free`. Among other pointers its
    /// length is known at once, which spares the next search a visit.
    #[inline]
    pub(super) fn note_gap_around(&mut self, free: Block, below: Option<Block>) {
        let below = match below {
            Some(below) if below.is_free() => self.hinted_below(below.at),
            below => below,
        };
        match below.filter(|below| below.is_nonrelocatable()) {
            Some(wall) => self.note_gap_above(wall, free.end()),
            None => self.note_gap(free.at),
        }
    }

    /// The start of the first gap from `wall` on that is `n` or more long, or else the trailer.
    /// Without an index, or if it is caught out, that of the very next gap.
    pub(super) fn skip_short_gaps(&mut self, wall: Block, n: u32) -> Result<u32> {
        if !self.state.index.is_complete() {
            return Ok(wall.end());
        }
        // The gap of each wall that starts below `measured` has been dealt with.
        let (from, mut unseen, mut measured) = (wall.at, wall.at, wall.at);
        while let Some(page) =
            self.state.index.next_page(Tree::Gaps, unseen, n).filter(|&page| page < self.limit())
        {
            unseen = self.state.index.page_end(page);
            let is_marked = self.state.index.wants_visit(Tree::Gaps, page);
            // The wall of the gap that the page starts in, if that gap needs a look.
            let below = (is_marked && page > measured)
                .then(|| self.state.index.last_wall_in(measured, page))
                .flatten();
            let is_at_header = measured == self.bounds().start && (is_marked || page == measured);
            let (mut longest, mut starts) = (0, self.state.index.starts_in(page));
            let mut next = below.or(is_at_header.then_some(measured));
            while let Some(at) =
                next.take().or_else(|| starts.find(|&at| self.state.index.is_wall(at)))
            {
                if at < from {
                    longest = VISIT;
                    continue;
                }
                let other =
                    if at == from { wall } else { Block::read(self.memory, self.mode(), at)? };
                let len = self.gap_after(other, n);
                measured = at + 2;
                if at < page {
                    self.state.index.raise(Tree::Gaps, at, if len < n { len } else { VISIT - 1 });
                } else {
                    longest = longest.max(len);
                }
                if len >= n {
                    return Ok(self.confirm_gap(wall, other));
                }
            }

            if page >= from || !is_marked {
                self.state.index.settle(Tree::Gaps, page, longest);
            }
        }
        Ok(self.limit())
    }

    /// The length of the gap after what looks like a wall, measured as far as `n`. If that meets
    /// nonsense it counts as `n`, so that it is looked into.
    #[inline]
    fn gap_after(&self, wall: Block, n: u32) -> u32 {
        let mut len = 0;
        while len < n {
            match self.block_before_limit(wall.end().saturating_add(len)) {
                Ok(Some(block)) if !block.is_nonrelocatable() => len += block.size,
                Ok(_) => break,
                Err(_) => return n,
            }
        }
        len
    }

    /// The end of `found`, if that is a real wall; if not, of `known`, which is.
    #[inline]
    fn confirm_gap(&mut self, known: Block, found: Block) -> u32 {
        let is_wall = |block: Block| block.is_nonrelocatable() && self.bounds().fits(block);
        if found.at == known.at || (is_wall(found) && self.is_real(found)) {
            return found.end();
        }
        self.state.restart_index();
        known.end()
    }
}
