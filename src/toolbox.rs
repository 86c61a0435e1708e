//! The Toolbox's own spelling, for porting C and Pascal.
//!
//! As on a Mac, a failed call returns nil or 0 and [`MemError`](Toolbox::MemError) says why.
//!
//! ```
//! use maczone::toolbox::{Toolbox, memFullErr, noErr};
//!
//! let mut mac = Toolbox::new(1 << 20)?;
//! let text = mac.NewHandleClear(40);
//! mac.HLock(text);
//! assert_eq!((mac.GetHandleSize(text), mac.MemError()), (40, noErr));
//! assert!(mac.NewPtr(1 << 24).is_nil());
//! assert_eq!(mac.MemError(), memFullErr);
//! # Ok::<(), maczone::Error>(())
//! ```
#![allow(non_snake_case, non_upper_case_globals)]

use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;

use crate::error::{Error, Result};
use crate::manager::{Callback, MacBuilder, MemoryManager};
use crate::memory::{Handle, Memory, Ptr};
use crate::options::Options;
use crate::trap::{Outcome, Registers, TrapFlags, words};

/// A count of bytes.
pub type Size = i32;
/// A result code.
pub type OSErr = i16;
/// A zone's address.
pub type THz = Ptr;

macro_rules! constants {
    ($($name:ident: $ty:ty = $value:literal $doc:literal;)*) => {$(
        #[doc = $doc]
        pub const $name: $ty = $value;
    )*};
}

constants! {
    maxSize: Size = 0x7fff_fff0 "A size that asks for a pass over the whole zone.";
    noErr: OSErr = 0 "No error.";
    paramErr: OSErr = -50 "A bad parameter.";
    memROZErr: OSErr = -99 "The zone is read-only.";
    memFullErr: OSErr = -108 "Not enough room.";
    nilHandleErr: OSErr = -109 "The handle is nil or empty.";
    memAdrErr: OSErr = -110 "An address outside memory.";
    memWZErr: OSErr = -111 "The block is free, or is no block.";
    memPurErr: OSErr = -112 "A locked block cannot be purged.";
    memAZErr: OSErr = -113 "The zone is damaged.";
    memBCErr: OSErr = -115 "A block is damaged, or is no block.";
    memLockedErr: OSErr = -117 "A locked block cannot be moved.";
}

/// What a zone's `gzProc` or `purgeProc` holds for a function installed here.
const FUNCTION: Ptr = Ptr::new(0xffff_fffd);
const SYS: u16 = TrapFlags::SYS.bits();
const CLEAR: u16 = TrapFlags::CLEAR.bits();

type GrowZone<M> = dyn Fn(&mut Toolbox<M>, Size) -> i32;
type PurgeProc<M> = dyn Fn(&mut Toolbox<M>, Handle);

/// A manager and its memory, with a method for each Toolbox routine.
pub struct Toolbox<M = Vec<u8>> {
    manager: MemoryManager,
    memory: M,
    grow_zones: BTreeMap<THz, Rc<GrowZone<M>>>,
    purge_procs: BTreeMap<THz, Rc<PurgeProc<M>>>,
}

impl Toolbox {
    /// A ready 32-bit Mac with `ram_size` bytes of its own.
    pub fn new(ram_size: u32) -> Result<Self> {
        let mut memory = vec![0; ram_size as usize];
        let manager = MacBuilder::new(ram_size).build(&mut memory, Options::new())?;
        Ok(Self::from_parts(manager, memory))
    }
}

/// A value that a register carries.
trait InRegister {
    fn to_register(self) -> u32;
}

macro_rules! in_register {
    ($($ty:ty: $value:ident => $register:expr;)*) => {$(
        impl InRegister for $ty {
            fn to_register(self) -> u32 {
                let $value = self;
                $register
            }
        }
    )*};
}

in_register! {
    Handle: handle => handle.address();
    Ptr: ptr => ptr.address();
    Size: size => size.cast_unsigned();
    i8: flags => flags.cast_unsigned().into();
}

