//! Taking a call that has stopped for a callback through its turns, and on to its end.

use super::callback::Callback;
use crate::error::{Error, Result};
use crate::heap::{GrowGlobals, Request, Stop, Turn, Waiting};
use crate::layout::{HandleState, globals};
use crate::manager::zones::ZoneKey;
use crate::manager::{Invocation, MemoryManager, Reply};
use crate::memory::{Handle, Memory, Ptr, Watched};
use crate::zone::CLOSURE;
use crate::zone::Guest;

/// What `gzProc` or `purgeProc` holds for a function that the manager's owner keeps.
pub(crate) const OWNERS_FUNCTION: u32 = 0xffff_fffd;

/// What a recording has there for any closure. The player runs it, but it is the host's.
pub(crate) const CLOSURE_STAND_IN: u32 = CLOSURE - 1;

/// Who is waiting for a call's result.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Caller {
    /// A method, which cannot be suspended.
    Method,
    /// The same, of an owner that has functions of its own.
    Owner,
    Host,
    /// `registers` are D0, A0, A1 and the stack pointer. The recorder runs closures itself, since it
    /// has to log them as it does guest routines.
    Trap {
        word: u16,
        registers: [u32; 4],
        is_recorded: bool,
    },
}

impl Caller {
    pub(crate) fn is_trap(self) -> bool {
        matches!(self, Self::Trap { .. })
    }
}

/// Who is called back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Party {
    HookClosure,
    ReturnedHook,
    Closure,
    OwnersFunction,
    Guest,
}

/// How far a call has got.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Progress {
    Returned(Result<Reply>),
    /// It is the turn of the host's hook, which the caller is to run.
    Hook(Callback),
    /// Likewise that of the zone's routine.
    Callback(Callback),
}

/// The manager's note on a suspended call.
#[derive(Clone, Copy)]
pub(crate) struct SuspendedCall {
    invocation: Invocation,
    pub caller: Caller,
    pub key: ZoneKey,
    pub zone: Ptr,
    pub callback: Callback,
    /// The stack pointer, and the partition whose it is.
    stack: (u32, u32),
    /// What a quiet call leaves in `MemErr` afterwards.
    outer_mem_err: Option<i16>,
}

impl MemoryManager {
    /// During a grow-zone function, the handle that it must leave alone.
    #[doc(alias = "GZSaveHnd")]
    pub fn gz_save_hnd<M: Memory + ?Sized>(&self, memory: &M) -> Result<Handle> {
        self.global(memory, globals::GZ_ROOT_HND).map(Handle::new)
    }

    /// How many calls are suspended, waiting for a callback to return.
    pub fn suspended_calls(&self) -> usize {
        self.context.waiting.len()
    }

    /// What the innermost suspended call waits for.
    pub fn awaited(&self) -> Option<Callback> {
        self.calls_waiting().next_back().map(|call| call.callback)
    }

    /// The suspended calls, innermost last.
    pub(crate) fn calls_waiting(&self) -> impl DoubleEndedIterator<Item = &SuspendedCall> {
        self.context.waiting.iter().filter_map(Waiting::note)
    }

    /// Whether the innermost suspended call has returned to whoever made it, and waits to be resumed.
    pub(crate) fn is_with_caller(&self) -> bool {
        self.context.waiting.last().is_some_and(|waiting| waiting.is_with_caller)
    }

