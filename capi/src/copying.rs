//! The named calls that copy.

use std::mem::MaybeUninit;

use maczone::{Call, Handle, Ptr};

use crate::instance::{Maczone, enter_with};
use crate::memory::Memory;
use crate::named::{call, call_for_effect, choice};
use crate::status::{MACZONE_OK, Status};

/// `PtrToHand`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_ptr_to_hand(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    from: u32,
    len: u32,
    handle: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe {
        call(
            mz,
            memory,
            Call::PtrToHand { from: Ptr::new(from), len }.in_zone(choice(zone)),
            [handle],
        )
    }
}

/// `HandToHand`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_hand_to_hand(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
    copy: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::HandToHand(Handle::new(handle)), [copy]) }
}

/// `PtrToXHand`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_ptr_to_x_hand(
    mz: *mut Maczone,
    memory: Memory,
    from: u32,
    to: u32,
    len: u32,
) -> Status {
    unsafe {
        call(mz, memory, Call::PtrToXHand { from: Ptr::new(from), to: Handle::new(to), len }, [])
    }
}

/// `PtrAndHand`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_ptr_and_hand(
    mz: *mut Maczone,
    memory: Memory,
    from: u32,
    to: u32,
    len: u32,
) -> Status {
    unsafe {
        call(mz, memory, Call::PtrAndHand { from: Ptr::new(from), to: Handle::new(to), len }, [])
    }
}

/// `HandAndHand`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_hand_and_hand(
    mz: *mut Maczone,
    memory: Memory,
    from: u32,
    to: u32,
) -> Status {
    unsafe {
        call(mz, memory, Call::HandAndHand { from: Handle::new(from), to: Handle::new(to) }, [])
    }
}

/// `Munger`. Its result is signed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_munger(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
    offset: u32,
    ptr1: u32,
    len1: i32,
    ptr2: u32,
    len2: i32,
    result: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe {
        call_for_effect(
            mz,
            memory,
            Call::Munger {
                handle: Handle::new(handle),
                offset,
                find: (Ptr::new(ptr1), len1),
                replace: (Ptr::new(ptr2), len2),
            },
            [result],
        )
    }
}

/// `BlockMove`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_block_move(
    mz: *mut Maczone,
    memory: Memory,
    from: u32,
    to: u32,
    len: u32,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            state.manager().block_move(guest, Ptr::new(from), Ptr::new(to), len)?;
            Ok(MACZONE_OK)
        })
    }
}

/// `BlockMoveData`, which makes no event.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_block_move_data(
    mz: *mut Maczone,
    memory: Memory,
    from: u32,
    to: u32,
    len: u32,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            state.manager().block_move_data(guest, Ptr::new(from), Ptr::new(to), len)?;
            Ok(MACZONE_OK)
        })
    }
}

/// `BlockZero`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_block_zero(
    mz: *mut Maczone,
    memory: Memory,
    to: u32,
    len: u32,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            state.manager().block_zero(guest, Ptr::new(to), len)?;
            Ok(MACZONE_OK)
        })
    }
}
