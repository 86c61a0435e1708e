//! The Memory Manager's calls on a zone that stands alone.

use super::{Allocator, Header, Zone};
use crate::error::{Error, Result};
use crate::heap::{BlockInfo, MaxMem, PurgeSpace, Subject};
use crate::layout::HandleState;
use crate::memory::Watch;
use crate::memory::{Handle, Memory, Ptr, Watched};

/// # Handles
impl<M: Memory> Zone<M> {
    /// Allocates a relocatable block, unlocked and unpurgeable. Its contents are not set.
    ///
    /// ```
    /// # let mut zone = maczone::Zone::new(4096)?;
    /// let handle = zone.new_handle(5)?;
    /// zone.bytes_mut(handle)?.copy_from_slice(b"hello");
    /// # Ok::<(), maczone::Error>(())
    /// ```
    #[doc(alias = "NewHandle")]
    #[inline]
    pub fn new_handle(&mut self, size: u32) -> Result<Handle> {
        self.run(|zone, memory, context| zone.new_handle(memory, context, size, false))
            .map(Handle::new)
    }

    /// Allocates a relocatable block of zeros.
    #[doc(alias = "NewHandleClear")]
    pub fn new_handle_clear(&mut self, size: u32) -> Result<Handle> {
        self.run(|zone, memory, context| zone.new_handle(memory, context, size, true))
            .map(Handle::new)
    }

    /// Allocates a handle with no block.
    #[doc(alias = "NewEmptyHandle")]
    pub fn new_empty_handle(&mut self) -> Result<Handle> {
        self.run(|zone, memory, context| zone.new_empty_handle(memory, context)).map(Handle::new)
    }

    /// Frees a handle and its block, if it has one. Nil is accepted.
    ///
    /// ```
    /// # let mut zone = maczone::Zone::new(4096)?;
    /// let handle = zone.new_handle(40)?;
    /// zone.dispose_handle(handle)?;
    /// assert!(zone.bytes(handle).is_err());
    /// # Ok::<(), maczone::Error>(())
    /// ```
    #[doc(alias = "DisposeHandle")]
    #[inline]
    pub fn dispose_handle(&mut self, handle: Handle) -> Result<()> {
        let Ok(handle) = self.not_nil(handle) else { return Ok(()) };
        self.run(|zone, memory, context| zone.dispose_handle(memory, context, handle))
    }

    /// The size of a handle's contents.
    #[doc(alias = "GetHandleSize")]
    pub fn get_handle_size(&mut self, handle: Handle) -> Result<u32> {
        Ok(self.use_handle(handle)?.size())
    }

    /// Resizes a handle's block, keeping its contents. An unlocked block may move.
    ///
    /// ```
    /// # let mut zone = maczone::Zone::new(4096)?;
    /// let handle = zone.new_handle_clear(2)?;
    /// zone.set_handle_size(handle, 400)?;
    /// assert_eq!(zone.bytes(handle)?[..2], [0, 0]);
    /// # Ok::<(), maczone::Error>(())
    /// ```
    #[doc(alias = "SetHandleSize")]
    pub fn set_handle_size(&mut self, handle: Handle, size: u32) -> Result<()> {
        let handle = self.not_nil(handle)?;
        self.run(|zone, memory, context| zone.set_handle_size(memory, context, handle, size))
    }

    /// Gives a handle a new block, emptying it first if need be.
    ///
    /// ```
    /// # let mut zone = maczone::Zone::new(4096)?;
    /// let handle = zone.new_empty_handle()?;
    /// zone.reallocate_handle(handle, 40)?;
    /// assert_eq!(zone.get_handle_size(handle)?, 40);
    /// # Ok::<(), maczone::Error>(())
    /// ```
    #[doc(alias = "ReallocateHandle")]
    pub fn reallocate_handle(&mut self, handle: Handle, size: u32) -> Result<()> {
        let handle = self.not_nil(handle)?;
        self.run(|zone, memory, context| {
            zone.reallocate_handle(memory, context, handle, size, false)
        })
    }

