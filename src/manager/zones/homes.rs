//! From a caller's handle or pointer to its own zone, whatever `TheZone` is.

use super::registry::ZoneKey;
use crate::error::{Error, Result, bad_handle, nil_handle};
use crate::layout::{Block, Bounds, Live, Mode, globals};
use crate::manager::{MemoryManager, ZoneChoice};
use crate::memory::{Memory, Ptr};
use crate::zone::{Header, Origin};

/// What a handle turns out to be.
#[derive(Clone, Copy)]
pub(crate) enum Home {
    /// A master pointer of this zone's, with the header that it leads to.
    Live(Bounds, Header),
    /// A nil in one of this zone's nonrelocatable blocks: an empty handle, or the last free one.
    Empty(Bounds, Block),
    /// A variable that leads to a block of this zone's, or to a header that names it.
    Fake(Bounds, Header),
    /// Nil, or a variable that holds nil.
    Nil,
}

impl MemoryManager {
    fn formats(&self) -> [Mode; 2] {
        [self.mode(), self.mode().other()]
    }

    /// The zone of format `mode` that a header names, if it names one. Damage counts only in a zone
    /// that is known to be real; anywhere else it means that the header was not one.
    fn claimed_zone(&self, memory: &dyn Memory, start: u32, mode: Mode) -> Result<Option<Bounds>> {
        let start = mode.strip(self.strip(start));
        match self.zones.view(memory, start) {
            Err(error @ Error::Damaged(..)) if self.zones.is_named_or_met(memory, start) => {
                Err(error)
            }
            found => Ok(found.ok().filter(|zone| zone.mode == mode)),
        }
    }

    /// Changes nothing, so that queries can ask too.
    #[inline(never)]
    pub(crate) fn home_of(&self, memory: &dyn Memory, handle: u32) -> Result<Home> {
        if handle == 0 {
            return Ok(Home::Nil);
        }
        let master = memory.read_u32(handle).ok().filter(|_| handle.is_multiple_of(2));
        let master = self.strip(master.ok_or(bad_handle(handle))?);
        let followed = |mode| Some((mode, Live::follow(memory, handle, mode, self.mode())?));
        let mut fake = None;
        for (mode, live) in self.formats().into_iter().filter_map(followed) {
            let header = |origin| Header { live, mode, origin };
            if live.block.is_nonrelocatable() {
                if let Some(zone) = self.claimed_zone(memory, live.block.link, mode)?
                    && self.is_pointer_in(memory, zone, live.block)
                    && zone.follow_free_masters(memory, handle) != Ok(handle)
                {
                    fake = fake.or(Some(Home::Fake(zone, header(Origin::Fake))));
                }
            } else if !live.block.is_free()
                && let Some(zone) =
                    self.claimed_zone(memory, handle.wrapping_sub(live.block.link), mode)?
            {
                if zone.live(memory, handle).is_some() {
                    return Ok(Home::Live(zone, header(Origin::Own)));
                } else if zone.holds_long(handle)
                    && live.block.is_in_rom()
                    && !zone.spans(live.block.at)
                {
                    return Ok(Home::Live(zone, header(Origin::Outside)));
                } else if !zone.spans(live.block.at) {
                    fake = fake.or(Some(Home::Fake(zone, header(Origin::Fake))));
                }
            }
        }
        let Some((zone, holder)) = self.zones.around(memory, handle) else {
            return fake.or((master == 0).then_some(Home::Nil)).ok_or(bad_handle(handle));
        };
        if zone.strip(master) == 0 {
            let holder = holder.transpose()?.filter(|&holder| zone.is_master_slot(holder, handle));
            return Ok(holder.map_or(Home::Nil, |holder| Home::Empty(zone, holder)));
        }
        let outside =
            zone.outside_header(memory, handle, self.mode()).filter(|_| zone.is_read_only(memory));
        let outside = outside.map(|live| {
            Home::Live(zone, Header { live, mode: zone.mode, origin: Origin::Outside })
        });
        outside.or(fake).ok_or(bad_handle(handle))
    }

