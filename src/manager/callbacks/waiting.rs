//! Suspended calls, and the callbacks that they wait for.

use crate::error::{Error, Result};
use crate::heap::{Allowance, Request, Stop, Suspended};
use crate::layout::globals;
use crate::manager::zones::ZoneKey;
use crate::manager::{Invocation, MemoryManager, Reply};
use crate::memory::{Guest, Handle, Memory, Ptr, Watched};
use crate::zone::CLOSURE;

const GROW_ZONE_GLOBALS: [u32; 3] =
    [globals::GZ_ROOT_HND, globals::GZ_ROOT_PTR, globals::GZ_MOVE_HND];

/// A guest routine that the host has to run before a trap can go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Callback {
    /// `FUNCTION GrowZone(cbNeeded: Size): LongInt`. `GZRootHnd` and its two fellows have been set.
    #[non_exhaustive]
    GrowZone {
        /// The zone that is short of room.
        zone: Ptr,
        /// Its `gzProc`.
        routine: Ptr,
        /// The physical size of the block that did not fit.
        needed: u32,
        /// The handle being resized or reallocated; otherwise nil.
        root: Handle,
    },
    /// `PROCEDURE PurgeWarning(h: Handle)`.
    #[non_exhaustive]
    PurgeWarning {
        /// The block's zone.
        zone: Ptr,
        /// Its `purgeProc`.
        routine: Ptr,
        /// The handle that is about to be purged.
        handle: Handle,
    },
}

impl Callback {
    /// The address of the routine.
    pub fn routine(self) -> Ptr {
        match self {
            Self::GrowZone { routine, .. } | Self::PurgeWarning { routine, .. } => routine,
        }
    }

    /// Its one argument.
    pub fn argument(self) -> u32 {
        match self {
            Self::GrowZone { needed, .. } => needed,
            Self::PurgeWarning { handle, .. } => handle.address(),
        }
    }

    /// Whether it returns a long.
    pub fn has_result(self) -> bool {
        matches!(self, Self::GrowZone { .. })
    }
}

/// Who is waiting for a call's result.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Caller {
    /// A method, which cannot be suspended.
    Method,
    Host,
    /// `registers` are D0, A0, A1 and the stack pointer. `sees_closures` is for the recorder, which
    /// has to log them as it does guest routines.
    Trap {
        word: u16,
        registers: [u32; 4],
        sees_closures: bool,
    },
}

impl Caller {
    pub(crate) fn is_trap(self) -> bool {
        matches!(self, Self::Trap { .. })
    }

    /// Whether the caller is to run a callback itself.
    fn runs(self, is_closure: bool) -> bool {
        match self {
            Self::Method => false,
            Self::Host => !is_closure,
            Self::Trap { sees_closures, .. } => sees_closures || !is_closure,
        }
    }
}

/// How far a call has got.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Progress {
    Returned(Result<Reply>),
    /// The caller is to run the host's hook, and resume.
    Hook(Callback),
    /// The caller is to run the guest's routine, and resume.
    Callback(Callback),
}

/// Whose turn it is to hear of a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Turn {
    Hook,
    Guest,
}

/// A call that is waiting for its callback.
pub(crate) struct Waiting {
    invocation: Invocation,
    caller: Caller,
    pub key: ZoneKey,
    zone: Ptr,
    progress: Suspended,
    pub callback: Callback,
    pub turn: Turn,
    /// Whether the caller has the callback to run, rather than a closure being run here.
    is_with_caller: bool,
    /// The stack pointer, and the partition whose it is.
    stack: (u32, u32),
    /// What to leave in the grow-zone globals and in `MemErr` afterwards, if they are touched.
    outer_globals: Option<[u32; 3]>,
    outer_mem_err: Option<i16>,
}

impl Waiting {
    pub fn routine(&self) -> u32 {
        self.progress.request.routine()
    }
}

