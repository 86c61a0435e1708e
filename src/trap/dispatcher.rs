//! The trap dispatcher's conventions, and guest callbacks, for any CPU core.

use super::pascal::Stack;
use super::{Callback, Cpu, Outcome, Registers, TrapFlags, TrapServer, words};
use crate::error::Error;
use crate::heap::Waiting;
use crate::manager::{Invocation, MemoryManager, Reply};
use crate::memory::{BusError, Memory, Ptr};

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
    /// The host is to run its own hook and call [`Dispatcher::finish_hook`]. The CPU is untouched.
    Hook(Callback),
    /// A call made with [`Dispatcher::call`] is over, and the CPU is as it was before.
    Returned(Result<Reply, Error>),
    /// A callback has returned while a call that the host made during it, without the dispatcher, is
    /// still suspended. Nothing was touched. Resume or abandon that call, and try again.
    Blocked,
}

/// How to get back to whoever made a call.
#[derive(Clone, Copy, Debug)]
struct WayBack {
    /// The address to return to, if the CPU is not there already.
    pc: Option<u32>,
    /// How far the stack pointer that the manager sees is above the real one.
    bias: u32,
}

/// The dispatcher's note on a suspended call: the CPU as its maker left it.
#[derive(Clone, Copy, Debug)]
struct Frame {
    registers: [u32; 16],
    ccr: u8,
    way_back: WayBack,
    /// The stack that the callback's frame is under.
    stack: Stack,
    active_stack: u8,
    /// `None` for a hook, which has nothing on the stack.
    returns_to: Option<u32>,
    has_result: bool,
}

