//! Master pointers: the free list, and what a handle given to an open heap refers to.

use super::heap::Heap;
use super::resolve::{Live, Target, bad_handle, is_read_only, nil_handle};
use super::suspend::Step;
use crate::error::{Error, FaultKind, Result};
use crate::layout::{Block, zone_header};
use crate::memory::{Handle, Memory, Ptr};

impl<M: Memory + ?Sized> Heap<'_, M> {
    #[inline(always)]
    pub(super) fn first_free_master(&self) -> u32 {
        self.mode().strip(self.zone.header.h_fst_free)
    }

    /// The size of the next block of master pointers.
    pub(super) fn master_block_size(&self) -> Result<u32> {
        let count = self.memory.read_u16(self.zone.bounds.start + zone_header::MORE_MAST)?;
        Ok(4 * u32::from(count.cast_signed().max(1).cast_unsigned()))
    }

    pub(super) fn more_masters(&mut self) -> Step<()> {
        let block = self.new_ptr(self.master_block_size()?)?;
        let start = block.data(self.mode());
        for slot in 0..block.logical_size(self.mode()) / 4 {
            self.push_master(start + 4 * slot)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn push_master(&mut self, handle: u32) -> Result<()> {
        let next = self.first_free_master();
        self.memory.write_u32(handle, next)?;
        self.zone.header.h_fst_free = handle;
        if next == 0 {
            self.zone.last_free_master = Some(handle);
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn pop_master(&mut self) -> Result<u32> {
        let handle = self.first_free_master();
        let next =
            self.next_free_master(self.zone.bounds.start + zone_header::H_FST_FREE, handle)?;
        if next != 0 && (next == handle || !self.zone.bounds.holds_master(next)) {
            return Err(FaultKind::FreeMasterList.at(handle));
        }
        self.zone.header.h_fst_free = next;
        if next == 0 {
            self.zone.last_free_master = Some(0);
        }
        Ok(handle)
    }

    /// Follows the free master pointer `handle`, which was read from `link`.
    #[inline(always)]
    fn next_free_master(&self, link: u32, handle: u32) -> Result<u32> {
        if !self.zone.bounds.holds_master(handle) {
            return Err(FaultKind::FreeMasterList.at(link));
        }
        Ok(self.mode().strip(self.memory.read_u32(handle)?))
    }

    /// Keeps a popped master pointer from use while its call is suspended. Pointing at itself, it
    /// is neither empty nor live, so every call refuses it.
    pub(super) fn reserve_master(&mut self, handle: u32) -> Result<()> {
        Ok(self.memory.write_u32(handle, handle)?)
    }

    pub(super) fn is_still_reserved(&self, handle: u32) -> bool {
        self.zone.bounds.holds_master(handle) && self.memory.read_u32(handle) == Ok(handle)
    }

    /// Whether a master pointer that holds nil is the last free one, rather than an empty handle.
    fn is_last_free_master(&mut self, handle: u32) -> Result<bool> {
        if let Some(last) = self.zone.last_free_master
            && self.zone.options.indexed
            && last != handle
            && (last == 0 || self.memory.read_u32(last) == Ok(0))
        {
            return Ok(false);
        }
        let (mut link, mut next) =
            (self.zone.bounds.start + zone_header::H_FST_FREE, self.first_free_master());
        let mut last = 0;
        // Brent's method: a loop comes back to the mark before the mark has moved on again.
        let (mut mark, mut steps) = (0, 0_u32);
        while next != 0 {
            if next == mark {
                return Err(FaultKind::FreeMasterList.at(link));
            }
            (last, next) = (next, self.next_free_master(link, next)?);
            link = last;
            steps += 1;
            if steps.is_power_of_two() {
                mark = last;
            }
        }
        self.zone.last_free_master = Some(last);
        Ok(last == handle)
    }

    /// The error for using a handle whose master pointer is nil.
    pub(crate) fn nil_master_error(&mut self, handle: u32) -> Result<Error> {
        Ok(if self.is_last_free_master(handle)? { bad_handle(handle) } else { nil_handle(handle) })
    }

    /// Refuses a nil master pointer that cannot be an empty handle's.
    pub(crate) fn check_empty_handle(&mut self, handle: u32) -> Result<()> {
        let holder = self.block_holding(handle)?;
        let offset = handle.checked_sub(holder.data(self.mode()));
        let is_slot = holder.is_nonrelocatable()
            && offset.is_some_and(|offset| offset.is_multiple_of(4))
            && handle + 4 <= holder.end();
        if !is_slot || self.is_last_free_master(handle)? { Err(bad_handle(handle)) } else { Ok(()) }
    }

    /// The block of a handle that is to be changed; `None` if it is empty.
    #[inline]
    pub(super) fn owned_block(&mut self, handle: u32) -> Result<Option<Live>> {
        match Target::find(self.memory, self.zone.bounds, handle)? {
            Target::Live(live) => Ok(Some(live)),
            Target::Foreign(_) => Err(Error::ReadOnly(Handle::new(handle))),
            Target::Nil => self.check_empty_handle(handle).map(|()| None),
        }
    }

    #[inline(always)]
    pub(super) fn check_writable(&self, handle: u32) -> Result<()> {
        if is_read_only(self.memory, self.zone.bounds) {
            return Err(Error::ReadOnly(Handle::new(handle)));
        }
        Ok(())
    }

    /// Where a handle's block is now, after something may have moved, purged or freed it.
    #[inline]
    pub(super) fn live(&self, handle: u32) -> Option<Live> {
        let live = Live::follow(self.memory, self.mode(), handle)?;
        live.is_in(self.memory, self.zone.bounds).then_some(live)
    }

    /// Where a handle's block is now, after compaction alone.
    pub(super) fn block_of(&self, handle: u32) -> Result<Block> {
        self.live(handle).map(|live| live.block).ok_or(FaultKind::MasterPointer.at(handle))
    }

    /// The block below `block`, or `refusal` if `block` is only bytes that look like a header.
    #[inline(always)]
    pub(super) fn below_real(&mut self, block: Block, refusal: Error) -> Result<Option<Block>> {
        match self.block_below(block.at)? {
            Some(below) if below.end() != block.at => Err(refusal),
            below => Ok(below),
        }
    }

    /// The nonrelocatable block whose contents start at `data`, and the block below it.
    #[inline]
    pub(crate) fn pointer_block(&mut self, data: u32) -> Result<(Block, Option<Block>)> {
        let (at, bounds) = (data.wrapping_sub(self.mode().header_size()), self.zone.bounds);
        let refusal = Error::BadPtr(Ptr::new(data));
        if !bounds.holds(at) || !at.is_multiple_of(2) {
            return Err(refusal);
        }
        match self.block(at) {
            Ok(block) if bounds.is_named_by(block) => Ok((block, self.below_real(block, refusal)?)),
            _ => Err(refusal),
        }
    }
}
