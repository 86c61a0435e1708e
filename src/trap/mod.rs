//! The way in for emulators: a trap word and registers in, registers out.
//!
//! [`MemoryManager::trap`] is the core and needs no CPU. [`Dispatcher`] adds what involves one:
//! return addresses, and running callbacks as guest code.

mod dispatcher;
#[cfg(feature = "m68k")]
mod m68k;
mod os;
mod pascal;
mod toolbox;
pub mod words;

pub use dispatcher::{Cpu, Dispatcher, Served};

#[cfg(feature = "script")]
pub(crate) use toolbox::TEMP_NEW_HANDLE;

#[cfg(feature = "m68k")]
pub use self::m68k::M68kBus;
use crate::error::Result;
pub use crate::manager::Callback;
use crate::manager::{Caller, Job, MemoryManager};
use crate::memory::{BusError, Memory};
use crate::zone::{Step, Stop};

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
    #[inline(always)]
    fn set_d0(&mut self, value: u32) {
        let word = value as u16;
        self.d0 = value;
        self.ccr = self.ccr & 0x10 | u8::from(word >= 0x8000) << 3 | u8::from(word == 0) << 2;
    }

    /// Sets D0 to a value, or to the result code of an error.
    #[inline(always)]
    fn set_result(&mut self, result: Result<u32>) {
        self.set_d0(result.unwrap_or_else(|error| i32::from(error.os_err()).cast_unsigned()));
    }
}

/// How a trap ended.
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

/// A trap being served.
#[derive(Clone, Copy)]
struct Trap {
    word: u16,
    sees_closures: bool,
}

impl Trap {
    #[inline(always)]
    fn has(self, flag: TrapFlags) -> bool {
        self.word & flag.bits() != 0
    }
}

impl MemoryManager {
    /// Serves an A-line trap, if it is one of the Memory Manager's.
    ///
    /// Pascal arguments are taken at `registers.sp` and popped. Return addresses are the caller's
    /// business, so the auto-pop bit is ignored here; [`Dispatcher`] handles it.
    ///
    /// ```
    /// use maczone::trap::{Outcome, Registers, words};
    /// use maczone::{MacBuilder, Options};
    ///
    /// let mut ram = vec![0; 1 << 20];
    /// let mut mac = MacBuilder::new(1 << 20).build(&mut ram, Options::new())?;
    /// let mut registers = Registers::new(40, 0, 0, mac.stack_pointer().address());
    /// assert_eq!(mac.trap(&mut ram, words::NEW_HANDLE, &mut registers), Outcome::Done);
    /// assert_eq!(mac.trap(&mut ram, words::GET_HANDLE_SIZE, &mut registers), Outcome::Done);
    /// assert_eq!(registers.d0, 40);
    /// # Ok::<(), maczone::Error>(())
    /// ```
    #[inline(always)]
    pub fn trap<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome {
        if self.serve_common(memory, word, registers) {
            return Outcome::Done;
        }
        // A copy, so that the caller's registers need not be in memory for the common case.
        let mut copy = *registers;
        let outcome = self.serve_any(memory, word, &mut copy, false);
        *registers = copy;
        outcome
    }

    #[inline(never)]
    pub(crate) fn serve_any<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
        sees_closures: bool,
    ) -> Outcome {
        let trap = Trap { word, sees_closures };
        let outer_stack = std::mem::replace(&mut self.stack_pointer, registers.sp);
        let outcome = match words::without_flags(word) & 0xf800 {
            0xa000 => self.serve_os(memory, trap, registers),
            0xa800 => self.serve_toolbox(memory, trap, registers).unwrap_or_else(Outcome::BusError),
            _ => Outcome::NotOurs,
        };
        if let Outcome::NotOurs = outcome {
            self.stack_pointer = outer_stack;
        }
        outcome
    }

    /// Carries on with the innermost suspended trap, whose callback has returned `result` (any
    /// value for a purge warning). The trap's own D0, A0, A1 and stack pointer are restored first,
    /// so `registers` may hold anything. With nothing suspended the outcome is `NotOurs`.
    pub fn resume<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        match self.resume_call(memory, result != 0) {
            Some((Caller::Trap { word, registers: [d0, a0, a1, sp], .. }, step)) => {
                *registers = Registers { d0, a0, a1, sp, ..*registers };
                self.deliver(memory, word, step, registers)
            }
            _ => Outcome::NotOurs,
        }
    }

    fn serve_job<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        Trap { word, sees_closures }: Trap,
        job: Job,
        registers: &mut Registers,
    ) -> Outcome {
        let saved = [registers.d0, registers.a0, registers.a1, registers.sp];
        let step = self.start(memory, job, Caller::Trap { word, registers: saved, sees_closures });
        self.deliver(memory, word, step, registers)
    }

    /// Puts a job's result where the trap's caller expects it.
    fn deliver<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        step: Step<u32>,
        registers: &mut Registers,
    ) -> Outcome {
        let result = match step {
            Ok(value) => Ok(value),
            Err(Stop::Failed(error)) => Err(error),
            Err(Stop::Callback) => {
                return self.awaited_callback().map_or(Outcome::Done, Outcome::Callback);
            }
        };
        if words::is_toolbox(word) {
            return self
                .deliver_toolbox(memory, word, result, registers)
                .unwrap_or_else(Outcome::BusError);
        }
        self.deliver_os(memory, word, result, registers);
        Outcome::Done
    }
}
