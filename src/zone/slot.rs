//! Callbacks written in Rust.

use alloc::boxed::Box;

use crate::memory::{Handle, Ptr};

/// What `gzProc` or `purgeProc` holds for a closure. It is odd, so no 68k routine is there.
pub(crate) const CLOSURE: u32 = 0xffc1_05ed;

/// What a grow-zone closure is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GrowRequest {
    /// The physical size of the block that did not fit.
    #[doc(alias = "cbNeeded")]
    pub needed: u32,
    /// The handle being resized or reallocated, which must be left alone; otherwise nil.
    #[doc(alias = "GZSaveHnd")]
    pub root: Handle,
    /// The zone that is short of room.
    pub zone: Ptr,
}

/// Holds a closure that needs its owner while it runs, and may replace itself.
pub(crate) struct Slot<F: ?Sized> {
    closure: Option<Box<F>>,
    is_lent: bool,
}

impl<F: ?Sized> Default for Slot<F> {
    fn default() -> Self {
        Self { closure: None, is_lent: false }
    }
}

impl<F: ?Sized> Slot<F> {
    pub fn set(&mut self, closure: Option<Box<F>>) {
        *self = Self { closure, is_lent: false };
    }

    /// Whether the closure is running, further up the stack.
    pub fn is_lent(&self) -> bool {
        self.is_lent
    }

    pub fn is_empty(&self) -> bool {
        self.closure.is_none() && !self.is_lent
    }

    /// Runs the closure in the slot that `find` finds in `owner`, if there is one and it is not
    /// running. It goes back in its slot even if it panics.
    pub fn run<O, T>(
        owner: &mut O,
        find: impl Fn(&mut O) -> Option<&mut Self>,
        call: impl FnOnce(&mut F, &mut O) -> T,
    ) -> Option<T> {
        let slot = find(owner)?;
        let closure = Some(slot.closure.take()?);
        slot.is_lent = true;
        let mut lent = OnExit::new((owner, closure), |(owner, closure)| {
            if let Some(slot) = find(owner).filter(|slot| slot.is_lent && slot.closure.is_none()) {
                slot.set(closure.take());
            }
        });
        let (owner, closure) = &mut lent.value;
        closure.as_mut().map(|closure| call(closure, owner))
    }
}

/// Runs `cleanup` on a value when it goes out of scope, as it does in a panic.
pub(crate) struct OnExit<T, F: FnMut(&mut T)> {
    pub value: T,
    cleanup: F,
}

impl<T, F: FnMut(&mut T)> OnExit<T, F> {
    pub fn new(value: T, cleanup: F) -> Self {
        Self { value, cleanup }
    }
}

impl<T, F: FnMut(&mut T)> Drop for OnExit<T, F> {
    fn drop(&mut self) {
        (self.cleanup)(&mut self.value);
    }
}
