//! Modes that make a guest's heap bugs show early.

use super::MemoryManager;
use super::registry::{ZoneKey, named_zones};
use crate::error::Result;
use crate::layout::Bounds;
use crate::memory::{Memory, Ptr};
use crate::zone::{Damage, check};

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

impl MemoryManager {
    /// Sets the debugging modes.
    pub fn set_debugging(&mut self, debugging: Debugging) {
        self.debugging = debugging;
        self.zones.allow_window(!debugging.contains(Debugging::CHECK));
    }

    /// The debugging modes in force.
    pub fn debugging(&self) -> Debugging {
        self.debugging
    }

    /// Checks the zones that the globals name and every other that a call has used and that
    /// still has its `bkLim` and trailer.
    pub fn check<M: Memory + ?Sized>(&self, memory: &M) -> Result<(), Damage> {
        // A program may put a zone's memory to other use without telling anyone.
        let is_there = |&zone: &u32| Bounds::read(memory, self.mode(), zone).is_ok();
        let named = named_zones(memory, self.mode()).into_iter().flatten();
        let mut zones: Vec<_> =
            named.chain(self.zones.live_starts(memory).filter(is_there)).collect();
        zones.sort_unstable();
        zones.dedup();
        zones.into_iter().try_for_each(|zone| check(memory, Ptr::new(zone), self.mode()).map(drop))
    }

    /// The full report behind the latest call that [`Debugging::CHECK`] failed.
    pub fn take_damage(&mut self) -> Option<Damage> {
        self.damage.take()
    }

    #[inline(always)]
    pub(super) fn check_if_debugging<M: Memory + ?Sized>(&mut self, memory: &M) -> Result<()> {
        if self.debugging.contains(Debugging::CHECK) { self.check_now(memory) } else { Ok(()) }
    }

    #[cold]
    #[inline(never)]
    fn check_now<M: Memory + ?Sized>(&mut self, memory: &M) -> Result<()> {
        Ok(self.check(memory).inspect_err(|damage| self.damage = Some(damage.clone()))?)
    }

    #[inline(always)]
    pub(super) fn scramble_if_debugging<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        key: ZoneKey,
    ) -> Result<()> {
        if !self.debugging.contains(Debugging::SCRAMBLE) {
            return Ok(());
        }
        self.prepared(memory, key).with_heap(memory, |heap| heap.scramble())
    }
}
