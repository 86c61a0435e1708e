//! The named calls on handles.

use std::mem::MaybeUninit;

use maczone::{Call, Handle, HandleState, Ptr};

use crate::instance::Maczone;
use crate::memory::Memory;
use crate::named::{call, choice};
use crate::status::Status;

/// `NewHandle`, with its Clear, Sys and Temp forms.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_new_handle(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    size: u32,
    clear: bool,
    handle: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::NewHandle { size, clear }.in_zone(choice(zone)), [handle]) }
}

/// `NewEmptyHandle`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_new_empty_handle(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    handle: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::NewEmptyHandle.in_zone(choice(zone)), [handle]) }
}

/// `DisposeHandle`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_dispose_handle(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
) -> Status {
    unsafe { call(mz, memory, Call::DisposeHandle(Handle::new(handle)), []) }
}

/// `GetHandleSize`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_get_handle_size(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
    size: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::GetHandleSize(Handle::new(handle)), [size]) }
}

/// `SetHandleSize`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_handle_size(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
    size: u32,
) -> Status {
    unsafe { call(mz, memory, Call::SetHandleSize(Handle::new(handle), size), []) }
}

/// `ReallocateHandle`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_reallocate_handle(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
    size: u32,
) -> Status {
    unsafe { call(mz, memory, Call::ReallocateHandle(Handle::new(handle), size), []) }
}

/// `EmptyHandle`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_empty_handle(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
) -> Status {
    unsafe { call(mz, memory, Call::EmptyHandle(Handle::new(handle)), []) }
}

/// Gives `from`'s block to `to`, in the same zone, in place of its own. `from` is left empty.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_give_block(
    mz: *mut Maczone,
    memory: Memory,
    from: u32,
    to: u32,
) -> Status {
    unsafe {
        call(mz, memory, Call::GiveBlock { from: Handle::new(from), to: Handle::new(to) }, [])
    }
}

/// `RecoverHandle`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_recover_handle(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    ptr: u32,
    handle: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::RecoverHandle(Ptr::new(ptr)).in_zone(choice(zone)), [handle]) }
}

/// `HandleZone`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_handle_zone(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
    zone: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::HandleZone(Handle::new(handle)), [zone]) }
}

/// `MoveHHi`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_move_h_hi(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
) -> Status {
    unsafe { call(mz, memory, Call::MoveHHi(Handle::new(handle)), []) }
}

/// `HLock`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_h_lock(mz: *mut Maczone, memory: Memory, handle: u32) -> Status {
    unsafe { call(mz, memory, Call::set_flags(Handle::new(handle), HandleState::LOCKED), []) }
}

/// `HUnlock`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_h_unlock(mz: *mut Maczone, memory: Memory, handle: u32) -> Status {
    unsafe { call(mz, memory, Call::clear_flags(Handle::new(handle), HandleState::LOCKED), []) }
}

/// `HPurge`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_h_purge(mz: *mut Maczone, memory: Memory, handle: u32) -> Status {
    unsafe { call(mz, memory, Call::set_flags(Handle::new(handle), HandleState::PURGEABLE), []) }
}

/// `HNoPurge`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_h_no_purge(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
) -> Status {
    unsafe { call(mz, memory, Call::clear_flags(Handle::new(handle), HandleState::PURGEABLE), []) }
}

/// `HSetRBit`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_h_set_r_bit(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
) -> Status {
    unsafe { call(mz, memory, Call::set_flags(Handle::new(handle), HandleState::RESOURCE), []) }
}

/// `HClrRBit`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_h_clr_r_bit(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
) -> Status {
    unsafe { call(mz, memory, Call::clear_flags(Handle::new(handle), HandleState::RESOURCE), []) }
}

/// `HGetState`: $80 is locked, $40 purgeable and $20 a resource.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_h_get_state(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
    state: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::HGetState(Handle::new(handle)), [state]) }
}

/// `HSetState`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_h_set_state(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
    state: u8,
) -> Status {
    unsafe {
        call(
            mz,
            memory,
            Call::set_state(Handle::new(handle), HandleState::from_bits_retain(state)),
            [],
        )
    }
}
