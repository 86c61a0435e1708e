//! Temporary memory: real handles, in the zone that follows the system zone.
//!
//! These calls leave `MemErr` alone.

use super::MemoryManager;
use super::jobs::Job;
use super::registry::{ZoneKey, named_zones};
use crate::error::Result;
use crate::layout::{HandleState, zone_header};
use crate::memory::{Handle, Memory};

impl MemoryManager {
    /// Allocates a handle in temporary memory. Every ordinary call works on it.
    #[doc(alias = "TempNewHandle")]
    pub fn temp_new_handle<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        size: u32,
    ) -> Result<Handle> {
        self.run(memory, Job::TempNewHandle { size }).map(Handle::new)
    }

    /// The free bytes of temporary memory.
    #[doc(alias = "TempFreeMem")]
    pub fn temp_free_mem<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<u32> {
        self.quietly(memory, |this, memory| {
            let Some(key) = this.temporary_zone(memory)? else { return Ok(0) };
            Ok(memory.read_u32(this.zones.bounds(memory, key)?.start + zone_header::ZCB_FREE)?)
        })
    }

    /// Compacts temporary memory, and gives the largest block that then fits.
    #[doc(alias = "TempMaxMem")]
    pub fn temp_max_mem<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<u32> {
        self.quietly(memory, |this, memory| {
            let Some(key) = this.temporary_zone(memory)? else { return Ok(0) };
            let everything = i32::MAX.cast_unsigned();
            this.prepared(memory, key).with_heap(memory, |heap| heap.compact_mem(everything))
        })
    }

    pub(crate) fn temp_set_lock<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
        locked: bool,
    ) -> Result<()> {
        self.quietly(memory, |this, memory| {
            this.change_state(memory, handle, |mut state| {
                state.set(HandleState::LOCKED, locked);
                state
            })
        })
    }

    pub(crate) fn temp_dispose_handle<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
    ) -> Result<()> {
        self.quietly(memory, |this, memory| this.dispose(memory, handle))
    }

    /// `None` on a Mac whose application zone follows its system zone directly.
    pub(super) fn temporary_zone<M: Memory + ?Sized>(
        &mut self,
        memory: &M,
    ) -> Result<Option<ZoneKey>> {
        let [_, after_system, application, _] = named_zones(memory, self.mode());
        let start = after_system.filter(|_| after_system != application);
        start.map(|start| self.zones.zone_at(memory, start)).transpose()
    }

    fn quietly<M: Memory + ?Sized, T>(
        &mut self,
        memory: &mut M,
        work: impl FnOnce(&mut Self, &mut M) -> Result<T>,
    ) -> Result<T> {
        let result = self.check_if_debugging(memory).and_then(|()| work(self, memory));
        self.note(&result);
        result
    }
}
