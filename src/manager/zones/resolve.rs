//! Which zone is this in, and is that zone alive?
//!
//! Others make and dispose of zones unseen, so both answers come from RAM, and bring the tree up to
//! date on the way. Nothing here writes to the guest.

use alloc::collections::BTreeSet;

use slotmap::Key;

use super::tree::{Holder, Seat, ZoneKey, Zones};
use crate::error::{Error, FaultKind, Result};
use crate::layout::{Block, Bounds, Geometry, globals};
use crate::memory::{Memory, Ptr};

/// The innermost zone at an address, and its block there: none in its header or trailer, and an
/// error beyond damage.
pub(crate) type Resolved = (ZoneKey, Result<Option<Block>>);

/// The zones that the globals name, and the one after the system zone; 0 for none.
type Named = [u32; 4];

impl Zones {
    fn global(&self, memory: &dyn Memory, global: u32) -> u32 {
        self.options.globals().get(memory, global).unwrap_or(0)
    }

    /// The zone at `start`, if there is a header with a trailer.
    pub(super) fn read(&self, memory: &dyn Memory, start: u32) -> Option<Bounds> {
        Bounds::read(memory, Some(start).filter(|&start| start != 0)?, self.options.machine()).ok()
    }

    /// The zone right after the system zone: the application's, the Process Manager's on a real
    /// Mac, or that of temporary memory here.
    pub fn after_system(&self, memory: &dyn Memory) -> Option<Bounds> {
        let end = self.read(memory, self.global(memory, globals::SYS_ZONE))?.end();
        // A zone with aligned contents ends a little short of its limit.
        self.read(memory, end)
            .or_else(|| self.read(memory, end.next_multiple_of(Geometry::ALIGNED)))
    }

    pub fn named(&self, memory: &dyn Memory) -> Named {
        let [system, application, current] = self.in_globals(memory);
        [system, self.after_system(memory).map_or(0, |zone| zone.start), application, current]
    }

    fn in_globals(&self, memory: &dyn Memory) -> [u32; 3] {
        [globals::SYS_ZONE, globals::APPL_ZONE, globals::THE_ZONE].map(|at| self.global(memory, at))
    }

    /// Whether the block is still there, and still reaches up to `end` if it did.
    pub fn is_held(&mut self, memory: &dyn Memory, holder: Holder, end: u32) -> bool {
        let was = holder.block;
        match self.allocator(holder.zone).block_at(memory, was.at) {
            Ok(now) => now.is_some_and(|now| now.is_still(was) && now.end() >= end.min(was.end())),
            // A zone that is too damaged to walk says nothing against what is in it.
            Err(_) => true,
        }
    }

    /// Whether a zone that is in the tree is still in its block, if it has one.
    pub(super) fn is_seated(&mut self, memory: &dyn Memory, key: ZoneKey) -> bool {
        let (end, seat) = (self.bounds(key).end(), self.get(key).map(|node| node.seat));
        let Some(Seat { parent: zone, block: Some(block) }) = seat else { return true };
        self.is_held(memory, Holder { zone, block }, end)
    }

    /// The test of life: each block that the zone lies in is still there, and no zone has grown over
    /// the outermost. A damaged zone is alive. One that is not is taken out of the tree.
    pub fn is_alive(&mut self, memory: &dyn Memory, key: ZoneKey) -> bool {
        let mut outer = key;
        while let Some((start, parent)) = self.get(outer).map(|node| (node.start, node.seat.parent))
        {
            if !self.is_seated(memory, outer) {
                self.remove(outer);
            } else if !parent.is_null() {
                outer = parent;
            } else if self.in_globals(memory).contains(&start) {
                break;
            } else {
                self.reseat(memory, outer);
                break;
            }
        }
        self.get(key).is_some()
    }

    /// Where a zone lies, and whether that is another's free space or across its blocks, as the
    /// remains of a zone that was disposed of do.
    pub(super) fn seat_of(&mut self, memory: &dyn Memory, zone: Bounds) -> (Seat, bool) {
        match self.resolve_among(memory, zone.start, zone.start) {
            None => (Seat::default(), false),
            Some((parent, Ok(Some(block)))) => {
                let fits = !block.is_free() && zone.end() <= block.end();
                (Seat { parent, block: fits.then_some(block) }, !fits)
            }
            Some((parent, Err(_))) => (Seat { parent, block: None }, false),
            Some((beside, Ok(None))) => {
                (self.get(beside).map(|node| node.seat).unwrap_or_default(), false)
            }
        }
    }

    /// The same, unless the zone is such remains.
    fn living_seat(&mut self, memory: &dyn Memory, zone: Bounds) -> Option<Seat> {
        let (seat, is_astray) = self.seat_of(memory, zone);
        (!is_astray || self.named(memory).contains(&zone.start)).then_some(seat)
    }

    /// Looks again at where a zone that is in the tree lies.
    pub(super) fn reseat(&mut self, memory: &dyn Memory, key: ZoneKey) {
        let Some(zone) = self.get(key).is_some().then(|| self.bounds(key)) else { return };
        match self.living_seat(memory, zone) {
            Some(seat) if self.get(key).is_some() => self.set_seat(key, seat),
            _ => drop(self.remove(key)),
        }
    }

