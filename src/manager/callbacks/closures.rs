//! Callbacks that are the host's: a zone's closures, which stand in `gzProc` and `purgeProc`, and
//! hooks, which the guest cannot see.

use alloc::boxed::Box;

use crate::error::{Error, Result};
use crate::layout::zone_header::{GZ_PROC, PURGE_PROC};
use crate::manager::callbacks::waiting::Turn;
use crate::manager::zones::ZoneKey;
use crate::manager::{Callback, MemoryManager, ZoneChoice};
use crate::memory::{Guest, Handle, Memory, Ptr, Watched};
use crate::zone::{CLOSURE, GrowRequest, OnExit, Slot};

type GrowZone = dyn FnMut(&mut MemoryManager, &mut dyn Memory, GrowRequest) -> bool + Send;
type PurgeWarning = dyn FnMut(&mut MemoryManager, &mut dyn Memory, Handle) + Send;

#[derive(Default)]
pub(crate) struct Closures {
    grow_zone: Slot<GrowZone>,
    purge_warning: Slot<PurgeWarning>,
}

impl Closures {
    pub fn is_empty(&self) -> bool {
        self.grow_zone.is_empty() && self.purge_warning.is_empty()
    }
}

#[derive(Default)]
pub(crate) struct Hooks {
    closures: Closures,
    /// Whether the host runs them itself, when a call returns one.
    pub are_returned: bool,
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
        let memory: &mut dyn Guest = &mut Watched::new(memory);
        self.set_routine(memory, ZoneChoice::Current, GZ_PROC, CLOSURE)?
            .grow_zone
            .set(Some(Box::new(closure)));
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
        let memory: &mut dyn Guest = &mut Watched::new(memory);
        self.set_routine(memory, ZoneChoice::Current, PURGE_PROC, CLOSURE)?
            .purge_warning
            .set(Some(Box::new(closure)));
        Ok(())
    }

    /// Sets the current zone's purge warning to a guest routine, or with nil removes it.
    #[doc(alias = "purgeProc")]
    pub fn set_purge_proc<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        routine: Ptr,
    ) -> Result<()> {
        let memory: &mut dyn Guest = &mut Watched::new(memory);
        self.set_routine(memory, ZoneChoice::Current, PURGE_PROC, routine.address()).map(drop)
    }

    /// Installs the host's own grow-zone function for every zone. It runs before the guest's, which
    /// is called only if this returns false. The guest can neither see nor replace it.
    pub fn set_grow_zone_hook(
        &mut self,
        hook: impl FnMut(&mut Self, &mut dyn Memory, GrowRequest) -> bool + Send + 'static,
    ) {
        self.hooks.closures.grow_zone.set(Some(Box::new(hook)));
        (self.hooks.are_returned, self.context.is_hooked) = (false, true);
    }

    /// Installs the host's own purge warning for every zone. It runs before the guest's.
    pub fn set_purge_hook(
        &mut self,
        hook: impl FnMut(&mut Self, &mut dyn Memory, Handle) + Send + 'static,
    ) {
        self.hooks.closures.purge_warning.set(Some(Box::new(hook)));
        (self.hooks.are_returned, self.context.is_hooked) = (false, true);
    }

    /// Has traps and [`call`](Self::call) return [`Outcome::Hook`](crate::trap::Outcome::Hook)
    /// wherever a hook would run, for a host whose hooks need its own state. Methods skip them.
    pub fn return_hooks(&mut self) {
        self.hooks = Hooks { are_returned: true, ..Hooks::default() };
        self.context.is_hooked = true;
    }

    /// Removes the hooks, of either style.
    pub fn remove_hooks(&mut self) {
        (self.hooks, self.context.is_hooked) = (Hooks::default(), false);
    }

    #[cfg(feature = "script")]
    pub(crate) fn has_hook_closures(&self) -> bool {
        !self.hooks.are_returned
    }

    pub(crate) fn set_routine(
        &mut self,
        memory: &mut dyn Guest,
        zone: ZoneChoice,
        field: u32,
        routine: u32,
    ) -> Result<&mut Closures> {
        let key = self.chosen_zone(memory, zone)?;
        let start = self.zones().allocator(key).heap.current_bounds(memory)?.start;
        memory.write_u32(start + field, routine)?;
        self.closures(Some(key)).ok_or(Error::ZoneGone(Ptr::new(start)))
    }

    /// A zone's closures, or with `None` the hooks.
    fn closures(&mut self, zone: Option<ZoneKey>) -> Option<&mut Closures> {
        match zone {
            Some(key) => self.zones().get(key).map(|known| &mut known.closures),
            None => Some(&mut self.hooks.closures),
        }
    }

    /// Runs the closure, if there is one, whose turn the innermost suspended call waits for. If it
    /// panics, that call is unwound.
    pub(crate) fn run_closure(&mut self, memory: &mut dyn Guest) -> Result<bool> {
        let Some(waiting) = self.waiting.last() else { return Ok(false) };
        let owner = match waiting.turn {
            Turn::Hook => None,
            Turn::Guest if waiting.routine() == CLOSURE => Some(waiting.key),
            Turn::Guest => return Ok(false),
        };
        let (callback, depth) = (waiting.callback, self.waiting.len());
        let mut running = OnExit::new((self, memory, depth - 1), |(this, memory, kept)| {
            this.unwind_to(*memory, *kept)
        });
        let (this, memory, kept) = &mut running.value;
        let answer = match callback {
            Callback::GrowZone { needed, root, zone, .. } => Ok(Slot::run(
                *this,
                |this| Some(&mut this.closures(owner)?.grow_zone),
                |grow, this| grow(this, *memory, GrowRequest { needed, root, zone }),
            ) == Some(true)),
            Callback::PurgeWarning { handle, .. }
                if this.closures(owner).is_some_and(|own| own.purge_warning.is_lent()) =>
            {
                Err(Error::CallbackLimit(handle))
            }
            Callback::PurgeWarning { handle, .. } => {
                Slot::run(
                    *this,
                    |this| Some(&mut this.closures(owner)?.purge_warning),
                    |warn, this| warn(this, *memory, handle),
                );
                Ok(false)
            }
        };
        // It has returned, so only the calls that it left suspended are given up.
        *kept = depth;
        answer
    }
}