    /// Ends the innermost suspended call, whose callback will never return. What the call had done
    /// stays done, what it had set aside goes back, and the heap is sound. False if there is none.
    pub fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        let is_suspended = self.is_with_caller();
        if is_suspended {
            self.unwind_to(&mut Watched::new(memory), self.suspended_calls() - 1);
        }
        is_suspended
    }

    /// Lets go of the suspended calls, whose RAM is being replaced. Not while a closure runs.
    pub(crate) fn forget_suspended_calls(&mut self) -> Result<()> {
        if self.context.waiting.iter().any(|waiting| !waiting.is_with_caller) {
            return Err(Error::Suspended);
        }
        self.context.waiting.clear();
        self.context.grow_globals = GrowGlobals::default();
        Ok(())
    }

    /// Ends suspended calls, innermost first, until `depth` are left.
    pub(crate) fn unwind_to(&mut self, memory: &mut dyn Guest, depth: usize) {
        while self.suspended_calls() > depth {
            match self.stop_waiting(memory, false) {
                Ok(()) => {
                    self.zones.get_mut().allocator(self.call_zone).unwind(memory, &mut self.context)
                }
                gone => _ = self.note(&gone),
            }
        }
    }

    /// Takes a call that has just stopped for a callback to its end, or to one that its caller must run.
    #[cold]
    pub(crate) fn start_waiting(
        &mut self,
        memory: &mut dyn Guest,
        invocation: Invocation,
        caller: Caller,
    ) -> Progress {
        let answer = self.wait(memory, invocation, caller, true);
        self.drive(memory, invocation, caller, answer)
    }

    /// Goes on with the innermost suspended call, whose turn has ended with `answer`. Gives what the
    /// call was, and how it went.
    pub(crate) fn end_turn(
        &mut self,
        memory: &mut dyn Guest,
        answer: Result<bool>,
    ) -> Option<(Invocation, Caller, Progress)> {
        let waiting = self.context.waiting.last_mut()?;
        let SuspendedCall { invocation, caller, .. } = *waiting.note()?;
        waiting.is_with_caller = false;
        let answer = answer.map(|answer| waiting.pass_turn(answer)).transpose();
        Some((invocation, caller, self.drive(memory, invocation, caller, answer)))
    }

    /// `answer` is the innermost suspended call's; `None` while it has a turn to come.
    fn drive(
        &mut self,
        memory: &mut dyn Guest,
        invocation: Invocation,
        caller: Caller,
        answer: Option<Result<bool>>,
    ) -> Progress {
        let mut answer = answer;
        let result = loop {
            let Some(given) = answer else {
                answer = match self.take_turn(memory, caller) {
                    Ok(given) => given
                        .map(|given| {
                            self.context
                                .waiting
                                .last_mut()
                                .map_or(Some(given), |waiting| waiting.pass_turn(given))
                        })
                        .transpose(),
                    Err(progress) => return progress,
                };
                continue;
            };
            if given.is_err() {
                self.unwind_to(memory, self.suspended_calls() - 1);
            }
            if let Err(error) = given.and_then(|given| self.stop_waiting(memory, given)) {
                break Err(error);
            }
            self.check_if_debugging(memory).ok();
            match self.perform(memory, invocation) {
                Ok(reply) => break Ok(reply),
                Err(Stop::Failed(error)) => break Err(error),
                Err(Stop::Callback) => answer = self.wait(memory, invocation, caller, false),
            }
        };
        self.conclude(memory, invocation, caller, result)
    }

    /// Puts the call that has just stopped among the waiting. Gives its answer if it gets no callback.
    fn wait(
        &mut self,
        memory: &mut dyn Guest,
        invocation: Invocation,
        caller: Caller,
        is_first: bool,
    ) -> Option<Result<bool>> {
        let (key, bounds) = (self.call_zone, self.zones.get_mut().bounds(self.call_zone));
        let answer = self.context.suspend(bounds, is_first);
        let request = self.context.waiting.last()?.request;
        let (zone, routine) = (Ptr::new(bounds.start), Ptr::new(self.strip(request.routine())));
        let outer_mem_err = self.mem_error(memory).ok().filter(|_| invocation.is_quiet);
        let callback = match request {
            Request::GrowZone { needed, root, .. } => {
                if self.family.has_mem_err {
                    self.set_mem_err(memory, Error::MemFull(0).os_err());
                }
                Callback::GrowZone { zone, routine, needed, root: Handle::new(root) }
            }
            Request::PurgeWarning { handle, .. } => {
                Callback::PurgeWarning { zone, routine, handle: Handle::new(handle) }
            }
        };
        let stack = (self.context.stack_pointer, self.partitions.current);
        let waiting = self.context.waiting.last_mut()?;

        waiting.pin(SuspendedCall {
            invocation,
            caller,
            key,
            zone,
            callback,
            stack,
            outer_mem_err,
        });
        answer
    }

    /// Who is to be called back for a suspended call.
    pub(super) fn party(&self, waiting: &Waiting) -> Party {
        match (waiting.turn, waiting.request.routine()) {
            (Turn::Hook, _) if self.hooks.are_returned => Party::ReturnedHook,
            (Turn::Hook, _) => Party::HookClosure,
            (Turn::Routine, CLOSURE) => Party::Closure,
            (Turn::Routine, OWNERS_FUNCTION) => Party::OwnersFunction,
            (Turn::Routine, _) => Party::Guest,
        }
    }

    /// Runs the innermost suspended call's turn and gives the answer, or hands the turn to its caller.
    fn take_turn(
        &mut self,
        memory: &mut dyn Guest,
        caller: Caller,
    ) -> Result<Result<bool>, Progress> {
        let (Some(waiting), Some(callback)) = (self.context.waiting.last(), self.awaited()) else {
            return Ok(Ok(false));
        };
        let party = self.party(waiting);
        let progress = if waiting.turn == Turn::Hook {
            Progress::Hook(callback)
        } else {
            Progress::Callback(callback)
        };
        match (party, caller) {
            (Party::ReturnedHook | Party::Guest, Caller::Method | Caller::Owner) => Ok(Ok(false)),
            (Party::ReturnedHook | Party::Guest, _) => {
                let is_guests =
                    party == Party::Guest && waiting.request.routine() != CLOSURE_STAND_IN;
                let state = if is_guests { self.state_of_warned(memory) } else { None };
                self.context.waiting.last_mut().into_iter().for_each(|waiting| {
                    (waiting.is_with_caller, waiting.state_before_guest) = (true, state)
                });
                Err(progress)
            }
            (Party::OwnersFunction, Caller::Owner)
            | (_, Caller::Trap { is_recorded: true, .. }) => Err(progress),
            _ => Ok(self.run_closure(memory)),
        }
    }

    /// The flags of the handle whose purge the innermost suspended call is warning of.
    fn state_of_warned(&mut self, memory: &dyn Memory) -> Option<HandleState> {
        let Callback::PurgeWarning { handle, .. } = self.awaited()? else { return None };
        let key = self.calls_waiting().next_back()?.key;
        self.zones().get(key)?;
        Some(self.zones().bounds(key).live(memory, handle.address())?.state)
    }

    /// Readies the innermost suspended call to be performed again, or unwound, if its zone is still there.
    fn stop_waiting(&mut self, memory: &mut dyn Guest, answer: bool) -> Result<()> {
        let call =
            self.context.resume(answer).and_then(|mut waiting| waiting.unpin::<SuspendedCall>());
        let call = call.ok_or(Error::ZoneGone(Ptr::NIL))?;
        self.context.load_grow_globals(memory);
        call.outer_mem_err.into_iter().for_each(|code| self.set_mem_err(memory, code));
        if call.stack.1 == self.partitions.current {
            self.context.stack_pointer = call.stack.0;
        }
        if !self.zones().is_alive(memory, call.key) {
            self.context.drop_frames();
            self.context.store_grow_globals(memory, GrowGlobals::default(), [true; 3]);
            return Err(Error::ZoneGone(call.zone));
        }
        self.call_zone = self.zones().use_zone(call.key);
        Ok(())
    }
}
