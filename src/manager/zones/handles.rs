//! From a caller's handle or pointer to its own zone, whatever `TheZone` is. The zone then says
//! whether it is a block.

use super::tree::{ZoneKey, Zones};
use crate::error::{Error, Result, bad_handle, nil_handle};
use crate::layout::{Block, Bounds, Live, Mode, globals, zone_header};
use crate::manager::{MemoryManager, ZoneChoice};
use crate::memory::{Memory, Ptr};
use crate::policy::Family;
use crate::zone::{Header, Origin};

/// What a handle turns out to be.
#[derive(Clone, Copy)]
pub(crate) enum Referent {
    /// A master pointer of this zone's, with a block or without.
    Master(ZoneKey),
    /// A variable that leads to a block of this zone's, or to a header that names it.
    Fake(ZoneKey, Header),
    /// Nil, or a variable that holds nil.
    Nil,
}

impl Zones {
    fn formats(&self) -> [Mode; 2] {
        [self.options.machine(), self.options.machine().other()]
    }

    /// The zone of format `mode` that a header names, if it names one. Damage counts only in a zone
    /// that is known to be real; anywhere else it means that the header was not one.
    fn claimed(
        &mut self,
        memory: &dyn Memory,
        start: u32,
        mode: Mode,
    ) -> Result<Option<(ZoneKey, Bounds)>> {
        let start = mode.strip(self.options.machine().strip(start));
        let found = self
            .find(memory, start)
            .and_then(|key| Ok((key, self.allocator(key).heap.current_bounds(memory)?)));
        match found {
            Err(error @ Error::Damaged(..))
                if start != 0
                    && (self.met_at(start).is_some() || self.named(memory).contains(&start)) =>
            {
                Err(error)
            }
            Err(error @ Error::TooManyZones) => Err(error),
            found => Ok(found.ok().filter(|(_, zone)| zone.mode == mode)),
        }
    }

    #[inline]
    pub fn referent(&mut self, memory: &dyn Memory, handle: u32) -> Result<Referent> {
        if self.recent.heap.bounds().handle_header(memory, handle).is_some()
            && self.is_recent_alive(memory)
        {
            return Ok(Referent::Master(self.recent_key));
        }
        self.referent_elsewhere(memory, handle)
    }

    #[inline(never)]
    fn referent_elsewhere(&mut self, memory: &dyn Memory, handle: u32) -> Result<Referent> {
        if handle == 0 {
            return Ok(Referent::Nil);
        }
        let machine = self.options.machine();
        let master = memory.read_u32(handle).ok().filter(|_| handle.is_multiple_of(2));
        let master = machine.strip(master.ok_or(bad_handle(handle))?);
        let followed = |mode| Some((mode, Live::follow(memory, handle, mode, machine)?));
        let mut fake = None;
        for (mode, live) in self.formats().into_iter().filter_map(followed) {
            let (block, header) = (live.block, Header { live, mode, origin: Origin::Fake });
            if block.is_nonrelocatable() {
                if let Some((key, zone)) = self.claimed(memory, block.link, mode)?
                    && self.allocator(key).pointer(memory, header.data()).is_ok()
// A free master pointer may lead to the first in a block of them.
&& !(zone.holds_long(handle) && self.allocator(key).heap.is_link(memory, handle, block))
                {
                    fake = fake.or(Some(Referent::Fake(key, header)));
                }
            } else if !block.is_free()
                && let Some((key, zone)) =
                    self.claimed(memory, handle.wrapping_sub(block.link), mode)?
            {
                let is_outside = !zone.spans(block.at);
                if zone.live(memory, handle).is_some()
                    || (is_outside && zone.holds_long(handle) && block.is_in_rom())
                {
                    return Ok(Referent::Master(key));
                } else if is_outside {
                    fake = fake.or(Some(Referent::Fake(key, header)));
                }
            }
        }
        let resolved = self.resolve(memory, handle);
        // Looking may have shown that the fake's zone is gone.
        let fake =
            fake.filter(|fake| matches!(*fake, Referent::Fake(key, _) if self.get(key).is_some()));
        let Some((key, holder)) = resolved else {
            return fake.or((master == 0).then_some(Referent::Nil)).ok_or(bad_handle(handle));
        };
        let zone = self.bounds(key);
        if zone.strip(master) == 0 {
            let Some(holder) = holder?.filter(|holder| !holder.is_free()) else {
                return Ok(Referent::Nil);
            };
            let own = zone.is_master_slot(holder, handle).then_some(key);
            let inner = self.zone_of_empty(memory, key, holder, handle)?;
            return Ok(inner.or(own).map_or(Referent::Nil, Referent::Master));
        }
        let is_in_rom =
            zone.outside_header(memory, handle, machine).is_some() && zone.is_read_only(memory);
        is_in_rom.then_some(Referent::Master(key)).or(fake).ok_or(bad_handle(handle))
    }

