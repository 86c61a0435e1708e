//! Purging and freeing, with the warnings and events that go with them.

use super::Bus;
use super::{Heap, Request, Step};
use crate::error::Result;
use crate::layout::zone_header::PURGE_PROC;
use crate::layout::{Block, Bounds, Format, HandleState, Live, Mode};
use crate::memory::{Event, Handle, Memory, Ptr};

/// The innermost frame of a call that waits for a purge warning.
#[derive(Clone, Copy, Debug)]
struct Warned(u32);

fn freed(block: Block, mode: Mode) -> Event {
    Event::Freed { address: Ptr::new(block.data(mode)), len: block.logical_size(mode) }
}

/// Tells the observer that a zone is gone, with each block that can still be walked to.
pub(crate) fn report_dropped<M: Memory + ?Sized>(memory: &mut M, zone: Bounds) {
    let mut at = zone.first();
    while at < zone.limit
        && let Ok(block) = zone.block(memory, at)
    {
        if !block.is_free() {
            memory.observe(freed(block, zone.mode));
        }
        if block.is_relocatable() {
            memory.observe(Event::Disposed { handle: Handle::new(zone.handle_of(block)) });
        }
        at = block.end();
    }
    memory.observe(Event::ZoneDropped { zone: Ptr::new(zone.start), len: zone.end() - zone.start });
}

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    /// The handle whose warning has just returned, if that is why this call is running.
    pub fn warned_handle(&mut self) -> Option<u32> {
        self.context.resumed().map(|Warned(handle)| handle)
    }

    /// Warns of the purge unless `warned` says that is done, then frees the block without merging
    /// it and empties its handle. Returns the free block.
    pub fn purge(&mut self, block: Block, warned: Option<u32>) -> Step<Block> {
        self.purge_as(self.handle_of(block), block, warned)
    }

    /// The flags that a handle had after the host's part of its warning, and before the guest's.
    pub fn state_before_guest(&self) -> Option<HandleState> {
        self.context.state_before_guest
    }

    /// `purge`, for a handle that may be a fake.
    pub fn purge_as(&mut self, handle: u32, block: Block, warned: Option<u32>) -> Step<Block> {
        let routine = self.field(PURGE_PROC)?;
        if (routine != 0 || self.context.is_hooked)
            && warned != Some(handle)
            && !self.context.is_still
        {
            self.context.save(Warned(handle));
            return Err(self.call_back(Request::PurgeWarning { routine, handle }));
        }
        self.report_purged(handle, block);
        self.poison_freed(block)?;
        let free = self.vacate(block, 0)?;
        self.memory.write_u32(handle, 0)?;
        Ok(free)
    }

    /// Empties a handle by making its block `to`'s, which must have none.
    pub fn relink(&mut self, from: Live, to: u32) -> Result<Block> {
        let mut block = from.block;
        block.link = self.like_relocatable(to).link;
        self.report_purged(from.handle, from.block);
        self.write_header(block)?;
        self.attach(block, from.state)?;
        self.memory.write_u32(from.handle, 0)?;
        Ok(block)
    }

    pub fn report_purged(&mut self, handle: u32, block: Block) {
        let (address, len) = (Ptr::new(block.data(self.mode())), block.logical_size(self.mode()));
        self.note_displaced(block, len);
        self.memory.observe(Event::Purged { handle: Handle::new(handle), address, len });
    }

    /// Says that the contents of a block that has just been freed are thrown away.
    #[cfg_attr(not(small), inline(always))]
    pub fn discard(&mut self, block: Block) -> Result<()> {
        self.memory.observe(freed(block, self.mode()));
        self.poison_freed(block)
    }
}
