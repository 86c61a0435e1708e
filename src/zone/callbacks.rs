//! Callbacks written in Rust.

use crate::memory::Handle;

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

    pub fn lend(&mut self) -> Option<Box<F>> {
        let closure = self.closure.take()?;
        self.is_lent = true;
        Some(closure)
    }

    pub fn restore(&mut self, closure: Box<F>) {
        if self.is_lent && self.closure.is_none() {
            self.set(Some(closure));
        }
    }
}
