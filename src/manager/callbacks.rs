//! Suspended calls, and the callbacks that they wait for.

use super::MemoryManager;
use super::jobs::{Caller, Then};
use super::registry::ZoneKey;
use crate::error::{Error, Result};
use crate::layout::globals;
use crate::layout::zone_header::{GZ_PROC, PURGE_PROC};
use crate::memory::{Handle, Memory, Ptr};
use crate::zone::{CLOSURE, GrowRequest, Op, Request, Slot, Step, Stop, Suspended};

/// A guest routine that the host has to run before a trap can go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Callback {
    /// `FUNCTION GrowZone(cbNeeded: Size): LongInt`. `GZRootHnd` has been set.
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

type GrowZone = dyn FnMut(&mut MemoryManager, &mut dyn Memory, GrowRequest) -> bool + Send;
type PurgeWarning = dyn FnMut(&mut MemoryManager, &mut dyn Memory, Handle) + Send;

#[derive(Default)]
pub(super) struct Closures {
    grow_zone: Slot<GrowZone>,
    purge_warning: Slot<PurgeWarning>,
}

impl Closures {
    pub fn is_empty(&self) -> bool {
        self.grow_zone.is_empty() && self.purge_warning.is_empty()
    }
}

/// A call that is waiting for its callback.
pub(super) struct Pending {
    key: ZoneKey,
    zone: Ptr,
    call: Suspended,
    then: Then,
    caller: Caller,
    /// Whether the host has the callback to run, rather than a closure being run here.
    is_with_host: bool,
    /// What `GZRootHnd` held before, if the callback is a grow-zone function.
    outer_root: Option<u32>,
}

