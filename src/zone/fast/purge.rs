//! Purging by age, and only when it will be enough.

use super::regions::Region;
use crate::error::Result;
use crate::layout::Block;
use crate::memory::Memory;
use crate::zone::heap::{Heap, Role};
use crate::zone::suspend::{Frame, Step, Stop, resumed};

impl<M: Memory + ?Sized> Heap<'_, M> {
    /// A free block of `n`, purging if need be in the region that can give one and has the least
    /// recently used block.
    pub(in crate::zone) fn purge_oldest_for(&mut self, n: u32) -> Step<Option<Block>> {
        self.finish_purging()?;
        if let Some(free) = self.fit_or_compact(n)? {
            return Ok(Some(free));
        }
        // In a cache of like blocks the oldest alone is enough, and the zone need not be walked.
        if let Some(oldest) = self.oldest_purgeable()?.filter(|block| block.size >= n) {
            self.purge_each(vec![self.handle_of(oldest)])?;
            return Ok(self.fit_or_compact(n)?);
        }
        let Some(region) = self.oldest_region_for(n)? else { return Ok(None) };
        self.purge_oldest_in(region, n)?;
        Ok(self.fit_or_compact(n)?)
    }

    /// The least recently used purgeable block, unless a call is working on it.
    fn oldest_purgeable(&mut self) -> Result<Option<Block>> {
        let mut is_fresh = false;
        loop {
            let Some(&(stamp, handle)) = self.zone.recency.oldest.last() else {
                if std::mem::replace(&mut is_fresh, true) {
                    return Ok(None);
                }
                self.list_oldest()?;
                continue;
            };
            match self.live(handle) {
                Some(live)
                    if live.state.allows_purge()
                        && self.zone.recency.last_used(handle) == stamp =>
                {
                    return Ok((self.role(live.block)? == Role::Purgeable).then_some(live.block));
                }
                _ => self.zone.recency.oldest.pop(),
            };
        }
    }

    /// Keeping a share of them spreads the cost of this walk over that many purges.
    fn list_oldest(&mut self) -> Result<()> {
        const SHARE: usize = 32;
        let mut all = Vec::new();
        for block in self.zone.bounds.walk(self.memory) {
            let block = block?;
            if block.is_relocatable() && self.state_of(block)?.allows_purge() {
                let handle = self.handle_of(block);
                all.push((self.zone.recency.last_used(handle), handle));
            }
        }
        all.sort_by_key(|&(stamp, _)| stamp);
        self.zone.recency.oldest = all[..all.len().div_ceil(SHARE)].iter().rev().copied().collect();
        Ok(())
    }

    pub(super) fn oldest_region_for(&self, n: u32) -> Result<Option<Region>> {
        let able = self.regions()?.into_iter().filter(|region| region.capacity() >= n);
        Ok(able.min_by_key(|region| region.oldest))
    }

    /// Purges a region's blocks, oldest first, until it has `n` free bytes.
    pub(super) fn purge_oldest_in(&mut self, region: Region, n: u32) -> Step<()> {
        let mut blocks = self.blocks_of(region, Role::Purgeable)?;
        blocks.sort_by_cached_key(|&block| self.zone.recency.last_used(self.handle_of(block)));
        let mut free = region.free;
        let needed = blocks.into_iter().take_while(|block| {
            free += block.size;
            free - block.size < n
        });
        let mut victims: Vec<_> = needed.map(|block| self.handle_of(block)).collect();
        victims.reverse();
        self.purge_each(victims)
    }

    /// Goes on with a list that a purge warning interrupted. The caller then plans afresh.
    pub(super) fn finish_purging(&mut self) -> Step<()> {
        match resumed!(self, Frame::PurgeOldest { victims } => victims) {
            Some(victims) => self.purge_each(victims),
            None => Ok(()),
        }
    }

    /// Purges `victims`, last first, if they are still purgeable.
    fn purge_each(&mut self, mut victims: Vec<u32>) -> Step<()> {
        let warned = self.warned_handle();
        while let Some(&handle) = victims.last() {
            if let Some(live) = self.live(handle)
                && self.role(live.block)? == Role::Purgeable
            {
                let purged = self.purge(live.block, warned);
                if let Err(Stop::Callback) = purged {
                    return self.saving(Err(Stop::Callback), || Frame::PurgeOldest { victims });
                }
                purged?;
            }
            victims.pop();
        }
        Ok(())
    }
}
