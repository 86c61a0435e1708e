//! From a routine's name to its call, for hosts that link guest code by name.

use super::call::{Call, Invocation, ZoneChoice};
use crate::layout::HandleState;
use crate::memory::{Handle, Ptr};

impl Call {
    /// The call for a routine of `MacMemory.h`, or `Munger`, by its name in InterfaceLib. `None` if
    /// there is no such routine, it only reads or writes a [global](crate::globals), or it has
    /// more arguments than are given.
    ///
    /// `arguments` are in C's order, so a PowerPC host passes r3 to r8. Those that only receive a
    /// result are ignored; the host fills them from the [`Reply`](crate::Reply). `HandToHand` takes
    /// the handle that its argument points to.
    ///
    /// ```
    /// use maczone::{Call, MacBuilder, Options, trap::Outcome};
    ///
    /// let mut ram = vec![0; 1 << 20];
    /// let mut mac = MacBuilder::new(1 << 20).build(&mut ram, Options::new())?;
    /// let call = Call::from_name("NewHandleSysClear", &[40]).unwrap();
    /// // `Outcome::Callback` would ask for the guest's grow-zone function to be run.
    /// let Outcome::Returned(reply) = mac.call(&mut ram, call) else { unreachable!() };
    /// assert_eq!(mac.handle_zone(&mut ram, reply?.handle())?, mac.system_zone(&ram)?);
    /// # Ok::<(), maczone::Error>(())
    /// ```
    pub fn from_name(name: &str, arguments: &[u32]) -> Option<Invocation> {
        let named = |name| Self::in_current_zone(name, arguments);
        let long = |index: usize| arguments.get(index).copied();
        let in_system = |call: Self| call.in_zone(ZoneChoice::System);
        let temporary = |call: Self| call.in_zone(ZoneChoice::Temporary).quiet();
        match name {
            "NewHandleSysClear" => named("NewHandleClear").map(in_system),
            "NewPtrSysClear" => named("NewPtrClear").map(in_system),
            "PurgeSpaceSysTotal" => Some(in_system(Self::PurgeSpace)),
            "NewHandleSys"
            | "NewEmptyHandleSys"
            | "NewPtrSys"
            | "RecoverHandleSys"
            | "ReallocateHandleSys"
            | "FreeMemSys"
            | "MaxMemSys"
            | "MaxBlockSys"
            | "PurgeSpaceSys"
            | "CompactMemSys"
            | "PurgeMemSys"
            | "ReserveMemSys" => named(name.strip_suffix("Sys")?).map(in_system),
            "TempMaxMem" => Some(temporary(Self::CompactMem(Self::MAX_SIZE))),
            "TempFreeMem" | "TempNewHandle" | "TempHLock" | "TempHUnlock" | "TempDisposeHandle" => {
                named(name.strip_prefix("Temp")?).map(temporary)
            }
            "BlockMove" | "BlockMoveUncached" | "BlockMoveData" | "BlockMoveDataUncached" => {
                let (from, to, len) = (Ptr::new(long(0)?), Ptr::new(long(1)?), long(2)?);
                Some(Self::BlockMove { from, to, len, is_data: name.contains("Data") }.quiet())
            }
            "BlockZero" | "BlockZeroUncached" => {
                Some(Self::BlockZero { to: Ptr::new(long(0)?), len: long(1)? }.quiet())
            }
            _ => named(name).map(Invocation::from),
        }
    }

