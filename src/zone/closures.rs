//! A standalone zone's callbacks: a loop around suspend and resume.

use alloc::boxed::Box;

use super::{Allocator, CLOSURE, GrowRequest, OnExit, Zone};
use crate::error::Result;
use crate::heap::{Context, Step, Stop};
use crate::layout::zone_header::{GZ_PROC, PURGE_PROC};
use crate::memory::Watch;
use crate::memory::{Handle, Memory, Watched};

/// # Callbacks
impl<M: Memory> Zone<M> {
    /// Installs the function that is called when compacting, growing and purging have all failed.
    /// It returns true if it has made something free or purgeable, and is then called again if
    /// that was not enough. It is not called from within itself.
    #[doc(alias = "SetGrowZone")]
    pub fn set_grow_zone(
        &mut self,
        function: impl FnMut(&mut Self, GrowRequest) -> bool + Send + 'static,
    ) -> Result<()> {
        self.closures.grow_zone.set(Some(Box::new(function)));
        self.set_routine(GZ_PROC, CLOSURE)
    }

    /// Removes the grow-zone function.
    pub fn remove_grow_zone(&mut self) -> Result<()> {
        self.closures.grow_zone.set(None);
        self.set_routine(GZ_PROC, 0)
    }

    /// Installs the function that is called before each purge, while the contents are intact. A
    /// call that it makes fails with [`CallbackLimit`](crate::Error::CallbackLimit) rather than purge another block.
    #[doc(alias = "purgeProc")]
    pub fn set_purge_warning(
        &mut self,
        function: impl FnMut(&mut Self, Handle) + Send + 'static,
    ) -> Result<()> {
        self.closures.purge_warning.set(Some(Box::new(function)));
        self.set_routine(PURGE_PROC, CLOSURE)
    }

    /// Removes the purge warning.
    pub fn remove_purge_warning(&mut self) -> Result<()> {
        self.closures.purge_warning.set(None);
        self.set_routine(PURGE_PROC, 0)
    }

    fn set_routine(&mut self, field: u32, routine: u32) -> Result<()> {
        Ok(self.memory.write_u32(self.start().address() + field, routine)?)
    }

    /// Makes a call, and makes it again after each callback that it stops for.
    #[inline]
    pub(super) fn run<T>(
        &mut self,
        call: impl Fn(&mut Allocator, &mut Watched<M>, &mut Context) -> Step<T>,
    ) -> Result<T> {
        let mut is_first = true;
        self.memory.take_failed_read();
        loop {
            match call(self.allocator.get_mut(), &mut self.memory, &mut self.context) {
                Ok(value) => return Ok(value),
                Err(Stop::Failed(error)) => {
                    return Err(self.allocator.get_mut().blame(&self.memory, error));
                }
                Err(Stop::Callback) => self.call_back(core::mem::take(&mut is_first))?,
            }
        }
    }

    /// Runs the closure that a call has stopped for, and readies the call to go on. If that fails
    /// or panics, the call is unwound.
    #[cold]
    fn call_back(&mut self, is_first: bool) -> Result<()> {
        let answer = self.context.suspend(self.allocator.get_mut().heap.bounds(), is_first);
        let mut waiting = OnExit::new((self, None), |(zone, answer)| {
            zone.context.resume(*answer == Some(true));
            if answer.is_none() {
                zone.allocator.get_mut().unwind(&mut zone.memory, &mut zone.context);
            }
        });
        let (zone, given) = &mut waiting.value;
        *given = Some(answer.unwrap_or_else(|| zone.run_closure())?);
        Ok(())
    }

    fn run_closure(&mut self) -> Result<bool> {
        let (start, Some(waiting)) = (self.start(), self.context.waiting.last()) else {
            return Ok(false);
        };
        self.closures.lend(waiting.request, start).map_or_else(
            |answer| answer,
            |loan| {
                Ok(loan.run(
                    self,
                    |grow, zone, request| grow(zone, request),
                    |warn, zone, handle| warn(zone, handle),
                    |zone, loan| zone.closures.take_back(loan),
                ))
            },
        )
    }
}
