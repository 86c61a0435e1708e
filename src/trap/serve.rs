//! From a trap or a host's call to the manager, and from its result back.

use super::{Outcome, Registers, os, words};
use crate::error::Result;
use crate::manager::{Call, Caller, Invocation, MemoryManager, Progress};
use crate::memory::{Memory, Watched};
use crate::zone::Guest;

/// # Traps, and calls that may suspend
impl MemoryManager {
    /// Serves an A-line trap, if it is one of the Memory Manager's.
    ///
    /// Pascal arguments are taken at `registers.sp` and popped. Return addresses are the caller's
    /// business, so the auto-pop bit is ignored here; [`Dispatcher`](super::Dispatcher) handles it.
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
        // Each arm compiles to the short cut for its one call, small enough for the host's dispatch.
        macro_rules! short_cuts {
            ($($word:ident)*) => {
                match word {
                    $(words::$word => os::decode(words::$word, registers)
                        .and_then(|invocation| self.call_on_recent(memory, invocation.call)),)*
                    _ => None,
                }
            };
        }
        if let Some(value) = short_cuts!(H_LOCK H_UNLOCK H_GET_STATE H_SET_STATE GET_HANDLE_SIZE) {
            self.context.stack_pointer = registers.sp;
            registers.set_d0(value);
            return Outcome::Done;
        }
        // A copy, so that the caller's registers need not be in memory for the common case.
        let mut copy = *registers;
        let outcome = self.serve(memory, word, &mut copy, false);
        *registers = copy;
        outcome
    }

    /// Makes a call of the host's own that can be suspended as a trap can, so that the guest's
    /// grow-zone function and purge warning run for it. It ends as [`Outcome::Returned`], here or in
    /// [`resume`](Self::resume). [`Dispatcher::call`](super::Dispatcher::call) runs the callbacks too.
    pub fn call<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        call: impl Into<Invocation>,
    ) -> Outcome {
        self.start(&mut Watched::new(memory), call.into(), Caller::Host).into()
    }

    /// Carries on with the innermost suspended call, whose callback or hook has returned `result`
    /// (any value for a purge warning). A trap's own D0, A0, A1 and stack pointer are restored
    /// first, so `registers` may hold anything. With nothing suspended the outcome is `NotOurs`.
    pub fn resume<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        if !self.is_with_caller() {
            return Outcome::NotOurs;
        }
        self.resume_with(&mut Watched::new(memory), Ok(result != 0), registers)
    }

    /// Ends the innermost suspended call's turn, whoever ran it.
    pub(crate) fn resume_with(
        &mut self,
        memory: &mut dyn Guest,
        answer: Result<bool>,
        registers: &mut Registers,
    ) -> Outcome {
        match self.end_turn(memory, answer) {
            Some((
                invocation,
                Caller::Trap { word, registers: [d0, a0, a1, sp], .. },
                progress,
            )) => {
                *registers = Registers { d0, a0, a1, sp, ..*registers };
                self.deliver(memory, word, invocation.call, progress, registers)
            }
            Some((.., progress)) => progress.into(),
            None => Outcome::NotOurs,
        }
    }

    /// Whether [`trap`](Self::trap) would decline a Memory Manager trap for its arguments.
    #[cfg(feature = "script")]
    pub(crate) fn declines_trap(
        &self,
        memory: &dyn Memory,
        word: u16,
        registers: &Registers,
    ) -> bool {
        let decoded = os::decode(word, registers)
            .or_else(|| self.decode_toolbox(memory, word, registers).ok()?);
        decoded.is_some_and(|invocation| self.declines(memory, invocation.call))
    }

    #[inline(never)]
    pub(crate) fn serve<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
        is_recorded: bool,
    ) -> Outcome {
        let outer_stack = core::mem::replace(&mut self.context.stack_pointer, registers.sp);
        let outcome = if self.serve_zoneless(memory, word, registers) {
            Outcome::Done
        } else {
            self.serve_in_zone(&mut Watched::new(memory), word, registers, is_recorded)
        };
        if let Outcome::NotOurs = outcome {
            self.context.stack_pointer = outer_stack;
        }
        outcome
    }

    #[inline(never)]
    fn serve_in_zone(
        &mut self,
        memory: &mut dyn Guest,
        word: u16,
        registers: &mut Registers,
        is_recorded: bool,
    ) -> Outcome {
        let saved = [registers.d0, registers.a0, registers.a1, registers.sp];
        let caller = Caller::Trap { word, registers: saved, is_recorded };
        match os::decode(word, registers) {
            Some(invocation) => self.serve_call(memory, invocation, caller, word, registers),
            None => self.serve_from_memory(memory, caller, word, registers),
        }
    }

    /// The traps that have arguments in memory, and their fellows in the Toolbox.
    #[inline(never)]
    fn serve_from_memory(
        &mut self,
        memory: &mut dyn Guest,
        caller: Caller,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome {
        if words::without_flags(word) == words::INIT_ZONE {
            return match self.decode_init_zone(memory, registers.a0) {
                Ok(call) => self.serve_call(memory, call.into(), caller, word, registers),
                Err(error) => {
                    // Any call that has only a result code will do for delivering one.
                    let progress =
                        self.conclude(memory, Call::InitApplZone.into(), caller, Err(error));
                    self.deliver(memory, word, Call::InitApplZone, progress, registers)
                }
            };
        }
        match self.decode_toolbox(memory, word, registers) {
            Ok(Some(invocation)) => self.serve_call(memory, invocation, caller, word, registers),
            Ok(None) => {
                self.serve_top_mem(memory, word, registers).unwrap_or_else(Outcome::BusError)
            }
            Err(error) => Outcome::BusError(error),
        }
    }

    #[inline]
    fn serve_call(
        &mut self,
        memory: &mut dyn Guest,
        invocation: Invocation,
        caller: Caller,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome {
        if self.declines(memory, invocation.call) {
            return Outcome::NotOurs;
        }
        let progress = self.start(memory, invocation, caller);
        self.deliver(memory, word, invocation.call, progress, registers)
    }

    /// Puts a call's result where the trap's caller expects it.
    #[inline]
    fn deliver(
        &mut self,
        memory: &mut dyn Guest,
        word: u16,
        call: Call,
        progress: Progress,
        registers: &mut Registers,
    ) -> Outcome {
        match progress {
            Progress::Returned(result) if words::is_toolbox(word) => self
                .deliver_toolbox(memory, call, result, registers)
                .unwrap_or_else(Outcome::BusError),
            Progress::Returned(result) => {
                os::deliver(word, call, result, registers);
                Outcome::Done
            }
            suspended => suspended.into(),
        }
    }
}

impl MemoryManager {
    /// The call that a trap stands for, if it is on a zone or copies bytes.
    #[cfg(feature = "sanitize")]
    pub(crate) fn decode(
        &self,
        memory: &dyn Memory,
        word: u16,
        registers: &Registers,
    ) -> Option<Invocation> {
        let [from, to] = [registers.a0, registers.a1].map(crate::memory::Ptr::new);
        match words::without_flags(word) {
            words::BLOCK_MOVE => Some(
                Call::BlockMove {
                    from,
                    to,
                    len: registers.d0,
                    is_data: word == words::BLOCK_MOVE_DATA,
                }
                .quiet(),
            ),
            words::INIT_ZONE => {
                self.decode_init_zone(memory, registers.a0).ok().map(Invocation::from)
            }
            _ => os::decode(word, registers)
                .or_else(|| self.decode_toolbox(memory, word, registers).ok()?),
        }
    }

    /// Whether the innermost suspended call is a trap, which ends in registers, and not the host's.
    pub fn awaits_for_trap(&self) -> bool {
        self.calls_waiting().next_back().is_some_and(|call| call.caller.is_trap())
    }
}

impl From<Progress> for Outcome {
    fn from(progress: Progress) -> Self {
        match progress {
            Progress::Returned(result) => Self::Returned(result),
            Progress::Hook(callback) => Self::Hook(callback),
            Progress::Callback(callback) => Self::Callback(callback),
        }
    }
}
