//! The calls that may need a callback, in the one form that methods and traps share.

use super::copying::{Paste, Source};
use super::munger::{Munge, Splice};
use super::registry::ZoneKey;
use super::{MemoryManager, Which};
use crate::error::{Error, Result};
use crate::layout::globals;
use crate::memory::Memory;
use crate::zone::resolve::nil_handle;
use crate::zone::{Allowance, CLOSURE, Growth, Op, Step, Stop, ZoneState, check_size};

/// A call and its arguments, as the caller gave them.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Job {
    NewHandle { zone: Which, size: u32, clear: bool },
    NewEmptyHandle { zone: Which },
    NewPtr { zone: Which, size: u32, clear: bool },
    MoreMasters { zone: Which },
    SetHandleSize { handle: u32, size: u32 },
    SetPtrSize { ptr: u32, size: u32 },
    ReallocateHandle { handle: u32, size: u32 },
    EmptyHandle { handle: u32 },
    PurgeMem { zone: Which, size: u32 },
    ReserveMem { zone: Which, size: u32 },
    MaxMem { zone: Which },
    PtrToHand { from: u32, len: u32 },
    HandToHand { from: u32 },
    PtrToXHand { from: u32, to: u32, len: u32 },
    PtrAndHand { from: u32, to: u32, len: u32 },
    HandAndHand { from: u32, to: u32 },
    Munger(Munge),
    TempNewHandle { size: u32 },
}

/// Who is waiting for a job's result.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Caller {
    Method,
    /// `registers` are D0, A0, A1 and the stack pointer. `sees_closures` is for the recorder, which
    /// has to log them as it does guest routines.
    Trap {
        word: u16,
        registers: [u32; 4],
        sees_closures: bool,
    },
}

impl Caller {
    /// Whether the caller is to run the callback at `routine` itself.
    pub(super) fn runs(self, routine: u32) -> bool {
        matches!(self, Self::Trap { sees_closures, .. } if sees_closures || routine != CLOSURE)
    }
}

/// What is left of a job once its zone has done its part.
#[derive(Clone, Copy, Debug)]
pub(super) enum Then {
    Return,
    /// Temporary memory leaves `MemErr` alone.
    ReturnQuietly,
    Paste(Paste),
    Splice(Splice),
}

pub(super) enum Plan {
    Done(u32),
    Run(ZoneKey, Op, Then),
}