/// Defines routines as Apple's glue does: arguments into registers, a trap, a result out of one.
macro_rules! glue {
    ($($name:ident($($arg:ident: $ty:ty = $register:ident),*) $(-> $out:ident)? = $word:expr;)*) => {$(
        #[doc = concat!("`", stringify!($name), "`.")]
        pub fn $name(&mut self, $($arg: $ty),*) $(-> $out)? {
            let _results = self.trap($word, Registers {
                $($register: $arg.to_register(),)*
                ..Registers::default()
            });
            $(glue!(@result $out _results))?
        }
    )*};
    (@result Size $results:ident) => { $results.d0.cast_signed().max(0) };
    (@result OSErr $results:ident) => { $results.d0 as OSErr };
    (@result i8 $results:ident) => { $results.d0 as i8 };
    (@result $address:ident $results:ident) => { $address::new($results.a0) };
}

impl<M: Memory> Toolbox<M> {
    /// The Toolbox of a manager that has been set up on `memory`.
    pub fn from_parts(manager: MemoryManager, memory: M) -> Self {
        Self { manager, memory, grow_zones: BTreeMap::new(), purge_procs: BTreeMap::new() }
    }

    /// The manager and the memory.
    pub fn parts(&mut self) -> (&mut MemoryManager, &mut M) {
        (&mut self.manager, &mut self.memory)
    }

    /// C's `*handle`: where the contents are now. Nil for an empty or bad handle.
    pub fn master_pointer(&self, handle: Handle) -> Ptr {
        self.manager.master_pointer(&self.memory, handle).unwrap_or_default()
    }

