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
    ($($name:ident($($arg:ident: $ty:ty),*) $(-> $out:ident $(.$field:ident)?)? = $call:expr;)*) => {$(
        #[doc = concat!("`", stringify!($name), "`.")]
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
    ($($name:ident($($arg:ident: $ty:ty),*) $(-> $out:ty)? = $other:ident;)*) => {$(
        #[doc = concat!("`", stringify!($name), "`: the same as [`", stringify!($other), "`](Self::", stringify!($other), ").")]
        pub fn $name(&mut self, $($arg: $ty),*) $(-> $out)? {
            self.$other($($arg),*)
        }
    )*};
}

/// Defines the routines of virtual memory, of which there is none.
macro_rules! resident {
    ($($name:ident)*) => {$(
        #[doc = concat!("`", stringify!($name), "`. All memory is resident, so it succeeds.")]
        pub fn $name(&mut self, _address: Ptr, _count: u32) -> OSErr {
            noErr
        }
    )*};
}

impl<M: Memory> Toolbox<M> {
    glue! {
        InitApplZone() = Call::InitApplZone;
        SetApplBase(start: Ptr) = Call::SetApplBase(start);
        SetApplLimit(limit: Ptr) = Call::SetApplLimit(limit);
        MaxApplZone() = Call::MaxApplZone;
        MoreMasters() = Call::MoreMasters;
        MoreMasterPointers(count: u32) = Call::MoreMasterPointers(count);
        GetZone() -> THz = Call::GetZone;
        SetZone(zone: THz) = Call::SetZone(zone);
        HandleZone(handle: Handle) -> THz = Call::HandleZone(handle);
        PtrZone(ptr: Ptr) -> THz = Call::PtrZone(ptr);

        NewHandle(size: Size) -> Handle = new_handle(size, false);
        NewHandleClear(size: Size) -> Handle = new_handle(size, true);
        NewHandleSys(size: Size) -> Handle = new_handle(size, false).in_zone(SYS);
        NewHandleSysClear(size: Size) -> Handle = new_handle(size, true).in_zone(SYS);
        NewEmptyHandle() -> Handle = Call::NewEmptyHandle;
        NewEmptyHandleSys() -> Handle = Call::NewEmptyHandle.in_zone(SYS);
        DisposeHandle(handle: Handle) = Call::DisposeHandle(handle);
        GetHandleSize(handle: Handle) -> Size = Call::GetHandleSize(handle);
        SetHandleSize(handle: Handle, size: Size) = Call::SetHandleSize(handle, size.cast_unsigned());
        ReallocateHandle(handle: Handle, size: Size) = Call::ReallocateHandle(handle, size.cast_unsigned());
        RecoverHandle(ptr: Ptr) -> Handle = Call::RecoverHandle(ptr);
        RecoverHandleSys(ptr: Ptr) -> Handle = Call::RecoverHandle(ptr).in_zone(SYS);
        EmptyHandle(handle: Handle) = Call::EmptyHandle(handle);
        HLock(handle: Handle) = Call::set_flags(handle, HandleState::LOCKED);
        HUnlock(handle: Handle) = Call::clear_flags(handle, HandleState::LOCKED);
        HPurge(handle: Handle) = Call::set_flags(handle, HandleState::PURGEABLE);
        HNoPurge(handle: Handle) = Call::clear_flags(handle, HandleState::PURGEABLE);
        HSetRBit(handle: Handle) = Call::set_flags(handle, HandleState::RESOURCE);
        HClrRBit(handle: Handle) = Call::clear_flags(handle, HandleState::RESOURCE);
        HGetState(handle: Handle) -> i8 = Call::HGetState(handle);
        HSetState(handle: Handle, flags: i8) = Call::set_state(handle, HandleState::from_bits_retain(flags.cast_unsigned()));
        MoveHHi(handle: Handle) = Call::MoveHHi(handle);

        NewPtr(size: Size) -> Ptr = new_ptr(size, false);
        NewPtrClear(size: Size) -> Ptr = new_ptr(size, true);
        NewPtrSys(size: Size) -> Ptr = new_ptr(size, false).in_zone(SYS);
        NewPtrSysClear(size: Size) -> Ptr = new_ptr(size, true).in_zone(SYS);
        DisposePtr(ptr: Ptr) = Call::DisposePtr(ptr);
        GetPtrSize(ptr: Ptr) -> Size = Call::GetPtrSize(ptr);
        SetPtrSize(ptr: Ptr, size: Size) = Call::SetPtrSize(ptr, size.cast_unsigned());

        FreeMem() -> Size = Call::FreeMem;
        FreeMemSys() -> Size = Call::FreeMem.in_zone(SYS);
        MaxBlock() -> Size = Call::MaxBlock;
        MaxBlockSys() -> Size = Call::MaxBlock.in_zone(SYS);
        PurgeSpaceTotal() -> Size = Call::PurgeSpace;
        PurgeSpaceSysTotal() -> Size = Call::PurgeSpace.in_zone(SYS);
        PurgeSpaceContiguous() -> Size.second = Call::PurgeSpace;
        PurgeSpaceSysContiguous() -> Size.second = Call::PurgeSpace.in_zone(SYS);
        CompactMem(size: Size) -> Size = Call::CompactMem(size.cast_unsigned());
        CompactMemSys(size: Size) -> Size = Call::CompactMem(size.cast_unsigned()).in_zone(SYS);
        PurgeMem(size: Size) = Call::PurgeMem(size.cast_unsigned());
        PurgeMemSys(size: Size) = Call::PurgeMem(size.cast_unsigned()).in_zone(SYS);
        ReserveMem(size: Size) = Call::ReserveMem(size.cast_unsigned());
        ReserveMemSys(size: Size) = Call::ReserveMem(size.cast_unsigned()).in_zone(SYS);
        StackSpace() -> Size = Call::StackSpace;
        TempFreeMem() -> Size = temporary(Call::FreeMem);

        PtrToXHand(from: Ptr, to: Handle, count: Size) -> OSErr = Call::PtrToXHand { from, to, len: count.cast_unsigned() };
        PtrAndHand(from: Ptr, to: Handle, count: Size) -> OSErr = Call::PtrAndHand { from, to, len: count.cast_unsigned() };
        HandAndHand(from: Handle, to: Handle) -> OSErr = Call::HandAndHand { from, to };
    }

    same_as! {

        ReallocateHandleSys(handle: Handle, size: Size) = ReallocateHandle;
        BlockMoveUncached(from: Ptr, to: Ptr, count: Size) = BlockMove;
        BlockMoveDataUncached(from: Ptr, to: Ptr, count: Size) = BlockMoveData;
        BlockZeroUncached(to: Ptr, count: Size) = BlockZero;
        TempTopMem() -> Ptr = TopMem;

        DisposHandle(handle: Handle) = DisposeHandle;
        DisposPtr(ptr: Ptr) = DisposePtr;
        ReallocHandle(handle: Handle, size: Size) = ReallocateHandle;
        ResrvMem(size: Size) = ReserveMem;
        ApplicZone() -> THz = ApplicationZone;
        MFFreeMem() -> Size = TempFreeMem;
        MFMaxMem(grow: &mut Size) -> Size = TempMaxMem;
        MFTopMem() -> Ptr = TempTopMem;
        MFTempNewHandle(size: Size, code: &mut OSErr) -> Handle = TempNewHandle;
        MFTempHLock(handle: Handle, code: &mut OSErr) = TempHLock;
        MFTempHUnlock(handle: Handle, code: &mut OSErr) = TempHUnlock;
        MFTempDisposHandle(handle: Handle, code: &mut OSErr) = TempDisposeHandle;
    }

    resident! {
        HoldMemory UnholdMemory LockMemory UnlockMemory LockMemoryContiguous LockMemoryForOutput
        MakeMemoryResident MakeMemoryNonResident ReleaseMemoryData FlushMemory
    }

    /// `GetPhysical`. `count` is the room in the table, and becomes the number of entries needed.
    pub fn GetPhysical(&mut self, table: Ptr, count: &mut u32) -> OSErr {
        code_of(
            self.manager
                .get_physical(&mut self.memory, table, *count)
                .map(|entries| *count = entries),
        )
    }

    /// `InitZone`. Install a grow-zone function afterwards, with [`SetGrowZone`](Self::SetGrowZone).
    pub fn InitZone(&mut self, more_masters: i16, limit: Ptr, start: Ptr) {
        let more_masters = more_masters.cast_unsigned();
        self.call(Call::InitZone { start, limit, more_masters, grow_zone: Ptr::NIL }).ok();
    }

    /// `GetHandleSize` without its glue, so that a failure gives its negative result code.
    pub fn InlineGetHandleSize(&mut self, handle: Handle) -> Size {
        self.call(Call::GetHandleSize(handle))
            .map_or_else(Error::in_d0, |reply| reply.value)
            .cast_signed()
    }

    /// `HLockHi`.
    pub fn HLockHi(&mut self, handle: Handle) {
        self.MoveHHi(handle);
        self.HLock(handle);
    }

    /// `MaxMem`.
    pub fn MaxMem(&mut self, grow: &mut Size) -> Size {
        self.two_sizes(Call::MaxMem.into(), grow)
    }

    /// `MaxMemSys`.
    pub fn MaxMemSys(&mut self, grow: &mut Size) -> Size {
        self.two_sizes(Call::MaxMem.in_zone(SYS), grow)
    }

    /// `PurgeSpace`.
    pub fn PurgeSpace(&mut self, total: &mut Size, contiguous: &mut Size) {
        *total = self.two_sizes(Call::PurgeSpace.into(), contiguous);
    }

    /// `PurgeSpaceSys`.
    pub fn PurgeSpaceSys(&mut self, total: &mut Size, contiguous: &mut Size) {
        *total = self.two_sizes(Call::PurgeSpace.in_zone(SYS), contiguous);
    }

    /// `TempMaxMem`.
    pub fn TempMaxMem(&mut self, grow: &mut Size) -> Size {
        self.two_sizes(temporary(Call::CompactMem(Call::MAX_SIZE)), grow)
    }

    /// `TempNewHandle`.
    pub fn TempNewHandle(&mut self, size: Size, code: &mut OSErr) -> Handle {
        let result = self.call(temporary(new_handle(size, false)));
        *code = code_of(result);
        result.unwrap_or_default().handle()
    }

    /// `TempHLock`.
    pub fn TempHLock(&mut self, handle: Handle, code: &mut OSErr) {
        *code = code_of(self.manager.temp_h_lock(&mut self.memory, handle));
    }

    /// `TempHUnlock`.
    pub fn TempHUnlock(&mut self, handle: Handle, code: &mut OSErr) {
        *code = code_of(self.manager.temp_h_unlock(&mut self.memory, handle));
    }

    /// `TempDisposeHandle`.
    pub fn TempDisposeHandle(&mut self, handle: Handle, code: &mut OSErr) {
        *code = code_of(self.manager.temp_dispose_handle(&mut self.memory, handle));
    }

    /// `BlockMove`.
    pub fn BlockMove(&mut self, from: Ptr, to: Ptr, count: Size) {
        self.manager.block_move(&mut self.memory, from, to, count.cast_unsigned()).ok();
    }

    /// `BlockMoveData`.
    pub fn BlockMoveData(&mut self, from: Ptr, to: Ptr, count: Size) {
        self.manager.block_move_data(&mut self.memory, from, to, count.cast_unsigned()).ok();
    }

    /// `BlockZero`.
    pub fn BlockZero(&mut self, to: Ptr, count: Size) {
        self.manager.block_zero(&mut self.memory, to, count.cast_unsigned()).ok();
    }

    /// `HandToHand`. On success `handle` becomes the copy.
    pub fn HandToHand(&mut self, handle: &mut Handle) -> OSErr {
        code_of(self.call(Call::HandToHand(*handle)).map(|copy| *handle = copy.handle()))
    }

    /// `PtrToHand`.
    pub fn PtrToHand(&mut self, from: Ptr, to: &mut Handle, count: Size) -> OSErr {
        let result = self.call(Call::PtrToHand { from, len: count.cast_unsigned() });
        *to = result.unwrap_or_default().handle();
        code_of(result)
    }

    /// `Munger`. Negative for no match or a bad argument. If the handle cannot grow, only
    /// [`MemError`](Self::MemError) says so.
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

    /// `IsHandleValid`: whether it is a handle in use, empty or not.
    pub fn IsHandleValid(&self, handle: Handle) -> bool {
        self.manager.find_handle(&self.memory, handle).is_some()
    }

    /// `IsPointerValid`.
    pub fn IsPointerValid(&self, ptr: Ptr) -> bool {
        self.manager.find_ptr(&self.memory, ptr).is_some()
    }

    /// `IsHeapValid`: whether the current zone passes the heap check.
    pub fn IsHeapValid(&self) -> bool {
        let zone = self.manager.globals.get(&self.memory, crate::layout::globals::THE_ZONE);
        zone.is_ok_and(|zone| self.manager.check_zone(&self.memory, Ptr::new(zone)).is_ok())
    }

    /// `CheckAllHeaps`: whether every zone passes it.
    pub fn CheckAllHeaps(&self) -> bool {
        self.manager.check(&self.memory).is_ok()
    }

    /// `StripAddress`.
    pub fn StripAddress(&self, address: Ptr) -> Ptr {
        self.manager.strip_address(address)
    }

    /// `MemError`.
    pub fn MemError(&self) -> OSErr {
        self.manager.mem_error(&self.memory).unwrap_or_else(Error::os_err)
    }

    /// `GetApplLimit`.
    pub fn GetApplLimit(&self) -> Ptr {
        self.manager.get_appl_limit(&self.memory).unwrap_or_default()
    }

    /// `SystemZone`.
    pub fn SystemZone(&self) -> THz {
        self.manager.system_zone(&self.memory).unwrap_or_default()
    }

    /// `ApplicationZone`.
    pub fn ApplicationZone(&self) -> THz {
        self.manager.application_zone(&self.memory).unwrap_or_default()
    }

    /// `TopMem`.
    pub fn TopMem(&self) -> Ptr {
        self.manager.top_mem(&self.memory).unwrap_or_default()
    }

    /// `GZSaveHnd`.
    pub fn GZSaveHnd(&self) -> Handle {
        self.manager.gz_save_hnd(&self.memory).unwrap_or_default()
    }

    fn two_sizes(&mut self, call: Invocation, second: &mut Size) -> Size {
        let Reply { value, second: other } = self.call(call).unwrap_or_default();
        *second = other.cast_signed();
        value.cast_signed()
    }
}
