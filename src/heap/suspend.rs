//! Leaving a call for a callback, and coming back to it.
//!
//! A step that needs a callback returns `Stop::Callback`. As that unwinds, each step on the way
//! saves a frame: a value of a type of its own that holds its progress. To resume, the call starts
//! again from the top, and each step takes its frame back to go straight to where it was. A call
//! that needs no callback touches no frame.
//!
//! The heap is sound whenever a call is suspended, and a callback may do anything to it, so a
//! resumed step checks every address in its frame before using it.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::any::{Any, TypeId};

use super::Bus;
use super::flags::Borrowed;
use super::waiting::{Allowance, Frames, Request, Waiting};
use super::{GrowGlobals, Growth, Heap};
use crate::error::{Error, Result};
use crate::layout::{Block, Bounds, Format, Globals, HandleState, globals, zone_header};
use crate::memory::{BusError, Memory};

/// Why a step did not finish.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stop {
    Failed(Error),
    Callback,
}

pub(crate) type Step<T> = Result<T, Stop>;

impl From<Error> for Stop {
    #[inline]
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<BusError> for Stop {
    #[inline]
    fn from(error: BusError) -> Self {
        Self::Failed(error.into())
    }
}

/// The innermost frame of a call that waits for a grow-zone function.
struct Asked;

/// What the owner of a zone tells each call, and where a call leaves its progress.
#[derive(Debug)]
pub(crate) struct Context {
    pub growth: Growth,
    /// As last seen in a trap; 0 if unknown.
    pub stack_pointer: u32,
    /// Whether the read-only bit of a zone counts.
    pub has_read_only_zones: bool,
    /// Whether new and freed memory is filled with a pattern.
    pub fills: bool,
    /// Whether the host wants callbacks even where the guest has none.
    pub is_hooked: bool,
    /// Whether the running call must move and purge nothing, and call no one back.
    pub is_still: bool,
    /// The handle being copied from. It is not purged.
    pub source: u32,
    pub grow_globals: GrowGlobals,
    /// The starts of the zones in blocks that have been moved, purged or resized, each with that block
    /// as it was, for the owner to see to.
    pub displaced: Vec<(u32, Block)>,
    /// The progress of the call that is being suspended or resumed, outermost step last.
    frames: Frames,
    /// What the call that is being suspended waits for, and the handles that it is working on.
    stopped_for: (Request, [u32; 2]),
    /// What the grow-zone function returned to the call that is being resumed.
    answer: bool,
    /// The flags of the handle that it was warned of, before the guest's own warning had its turn.
    pub(super) state_before_guest: Option<HandleState>,
    /// The suspended calls, innermost last.
    pub waiting: Vec<Waiting>,
    allowance: Allowance,
}

impl Context {
    pub fn new(growth: Growth, has_read_only_zones: bool) -> Self {
        Self {
            growth,
            stack_pointer: 0,
            has_read_only_zones,
            fills: false,
            is_hooked: false,
            is_still: false,
            source: 0,
            grow_globals: GrowGlobals::default(),
            displaced: Vec::new(),
            frames: Vec::new(),
            stopped_for: (Request::PurgeWarning { routine: 0, handle: 0 }, [0; 2]),
            answer: false,
            state_before_guest: None,
            waiting: Vec::new(),
            allowance: Allowance::default(),
        }
    }

    /// The stack pointer, or until a trap has shown it, the stack's base.
    pub fn live_stack_pointer<M: Memory + ?Sized>(&self, memory: &M, globals: Globals) -> u32 {
        match self.stack_pointer {
            0 => globals.get(memory, globals::CUR_STACK_BASE).unwrap_or(0),
            seen => globals.mode.strip(seen),
        }
    }

    #[inline]
    pub(super) fn is_holding(&self, handle: u32) -> bool {
        handle == self.source || self.waiting.iter().any(|waiting| waiting.held.contains(&handle))
    }

