//! The way in for emulators: a trap word and registers in, registers out.
//!
//! [`MemoryManager::trap`] is the core and needs no CPU. [`Dispatcher`] adds what involves one:
//! return addresses, and running callbacks as guest code.

mod cpu;
mod dispatcher;
mod implementation;
#[cfg(feature = "m68k")]
mod m68k;
mod os;
mod pascal;
mod rom_hook;
mod rom_tables;
mod serve;
mod toolbox;
pub mod words;

pub use cpu::{Cpu, split};
pub use dispatcher::{Dispatcher, Served};
pub use implementation::Implementation;
pub use rom_hook::RomHook;

#[cfg(feature = "m68k")]
pub use self::m68k::M68kBus;
use crate::error::{Error, Result};
pub use crate::manager::Callback;
use crate::manager::{MemoryManager, Reply};
use crate::memory::{BusError, Memory};

bitflags::bitflags! {
    /// The flag bits of a trap word.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct TrapFlags: u16 {
        /// OS traps: A0 carries a result. Without this the caller's A0 is kept.
        const RETURNS_A0 = 0x100;
        /// OS traps: zero the new block. On `BlockMove` it makes `BlockMoveData`.
        const CLEAR = 0x200;
        /// OS traps: use the system zone.
        const SYS = 0x400;
        /// Toolbox traps: return to the address on the stack.
        const AUTO_POP = 0x400;
    }
}

/// The registers that a Memory Manager trap reads or writes. All others are preserved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Registers {
    /// A size, flags or a selector in; a result code or a size out.
    pub d0: u32,
    /// A handle or a pointer, in or out.
    pub a0: u32,
    /// The destination of a copy. It is never changed.
    pub a1: u32,
    /// The stack pointer, at the arguments of a Pascal trap. 0 means `CurStackBase`.
    pub sp: u32,
    /// The condition codes, XNZVC.
    pub ccr: u8,
}

impl Registers {
    /// The registers of a call.
    pub const fn new(d0: u32, a0: u32, a1: u32, sp: u32) -> Self {
        Self { d0, a0, a1, sp, ccr: 0 }
    }

    /// Sets D0, and the condition codes as `TST.W D0` does.
    #[inline]
    fn set_d0(&mut self, value: u32) {
        let word = value as u16;
        self.d0 = value;
        self.ccr = self.ccr & 0x10 | u8::from(word >= 0x8000) << 3 | u8::from(word == 0) << 2;
    }

    /// Sets D0 to a value, or to the result code of an error.
    #[inline]
    fn set_result(&mut self, result: Result<u32>) {
        self.set_d0(result.unwrap_or_else(Error::in_d0));
    }

    /// The dispatcher restores the caller's A0 unless the trap word has bit 8.
    #[inline]
    fn set_a0(&mut self, word: u16, value: u32) {
        if word & TrapFlags::RETURNS_A0.bits() != 0 {
            self.a0 = value;
        }
    }
}

/// How a trap, or a call of the host's, ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub enum Outcome {
    /// The registers hold the results.
    Done,
    /// Not a Memory Manager trap. Nothing was touched.
    NotOurs,
    /// The trap is suspended. Run this routine, serving any traps that it makes, then call `resume`.
    Callback(Callback),
    /// A Pascal trap's frame, or one of its `VAR` arguments, is not in memory.
    BusError(BusError),
    /// The call is suspended for the host's own hook, as [`MemoryManager::return_hooks`] asks. Run
    /// that, then call `resume`. The routine in it is the guest's, whose turn comes next, or nil.
    Hook(Callback),
    /// A call of the host's, made with [`MemoryManager::call`], is over.
    Returned(Result<Reply>),
}

/// What a [`Dispatcher`] hands traps to: a [`MemoryManager`], or something that wraps one.
pub trait TrapServer {
    /// See [`MemoryManager::trap`].
    fn trap<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome;

    /// See [`MemoryManager::resume`].
    fn resume<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome;

    /// See [`MemoryManager::abandon`].
    fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool;

    /// The manager that does the work.
    fn manager(&mut self) -> &mut MemoryManager;
}

impl TrapServer for MemoryManager {
    #[inline]
    fn trap<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome {
        Self::trap(self, memory, word, registers)
    }

    fn resume<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        Self::resume(self, memory, result, registers)
    }

    fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        Self::abandon(self, memory)
    }

    fn manager(&mut self) -> &mut MemoryManager {
        self
    }
}
