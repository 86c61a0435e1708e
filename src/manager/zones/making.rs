//! Making a zone.

use slotmap::Key;

use super::tree::{Seat, ZoneKey};
use crate::error::{Error, Result};
use crate::heap::NewZone;
use crate::layout::zone_header::InitParams;
use crate::layout::{Mode, globals};
use crate::manager::MemoryManager;
use crate::memory::{Memory, Ptr};
use crate::policy::geometry;
use crate::zone::Guest;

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
        self.drop_zones(memory, zone.bounds.start..zone.bounds.end());
        self.write_zone(memory, zone, false)?;
        self.raise_hi_heap_mark(memory, zone.bounds.end());
        if makes_current {
            self.globals.set(memory, globals::THE_ZONE, params.start)?;
        }
        Ok(())
    }

    pub(crate) fn new_zone_format(&self, memory: &dyn Memory) -> Mode {
        let flags = self.globals.at(globals::MM_FLAGS);
        // The 4 KB of a host that has no low memory end below the flag.
        let is_asked = self.globals.base == 0
            && self.options.rom.has_32_bit_mode()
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
        self.zones.borrow().check_room(params.start)?;
        if params.start == 0
            || (params.start < self.globals.at(globals::LOWEST_ZONE)
                && params.limit > self.globals.base)
        {
            return Err(Error::BadZoneBounds(Ptr::new(params.start)));
        }
        NewZone::plan(memory, params, geometry(self.options, format), self.mode())
    }

    /// Writes a zone and enters it. Those that it covers have been dropped.
    pub(crate) fn write_zone(
        &mut self,
        memory: &mut dyn Guest,
        zone: NewZone,
        is_application: bool,
    ) -> Result<()> {
        // Until start-up sets it, a global is all ones.
        let flags = memory
            .read_u16(self.globals.at(globals::MM_DEF_FLAGS))
            .ok()
            .filter(|&flags| flags != u16::MAX);
        zone.write(memory, self.options.rom, flags.unwrap_or(0))?;
        let new = zone.bounds;
        let (mut seat, is_astray) = self.zones().seat_of(memory, new);
        // An outermost zone that no global names, and that the new one breaks into, has been given up.
        if is_astray && self.is_given_up(memory, seat.parent) {
            self.remove_zone_alone(memory, seat.parent);
            seat = Seat::default();
        }
        let zones = self.zones();
        let key = zones.adopt(new, seat)?;
        zones.get(key).into_iter().for_each(|node| node.is_application = is_application);
        zones.make_recent(key);
        zones.recent.prepare(memory);
        Ok(())
    }

    fn is_given_up(&mut self, memory: &dyn Memory, key: ZoneKey) -> bool {
        let named = self.zones().named(memory);
        self.zones()
            .get(key)
            .is_some_and(|node| node.seat.parent.is_null() && !named.contains(&node.start))
    }
}
