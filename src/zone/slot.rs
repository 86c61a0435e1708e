//! Callbacks written in Rust.

use alloc::boxed::Box;

use crate::error::Result;
use crate::heap::Request;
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

impl<F: ?Sized> Slot<F> {
    const EMPTY: Self = Self { closure: None, is_lent: false };

    pub fn set(&mut self, closure: Option<Box<F>>) {
        *self = Self { closure, is_lent: false };
    }

    fn lend(&mut self) -> Option<Box<F>> {
        self.closure.take().inspect(|_| self.is_lent = true)
    }

    fn take_back(&mut self, closure: Box<F>) {
        if self.is_lent {
            self.set(Some(closure));
        }
    }
}

/// A grow-zone function and a purge warning.
pub(crate) struct Closures<G: ?Sized, P: ?Sized> {
    pub grow_zone: Slot<G>,
    pub purge_warning: Slot<P>,
}

/// One of them, while it runs.
pub(crate) enum Loan<G: ?Sized, P: ?Sized> {
    GrowZone(Box<G>, GrowRequest),
    PurgeWarning(Box<P>, Handle),
}

impl<G: ?Sized, P: ?Sized> Default for Closures<G, P> {
    fn default() -> Self {
        Self { grow_zone: Slot::EMPTY, purge_warning: Slot::EMPTY }
    }
}

impl<G: ?Sized, P: ?Sized> Closures<G, P> {
    pub fn is_empty(&self) -> bool {
        let Self { grow_zone: grow, purge_warning: warn } = self;
        grow.closure.is_none() && warn.closure.is_none() && !grow.is_lent && !warn.is_lent
    }

    /// The closure for a request in `zone`, or the answer if there is none to run. None is called
    /// from within itself.
    pub fn lend(&mut self, request: Request, zone: Ptr) -> Result<Loan<G, P>, Result<bool>> {
        let (loan, is_running) = match request {
            Request::GrowZone { needed, root, .. } => {
                let request = GrowRequest { needed, root: Handle::new(root), zone };
                (
                    self.grow_zone.lend().map(|grow| Loan::GrowZone(grow, request)),
                    self.grow_zone.is_lent,
                )
            }
            Request::PurgeWarning { handle, .. } => {
                let loan = self
                    .purge_warning
                    .lend()
                    .map(|warn| Loan::PurgeWarning(warn, Handle::new(handle)));
                (loan, self.purge_warning.is_lent)
            }
        };
        loan.ok_or_else(|| if is_running { request.refused() } else { Ok(false) })
    }

    pub fn take_back(&mut self, loan: Loan<G, P>) {
        match loan {
            Loan::GrowZone(closure, _) => self.grow_zone.take_back(closure),
            Loan::PurgeWarning(closure, _) => self.purge_warning.take_back(closure),
        }
    }
}

impl<G: ?Sized, P: ?Sized> Loan<G, P> {
    /// Runs the closure, by `grow` or `warn`, and gives it back even if it panics.
    pub fn run<O>(
        self,
        owner: &mut O,
        grow: impl FnOnce(&mut G, &mut O, GrowRequest) -> bool,
        warn: impl FnOnce(&mut P, &mut O, Handle),
        give_back: impl Fn(&mut O, Self),
    ) -> bool {
        let mut lent = OnExit::new((owner, Some(self)), |(owner, loan)| {
            loan.take().into_iter().for_each(|loan| give_back(owner, loan));
        });
        match &mut lent.value {
            (owner, Some(Self::GrowZone(closure, request))) => {
                return grow(closure, owner, *request);
            }
            (owner, Some(Self::PurgeWarning(closure, handle))) => warn(closure, owner, *handle),
            (_, None) => {}
        }
        false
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