impl MemoryManager {
    /// During a grow-zone function, the handle that it must leave alone.
    #[doc(alias = "GZSaveHnd")]
    pub fn gz_save_hnd<M: Memory + ?Sized>(&self, memory: &M) -> Result<Handle> {
        self.global(memory, globals::GZ_ROOT_HND).map(Handle::new)
    }

    /// How many calls are suspended, waiting for a callback to return.
    pub fn suspended_calls(&self) -> usize {
        self.waiting.len()
    }

    /// Whether the innermost suspended call is one of the host's, and not a trap.
    #[cfg(feature = "script")]
    pub(crate) fn is_waiting_for_host_call(&self) -> bool {
        self.waiting.last().is_some_and(|waiting| !waiting.caller.is_trap())
    }

    /// Ends the innermost suspended call, whose callback will never return. What the call had done
    /// stays done, what it had set aside goes back, and the heap is sound. False if there is none.
    pub fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        let memory: &mut dyn Guest = &mut Watched::new(memory);
        let is_suspended = self.waiting.last().is_some_and(|waiting| waiting.is_with_caller);
        if is_suspended {
            self.unwind_to(memory, self.waiting.len() - 1);
        }
        is_suspended
    }

    /// Lets go of the suspended calls, whose RAM is being replaced. Not while a closure runs.
    pub(crate) fn forget_suspended_calls(&mut self) -> Result<()> {
        if self.waiting.iter().any(|waiting| !waiting.is_with_caller) {
            return Err(Error::Suspended);
        }
        self.waiting.drain(..).for_each(|waiting| self.context.resume(waiting.progress, false));
        self.context.drop_frames();
        Ok(())
    }

    /// Ends suspended calls, innermost first, until `depth` are left.
    pub(crate) fn unwind_to(&mut self, memory: &mut dyn Guest, depth: usize) {
        while self.waiting.len() > depth {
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
        if self.waiting.is_empty() {
            self.allowance =
                Allowance::for_zone(self.zones.get_mut().allocator(self.call_zone).heap.bounds());
        }
        self.drive(memory, invocation, caller, None)
    }

    /// Resumes the innermost call that is with its caller. Gives that caller, and how it went.
    pub(crate) fn resume_call(
        &mut self,
        memory: &mut dyn Guest,
        answer: bool,
    ) -> Option<(Invocation, Caller, Progress)> {
        let waiting = self.waiting.last_mut().filter(|waiting| waiting.is_with_caller)?;
        waiting.is_with_caller = false;
        let Waiting { invocation, caller, .. } = *waiting;
        Some((invocation, caller, self.drive(memory, invocation, caller, Some(answer))))
    }

    /// `answer` is that of the innermost waiting call's turn; `None` if the call has just stopped.
    fn drive(
        &mut self,
        memory: &mut dyn Guest,
        invocation: Invocation,
        caller: Caller,
        answer: Option<bool>,
    ) -> Progress {
        let mut answer = answer;
        let result = loop {
            let heard = match answer.take() {
                None => self.wait(memory, invocation, caller),
                Some(answer) => Ok(self.pass_turn(answer)),
            };
            let heard = match heard {
                Ok(Some(answer)) => Ok(answer),
                Ok(None) => match self.take_turn(memory) {
                    Ok(Ok(given)) => {
                        answer = Some(given);
                        continue;
                    }
                    Ok(Err(progress)) => return progress,
                    Err(error) => Err(error),
                },
                Err(error) => Err(error),
            };
            if heard.is_err() {
                self.unwind_to(memory, self.waiting.len() - 1);
            }
            if let Err(error) = heard.and_then(|answer| self.stop_waiting(memory, answer)) {
                break Err(error);
            }
            self.check_if_debugging(memory).ok();
            match self.perform(memory, invocation) {
                Ok(reply) => break Ok(reply),
                Err(Stop::Failed(error)) => break Err(error),
                Err(Stop::Callback) => {}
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
    ) -> Result<Option<bool>> {
        let (key, progress) = (self.call_zone, self.context.suspend());
        let zone = Ptr::new(self.zones.get_mut().allocator(key).heap.bounds().start);
        let (request, routine) =
            (progress.request, Ptr::new(self.strip(progress.request.routine())));
        let is_allowed = self.allowance.spend(request, self.waiting.len());
        let outer_mem_err = self.mem_error(memory).ok().filter(|_| invocation.is_quiet);
        let (callback, outer_globals) = match request {
            Request::GrowZone { needed, root, moving, .. } => {
                let (root, outer) = self.set_grow_zone_globals(memory, root, moving);
                (Callback::GrowZone { zone, routine, needed, root: Handle::new(root) }, Some(outer))
            }
            Request::PurgeWarning { handle, .. } => {
                (Callback::PurgeWarning { zone, routine, handle: Handle::new(handle) }, None)
            }
        };
        self.waiting.push(Waiting {
            invocation,
            caller,
            key,
            zone,
            progress,
            callback,
            turn: if self.context.is_hooked { Turn::Hook } else { Turn::Guest },
            is_with_caller: false,
            stack: (self.context.stack_pointer, self.partitions.current),
            outer_globals,
            outer_mem_err,
        });
        match callback {
            _ if is_allowed => Ok(None),
            Callback::GrowZone { .. } => Ok(Some(false)),
            Callback::PurgeWarning { handle, .. } => Err(Error::CallbackLimit(handle)),
        }
    }

    /// Gives the root that the function sees, and what the globals are to hold after it.
    fn set_grow_zone_globals(
        &self,
        memory: &mut dyn Guest,
        root: u32,
        moving: u32,
    ) -> (u32, [u32; 3]) {
        let is_nested = self.waiting.iter().any(|waiting| waiting.callback.has_result());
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

    /// Runs the innermost waiting call's turn and gives the answer, or hands the turn to its caller.
    fn take_turn(&mut self, memory: &mut dyn Guest) -> Result<Result<bool, Progress>> {
        let returns_hooks = self.hooks.are_returned;
        let Some(waiting) = self.waiting.last_mut() else { return Ok(Ok(false)) };
        let (is_closure, progress) = match waiting.turn {
            Turn::Hook => (!returns_hooks, Progress::Hook(waiting.callback)),
            Turn::Guest => (waiting.routine() == CLOSURE, Progress::Callback(waiting.callback)),
        };
        waiting.is_with_caller = waiting.caller.runs(is_closure);
        if waiting.is_with_caller { Ok(Err(progress)) } else { self.run_closure(memory).map(Ok) }
    }

    /// Gives the call's answer if no turn is left. A hook that has made room spares the guest.
    fn pass_turn(&mut self, answer: bool) -> Option<bool> {
        let waiting = self.waiting.last_mut()?;
        let has_made_room = answer && waiting.callback.has_result();
        if waiting.turn == Turn::Guest || waiting.routine() == 0 || has_made_room {
            return Some(answer);
        }
        waiting.turn = Turn::Guest;
        None
    }

    /// Readies the innermost waiting call to be performed again, or unwound, if its zone is still there.
    fn stop_waiting(&mut self, memory: &mut dyn Guest, answer: bool) -> Result<()> {
        let waiting = self.waiting.pop().ok_or(Error::ZoneGone(Ptr::NIL))?;
        waiting
            .outer_globals
            .into_iter()
            .for_each(|values| self.write_grow_zone_globals(memory, values));
        waiting.outer_mem_err.into_iter().for_each(|code| self.set_mem_err(memory, code));
        self.context.resume(waiting.progress, answer);
        if waiting.stack.1 == self.partitions.current {
            self.context.stack_pointer = waiting.stack.0;
        }
        if !self.zones().is_alive(memory, waiting.key) {
            self.context.drop_frames();
            return Err(Error::ZoneGone(waiting.zone));
        }
        self.call_zone = waiting.key;
        self.zones().use_zone(waiting.key);
        Ok(())
    }
}