    /// The handle of the block whose contents start at `ptr`.
    #[doc(alias = "RecoverHandle")]
    pub fn recover_handle(&self, ptr: Ptr) -> Result<Handle> {
        self.ask(|zone, memory| {
            zone.recover(memory, ptr.address()).map(Handle::new).ok_or(Error::NotRelocatable(ptr))
        })
    }

    /// Purges an unlocked block, whether or not it is marked purgeable.
    #[doc(alias = "EmptyHandle")]
    pub fn empty_handle(&mut self, handle: Handle) -> Result<()> {
        let Ok(handle) = self.not_nil(handle) else { return Ok(()) };
        self.run(|zone, memory, context| zone.empty_handle(memory, context, handle))
    }

    /// Where a handle's contents are now: its master pointer, without flags. Nil if it is empty.
    pub fn master_pointer(&self, handle: Handle) -> Result<Ptr> {
        match self.contents(handle) {
            Err(Error::NilHandle(_)) => Ok(Ptr::NIL),
            contents => contents.map(|(data, _)| Ptr::new(data)),
        }
    }
}

/// # Locking and purging
impl<M: Memory> Zone<M> {
    /// A handle's flags.
    #[doc(alias = "HGetState")]
    pub fn h_get_state(&mut self, handle: Handle) -> Result<HandleState> {
        Ok(self.use_handle(handle)?.live.state)
    }

    /// Sets all of a handle's flags.
    #[doc(alias = "HSetState")]
    pub fn h_set_state(&mut self, handle: Handle, state: HandleState) -> Result<()> {
        self.change_state(handle, |_| state)
    }

    /// Keeps a block from being moved or purged. Locks do not nest.
    ///
    /// ```
    /// # let mut zone = maczone::Zone::new(4096)?;
    /// let handle = zone.new_handle(40)?;
    /// zone.h_lock(handle)?;
    /// let data = zone.master_pointer(handle)?;
    /// zone.new_ptr(100)?;
    /// assert_eq!(zone.master_pointer(handle)?, data);
    /// # Ok::<(), maczone::Error>(())
    /// ```
    #[doc(alias = "HLock")]
    pub fn h_lock(&mut self, handle: Handle) -> Result<()> {
        self.change_state(handle, |state| state | HandleState::LOCKED)
    }

    /// Lets a block move again.
    #[doc(alias = "HUnlock")]
    pub fn h_unlock(&mut self, handle: Handle) -> Result<()> {
        self.change_state(handle, |state| state - HandleState::LOCKED)
    }

    /// Marks a block purgeable.
    ///
    /// ```
    /// # let mut zone = maczone::Zone::new(4096)?;
    /// let cache = zone.new_handle(3000)?;
    /// zone.h_purge(cache)?;
    /// zone.new_handle(3000)?;
    /// assert!(zone.master_pointer(cache)?.is_nil());
    /// # Ok::<(), maczone::Error>(())
    /// ```
    #[doc(alias = "HPurge")]
    pub fn h_purge(&mut self, handle: Handle) -> Result<()> {
        self.change_state(handle, |state| state | HandleState::PURGEABLE)
    }

    /// Marks a block unpurgeable.
    #[doc(alias = "HNoPurge")]
    pub fn h_no_purge(&mut self, handle: Handle) -> Result<()> {
        self.change_state(handle, |state| state - HandleState::PURGEABLE)
    }

    /// Marks a block as a resource.
    #[doc(alias = "HSetRBit")]
    pub fn h_set_r_bit(&mut self, handle: Handle) -> Result<()> {
        self.change_state(handle, |state| state | HandleState::RESOURCE)
    }

    /// Clears a block's resource flag.
    #[doc(alias = "HClrRBit")]
    pub fn h_clr_r_bit(&mut self, handle: Handle) -> Result<()> {
        self.change_state(handle, |state| state - HandleState::RESOURCE)
    }

