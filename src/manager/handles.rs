//! The calls on handles.

use super::jobs::Job;
use super::registry::ZoneKey;
use super::{MemoryManager, Which};
use crate::error::{Error, Result};
use crate::layout::HandleState;
use crate::memory::{Handle, Memory, Ptr};
use crate::options::Policy;
use crate::zone::resolve::{self, Live, Target};

/// Defines methods that allocate a handle or a pointer.
macro_rules! allocators {
    ($job:ident -> $out:ident: $($name:ident $alias:literal $zone:ident $clear:literal $doc:literal;)*) => {$(
        #[doc = $doc]
        #[doc(alias = $alias)]
        pub fn $name<M: Memory + ?Sized>(&mut self, memory: &mut M, size: u32) -> Result<$out> {
            self.run(memory, Job::$job { zone: Which::$zone, size, clear: $clear }).map($out::new)
        }
    )*};
}
pub(super) use allocators;

/// Defines methods that set or clear one flag.
macro_rules! flag_calls {
    ($($name:ident $alias:literal $change:ident $flag:ident $doc:literal;)*) => {$(
        #[doc = $doc]
        #[doc(alias = $alias)]
        pub fn $name<M: Memory + ?Sized>(&mut self, memory: &mut M, handle: Handle) -> Result<()> {
            self.call(memory, |this, memory| {
                this.change_state(memory, handle, |state| state.$change(HandleState::$flag))
            })
        }
    )*};
}

impl MemoryManager {
    allocators! { NewHandle -> Handle:
        new_handle "NewHandle" Current false
            "Allocates a relocatable block in the current zone. Its contents are not set.";
        new_handle_clear "NewHandleClear" Current true
            "Allocates a relocatable block of zeros in the current zone.";
        new_handle_sys "NewHandleSys" System false
            "Allocates a relocatable block in the system zone.";
        new_handle_sys_clear "NewHandleSysClear" System true
            "Allocates a relocatable block of zeros in the system zone.";
    }

    flag_calls! {
        h_lock "HLock" union LOCKED "Keeps a block from being moved or purged. Locks do not nest.";
        h_unlock "HUnlock" difference LOCKED "Lets a block move again.";
        h_purge "HPurge" union PURGEABLE "Marks a block purgeable.";
        h_no_purge "HNoPurge" difference PURGEABLE "Marks a block unpurgeable.";
        h_set_r_bit "HSetRBit" union RESOURCE "Marks a block as a resource.";
        h_clr_r_bit "HClrRBit" difference RESOURCE "Clears a block's resource flag.";
    }

    /// Allocates a handle with no block in the current zone.
    #[doc(alias = "NewEmptyHandle")]
    pub fn new_empty_handle<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<Handle> {
        self.run(memory, Job::NewEmptyHandle { zone: Which::Current }).map(Handle::new)
    }

    /// Allocates a handle with no block in the system zone.
    #[doc(alias = "NewEmptyHandleSys")]
    pub fn new_empty_handle_sys<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<Handle> {
        self.run(memory, Job::NewEmptyHandle { zone: Which::System }).map(Handle::new)
    }