impl MemoryManager {
    /// Starts a job. After `Stop::Callback` it is the innermost suspended call.
    #[inline]
    pub(crate) fn start<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        job: Job,
        caller: Caller,
    ) -> Step<u32> {
        let fallback = if matches!(job, Job::TempNewHandle { .. }) {
            Then::ReturnQuietly
        } else {
            Then::Return
        };
        match self.check_if_debugging(memory).and_then(|()| self.plan(memory, job)) {
            Ok(Plan::Run(key, op, then)) => self.run_plan(memory, (key, op, then), caller),
            Ok(Plan::Done(value)) => self.conclude(memory, fallback, Ok(value)),
            Err(error) => self.conclude(memory, fallback, Err(error.into())),
        }
    }

    #[inline(never)]
    fn run_plan<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        plan @ (key, op, then): (ZoneKey, Op, Then),
        caller: Caller,
    ) -> Step<u32> {
        if !matches!(op, Op::EmptyHandle { .. })
            && let Err(error) = self.scramble_if_debugging(memory, key)
        {
            return self.conclude(memory, then, Err(error.into()));
        }
        let state = self.prepared(memory, key);
        let quick = match op {
            Op::NewHandle { size, clear: false, .. } => state.quick_new_handle(memory, size),
            _ => None,
        };
        match quick.map_or_else(|| state.start(memory, op), |result| Ok(result?)) {
            Err(Stop::Callback) => {
                if self.pending.is_empty() {
                    self.allowance = Allowance::for_zone(self.zones.state(key));
                }
                self.drive(memory, plan, caller)
            }
            step => self.conclude(memory, then, step),
        }
    }

    /// Runs a job for a method, to its end.
    pub(super) fn run<M: Memory + ?Sized>(&mut self, memory: &mut M, job: Job) -> Result<u32> {
        self.start(memory, job, Caller::Method).map_err(|stop| match stop {
            Stop::Failed(error) => error,
            Stop::Callback => unreachable!("a method's callbacks are never left to the host"),
        })
    }

    /// A zone's state, told what it needs to know for this call.
    #[inline(always)]
    pub(super) fn prepared<M: Memory + ?Sized>(
        &mut self,
        memory: &M,
        key: ZoneKey,
    ) -> &mut ZoneState {
        let growth = Growth::Application { stack_pointer: self.live_stack_pointer(memory) };
        let fill = !(self.debugging - super::Debugging::CHECK).is_empty();
        let state = self.zones.state(key);
        (state.growth, state.fill) = (growth, fill);
        state
    }

    /// The stack pointer, or until a trap has shown it, the stack's base.
    #[inline(always)]
    pub(super) fn live_stack_pointer<M: Memory + ?Sized>(&self, memory: &M) -> u32 {
        match self.stack_pointer {
            0 => self.global(memory, globals::CUR_STACK_BASE).unwrap_or(0),
            seen => self.strip(seen),
        }
    }

    #[inline]
    pub(super) fn conclude<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        then: Then,
        step: Step<u32>,
    ) -> Step<u32> {
        let result = match (step, then) {
            (Err(Stop::Callback), _) => return step,
            (Err(Stop::Failed(error)), _) => Err(error),
            (Ok(value), Then::Return | Then::ReturnQuietly) => Ok(value),
            (Ok(value), Then::Paste(paste)) => self.paste(memory, paste, value),
            (Ok(_), Then::Splice(splice)) => self.finish_splice(memory, splice),
        };
        if let Then::ReturnQuietly = then {
            self.note(&result);
            return Ok(result?);
        }
        Ok(self.report(memory, result)?)
    }

    /// Checks a job's arguments and finds its zone.
    #[inline]
    fn plan<M: Memory + ?Sized>(&mut self, memory: &mut M, job: Job) -> Result<Plan> {
        let (op, key) = match job {
            Job::NewHandle { zone, size, clear } => (
                Op::NewHandle { size: check_size(size)?, clear, source: 0 },
                self.zone_key(memory, zone)?,
            ),
            Job::NewEmptyHandle { zone } => (Op::NewEmptyHandle, self.zone_key(memory, zone)?),
            Job::NewPtr { zone, size, clear } => {
                (Op::NewPtr { size: check_size(size)?, clear }, self.zone_key(memory, zone)?)
            }
            Job::MoreMasters { zone } => (Op::MoreMasters, self.zone_key(memory, zone)?),
            Job::PurgeMem { zone, size } => {
                (Op::PurgeMem { size: check_size(size)? }, self.zone_key(memory, zone)?)
            }
            Job::ReserveMem { zone, size } => {
                (Op::ReserveMem { size: check_size(size)? }, self.zone_key(memory, zone)?)
            }
            Job::MaxMem { zone } => (Op::MaxMem, self.zone_key(memory, zone)?),
            Job::SetHandleSize { handle, size } => {
                let (key, live, _) = self.locate_block(memory, handle)?;
                (Op::SetHandleSize { handle: live.handle, size: check_size(size)?, source: 0 }, key)
            }
            Job::SetPtrSize { ptr, size } => {
                let key = self.locate_ptr(memory, ptr)?;
                (Op::SetPtrSize { ptr: self.strip(ptr), size: check_size(size)? }, key)
            }
            Job::ReallocateHandle { handle, size } => {
                let handle = self.strip(handle);
                let (key, _) = self.locate_owned(memory, handle)?.ok_or(nil_handle(handle))?;
                (Op::ReallocateHandle { handle, size: check_size(size)? }, key)
            }
            Job::EmptyHandle { handle } => {
                let handle = self.strip(handle);
                match self.locate_owned(memory, handle)? {
                    Some((key, _)) => (Op::EmptyHandle { handle }, key),
                    None => return Ok(Plan::Done(0)),
                }
            }
            Job::PtrToHand { from, len } => return self.plan_copy(memory, Source::Ptr(from, len)),
            Job::HandToHand { from } => return self.plan_copy(memory, Source::Handle(from)),
            Job::PtrToXHand { from, to, len } => {
                return self.plan_paste(memory, Source::Ptr(from, len), to, false);
            }
            Job::PtrAndHand { from, to, len } => {
                return self.plan_paste(memory, Source::Ptr(from, len), to, true);
            }
            Job::HandAndHand { from, to } => {
                return self.plan_paste(memory, Source::Handle(from), to, true);
            }
            Job::Munger(munge) => return self.plan_munger(memory, munge),
            Job::TempNewHandle { size } => {
                let op = Op::NewHandle { size: check_size(size)?, clear: false, source: 0 };
                let key = self.temporary_zone(memory)?.ok_or(Error::MemFull(size))?;
                return Ok(Plan::Run(key, op, Then::ReturnQuietly));
            }
        };
        Ok(Plan::Run(key, op, Then::Return))
    }
}
