//! Grow-zone functions and purge warnings that are handed the whole [`Toolbox`].

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::rc::Rc;
use core::cell::RefCell;

use super::{Size, Toolbox};
use crate::error::{Error, Result};
use crate::layout::zone_header::{GZ_PROC, PURGE_PROC};
use crate::manager::{Call, Caller, Invocation, Owner, Progress, Reply, ZoneKey};
use crate::memory::{Handle, Memory, Ptr, Watched};
use crate::zone::{Closures, OnExit};

type GrowZone<M> = dyn FnMut(&mut Toolbox<M>, Size) -> i32;
type PurgeProc<M> = dyn FnMut(&mut Toolbox<M>, Handle);
type Pair<M> = Closures<GrowZone<M>, PurgeProc<M>>;
pub(super) type Functions<M> = Rc<RefCell<BTreeMap<ZoneKey, Pair<M>>>>;

/// # Callbacks
impl<M: Memory> Toolbox<M> {
    /// Installs the current zone's grow-zone function. It returns nonzero if it has made room, and
    /// is not called from within itself. `mac.SetGrowZone(|_, _| 0)` is as good as none.
    pub fn SetGrowZone(&mut self, function: impl FnMut(&mut Self, Size) -> i32 + 'static) {
        // The call is for `MemError`.
        if self.call(Call::SetGrowZone(Ptr::NIL)).is_ok() {
            self.install(GZ_PROC, |pair| pair.grow_zone.set(Some(Box::new(function))));
        }
    }

    /// C's `GetZone()->purgeProc = procedure`. A call that it makes fails rather than purge another
    /// block there. `MemError` is left alone.
    pub fn SetPurgeProc(&mut self, procedure: impl FnMut(&mut Self, Handle) + 'static) {
        self.install(PURGE_PROC, |pair| pair.purge_warning.set(Some(Box::new(procedure))));
    }

    fn install(&mut self, field: u32, set: impl FnOnce(&mut Pair<M>)) {
        let owner = reach(&self.functions);
        if let Ok(key) = self.manager.delegate(&mut Watched::new(&mut self.memory), field, owner) {
            let functions = &mut *self.functions.borrow_mut();
            functions.retain(|&key, _| self.manager.has_zone(key));
            set(functions.entry(key).or_default());
        }
    }

    /// Makes a call, and runs the functions that were installed here when it asks for them.
    pub(super) fn call(&mut self, call: impl Into<Invocation>) -> Result<Reply> {
        self.invoke(call.into())
    }

    fn invoke(&mut self, call: Invocation) -> Result<Reply> {
        let depth = self.manager.suspended_calls();
        // If a function panics, its call is unwound.
        let running = OnExit::new(self, |this| {
            this.manager.unwind_to(&mut Watched::new(&mut this.memory), depth)
        });
        let this = &mut *running.value;
        let mut progress =
            this.manager.start(&mut Watched::new(&mut this.memory), call, Caller::Owner);
        loop {
            if let Progress::Returned(result) = progress {
                return result;
            }
            let answer = this.run_function();
            let memory = &mut Watched::new(&mut this.memory);
            this.manager.unwind_to(memory, depth + 1);
            progress =
                this.manager.end_turn(memory, answer).ok_or(Error::CallbackLimit(Handle::NIL))?.2;
        }
    }

    /// Runs the function that the innermost suspended call waits for.
    fn run_function(&mut self) -> Result<bool> {
        let (Some(waiting), Some(&call)) =
            (self.manager.context.waiting.last(), self.manager.calls_waiting().next_back())
        else {
            return Ok(false);
        };
        let loan = self
            .functions
            .borrow_mut()
            .get_mut(&call.key)
            .map_or(Err(Ok(false)), |pair| pair.lend(waiting.request, call.zone));
        loan.map_or_else(
            |answer| answer,
            |loan| {
                Ok(loan.run(
                    self,
                    |grow, this, request| grow(this, request.needed.cast_signed()) != 0,
                    |warn, this, handle| warn(this, handle),
                    |this, loan| {
                        _ = this
                            .functions
                            .borrow_mut()
                            .get_mut(&call.key)
                            .map(|pair| pair.take_back(loan))
                    },
                ))
            },
        )
    }
}

/// How a call through [`Toolbox::parts`] comes to the functions.
#[cfg(not(feature = "std"))]
fn reach<M>(_: &Functions<M>) -> Owner {
    Owner { id: 0, run: |_, _, _| None }
}

#[cfg(feature = "std")]
use through_parts::reach;

/// A manager may go to another thread and the functions may not, so it has only their number. When
/// it needs one, a `Toolbox` is put together for the while from the parts of the call.
#[cfg(feature = "std")]
mod through_parts {
    use core::any::Any;
    use core::cell::RefCell;
    use core::mem::{replace, swap, take};
    use core::sync::atomic::{AtomicUsize, Ordering};
    use std::rc::{Rc, Weak};

    use super::{Functions, OnExit, Owner, Result, Toolbox};
    use crate::manager::MemoryManager;
    use crate::memory::{ForMemory, Memory};

    enum AnyFunctions {}

    impl ForMemory for AnyFunctions {
        type For<M> = Functions<M>;
    }

    static NEXT_ID: AtomicUsize = AtomicUsize::new(1);

    thread_local! {
        static KNOWN: RefCell<Vec<(usize, Weak<dyn Any>)>> = RefCell::default();
    }

    pub(super) fn reach<M: Memory>(functions: &Functions<M>) -> Owner {
        let id = M::if_vec::<AnyFunctions>(Rc::clone(functions)).map_or(0, |functions| {
            let (id, weak) = (
                NEXT_ID.fetch_add(1, Ordering::Relaxed),
                Rc::downgrade(&functions) as Weak<dyn Any>,
            );
            KNOWN.with_borrow_mut(|known| {
                known.retain(|(_, other)| other.strong_count() > 0 && !other.ptr_eq(&weak));
                known.push((id, weak));
            });
            id
        });
        Owner { id, run }
    }

    fn run(
        id: usize,
        manager: &mut MemoryManager,
        memory: &mut dyn Memory,
    ) -> Option<Result<bool>> {
        let functions =
            KNOWN.with_borrow(|known| known.iter().find(|(other, _)| *other == id)?.1.upgrade());
        let (functions, memory) = (functions?.downcast().ok()?, memory.as_vec()?);
        let stand_in = MemoryManager::new(manager.options());
        let whole =
            Toolbox { manager: replace(manager, stand_in), memory: take(memory), functions };
        let mut whole = OnExit::new(whole, |whole| {
            swap(manager, &mut whole.manager);
            swap(memory, &mut whole.memory);
        });
        Some(whole.value.run_function())
    }
}
