//! Master pointers: the free list, and what a handle given to a call refers to.

use super::Bus;
use super::{Heap, HeapState, Stop};
use crate::error::{Error, FaultKind, Result, bad_handle};
use crate::layout::zone_header::{self, H_FST_FREE, MORE_MAST};
use crate::layout::{Block, Bounds, Format, Live};
use crate::memory::{Handle, Memory};

/// A master pointer that is off the free list, waiting for its block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reserved(pub u32);

impl Bounds {
    /// Follows the free list as far as `wanted`. Gives that, or else the last on the list, or 0.
    pub(crate) fn follow_free_masters<M: Memory + ?Sized>(
        self,
        memory: &M,
        wanted: u32,
    ) -> Result<u32> {
        let (mut link, mut last) = (self.start + H_FST_FREE, 0);
        // Brent's method: a loop comes back to the mark before the mark has moved on again.
        let (mut mark, mut steps) = (0, 0_u32);
        while last != wanted
            && let next @ 1.. = self.strip(memory.read_u32(link)?)
        {
            if next == mark || !self.holds_long(next) {
                return Err(FaultKind::FreeMasterList.at(link));
            }
            (link, last, steps) = (next, next, steps + 1);
            if steps.is_power_of_two() {
                mark = last;
            }
        }
        Ok(last)
    }

    /// Whether a master pointer at `handle` would lie in the contents of `holder`.
    pub(crate) fn is_master_slot(self, holder: Block, handle: u32) -> bool {
        holder.is_nonrelocatable()
            && self.holds_long(handle)
            && handle >= holder.data(self.mode)
            && handle + 4 <= holder.end()
    }
}

impl HeapState {
    /// Refuses whatever is not an empty handle of this zone's.
    pub fn check_is_empty(&mut self, memory: &dyn Memory, handle: u32) -> Result<()> {
        let bounds = self.bounds;
        let is_empty = bounds.holds_long(handle)
            && bounds.strip(memory.read_u32(handle)?) == 0
            && bounds.is_master_slot(self.block_holding(memory, handle)?, handle)
            && !self.is_last_free_master(memory, handle)?;
        is_empty.then_some(()).ok_or(bad_handle(handle))
    }

    /// Whether a master pointer that holds nil is the last free one, rather than an empty handle's.
    /// The walk is spared while the last one found before is another, and still holds nil.
    fn is_last_free_master(&mut self, memory: &dyn Memory, handle: u32) -> Result<bool> {
        let bounds = self.bounds;
        let (last, first) = (self.last_free_master, memory.read_u32(bounds.start + H_FST_FREE)?);
        let is_another = self.index.is_on() && last != 0 && last != handle && first != handle;
        if !is_another || memory.read_u32(last) != Ok(0) {
            self.last_free_master = bounds.follow_free_masters(memory, u32::MAX)?;
        }
        Ok(self.last_free_master == handle)
    }
}

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    #[inline]
    pub fn first_free_master(&self) -> u32 {
        self.bounds().strip(self.state.header.h_fst_free)
    }

    /// The size of the next block of master pointers.
    pub fn master_block_size(&self) -> Result<u32> {
        let more_mast = self.memory.read_u16(self.bounds().start + MORE_MAST)?;
        Ok(4 * u32::from(zone_header::master_count(more_mast)))
    }

    /// Puts every long of a new block on the free list, so that the highest is used first.
    pub fn add_masters(&mut self, block: Block) -> Result<()> {
        let start = block.data(self.mode());
        (0..block.logical_size(self.mode()) / 4).try_for_each(|slot| {
            self.state.masters.insert(start + 4 * slot);
            self.push_master(start + 4 * slot)
        })
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn push_master(&mut self, handle: u32) -> Result<()> {
        let next = self.first_free_master();
        self.memory.write_u32(handle, next)?;
        self.state.header.h_fst_free = handle;
        if next == 0 {
            self.state.last_free_master = handle;
        }
        Ok(())
    }

    /// Takes the first free master pointer, of which there must be one. Its value is not yet set.
    #[cfg_attr(not(small), inline(always))]
    pub fn pop_master(&mut self) -> Result<u32> {
        let (bounds, handle) = (self.bounds(), self.first_free_master());
        if !bounds.holds_long(handle) {
            return Err(FaultKind::FreeMasterList.at(bounds.start + H_FST_FREE));
        }
        let next = bounds.strip(self.memory.read_u32(handle)?);
        if next == 0 {
            self.state.last_free_master = 0;
        } else if next == handle || !bounds.holds_long(next) {
            return Err(FaultKind::FreeMasterList.at(handle));
        }
        self.state.header.h_fst_free = next;
        self.state.masters.insert(handle);
        Ok(handle)
    }

    /// Deals with a popped master pointer whose call has stopped. While the call is suspended it
    /// points at itself: neither empty nor live, so that every call refuses it.
    #[cold]
    #[inline(never)]
    pub fn shelve_master(&mut self, handle: u32, stop: Stop) -> Stop {
        // If the bus fails here too, resuming notices, or the first error stands.
        if let Stop::Callback = stop {
            self.context.save(Reserved(handle));
            self.memory.write_u32(handle, handle).ok();
        } else {
            self.push_master(handle).ok();
        }
        stop
    }

    /// The master pointer that this call shelved, if it is being resumed and has one.
    #[cfg_attr(not(small), inline(always))]
    pub fn shelved_master(&mut self) -> Result<Option<u32>> {
        let Some(Reserved(handle)) = self.context.resumed() else { return Ok(None) };
        let is_intact =
            self.bounds().holds_long(handle) && self.memory.read_u32(handle) == Ok(handle);
        is_intact.then_some(Some(handle)).ok_or(FaultKind::MasterPointer.at(handle))
    }

    /// The block of a handle that is to be moved or freed; `None` if the handle is empty.
    #[cfg_attr(not(small), inline(always))]
    pub fn own_block(&mut self, handle: u32) -> Result<Option<Live>> {
        F::step(
            #[inline(always)]
            || match self.live(handle) {
                Some(live) => {
                    self.is_block(live.block)?.then_some(Some(live)).ok_or(bad_handle(handle))
                }
                None => self.reborrow().check_has_no_block(handle).map(|()| None),
            },
        )
    }

    #[inline(never)]
    fn check_has_no_block(&mut self, handle: u32) -> Result<()> {
        let bounds = self.bounds();
        if bounds.outside_header(self.memory, handle, self.state.machine()).is_some() {
            return Err(Error::ReadOnly(Handle::new(handle)));
        }
        self.state.check_is_empty(self.memory.readable(), handle)
    }
}
