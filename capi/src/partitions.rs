//! Launching, switching and quitting applications.

use std::mem::MaybeUninit;

use maczone::Ptr;

use crate::instance::{Maczone, enter_with, required};
use crate::memory::Memory;
use crate::named::choice;
use crate::status::{MACZONE_OK, Status};

/// What an application asks for.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Launch {
    /// The whole partition.
    pub size: u32,
    /// Its stack; 0 for 24 KB.
    pub stack_size: u32,
    /// Its globals, below A5.
    pub below_a5: u32,
    /// Its parameters and jump table, above A5.
    pub above_a5: u32,
}

/// A running application's memory.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Partition {
    /// Its zone, which also names it.
    pub zone: u32,
    /// Where its stack starts.
    pub stack_base: u32,
    /// Its A5.
    pub a5: u32,
}

/// Makes a partition in `zone`, usually `MACZONE_ZONE_TEMPORARY`, and switches to it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_launch(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    request: Option<&Launch>,
    partition: Option<&mut MaybeUninit<Partition>>,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            let (request, out) =
                (required(request, "the request")?, required(partition, "the partition")?);
            let mut launch = maczone::Launch::new(request.size)
                .a5_world(request.below_a5, request.above_a5)
                .in_zone(choice(zone));
            if request.stack_size != 0 {
                launch = launch.stack_size(request.stack_size);
            }
            let made = state.manager().launch(guest, launch)?;
            let [zone, stack_base, a5] = [made.zone, made.stack_base, made.a5].map(Ptr::address);
            out.write(Partition { zone, stack_base, a5 });
            Ok(MACZONE_OK)
        })
    }
}

/// Makes a partition current; with 0, goes back to the world from before the first launch.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_switch_to(
    mz: *mut Maczone,
    memory: Memory,
    partition_zone: u32,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            state.manager().switch_to(guest, Ptr::new(partition_zone))?;
            Ok(MACZONE_OK)
        })
    }
}

/// Frees a partition, and the temporary handles that were made while it was current.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_quit(
    mz: *mut Maczone,
    memory: Memory,
    partition_zone: u32,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            state.manager().quit(guest, Ptr::new(partition_zone))?;
            Ok(MACZONE_OK)
        })
    }
}