    /// Moves an unlocked block up as far as the next fixed block, ready for locking.
    #[doc(alias = "MoveHHi")]
    pub fn move_h_hi(&mut self, handle: Handle) -> Result<()> {
        let handle = self.use_handle(handle)?.live.handle;
        self.run(|zone, memory, context| zone.move_h_hi(memory, context, handle))
    }

    /// Moves a block up, if it is unlocked, and locks it.
    #[doc(alias = "HLockHi")]
    pub fn h_lock_hi(&mut self, handle: Handle) -> Result<()> {
        match self.move_h_hi(handle) {
            Ok(()) | Err(Error::MoveLocked(_) | Error::ReadOnly(_)) => self.h_lock(handle),
            failed => failed,
        }
    }
}

/// # Pointers
impl<M: Memory> Zone<M> {
    /// Allocates a nonrelocatable block, low in the zone. Its contents are not set.
    ///
    /// ```
    /// # let mut zone = maczone::Zone::new(4096)?;
    /// let ptr = zone.new_ptr(2)?;
    /// zone.ptr_bytes_mut(ptr)?.fill(7);
    /// zone.dispose_ptr(ptr)?;
    /// # Ok::<(), maczone::Error>(())
    /// ```
    #[doc(alias = "NewPtr")]
    #[inline]
    pub fn new_ptr(&mut self, size: u32) -> Result<Ptr> {
        self.run(|zone, memory, context| zone.new_ptr(memory, context, size, false)).map(Ptr::new)
    }

    /// Allocates a nonrelocatable block of zeros.
    #[doc(alias = "NewPtrClear")]
    pub fn new_ptr_clear(&mut self, size: u32) -> Result<Ptr> {
        self.run(|zone, memory, context| zone.new_ptr(memory, context, size, true)).map(Ptr::new)
    }

    /// Frees a nonrelocatable block.
    #[doc(alias = "DisposePtr")]
    #[inline]
    pub fn dispose_ptr(&mut self, ptr: Ptr) -> Result<()> {
        let data = self.strip(ptr.address());
        self.run(|zone, memory, context| zone.dispose_ptr(memory, context, data))
    }

    /// The size of a nonrelocatable block's contents.
    #[doc(alias = "GetPtrSize")]
    pub fn get_ptr_size(&mut self, ptr: Ptr) -> Result<u32> {
        Ok(self.ptr_contents(ptr)?.1)
    }

    /// Resizes a nonrelocatable block where it is.
    #[doc(alias = "SetPtrSize")]
    pub fn set_ptr_size(&mut self, ptr: Ptr, size: u32) -> Result<()> {
        let data = self.strip(ptr.address());
        self.run(|zone, memory, context| zone.resize(memory, context, Subject::Ptr(data), 0, size))
    }
}

/// # Free space
impl<M: Memory> Zone<M> {
    /// Adds a block of master pointers.
    #[doc(alias = "MoreMasters")]
    pub fn more_masters(&mut self) -> Result<()> {
        self.run(|zone, memory, context| zone.more_masters(memory, context, None))
    }

    /// The zone's free bytes, block headers included.
    #[doc(alias = "FreeMem")]
    pub fn free_mem(&self) -> Result<u32> {
        self.ask(|zone, memory| zone.free_mem(memory))
    }

    /// Purges everything purgeable, and says what could then be allocated.
    #[doc(alias = "MaxMem")]
    pub fn max_mem(&mut self) -> Result<MaxMem> {
        let largest = self.run(|zone, memory, context| zone.max_mem(memory, context))?;
        let end = self.bounds()?.limit;
        let grow = self.run(|zone, memory, context| zone.room_to_grow(memory, context, end))?;
        Ok(MaxMem::new(largest, grow))
    }

    /// The largest block that compaction alone would make room for.
    #[doc(alias = "MaxBlock")]
    pub fn max_block(&mut self) -> Result<u32> {
        let margin = self.family.max_block_margin;
        self.run(|zone, memory, context| zone.max_block(memory, context, margin))
    }

