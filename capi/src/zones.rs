//! The named calls on zones, and what the host tells the manager about its own layout.

use std::mem::MaybeUninit;

use maczone::{Call, Ptr};

use crate::instance::{Maczone, enter, enter_with};
use crate::memory::Memory;
use crate::named::{call, call_for_effect, choice};
use crate::status::{MACZONE_OK, Status};

/// `InitZone`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_init_zone(
    mz: *mut Maczone,
    memory: Memory,
    start: u32,
    limit: u32,
    more_masters: u16,
    grow_zone: u32,
) -> Status {
    unsafe {
        call(
            mz,
            memory,
            Call::InitZone {
                start: Ptr::new(start),
                limit: Ptr::new(limit),
                more_masters,
                grow_zone: Ptr::new(grow_zone),
            },
            [],
        )
    }
}

/// `GetZone`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_get_zone(
    mz: *mut Maczone,
    memory: Memory,
    zone: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::GetZone, [zone]) }
}

/// `SetZone`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_zone(mz: *mut Maczone, memory: Memory, zone: u32) -> Status {
    unsafe { call(mz, memory, Call::SetZone(Ptr::new(zone)), []) }
}

/// `SetGrowZone`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_grow_zone(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    routine: u32,
) -> Status {
    unsafe { call(mz, memory, Call::SetGrowZone(Ptr::new(routine)).in_zone(choice(zone)), []) }
}

/// `InitApplZone`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_init_appl_zone(mz: *mut Maczone, memory: Memory) -> Status {
    unsafe { call(mz, memory, Call::InitApplZone, []) }
}

/// `SetApplBase`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_appl_base(
    mz: *mut Maczone,
    memory: Memory,
    start: u32,
) -> Status {
    unsafe { call(mz, memory, Call::SetApplBase(Ptr::new(start)), []) }
}

/// `SetApplLimit`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_appl_limit(
    mz: *mut Maczone,
    memory: Memory,
    limit: u32,
) -> Status {
    unsafe { call(mz, memory, Call::SetApplLimit(Ptr::new(limit)), []) }
}

/// `MaxApplZone`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_max_appl_zone(mz: *mut Maczone, memory: Memory) -> Status {
    unsafe { call(mz, memory, Call::MaxApplZone, []) }
}

/// `StackSpace`. It is signed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_stack_space(
    mz: *mut Maczone,
    memory: Memory,
    space: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::StackSpace, [space]) }
}

/// `MoreMasters`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_more_masters(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
) -> Status {
    unsafe { call(mz, memory, Call::MoreMasters.in_zone(choice(zone)), []) }
}

/// `MoreMasterPointers`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_more_master_pointers(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    count: u32,
) -> Status {
    unsafe { call(mz, memory, Call::MoreMasterPointers(count).in_zone(choice(zone)), []) }
}

/// `FreeMem`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_free_mem(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    bytes: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::FreeMem.in_zone(choice(zone)), [bytes]) }
}

/// `MaxMem`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_max_mem(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    largest: Option<&mut MaybeUninit<u32>>,
    grow: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call_for_effect(mz, memory, Call::MaxMem.in_zone(choice(zone)), [largest, grow]) }
}

/// `MaxBlock`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_max_block(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    largest: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call(mz, memory, Call::MaxBlock.in_zone(choice(zone)), [largest]) }
}

/// `PurgeSpace`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_purge_space(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    total: Option<&mut MaybeUninit<u32>>,
    contiguous: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe {
        call_for_effect(mz, memory, Call::PurgeSpace.in_zone(choice(zone)), [total, contiguous])
    }
}

/// `CompactMem`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_compact_mem(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    size: u32,
    largest: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe { call_for_effect(mz, memory, Call::CompactMem(size).in_zone(choice(zone)), [largest]) }
}

/// `PurgeMem`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_purge_mem(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    size: u32,
) -> Status {
    unsafe { call(mz, memory, Call::PurgeMem(size).in_zone(choice(zone)), []) }
}

/// `ReserveMem`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_reserve_mem(
    mz: *mut Maczone,
    memory: Memory,
    zone: u32,
    size: u32,
) -> Status {
    unsafe { call(mz, memory, Call::ReserveMem(size).in_zone(choice(zone)), []) }
}

/// Sets the current zone's purge warning to a routine of the guest's, or with 0 removes it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_purge_proc(
    mz: *mut Maczone,
    memory: Memory,
    routine: u32,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            state.manager().set_purge_proc(guest, Ptr::new(routine))?;
            Ok(MACZONE_OK)
        })
    }
}

/// Whether the named calls leave `MemErr` alone from now on, and `InitZone` `TheZone` too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_quiet(mz: *mut Maczone, quiet: bool) -> Status {
    unsafe {
        enter(mz, |state| {
            state.is_quiet = quiet;
            Ok(MACZONE_OK)
        })
    }
}

/// Tells the named calls where the stack is. Each trap does so too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_stack_pointer(mz: *mut Maczone, sp: u32) -> Status {
    unsafe {
        enter(mz, |state| {
            state.manager().set_stack_pointer(Ptr::new(sp));
            Ok(MACZONE_OK)
        })
    }
}

/// Names the zone of temporary memory; with 0, the one after the system zone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_temporary_zone(mz: *mut Maczone, start: u32) -> Status {
    unsafe {
        enter(mz, |state| {
            state.manager().set_temporary_zone(Ptr::new(start));
            Ok(MACZONE_OK)
        })
    }
}

/// Drops what the manager remembers of RAM. Call it after replacing RAM without `maczone_restore`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_rebuild_index(mz: *mut Maczone) -> Status {
    unsafe {
        enter(mz, |state| {
            state.manager().rebuild_index();
            Ok(MACZONE_OK)
        })
    }
}