    /// The living zone whose header is at `start`.
    pub fn find(&mut self, memory: &dyn Memory, start: u32) -> Result<ZoneKey> {
        if let Some(key) = self.met_at(start).filter(|&key| self.is_alive(memory, key)) {
            return Ok(key);
        }
        self.options.check()?;
        if start == 0 {
            return Err(FaultKind::ZoneHeader.at(0));
        }
        let zone = Bounds::read(memory, start, self.options.machine())?;
        let seat = self.living_seat(memory, zone).ok_or(Error::ZoneGone(Ptr::new(start)))?;
        let key = self.adopt(zone, seat)?;
        // Zones that were met before the one around them.
        for inner in self.met_in(start + 1..zone.end()) {
            if self
                .get(inner)
                .is_some_and(|node| node.seat.parent == seat.parent && node.seat.block.is_none())
            {
                self.reseat(memory, inner);
            }
        }
        self.get(key).map(|_| key).ok_or(Error::ZoneGone(Ptr::new(start)))
    }

    /// The extent of the living zone at `start`, if it is not damaged.
    pub fn view(&mut self, memory: &dyn Memory, start: u32) -> Option<Bounds> {
        let key = self.find(memory, start).ok()?;
        self.allocator(key).heap.current_bounds(memory).ok()
    }

    /// Enters a zone in place of whatever was met at its start.
    pub(super) fn adopt(&mut self, zone: Bounds, seat: Seat) -> Result<ZoneKey> {
        self.check_room(zone.start)?;
        self.met_at(zone.start).map(|old| self.remove(old));
        Ok(self.insert(zone, seat))
    }

    /// [`find`](Self::find), and makes it the recent zone.
    #[inline]
    pub fn enter(&mut self, memory: &dyn Memory, start: u32) -> Result<ZoneKey> {
        if start != self.recent.heap.bounds().start || !self.is_recent_alive(memory) {
            let key = self.find(memory, start)?;
            self.make_recent(key);
        }
        Ok(self.recent_key)
    }

    #[inline]
    pub fn is_recent_alive(&mut self, memory: &dyn Memory) -> bool {
        !self.recent_key.is_null()
            && (!self.is_recent_nested || self.is_alive(memory, self.recent_key))
    }

    /// The starts of the zones that the globals name, and of every other living one that a call has used.
    pub fn in_use(&mut self, memory: &dyn Memory) -> BTreeSet<u32> {
        let mut starts = BTreeSet::new();
        starts.extend(self.named(memory).into_iter().filter(|&start| start != 0));
        for key in self.met_in(0..u32::MAX) {
            // A program may put a zone's memory to other use without telling anyone.
            let is_used = self.get(key).is_some_and(|node| node.is_used);
            let start = (is_used && self.is_alive(memory, key)).then(|| self.bounds(key).start);
            starts.extend(start.filter(|&start| self.read(memory, start).is_some()));
        }
        starts
    }

    /// The way to any address.
    pub fn resolve(&mut self, memory: &dyn Memory, address: u32) -> Option<Resolved> {
        self.resolve_among(memory, address, address.saturating_add(1))
    }

    /// Goes from the outside inwards, through the zones that start below `before`.
    fn resolve_among(
        &mut self,
        memory: &dyn Memory,
        address: u32,
        before: u32,
    ) -> Option<Resolved> {
        let named = self.named(memory).map(|start| {
            let zone = (start < before).then(|| self.read(memory, start)).flatten();
            if zone.is_some_and(|zone| zone.spans(address)) { start } else { 0 }
        });

        let (mut outer, mut resolved, mut above) = (ZoneKey::null(), None::<Resolved>, 0);
        loop {
            // The globals come first: a zone that was only met may since have been built over.
            let by_name = named.into_iter().filter(|&start| start > above).min();
            let inner = by_name.and_then(|start| self.find(memory, start).ok());
            if !outer.is_null() {
                self.get(outer)?;
            }
            let inner =
                inner.or_else(|| self.met_around(memory, outer, address, before)).or_else(|| {
                    let block = resolved?.1.ok()??;
                    let zone = self.bounds(outer).zone_in(memory, block, self.options.machine());
                    self.tenant(
                        memory,
                        outer,
                        block,
                        zone.filter(|zone| zone.start < before && zone.spans(address))?,
                    )
                });
            let Some(inner) = inner else {
                return resolved.filter(|(key, _)| self.get(*key).is_some());
            };
            (outer, above) = (inner, self.bounds(inner).start);
            resolved = Some((inner, self.allocator(inner).block_at(memory, address)));
        }
    }

    /// The zone that has been met inside `outer` and reaches over `address`.
    fn met_around(
        &mut self,
        memory: &dyn Memory,
        outer: ZoneKey,
        address: u32,
        before: u32,
    ) -> Option<ZoneKey> {
        let mut parent = outer;
        loop {
            let start = *self.children(parent).range(..before).next_back()?;
            let key = self.met_at(start)?;
            match self.read(memory, start) {
                _ if !self.is_seated(memory, key) => drop(self.remove(key)),
                Some(zone) => return zone.spans(address).then_some(key),
                // Its header has been put to other use, which need not have touched those inside.
                None => parent = key,
            }
        }
    }

    /// Enters a zone that a block's contents start with, unless it is in the tree.
    pub(super) fn tenant(
        &mut self,
        memory: &dyn Memory,
        parent: ZoneKey,
        block: Block,
        zone: Bounds,
    ) -> Option<ZoneKey> {
        let seat = Seat { parent, block: Some(block) };
        match self.met_at(zone.start).filter(|&key| self.is_seated(memory, key)) {
            Some(key) => {
                self.set_seat(key, seat);
                Some(key)
            }
            None => self.adopt(zone, seat).ok(),
        }
    }
}
