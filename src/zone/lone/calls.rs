//! The Memory Manager's calls on a lone zone.

use super::Zone;
use crate::error::{Error, Result};
use crate::layout::{Block, HandleState, zone_header};
use crate::memory::{Handle, Memory, Ptr};
use crate::zone::ops::Op;
use crate::zone::resolve::{self, Live, Target};
use crate::zone::space::{MaxMem, PurgeSpace};

impl<M: Memory> Zone<M> {
    /// Allocates a relocatable block, unlocked and unpurgeable. Its contents are not set.
    #[doc(alias = "NewHandle")]
    #[inline]
    pub fn new_handle(&mut self, size: u32) -> Result<Handle> {
        match self.state.quick_new_handle(&mut self.memory, size) {
            Some(result) => result,
            None => self.run(Op::NewHandle { size, clear: false, source: 0 }),
        }
        .map(Handle::new)
    }

    /// Allocates a relocatable block of zeros.
    #[doc(alias = "NewHandleClear")]
    pub fn new_handle_clear(&mut self, size: u32) -> Result<Handle> {
        self.run(Op::NewHandle { size, clear: true, source: 0 }).map(Handle::new)
    }

    /// Allocates a handle with no block.
    #[doc(alias = "NewEmptyHandle")]
    pub fn new_empty_handle(&mut self) -> Result<Handle> {
        self.run(Op::NewEmptyHandle).map(Handle::new)
    }

    /// Frees a handle and its block, if it has one. Nil is accepted.
    #[doc(alias = "DisposeHandle")]
    #[inline]
    pub fn dispose_handle(&mut self, handle: Handle) -> Result<()> {
        match self.strip(handle.address()) {
            0 => Ok(()),
            handle => self.state.dispose_handle(&mut self.memory, handle),
        }
    }

    /// The size of a handle's contents.
    #[doc(alias = "GetHandleSize")]
    pub fn get_handle_size(&mut self, handle: Handle) -> Result<u32> {
        let (live, _) = self.use_handle(handle)?;
        Ok(live.block.logical_size(self.state.bounds().mode))
    }

    /// Resizes a handle's block, keeping its contents. An unlocked block may move.
    #[doc(alias = "SetHandleSize")]
    pub fn set_handle_size(&mut self, handle: Handle, size: u32) -> Result<()> {
        let handle = self.use_handle(handle)?.0.handle;
        self.run(Op::SetHandleSize { handle, size, source: 0 }).map(drop)
    }

    /// Gives a handle a new block, emptying it first if need be.
    #[doc(alias = "ReallocateHandle")]
    pub fn reallocate_handle(&mut self, handle: Handle, size: u32) -> Result<()> {
        match self.strip(handle.address()) {
            0 => Err(Error::NilHandle(handle)),
            handle => self.run(Op::ReallocateHandle { handle, size }).map(drop),
        }
    }

    /// The handle of the block whose contents start at `ptr`.
    #[doc(alias = "RecoverHandle")]
    pub fn recover_handle(&self, ptr: Ptr) -> Result<Handle> {
        let live = resolve::recover(&self.memory, self.bounds()?, self.strip(ptr.address()));
        live.map(|live| Handle::new(live.handle)).ok_or(Error::NotRelocatable(ptr))
    }

    /// Purges an unlocked block, whether or not it is marked purgeable.
    #[doc(alias = "EmptyHandle")]
    pub fn empty_handle(&mut self, handle: Handle) -> Result<()> {
        match self.strip(handle.address()) {
            0 => Ok(()),
            handle => self.run(Op::EmptyHandle { handle }).map(drop),
        }
    }

    /// Where a handle's contents are now: its master pointer, without flags. Nil if it is empty.
    pub fn master_pointer(&self, handle: Handle) -> Result<Ptr> {
        match self.contents(handle) {
            Err(Error::NilHandle(_)) => Ok(Ptr::NIL),
            contents => contents.map(|(data, _)| Ptr::new(data)),
        }
    }

    /// A handle's flags.
    #[doc(alias = "HGetState")]
    pub fn h_get_state(&mut self, handle: Handle) -> Result<HandleState> {
        Ok(self.use_handle(handle)?.0.state)
    }

    /// Sets all of a handle's flags.
    #[doc(alias = "HSetState")]
    pub fn h_set_state(&mut self, handle: Handle, state: HandleState) -> Result<()> {
        self.change_state(handle, |_| state)
    }