    glue! {
        InitApplZone() = words::INIT_APPL_ZONE;
        SetApplBase(start: Ptr = a0) = words::SET_APPL_BASE;
        SetApplLimit(limit: Ptr = a0) = words::SET_APPL_LIMIT;
        MaxApplZone() = words::MAX_APPL_ZONE;
        MoreMasters() = words::MORE_MASTERS;
        GetZone() -> THz = words::GET_ZONE;
        SetZone(zone: THz = a0) = words::SET_ZONE;
        HandleZone(handle: Handle = a0) -> THz = words::HANDLE_ZONE;
        PtrZone(ptr: Ptr = a0) -> THz = words::PTR_ZONE;

        NewHandle(size: Size = d0) -> Handle = words::NEW_HANDLE;
        NewHandleClear(size: Size = d0) -> Handle = words::NEW_HANDLE | CLEAR;
        NewHandleSys(size: Size = d0) -> Handle = words::NEW_HANDLE | SYS;
        NewHandleSysClear(size: Size = d0) -> Handle = words::NEW_HANDLE | SYS | CLEAR;
        NewEmptyHandle() -> Handle = words::NEW_EMPTY_HANDLE;
        NewEmptyHandleSys() -> Handle = words::NEW_EMPTY_HANDLE | SYS;
        DisposeHandle(handle: Handle = a0) = words::DISPOSE_HANDLE;
        GetHandleSize(handle: Handle = a0) -> Size = words::GET_HANDLE_SIZE;
        SetHandleSize(handle: Handle = a0, size: Size = d0) = words::SET_HANDLE_SIZE;
        ReallocateHandle(handle: Handle = a0, size: Size = d0) = words::REALLOCATE_HANDLE;
        RecoverHandle(ptr: Ptr = a0) -> Handle = words::RECOVER_HANDLE;
        RecoverHandleSys(ptr: Ptr = a0) -> Handle = words::RECOVER_HANDLE | SYS;
        EmptyHandle(handle: Handle = a0) = words::EMPTY_HANDLE;
        HLock(handle: Handle = a0) = words::H_LOCK;
        HUnlock(handle: Handle = a0) = words::H_UNLOCK;
        HPurge(handle: Handle = a0) = words::H_PURGE;
        HNoPurge(handle: Handle = a0) = words::H_NO_PURGE;
        HSetRBit(handle: Handle = a0) = words::H_SET_R_BIT;
        HClrRBit(handle: Handle = a0) = words::H_CLR_R_BIT;
        HGetState(handle: Handle = a0) -> i8 = words::H_GET_STATE;
        HSetState(handle: Handle = a0, flags: i8 = d0) = words::H_SET_STATE;
        MoveHHi(handle: Handle = a0) = words::MOVE_H_HI;

        NewPtr(size: Size = d0) -> Ptr = words::NEW_PTR;
        NewPtrClear(size: Size = d0) -> Ptr = words::NEW_PTR | CLEAR;
        NewPtrSys(size: Size = d0) -> Ptr = words::NEW_PTR | SYS;
        NewPtrSysClear(size: Size = d0) -> Ptr = words::NEW_PTR | SYS | CLEAR;
        DisposePtr(ptr: Ptr = a0) = words::DISPOSE_PTR;
        GetPtrSize(ptr: Ptr = a0) -> Size = words::GET_PTR_SIZE;
        SetPtrSize(ptr: Ptr = a0, size: Size = d0) = words::SET_PTR_SIZE;

        FreeMem() -> Size = words::FREE_MEM;
        FreeMemSys() -> Size = words::FREE_MEM | SYS;
        MaxBlock() -> Size = words::MAX_BLOCK;
        MaxBlockSys() -> Size = words::MAX_BLOCK | SYS;
        CompactMem(size: Size = d0) -> Size = words::COMPACT_MEM;
        CompactMemSys(size: Size = d0) -> Size = words::COMPACT_MEM | SYS;
        PurgeMem(size: Size = d0) = words::PURGE_MEM;
        PurgeMemSys(size: Size = d0) = words::PURGE_MEM | SYS;
        ReserveMem(size: Size = d0) = words::RESERVE_MEM;
        ReserveMemSys(size: Size = d0) = words::RESERVE_MEM | SYS;
        StackSpace() -> Size = words::STACK_SPACE;

        BlockMove(from: Ptr = a0, to: Ptr = a1, count: Size = d0) = words::BLOCK_MOVE;
        BlockMoveData(from: Ptr = a0, to: Ptr = a1, count: Size = d0) = words::BLOCK_MOVE_DATA;
        PtrToXHand(from: Ptr = a0, to: Handle = a1, count: Size = d0) -> OSErr = words::PTR_TO_X_HAND;
        PtrAndHand(from: Ptr = a0, to: Handle = a1, count: Size = d0) -> OSErr = words::PTR_AND_HAND;
        HandAndHand(from: Handle = a0, to: Handle = a1) -> OSErr = words::HAND_AND_HAND;
    }

    /// `InitZone`. Install a grow-zone function afterwards, with [`SetGrowZone`](Self::SetGrowZone).
    pub fn InitZone(&mut self, more_masters: i16, limit: Ptr, start: Ptr) {
        let masters = more_masters.cast_unsigned();
        self.manager.init_zone(&mut self.memory, start, limit, masters, Ptr::NIL).ok();
    }

    /// `SetGrowZone`. `mac.SetGrowZone(|_, _| 0)` is as good as none.
    pub fn SetGrowZone(&mut self, function: impl Fn(&mut Self, Size) -> i32 + 'static) {
        let zone = self.GetZone();
        self.grow_zones.insert(zone, Rc::new(function));
        self.manager.set_grow_zone(&mut self.memory, FUNCTION).ok();
    }

    /// C's `GetZone()->purgeProc = procedure`.
    pub fn SetPurgeProc(&mut self, procedure: impl Fn(&mut Self, Handle) + 'static) {
        let zone = self.GetZone();
        self.purge_procs.insert(zone, Rc::new(procedure));
        self.manager.set_purge_proc(&mut self.memory, FUNCTION).ok();
    }

    /// `HLockHi`.
    pub fn HLockHi(&mut self, handle: Handle) {
        self.MoveHHi(handle);
        self.HLock(handle);
    }

    /// `MaxMem`.
    pub fn MaxMem(&mut self, grow: &mut Size) -> Size {
        self.two_sizes(words::MAX_MEM, grow)
    }

