//! The named calls on nonrelocatable blocks.

use std::mem::MaybeUninit;

use maczone::{Call, Ptr};

use crate::instance::Maczone;
use crate::memory::Memory;
use crate::named::{call, choice};
use crate::status::Status;

/// `NewPtr`, with its Clear and Sys forms.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_new_ptr(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    size: u32,
    clear: bool,
    ptr: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::NewPtr { size, clear }.in_zone(choice(zone)), [ptr]) }
}

/// `DisposePtr`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_dispose_ptr(mz: *mut Maczone, memory: Memory, ptr: u32) -> Status {
    unsafe { call(mz, memory, Call::DisposePtr(Ptr::new(ptr)), []) }
}

/// `GetPtrSize`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_get_ptr_size(
    mz: *mut Maczone,
    memory: Memory,
    ptr: u32,
    size: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::GetPtrSize(Ptr::new(ptr)), [size]) }
}

/// `SetPtrSize`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_ptr_size(
    mz: *mut Maczone,
    memory: Memory,
    ptr: u32,
    size: u32,
) -> Status {
    unsafe { call(mz, memory, Call::SetPtrSize(Ptr::new(ptr), size), []) }
}

/// `PtrZone`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_ptr_zone(
    mz: *mut Maczone,
    memory: Memory,
    ptr: u32,
    zone: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::PtrZone(Ptr::new(ptr)), [zone]) }
}
