//! Traps on a whole CPU, with return addresses and the guest's callbacks seen to.

use maczone::BusError;
use maczone::trap::{self, RomHook, Served};

use crate::instance::{Maczone, enter_with, required};
use crate::memory::{Guest, Memory};
use crate::server::Server;
use crate::status::{
    Failure, MACZONE_BUSY, MACZONE_CALLBACK, MACZONE_HOOK, MACZONE_NOT_OURS, MACZONE_OK, Status,
};

/// The A-line word that a callback returns to. Hand it to `maczone_cpu_trap` like any other.
pub const MACZONE_RETURN_TRAP: u16 = 0xabfe;

/// A 68k's registers. Copy them in before each `maczone_cpu_*` function, and back after it.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Cpu {
    /// D0 to D7.
    pub d: [u32; 8],
    /// A0 to A7.
    pub a: [u32; 8],
    /// The address of the next instruction.
    pub pc: u32,
    /// The status register. Only its condition codes are changed.
    pub sr: u16,
}

impl trap::Cpu for Cpu {
    fn register(&self, number: usize) -> u32 {
        if number < 8 { self.d[number] } else { self.a[number - 8] }
    }

    fn set_register(&mut self, number: usize, value: u32) {
        *(if number < 8 { &mut self.d[number] } else { &mut self.a[number - 8] }) = value;
    }

    fn pc(&self) -> u32 {
        self.pc
    }

    fn set_pc(&mut self, pc: u32) {
        self.pc = pc;
    }

    fn ccr(&self) -> u8 {
        self.sr as u8 & 0x1f
    }

    fn set_ccr(&mut self, ccr: u8) {
        self.sr = self.sr & !0x1f | u16::from(ccr);
    }

    fn active_stack(&self) -> u8 {
        if self.sr & 0x2000 == 0 { 0 } else { (self.sr >> 12 & 3) as u8 }
    }
}

unsafe fn dispatch(
    this: *mut Maczone,
    memory: Memory,
    cpu: Option<&mut Cpu>,
    step: impl FnOnce(&mut RomHook<Server>, &mut Cpu, &mut Guest<'_>) -> Result<Served, BusError>,
) -> Status {
    // SAFETY: the crate's rule.
    unsafe {
        enter_with(this, memory, |state, guest| {
            Ok(match step(&mut state.hook, required(cpu, "the CPU")?, guest)? {
                Served::InCallback { .. } => MACZONE_CALLBACK,
                Served::Hook(_) => MACZONE_HOOK,
                Served::Blocked => {
                    let text = "a call made during the callback is still suspended; resume or abandon it first";
                    return Err(Failure::Other(MACZONE_BUSY, text.to_owned()));
                }
                Served::NotOurs => MACZONE_NOT_OURS,
                _ => MACZONE_OK,
            })
        })
    }
}

/// Serves the A-line trap `word`. The PC must be past it, and no exception frame pushed. After
/// `MACZONE_CALLBACK` the CPU is at the start of the guest's routine: just let it run on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_cpu_trap(
    mz: *mut Maczone,
    memory: Memory,
    word: u16,
    cpu: Option<&mut Cpu>,
) -> Status {
    unsafe {
        dispatch(mz, memory, cpu, |hook, cpu, guest| hook.dispatcher().serve(cpu, guest, word))
    }
}

/// The same for a routine that the guest has called by JSR, having taken it from the trap table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_cpu_subroutine(
    mz: *mut Maczone,
    memory: Memory,
    word: u16,
    cpu: Option<&mut Cpu>,
) -> Status {
    unsafe {
        dispatch(mz, memory, cpu, |hook, cpu, guest| {
            hook.dispatcher().serve_subroutine(cpu, guest, word)
        })
    }
}

/// Goes on after one of these functions gave `MACZONE_HOOK`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_cpu_finish_hook(
    mz: *mut Maczone,
    memory: Memory,
    made_room: bool,
    cpu: Option<&mut Cpu>,
) -> Status {
    unsafe { dispatch(mz, memory, cpu, |hook, cpu, guest| hook.finish_hook(cpu, guest, made_room)) }
}

/// Gives up the traps whose callbacks the guest has jumped out of, judging by its stack. Call it
/// before each trap, unless a callback may move its own stack higher in memory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_cpu_abandon_unwound(
    mz: *mut Maczone,
    memory: Memory,
    cpu: Option<&mut Cpu>,
) -> Status {
    unsafe {
        dispatch(mz, memory, cpu, |hook, cpu, guest| {
            hook.dispatcher().abandon_unwound(cpu, guest);
            Ok(Served::Done)
        })
    }
}

/// For a host that runs a real ROM: notes where its trap tables say that our routines are. Call it at
/// the machine's first A-line trap, and again after each restart.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_rom_read_tables(mz: *mut Maczone, memory: Memory) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            Ok(state.hook.read_tables(guest).map(|_| MACZONE_OK)?)
        })
    }
}

/// Whether `pc` may be at one of those routines, or at a callback's return. Ask before each instruction.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_rom_is_at(mz: *const Maczone, pc: u32) -> bool {
    unsafe { mz.as_ref() }.is_some_and(|this| this.peek(|state| state.hook.is_at(pc)) == Some(true))
}

/// Serves what the PC is at, or gives `MACZONE_NOT_OURS`. `cost` gets the rough number of instructions
/// that the ROM would have taken, for the host to charge.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_rom_serve(
    mz: *mut Maczone,
    memory: Memory,
    cpu: Option<&mut Cpu>,
    cost: Option<&mut std::mem::MaybeUninit<u32>>,
) -> Status {
    let mut charge = 0;
    let status = unsafe {
        dispatch(mz, memory, cpu, |hook, cpu, guest| {
            hook.serve(cpu, guest).map(|(served, cost)| {
                charge = cost;
                served
            })
        })
    };
    cost.map(|cost| cost.write(charge));
    status
}
