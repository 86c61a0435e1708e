//! Leaving a call for a callback, and coming back to it.
//!
//! A step that needs a callback returns `Stop::Callback`. As that unwinds, each step on the way
//! pushes a [`Frame`] with its progress. To resume, the call starts again from the top and each
//! step pops its frame to go straight to where it was. A call that needs no callback touches no
//! frame.
//!
//! The heap is sound whenever a call is suspended, and a callback may do anything to it, so a
//! resumed step checks every address in its frame before using it.

use super::heap::{Heap, ZoneState};
use super::ops::Op;
use crate::error::{Error, Result};
use crate::layout::Block;
use crate::memory::{BusError, Handle, Memory};

/// How many calls may be suspended at once, each made by the callback of the one before.
pub const MAX_CALLBACK_DEPTH: usize = 8;

/// How many times one call, with all the calls that its callbacks make, may call grow-zone
/// functions. It may give as many purge warnings, plus one for each block that its zone could hold.
pub const MAX_CALLBACKS: u32 = 10_000;

/// Why a step did not finish.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stop {
    Failed(Error),
    Callback,
}

pub(crate) type Step<T> = Result<T, Stop>;

impl From<Error> for Stop {
    #[inline(always)]
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<BusError> for Stop {
    #[inline(always)]
    fn from(error: BusError) -> Self {
        Self::Failed(error.into())
    }
}

/// A routine of the guest's that has to run before a call can go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Request {
    GrowZone { routine: u32, needed: u32, root: Handle },
    PurgeWarning { routine: u32, handle: Handle },
}

impl Request {
    pub fn routine(self) -> u32 {
        match self {
            Self::GrowZone { routine, .. } | Self::PurgeWarning { routine, .. } => routine,
        }
    }
}

/// The progress of one step.
#[derive(Debug)]
pub(super) enum Frame {
    /// The innermost frame. `go_on` is the grow-zone function's answer.
    Callback {
        request: Request,
        go_on: bool,
    },
    Sweep(super::purge::Sweep),
    PurgeAll {
        at: u32,
    },
    PurgeOldest {
        victims: Vec<u32>,
    },
    Clear {
        at: u32,
        aside: Option<Block>,
        handle: u32,
    },
    Low(super::low::Pass),
    Evict {
        n: u32,
    },
    AllocateRoom,
    AllocateReserve,
    NewPtrLow {
        size: u32,
    },
    NewPtrAllocate {
        size: u32,
    },
    /// A master pointer is off the free list, waiting for its block.
    NewHandle {
        handle: u32,
    },
    Reallocate,
    ResizeClear {
        need: u32,
    },
    ResizeInPlace,
}

/// If a call is being resumed and its next frame matches, pops the frame and yields `$value`.
macro_rules! resumed {
    ($heap:expr, $pattern:pat => $value:expr) => {
        match $heap.zone.frames.pop() {
            Some($pattern) => Some($value),
            Some(other) => {
                $heap.zone.frames.push(other);
                None
            }
            None => None,
        }
    };
}
pub(super) use resumed;

impl<M: Memory + ?Sized> Heap<'_, M> {
    #[inline(always)]
    pub(super) fn is_resuming(&self) -> bool {
        !self.zone.frames.is_empty()
    }

    /// Passes `step` on, first saving the caller's progress if it is a suspension.
    #[inline(always)]
    pub(super) fn saving<T>(&mut self, step: Step<T>, frame: impl FnOnce() -> Frame) -> Step<T> {
        if let Err(Stop::Callback) = step {
            self.zone.frames.push(frame());
        }
        step
    }

    #[cold]
    pub(super) fn call_back(&mut self, request: Request) -> Stop {
        self.zone.frames.push(Frame::Callback { request, go_on: false });
        Stop::Callback
    }

    /// Gives back what the steps of a call that will not go on had borrowed from the heap.
    fn unwind(&mut self, frames: Vec<Frame>) -> Result<()> {
        for frame in frames {
            match frame {
                Frame::Clear { aside: Some(aside), .. } if self.is_still_aside(aside)? => {
                    self.put_back(aside)?;
                }
                Frame::NewHandle { handle } if self.is_still_reserved(handle) => {
                    self.push_master(handle)?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// A call that is waiting for its callback.
#[derive(Debug)]
pub(crate) struct Suspended {
    op: Op,
    frames: Vec<Frame>,
    pub request: Request,
}

impl ZoneState {
    /// Runs `op` until it ends or needs a callback. After `Stop::Callback`, call `suspend`.
    #[inline]
    pub fn start<M: Memory + ?Sized>(&mut self, memory: &mut M, op: Op) -> Step<u32> {
        let step = self.with_heap(memory, |heap| heap.run(op));
        if !matches!(step, Err(Stop::Callback)) && !self.frames.is_empty() {
            // It failed on its way out to a callback or back in. That error is the one to report.
            let frames = std::mem::take(&mut self.frames);
            self.with_heap(memory, |heap| heap.unwind(frames)).ok();
        }
        step
    }

    /// Takes the progress of the call that has just stopped for a callback.
    #[cold]
    pub fn suspend(&mut self, op: Op) -> Suspended {
        let frames = std::mem::take(&mut self.frames);
        let Some(&Frame::Callback { request, .. }) = frames.first() else {
            unreachable!("only `call_back` makes `Stop::Callback`, and it pushes the first frame");
        };
        self.held.extend(op.handles_in_use());
        Suspended { op, frames, request }
    }

    /// Carries on with a call. `answer` is whether the grow-zone function returned nonzero.
    pub fn resume<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        call: Suspended,
        answer: bool,
    ) -> Step<u32> {
        let op = call.op;
        self.frames = self.let_go(call);
        if let Some(Frame::Callback { go_on, .. }) = self.frames.first_mut() {
            *go_on = answer;
        }
        self.start(memory, op)
    }

    /// Ends a call that will never be resumed.
    pub fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M, call: Suspended) -> Result<()> {
        let frames = self.let_go(call);
        self.with_heap(memory, |heap| heap.unwind(frames))
    }

    /// Whether a call on the zone is suspended.
    pub fn is_in_a_call(&self) -> bool {
        !self.held.is_empty()
    }

    fn let_go(&mut self, call: Suspended) -> Vec<Frame> {
        self.held.truncate(self.held.len().saturating_sub(call.op.handles_in_use().len()));
        call.frames
    }
}

impl Suspended {
    pub fn op(&self) -> Op {
        self.op
    }
}

/// What is left of the callbacks that one outermost call may cause. It is shared with nested
/// calls, or the limits would multiply with depth.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Allowance {
    grow_calls: u32,
    warnings: u32,
}

impl Allowance {
    pub fn for_zone(zone: &ZoneState) -> Self {
        Self { grow_calls: MAX_CALLBACKS, warnings: MAX_CALLBACKS + zone.bounds.most_blocks() }
    }

    /// Whether `request` may be made with `depth` calls already suspended.
    pub fn spend(&mut self, request: Request, depth: usize) -> bool {
        let left = match request {
            Request::GrowZone { .. } => &mut self.grow_calls,
            Request::PurgeWarning { .. } => &mut self.warnings,
        };
        let allowed = *left > 0 && depth < MAX_CALLBACK_DEPTH;
        *left -= u32::from(allowed);
        allowed
    }
}