    /// A zone that has not been met, further into a block of the zone `key`, whose empty handle a nil
    /// there is: then master pointers lead down from it to a header that names that zone.
    fn zone_of_empty(
        &mut self,
        memory: &dyn Memory,
        key: ZoneKey,
        holder: Block,
        handle: u32,
    ) -> Result<Option<ZoneKey>> {
        let (outer, masters) = (self.bounds(key), &self.allocator(key).heap.masters);
        if masters.contains(handle) && masters.contains(handle - zone_header::SIZE) {
            return Ok(None);
        }
        let contents = holder.data(outer.mode)..holder.end();
        for at in (contents.start + zone_header::SIZE..=handle).rev().step_by(4) {
            let value = memory.read_u32(at)?;
            let Some(start) = [value, Mode::Bits24.strip(value)]
                .into_iter()
                .find(|start| contents.contains(start))
            else {
                if value == 0 { continue } else { break }
            };
            if start + zone_header::SIZE < at
                && self.read(memory, start).is_some_and(|zone| zone.holds(handle))
            {
                return self.find(memory, start).map(Some).map_err(|_| bad_handle(handle));
            }
        }
        Ok(None)
    }

    /// The zone that a pointer's header names.
    #[inline]
    pub fn zone_of_ptr(&mut self, memory: &dyn Memory, data: u32) -> Result<ZoneKey> {
        if self.recent.heap.bounds().pointer_header(memory, data).is_some()
            && self.is_recent_alive(memory)
        {
            return Ok(self.recent_key);
        }
        let mut refusal = Error::BadPtr(Ptr::new(data));
        for mode in self.formats() {
            let header =
                data.checked_sub(mode.header_size()).map(|at| Block::read(memory, mode, at));
            let Some(Ok(block)) = header else { continue };
            if block.is_nonrelocatable()
                && let Some((key, _)) = self.claimed(memory, block.link, mode)?
            {
                return Ok(key);
            } else if block.is_relocatable()
                && mode == self.options.machine()
                && Family::of(self.options.rom).tells_relocatable
            {
                refusal = Error::Relocatable(Ptr::new(data));
            }
        }
        Err(refusal)
    }

    /// The zone and the block of a pointer.
    pub fn pointer(&mut self, memory: &dyn Memory, data: u32) -> Result<(Bounds, Block)> {
        let key = self.zone_of_ptr(memory, data)?;
        let block = self.allocator(key).pointer(memory, data)?;
        Ok((self.bounds(key), block))
    }
}

impl MemoryManager {
    /// The zone of a call that moves or frees a handle's block, which becomes the recent one. `None`
    /// if the handle is nil.
    #[inline]
    pub(crate) fn zone_of_handle(
        &mut self,
        memory: &dyn Memory,
        handle: u32,
    ) -> Result<Option<ZoneKey>> {
        match self.zones().referent(memory, handle)? {
            Referent::Master(key) => Ok(Some(self.zones().use_zone(key))),
            Referent::Nil if handle == 0 => Ok(None),
            Referent::Nil | Referent::Fake(..) => Err(bad_handle(handle)),
        }
    }

    /// The header of a handle that must have a block, and its zone unless it is a fake.
    pub(crate) fn use_handle(
        &mut self,
        memory: &dyn Memory,
        handle: u32,
    ) -> Result<(Header, Option<ZoneKey>)> {
        let (handle, zones) = (self.strip(handle), self.zones());
        match zones.referent(memory, handle)? {
            Referent::Master(key) => {
                zones.use_zone(key);
                Ok((zones.recent.use_handle(memory, handle)?, Some(key)))
            }
            Referent::Fake(_, header) => Ok((header, None)),
            Referent::Nil => Err(nil_handle(handle)),
        }
    }

    /// The address of a chosen zone, which has not been checked.
    #[inline]
    pub(crate) fn chosen_start(&self, memory: &dyn Memory, choice: ZoneChoice) -> Result<u32> {
        match choice {
            ZoneChoice::Current => self.global(memory, globals::THE_ZONE),
            ZoneChoice::System => self.global(memory, globals::SYS_ZONE),
            ZoneChoice::Temporary => self.temporary_start(memory).ok_or(Error::MemFull(0)),
            ZoneChoice::At(zone) => Ok(self.strip(zone.address())),
        }
    }

    #[inline]
    pub(crate) fn chosen_zone(
        &mut self,
        memory: &dyn Memory,
        choice: ZoneChoice,
    ) -> Result<ZoneKey> {
        let start = self.chosen_start(memory, choice)?;
        self.zones().enter(memory, start)
    }

    /// `None` on a Mac whose application zone follows its system zone directly.
    pub(crate) fn temporary_start(&self, memory: &dyn Memory) -> Option<u32> {
        if self.temporary_zone != 0 {
            return Some(self.temporary_zone);
        }
        let zones = &mut *self.zones.borrow_mut();
        let start = zones.after_system(memory)?.start;
        let is_application = self.global(memory, globals::APPL_ZONE) == Ok(start)
            || zones
                .met_at(start)
                .and_then(|key| zones.get(key))
                .is_some_and(|node| node.is_application);
        (!is_application).then_some(start)
    }

    /// `likely` is tried first. It is the only way back from a block in ROM.
    pub(crate) fn recover(&self, memory: &dyn Memory, likely: ZoneChoice, ptr: Ptr) -> Result<u32> {
        let (data, likely) = (self.strip(ptr.address()), self.chosen_start(memory, likely));
        let zones = &mut *self.zones.borrow_mut();
        let likely = likely.and_then(|start| zones.find(memory, start)).ok();
        let found =
            likely.and_then(|key| zones.allocator(key).recover(memory, data)).or_else(|| {
                let (key, _) = zones.resolve(memory, data.checked_sub(2)?)?;
                zones.allocator(key).recover(memory, data)
            });
        found.ok_or(Error::NotRelocatable(ptr))
    }
}