impl MemoryManager {
    /// Installs a closure as the current zone's grow-zone function, for methods and traps alike.
    /// It returns true if it has made something free or purgeable. It is not called from within
    /// itself. [`set_grow_zone`](Self::set_grow_zone) removes it.
    pub fn set_grow_zone_closure<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        closure: impl FnMut(&mut Self, &mut dyn Memory, GrowRequest) -> bool + Send + 'static,
    ) -> Result<()> {
        let closures = self.set_routine(memory, GZ_PROC, CLOSURE)?;
        closures.grow_zone.set(Some(Box::new(closure)));
        Ok(())
    }

    /// Installs a closure as the current zone's purge warning, for methods and traps alike. A call
    /// that it makes fails with [`Error::CallbackLimit`] rather than purge another block there.
    /// [`set_purge_proc`](Self::set_purge_proc) removes it.
    pub fn set_purge_warning_closure<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        closure: impl FnMut(&mut Self, &mut dyn Memory, Handle) + Send + 'static,
    ) -> Result<()> {
        let closures = self.set_routine(memory, PURGE_PROC, CLOSURE)?;
        closures.purge_warning.set(Some(Box::new(closure)));
        Ok(())
    }

    /// Sets the current zone's grow-zone function to a guest routine, or with nil removes it.
    #[doc(alias = "SetGrowZone")]
    pub fn set_grow_zone<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        routine: Ptr,
    ) -> Result<()> {
        self.call(memory, |this, memory| {
            this.set_routine(memory, GZ_PROC, routine.address()).map(drop)
        })
    }

    /// Sets the current zone's purge warning to a guest routine, or with nil removes it.
    #[doc(alias = "purgeProc")]
    pub fn set_purge_proc<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        routine: Ptr,
    ) -> Result<()> {
        self.set_routine(memory, PURGE_PROC, routine.address()).map(drop)
    }

    fn set_routine<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        field: u32,
        routine: u32,
    ) -> Result<&mut Closures> {
        let key = self.zone_key(memory, super::Which::Current)?;
        let start = self.zones.bounds(memory, key)?.start;
        memory.write_u32(start + field, routine)?;
        let known = self.zones.get_mut(key).ok_or(Error::ZoneGone(Ptr::new(start)))?;
        Ok(&mut known.closures)
    }

    /// During a grow-zone function, the handle that it must leave alone.
    #[doc(alias = "GZSaveHnd")]
    pub fn gz_save_hnd<M: Memory + ?Sized>(&self, memory: &M) -> Result<Handle> {
        self.global(memory, globals::GZ_ROOT_HND).map(Handle::new)
    }

    /// How many calls are suspended, waiting for a callback to return.
    pub fn suspended_calls(&self) -> usize {
        self.pending.len()
    }

    /// Ends the innermost suspended trap, whose callback will never return. What the call had done
    /// stays done, what it had set aside goes back, and the heap is sound. False if there is none.
    pub fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        let Some(pending) = self.pending.pop_if(|pending| pending.is_with_host) else {
            return false;
        };
        let result = self.give_up(memory, pending);
        self.note(&result);
        true
    }

    /// The callback that the innermost suspended call waits for.
    pub(crate) fn awaited_callback(&self) -> Option<Callback> {
        let Pending { zone, call, .. } = self.pending.last()?;
        let zone = *zone;
        let stripped = |routine| Ptr::new(self.strip(routine));
        Some(match call.request {
            Request::GrowZone { routine, needed, root } => {
                Callback::GrowZone { zone, routine: stripped(routine), needed, root }
            }
            Request::PurgeWarning { routine, handle } => {
                Callback::PurgeWarning { zone, routine: stripped(routine), handle }
            }
        })
    }

    /// Takes a call that has just stopped for a callback to its end, or to one the host must run.
    #[cold]
    pub(super) fn drive<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        (key, op, then): (ZoneKey, Op, Then),
        caller: Caller,
    ) -> Step<u32> {
        loop {
            let state = self.zones.state(key);
            let (zone, call) = (Ptr::new(state.bounds().start), state.suspend(op));
            let request = call.request;
            let allowed = self.allowance.spend(request, self.pending.len());
            let outer_root = match request {
                Request::GrowZone { root, .. } => swap_root(memory, root.address()),
                Request::PurgeWarning { .. } => None,
            };
            let is_with_host = allowed && caller.runs(request.routine());
            self.pending.push(Pending { key, zone, call, then, caller, is_with_host, outer_root });
            if is_with_host {
                return Err(Stop::Callback);
            }
            let answer = self.run_closure(memory, allowed);
            let Some(pending) = self.pending.pop() else {
                return Err(Error::ZoneGone(zone).into());
            };
            let step = match answer {
                Ok(answer) => self.go_on(memory, pending, answer),
                Err(error) => self.give_up(memory, pending).and(Err(error)).map_err(Stop::from),
            };
            if !matches!(step, Err(Stop::Callback)) {
                return self.conclude(memory, then, step);
            }
        }
    }

    /// Resumes the innermost call that is with the host. Gives its caller, and how it went.
    pub(crate) fn resume_call<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        answer: bool,
    ) -> Option<(Caller, Step<u32>)> {
        let pending = self.pending.pop_if(|pending| pending.is_with_host)?;
        let Pending { key, then, caller, .. } = pending;
        let op = pending.call.op();
        if let Caller::Trap { registers, .. } = caller {
            self.stack_pointer = registers[3];
        }
        let step = match self.go_on(memory, pending, answer) {
            Err(Stop::Callback) => self.drive(memory, (key, op, then), caller),
            step => self.conclude(memory, then, step),
        };
        Some((caller, step))
    }

    fn go_on<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        call: Pending,
        answer: bool,
    ) -> Step<u32> {
        self.return_to(memory, &call)?;
        self.check_if_debugging(memory).ok();
        self.prepared(memory, call.key).resume(memory, call.call, answer)
    }

    fn give_up<M: Memory + ?Sized>(&mut self, memory: &mut M, call: Pending) -> Result<()> {
        self.return_to(memory, &call)?;
        self.zones.state(call.key).abandon(memory, call.call)
    }

    fn return_to<M: Memory + ?Sized>(&mut self, memory: &mut M, call: &Pending) -> Result<()> {
        if let Some(root) = call.outer_root {
            swap_root(memory, root);
        }
        if !self.zones.is_live(memory, call.key) {
            return Err(Error::ZoneGone(call.zone));
        }
        self.zones.make_recent(call.key);
        Ok(())
    }

    /// Runs the closure, if there is one, that the innermost suspended call waits for.
    pub(crate) fn run_closure<M: Memory + ?Sized>(
        &mut self,
        mut memory: &mut M,
        allowed: bool,
    ) -> Result<bool> {
        let Some(&Pending { key, ref call, .. }) = self.pending.last() else { return Ok(false) };
        let (request, depth) = (call.request, self.pending.len());
        let closures = self.closures(key).filter(|_| allowed && request.routine() == CLOSURE);
        let mut answer = false;
        match (request, closures) {
            (Request::PurgeWarning { handle, .. }, closures)
                if !allowed || closures.as_ref().is_some_and(|c| c.purge_warning.is_lent()) =>
            {
                return Err(Error::CallbackLimit(handle));
            }
            (Request::PurgeWarning { handle, .. }, Some(closures)) => {
                if let Some(mut closure) = closures.purge_warning.lend() {
                    closure(self, &mut memory, handle);
                    if let Some(closures) = self.closures(key) {
                        closures.purge_warning.restore(closure);
                    }
                }
            }
            (Request::GrowZone { needed, root, .. }, Some(closures)) => {
                if let Some(mut closure) = closures.grow_zone.lend() {
                    answer = closure(self, &mut memory, GrowRequest { needed, root });
                    if let Some(closures) = self.closures(key) {
                        closures.grow_zone.restore(closure);
                    }
                }
            }
            (_, None) => {}
        }
        while self.pending.len() > depth && self.abandon(memory) {}
        Ok(answer)
    }

    fn closures(&mut self, key: ZoneKey) -> Option<&mut Closures> {
        self.zones.get_mut(key).map(|known| &mut known.closures)
    }
}

/// Sets `GZRootHnd` and gives what it held, if there is low memory.
fn swap_root<M: Memory + ?Sized>(memory: &mut M, root: u32) -> Option<u32> {
    let outer = memory.read_u32(globals::GZ_ROOT_HND).ok()?;
    memory.write_u32(globals::GZ_ROOT_HND, root).ok().map(|()| outer)
}
