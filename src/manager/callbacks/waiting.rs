//! Taking a call that has stopped for a callback through its turns, and on to its end.

use super::callback::Callback;
use crate::error::{Error, Result};
use crate::heap::{Request, Stop, Turn, Waiting};
use crate::layout::globals;
use crate::manager::zones::ZoneKey;
use crate::manager::{Invocation, MemoryManager, Reply};
use crate::memory::{Handle, Memory, Ptr, Watched};
use crate::zone::CLOSURE;
use crate::zone::Guest;

const GROW_ZONE_GLOBALS: [u32; 3] =
    [globals::GZ_ROOT_HND, globals::GZ_ROOT_PTR, globals::GZ_MOVE_HND];

/// What `gzProc` or `purgeProc` holds for a function that the manager's owner keeps.
pub(crate) const OWNERS_FUNCTION: u32 = 0xffff_fffd;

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
    /// What to leave in the grow-zone globals and in `MemErr` afterwards, if they are touched.
    outer_globals: Option<[u32; 3]>,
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
        let mut request = self.context.waiting.last()?.request;
        let (zone, routine) = (Ptr::new(bounds.start), Ptr::new(self.strip(request.routine())));
        let outer_mem_err = self.mem_error(memory).ok().filter(|_| invocation.is_quiet);
        let (callback, outer_globals) = match &mut request {
            Request::GrowZone { needed, root, moving, .. } => {
                let outer;
                (*root, outer) = self.set_grow_zone_globals(memory, *root, *moving);
                (
                    Callback::GrowZone { zone, routine, needed: *needed, root: Handle::new(*root) },
                    Some(outer),
                )
            }
            Request::PurgeWarning { handle, .. } => {
                (Callback::PurgeWarning { zone, routine, handle: Handle::new(*handle) }, None)
            }
        };
        let stack = (self.context.stack_pointer, self.partitions.current);
        let waiting = self.context.waiting.last_mut()?;
        waiting.request = request;
        waiting.pin(SuspendedCall {
            invocation,
            caller,
            key,
            zone,
            callback,
            stack,
            outer_globals,
            outer_mem_err,
        });
        answer
    }

    /// Gives the root that the function sees, and what the globals are to hold after it.
    fn set_grow_zone_globals(
        &self,
        memory: &mut dyn Guest,
        root: u32,
        moving: u32,
    ) -> (u32, [u32; 3]) {
        let is_nested = self.calls_waiting().any(|call| call.callback.has_result());
        let read =
            |global| if is_nested { self.globals.raw(memory, global).unwrap_or(0) } else { 0 };
        let outer = GROW_ZONE_GLOBALS.map(read);
        let values = match (root, moving) {
            (0, 0) => outer,
            (0, _) => [outer[0], outer[1], moving],
            _ => [root, memory.read_u32(root).map_or(0, |master| self.strip(master)), moving],
        };
        self.write_grow_zone_globals(memory, values);
        if self.family.has_mem_err {
            self.set_mem_err(memory, Error::MemFull(0).os_err());
        }
        (values[0], outer)
    }

    /// A host need not have the globals.
    fn write_grow_zone_globals(&self, memory: &mut dyn Guest, values: [u32; 3]) {
        for (global, value) in GROW_ZONE_GLOBALS.into_iter().zip(values) {
            if self.globals.raw(memory, global).is_ok_and(|now| now != value) {
                self.globals.set(memory, global, value).ok();
            }
        }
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
                self.context
                    .waiting
                    .last_mut()
                    .into_iter()
                    .for_each(|waiting| waiting.is_with_caller = true);
                Err(progress)
            }
            (Party::OwnersFunction, Caller::Owner)
            | (_, Caller::Trap { is_recorded: true, .. }) => Err(progress),
            _ => Ok(self.run_closure(memory)),
        }
    }

    /// Readies the innermost suspended call to be performed again, or unwound, if its zone is still there.
    fn stop_waiting(&mut self, memory: &mut dyn Guest, answer: bool) -> Result<()> {
        let call =
            self.context.resume(answer).and_then(|mut waiting| waiting.unpin::<SuspendedCall>());
        let call = call.ok_or(Error::ZoneGone(Ptr::NIL))?;
        call.outer_globals
            .into_iter()
            .for_each(|values| self.write_grow_zone_globals(memory, values));
        call.outer_mem_err.into_iter().for_each(|code| self.set_mem_err(memory, code));
        if call.stack.1 == self.partitions.current {
            self.context.stack_pointer = call.stack.0;
        }
        if !self.zones().is_alive(memory, call.key) {
            self.context.drop_frames();
            return Err(Error::ZoneGone(call.zone));
        }
        self.call_zone = self.zones().use_zone(call.key);
        Ok(())
    }
}
