//! The one way that a zone ends: with its partitions, its events and its header.

use core::ops::Range;

use super::tree::ZoneKey;
use crate::heap::report_dropped;
use crate::layout::{Block, Bounds, zone_header};
use crate::manager::MemoryManager;
use crate::memory::{Event, Memory, Ptr};
use crate::zone::Guest;

impl MemoryManager {
    /// Drops the zones that start in `range`, which is about to be freed or built over. Those inside
    /// them that start elsewhere live on.
    pub(crate) fn drop_zones(&mut self, memory: &mut dyn Guest, range: Range<u32>) {
        self.end_partitions_in(memory, range.clone());
        self.meet_zones_in(memory, range.clone());
        let named = self.zones().named(memory);
        // Inner zones first, as their owners would dispose of them.
        for key in self.zones().met_in(range.clone()).into_iter().rev() {
            let zones = self.zones.get_mut();
            let Some((start, seat)) = zones.get(key).map(|node| (node.start, node.seat)) else {
                continue;
            };
            let zone = zones.read(memory, start);
            self.remove_zone_alone(memory, key);
            let Some(zone) = zone else { continue };
            report_dropped(memory, zone);
            self.partitions.temporaries.note_dropped(zone);
            // A program may go on using a zone that it has left current.
            if seat.block.is_some() && !named.contains(&start) && zone.first() <= range.end {
                erase(memory, zone);
            }
        }
    }

    /// Takes a zone out of the tree, and gives its place to those that live inside it.
    pub(super) fn remove_zone_alone(&mut self, memory: &dyn Memory, key: ZoneKey) {
        let zones = self.zones();
        let Some(seat) = zones.get(key).map(|node| node.seat) else { return };
        for start in zones.children(key).clone() {
            let child = zones.met_at(start).filter(|&child| zones.is_seated(memory, child));
            child.into_iter().for_each(|child| zones.set_seat(child, seat));
        }
        zones.remove(key);
    }

    /// Brings the tree up to date on the zones that start in `range`.
    fn meet_zones_in(&mut self, memory: &dyn Memory, range: Range<u32>) {
        let (machine, zones) = (self.mode(), self.zones());
        // A header that reaches over a zone which lives on is only what is left of an older one.
        let first = Bounds::guess(memory, range.start, machine)
            .filter(|zone| zones.met_in(range.end..zone.end()).is_empty());
        for start in zones.named(memory).into_iter().chain(first.map(|zone| zone.start)) {
            if range.contains(&start) {
                zones.find(memory, start).ok();
            }
        }
        let mut left = zones.met_in(range.clone());
        left.retain(|&key| zones.is_alive(memory, key));
        while let Some(key) = left.pop() {
            let Some(outer) =
                zones.get(key).map(|node| node.start).and_then(|start| zones.read(memory, start))
            else {
                continue;
            };
            for block in outer.walk(memory).flatten().take_while(|block| block.at < range.end) {
                let inner = outer
                    .zone_in(memory, block, machine)
                    .filter(|zone| zones.met_at(zone.start).is_none());
                left.extend(inner.and_then(|inner| zones.tenant(memory, key, block, inner)));
            }
        }
    }

    /// Whether a block of the recent zone may have a zone in it. Few do.
    #[inline]
    pub(crate) fn may_hold_zones(&mut self, memory: &dyn Memory, block: Block) -> bool {
        let (machine, heap) = (self.mode(), &self.zones().recent.heap);
        block.size > zone_header::SIZE
            && (heap.tenants_in(block.at..block.end()).next().is_some()
                || heap.bounds().zone_in(memory, block, machine).is_some())
    }

    /// Drops the zones in a block of the zone `key` that is about to be disposed of.
    #[cold]
    pub(crate) fn drop_tenants(&mut self, memory: &mut dyn Guest, key: ZoneKey, block: Block) {
        let (machine, outer) = (self.mode(), self.zones().bounds(key));
        if self.family.has_read_only_zones && outer.is_read_only(memory) {
            return;
        }
        outer
            .zone_in(memory, block, machine)
            .map(|zone| self.zones().tenant(memory, key, block, zone));
        // The block may be a partition's, but no zone starts in its header.
        self.end_partitions_in(memory, block.at..block.end());
        self.drop_zones(memory, block.data(outer.mode)..block.end());
    }

    /// Drops the zones whose blocks the call that has just ended has moved, purged or cut short.
    #[cold]
    pub(crate) fn drop_displaced(&mut self, memory: &mut dyn Guest) {
        while let Some((start, was)) = self.context.displaced.pop() {
            let zones = self.zones.get_mut();
            let found = zones.met_at(start);
            // A zone that some other block held had died unseen, and others may live where it was.
            let is_lost = |&key: &ZoneKey| {
                zones
                    .get(key)
                    .and_then(|node| node.seat.block)
                    .is_some_and(|held| was.is_still(held))
                    && !zones.is_seated(memory, key)
            };
            let Some(key) = found.filter(is_lost) else {
                continue;
            };
            let (parent, end) =
                (zones.get(key).map(|node| node.seat.parent), zones.bounds(key).end());
            let place = parent.map(|parent| zones.allocator(parent).block_at(memory, start));
            let is_whole =
                matches!(place, Some(Ok(Some(free))) if free.is_free() && end <= free.end());
            for zone in zones.remove(key).into_iter().rev() {
                self.partitions.temporaries.note_dropped(zone);
                // Once other blocks are there, its own can no longer be listed.
                if is_whole && zones.read(memory, zone.start) == Some(zone) {
                    report_dropped(memory, zone);
                    erase(memory, zone);
                } else {
                    let len = zone.end() - zone.start;
                    memory.observe(Event::ZoneDropped { zone: Ptr::new(zone.start), len });
                }
            }
        }
        self.end_dead_partitions(memory);
    }
}

/// Keeps a header from passing for a zone's once its bytes are in another block.
fn erase(memory: &mut dyn Guest, zone: Bounds) {
    memory.fill_bytes(zone.start, zone_header::GZ_PROC, 0).ok();
}
