//! The routines of `MacMemory.h`.

use super::{OSErr, Size, THz, Toolbox, noErr};
use crate::error::{Error, Result};
use crate::layout::HandleState;
use crate::manager::{Call, Invocation, Reply, ZoneChoice};
use crate::memory::{Handle, Memory, Ptr};

const SYS: ZoneChoice = ZoneChoice::System;

fn code_of<T>(result: Result<T>) -> OSErr {
    result.err().map_or(noErr, Error::os_err)
}

fn new_handle(size: Size, clear: bool) -> Call {
    Call::NewHandle { size: size.cast_unsigned(), clear }
}

fn new_ptr(size: Size, clear: bool) -> Call {
    Call::NewPtr { size: size.cast_unsigned(), clear }
}

fn temporary(call: Call) -> Invocation {
    call.in_zone(ZoneChoice::Temporary).quiet()
}

/// Defines routines as Apple's glue does: a failure gives nil or 0.
macro_rules! glue {
    ($($(#[$doc:meta])* $name:ident($($arg:ident: $ty:ty),*) $(-> $out:ident $(.$field:ident)?)? = $call:expr;)*) => {$(
        $(#[$doc])*
        pub fn $name(&mut self, $($arg: $ty),*) $(-> $out)? {
            let _result = self.call($call);
            $(glue!(@result $out $($field)? _result))?
        }
    )*};
    (@result Size second $result:ident) => { $result.unwrap_or_default().second.cast_signed() };
    (@result Size $result:ident) => { $result.unwrap_or_default().value.cast_signed() };
    (@result OSErr $result:ident) => { code_of($result) };
    (@result i8 $result:ident) => { $result.map_or_else(Error::in_d0, |reply| reply.value) as i8 };
    (@result $address:ident $result:ident) => { $address::new($result.unwrap_or_default().value) };
}

/// Defines routines that are another's, under another name.
macro_rules! same_as {
    ($($(#[$hidden:meta])* $name:ident($($arg:ident: $ty:ty),*) $(-> $out:ty)? = $other:ident;)*) => {$(
        $(#[$hidden])*
        #[doc = concat!("The same as [`", stringify!($other), "`](Self::", stringify!($other), ").")]
        pub fn $name(&mut self, $($arg: $ty),*) $(-> $out)? {
            self.$other($($arg),*)
        }
    )*};
}

/// Defines the routines of virtual memory, of which there is none.
macro_rules! resident {
    ($($name:ident)*) => {$(
        #[doc = concat!("All memory is resident, so `", stringify!($name), "` gives `noErr`. `MemError` is left alone.")]
        pub fn $name(&mut self, _address: Ptr, _count: u32) -> OSErr {
            noErr
        }
    )*};
}

/// # Handles
impl<M: Memory> Toolbox<M> {
    glue! {
        /// Allocates a relocatable block in the current zone, or gives nil. Its contents are not set.
        /// `MemError` is `noErr` or `memFullErr`.
        ///
        /// ```
        /// # let mut mac = maczone::toolbox::Toolbox::new(1 << 20)?;
        /// let text = mac.NewHandle(5);
        /// mac.bytes_mut(text)?.copy_from_slice(b"hello");
        /// assert!(mac.NewHandle(1 << 24).is_nil());
        /// assert_eq!(mac.MemError(), maczone::toolbox::memFullErr);
        /// # Ok::<(), maczone::Error>(())
        /// ```
        NewHandle(size: Size) -> Handle = new_handle(size, false);
        /// Allocates a relocatable block of zeros. `MemError` is `noErr` or `memFullErr`.
        NewHandleClear(size: Size) -> Handle = new_handle(size, true);
        /// Allocates a relocatable block in the system zone. `MemError` is `noErr` or `memFullErr`.
        NewHandleSys(size: Size) -> Handle = new_handle(size, false).in_zone(SYS);
        /// Allocates a relocatable block of zeros in the system zone. `MemError` is `noErr` or `memFullErr`.
        NewHandleSysClear(size: Size) -> Handle = new_handle(size, true).in_zone(SYS);
        /// Allocates a handle with no block. `MemError` is `noErr` or `memFullErr`.
        NewEmptyHandle() -> Handle = Call::NewEmptyHandle;
        /// Allocates a handle with no block in the system zone. `MemError` is `noErr` or `memFullErr`.
        NewEmptyHandleSys() -> Handle = Call::NewEmptyHandle.in_zone(SYS);
        /// Frees a handle and its block. Nil is accepted. `MemError` is `noErr`, or `memWZErr` for a bad
        /// argument.
        ///
        /// ```
        /// # let mut mac = maczone::toolbox::Toolbox::new(1 << 20)?;
        /// let handle = mac.NewHandle(40);
        /// mac.DisposeHandle(handle);
        /// assert!(!mac.IsHandleValid(handle));
        /// # Ok::<(), maczone::Error>(())
        /// ```
        DisposeHandle(handle: Handle) = Call::DisposeHandle(handle);
        /// The size of a handle's contents, or 0. `MemError` is `noErr`, `nilHandleErr` for a nil or empty
        /// handle, or `memWZErr` for a bad one.
        GetHandleSize(handle: Handle) -> Size = Call::GetHandleSize(handle);
    }

    /// `GetHandleSize` without its glue, so that a failure gives its negative result code. `MemError` is
    /// `noErr`, `nilHandleErr` for a nil or empty handle, or `memWZErr` for a bad one.
    pub fn InlineGetHandleSize(&mut self, handle: Handle) -> Size {
        self.call(Call::GetHandleSize(handle))
            .map_or_else(Error::in_d0, |reply| reply.value)
            .cast_signed()
    }

    glue! {
        /// Resizes a handle's block, keeping its contents. An unlocked block may move. `MemError` is `noErr`,
        /// `memFullErr`, `nilHandleErr` or `memWZErr`.
        ///
        /// ```
        /// # let mut mac = maczone::toolbox::Toolbox::new(1 << 20)?;
        /// let handle = mac.NewHandle(40);
        /// mac.SetHandleSize(handle, 4000);
        /// assert_eq!(mac.GetHandleSize(handle), 4000);
        /// # Ok::<(), maczone::Error>(())
        /// ```
        SetHandleSize(handle: Handle, size: Size) = Call::SetHandleSize(handle, size.cast_unsigned());
        /// Gives a handle a new block, emptying it first if need be. `MemError` is `noErr`, `memFullErr`,
        /// `memPurErr` for a locked block, `nilHandleErr` or `memWZErr`.
        ReallocateHandle(handle: Handle, size: Size) = Call::ReallocateHandle(handle, size.cast_unsigned());
    }

    same_as! {
        ReallocateHandleSys(handle: Handle, size: Size) = ReallocateHandle;
    }

    glue! {
        /// The handle of the block whose contents start at `ptr`, or nil. `MemError` is `noErr`, or `memBCErr`
        /// if there is no such block.
        RecoverHandle(ptr: Ptr) -> Handle = Call::RecoverHandle(ptr);
        /// The same, trying the system zone first. `MemError` is `noErr`, or `memBCErr` if there is no such
        /// block.
        RecoverHandleSys(ptr: Ptr) -> Handle = Call::RecoverHandle(ptr).in_zone(SYS);
        /// The zone that holds a handle's master pointer. `MemError` is `noErr`, or `memWZErr` for a bad
        /// argument.
        HandleZone(handle: Handle) -> THz = Call::HandleZone(handle);
    }

    /// Whether it is a handle in use, empty or not. `MemError` is left alone.
    pub fn IsHandleValid(&self, handle: Handle) -> bool {
        self.manager.find_handle(&self.memory, handle).is_some()
    }
}

/// # Locking and purging
impl<M: Memory> Toolbox<M> {
    glue! {
        /// Keeps a block from being moved or purged. Locks do not nest. `MemError` is `noErr`, `nilHandleErr`
        /// for a nil or empty handle, or `memWZErr` for a bad one.
        ///
        /// ```
        /// # let mut mac = maczone::toolbox::Toolbox::new(1 << 20)?;
        /// let handle = mac.NewHandle(40);
        /// mac.HLock(handle);
        /// let data = mac.master_pointer(handle);
        /// mac.NewPtr(100);
        /// assert_eq!(mac.master_pointer(handle), data);
        /// # Ok::<(), maczone::Error>(())
        /// ```
        HLock(handle: Handle) = Call::set_flags(handle, HandleState::LOCKED);
        /// Lets a block move again. `MemError` is `noErr`, `nilHandleErr` for a nil or empty handle, or
        /// `memWZErr` for a bad one.
        HUnlock(handle: Handle) = Call::clear_flags(handle, HandleState::LOCKED);
        /// Moves an unlocked block up as far as the next fixed block, ready for locking. `MemError` is `noErr`,
        /// `memLockedErr` for a locked block, `nilHandleErr` or `memWZErr`.
        MoveHHi(handle: Handle) = Call::MoveHHi(handle);
    }

    /// Moves a block up, if it can move, and locks it. `MemError` is `noErr`, `nilHandleErr` for a nil or
    /// empty handle, or `memWZErr` for a bad one.
    pub fn HLockHi(&mut self, handle: Handle) {
        self.call(Call::HLockHi(handle)).ok();
    }

    glue! {
        /// Lets a block be purged when room is needed. `MemError` is `noErr`, `nilHandleErr` for a nil or empty
        /// handle, or `memWZErr` for a bad one.
        ///
        /// ```
        /// # let mut mac = maczone::toolbox::Toolbox::new(1 << 20)?;
        /// let cache = mac.NewHandle(600_000);
        /// mac.HPurge(cache);
        /// mac.NewHandle(600_000);
        /// assert!(mac.master_pointer(cache).is_nil());
        /// # Ok::<(), maczone::Error>(())
        /// ```
        HPurge(handle: Handle) = Call::set_flags(handle, HandleState::PURGEABLE);
        /// Keeps a block from being purged. `MemError` is `noErr`, `nilHandleErr` for a nil or empty handle, or
        /// `memWZErr` for a bad one.
        HNoPurge(handle: Handle) = Call::clear_flags(handle, HandleState::PURGEABLE);
        /// Purges an unlocked block now, purgeable or not. `MemError` is `noErr`, `memPurErr` for a locked
        /// block, or `memWZErr`.
        EmptyHandle(handle: Handle) = Call::EmptyHandle(handle);
        /// Marks a block as a resource. `MemError` is `noErr`, `nilHandleErr` for a nil or empty handle, or
        /// `memWZErr` for a bad one.
        HSetRBit(handle: Handle) = Call::set_flags(handle, HandleState::RESOURCE);
        /// Clears that mark. `MemError` is `noErr`, `nilHandleErr` for a nil or empty handle, or `memWZErr` for
        /// a bad one.
        HClrRBit(handle: Handle) = Call::clear_flags(handle, HandleState::RESOURCE);
        /// A handle's flags, or the low byte of a result code. `MemError` is `noErr`, `nilHandleErr` for a nil
        /// or empty handle, or `memWZErr` for a bad one.
        HGetState(handle: Handle) -> i8 = Call::HGetState(handle);
        /// Sets all of a handle's flags. `MemError` is `noErr`, `nilHandleErr` for a nil or empty handle, or
        /// `memWZErr` for a bad one.
        HSetState(handle: Handle, flags: i8) = Call::set_state(handle, HandleState::from_bits_retain(flags.cast_unsigned()));
    }
}

/// # Pointers
impl<M: Memory> Toolbox<M> {
    glue! {
        /// Allocates a nonrelocatable block, low in the current zone, or gives nil. Its contents are not set.
        /// `MemError` is `noErr` or `memFullErr`.
        ///
        /// ```
        /// # let mut mac = maczone::toolbox::Toolbox::new(1 << 20)?;
        /// let ptr = mac.NewPtr(2);
        /// mac.ptr_bytes_mut(ptr)?.fill(7);
        /// mac.DisposePtr(ptr);
        /// # Ok::<(), maczone::Error>(())
        /// ```
        NewPtr(size: Size) -> Ptr = new_ptr(size, false);
        /// Allocates a nonrelocatable block of zeros. `MemError` is `noErr` or `memFullErr`.
        NewPtrClear(size: Size) -> Ptr = new_ptr(size, true);
        /// Allocates a nonrelocatable block in the system zone. `MemError` is `noErr` or `memFullErr`.
        NewPtrSys(size: Size) -> Ptr = new_ptr(size, false).in_zone(SYS);
        /// Allocates a nonrelocatable block of zeros in the system zone. `MemError` is `noErr` or `memFullErr`.
        NewPtrSysClear(size: Size) -> Ptr = new_ptr(size, true).in_zone(SYS);
        /// Frees a nonrelocatable block. `MemError` is `noErr`, or `memWZErr` for a bad argument.
        DisposePtr(ptr: Ptr) = Call::DisposePtr(ptr);
        /// The size of a nonrelocatable block's contents, or 0. `MemError` is `noErr`, or `memWZErr` for a bad
        /// argument.
        GetPtrSize(ptr: Ptr) -> Size = Call::GetPtrSize(ptr);
        /// Resizes a nonrelocatable block where it is. `MemError` is `noErr`, `memFullErr` or `memWZErr`.
        SetPtrSize(ptr: Ptr, size: Size) = Call::SetPtrSize(ptr, size.cast_unsigned());
        /// The zone of a nonrelocatable block. `MemError` is `noErr`, or `memWZErr` for a bad argument.
        PtrZone(ptr: Ptr) -> THz = Call::PtrZone(ptr);
    }

    /// Whether a nonrelocatable block's contents start here. `MemError` is left alone.
    pub fn IsPointerValid(&self, ptr: Ptr) -> bool {
        self.manager.find_ptr(&self.memory, ptr).is_some()
    }
}

/// # Free space
impl<M: Memory> Toolbox<M> {
    glue! {
        /// The current zone's free bytes, headers included. `MemError` is `noErr`.
        FreeMem() -> Size = Call::FreeMem;
        /// The system zone's free bytes. `MemError` is `noErr`.
        FreeMemSys() -> Size = Call::FreeMem.in_zone(SYS);
        /// The largest block that compaction alone would make room for. `MemError` is `noErr`.
        MaxBlock() -> Size = Call::MaxBlock;
        /// The same in the system zone. `MemError` is `noErr`.
        MaxBlockSys() -> Size = Call::MaxBlock.in_zone(SYS);
    }

    /// Purges everything purgeable, and gives the largest block that would then fit. `grow` gets the zone's
    /// room to grow. `MemError` is `noErr`.
    pub fn MaxMem(&mut self, grow: &mut Size) -> Size {
        self.two_sizes(Call::MaxMem.into(), grow)
    }

    /// The same in the system zone. `MemError` is `noErr`.
    pub fn MaxMemSys(&mut self, grow: &mut Size) -> Size {
        self.two_sizes(Call::MaxMem.in_zone(SYS), grow)
    }

    /// What purging and compaction would make free, in all and in one piece. `MemError` is `noErr`.
    pub fn PurgeSpace(&mut self, total: &mut Size, contiguous: &mut Size) {
        *total = self.two_sizes(Call::PurgeSpace.into(), contiguous);
    }

    /// The same in the system zone. `MemError` is `noErr`.
    pub fn PurgeSpaceSys(&mut self, total: &mut Size, contiguous: &mut Size) {
        *total = self.two_sizes(Call::PurgeSpace.in_zone(SYS), contiguous);
    }

    glue! {
        /// The free and purgeable bytes of the current zone. `MemError` is `noErr`.
        PurgeSpaceTotal() -> Size = Call::PurgeSpace;
        /// Those of the system zone. `MemError` is `noErr`.
        PurgeSpaceSysTotal() -> Size = Call::PurgeSpace.in_zone(SYS);
        /// The most of the current zone's free and purgeable bytes that could be joined. `MemError` is `noErr`.
        PurgeSpaceContiguous() -> Size.second = Call::PurgeSpace;
        /// The same in the system zone. `MemError` is `noErr`.
        PurgeSpaceSysContiguous() -> Size.second = Call::PurgeSpace.in_zone(SYS);
        /// Compacts until a block of `size` would fit, or to the end. Gives the size that would. `MemError` is
        /// `noErr`.
        ///
        /// ```
        /// # let mut mac = maczone::toolbox::Toolbox::new(1 << 20)?;
        /// mac.MaxApplZone();
        /// assert!(mac.CompactMem(maczone::toolbox::maxSize) > 800_000);
        /// # Ok::<(), maczone::Error>(())
        /// ```
        CompactMem(size: Size) -> Size = Call::CompactMem(size.cast_unsigned());
        /// The same in the system zone. `MemError` is `noErr`.
        CompactMemSys(size: Size) -> Size = Call::CompactMem(size.cast_unsigned()).in_zone(SYS);
        /// Purges until a block of `size` would fit. `MemError` is `noErr` or `memFullErr`.
        PurgeMem(size: Size) = Call::PurgeMem(size.cast_unsigned());
        /// The same in the system zone. `MemError` is `noErr` or `memFullErr`.
        PurgeMemSys(size: Size) = Call::PurgeMem(size.cast_unsigned()).in_zone(SYS);
        /// Makes room for a block of `size` as low in the current zone as it can. `MemError` is `noErr` or
        /// `memFullErr`.
        ReserveMem(size: Size) = Call::ReserveMem(size.cast_unsigned());
        /// The same in the system zone. `MemError` is `noErr` or `memFullErr`.
        ReserveMemSys(size: Size) = Call::ReserveMem(size.cast_unsigned()).in_zone(SYS);
        /// Adds a block of master pointers to the current zone. `MemError` is `noErr` or `memFullErr`.
        MoreMasters() = Call::MoreMasters;
        /// Adds `count` master pointers, in one block. `MemError` is `noErr` or `memFullErr`.
        MoreMasterPointers(count: u32) = Call::MoreMasterPointers(count);
        /// How far the stack may still grow. `MemError` is `noErr`.
        StackSpace() -> Size = Call::StackSpace;
    }
}

/// # Copying
impl<M: Memory> Toolbox<M> {
    /// Copies `count` bytes, which may overlap. `MemError` is left alone.
    pub fn BlockMove(&mut self, from: Ptr, to: Ptr, count: Size) {
        self.manager.block_move(&mut self.memory, from, to, count.cast_unsigned()).ok();
    }

    /// The same for bytes that are not code, so that an observer is not told. `MemError` is left alone.
    pub fn BlockMoveData(&mut self, from: Ptr, to: Ptr, count: Size) {
        self.manager.block_move_data(&mut self.memory, from, to, count.cast_unsigned()).ok();
    }

    /// Sets `count` bytes to zero. `MemError` is left alone.
    pub fn BlockZero(&mut self, to: Ptr, count: Size) {
        self.manager.block_zero(&mut self.memory, to, count.cast_unsigned()).ok();
    }

    same_as! {
        BlockMoveUncached(from: Ptr, to: Ptr, count: Size) = BlockMove;
        BlockMoveDataUncached(from: Ptr, to: Ptr, count: Size) = BlockMoveData;
        BlockZeroUncached(to: Ptr, count: Size) = BlockZero;
    }

    /// Copies bytes into a new handle, which `to` gets. It returns `noErr`, `memFullErr`, `nilHandleErr` or
    /// `memWZErr`, and leaves that in `MemError`.
    pub fn PtrToHand(&mut self, from: Ptr, to: &mut Handle, count: Size) -> OSErr {
        let result = self.call(Call::PtrToHand { from, len: count.cast_unsigned() });
        *to = result.unwrap_or_default().handle();
        code_of(result)
    }

    glue! {
        /// Replaces a handle's contents with a copy of bytes. It returns `noErr`, `memFullErr`, `nilHandleErr`
        /// or `memWZErr`, and leaves that in `MemError`.
        PtrToXHand(from: Ptr, to: Handle, count: Size) -> OSErr = Call::PtrToXHand { from, to, len: count.cast_unsigned() };
        /// Appends bytes to a handle's contents. It returns `noErr`, `memFullErr`, `nilHandleErr` or
        /// `memWZErr`, and leaves that in `MemError`.
        PtrAndHand(from: Ptr, to: Handle, count: Size) -> OSErr = Call::PtrAndHand { from, to, len: count.cast_unsigned() };
    }

    /// Copies a handle's contents. On success `handle` becomes the copy. It returns `noErr`, `memFullErr`,
    /// `nilHandleErr` or `memWZErr`. As in the ROM, `MemError` may be `noErr` after `memFullErr`.
    pub fn HandToHand(&mut self, handle: &mut Handle) -> OSErr {
        code_of(self.call(Call::HandToHand(*handle)).map(|copy| *handle = copy.handle()))
    }

    glue! {
        /// Appends one handle's contents to another's. It returns `noErr`, `memFullErr`, `nilHandleErr` or
        /// `memWZErr`. As in the ROM, `MemError` may be `noErr` after `memFullErr`.
        ///
        /// ```
        /// # let mut mac = maczone::toolbox::Toolbox::new(1 << 20)?;
        /// let [from, to] = [mac.NewHandle(3), mac.NewHandle(4)];
        /// assert_eq!((mac.HandAndHand(from, to), mac.GetHandleSize(to)), (0, 7));
        /// # Ok::<(), maczone::Error>(())
        /// ```
        HandAndHand(from: Handle, to: Handle) -> OSErr = Call::HandAndHand { from, to };
    }

    /// Finds, inserts, deletes or replaces bytes in a handle. Gives an offset, which is negative for no
    /// match or a bad argument. `MemError` is `noErr`, `memFullErr`, `nilHandleErr` or `memWZErr`.
    pub fn Munger(
        &mut self,
        handle: Handle,
        offset: i32,
        ptr1: Ptr,
        len1: i32,
        ptr2: Ptr,
        len2: i32,
    ) -> i32 {
        let call = Call::Munger {
            handle,
            offset: offset.cast_unsigned(),
            find: (ptr1, len1),
            replace: (ptr2, len2),
        };
        let result = self.call(call);
        self.manager.munger_result(&self.memory, call, result).cast_signed()
    }
}

/// # Zones
impl<M: Memory> Toolbox<M> {
    glue! {
        /// The current zone. `MemError` is `noErr`.
        GetZone() -> THz = Call::GetZone;
        /// Makes a zone the current one. `MemError` is `noErr`.
        SetZone(zone: THz) = Call::SetZone(zone);
    }

    /// The system zone. `MemError` is left alone.
    pub fn SystemZone(&self) -> THz {
        self.manager.system_zone(&self.memory).unwrap_or_default()
    }

    /// The application zone. `MemError` is left alone.
    pub fn ApplicationZone(&self) -> THz {
        self.manager.application_zone(&self.memory).unwrap_or_default()
    }

    /// Lays out a zone from `start` to `limit`, and makes it current. `MemError` is `noErr`, or an error if
    /// it does not fit there.
    pub fn InitZone(&mut self, more_masters: i16, limit: Ptr, start: Ptr) {
        let more_masters = more_masters.cast_unsigned();
        self.call(Call::InitZone { start, limit, more_masters, grow_zone: Ptr::NIL }).ok();
    }

    glue! {
        /// Replaces the application zone with a new, empty one, and makes it current. `MemError` is `noErr`.
        InitApplZone() = Call::InitApplZone;
        /// Grows the system zone up to `start`, and starts a new application zone there. `MemError` is `noErr`.
        SetApplBase(start: Ptr) = Call::SetApplBase(start);
    }

    /// How far the application zone may grow. `MemError` is left alone.
    pub fn GetApplLimit(&self) -> Ptr {
        self.manager.get_appl_limit(&self.memory).unwrap_or_default()
    }

    glue! {
        /// Sets how far it may grow. `MemError` is `noErr`, or `memFullErr` for a limit below its end.
        SetApplLimit(limit: Ptr) = Call::SetApplLimit(limit);
        /// Grows the application zone to its limit. `MemError` is `noErr`.
        MaxApplZone() = Call::MaxApplZone;
    }

    /// The end of RAM. `MemError` is left alone.
    pub fn TopMem(&self) -> Ptr {
        self.manager.top_mem(&self.memory).unwrap_or_default()
    }

    /// Whether the current zone passes the heap check. `MemError` is left alone.
    pub fn IsHeapValid(&self) -> bool {
        let zone = self.manager.globals.get(&self.memory, crate::layout::globals::THE_ZONE);
        zone.is_ok_and(|zone| self.manager.check_zone(&self.memory, Ptr::new(zone)).is_ok())
    }

    /// Whether every zone passes it. `MemError` is left alone.
    pub fn CheckAllHeaps(&self) -> bool {
        self.manager.check(&self.memory).is_ok()
    }
}

/// # Temporary memory
impl<M: Memory> Toolbox<M> {
    /// Allocates a relocatable block in temporary memory, or gives nil. `code` gets the result, and
    /// `MemError` is left alone.
    pub fn TempNewHandle(&mut self, size: Size, code: &mut OSErr) -> Handle {
        let result = self.call(temporary(new_handle(size, false)));
        *code = code_of(result);
        result.unwrap_or_default().handle()
    }

    /// Locks a handle. `code` gets the result, and `MemError` is left alone.
    pub fn TempHLock(&mut self, handle: Handle, code: &mut OSErr) {
        *code = code_of(self.manager.temp_h_lock(&mut self.memory, handle));
    }

    /// Unlocks a handle. `code` gets the result, and `MemError` is left alone.
    pub fn TempHUnlock(&mut self, handle: Handle, code: &mut OSErr) {
        *code = code_of(self.manager.temp_h_unlock(&mut self.memory, handle));
    }

    /// Frees a handle. `code` gets the result, and `MemError` is left alone.
    pub fn TempDisposeHandle(&mut self, handle: Handle, code: &mut OSErr) {
        *code = code_of(self.manager.temp_dispose_handle(&mut self.memory, handle));
    }

    glue! {
        /// The free bytes of temporary memory. `MemError` is left alone.
        TempFreeMem() -> Size = temporary(Call::FreeMem);
    }

    /// Compacts temporary memory, and gives the largest block that would fit. `grow` gets 0. `MemError` is
    /// left alone.
    pub fn TempMaxMem(&mut self, grow: &mut Size) -> Size {
        self.two_sizes(temporary(Call::CompactMem(Call::MAX_SIZE)), grow)
    }

    same_as! {
        TempTopMem() -> Ptr = TopMem;
    }
}

/// # Results, addresses and virtual memory
impl<M: Memory> Toolbox<M> {
    /// The result code of the last call that sets one.
    pub fn MemError(&self) -> OSErr {
        self.manager.mem_error(&self.memory).unwrap_or_else(Error::os_err)
    }

    /// The handle that a grow-zone function must leave alone. `MemError` is left alone.
    pub fn GZSaveHnd(&self) -> Handle {
        self.manager.gz_save_hnd(&self.memory).unwrap_or_default()
    }

    /// An address without its flag bits, in 24-bit mode. `MemError` is left alone.
    pub fn StripAddress(&self, address: Ptr) -> Ptr {
        self.manager.strip_address(address)
    }

    /// Fills in a translation table. `count` is the room in it, and becomes the number of entries needed.
    /// `MemError` is left alone.
    pub fn GetPhysical(&mut self, table: Ptr, count: &mut u32) -> OSErr {
        code_of(
            self.manager
                .get_physical(&mut self.memory, table, *count)
                .map(|entries| *count = entries),
        )
    }

    resident! {
        HoldMemory UnholdMemory LockMemory UnlockMemory LockMemoryContiguous LockMemoryForOutput
        MakeMemoryResident MakeMemoryNonResident ReleaseMemoryData FlushMemory
    }

    // The old spellings.
    same_as! {
        #[doc(hidden)] DisposHandle(handle: Handle) = DisposeHandle;
        #[doc(hidden)] DisposPtr(ptr: Ptr) = DisposePtr;
        #[doc(hidden)] ReallocHandle(handle: Handle, size: Size) = ReallocateHandle;
        #[doc(hidden)] ResrvMem(size: Size) = ReserveMem;
        #[doc(hidden)] ApplicZone() -> THz = ApplicationZone;
        #[doc(hidden)] MFFreeMem() -> Size = TempFreeMem;
        #[doc(hidden)] MFMaxMem(grow: &mut Size) -> Size = TempMaxMem;
        #[doc(hidden)] MFTopMem() -> Ptr = TempTopMem;
        #[doc(hidden)] MFTempNewHandle(size: Size, code: &mut OSErr) -> Handle = TempNewHandle;
        #[doc(hidden)] MFTempHLock(handle: Handle, code: &mut OSErr) = TempHLock;
        #[doc(hidden)] MFTempHUnlock(handle: Handle, code: &mut OSErr) = TempHUnlock;
        #[doc(hidden)] MFTempDisposHandle(handle: Handle, code: &mut OSErr) = TempDisposeHandle;
    }

    fn two_sizes(&mut self, call: Invocation, second: &mut Size) -> Size {
        let Reply { value, second: other } = self.call(call).unwrap_or_default();
        *second = other.cast_signed();
        value.cast_signed()
    }
}
