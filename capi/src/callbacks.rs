//! What a suspended call waits for.

use std::mem::MaybeUninit;

use maczone::trap::{self, TrapServer};
use maczone::{Memory as _, Ptr};

use crate::instance::{Maczone, ask, enter, enter_with, required};
use crate::memory::Memory;
use crate::status::{MACZONE_NONE, MACZONE_OK, Status};

/// A grow-zone function or a purge warning.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Callback {
    /// True for a grow-zone function, which returns nonzero if it has made room.
    pub is_grow_zone: bool,
    /// The zone.
    pub zone: u32,
    /// The guest's routine. For a hook it may be 0.
    pub routine: u32,
    /// The bytes needed, or the handle that is about to be purged.
    pub argument: u32,
    /// The handle that a grow-zone function must leave alone, or 0.
    pub root: u32,
}

/// Says what the innermost suspended call waits for, or gives `MACZONE_NONE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_awaited(
    mz: *mut Maczone,
    callback: Option<&mut MaybeUninit<Callback>>,
) -> Status {
    unsafe {
        enter(mz, |state| {
            let out = required(callback, "the callback")?;
            let Some(awaited) = state.manager().awaited() else { return Ok(MACZONE_NONE) };
            let (zone, root) = match awaited {
                trap::Callback::GrowZone { zone, root, .. } => (zone.address(), root.address()),
                trap::Callback::PurgeWarning { zone, .. } => (zone.address(), 0),
                _ => (0, 0),
            };
            let (routine, argument) = (awaited.routine().address(), awaited.argument());
            out.write(Callback {
                is_grow_zone: awaited.has_result(),
                zone,
                routine,
                argument,
                root,
            });
            Ok(MACZONE_OK)
        })
    }
}

/// Pushes the awaited routine's Pascal frame below `*sp`, and lowers that. When a grow-zone function
/// returns to `return_address`, its result is the long on top of the stack.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_push_callback(
    mz: *mut Maczone,
    memory: Memory,
    return_address: u32,
    sp: Option<&mut u32>,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            let sp = required(sp, "the stack pointer")?;
            let Some(awaited) = state.manager().awaited() else { return Ok(MACZONE_NONE) };
            let mut top = *sp;
            for long in awaited
                .has_result()
                .then_some(0)
                .into_iter()
                .chain([awaited.argument(), return_address])
            {
                top = top.wrapping_sub(4);
                guest.write_u32(state.manager().strip_address(Ptr::new(top)).address(), long)?;
            }
            *sp = top;
            Ok(MACZONE_OK)
        })
    }
}

/// Gives up the innermost suspended call, leaving the heap sound. `MACZONE_NONE` if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_abandon(mz: *mut Maczone, memory: Memory) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            let abandoned = if state.dispatcher().is_waiting() {
                state.dispatcher().abandon(guest)
            } else {
                state.dispatcher().server_mut().abandon(guest)
            };
            Ok(if abandoned { MACZONE_OK } else { MACZONE_NONE })
        })
    }
}

/// How many calls are suspended. After a `longjmp`, abandon calls until it is what it was before.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_suspended_calls(
    mz: *mut Maczone,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    unsafe { ask(mz, count, |state| state.manager().suspended_calls()) }
}
