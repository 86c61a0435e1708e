//! Callbacks that are the host's: a zone's closures, which stand in `gzProc` and `purgeProc`, and
//! hooks, which the guest cannot see.

use alloc::boxed::Box;

use super::waiting::{OWNERS_FUNCTION, Party};
use crate::error::{Error, Result};
use crate::layout::zone_header::{GZ_PROC, PURGE_PROC};
use crate::manager::zones::{Closures, ZoneKey};
use crate::manager::{MemoryManager, ZoneChoice};
use crate::memory::{Handle, Memory, Ptr, Watched};
use crate::zone::Guest;
use crate::zone::{CLOSURE, GrowRequest, OnExit};

/// How to reach the functions of the manager's owner in a call that it did not make itself. `run` is
/// given `id`, and runs the one that the innermost suspended call waits for; `None` if it cannot.
#[derive(Clone, Copy)]
pub(crate) struct Owner {
    pub id: usize,
    pub run: fn(usize, &mut MemoryManager, &mut dyn Memory) -> Option<Result<bool>>,
}

#[derive(Default)]
pub(crate) struct Hooks {
    closures: Closures,
    /// Whether the host runs them itself, when a call returns one.
    pub are_returned: bool,
}

/// # Closures and hooks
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

    /// Has the current zone's `field` stand for a function of the owner's. Gives the zone.
    pub(crate) fn delegate(
        &mut self,
        memory: &mut dyn Guest,
        field: u32,
        owner: Owner,
    ) -> Result<ZoneKey> {
        self.set_routine(memory, ZoneChoice::Current, field, OWNERS_FUNCTION)?;
        self.owner = Some(owner);
        let key = self.zones().recent_key;
        self.zones().get(key).into_iter().for_each(|node| node.is_delegated = true);
        Ok(key)
    }

    pub(crate) fn has_zone(&mut self, key: ZoneKey) -> bool {
        self.zones().get(key).is_some()
    }

    /// Runs the closure, if there is one, whose turn the innermost suspended call waits for. If it
    /// panics, that call is unwound.
    pub(crate) fn run_closure(&mut self, memory: &mut dyn Guest) -> Result<bool> {
        let (Some(waiting), Some(&call)) =
            (self.context.waiting.last(), self.calls_waiting().next_back())
        else {
            return Ok(false);
        };
        let (party, request, depth) =
            (self.party(waiting), waiting.request, self.suspended_calls());
        let mut running = OnExit::new((self, memory, depth - 1), |(this, memory, kept)| {
            this.unwind_to(*memory, *kept)
        });
        let (this, memory, kept) = &mut running.value;
        let zone = (party == Party::Closure).then_some(call.key);
        let answer = if party == Party::OwnersFunction {
            let owner = this.owner;
            owner.map_or(Ok(false), |owner| {
                (owner.run)(owner.id, this, *memory).unwrap_or(request.refused())
            })
        } else {
            match this
                .closures(zone)
                .map_or(Err(Ok(false)), |closures| closures.lend(request, call.zone))
            {
                Ok(loan) => Ok(loan.run(
                    &mut (&mut **this, &mut **memory),
                    |grow, (this, memory), request| grow(this, *memory, request),
                    |warn, (this, memory), handle| warn(this, *memory, handle),
                    |(this, _), loan| {
                        _ = this.closures(zone).map(|closures| closures.take_back(loan))
                    },
                )),
                Err(answer) => answer,
            }
        };
        // It has returned, so only the calls that it left suspended are given up.
        *kept = depth;
        answer
    }
}
