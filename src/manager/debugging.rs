//! Modes that make a guest's heap bugs show early.

use super::MemoryManager;
use crate::error::Result;
use crate::heap::{Damage, Step, check_on};
use crate::layout::Bounds;
use crate::memory::{Memory, Ptr, ReadOnly};
use crate::zone::Guest;

bitflags::bitflags! {
    /// Debugging modes. All are off by default.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Debugging: u8 {
        /// Checks every zone at every call, and fails the call if one is damaged.
        const CHECK = 1;
        /// Moves every movable block of a zone at each call that is allowed to, and fills as
        /// [`FILL`](Self::FILL) does, so that a dangling pointer fails at once.
        const SCRAMBLE = 2;
        /// Fills new contents with `$CD` and freed ones with `$DD`.
        const FILL = 4;
    }
}

/// # Debugging
impl MemoryManager {
    /// Sets the debugging modes.
    pub fn set_debugging(&mut self, debugging: Debugging) {
        self.debugging = debugging;
        self.context.fills = debugging.intersects(Debugging::FILL | Debugging::SCRAMBLE);
        // A short cut skips the heap check, and clears `MemErr`.
        self.allow_short_cuts(!debugging.contains(Debugging::CHECK) && self.family.has_mem_err);
    }

    /// The debugging modes in force.
    pub fn debugging(&self) -> Debugging {
        self.debugging
    }

    /// Checks the zones that the globals name and every other that a call has used and that
    /// still has its `bkLim` and trailer.
    #[doc(alias = "CheckAllHeaps")]
    pub fn check<M: Memory + ?Sized>(&self, memory: &M) -> Result<(), Damage> {
        let memory = &ReadOnly(memory);
        self.check_all(memory)
    }

    fn check_all(&self, memory: &dyn Memory) -> Result<(), Damage> {
        let zones = self.zones.borrow_mut().in_use(memory);

        zones.into_iter().try_for_each(|zone| self.check_zone(memory, Ptr::new(zone)))
    }

    /// Checks one zone, in the format that it has.
    #[doc(alias = "IsHeapValid")]
    pub fn check_zone<M: Memory + ?Sized>(&self, memory: &M, zone: Ptr) -> Result<(), Damage> {
        let (start, machine) = (self.strip(zone.address()), self.mode());
        check_on(memory, Ptr::new(start), Bounds::format_at(memory, start, machine), machine)
            .map(drop)
    }

    /// The full report behind the latest call that [`Debugging::CHECK`] failed.
    pub fn take_damage(&mut self) -> Option<Damage> {
        self.damage.take()
    }

    #[inline]
    pub(super) fn check_if_debugging(&mut self, memory: &dyn Memory) -> Result<()> {
        if self.debugging.contains(Debugging::CHECK) { self.check_now(memory) } else { Ok(()) }
    }

    #[cold]
    #[inline(never)]
    fn check_now(&mut self, memory: &dyn Memory) -> Result<()> {
        Ok(self.check_all(memory).inspect_err(|damage| self.damage = Some(damage.clone()))?)
    }

    /// Scrambles the zone of the call that is running.
    #[inline]
    pub(super) fn scramble_if_debugging(&mut self, memory: &mut dyn Guest) -> Step<()> {
        if !core::mem::take(&mut self.owes_scramble) {
            return Ok(());
        }
        self.zones.get_mut().allocator(self.call_zone).scramble(memory, &mut self.context)
    }
}
