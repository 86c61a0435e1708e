//! The trap dispatcher's conventions, and guest callbacks, for any CPU core.

use super::pascal::Stack;
use super::{Callback, Outcome, Registers, TrapFlags, TrapServer, words};
use crate::manager::MemoryManager;
use crate::memory::{BusError, Memory, Ptr};

/// All that a CPU core has to offer: its registers.
pub trait Cpu {
    /// D0 to D7 for 0 to 7, then A0 to A7. A7 is the active stack pointer.
    fn register(&self, number: usize) -> u32;
    /// Sets a register, numbered likewise.
    fn set_register(&mut self, number: usize, value: u32);
    /// The address of the next instruction.
    fn pc(&self) -> u32;
    /// Jumps, dropping any prefetched words.
    fn set_pc(&mut self, pc: u32);
    /// The condition codes, XNZVC.
    fn ccr(&self) -> u8;
    /// Sets the condition codes.
    fn set_ccr(&mut self, ccr: u8);
}

const D0: usize = 0;
const D1: usize = 1;
const A0: usize = 8;
const A1: usize = 9;
const SP: usize = 15;

/// What the dispatcher has done to the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub enum Served {
    /// The call is over and the CPU is at the caller's next instruction.
    Done,
    /// Not a Memory Manager trap. Nothing was touched.
    NotOurs,
    /// The CPU is at the start of a callback. Either let it run on, handing over every A-line trap
    /// as usual, or run it until it reaches `returns_to` and call [`Dispatcher::finish_callback`].
    #[non_exhaustive]
    InCallback {
        /// Which callback.
        callback: Callback,
        /// Where it returns to.
        returns_to: Ptr,
    },
}

/// The CPU as a suspended trap's caller left it.
#[derive(Debug)]
struct Frame {
    registers: [u32; 16],
    ccr: u8,
    /// Where the caller goes on.
    pc: u32,
    /// The stack pointer that the trap saw.
    stack: Stack,
    returns_to: u32,
    has_result: bool,
}

/// Serves Memory Manager traps on a CPU, and runs callbacks written in 68k code.
#[derive(Debug)]
pub struct Dispatcher<S = MemoryManager> {
    server: S,
    /// One for each suspended trap, innermost last.
    frames: Vec<Frame>,
    return_stub: Option<u32>,
}

impl Dispatcher {
    /// The A-line word that a callback returns to. It is ours only there, and declined elsewhere.
    pub const RETURN_TRAP: u16 = 0xabfe;
}

/// The long above a callback's frame: the return trap, and a mark that shows the frame is intact.
const STUB: u32 = (Dispatcher::RETURN_TRAP as u32) << 16 | 0x4d5a;

impl<S: TrapServer> Dispatcher<S> {
    /// A dispatcher for a manager, or for a recorder around one.
    pub fn new(server: S) -> Self {
        Self { server, frames: Vec::new(), return_stub: None }
    }

    /// Has callbacks return to `address`, where the host keeps [`Dispatcher::RETURN_TRAP`]. By
    /// default that word is put on the stack, which a host that translates code may not want to run.
    #[must_use]
    pub fn with_return_stub(self, address: Ptr) -> Self {
        Self { return_stub: Some(address.address()), ..self }
    }

    /// The manager, for its methods.
    pub fn manager(&mut self) -> &mut MemoryManager {
        self.server.manager()
    }

    /// Gives back what was passed to [`new`](Self::new).
    pub fn into_server(self) -> S {
        self.server
    }

    /// How many callbacks are running.
    pub fn callback_depth(&self) -> usize {
        self.frames.len()
    }

