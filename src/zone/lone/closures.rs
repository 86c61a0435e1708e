//! A lone zone's callbacks: a loop around suspend and resume.

use super::Zone;
use crate::error::{Error, Result};
use crate::layout::zone_header::{GZ_PROC, PURGE_PROC};
use crate::memory::{Handle, Memory};
use crate::zone::callbacks::{CLOSURE, GrowRequest};
use crate::zone::ops::Op;
use crate::zone::suspend::{Allowance, Request, Step, Stop};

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

    #[inline(never)]
    pub(super) fn run(&mut self, op: Op) -> Result<u32> {
        match self.state.start(&mut self.memory, op) {
            Ok(value) => Ok(value),
            Err(Stop::Failed(error)) => Err(error),
            Err(Stop::Callback) => self.run_callbacks(op),
        }
    }

    #[cold]
    fn run_callbacks(&mut self, op: Op) -> Result<u32> {
        if self.depth == 0 {
            self.allowance = Allowance::for_zone(&self.state);
        }
        loop {
            let call = self.state.suspend(op);
            let allowed = self.allowance.spend(call.request, self.depth);
            self.depth += 1;
            let answer = self.call_closure(call.request, allowed);
            self.depth -= 1;
            let step: Step<u32> = match answer {
                Ok(answer) => self.state.resume(&mut self.memory, call, answer),
                Err(error) => return self.state.abandon(&mut self.memory, call).and(Err(error)),
            };
            match step {
                Ok(value) => return Ok(value),
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::Callback) => {}
            }
        }
    }

    fn call_closure(&mut self, request: Request, allowed: bool) -> Result<bool> {
        let mut answer = false;
        match request {
            Request::GrowZone { needed, root, .. } => {
                if allowed && let Some(mut closure) = self.grow_zone.lend() {
                    answer = closure(self, GrowRequest { needed, root });
                    self.grow_zone.restore(closure);
                }
            }
            Request::PurgeWarning { handle, .. } => {
                if !allowed || self.purge_warning.is_lent() {
                    return Err(Error::CallbackLimit(handle));
                }
                if let Some(mut closure) = self.purge_warning.lend() {
                    closure(self, handle);
                    self.purge_warning.restore(closure);
                }
            }
        }
        Ok(answer)
    }
}
