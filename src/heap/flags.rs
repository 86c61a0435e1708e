//! Changing a handle's flags for the length of a step.

use super::{Bus, Heap, Step, Stop};
use crate::error::Result;
use crate::layout::{Format, HandleState};
use crate::memory::insist;

/// A handle, and the flags that it is to get back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Borrowed(u32, HandleState);

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    /// Changes the flags of a handle, if there is one. A resumed step has done so already.
    pub fn borrow_flags(
        &mut self,
        handle: u32,
        change: fn(HandleState) -> HandleState,
    ) -> Result<Borrowed> {
        if let Some(borrowed) = self.context.resumed() {
            return Ok(borrowed);
        }
        let Some(live) = insist(|| self.live(handle).ok_or(())).ok() else {
            return Ok(Borrowed(0, HandleState::empty()));
        };
        live.write_state(self.memory, self.mode(), change(live.state))?;
        Ok(Borrowed(handle, live.state))
    }

    /// Passes `step` on. Unless it is a suspension, the old flags come back, whatever a callback did.
    pub fn return_flags<T>(&mut self, borrowed: Borrowed, step: Step<T>) -> Step<T> {
        let Borrowed(handle, state) = borrowed;
        if let Err(Stop::Callback) = step {
            self.context.save(borrowed);
        } else if let Ok(live) = insist(|| self.live(handle).ok_or(())) {
            live.write_state(self.memory, self.mode(), state)?;
        }
        step
    }
}
