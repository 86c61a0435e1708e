//! Keeping pointers where they do not cut a region in two.

use super::Fast;
use crate::error::{Error, FaultKind, Result};
use crate::heap::Bus;
use crate::heap::{Step, Stretch, Surely, Tree};
use crate::layout::{Block, Format};
use crate::memory::insist;

/// How many locked blocks a pointer passes before it follows the one before it.
const LOCKS: u32 = 8;

/// The size that was being found room for. A callback may change `moreMast`, which some come from.
#[derive(Clone, Copy)]
struct MakingFixed(u32);

impl<M: Bus + ?Sized, F: Format> Fast<'_, M, F> {
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn allocate_low(&mut self, size: u32) -> Step<Block> {
        let like = self.heap.like_nonrelocatable();
        if !self.heap.context.is_resuming()
            && let Some(free) = self.fit_above_pointer(self.heap.physical(size))?
        {
            return Ok(self.take(free, like, size)?);
        }
        let (free, size) = self.reborrow().make_room_low(size)?;
        self.hints.bins.remove(free);
        Ok(self.take(free, like, size)?)
    }

    #[cfg_attr(not(small), inline(always))]
    fn fit_above_pointer(&mut self, n: u32) -> Result<Option<Block>> {
        let Some(free) = self.fit(n)? else { return Ok(None) };
        if self.heap.is_above_pointer(free.at)? {
            return Ok(Some(free));
        }
        self.hints.bins.insert(free);
        Ok(None)
    }

    #[inline(never)]
    fn make_room_low(&mut self, size: u32) -> Step<(Block, u32)> {
        let stopped = self.heap.context.resumed().map(|MakingFixed(size)| size);
        let size = stopped.unwrap_or(size);
        let n = self.heap.physical(size);
        if stopped.is_none()
            && let Some(free) = self.open_low(n)?
        {
            return Ok((free, size));
        }
        let room = self.find_room(n);
        let room = self.heap.context.saving(room, MakingFixed(size))?;
        let mut free = self.bring_low(room, n)?;
        if free.is_none() && room.is_some() {
            // Blocks that were moved out of the way have taken up spare bytes. Anywhere will do now.
            let room = self.find_room(n);
            free = self.heap.context.saving(room, MakingFixed(size))?;
        }
        Ok((free.ok_or(Error::MemFull(size))?, size))
    }

    pub(super) fn reserve_low(&mut self, n: u32) -> Step<bool> {
        let mut free = if self.heap.context.is_resuming() { None } else { self.open_low(n)? };
        if free.is_none() {
            let room = self.make_room(n)?;
            free = self.bring_low(room, n)?;
        }
        Ok(free.is_some())
    }

    /// Exchanges `room`, which may be anywhere, for as much at the bottom of some region.
    fn bring_low(&mut self, room: Option<Block>, n: u32) -> Result<Option<Block>> {
        if room.is_none() {
            return Ok(None);
        }
        if let Some(free) = self.open_low(n)? {
            return Ok(Some(free));
        }
        let Some(free) = self.fit_or_compact(n)? else { return Ok(None) };
        let start = self.region_start(free.at)?;
        self.push_up(start, n)
    }

    /// Makes a free block of `n` low in the zone, without purging.
    fn open_low(&mut self, n: u32) -> Result<Option<Block>> {
        if n > self.heap.free_bytes() && self.grow(n)?.is_none() {
            return Ok(None);
        }
        let mut stretch = self.low_stretch(n)?;
        if stretch.is_none() {
            if self.grow(n)?.is_none() {
                self.hints.past_locks = 0;
            }
            stretch = self.surely(Tree::Gaps, |this| this.low_stretch(n))?;
        }
        stretch.map_or(Ok(None), |stretch| self.make_way(stretch.start, n))
    }

    fn low_stretch(&mut self, n: u32) -> Result<Option<Stretch>> {
        let stop = match self.heap.stretch_within(self.heap.first(), n, LOCKS)? {
            Ok(stretch) => return Ok(Some(stretch)),
            Err(stop) => stop,
        };
        let from = self.heap.start_at_or_above(stop.max(self.hints.past_locks))?;
        let stretch = self.heap.lowest_stretch(from, n)?;
        self.hints.past_locks = stretch.map_or(self.hints.past_locks, |stretch| stretch.start);
        Ok(stretch)
    }

    /// Frees the `n` bytes at `start`, which have no fixed block, by moving each block there once.
    pub(super) fn make_way(&mut self, start: u32, n: u32) -> Result<Option<Block>> {
        let first = self.heap.block(start)?;
        if first.is_free() && first.size >= n {
            return Ok(Some(first));
        }
        let evicted = self.evict_all(start, start + n);
        insist(|| self.free_set_aside(start, start + n))?;
        evicted?;
        Ok(Some(self.heap.block_holding(start)?).filter(|hole| hole.is_free() && hole.size >= n))
    }

    /// Every nonrelocatable block in `start..end` is one that was set aside.
    fn free_set_aside(&mut self, start: u32, end: u32) -> Result<()> {
        let mut at = self.heap.block_holding(start)?.at;
        while at < end {
            let block = self.heap.block(at)?;
            at = if block.is_nonrelocatable() { self.merge(block)? } else { block }.end();
        }
        Ok(())
    }

    /// Sets the free space in `start..end` aside, so that nothing lands there, and then each
    /// block's place as it leaves. It stops at a block that there is no room for.
    fn evict_all(&mut self, start: u32, end: u32) -> Result<()> {
        let mut at = start;
        while at < end {
            let block = self.heap.block(at)?;
            at = if block.is_free() { self.claim(block, end)? } else { block }.end();
        }
        at = start;
        // Each turn passes a block or moves it, unless damage undoes what it did.
        for _ in 0..3 * self.heap.bounds().most_blocks() {
            if at >= end {
                return Ok(());
            }
            let block = self.heap.block_holding(at)?;
            if block.is_relocatable() {
                let (handle, len) =
                    (self.heap.handle_of(block), block.logical_size(self.heap.mode()));
                let room = self.room_without_purging(self.heap.physical(len))?;
                let Some((free, live)) = room.zip(self.heap.live(handle)) else { return Ok(()) };
                self.relocate(live, free, len)?;
            } else {
                at = if block.is_free() { self.claim(block, end)? } else { block }.end();
            }
        }
        Err(FaultKind::MasterPointer.at(at))
    }

    /// Sets aside the part of a free block that is below `end`.
    fn claim(&mut self, free: Block, end: u32) -> Result<Block> {
        let low = self.heap.split(free, end - free.at)?;
        self.hints.bins.remove(free);
        self.bin_remainder(free, low.size);
        self.heap.set_aside(low)
    }
}
