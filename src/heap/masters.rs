//! Master pointers: the free list, and what a handle given to a call refers to.

use super::Bus;
use super::state::MASTERS_CELL;
use super::{Heap, HeapState, Stop};
use crate::error::{Error, FaultKind, Result, bad_handle};
use crate::layout::zone_header::{self, H_FST_FREE, MORE_MAST};
use crate::layout::{Block, Bounds, Format, Live};
use crate::memory::{Handle, Memory};

/// How far on each side of a slot its neighbours are asked what their block is.
const NEAR: u32 = 256;

/// A master pointer that is off the free list, waiting for its block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reserved(pub u32);

impl Bounds {
    /// Follows the free list, telling `visit` of each master pointer on it. Gives the last, or 0.
    pub(crate) fn follow_free_masters<M: Memory + ?Sized>(
        self,
        memory: &M,
        visit: impl FnMut(u32),
    ) -> Result<u32> {
        self.follow_links(memory, self.start + H_FST_FREE, visit)
    }

    /// The same, for the list that the long at `link` leads to.
    fn follow_links<M: Memory + ?Sized>(
        self,
        memory: &M,
        mut link: u32,
        mut visit: impl FnMut(u32),
    ) -> Result<u32> {
        let mut last = 0;

        // Brent's method: a loop comes back to the mark before the mark has moved on again.
        let (mut mark, mut steps) = (0, 0_u32);
        while let next @ 1.. = self.strip(memory.read_u32(link)?) {
            if next == mark || !self.holds_long(next) {
                return Err(FaultKind::FreeMasterList.at(link));
            }
            (link, last, steps) = (next, next, steps + 1);
            visit(next);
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
            && self.last_free_master(memory)? != handle;
        is_empty.then_some(()).ok_or(bad_handle(handle))
    }

    /// The last free master pointer, which holds nil as an empty handle does. The walk is spared while
    /// the last one found still holds nil and its link still leads to it: whoever took either from
    /// the list would have written over the link.
    fn last_free_master(&mut self, memory: &dyn Memory) -> Result<u32> {
        let (bounds, last) = (self.bounds, self.last_free_master);
        let holds = |at, value| memory.read_u32(at).is_ok_and(|long| bounds.strip(long) == value);
        if !(self.index.is_on() && last != 0 && holds(self.link_to_last, last) && holds(last, 0)) {
            let (masters, mut links) = (&mut self.masters, [bounds.start + H_FST_FREE; 2]);
            self.last_free_master = bounds.follow_free_masters(memory, |free| {
                masters.insert(free);
                links = [links[1], free];
            })?;
            self.link_to_last = links[0];
        }
        Ok(self.last_free_master)
    }

    /// Whether `handle`, which leads to the start of `block`, is a free master pointer and no fake.
    pub fn is_link(&mut self, memory: &dyn Memory, handle: u32, block: Block) -> bool {
        let (bounds, mut is_listed) = (self.bounds, false);
        if self.holds_masters(memory, block, block.data(bounds.mode)) {
            return true;
        }
        // What a fake leads to seldom ends where the free list does, so that is seldom walked.
        if let Ok(end) = bounds.follow_links(memory, handle, drop)
            && self.last_free_master(memory) == Ok(end)
        {
            bounds.follow_free_masters(memory, |free| is_listed |= free == handle).ok();
        }
        is_listed
    }

    /// Whether a block is one of master pointers, going by the part of it around `slot`. Zeros prove
    /// nothing: it must be the zone's first, or have had a free master pointer or one with a block.
    pub fn holds_masters(&mut self, memory: &dyn Memory, block: Block, slot: u32) -> bool {
        let bounds = self.bounds;
        if !bounds.is_master_slot(block, slot) {
            return false;
        }
        let contents =
            block.data(bounds.mode)..block.data(bounds.mode) + block.logical_size(bounds.mode);
        let last_free = self.last_free_master(memory).unwrap_or(0);
        let first_free =
            memory.read_u32(bounds.start + H_FST_FREE).map_or(0, |first| bounds.strip(first));
        let near = slot.saturating_sub(NEAR).max(contents.start)
            ..slot.saturating_add(NEAR).min(contents.end);
        // A mark in a cell that reaches outside the block may be a neighbour's.
        let mut own_cells = near
            .clone()
            .step_by(4)
            .filter(|at| {
                let cell = at - (at - bounds.start) % MASTERS_CELL;
                cell >= block.at && cell + MASTERS_CELL <= block.end()
            })
            .peekable();
        let is_marked = if own_cells.peek().is_some() {
            own_cells.any(|at| self.masters.contains(at))
        } else {
            let more_mast =
                memory.read_u16(bounds.start + MORE_MAST).map(zone_header::master_count);
            self.masters.contains(slot)
                && more_mast.is_ok_and(|count| contents.len() == 4 * usize::from(count))
        };
        is_marked
            || block.at == bounds.first()
            || [first_free, last_free].iter().any(|free| contents.contains(free))
            || near.step_by(4).any(|at| bounds.live(memory, at).is_some())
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
        self.memory.write_u32(handle, self.first_free_master())?;
        self.state.header.h_fst_free = handle;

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
        if next != 0 && (next == handle || !bounds.holds_long(next)) {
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