    /// What purging and compaction would make free.
    #[doc(alias = "PurgeSpace")]
    pub fn purge_space(&mut self) -> Result<PurgeSpace> {
        self.run(|zone, memory, context| zone.purge_space(memory, context))
    }

    /// Compacts until a block of `size` would fit, or to the end. Returns the size that would.
    ///
    /// ```
    /// # let mut zone = maczone::Zone::new(4096)?;
    /// let [first, _second] = [zone.new_handle(1500)?, zone.new_handle(1000)?];
    /// zone.dispose_handle(first)?;
    /// assert!(zone.compact_mem(4096)? > 2500);
    /// # Ok::<(), maczone::Error>(())
    /// ```
    #[doc(alias = "CompactMem")]
    pub fn compact_mem(&mut self, size: u32) -> Result<u32> {
        self.run(|zone, memory, context| zone.compact_mem(memory, context, size))
    }

    /// Purges until a block of `size` would fit.
    #[doc(alias = "PurgeMem")]
    pub fn purge_mem(&mut self, size: u32) -> Result<()> {
        self.run(|zone, memory, context| zone.purge_mem(memory, context, size))
    }

    /// Makes room for a block of `size` as low in the zone as it can.
    #[doc(alias = "ReserveMem")]
    pub fn reserve_mem(&mut self, size: u32) -> Result<()> {
        self.run(|zone, memory, context| zone.reserve_mem(memory, context, size))
    }

    /// Makes a call that only reads.
    #[inline]
    fn ask<T>(&self, question: impl FnOnce(&mut Allocator, &Watched<M>) -> Result<T>) -> Result<T> {
        let zone = &mut *self.allocator.borrow_mut();
        self.memory.take_failed_read();
        question(zone, &self.memory).map_err(|error| zone.blame(&self.memory, error))
    }

    #[inline(always)]
    pub(crate) fn strip(&self, address: u32) -> u32 {
        self.allocator.borrow().heap.bounds().strip(address)
    }

    #[inline]
    fn not_nil(&self, handle: Handle) -> Result<u32> {
        Some(self.strip(handle.address()))
            .filter(|&handle| handle != 0)
            .ok_or(Error::NilHandle(handle))
    }

    fn use_handle(&mut self, handle: Handle) -> Result<Header> {
        let handle = self.not_nil(handle)?;
        self.ask(|zone, memory| zone.use_handle(memory, handle))
    }

    fn change_state(
        &mut self,
        handle: Handle,
        change: impl FnOnce(HandleState) -> HandleState,
    ) -> Result<()> {
        let header = self.use_handle(handle)?;
        self.allocator.get_mut().set_state(&mut self.memory, header, change(header.live.state))
    }

    /// The address and size of a handle's contents.
    pub(super) fn contents(&self, handle: Handle) -> Result<(u32, u32)> {
        self.header_of(handle).map(|header| (header.data(), header.size()))
    }

    pub(crate) fn header_of(&self, handle: Handle) -> Result<Header> {
        let address = self.not_nil(handle)?;
        self.ask(|zone, memory| zone.header(memory, address))?.ok_or(Error::NilHandle(handle))
    }

    pub(crate) fn block_at(&self, address: u32) -> Result<Option<BlockInfo>> {
        let (bounds, block) =
            (self.bounds()?, self.ask(|zone, memory| zone.block_at(memory, address))?);
        Ok(block.map(|block| BlockInfo::new(&self.memory, bounds, block)))
    }

    pub(super) fn ptr_contents(&self, ptr: Ptr) -> Result<(u32, u32)> {
        let (bounds, data) = (self.bounds()?, self.strip(ptr.address()));
        let block = self.ask(|zone, memory| zone.pointer(memory, data))?;
        Ok((data, block.logical_size(bounds.mode)))
    }
}