    /// `MaxMemSys`.
    pub fn MaxMemSys(&mut self, grow: &mut Size) -> Size {
        self.two_sizes(words::MAX_MEM | SYS, grow)
    }

    /// `PurgeSpace`.
    pub fn PurgeSpace(&mut self, total: &mut Size, contiguous: &mut Size) {
        *total = self.two_sizes(words::PURGE_SPACE, contiguous);
    }

    /// `PurgeSpaceSys`.
    pub fn PurgeSpaceSys(&mut self, total: &mut Size, contiguous: &mut Size) {
        *total = self.two_sizes(words::PURGE_SPACE | SYS, contiguous);
    }

    /// `BlockZero`.
    pub fn BlockZero(&mut self, to: Ptr, count: Size) {
        self.manager.block_zero(&mut self.memory, to, count.cast_unsigned()).ok();
    }

    /// `HandToHand`. On success `handle` becomes the copy.
    pub fn HandToHand(&mut self, handle: &mut Handle) -> OSErr {
        let results = self.trap(words::HAND_TO_HAND, Registers::new(0, handle.address(), 0, 0));
        if results.d0 == 0 {
            *handle = Handle::new(results.a0);
        }
        results.d0 as OSErr
    }

    /// `PtrToHand`.
    pub fn PtrToHand(&mut self, from: Ptr, to: &mut Handle, count: Size) -> OSErr {
        let arguments = Registers::new(count.cast_unsigned(), from.address(), 0, 0);
        let results = self.trap(words::PTR_TO_HAND, arguments);
        *to = Handle::new(results.a0);
        results.d0 as OSErr
    }

    /// `Munger`. Negative for no match or an error.
    pub fn Munger(
        &mut self,
        handle: Handle,
        offset: i32,
        ptr1: Ptr,
        len1: i32,
        ptr2: Ptr,
        len2: i32,
    ) -> i32 {
        let [offset, len1, len2] = [offset, len1, len2].map(i32::cast_unsigned);
        let frame = [len2, ptr2.address(), len1, ptr1.address(), offset, handle.address(), 0];
        let stack = self.manager.stack_pointer();
        let sp = stack.address().wrapping_sub(size_of_val(&frame) as u32);
        let bytes = frame.map(u32::to_be_bytes);
        let result = self.memory.write_bytes(sp, bytes.as_flattened()).and_then(|()| {
            self.manager.set_stack_pointer(Ptr::new(sp));
            let popped = self.trap(words::MUNGER, Registers::default()).sp;
            self.manager.set_stack_pointer(stack);
            self.memory.read_u32(popped)
        });
        result.map_or(memAdrErr.into(), u32::cast_signed)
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

    fn two_sizes(&mut self, word: u16, in_a0: &mut Size) -> Size {
        let results = self.trap(word, Registers::default());
        *in_a0 = results.a0.cast_signed();
        results.d0.cast_signed().max(0)
    }

    fn trap(&mut self, word: u16, arguments: Registers) -> Registers {
        let mut registers = Registers { sp: self.manager.stack_pointer().address(), ..arguments };
        let mut outcome = self.manager.trap(&mut self.memory, word, &mut registers);
        while let Outcome::Callback(callback) = outcome {
            let is_ours = callback.routine() == self.StripAddress(FUNCTION);
            let result = if is_ours { self.call_back(callback) } else { None };
            outcome = self.manager.resume(&mut self.memory, result.unwrap_or(0), &mut registers);
        }
        registers
    }

    fn call_back(&mut self, callback: Callback) -> Option<u32> {
        match callback {
            Callback::GrowZone { zone, needed, .. } => {
                let function = Rc::clone(self.grow_zones.get(&zone)?);
                Some(function(self, needed.cast_signed()).cast_unsigned())
            }
            Callback::PurgeWarning { zone, handle, .. } => {
                Rc::clone(self.purge_procs.get(&zone)?)(self, handle);
                None
            }
        }
    }
}

impl<M> fmt::Debug for Toolbox<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Toolbox").field("manager", &self.manager).finish_non_exhaustive()
    }
}
