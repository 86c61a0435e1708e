//! `SetHandleSize` and `SetPtrSize`.

use super::Fast;
use super::regions::Region;
use crate::error::{Error, Result};
use crate::heap::{Bus, Stop};
use crate::heap::{Role, Step, Subject};
use crate::layout::{Block, Format};

/// The block's own region was being purged.
struct PurgingNearby;

impl<M: Bus + ?Sized, F: Format> Fast<'_, M, F> {
    pub(super) fn set_size(&mut self, subject: Subject, size: u32) -> Step<()> {
        if self.heap.context.resumed::<PurgingNearby>().is_some()
            || !self.heap.context.is_resuming()
        {
            let grown = self.grow_within_region(subject, size);
            if self.heap.context.saving(grown, PurgingNearby)? {
                return Ok(());
            }
            let block = self.heap.subject_block(subject)?;
            if self.heap.role(block)? == Role::Fixed {
                return Err(Error::MemFull(size).into());
            }
        }
        let root = self.heap.spared;
        self.heap.name_moving(root);
        let room = self.find_room(self.heap.physical(size));
        self.heap.name_moving(if let Err(Stop::Callback) = room { root } else { 0 });
        let free = room?.ok_or(Error::MemFull(size))?;
        match self.heap.own_block(root)? {
            Some(live) if live.state.is_locked() => Err(Error::MemFull(size).into()),
            Some(live) => Ok(self.relocate(live, free, size)?),
            None => Ok(()),
        }
    }

    /// Everything short of making room for a second copy of the block by purging.
    fn grow_within_region(&mut self, subject: Subject, size: u32) -> Step<bool> {
        self.finish_purging()?;
        if self.grow_cheaply(subject, size)? {
            return Ok(true);
        }
        let (block, n) = (self.heap.subject_block(subject)?, self.heap.physical(size));
        let is_movable = self.heap.role(block)? != Role::Fixed;
        if is_movable && let Some(free) = self.purge_if_scarce(n)? {
            return Ok(self.move_root_to(free, size)?);
        }
        if self.grow_by_moving_others(subject, size)? {
            return Ok(true);
        }
        let block = self.heap.subject_block(subject)?;
        let (region, need) = (self.region_for(block)?, n.saturating_sub(block.size));
        let rival = if is_movable { self.oldest_region_for(n)? } else { None };
        if rival.is_some_and(|rival| region.capacity() < need || rival.oldest < region.oldest)
            || (region.capacity() < need && !self.empty_out(region, need, &self.regions()?)?)
        {
            return Ok(false);
        }
        self.purge_oldest_in(self.region_from(region.start)?, need)?;
        Ok(self.grow_cheaply(subject, size)? || self.grow_by_moving_others(subject, size)?)
    }

    /// The space that a block can grow in: its region, or for a fixed block the one above.
    fn region_for(&mut self, block: Block) -> Result<Region> {
        let is_fixed = self.heap.role(block)? == Role::Fixed;
        let start = if is_fixed { block.end() } else { self.region_start(block.at)? };
        self.region_from(start)
    }

    fn resize_in_place(&mut self, block: Block, size: u32) -> Result<bool> {
        let Some(resized) = self.heap.resize_in_place(block, size)? else { return Ok(false) };
        self.merge_above(resized).map(|()| true)
    }

    fn merge_above(&mut self, block: Block) -> Result<()> {
        self.heap.free_block_at(block.end())?.map_or(Ok(()), |free| self.merge(free).map(drop))
    }

    /// The ways that look only at the block's neighbours and the hints.
    fn grow_cheaply(&mut self, subject: Subject, size: u32) -> Result<bool> {
        let (block, n) = (self.heap.subject_block(subject)?, self.heap.physical(size));
        if self.resize_in_place(block, size)? {
            return Ok(true);
        }
        let need = n - block.size;
        if self.heap.role(block)? != Role::Fixed {
            let above = self.heap.free_block_at(block.end())?.map_or(0, |free| free.size);
            let below = self.heap.free_space_below(block.at)?;
            if let Some(below) = below.filter(|below| below.size + above >= need) {
                self.hints.bins.remove(below);
                let moved = self.heap.grow_downwards(block, below, below.size, size)?;
                return self.merge_above(moved).map(|()| true);
            }
            if let Some(free) = self.fit(n)? {
                return self.move_root_to(free, size);
            }
        }
        if self.is_scarce(need) {
            self.grow(need)?;
        }
        if need > self.heap.free_bytes() || !self.is_clearable(block.end(), need)? {
            return Ok(false);
        }
        self.heap.pinned = self.heap.spared;
        let cleared = self.make_way(block.end(), need);
        self.heap.pinned = 0;
        Ok(cleared?.is_some() && self.resize_in_place(block, size)?)
    }

    /// The rest of the ways that lose nothing.
    fn grow_by_moving_others(&mut self, subject: Subject, size: u32) -> Result<bool> {
        if self.grow_by_compacting(subject, size)? {
            return Ok(true);
        }
        let (block, n) = (self.heap.subject_block(subject)?, self.heap.physical(size));
        let is_movable = self.heap.role(block)? != Role::Fixed;
        match if is_movable { self.room_without_purging(n)? } else { None } {
            Some(free) => self.move_root_to(free, size),
            // The zone may have grown, if not by enough for a second copy.
            None if self.grow(n - block.size)?.is_some() || is_movable => {
                self.grow_by_compacting(subject, size)
            }
            None => Ok(false),
        }
    }

    fn is_clearable(&self, start: u32, len: u32) -> Result<bool> {
        let mut at = start;
        while at - start < len {
            match self.heap.block_before_limit(at)? {
                Some(block) if self.heap.role(block)? != Role::Fixed => at = block.end(),
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    /// Brings the region's free space to just above the block.
    fn grow_by_compacting(&mut self, subject: Subject, size: u32) -> Result<bool> {
        let mut block = self.heap.subject_block(subject)?;
        let need = self.heap.physical(size) - block.size;
        if self.first_of_enough(block.end(), need)?.is_none() {
            let region = self.region_for(block)?;
            let Some(free) = self.first_of_enough(region.start, need)? else { return Ok(false) };
            self.slide(free, region.free)?;
            block = self.heap.subject_block(subject)?;
        }
        Ok(self.push_up(block.end(), need)?.is_some() && self.resize_in_place(block, size)?)
    }

    fn move_root_to(&mut self, free: Block, size: u32) -> Result<bool> {
        match self.heap.live(self.heap.spared) {
            Some(live) => self.relocate(live, free, size).map(|()| true),
            None => Ok(false),
        }
    }
}
