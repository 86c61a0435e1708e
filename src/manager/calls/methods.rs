//! The calls by name. Each makes a [`Call`] and runs it to its end.

use super::munger::NOT_FOUND;
use crate::error::{Error, Result};
use crate::heap::{MaxMem, PurgeSpace};
use crate::layout::{HandleState, globals};
use crate::manager::{Call, Caller, Invocation, MemoryManager, Progress, Reply, ZoneChoice};
use crate::memory::{Handle, Memory, Ptr, Watched};
use crate::zone::Guest;

/// What a method makes of a reply.
trait FromReply {
    fn from_reply(reply: Reply) -> Self;
}

macro_rules! from_reply {
    ($($ty:ty: $reply:pat => $value:expr;)*) => {$(
        impl FromReply for $ty {
            #[inline]
            fn from_reply($reply: Reply) -> Self {
                $value
            }
        }
    )*};
}

from_reply! {
    (): _ => ();
    u32: reply => reply.value;
    Handle: reply => reply.handle();
    Ptr: reply => reply.ptr();
    HandleState: reply => Self::from_bits_retain(reply.value as u8);
    MaxMem: reply => Self::new(reply.value, reply.second);
    PurgeSpace: reply => Self { total: reply.value, contiguous: reply.second };
}

macro_rules! methods {
    ($($(#[$doc:meta])* $name:ident $($alias:literal)* ($($argument:ident: $ty:ty),*) -> $out:ty = $call:expr;)*) => {$(
        $(#[$doc])*
        $(#[doc(alias = $alias)])*
        #[inline]
        pub fn $name<M: Memory + ?Sized>(&mut self, memory: &mut M, $($argument: $ty),*) -> Result<$out> {
            self.call_now(memory, $call).map(FromReply::from_reply)
        }
    )*};
}

/// Defines methods that only read a global. They leave `MemErr` alone.
macro_rules! globals {
    ($($name:ident $alias:literal $global:ident $doc:literal;)*) => {$(
        #[doc = $doc]
        #[doc(alias = $alias)]
        pub fn $name<M: Memory + ?Sized>(&self, memory: &M) -> Result<Ptr> {
            self.global(memory, globals::$global).map(Ptr::new)
        }
    )*};
}

const SYSTEM: ZoneChoice = ZoneChoice::System;

/// # Any call, and the globals
impl MemoryManager {
    /// Makes any call, in any zone, and runs it to its end as the named methods do.
    #[inline]
    pub fn call_now<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        call: impl Into<Invocation>,
    ) -> Result<Reply> {
        let invocation = call.into();
        if !invocation.is_quiet
            && let Some(value) = self.call_on_recent(memory, invocation.call)
        {
            return Ok(value.into());
        }
        self.run(&mut Watched::new(memory), invocation)
    }

    /// Runs a call to its end.
    pub(crate) fn run(&mut self, memory: &mut dyn Guest, invocation: Invocation) -> Result<Reply> {
        match self.start(memory, invocation, Caller::Method) {
            Progress::Returned(result) => result,
            _ => unreachable!("a method's callbacks are never left to it"),
        }
    }

    globals! {
        system_zone "SystemZone" SYS_ZONE "The system zone.";
        application_zone "ApplicationZone" APPL_ZONE "The application zone.";
        get_appl_limit "GetApplLimit" APPL_LIMIT "How high the application zone's trailer may go.";
        top_mem "TopMem" MEM_TOP "The end of RAM.";
    }
}

/// # Handles
impl MemoryManager {
    methods! {
        /// Allocates a relocatable block in the current zone. Its contents are not set.
        ///
        /// ```
        /// # let mut ram = vec![0; 1 << 20];
        /// # let mut mac = maczone::MacBuilder::new(1 << 20).build(&mut ram, maczone::Options::new())?;
        /// let handle = mac.new_handle(&mut ram, 40)?;
        /// mac.set_handle_size(&mut ram, handle, 80)?;
        /// assert_eq!(mac.get_handle_size(&mut ram, handle)?, 80);
        /// mac.dispose_handle(&mut ram, handle)?;
        /// # Ok::<(), maczone::Error>(())
        /// ```
        new_handle "NewHandle" (size: u32) -> Handle = Call::NewHandle { size, clear: false };
        /// Allocates a relocatable block of zeros in the current zone.
        new_handle_clear "NewHandleClear" (size: u32) -> Handle = Call::NewHandle { size, clear: true };
        /// Allocates a relocatable block in the system zone.
        new_handle_sys "NewHandleSys" (size: u32) -> Handle =
            Call::NewHandle { size, clear: false }.in_zone(SYSTEM);
        /// Allocates a relocatable block of zeros in the system zone.
        new_handle_sys_clear "NewHandleSysClear" (size: u32) -> Handle =
            Call::NewHandle { size, clear: true }.in_zone(SYSTEM);
        /// Allocates a handle with no block in the current zone.
        new_empty_handle "NewEmptyHandle" () -> Handle = Call::NewEmptyHandle;
        /// Allocates a handle with no block in the system zone.
        new_empty_handle_sys "NewEmptyHandleSys" () -> Handle = Call::NewEmptyHandle.in_zone(SYSTEM);
        /// Frees a handle and its block, if it has one. Nil is accepted.
        dispose_handle "DisposeHandle" (handle: Handle) -> () = Call::DisposeHandle(handle);
        /// The size of a handle's contents.
        get_handle_size "GetHandleSize" (handle: Handle) -> u32 = Call::GetHandleSize(handle);
        /// Resizes a handle's block, keeping its contents. An unlocked block may move.
        set_handle_size "SetHandleSize" (handle: Handle, size: u32) -> () = Call::SetHandleSize(handle, size);
        /// Gives a handle a new block in its own zone, emptying it first if need be.
        reallocate_handle "ReallocateHandle" "ReallocateHandleSys" (handle: Handle, size: u32) -> () =
            Call::ReallocateHandle(handle, size);
        /// Purges an unlocked block, whether or not it is marked purgeable.
        empty_handle "EmptyHandle" (handle: Handle) -> () = Call::EmptyHandle(handle);
        /// Makes the block of `from`, with its flags, that of `to`, whose own is freed. Nothing moves,
        /// and `from` is left empty. Both must be in one zone.
        give_block (from: Handle, to: Handle) -> () = Call::GiveBlock { from, to };
        /// The handle of the block whose contents start at `ptr`, in whichever zone that is.
        recover_handle "RecoverHandle" "RecoverHandleSys" (ptr: Ptr) -> Handle = Call::RecoverHandle(ptr);
        /// The zone that holds a handle's master pointer. For nil, the current zone.
        handle_zone "HandleZone" (handle: Handle) -> Ptr = Call::HandleZone(handle);
        /// Moves an unlocked block up as far as the next fixed block, ready for locking.
        move_h_hi "MoveHHi" (handle: Handle) -> () = Call::MoveHHi(handle);
    }
}

/// # Locking and purging
impl MemoryManager {
    methods! {
        /// A handle's flags.
        h_get_state "HGetState" (handle: Handle) -> HandleState = Call::HGetState(handle);
        /// Sets all of a handle's flags.
        h_set_state "HSetState" (handle: Handle, state: HandleState) -> () = Call::set_state(handle, state);
        /// Keeps a block from being moved or purged. Locks do not nest.
        ///
        /// ```
        /// # let mut ram = vec![0; 1 << 20];
        /// # let mut mac = maczone::MacBuilder::new(1 << 20).build(&mut ram, maczone::Options::new())?;
        /// let handle = mac.new_handle(&mut ram, 40)?;
        /// mac.h_lock(&mut ram, handle)?;
        /// assert_eq!(mac.h_get_state(&mut ram, handle)?, maczone::HandleState::LOCKED);
        /// # Ok::<(), maczone::Error>(())
        /// ```
        h_lock "HLock" (handle: Handle) -> () = Call::set_flags(handle, HandleState::LOCKED);
        /// Lets a block move again.
        h_unlock "HUnlock" (handle: Handle) -> () = Call::clear_flags(handle, HandleState::LOCKED);
        /// Marks a block purgeable.
        h_purge "HPurge" (handle: Handle) -> () = Call::set_flags(handle, HandleState::PURGEABLE);
        /// Marks a block unpurgeable.
        h_no_purge "HNoPurge" (handle: Handle) -> () = Call::clear_flags(handle, HandleState::PURGEABLE);
        /// Marks a block as a resource.
        h_set_r_bit "HSetRBit" (handle: Handle) -> () = Call::set_flags(handle, HandleState::RESOURCE);
        /// Clears a block's resource flag.
        h_clr_r_bit "HClrRBit" (handle: Handle) -> () = Call::clear_flags(handle, HandleState::RESOURCE);
    }
}

/// # Pointers
impl MemoryManager {
    methods! {
        /// Allocates a nonrelocatable block, low in the current zone. Its contents are not set.
        ///
        /// ```
        /// # let mut ram = vec![0; 1 << 20];
        /// # let mut mac = maczone::MacBuilder::new(1 << 20).build(&mut ram, maczone::Options::new())?;
        /// let ptr = mac.new_ptr(&mut ram, 40)?;
        /// ram[ptr.address() as usize] = 7;
        /// mac.dispose_ptr(&mut ram, ptr)?;
        /// # Ok::<(), maczone::Error>(())
        /// ```
        new_ptr "NewPtr" (size: u32) -> Ptr = Call::NewPtr { size, clear: false };
        /// Allocates a nonrelocatable block of zeros in the current zone.
        new_ptr_clear "NewPtrClear" (size: u32) -> Ptr = Call::NewPtr { size, clear: true };
        /// Allocates a nonrelocatable block in the system zone.
        new_ptr_sys "NewPtrSys" (size: u32) -> Ptr = Call::NewPtr { size, clear: false }.in_zone(SYSTEM);
        /// Allocates a nonrelocatable block of zeros in the system zone.
        new_ptr_sys_clear "NewPtrSysClear" (size: u32) -> Ptr = Call::NewPtr { size, clear: true }.in_zone(SYSTEM);
        /// Frees a nonrelocatable block.
        dispose_ptr "DisposePtr" (ptr: Ptr) -> () = Call::DisposePtr(ptr);
        /// The size of a nonrelocatable block's contents.
        get_ptr_size "GetPtrSize" (ptr: Ptr) -> u32 = Call::GetPtrSize(ptr);
        /// Resizes a nonrelocatable block where it is.
        set_ptr_size "SetPtrSize" (ptr: Ptr, size: u32) -> () = Call::SetPtrSize(ptr, size);
        /// The zone of a nonrelocatable block.
        ptr_zone "PtrZone" (ptr: Ptr) -> Ptr = Call::PtrZone(ptr);
    }
}

/// # Free space
impl MemoryManager {
    methods! {
        /// The current zone's free bytes, block headers included.
        free_mem "FreeMem" () -> u32 = Call::FreeMem;
        /// [`free_mem`](Self::free_mem) for the system zone.
        free_mem_sys "FreeMemSys" () -> u32 = Call::FreeMem.in_zone(SYSTEM);
        /// Purges everything purgeable, and says what could then be allocated.
        max_mem "MaxMem" () -> MaxMem = Call::MaxMem;
        /// [`max_mem`](Self::max_mem) for the system zone.
        max_mem_sys "MaxMemSys" () -> MaxMem = Call::MaxMem.in_zone(SYSTEM);
        /// The largest block that compaction alone would make room for.
        max_block "MaxBlock" () -> u32 = Call::MaxBlock;
        /// [`max_block`](Self::max_block) for the system zone.
        max_block_sys "MaxBlockSys" () -> u32 = Call::MaxBlock.in_zone(SYSTEM);
        /// What purging and compaction would make free.
        purge_space "PurgeSpace" "PurgeSpaceTotal" "PurgeSpaceContiguous" () -> PurgeSpace = Call::PurgeSpace;
        /// [`purge_space`](Self::purge_space) for the system zone.
        purge_space_sys "PurgeSpaceSys" () -> PurgeSpace = Call::PurgeSpace.in_zone(SYSTEM);
        /// Compacts until a block of `size` would fit, or to the end. Returns the size that would.
        ///
        /// ```
        /// # let mut ram = vec![0; 1 << 20];
        /// # let mut mac = maczone::MacBuilder::new(1 << 20).build(&mut ram, maczone::Options::new())?;
        /// mac.max_appl_zone(&mut ram)?;
        /// assert!(mac.compact_mem(&mut ram, maczone::Call::MAX_SIZE)? > 800_000);
        /// # Ok::<(), maczone::Error>(())
        /// ```
        compact_mem "CompactMem" (size: u32) -> u32 = Call::CompactMem(size);
        /// [`compact_mem`](Self::compact_mem) for the system zone.
        compact_mem_sys "CompactMemSys" (size: u32) -> u32 = Call::CompactMem(size).in_zone(SYSTEM);
        /// Purges until a block of `size` would fit.
        purge_mem "PurgeMem" (size: u32) -> () = Call::PurgeMem(size);
        /// [`purge_mem`](Self::purge_mem) for the system zone.
        purge_mem_sys "PurgeMemSys" (size: u32) -> () = Call::PurgeMem(size).in_zone(SYSTEM);
        /// Makes room for a block of `size` as low in the current zone as it can.
        reserve_mem "ReserveMem" (size: u32) -> () = Call::ReserveMem(size);
        /// [`reserve_mem`](Self::reserve_mem) for the system zone.
        reserve_mem_sys "ReserveMemSys" (size: u32) -> () = Call::ReserveMem(size).in_zone(SYSTEM);
        /// Adds a block of master pointers to the current zone.
        more_masters "MoreMasters" () -> () = Call::MoreMasters;
        /// Adds `count` master pointers to the current zone, in one block.
        more_master_pointers "MoreMasterPointers" (count: u32) -> () = Call::MoreMasterPointers(count);
    }
}

/// # Copying
impl MemoryManager {
    methods! {
        /// Copies bytes into a new handle in the current zone.
        ptr_to_hand "PtrToHand" (from: Ptr, len: u32) -> Handle = Call::PtrToHand { from, len };
        /// Copies a handle's contents into a new handle in the current zone.
        hand_to_hand "HandToHand" (from: Handle) -> Handle = Call::HandToHand(from);
        /// Replaces a handle's contents.
        ptr_to_x_hand "PtrToXHand" (from: Ptr, to: Handle, len: u32) -> () = Call::PtrToXHand { from, to, len };
        /// Appends bytes to a handle's contents. A negative count shortens them.
        ptr_and_hand "PtrAndHand" (from: Ptr, to: Handle, len: u32) -> () = Call::PtrAndHand { from, to, len };
        /// Appends one handle's contents to another's, or to its own.
        hand_and_hand "HandAndHand" (from: Handle, to: Handle) -> () = Call::HandAndHand { from, to };
    }
}

/// # Zones
impl MemoryManager {
    methods! {
        /// Lays out a zone from `start` up to `limit`, and makes it the current zone.
        init_zone "InitZone" (start: Ptr, limit: Ptr, more_masters: u16, grow_zone: Ptr) -> () =
            Call::InitZone { start, limit, more_masters, grow_zone };
        /// The current zone, with any flag bits that it was set with.
        get_zone "GetZone" () -> Ptr = Call::GetZone;
        /// Makes `zone` the current zone. It is checked when a call first uses it.
        set_zone "SetZone" (zone: Ptr) -> () = Call::SetZone(zone);
        /// Sets the current zone's grow-zone function to a guest routine, or with nil removes it.
        set_grow_zone "SetGrowZone" (routine: Ptr) -> () = Call::SetGrowZone(routine);
        /// Replaces the application zone with a new, empty one at the system zone's end, and makes it
        /// current. In a layout of the host's own it stays where it is.
        init_appl_zone "InitApplZone" () -> () = Call::InitApplZone;
        /// Grows the system zone up to `start`, and starts a new application zone there. In a layout
        /// of the host's own the system zone stays as it is.
        set_appl_base "SetApplBase" (start: Ptr) -> () = Call::SetApplBase(start);
        /// Sets how far the application zone may grow, leaving at least `DefltStack` bytes of stack.
        /// A limit below the zone's end is stored, and is an error; the zone never shrinks.
        set_appl_limit "SetApplLimit" (limit: Ptr) -> () = Call::SetApplLimit(limit);
        /// Grows the application zone to its limit.
        max_appl_zone "MaxApplZone" () -> () = Call::MaxApplZone;
    }
}

/// # Temporary handles, and calls with results of their own
impl MemoryManager {
    methods! {
        /// Locks a handle, leaving `MemErr` alone.
        temp_h_lock "TempHLock" (handle: Handle) -> () = Call::set_flags(handle, HandleState::LOCKED).quiet();
        /// Unlocks a handle, leaving `MemErr` alone.
        temp_h_unlock "TempHUnlock" (handle: Handle) -> () = Call::clear_flags(handle, HandleState::LOCKED).quiet();
        /// Frees a handle, leaving `MemErr` alone.
        temp_dispose_handle "TempDisposeHandle" (handle: Handle) -> () = Call::DisposeHandle(handle).quiet();
    }

    /// Moves a block up, if it can move, and locks it.
    #[doc(alias = "HLockHi")]
    pub fn h_lock_hi<M: Memory + ?Sized>(&mut self, memory: &mut M, handle: Handle) -> Result<()> {
        self.call_now(memory, Call::HLockHi(handle)).map(drop)
    }

    /// Where a handle's contents are now: its master pointer, without flags. Nil if it is empty.
    pub fn master_pointer<M: Memory + ?Sized>(&self, memory: &M, handle: Handle) -> Result<Ptr> {
        let address = Some(self.strip(handle.address())).filter(|&address| address != 0);
        let master = self.strip(memory.read_u32(address.ok_or(Error::NilHandle(handle))?)?);
        // On a 32-bit machine only the zone can say whether the top byte is flags.
        let place = (master >> 24 != 0).then(|| self.find_handle(memory, handle)).flatten();
        Ok(place.and_then(|place| place.block).map_or(Ptr::new(master), |block| block.data))
    }

    /// The bytes that the stack may still grow by; 0 where the trap's answer is negative.
    #[doc(alias = "StackSpace")]
    pub fn stack_space<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<u32> {
        Ok(self.call_now(memory, Call::StackSpace)?.value.cast_signed().max(0).cast_unsigned())
    }

    /// Finds the `find` bytes in a handle from `offset` on, and puts the `replace` bytes in their
    /// place. Each is an address and a length. Returns the offset after the replacement, or of the
    /// match if `replace` is nil, or `None` for no match. `docs/calls.md` has the other cases.
    #[doc(alias = "Munger")]
    pub fn munger<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
        offset: u32,
        find: (Ptr, i32),
        replace: (Ptr, i32),
    ) -> Result<Option<u32>> {
        let reply = self.call_now(memory, Call::Munger { handle, offset, find, replace })?;
        Ok(Some(reply.value).filter(|&result| result != NOT_FOUND))
    }

    /// Allocates a handle in temporary memory. Every ordinary call works on it. Like the other
    /// calls on temporary memory, this leaves `MemErr` alone.
    #[doc(alias = "TempNewHandle")]
    pub fn temp_new_handle<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        size: u32,
    ) -> Result<Handle> {
        let memory: &mut dyn Guest = &mut Watched::new(memory);
        let reply = self.in_temporary_memory(memory, Call::NewHandle { size, clear: false })?;
        reply.map(Reply::handle).ok_or(Error::MemFull(size))
    }

    /// The free bytes of temporary memory.
    #[doc(alias = "TempFreeMem")]
    pub fn temp_free_mem<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<u32> {
        let memory: &mut dyn Guest = &mut Watched::new(memory);
        Ok(self.in_temporary_memory(memory, Call::FreeMem)?.unwrap_or_default().value)
    }

    /// Compacts temporary memory, and gives the largest block that then fits.
    #[doc(alias = "TempMaxMem")]
    pub fn temp_max_mem<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<u32> {
        let memory: &mut dyn Guest = &mut Watched::new(memory);
        Ok(self
            .in_temporary_memory(memory, Call::CompactMem(Call::MAX_SIZE))?
            .unwrap_or_default()
            .value)
    }

    /// `None` if there is none.
    fn in_temporary_memory(&mut self, memory: &mut dyn Guest, call: Call) -> Result<Option<Reply>> {
        let call = call.in_zone(ZoneChoice::Temporary).quiet();
        self.temporary_start(memory).map(|_| self.run(memory, call)).transpose()
    }
}
