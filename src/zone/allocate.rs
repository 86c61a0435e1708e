//! Finding room for a block: the remedies in order, ending with the grow-zone function.

use super::blocks::NEW_PATTERN;
use super::heap::Heap;
use super::suspend::{Frame, Request, Step, Stop, resumed};
use crate::error::{Error, FaultKind, Result};
use crate::layout::{Block, HandleState, zone_header};
use crate::memory::{Handle, Memory};

impl<M: Memory + ?Sized> Heap<'_, M> {
    /// A free block of `n`, found or made without the grow-zone function.
    #[inline]
    pub(super) fn room(&mut self, n: u32) -> Step<Option<Block>> {
        if self.is_fast() {
            return Ok(self.room_without_purging(n)?);
        }
        let mut found = None;
        if !self.is_resuming() {
            if n <= self.free_bytes() {
                found = self.search(n)?;
            }
            if found.is_none() {
                found = self.compact_or_extend(n)?;
            }
        }
        if found.is_none() {
            found = self.purge_for(n)?;
        }
        self.set_rover(found.map_or(0, |free| free.at));
        Ok(found)
    }

    #[inline(never)]
    fn compact_or_extend(&mut self, n: u32) -> Result<Option<Block>> {
        self.copy_contents_home()?;
        match self.squeeze(n)? {
            None if self.extend_for(n)? => self.gather(n),
            found => Ok(found),
        }
    }

    /// A free block of `n`, by any means.
    #[inline(never)]
    pub(super) fn allocate(&mut self, n: u32) -> Step<Option<Block>> {
        if self.is_fast() {
            return self.allocate_fast(n);
        }
        let in_room = resumed!(self, Frame::AllocateRoom => ()).is_some();
        if in_room || !self.is_resuming() {
            let room = self.room(n);
            if let Some(free) = self.saving(room, || Frame::AllocateRoom)? {
                return Ok(Some(free));
            }
        }
        loop {
            let go_on = match self.grow_zone_answer() {
                Some(go_on) => go_on,
                None => {
                    resumed!(self, Frame::AllocateReserve => ());
                    let reserved = self.reserve(n);
                    let reserved = self.saving(reserved, || Frame::AllocateReserve)?;
                    self.set_rover(0);
                    if reserved.is_none() {
                        self.call_grow_zone(n)?;
                    }
                    false
                }
            };
            self.set_rover(0);
            let found = self.gather(n)?;
            if found.is_some() || !go_on {
                return Ok(found);
            }
        }
    }

    /// Suspends the call if the zone has a grow-zone function.
    pub(super) fn call_grow_zone(&mut self, needed: u32) -> Step<()> {
        match self.field(zone_header::GZ_PROC)? {
            0 => Ok(()),
            routine => {
                let root = Handle::new(self.root);
                Err(self.call_back(Request::GrowZone { routine, needed, root }))
            }
        }
    }

    /// What the grow-zone function has just returned, if that is why this call is running.
    pub(super) fn grow_zone_answer(&mut self) -> Option<bool> {
        resumed!(self, Frame::Callback { request: Request::GrowZone { .. }, go_on } => go_on)
    }

    /// Makes a block like `like` that holds `size` bytes.
    #[inline]
    pub(super) fn new_block(&mut self, like: Block, size: u32) -> Step<Block> {
        let free = self.allocate(self.physical(size))?.ok_or(Error::MemFull(size))?;
        Ok(self.take_new(free, like, size)?)
    }

    #[inline(always)]
    fn take_new(&mut self, free: Block, like: Block, size: u32) -> Result<Block> {
        let block = self.take(free, self.physical(size), like, size)?;
        self.poison(block.data(self.mode()), block.end(), NEW_PATTERN)?;
        Ok(block)
    }

    pub(super) fn new_ptr(&mut self, size: u32) -> Step<Block> {
        // A callback may have changed `moreMast`, which some sizes come from.
        let allocating = resumed!(self, Frame::NewPtrAllocate { size } => size);
        let size = allocating.or(resumed!(self, Frame::NewPtrLow { size } => size)).unwrap_or(size);
        let like = self.like_nonrelocatable();
        if allocating.is_none() {
            let low = self.low(self.physical(size));
            let low = self.saving(low, || Frame::NewPtrLow { size })?;
            self.set_rover(0);
            if let Some(free) = low.filter(|_| self.is_fast()) {
                return Ok(self.take_new(free, like, size)?);
            }
        }
        let n = self.physical(size);
        let found = self.allocate(n);
        let found = self.saving(found, || Frame::NewPtrAllocate { size })?;
        let mut free = found.ok_or(Error::MemFull(size))?;
        if self.is_fast() {
            // Left among movable blocks, it would cut their region in two.
            let start = self.region_start(free.at)?;
            free = self.push_up(start, n)?.ok_or(Error::MemFull(size))?;
        }
        Ok(self.take_new(free, like, size)?)
    }

    /// A master pointer for a new handle. Its value is not yet set.
    #[inline(always)]
    pub(super) fn new_master(&mut self) -> Step<u32> {
        if self.is_resuming() || self.first_free_master() == 0 {
            self.more_masters()?;
        }
        Ok(self.pop_master()?)
    }

    #[inline]
    pub(super) fn new_handle(&mut self, size: u32) -> Step<(u32, Block)> {
        let reserved = if self.is_resuming() { self.reserved_master()? } else { None };
        let handle = match reserved {
            Some(handle) => handle,
            None => self.new_master()?,
        };
        match self.new_block(self.like_relocatable(handle), size) {
            Ok(block) => {
                self.attach(block, HandleState::empty())?;
                Ok((handle, block))
            }
            Err(stop) => Err(self.without_block(handle, stop)),
        }
    }

    #[cold]
    fn reserved_master(&mut self) -> Result<Option<u32>> {
        match resumed!(self, Frame::NewHandle { handle } => handle) {
            Some(handle) if !self.is_still_reserved(handle) => {
                Err(FaultKind::MasterPointer.at(handle))
            }
            reserved => Ok(reserved),
        }
    }

    #[cold]
    fn without_block(&mut self, handle: u32, stop: Stop) -> Stop {
        // If the bus fails here too, resuming notices, or the first error stands.
        if let Stop::Callback = stop {
            self.zone.frames.push(Frame::NewHandle { handle });
            self.reserve_master(handle).ok();
        } else {
            self.push_master(handle).ok();
        }
        stop
    }
}
