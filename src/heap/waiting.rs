//! The one stack of suspended calls, and the one order of their callbacks.
//!
//! The layers above keep no stacks of their own. Each pins a note to the call that it has a part in,
//! so whoever ends a call ends it for all of them.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::any::Any;

use crate::error::{Error, Result};
use crate::layout::{Bounds, HandleState};
use crate::memory::Handle;

/// How many calls may be suspended at once, each made by the callback of the one before.
pub const MAX_CALLBACK_DEPTH: usize = 8;

/// How many times one call, with all the calls that its callbacks make, may call grow-zone
/// functions. It may give as many purge warnings, plus one for each block that its zone could hold.
pub const MAX_CALLBACKS: u32 = 10_000;

/// A routine that has to run before a call can go on. `routine` is 0 if only the host's hook has to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Request {
    GrowZone { routine: u32, needed: u32, root: u32 },
    PurgeWarning { routine: u32, handle: u32 },
}

impl Request {
    pub fn routine(self) -> u32 {
        match self {
            Self::GrowZone { routine, .. } | Self::PurgeWarning { routine, .. } => routine,
        }
    }

    /// What comes of a callback that cannot be made: no room, or rather than an unwarned purge, a failure.
    pub fn refused(self) -> Result<bool> {
        match self {
            Self::GrowZone { .. } => Ok(false),
            Self::PurgeWarning { handle, .. } => Err(Error::CallbackLimit(Handle::new(handle))),
        }
    }
}

/// Values of any type, each taken back by the code that put it there.
pub(super) type Frames = Vec<Box<dyn Any + Send>>;

/// Whose turn it is to hear of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    /// The host's hook, which comes first.
    Hook,
    /// What the zone's header names: a routine of the guest's, or a closure.
    Routine,
}

/// A call that is waiting for its callback.
#[derive(Debug)]
pub(crate) struct Waiting {
    pub request: Request,
    pub turn: Turn,
    /// Whether the call has returned to whoever made it, who is to run the callback and resume.
    pub is_with_caller: bool,
    /// For a purge warning, the handle's flags when the turn of a routine of the guest's began.
    pub state_before_guest: Option<HandleState>,
    /// Its progress, outermost step last.
    pub(super) frames: Frames,
    /// The handles that it is working on, which no other call purges.
    pub(super) held: [u32; 2],
    notes: Frames,
}

impl Waiting {
    pub(super) fn new(request: Request, is_hooked: bool, frames: Frames, held: [u32; 2]) -> Self {
        let turn = if is_hooked { Turn::Hook } else { Turn::Routine };
        Self {
            request,
            turn,
            is_with_caller: false,
            state_before_guest: None,
            frames,
            held,
            notes: Vec::new(),
        }
    }

    /// Ends a turn. Gives the call's answer if none is left: a hook that has made room spares the routine.
    pub fn pass_turn(&mut self, answer: bool) -> Option<bool> {
        let has_made_room = answer && matches!(self.request, Request::GrowZone { .. });
        let is_last = self.turn == Turn::Routine || self.request.routine() == 0 || has_made_room;
        self.turn = Turn::Routine;
        is_last.then_some(answer)
    }

    pub fn pin(&mut self, note: impl Any + Send) {
        self.notes.push(Box::new(note));
    }

    pub fn note<T: Any>(&self) -> Option<&T> {
        self.notes.iter().find_map(|note| note.downcast_ref())
    }

    pub fn unpin<T: Any>(&mut self) -> Option<T> {
        let index = self.notes.iter().position(|note| note.is::<T>())?;
        self.notes.remove(index).downcast().ok().map(|note| *note)
    }
}

/// What is left of the callbacks that one outermost call may cause. It is shared with nested
/// calls, or the limits would multiply with depth.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Allowance {
    grow_calls: u32,
    warnings: u32,
}

impl Allowance {
    pub fn for_zone(zone: Bounds) -> Self {
        Self { grow_calls: MAX_CALLBACKS, warnings: MAX_CALLBACKS + zone.most_blocks() }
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
