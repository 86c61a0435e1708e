//! Purging by age, and only when it will be enough.

use alloc::vec::Vec;

use super::Fast;
use super::order::sorted_by;
use super::regions::Region;
use crate::error::Result;
use crate::heap::Bus;
use crate::heap::{Role, Step, Stop};
use crate::layout::{Block, Format};

/// A zone with more blocks than this is not walked to save a purge.
const MANY_BLOCKS: u32 = 512;
/// How many blocks are looked at for a proof that purging will be enough.
const PROOF_BLOCKS: u32 = 256;

/// Handles still to be purged, last first.
struct Victims(Vec<u32>);

impl<M: Bus + ?Sized, F: Format> Fast<'_, M, F> {
    /// In a large zone that is nearly full, purges the oldest blocks until one leaves room, alone
    /// or with the holes near it. That keeps a little free all over the zone, so no block has to
    /// move far.
    pub(super) fn purge_if_scarce(&mut self, n: u32) -> Step<Option<Block>> {
        let mut is_sure = false;
        while self.hints.census > MANY_BLOCKS {
            let found = match self.fit(n)? {
                None => self.compact_at_latest_purge(n)?,
                found => found,
            };
            if found.is_some() || !self.is_scarce(n) {
                return Ok(found);
            }
            let Some(oldest) = self.oldest_purgeable(false)? else { break };
            is_sure = is_sure || self.has_capacity_near(oldest, n)?;
            if !is_sure {
                break;
            }
            self.purge_one(oldest)?;
        }
        Ok(None)
    }

    fn compact_at_latest_purge(&mut self, n: u32) -> Result<Option<Block>> {
        let at = core::mem::take(&mut self.hints.purged_at);
        let hole = self.heap.block_starting_at(at)?.filter(|block| block.is_free());
        let Some(hole) = hole else { return Ok(None) };
        let reach = hole.end().saturating_add(n.saturating_mul(8)).saturating_add(2048);
        let (mut last, mut total) = (hole, hole.size);
        while total < n {
            let Some(next) = self.heap.first_fit(last.end(), reach.min(self.heap.limit()), 0)?
            else {
                return Ok(None);
            };
            (last, total) = (next, total + next.size);
        }
        self.slide(hole, n).map(|hole| (hole.size >= n).then_some(hole))
    }

    /// Whether purging could make `n` free in a region that is met soon after `block`.
    fn has_capacity_near(&self, block: Block, n: u32) -> Result<bool> {
        let (mut at, mut total) = (block.at, 0);
        for _ in 0..PROOF_BLOCKS {
            let Some(block) = self.heap.block_before_limit(at)? else { break };
            match self.heap.role(block)? {
                Role::Free | Role::Purgeable => total += block.size,
                Role::Fixed => total = 0,
                Role::Movable => {}
            }
            if total >= n {
                return Ok(true);
            }
            at = block.end();
        }
        Ok(false)
    }

    /// A free block of `n`, purging if need be in the region that can give one and has the least
    /// recently used block.
    pub(super) fn purge_oldest_for(&mut self, n: u32) -> Step<Option<Block>> {
        if let Some(free) = self.fit_or_compact(n)? {
            return Ok(Some(free));
        }
        // In a cache of like blocks the oldest alone is enough, and the zone need not be walked.
        if let Some(oldest) = self.oldest_purgeable(true)?.filter(|block| block.size >= n) {
            return self.purge_one(oldest).map(Some);
        }
        let Some(region) = self.oldest_region_for(n)? else { return Ok(None) };
        self.purge_oldest_in(region, n)?;
        Ok(self.fit_or_compact(n)?)
    }

    /// The least recently used purgeable block, unless a call is working on it. If `insists`, the
    /// zone is walked before the answer is none.
    fn oldest_purgeable(&mut self, insists: bool) -> Result<Option<Block>> {
        let mut may_walk = insists || !self.hints.recency.has_all();
        loop {
            while let Some(handle) = self.hints.recency.oldest() {
                if let Some(live) = self.heap.live(handle).filter(|live| live.state.allows_purge())
                    && self.heap.block_starting_at(live.block.at)?.is_some()
                {
                    return Ok(
                        (self.heap.role(live.block)? == Role::Purgeable).then_some(live.block)
                    );
                }
                self.hints.recency.drop_oldest();
            }
            if !core::mem::take(&mut may_walk) {
                return Ok(None);
            }
            self.list_oldest()?;
        }
    }

    fn list_oldest(&mut self) -> Result<()> {
        let (heap, hints) = (&self.heap, &mut *self.hints);
        let (mut at, mut listing) =
            (heap.first(), hints.recency.listing(heap.limit() - heap.first()));
        hints.census = 0;
        while let Some(block) = heap.block_before_limit(at)? {
            if block.is_relocatable() && heap.state_of(block)?.allows_purge() {
                let handle = heap.handle_of(block);
                listing.offer(hints.recency.last_used(handle), handle);
            }
            (at, hints.census) = (block.end(), hints.census + 1);
        }
        hints.recency.keep(listing);
        Ok(())
    }

    pub(super) fn oldest_region_for(&self, n: u32) -> Result<Option<Region>> {
        let able = self.regions()?.into_iter().filter(|region| region.capacity() >= n);
        Ok(able.min_by_key(|region| region.oldest))
    }

    /// Purges a region's blocks, oldest first, until it has `n` free bytes.
    pub(super) fn purge_oldest_in(&mut self, region: Region, n: u32) -> Step<()> {
        let used = |block| self.hints.recency.last_used(self.heap.handle_of(block));
        let blocks = sorted_by(&self.blocks_of(region, Role::Purgeable)?, used);
        let mut free = region.free;
        let needed = blocks.into_iter().take_while(|block| {
            free += block.size;
            free - block.size < n
        });
        let mut victims: Vec<_> = needed.map(|block| self.heap.handle_of(block)).collect();
        victims.reverse();
        self.purge_each(victims)
    }

    /// Goes on with a list that a purge warning interrupted. The caller then plans afresh.
    pub(super) fn finish_purging(&mut self) -> Step<()> {
        self.heap.context.resumed().map_or(Ok(()), |Victims(victims)| self.purge_each(victims))
    }

    /// Purges `victims`, last first, if they are still purgeable.
    fn purge_each(&mut self, mut victims: Vec<u32>) -> Step<()> {
        let warned = self.heap.warned_handle();
        while let Some(handle) = victims.pop() {
            if let Some(live) = self.heap.live(handle)
                && self.heap.role(live.block)? == Role::Purgeable
            {
                self.purge_listed(live.block, warned, &mut victims)?;
            }
        }
        Ok(())
    }

    fn purge_one(&mut self, block: Block) -> Step<Block> {
        self.purge_listed(block, None, &mut Vec::new())
    }

    /// Purges a block, with the `rest` still to come if its warning suspends the call.
    fn purge_listed(
        &mut self,
        block: Block,
        warned: Option<u32>,
        rest: &mut Vec<u32>,
    ) -> Step<Block> {
        let purged = self.heap.purge(block, warned);
        if let Err(Stop::Callback) = purged {
            rest.push(self.heap.handle_of(block));
            self.heap.context.save(Victims(core::mem::take(rest)));
        }
        let hole = self.merge(purged?)?;
        self.hints.purged_at = hole.at;
        Ok(hole)
    }
}