    /// Whether some step has yet to take its frame back.
    #[inline]
    pub fn is_resuming(&self) -> bool {
        !self.frames.is_empty()
    }

    /// The frame of the step that asks, if the call is being resumed and that step had stopped.
    #[inline]
    pub fn resumed<T: Any>(&mut self) -> Option<T> {
        if self.is_resuming() { self.take_frame() } else { None }
    }

    #[cold]
    fn take_frame<T: Any>(&mut self) -> Option<T> {
        self.pop_frame(TypeId::of::<T>())?.downcast().ok().map(|frame| *frame)
    }

    #[inline(never)]
    fn pop_frame(&mut self, wanted: TypeId) -> Option<Box<dyn Any + Send>> {
        self.frames.pop_if(|frame| (**frame).type_id() == wanted)
    }

    #[cold]
    pub fn save(&mut self, frame: impl Any + Send) {
        self.frames.push(Box::new(frame));
    }

    /// Passes `step` on, first saving the caller's frame if it is a suspension.
    #[inline]
    pub fn saving<T>(&mut self, step: Step<T>, frame: impl Any + Send) -> Step<T> {
        if let Err(Stop::Callback) = step {
            self.save(frame);
        }
        step
    }

    /// Puts the call that has just stopped in `zone` on the stack. `is_first` says that it has not
    /// stopped before. Gives its answer if it is past a limit, and gets no callback.
    #[cold]
    pub fn suspend(&mut self, zone: Bounds, is_first: bool) -> Option<Result<bool>> {
        let ((request, held), depth) = (self.stopped_for, self.waiting.len());
        if is_first && depth == 0 {
            self.allowance = Allowance::for_zone(zone);
        }
        self.waiting.push(Waiting::new(
            request,
            self.is_hooked,
            core::mem::take(&mut self.frames),
            held,
        ));
        (!self.allowance.spend(request, depth)).then(|| request.refused())
    }

    /// Takes the innermost suspended call off the stack, ready to be run again from the top or to be
    /// unwound. `answer` is whether the grow-zone function returned nonzero.
    pub fn resume(&mut self, answer: bool) -> Option<Waiting> {
        let mut call = self.waiting.pop()?;
        (self.frames, self.answer) = (core::mem::take(&mut call.frames), answer);
        self.state_before_guest = call.state_before_guest;
        Some(call)
    }

    pub fn drop_frames(&mut self) {
        self.frames.clear();
    }
}

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    #[cold]
    pub(super) fn call_back(&mut self, request: Request) -> Stop {
        self.set_grow_globals(self.context.grow_globals);
        self.context.stopped_for = (request, [self.spared, self.context.source]);
        Stop::Callback
    }

    /// Suspends the call if there is a grow-zone function.
    pub fn call_grow_zone(&mut self, needed: u32) -> Step<()> {
        let routine = self.field(zone_header::GZ_PROC)?;
        if routine == 0 && !self.context.is_hooked {
            return Ok(());
        }
        self.context.save(Asked);
        Err(self.call_back(Request::GrowZone {
            routine,
            needed,
            root: self.context.grow_globals.root,
        }))
    }

    /// What the grow-zone function has just returned, if that is why this call is running.
    #[inline]
    pub fn grow_zone_answer(&mut self) -> Option<bool> {
        self.context.resumed().map(|Asked| self.context.answer)
    }

    /// Gives back what the steps of a call that will not go on had borrowed from the heap.
    pub fn unwind(&mut self) -> Result<()> {
        self.set_grow_globals(GrowGlobals::default());
        while let depth @ 1.. = self.context.frames.len() {
            if let Some(aside) = self.kept_aside()? {
                self.vacate(aside, 0)?;
            } else if let Ok(Some(handle)) = self.shelved_master() {
                self.push_master(handle)?;
            } else if let Some(borrowed) = self.context.resumed::<Borrowed>() {
                self.return_flags(borrowed, Ok(())).ok();
            } else if self.context.frames.len() == depth {
                self.context.frames.pop();
            }
        }
        Ok(())
    }
}
