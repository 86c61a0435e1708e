//! Questions that change nothing in the guest.

use std::mem::MaybeUninit;

use maczone::{BlockKind, Handle, MemoryManager, Place, Ptr};

use crate::events::Event;
use crate::instance::{Maczone, Out, ask, enter, enter_with, offer};
use crate::memory::{Guest, Memory};
use crate::status::{
    Failure, MACZONE_MEM_BC_ERR, MACZONE_NONE, MACZONE_NOT_OURS, MACZONE_OK, Status,
};

/// No block: an empty handle, or a zone's header or trailer.
pub const MACZONE_BLOCK_NONE: u32 = 0;
/// A free block.
pub const MACZONE_BLOCK_FREE: u32 = 1;
/// A nonrelocatable block.
pub const MACZONE_BLOCK_POINTER: u32 = 2;
/// A relocatable block.
pub const MACZONE_BLOCK_HANDLE: u32 = 3;

/// A block, and its zone. Fields that do not apply are 0.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Block {
    /// The innermost zone there.
    pub zone: u32,
    /// One of `MACZONE_BLOCK_*`.
    pub kind: u32,
    /// The address of its contents.
    pub data: u32,
    /// Their size.
    pub size: u32,
    /// Its handle.
    pub handle: u32,
    /// That handle's flags.
    pub state: u8,
}

impl From<Place> for Block {
    fn from(place: Place) -> Self {
        let zone = place.zone.address();
        place.block.map_or(Self { zone, ..Self::default() }, |block| Self {
            zone,
            kind: match block.kind {
                BlockKind::Free => MACZONE_BLOCK_FREE,
                BlockKind::Nonrelocatable => MACZONE_BLOCK_POINTER,
                _ => MACZONE_BLOCK_HANDLE,
            },
            data: block.data.address(),
            size: block.logical_size,
            handle: block.handle.map_or(0, Handle::address),
            state: block.state.bits(),
        })
    }
}

/// Gives `MACZONE_NOT_OURS` where `question` has no answer.
unsafe fn query<T>(
    this: *mut Maczone,
    memory: Memory,
    out: Out<'_, T>,
    question: impl FnOnce(&MemoryManager, &Guest<'_>) -> maczone::Result<Option<T>>,
) -> Status {
    // SAFETY: the crate's rule.
    unsafe {
        enter_with(this, memory, |state, guest| {
            offer(out, question(state.manager(), guest)?, MACZONE_NOT_OURS)
        })
    }
}

/// The zone and block that any address is in, or `MACZONE_NOT_OURS`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_find_address(
    mz: *mut Maczone,
    memory: Memory,
    address: u32,
    block: Option<&mut MaybeUninit<Block>>,
) -> Status {
    unsafe {
        query(mz, memory, block, |manager, guest| {
            Ok(manager.find_address(guest, Ptr::new(address)).map(Block::from))
        })
    }
}

/// Those of a handle in use, or `MACZONE_NOT_OURS`: `IsHandleValid`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_find_handle(
    mz: *mut Maczone,
    memory: Memory,
    handle: u32,
    block: Option<&mut MaybeUninit<Block>>,
) -> Status {
    unsafe {
        query(mz, memory, block, |manager, guest| {
            Ok(manager.find_handle(guest, Handle::new(handle)).map(Block::from))
        })
    }
}

/// Those of a pointer in use, or `MACZONE_NOT_OURS`: `IsPointerValid`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_find_ptr(
    mz: *mut Maczone,
    memory: Memory,
    ptr: u32,
    block: Option<&mut MaybeUninit<Block>>,
) -> Status {
    unsafe {
        query(mz, memory, block, |manager, guest| {
            Ok(manager.find_ptr(guest, Ptr::new(ptr)).map(Block::from))
        })
    }
}

/// `MemError`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_mem_error(
    mz: *mut Maczone,
    memory: Memory,
    code: Option<&mut MaybeUninit<i16>>,
) -> Status {
    unsafe { query(mz, memory, code, |manager, guest| manager.mem_error(guest).map(Some)) }
}

/// Whether a stack at `sp` has run into the application zone: a Mac's system error 28.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_stack_is_in_heap(
    mz: *mut Maczone,
    memory: Memory,
    sp: u32,
    answer: Option<&mut MaybeUninit<bool>>,
) -> Status {
    unsafe {
        query(mz, memory, answer, |manager, guest| {
            manager.stack_is_in_heap(guest, Ptr::new(sp)).map(Some)
        })
    }
}

/// Where the manager last heard that the stack is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_stack_pointer(
    mz: *mut Maczone,
    sp: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { ask(mz, sp, |state| state.manager().stack_pointer().address()) }
}

/// `StripAddress`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_strip_address(
    mz: *mut Maczone,
    address: u32,
    stripped: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { ask(mz, stripped, |state| state.manager().strip_address(Ptr::new(address)).address()) }
}

/// Checks the zone at `start`, or with 0 every zone. `maczone_error_text` has the report.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_check(mz: *mut Maczone, memory: Memory, start: u32) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            let checked = match start {
                0 => state.manager().check(guest),
                _ => state.manager().check_zone(guest, Ptr::new(start)),
            };
            checked
                .map(|()| MACZONE_OK)
                .map_err(|damage| Failure::Other(MACZONE_MEM_BC_ERR, damage.to_string()))
        })
    }
}

/// Takes the oldest event, or gives `MACZONE_NONE`. Events are kept only with the option `events`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_next_event(
    mz: *mut Maczone,
    event: Option<&mut MaybeUninit<Event>>,
) -> Status {
    unsafe { enter(mz, |state| offer(event, state.events.pop_front(), MACZONE_NONE)) }
}