    fn in_current_zone(name: &str, arguments: &[u32]) -> Option<Self> {
        let long = |index: usize| arguments.get(index).copied();
        let (handle, ptr) =
            (|index| long(index).map(Handle::new), |index| long(index).map(Ptr::new));
        let clear = name.ends_with("Clear");
        Some(match name {
            "NewHandle" | "NewHandleClear" => Self::NewHandle { size: long(0)?, clear },
            "NewEmptyHandle" => Self::NewEmptyHandle,
            "DisposeHandle" | "DisposHandle" => Self::DisposeHandle(handle(0)?),
            "GetHandleSize" | "InlineGetHandleSize" => Self::GetHandleSize(handle(0)?),
            "SetHandleSize" => Self::SetHandleSize(handle(0)?, long(1)?),
            "ReallocateHandle" | "ReallocHandle" => Self::ReallocateHandle(handle(0)?, long(1)?),
            "EmptyHandle" => Self::EmptyHandle(handle(0)?),
            "RecoverHandle" => Self::RecoverHandle(ptr(0)?),
            "HandleZone" => Self::HandleZone(handle(0)?),
            "MoveHHi" => Self::MoveHHi(handle(0)?),
            "HLockHi" => Self::HLockHi(handle(0)?),
            "HGetState" => Self::HGetState(handle(0)?),
            "HSetState" => {
                Self::set_state(handle(0)?, HandleState::from_bits_retain(long(1)? as u8))
            }
            "HLock" => Self::set_flags(handle(0)?, HandleState::LOCKED),
            "HUnlock" => Self::clear_flags(handle(0)?, HandleState::LOCKED),
            "HPurge" => Self::set_flags(handle(0)?, HandleState::PURGEABLE),
            "HNoPurge" => Self::clear_flags(handle(0)?, HandleState::PURGEABLE),
            "HSetRBit" => Self::set_flags(handle(0)?, HandleState::RESOURCE),
            "HClrRBit" => Self::clear_flags(handle(0)?, HandleState::RESOURCE),
            "NewPtr" | "NewPtrClear" => Self::NewPtr { size: long(0)?, clear },
            "DisposePtr" | "DisposPtr" => Self::DisposePtr(ptr(0)?),
            "GetPtrSize" => Self::GetPtrSize(ptr(0)?),
            "SetPtrSize" => Self::SetPtrSize(ptr(0)?, long(1)?),
            "PtrZone" => Self::PtrZone(ptr(0)?),
            "FreeMem" => Self::FreeMem,
            "MaxMem" => Self::MaxMem,
            "MaxBlock" => Self::MaxBlock,
            "PurgeSpace" | "PurgeSpaceTotal" => Self::PurgeSpace,
            "CompactMem" => Self::CompactMem(long(0)?),
            "PurgeMem" => Self::PurgeMem(long(0)?),
            "ReserveMem" | "ResrvMem" => Self::ReserveMem(long(0)?),
            "MoreMasters" => Self::MoreMasters,
            "MoreMasterPointers" => Self::MoreMasterPointers(long(0)?),
            "PtrToHand" => Self::PtrToHand { from: ptr(0)?, len: long(2)? },
            "HandToHand" => Self::HandToHand(handle(0)?),
            "PtrToXHand" => Self::PtrToXHand { from: ptr(0)?, to: handle(1)?, len: long(2)? },
            "PtrAndHand" => Self::PtrAndHand { from: ptr(0)?, to: handle(1)?, len: long(2)? },
            "HandAndHand" => Self::HandAndHand { from: handle(0)?, to: handle(1)? },
            "Munger" => Self::Munger {
                handle: handle(0)?,
                offset: long(1)?,
                find: (ptr(2)?, long(3)?.cast_signed()),
                replace: (ptr(4)?, long(5)?.cast_signed()),
            },
            "InitZone" => Self::InitZone {
                grow_zone: ptr(0)?,
                more_masters: long(1)? as u16,
                limit: ptr(2)?,
                start: ptr(3)?,
            },
            "GetZone" => Self::GetZone,
            "SetZone" => Self::SetZone(ptr(0)?),
            "SetGrowZone" => Self::SetGrowZone(ptr(0)?),
            "InitApplZone" => Self::InitApplZone,
            "SetApplBase" => Self::SetApplBase(ptr(0)?),
            "SetApplLimit" => Self::SetApplLimit(ptr(0)?),
            "MaxApplZone" => Self::MaxApplZone,
            "StackSpace" => Self::StackSpace,
            _ => return None,
        })
    }
}