    /// Keeps a block from being moved or purged. Locks do not nest.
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
        let handle = self.use_handle(handle)?.0.handle;
        self.state.with_heap(&mut self.memory, |heap| heap.move_h_hi(handle))
    }

    /// Moves a block up, if it is unlocked, and locks it.
    #[doc(alias = "HLockHi")]
    pub fn h_lock_hi(&mut self, handle: Handle) -> Result<()> {
        match self.move_h_hi(handle) {
            Ok(()) | Err(Error::MoveLocked(_) | Error::ReadOnly(_)) => self.h_lock(handle),
            failed => failed,
        }
    }

    /// Allocates a nonrelocatable block, low in the zone. Its contents are not set.
    #[doc(alias = "NewPtr")]
    pub fn new_ptr(&mut self, size: u32) -> Result<Ptr> {
        self.run(Op::NewPtr { size, clear: false }).map(Ptr::new)
    }

    /// Allocates a nonrelocatable block of zeros.
    #[doc(alias = "NewPtrClear")]
    pub fn new_ptr_clear(&mut self, size: u32) -> Result<Ptr> {
        self.run(Op::NewPtr { size, clear: true }).map(Ptr::new)
    }

    /// Frees a nonrelocatable block.
    #[doc(alias = "DisposePtr")]
    pub fn dispose_ptr(&mut self, ptr: Ptr) -> Result<()> {
        let data = self.strip(ptr.address());
        self.state.with_heap(&mut self.memory, |heap| heap.dispose_ptr(data))
    }

    /// The size of a nonrelocatable block's contents.
    #[doc(alias = "GetPtrSize")]
    pub fn get_ptr_size(&mut self, ptr: Ptr) -> Result<u32> {
        let data = self.strip(ptr.address());
        self.state.with_heap(&mut self.memory, |heap| heap.get_ptr_size(data))
    }

    /// Resizes a nonrelocatable block where it is.
    #[doc(alias = "SetPtrSize")]
    pub fn set_ptr_size(&mut self, ptr: Ptr, size: u32) -> Result<()> {
        self.run(Op::SetPtrSize { ptr: self.strip(ptr.address()), size }).map(drop)
    }

    /// Adds a block of master pointers.
    #[doc(alias = "MoreMasters")]
    pub fn more_masters(&mut self) -> Result<()> {
        self.run(Op::MoreMasters).map(drop)
    }

    /// The zone's free bytes, block headers included.
    #[doc(alias = "FreeMem")]
    pub fn free_mem(&self) -> Result<u32> {
        Ok(self.memory.read_u32(self.bounds()?.start + zone_header::ZCB_FREE)?)
    }

    /// Purges everything purgeable, and says what could then be allocated.
    #[doc(alias = "MaxMem")]
    pub fn max_mem(&mut self) -> Result<MaxMem> {
        let largest = self.run(Op::MaxMem)?;
        let grow = self.state.with_heap(&mut self.memory, |heap| heap.room_to_grow())?;
        Ok(MaxMem { largest, grow })
    }

    /// The largest block that compaction alone would make room for.
    #[doc(alias = "MaxBlock")]
    pub fn max_block(&mut self) -> Result<u32> {
        self.state.with_heap(&mut self.memory, |heap| heap.max_block())
    }

    /// What purging and compaction would make free.
    #[doc(alias = "PurgeSpace")]
    pub fn purge_space(&mut self) -> Result<PurgeSpace> {
        self.state.with_heap(&mut self.memory, |heap| heap.purge_space())
    }

    /// Compacts until a block of `size` would fit, or to the end. Returns the size that would.
    #[doc(alias = "CompactMem")]
    pub fn compact_mem(&mut self, size: u32) -> Result<u32> {
        self.state.with_heap(&mut self.memory, |heap| heap.compact_mem(size))
    }

    /// Purges until a block of `size` would fit.
    #[doc(alias = "PurgeMem")]
    pub fn purge_mem(&mut self, size: u32) -> Result<()> {
        self.run(Op::PurgeMem { size }).map(drop)
    }

    /// Makes room for a block of `size` as low in the zone as it can.
    #[doc(alias = "ReserveMem")]
    pub fn reserve_mem(&mut self, size: u32) -> Result<()> {
        self.run(Op::ReserveMem { size }).map(drop)
    }

    #[inline(always)]
    fn strip(&self, address: u32) -> u32 {
        self.state.bounds().mode.strip(address)
    }

    fn target(&self, handle: Handle) -> Result<Target> {
        match self.strip(handle.address()) {
            0 => Err(Error::NilHandle(handle)),
            handle => Target::find(&self.memory, self.bounds()?, handle),
        }
    }

    /// A handle's block, and whether that lies in the zone.
    fn use_handle(&mut self, handle: Handle) -> Result<(Live, bool)> {
        match self.target(handle)? {
            Target::Live(live) => {
                self.state.touch(live.handle, live.state);
                Ok((live, true))
            }
            Target::Foreign(live) => Ok((live, false)),
            Target::Nil => {
                let handle = self.strip(handle.address());
                Err(self.state.with_heap(&mut self.memory, |heap| heap.nil_master_error(handle))?)
            }
        }
    }

    fn change_state(
        &mut self,
        handle: Handle,
        change: impl FnOnce(HandleState) -> HandleState,
    ) -> Result<()> {
        let (live, is_own) = self.use_handle(handle)?;
        let (mode, state) = (self.state.bounds().mode, change(live.state));
        if !is_own {
            return resolve::write_foreign_state(&mut self.memory, mode, live, state);
        }
        self.state.touch(live.handle, state);
        resolve::write_state(&mut self.memory, mode, live, state)
    }

    /// The address and size of a handle's contents.
    pub(super) fn contents(&self, handle: Handle) -> Result<(u32, u32)> {
        let mode = self.state.bounds().mode;
        match self.target(handle)? {
            Target::Live(Live { block, .. }) | Target::Foreign(Live { block, .. }) => {
                Ok((block.data(mode), block.logical_size(mode)))
            }
            Target::Nil => Err(Error::NilHandle(handle)),
        }
    }

    pub(super) fn ptr_contents(&self, ptr: Ptr) -> Result<(u32, u32)> {
        let (bounds, data) = (self.bounds()?, self.strip(ptr.address()));
        let at = data.wrapping_sub(bounds.mode.header_size());
        let header = Block::read(&self.memory, bounds.mode, at).ok();
        header
            .filter(|&block| bounds.holds(at) && bounds.fits(block) && bounds.is_named_by(block))
            .map(|block| (data, block.logical_size(bounds.mode)))
            .ok_or(Error::BadPtr(ptr))
    }
}