/// Serves Memory Manager traps on a CPU, and runs callbacks written in 68k code.
#[derive(Debug)]
pub struct Dispatcher<S = MemoryManager> {
    server: S,
    /// How many suspended calls had a frame when the dispatcher last looked.
    depth: usize,
    return_stub: Option<u32>,
    routine_depth: u32,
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
        Self { server, depth: 0, return_stub: None, routine_depth: 4 }
    }

    /// Has callbacks return to `address`, where the host keeps [`Dispatcher::RETURN_TRAP`]. By
    /// default that word is put on the stack, which a host that translates code may not want to run.
    #[must_use]
    pub fn with_return_stub(self, address: Ptr) -> Self {
        Self { return_stub: Some(address.address()), ..self }
    }

    /// Allows for 16 bytes of a trap dispatcher's own on the stack in
    /// [`serve_subroutine`](Self::serve_subroutine). For a real ROM's, use [`RomHook`](super::RomHook).
    #[must_use]
    pub fn behind_rom_dispatcher(self) -> Self {
        Self { routine_depth: 16, ..self }
    }

    /// What was passed to [`new`](Self::new), for the manager's queries.
    pub fn server(&self) -> &S {
        &self.server
    }

    /// The same, to change. A call that is suspended must be resumed the way that it was made.
    pub fn server_mut(&mut self) -> &mut S {
        &mut self.server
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
        self.depth
    }

    /// Whether the innermost suspended call was made through the dispatcher, which must then resume it.
    pub fn is_waiting(&mut self) -> bool {
        self.innermost(|_| true).is_some_and(|(above, _)| above == 0)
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
        self.enter(cpu, memory, word, auto_pop, 0)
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
        self.serve_routine(cpu, memory, word, self.routine_depth)
    }

    /// The same behind a real ROM's dispatcher, which saves A0 too unless `word` has bit 8.
    pub(super) fn serve_rom_routine<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        word: u16,
    ) -> Result<Served, BusError> {
        // A System may run a callback on a stack of its own, so only a frame that is gone counts.
        self.abandon_if(memory, |_| false);
        let depth = if word & TrapFlags::RETURNS_A0.bits() == 0 { 32 } else { 28 };
        self.serve_routine(cpu, memory, word, depth)
    }

    /// Where the running callbacks return to.
    pub(super) fn return_addresses(&mut self) -> alloc::vec::Vec<u32> {
        self.manager()
            .context
            .waiting
            .iter()
            .filter_map(|waiting| waiting.note::<Frame>()?.returns_to)
            .collect()
    }

    /// `depth` is how far an OS routine's stack pointer is below its caller's.
    fn serve_routine<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        word: u16,
        depth: u32,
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
        let bias = if words::is_toolbox(word) { 0 } else { depth - 4 };
        self.enter(cpu, memory, word, true, bias)
    }

    /// Makes a call of the host's own, between instructions or in the middle of one of its own traps.
    /// Guest callbacks run as they do for a trap. It ends as [`Served::Returned`]: here, or from the
    /// `serve` or `finish_` call that ends its last callback.
    pub fn call<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        call: impl Into<Invocation>,
    ) -> Result<Served, BusError> {
        let registers = registers_of(cpu);
        self.manager().set_stack_pointer(Ptr::new(registers.sp));
        let outcome = self.manager().call(memory, call);
        self.leave(cpu, memory, outcome, registers, WayBack { pc: None, bias: 0 })
    }

    /// Resumes the call that returned [`Served::Hook`]. `made_room` is a grow-zone hook's answer.
    pub fn finish_hook<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        made_room: bool,
    ) -> Result<Served, BusError> {
        match self.innermost(|_| true).filter(|(_, frame)| frame.returns_to.is_none()) {
            Some((0, frame)) => self.go_on(cpu, memory, &frame, made_room.into()),
            Some(_) => Ok(Served::Blocked),
            None => Ok(Served::NotOurs),
        }
    }

    /// Resumes the trap whose callback a nested CPU run has just taken to its `returns_to`.
    pub fn finish_callback<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
    ) -> Result<Served, BusError> {
        self.return_from(cpu.pc(), cpu, memory)
    }

    /// Gives up the innermost suspended trap, and any calls of the host's above it, leaving the heap
    /// sound. False if there is none.
    pub fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        let Some((above, _)) = self.innermost(|_| true) else { return false };
        let is_abandoned = (0..=above).all(|_| self.server.abandon(memory));
        self.count_frames();
        is_abandoned
    }

    /// Gives up the traps whose callbacks the guest has jumped out of, judging by its stack. Call it
    /// before each [`serve`](Self::serve), unless a callback may move its own stack higher in memory.
    /// An interrupt handler on [another stack](Cpu::active_stack) is no sign of a jump.
    pub fn abandon_unwound<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &C,
        memory: &mut M,
    ) {
        self.abandon_if(memory, |Frame { stack, active_stack, .. }| {
            cpu.active_stack() == *active_stack
                && stack.mode.strip(cpu.register(SP)) >= stack.mode.strip(stack.sp)
        });
    }

    /// Gives up each innermost trap whose callback's frame `is_popped`, or has been written over.
    fn abandon_if<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        is_popped: impl Fn(&Frame) -> bool,
    ) {
        while let Some((_, frame @ Frame { returns_to: Some(_), .. })) = self.innermost(|_| true) {
            let is_running =
                !is_popped(&frame) && frame.stack.long(memory, 4_u32.wrapping_neg()) == Ok(STUB);
            if is_running || !self.abandon(memory) {
                break;
            }
        }
    }

    #[inline]
    fn enter<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        word: u16,
        pops_return: bool,
        bias: u32,
    ) -> Result<Served, BusError> {
        let (mut registers, mut way_back) = (registers_of(cpu), WayBack { pc: None, bias });
        if pops_return {
            if words::name(word).is_none() {
                return Ok(Served::NotOurs);
            }
            way_back.pc = Some(self.stack(registers.sp).long(memory, 0)?);
            registers.sp = registers.sp.wrapping_add(4 + bias);
        }
        let outcome = self.server.trap(memory, word, &mut registers);
        self.leave(cpu, memory, outcome, registers, way_back)
    }

    #[inline]
    fn leave<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        outcome: Outcome,
        registers: Registers,
        way_back: WayBack,
    ) -> Result<Served, BusError> {
        let sp = registers.sp.wrapping_sub(way_back.bias);
        match outcome {
            Outcome::Done => {
                cpu.set_register(D0, registers.d0);
                cpu.set_register(A0, registers.a0);
                cpu.set_register(SP, sp);
                cpu.set_ccr(registers.ccr);
                // A real trap refills the prefetch, and the call may have rewritten the next instruction.
                cpu.set_pc(way_back.pc.unwrap_or(cpu.pc()));
                Ok(Served::Done)
            }
            Outcome::Returned(result) => {
                cpu.set_pc(way_back.pc.unwrap_or(cpu.pc()));
                Ok(Served::Returned(result))
            }
            Outcome::NotOurs => Ok(Served::NotOurs),
            Outcome::BusError(error) => Err(error),
            Outcome::Hook(callback) => {
                self.push_frame(cpu, way_back, sp, callback, None);
                Ok(Served::Hook(callback))
            }
            Outcome::Callback(callback) => {
                self.call_guest(cpu, memory, callback, sp, way_back).inspect_err(|_| {
                    self.server.abandon(memory);
                })
            }
        }
    }

    #[cold]
    fn push_frame<C: Cpu + ?Sized>(
        &mut self,
        cpu: &C,
        way_back: WayBack,
        sp: u32,
        callback: Callback,
        returns_to: Option<u32>,
    ) {
        let stack = self.stack(sp);
        let frame = Frame {
            registers: core::array::from_fn(|number| cpu.register(number)),
            ccr: cpu.ccr(),
            way_back: WayBack { pc: way_back.pc.or(Some(cpu.pc())), ..way_back },
            stack,
            active_stack: cpu.active_stack(),
            returns_to,
            has_result: callback.has_result(),
        };
        self.manager()
            .context
            .waiting
            .last_mut()
            .into_iter()
            .for_each(|waiting| waiting.pin(frame));
        self.count_frames();
    }

    #[cold]
    fn call_guest<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        callback: Callback,
        sp: u32,
        way_back: WayBack,
    ) -> Result<Served, BusError> {
        let mut top = self.stack(sp);
        top.push(memory, STUB)?;
        let returns_to = self.return_stub.unwrap_or(top.sp);
        top.push_call(memory, callback, returns_to)?;
        self.push_frame(cpu, way_back, sp, callback, Some(returns_to));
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
            frame.returns_to.is_some_and(|to| mode.strip(to) == mode.strip(at))
                && frame.active_stack == cpu.active_stack()
                && mode.strip(sp) < mode.strip(frame.stack.sp)
        };
        let Some((above, frame)) = self.innermost(is_its_return) else {
            return Ok(Served::NotOurs);
        };
        let mut inner = self.manager().context.waiting.iter().rev().take(above);
        if inner.next_back().is_some_and(|waiting| waiting.note::<Frame>().is_none()) {
            return Ok(Served::Blocked);
        }
        // An inner callback may have jumped straight back into this one.
        if !(0..above).all(|_| self.server.abandon(memory)) {
            return Ok(Served::Blocked);
        }
        let result =
            if frame.has_result { frame.stack.long(memory, 8_u32.wrapping_neg())? } else { 0 };
        self.go_on(cpu, memory, &frame, result)
    }

    /// The innermost frame that is `wanted`, and how many calls are suspended above its own.
    #[inline]
    fn innermost(&mut self, wanted: impl Fn(&Frame) -> bool) -> Option<(usize, Frame)> {
        let mut calls = self.manager().context.waiting.iter().rev().enumerate();
        calls.find_map(|(above, waiting)| {
            Some((above, *waiting.note().filter(|frame| wanted(frame))?))
        })
    }

    fn count_frames(&mut self) {
        self.depth =
            self.manager().context.waiting.iter().filter_map(Waiting::note::<Frame>).count();
    }

    /// Puts the CPU back as `frame` has it, and resumes that frame's call.
    fn go_on<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        frame: &Frame,
        result: u32,
    ) -> Result<Served, BusError> {
        for (number, &value) in frame.registers.iter().enumerate() {
            cpu.set_register(number, value);
        }
        cpu.set_ccr(frame.ccr);
        let mut registers = registers_of(cpu);
        self.manager().context.waiting.last_mut().and_then(Waiting::unpin::<Frame>);
        let outcome = self.server.resume(memory, result, &mut registers);
        self.count_frames();
        self.leave(cpu, memory, outcome, registers, frame.way_back)
    }

    fn stack(&mut self, sp: u32) -> Stack {
        Stack { sp, mode: self.manager().mode() }
    }
}

#[inline]
fn registers_of<C: Cpu + ?Sized>(cpu: &C) -> Registers {
    let [d0, a0, a1, sp] = [D0, A0, A1, SP].map(|number| cpu.register(number));
    Registers { d0, a0, a1, sp, ccr: cpu.ccr() }
}
