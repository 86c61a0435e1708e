//! A standalone zone's callbacks: a loop around suspend and resume.

use alloc::boxed::Box;

use super::{Allocator, CLOSURE, GrowRequest, OnExit, Slot, Zone};
use crate::error::{Error, Result};
use crate::heap::{Allowance, Context, Request, Step, Stop};
use crate::layout::zone_header::{GZ_PROC, PURGE_PROC};
use crate::memory::{Handle, Memory};

impl<M: Memory> Zone<M> {
    /// Installs the function that is called when compacting, growing and purging have all failed.
    /// It returns true if it has made something free or purgeable, and is then called again if
    /// that was not enough. It is not called from within itself.
    #[doc(alias = "SetGrowZone")]
    pub fn set_grow_zone(
        &mut self,
        function: impl FnMut(&mut Self, GrowRequest) -> bool + Send + 'static,
    ) -> Result<()> {
        self.grow_zone.set(Some(Box::new(function)));
        self.set_routine(GZ_PROC, CLOSURE)
    }

    /// Removes the grow-zone function.
    pub fn remove_grow_zone(&mut self) -> Result<()> {
        self.grow_zone.set(None);
        self.set_routine(GZ_PROC, 0)
    }

    /// Installs the function that is called before each purge, while the contents are intact. A
    /// call that it makes fails with [`Error::CallbackLimit`] rather than purge another block.
    #[doc(alias = "purgeProc")]
    pub fn set_purge_warning(
        &mut self,
        function: impl FnMut(&mut Self, Handle) + Send + 'static,
    ) -> Result<()> {
        self.purge_warning.set(Some(Box::new(function)));
        self.set_routine(PURGE_PROC, CLOSURE)
    }

    /// Removes the purge warning.
    pub fn remove_purge_warning(&mut self) -> Result<()> {
        self.purge_warning.set(None);
        self.set_routine(PURGE_PROC, 0)
    }

    fn set_routine(&mut self, field: u32, routine: u32) -> Result<()> {
        Ok(self.memory.write_u32(self.start().address() + field, routine)?)
    }

    /// Makes a call, and makes it again after each callback that it stops for.
    #[inline]
    pub(super) fn run<T>(
        &mut self,
        call: impl Fn(&mut Allocator, &mut M, &mut Context) -> Step<T>,
    ) -> Result<T> {
        let mut is_first = true;
        loop {
            match call(self.allocator.get_mut(), &mut self.memory, &mut self.context) {
                Ok(value) => return Ok(value),
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::Callback) => self.call_back(core::mem::take(&mut is_first))?,
            }
        }
    }

    /// Runs the closure that a call has stopped for, and readies the call to go on. If that fails
    /// or panics, the call is unwound.
    #[cold]
    fn call_back(&mut self, is_first: bool) -> Result<()> {
        if is_first && self.depth == 0 {
            self.allowance = Allowance::for_zone(self.allocator.get_mut().heap.bounds());
        }
        let call = self.context.suspend();
        let (request, allowed) = (call.request, self.allowance.spend(call.request, self.depth));
        self.depth += 1;
        let mut waiting = OnExit::new((self, Some(call), None), |(zone, call, answer)| {
            zone.depth -= 1;
            call.take()
                .into_iter()
                .for_each(|call| zone.context.resume(call, *answer == Some(true)));
            if answer.is_none() {
                zone.allocator.get_mut().unwind(&mut zone.memory, &mut zone.context);
            }
        });
        let (zone, _, answer) = &mut waiting.value;
        *answer = Some(zone.run_closure(request, allowed)?);
        Ok(())
    }

    fn run_closure(&mut self, request: Request, allowed: bool) -> Result<bool> {
        match request {
            Request::GrowZone { needed, root, .. } if allowed => {
                let request = GrowRequest { needed, root: Handle::new(root), zone: self.start() };
                let answer = Slot::run(
                    self,
                    |zone| Some(&mut zone.grow_zone),
                    |grow, zone| grow(zone, request),
                );
                Ok(answer == Some(true))
            }
            Request::GrowZone { .. } => Ok(false),
            Request::PurgeWarning { handle, .. } => {
                let handle = Handle::new(handle);
                if !allowed || self.purge_warning.is_lent() {
                    return Err(Error::CallbackLimit(handle));
                }
                Slot::run(
                    self,
                    |zone| Some(&mut zone.purge_warning),
                    |warn, zone| warn(zone, handle),
                );
                Ok(false)
            }
        }
    }
}