    /// Frees a handle and its block, if it has one. Nil is accepted.
    #[doc(alias = "DisposeHandle")]
    pub fn dispose_handle<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
    ) -> Result<()> {
        self.call(memory, |this, memory| this.dispose(memory, handle))
    }

    pub(super) fn dispose<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
    ) -> Result<()> {
        let handle = self.strip(handle.address());
        let Some((key, _)) = self.locate_owned(memory, handle)? else { return Ok(()) };
        self.prepared(memory, key).dispose_handle(memory, handle)
    }

    /// The size of a handle's contents.
    #[doc(alias = "GetHandleSize")]
    #[inline]
    pub fn get_handle_size<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
    ) -> Result<u32> {
        self.call(memory, |this, memory| {
            Ok(this.use_block(memory, handle.address())?.block.logical_size(this.mode()))
        })
    }

    /// Resizes a handle's block, keeping its contents. An unlocked block may move.
    #[doc(alias = "SetHandleSize")]
    pub fn set_handle_size<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
        size: u32,
    ) -> Result<()> {
        self.run(memory, Job::SetHandleSize { handle: handle.address(), size }).map(drop)
    }

    /// Gives a handle a new block, emptying it first if need be.
    #[doc(alias = "ReallocateHandle")]
    pub fn reallocate_handle<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
        size: u32,
    ) -> Result<()> {
        self.run(memory, Job::ReallocateHandle { handle: handle.address(), size }).map(drop)
    }

    /// Purges an unlocked block, whether or not it is marked purgeable.
    #[doc(alias = "EmptyHandle")]
    pub fn empty_handle<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
    ) -> Result<()> {
        self.run(memory, Job::EmptyHandle { handle: handle.address() }).map(drop)
    }

    /// The handle of the block whose contents start at `ptr`, in whichever zone that is.
    #[doc(alias = "RecoverHandle", alias = "RecoverHandleSys")]
    pub fn recover_handle<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        ptr: Ptr,
    ) -> Result<Handle> {
        self.recover_handle_in(memory, Which::Current, ptr)
    }

    /// `likely` is tried first. It is the only way back from a block in ROM.
    pub(crate) fn recover_handle_in<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        likely: Which,
        ptr: Ptr,
    ) -> Result<Handle> {
        self.call(memory, |this, memory| {
            let data = this.strip(ptr.address());
            let likely = this.zone_key(memory, likely).ok();
            let mut handle = likely.and_then(|key| this.recover_in(memory, key, data));
            if handle.is_none()
                && let Some(key) = this.zones.zone_around(memory, data.saturating_sub(2))?
            {
                handle = this.recover_in(memory, key, data);
            }
            handle.ok_or(Error::NotRelocatable(ptr))
        })
    }

    fn recover_in<M: Memory + ?Sized>(
        &mut self,
        memory: &M,
        key: ZoneKey,
        data: u32,
    ) -> Option<Handle> {
        let live = resolve::recover(memory, self.zones.bounds(memory, key).ok()?, data)?;
        Some(Handle::new(live.handle))
    }

    /// Where a handle's contents are now: its master pointer, without flags. Nil if it is empty.
    pub fn master_pointer<M: Memory + ?Sized>(&self, memory: &M, handle: Handle) -> Result<Ptr> {
        match self.strip(handle.address()) {
            0 => Err(Error::NilHandle(handle)),
            handle => self.global(memory, handle).map(Ptr::new),
        }
    }

    /// A handle's flags.
    #[doc(alias = "HGetState")]
    #[inline]
    pub fn h_get_state<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
    ) -> Result<HandleState> {
        self.call(memory, |this, memory| Ok(this.use_block(memory, handle.address())?.state))
    }

    /// Sets all of a handle's flags.
    #[doc(alias = "HSetState")]
    #[inline]
    pub fn h_set_state<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
        state: HandleState,
    ) -> Result<()> {
        self.call(memory, |this, memory| this.change_state(memory, handle, |_| state))
    }

    /// Moves an unlocked block up as far as the next fixed block, ready for locking.
    #[doc(alias = "MoveHHi")]
    pub fn move_h_hi<M: Memory + ?Sized>(&mut self, memory: &mut M, handle: Handle) -> Result<()> {
        self.call(memory, |this, memory| {
            let (key, live, _) = this.locate_block(memory, handle.address())?;
            if live.state.is_locked() {
                return Err(Error::MoveLocked(Handle::new(live.handle)));
            }
            this.scramble_if_debugging(memory, key)?;
            this.prepared(memory, key).with_heap(memory, |heap| heap.move_h_hi(live.handle))
        })
    }

    /// `MoveHHi` and then `HLock`, whose result is the one returned.
    #[doc(alias = "HLockHi")]
    pub fn h_lock_hi<M: Memory + ?Sized>(&mut self, memory: &mut M, handle: Handle) -> Result<()> {
        self.move_h_hi(memory, handle).ok();
        self.h_lock(memory, handle)
    }

    /// The zone that holds a handle's master pointer. For nil, the current zone.
    #[doc(alias = "HandleZone")]
    pub fn handle_zone<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
    ) -> Result<Ptr> {
        self.call(memory, |this, memory| {
            let handle = this.strip(handle.address());
            let Some((key, target)) = this.locate_owned(memory, handle)? else {
                return this.current_zone(memory);
            };
            let state = this.zones.state(key);
            if let Target::Nil = target {
                state.with_heap(memory, |heap| heap.check_empty_handle(handle))?;
            }
            Ok(Ptr::new(state.bounds().start))
        })
    }

    /// A handle's block, which this counts as a use of.
    #[inline]
    pub(super) fn use_block<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: u32,
    ) -> Result<Live> {
        let (key, live, _) = self.locate_block(memory, handle)?;
        self.touch(key, live.handle, live.state);
        Ok(live)
    }

    #[inline(always)]
    fn touch(&mut self, key: ZoneKey, handle: u32, state: HandleState) {
        if self.options.policy == Policy::Fast {
            self.zones.state(key).touch(handle, state);
        }
    }

    #[inline]
    pub(super) fn change_state<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
        change: impl FnOnce(HandleState) -> HandleState,
    ) -> Result<()> {
        let (key, live, is_own) = self.locate_block(memory, handle.address())?;
        let state = change(live.state);
        if !is_own {
            return resolve::write_foreign_state(memory, self.mode(), live, state);
        }
        self.touch(key, live.handle, state);
        resolve::write_state(memory, self.mode(), live, state)
    }
}