    /// Serves the A-line trap `word`. The PC must be past it, and no exception frame pushed.
    #[inline]
    pub fn serve<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        word: u16,
    ) -> Result<Served, BusError> {
        if word == Dispatcher::RETURN_TRAP {
            return self.return_from(cpu.pc().wrapping_sub(2), cpu, memory);
        }
        let auto_pop = words::is_toolbox(word) && word & TrapFlags::AUTO_POP.bits() != 0;
        self.enter(cpu, memory, word, auto_pop)
    }

    /// Serves the routine behind `word` when the guest has called it by JSR, having taken its
    /// address from the trap table. The return address is on the stack.
    ///
    /// A patch that chains to an OS routine leaves the trap word in D1, and the flag bits are then
    /// taken from there.
    pub fn serve_subroutine<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        word: u16,
    ) -> Result<Served, BusError> {
        let d1 = cpu.register(D1) as u16;
        let word = match word {
            _ if words::is_toolbox(word) => word,
            // No dispatcher stands between the routine and its caller to restore A0.
            _ if words::without_flags(d1) == words::without_flags(word) => {
                d1 | TrapFlags::RETURNS_A0.bits()
            }
            _ => word | TrapFlags::RETURNS_A0.bits(),
        };
        self.enter(cpu, memory, word, true)
    }

    /// Resumes the trap whose callback a nested CPU run has just taken to its `returns_to`.
    pub fn finish_callback<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
    ) -> Result<Served, BusError> {
        self.return_from(cpu.pc(), cpu, memory)
    }

    /// Gives up the innermost suspended trap, leaving the heap sound. False if there is none.
    pub fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        self.frames.pop().is_some() && self.server.abandon(memory)
    }

    /// Gives up the traps whose callbacks the guest has jumped out of, judging by its stack. Call it
    /// before each [`serve`](Self::serve), unless callbacks may switch to a stack higher in memory.
    pub fn abandon_unwound<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &C,
        memory: &mut M,
    ) {
        while let Some(&Frame { stack, .. }) = self.frames.last()
            && (stack.mode.strip(cpu.register(SP)) >= stack.mode.strip(stack.sp)
                || stack.long(memory, 4_u32.wrapping_neg()) != Ok(STUB))
        {
            self.abandon(memory);
        }
    }

    #[inline(always)]
    fn enter<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        word: u16,
        pops_return: bool,
    ) -> Result<Served, BusError> {
        let mut registers = registers_of(cpu);
        let mut return_address = None;
        if pops_return {
            if words::name(word).is_none() {
                return Ok(Served::NotOurs);
            }
            return_address = Some(self.stack(registers.sp).long(memory, 0)?);
            registers.sp = registers.sp.wrapping_add(4);
        }
        let outcome = self.server.trap(memory, word, &mut registers);
        self.leave(cpu, memory, outcome, registers, return_address)
    }

    #[inline(always)]
    fn leave<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        outcome: Outcome,
        registers: Registers,
        return_address: Option<u32>,
    ) -> Result<Served, BusError> {
        match outcome {
            Outcome::Done => {
                cpu.set_register(D0, registers.d0);
                cpu.set_register(A0, registers.a0);
                cpu.set_register(SP, registers.sp);
                cpu.set_ccr(registers.ccr);
                if let Some(pc) = return_address {
                    cpu.set_pc(pc);
                }
                Ok(Served::Done)
            }
            Outcome::NotOurs => Ok(Served::NotOurs),
            Outcome::BusError(error) => Err(error),
            Outcome::Callback(callback) => {
                let pc = return_address.unwrap_or(cpu.pc());
                self.call(cpu, memory, callback, registers.sp, pc).inspect_err(|_| {
                    self.server.abandon(memory);
                })
            }
        }
    }

    #[cold]
    fn call<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        callback: Callback,
        sp: u32,
        pc: u32,
    ) -> Result<Served, BusError> {
        let stack = self.stack(sp);
        let mut top = stack;
        top.push(memory, STUB)?;
        let returns_to = self.return_stub.unwrap_or(top.sp);
        top.push_call(memory, callback, returns_to)?;
        let (registers, ccr) = (std::array::from_fn(|number| cpu.register(number)), cpu.ccr());
        let has_result = callback.has_result();
        self.frames.push(Frame { registers, ccr, pc, stack, returns_to, has_result });
        cpu.set_register(SP, top.sp);
        cpu.set_pc(callback.routine().address());
        Ok(Served::InCallback { callback, returns_to: Ptr::new(returns_to) })
    }

    #[cold]
    fn return_from<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        at: u32,
        cpu: &mut C,
        memory: &mut M,
    ) -> Result<Served, BusError> {
        let Stack { sp, mode } = self.stack(cpu.register(SP));
        let is_its_return = |frame: &Frame| {
            mode.strip(frame.returns_to) == mode.strip(at)
                && mode.strip(sp) < mode.strip(frame.stack.sp)
        };
        let Some(depth) = self.frames.iter().rposition(is_its_return) else {
            return Ok(Served::NotOurs);
        };
        // An inner callback may have jumped straight back into this one.
        while self.frames.len() > depth + 1 {
            self.abandon(memory);
        }
        let frame = &self.frames[depth];
        let result =
            if frame.has_result { frame.stack.long(memory, 8_u32.wrapping_neg())? } else { 0 };
        for (number, &value) in frame.registers.iter().enumerate() {
            cpu.set_register(number, value);
        }
        cpu.set_ccr(frame.ccr);
        let pc = frame.pc;
        self.frames.truncate(depth);
        let mut registers = registers_of(cpu);
        let outcome = self.server.resume(memory, result, &mut registers);
        self.leave(cpu, memory, outcome, registers, Some(pc))
    }

    fn stack(&mut self, sp: u32) -> Stack {
        Stack { sp, mode: self.manager().mode() }
    }
}

#[inline(always)]
fn registers_of<C: Cpu + ?Sized>(cpu: &C) -> Registers {
    let [d0, a0, a1, sp] = [D0, A0, A1, SP].map(|number| cpu.register(number));
    Registers { d0, a0, a1, sp, ccr: cpu.ccr() }
}
