//! The calls that free a block, and with it any zones inside.

use super::target::Target;
use crate::error::Error;
use crate::heap::{Context, Step};
use crate::manager::MemoryManager;
use crate::manager::zones::ZoneKey;
use crate::memory::Ptr;
use crate::zone::Allocator;
use crate::zone::Guest;

impl MemoryManager {
    #[inline]
    pub(crate) fn dispose(&mut self, memory: &mut dyn Guest, handle: u32) -> Step<()> {
        let zone = self.zone_of_handle(memory, handle);
        if zone.is_err()
            && let Some(data) = self.behind_fake(memory, handle)?
        {
            return self.dispose_pointer(memory, data);
        }
        if let Some(key) = zone? {
            let live = self.zones().bounds(key).live(memory, handle);
            if live.is_some_and(|live| self.may_hold_zones(memory, live.block)) {
                let block = self.use_handle(memory, handle)?.0.live.block;
                self.drop_tenants(memory, key, block);
            }
            self.in_known_zone(key, |zone, context| memory.dispose_handle(zone, context, handle))?;
            self.partitions.temporaries.note_disposed(handle);
        }
        Ok(())
    }

    pub(super) fn dispose_pointer(&mut self, memory: &mut dyn Guest, data: u32) -> Step<()> {
        let key = self.zone_of(memory, Target::Ptr(data))?;
        let header = self.zones().bounds(key).pointer_header(memory, data);
        if header.is_some_and(|block| self.may_hold_zones(memory, block)) {
            let block = self.zones().allocator(key).pointer(memory, data)?;
            self.drop_tenants(memory, key, block);
        }
        self.in_known_zone(key, |zone, context| memory.dispose_ptr(zone, context, data))
    }

    pub(super) fn give_block_in(
        &mut self,
        memory: &mut dyn Guest,
        key: ZoneKey,
        from: u32,
        to: u32,
    ) -> Step<()> {
        let old = self.zones().allocator(key).header(memory, to)?.map(|header| header.live);
        if let Some(old) = old.filter(|old| {
            from != to && !old.state.is_locked() && self.may_hold_zones(memory, old.block)
        }) {
            self.drop_tenants(memory, key, old.block);
        }
        self.in_known_zone(key, |zone, context| zone.give_block(memory, context, from, to))
    }

    /// Hands a call to a zone that dropping others may have shown to be gone.
    #[inline]
    fn in_known_zone(
        &mut self,
        key: ZoneKey,
        work: impl FnOnce(&mut Allocator, &mut Context) -> Step<()>,
    ) -> Step<()> {
        let zones = self.zones.get_mut();
        zones.get(key).ok_or(Error::ZoneGone(Ptr::NIL))?;
        work(zones.allocator(key), &mut self.context)
    }
}
