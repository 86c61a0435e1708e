//! Clear: making room at a given place, by moving the blocks that are there somewhere else.

use super::Rom;
use crate::error::FaultKind;
use crate::heap::Bus;
use crate::heap::{Role, Step, Stop};
use crate::layout::{Block, Format};

/// The place being cleared, and the handle that was being moved out of it.
#[derive(Clone, Copy)]
struct Clearing {
    at: u32,
    handle: u32,
}

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    /// Makes a free block of `n` at `at`.
    pub(super) fn clear(&mut self, at: u32, n: u32) -> Step<Option<Block>> {
        let cleared = self.evict_until_clear(at, n);
        self.copy_contents_home()?;
        cleared
    }

    fn evict_until_clear(&mut self, at: u32, n: u32) -> Step<Option<Block>> {
        let mut stopped = self.heap.context.resumed::<Clearing>();
        let mut at = stopped.map_or(at, |stopped| stopped.at);
        let (mut turns, mut since_skip) = (0.., 0_u32);
        // Each turn lengthens the hole or purges a block, unless damage undoes what it did.
        while turns.next() <= Some(2 * self.heap.bounds().most_blocks()) {
            let was_away = stopped.is_some();
            let (aside, handle) = match stopped.take() {
                Some(Clearing { handle, .. }) => (self.heap.kept_aside()?, handle),
                None => {
                    let free = self.heap.free_block_at(at)?;
                    let free = free.map(|free| self.heap.merge(free, n)).transpose()?;
                    if free.is_some_and(|free| free.size >= n) {
                        return Ok(free);
                    }
                    let next = match self.heap.block_before_limit(free.map_or(at, Block::end))? {
                        Some(next) if self.heap.role(next)? != Role::Fixed => next,
                        _ => return Ok(None),
                    };
                    let mut aside = free.map(|free| self.heap.set_aside(free)).transpose()?;
                    // Looking costs a walk, so it is done ever more seldom while it is in vain.
                    since_skip += 1;
                    if let Some(short) =
                        aside.filter(|_| since_skip > 2 && since_skip.is_power_of_two())
                        && let Some(longer) = self.skip_laps(short, n)?
                    {
                        (aside, since_skip) = (Some(longer), 0);
                    }
                    (aside, self.heap.handle_of(next))
                }
            };
            // Contents may wait only where the hole is about to cover them, and a callback may have
            // moved the block elsewhere.
            let may_wait = if was_away { 0..0 } else { at..at.saturating_add(n) };
            let evicted = self.evict(handle, may_wait);
            if let Err(Stop::Callback) = evicted {
                aside.into_iter().for_each(|aside| self.heap.keep_aside(aside));
                return self.heap.context.saving(Err(Stop::Callback), Clearing { at, handle });
            }
            if let Some(aside) = aside {
                at = self.heap.vacate(aside, 0)?.at;
            }
            if self.family.release_merges {
                self.heap.set_rover(0);
            }
            // With nothing set aside to hold the place, compaction may have run over it.
            if !evicted? || (aside.is_none() && self.heap.block_starting_at(at)?.is_none()) {
                return Ok(None);
            }
        }
        Err(FaultKind::MasterPointer.at(at).into())
    }
}
