//! Making a zone, and dropping those that it replaces.

use alloc::vec::Vec;
use core::ops::Range;

use crate::error::{Error, Result};
use crate::heap::{NewZone, report_dropped};
use crate::layout::zone_header::InitParams;
use crate::layout::{Bounds, Mode, globals};
use crate::manager::MemoryManager;
use crate::memory::{Guest, Memory, Ptr};
use crate::policy::geometry;

impl MemoryManager {
    /// `InitZone`.
    pub(crate) fn make_zone(
        &mut self,
        memory: &mut dyn Guest,
        params: InitParams,
        makes_current: bool,
    ) -> Result<()> {
        // A limit of exactly 16 MB has no other spelling in 24 bits.
        let limit = self.strip(params.limit.wrapping_sub(1)).wrapping_add(1);
        let params = InitParams { start: self.strip(params.start), limit, ..params };
        let format = self.new_zone_format(memory);
        let zone = self.plan_zone(memory, params, format)?;
        self.write_zone(memory, zone, false)?;
        self.raise_hi_heap_mark(memory, limit);
        if makes_current {
            self.globals.set(memory, globals::THE_ZONE, params.start)?;
        }
        Ok(())
    }

    pub(crate) fn new_zone_format(&self, memory: &dyn Memory) -> Mode {
        let flags = self.globals.at(globals::MM_FLAGS);
        let is_asked = self.options.rom.has_32_bit_mode()
            && self.mode() == Mode::Bits24
            && self.global(memory, globals::SYS_ZONE).is_ok_and(|system| system > flags)
            && memory.read_u8(flags).is_ok_and(|flags| flags & 1 != 0);
        if is_asked { Mode::Bits32 } else { self.mode() }
    }

    /// Refuses a zone that cannot be made, before anything has changed.
    pub(crate) fn plan_zone(
        &self,
        memory: &mut dyn Guest,
        params: InitParams,
        format: Mode,
    ) -> Result<NewZone> {
        self.options.check()?;
        if params.start == 0
            || (params.start < self.globals.at(globals::LOWEST_ZONE)
                && params.limit > self.globals.base)
        {
            return Err(Error::BadZoneBounds(Ptr::new(params.start)));
        }
        NewZone::plan(memory, params, geometry(self.options, format), self.mode())
    }

    pub(crate) fn write_zone(
        &mut self,
        memory: &mut dyn Guest,
        zone: NewZone,
        is_application: bool,
    ) -> Result<()> {
        self.drop_zones(memory, zone.bounds.start..zone.bounds.end());
        zone.write(memory)?;
        let key = self.zones.add(memory, zone.bounds);
        if let Some(known) = self.zones.get_mut(key) {
            known.is_application = is_application;
            known.allocator.get_mut().prepare(memory);
        }
        Ok(())
    }

    /// Forgets the zones that start in `range`, with those inside them, and tells the observer.
    pub(crate) fn drop_zones(&mut self, memory: &mut dyn Guest, range: Range<u32>) {
        if range.is_empty() {
            return;
        }
        let met =
            self.zones.live_in(memory, range.start, range.end).map(|known| known.bounds().start);
        let starts = self.zones.named(memory).into_iter().chain([range.start]).chain(met);
        let starts = starts.filter(|start| range.contains(start));
        let mut zones: Vec<_> =
            starts.filter_map(|start| Bounds::read(memory, start, self.mode()).ok()).collect();
        let mut dropped = alloc::collections::BTreeMap::new();
        while let Some(zone) = zones.pop() {
            if dropped.insert(zone.start, zone).is_none() {
                let blocks = zone.walk(memory).flatten();
                zones.extend(blocks.filter_map(|block| zone.zone_in(memory, block, self.mode())));
                let met = self.zones.live_in(memory, zone.first(), zone.limit);
                zones.extend(
                    met.filter_map(|known| {
                        known.allocator.borrow().heap.current_bounds(memory).ok()
                    }),
                );
            }
        }
        // Inner zones first, as their owners would dispose of them.
        for &zone in dropped.values().rev() {
            report_dropped(memory, zone);
            self.partitions.note_dropped(zone);
        }
        self.zones.forget(|zone| range.contains(&zone.start) || dropped.contains_key(&zone.start));
    }
}
