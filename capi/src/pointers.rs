//! The named calls on nonrelocatable blocks.

use std::mem::MaybeUninit;

use maczone::{Call, Handle, Ptr};

use crate::instance::Maczone;
use crate::memory::Memory;
use crate::named::{call, call_for_effect, choice};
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

/// Makes a pointer's block that of the empty handle `to`, in the same zone, where it lies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_attach_block(
    mz: *mut Maczone,
    memory: Memory,
    block: u32,
    to: u32,
) -> Status {
    unsafe {
        call(mz, memory, Call::AttachBlock { block: Ptr::new(block), to: Handle::new(to) }, [])
    }
}

/// Makes a handle's block a pointer's, where it lies. The handle is left empty.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_detach_block(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
    ptr: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call_for_effect(mz, memory, Call::DetachBlock(Handle::new(handle)), [ptr]) }
}

/// Frees the block whose contents start at `address`. If it is a handle's, that is left empty.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_dispose_block(
    mz: *mut Maczone,
    memory: Memory,
    address: u32,
) -> Status {
    unsafe { call(mz, memory, Call::DisposeBlock(Ptr::new(address)), []) }
}