    /// Whether a nonrelocatable header that names `zone` is a block of it, and not a copy.
    fn is_pointer_in(&self, memory: &dyn Memory, zone: Bounds, header: Block) -> bool {
        zone.holds(header.at) && self.zones.block_in(memory, zone, header.at) == Ok(header)
    }

    /// The zone of a call that moves or frees a handle's block. `None` if the handle is nil.
    #[inline]
    pub(crate) fn zone_of_handle(
        &mut self,
        memory: &dyn Memory,
        handle: u32,
    ) -> Result<Option<ZoneKey>> {
        if self.zones.recent.bounds.handle_header(memory, handle).is_some() {
            return Ok(Some(self.zones.recent.key));
        }
        match self.home_of(memory, handle)? {
            Home::Live(zone, _) | Home::Empty(zone, _) => {
                self.zones.switch_to(memory, zone.start).map(Some)
            }
            Home::Nil if handle == 0 => Ok(None),
            Home::Nil | Home::Fake(..) => Err(bad_handle(handle)),
        }
    }

    /// The header of a handle that must have a block, and its zone unless it is a fake.
    pub(crate) fn use_handle(
        &mut self,
        memory: &dyn Memory,
        handle: u32,
    ) -> Result<(Header, Option<ZoneKey>)> {
        let (handle, mut key) = (self.strip(handle), self.zones.recent.key);
        if self.zones.recent.bounds.handle_header(memory, handle).is_none() {
            key = match self.home_of(memory, handle)? {
                Home::Live(zone, _) | Home::Empty(zone, _) => {
                    self.zones.switch_to(memory, zone.start)?
                }
                Home::Fake(_, header) => return Ok((header, None)),
                Home::Nil => return Err(nil_handle(handle)),
            };
        }
        Ok((self.zones.allocator(key).use_handle(memory, handle)?, Some(key)))
    }

    /// The zone that a pointer's header names. The zone itself checks that the block is real.
    #[inline]
    pub(crate) fn zone_of_ptr(&mut self, memory: &dyn Memory, data: u32) -> Result<ZoneKey> {
        if self.zones.recent.bounds.pointer_header(memory, data).is_some() {
            return Ok(self.zones.recent.key);
        }
        self.zone_of_other_ptr(memory, data)
    }

    #[inline(never)]
    fn zone_of_other_ptr(&mut self, memory: &dyn Memory, data: u32) -> Result<ZoneKey> {
        let mut refusal = Error::BadPtr(Ptr::new(data));
        for mode in self.formats() {
            let header =
                data.checked_sub(mode.header_size()).map(|at| Block::read(memory, mode, at));
            let Some(Ok(block)) = header else { continue };
            if block.is_nonrelocatable()
                && let Some(zone) = self.claimed_zone(memory, block.link, mode)?
            {
                return self.zones.switch_to(memory, zone.start);
            } else if block.is_relocatable() && mode == self.mode() && self.family.tells_relocatable
            {
                refusal = Error::Relocatable(Ptr::new(data));
            }
        }
        Err(refusal)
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
        self.zones.enter(memory, self.chosen_start(memory, choice)?)
    }

    /// `None` on a Mac whose application zone follows its system zone directly.
    pub(crate) fn temporary_start(&self, memory: &dyn Memory) -> Option<u32> {
        if self.temporary_zone != 0 {
            return Some(self.temporary_zone);
        }
        let start = self.zones.after_system(memory)?.start;
        let is_application = self.global(memory, globals::APPL_ZONE) == Ok(start)
            || self.zones.known(start).is_some_and(|known| known.is_application);
        (!is_application).then_some(start)
    }

    /// `likely` is tried first. It is the only way back from a block in ROM.
    pub(crate) fn recover(&self, memory: &dyn Memory, likely: ZoneChoice, ptr: Ptr) -> Result<u32> {
        let data = self.strip(ptr.address());
        let recover_in = |zone: Bounds| self.zones.ask(zone, |zone| zone.recover(memory, data));
        let likely =
            self.chosen_start(memory, likely).and_then(|start| self.zones.view(memory, start));
        let around = |data: u32| recover_in(self.zones.around(memory, data.checked_sub(2)?)?.0);
        let found = likely.ok().and_then(recover_in).or_else(|| around(data));
        found.ok_or(Error::NotRelocatable(ptr))
    }
}
