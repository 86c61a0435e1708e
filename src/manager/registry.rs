//! The zones that the manager has met, and finding the one that an address belongs to.
//!
//! Zones are adopted from RAM when a call first leads to them, so forgetting one loses only its
//! index and closures.

use slotmap::SlotMap;

use super::callbacks::Closures;
use super::quick::Window;
use crate::error::{Error, Result};
use crate::layout::{Block, Bounds, Mode, globals};
use crate::memory::{Memory, Ptr};
use crate::options::Options;
use crate::zone::{Growth, ZoneState};

slotmap::new_key_type! {
    /// Goes stale when its zone is disposed of or initialised again.
    pub(crate) struct ZoneKey;
}

/// Past this many, zones that nothing on the host depends on are forgotten.
const MAX_ZONES: usize = 1024;
/// How deep the search for a nested zone goes.
const MAX_NESTING: usize = 16;

pub(super) struct Known {
    pub state: ZoneState,
    pub closures: Closures,
    /// The blocks that the zone lies in, each with its own zone, outermost first.
    holders: Vec<(Bounds, Block)>,
}

pub(super) struct Registry {
    options: Options,
    zones: SlotMap<ZoneKey, Known>,
    /// Sorted by address.
    by_start: Vec<(u32, ZoneKey)>,
    /// The zone of the latest call. Its holders need no check: freeing one takes a call on another.
    pub recent: ZoneKey,
    pub recent_bounds: Bounds,
    /// The same zone, for quick calls.
    pub window: Window,
    allows_window: bool,
}

/// The zones that the globals name, and the one after the system zone if there is one: the
/// Process Manager's on a real Mac, and that of temporary memory here.
pub(crate) fn named_zones<M: Memory + ?Sized>(memory: &M, mode: Mode) -> [Option<u32>; 4] {
    let global = |address| memory.read_u32(address).ok().map(|v| mode.strip(v)).filter(|&v| v != 0);
    let system = global(globals::SYS_ZONE);
    let after_system = system
        .and_then(|system| Bounds::read(memory, mode, system).ok())
        .and_then(|system| Bounds::read(memory, mode, system.end()).ok());
    [
        system,
        after_system.map(|zone| zone.start),
        global(globals::APPL_ZONE),
        global(globals::THE_ZONE),
    ]
}

/// The zone that a block's contents start with, if any.
fn zone_in<M: Memory + ?Sized>(memory: &M, mode: Mode, block: Block) -> Option<Bounds> {
    let inner = Bounds::read(memory, mode, block.data(mode)).ok()?;
    (!block.is_free() && inner.end() <= block.end()).then_some(inner)
}

impl Known {
    fn is_still_held<M: Memory + ?Sized>(&self, memory: &M) -> bool {
        self.holders.iter().all(|&(parent, was)| {
            Block::read(memory, parent.mode, was.at).is_ok_and(|now| {
                now.kind() == was.kind()
                    && now.link == was.link
                    && now.end() > self.state.bounds().start
                    && (now.is_nonrelocatable() || parent.state_of(memory, now).is_ok())
            })
        })
    }
}

impl Registry {
    pub fn new(options: Options) -> Self {
        Self {
            options,
            zones: SlotMap::with_key(),
            by_start: Vec::new(),
            recent: ZoneKey::default(),
            recent_bounds: Self::nowhere(options.mode),
            window: Window::default(),
            allows_window: true,
        }
    }

    /// Bounds that hold nothing, at an address that no zone has.
    fn nowhere(mode: Mode) -> Bounds {
        Bounds { start: 1, limit: 4, mode }
    }

    #[inline(always)]
    pub fn get_mut(&mut self, key: ZoneKey) -> Option<&mut Known> {
        self.zones.get_mut(key)
    }

    /// The state under a key that was looked up during this call.
    #[inline(always)]
    pub fn state(&mut self, key: ZoneKey) -> &mut ZoneState {
        &mut self.zones[key].state
    }

    pub fn states_mut(&mut self) -> impl Iterator<Item = &mut ZoneState> {
        self.zones.values_mut().map(|known| &mut known.state)
    }

    pub fn set_indexed(&mut self, indexed: bool) {
        self.options.indexed = indexed;
        self.states_mut().for_each(|state| state.set_indexed(indexed));
    }

    /// The addresses of the zones met so far that have not been disposed of.
    pub fn live_starts<M: Memory + ?Sized>(&self, memory: &M) -> impl Iterator<Item = u32> {
        let live = self.zones.values().filter(|known| known.is_still_held(memory));
        live.map(|known| known.state.bounds().start)
    }

    /// Whether the zone under `key` is still there after a callback.
    pub fn is_live<M: Memory + ?Sized>(&self, memory: &M, key: ZoneKey) -> bool {
        self.zones.get(key).is_some_and(|known| known.is_still_held(memory))
    }

    fn find(&self, start: u32) -> Option<ZoneKey> {
        let index = self.by_start.binary_search_by_key(&start, |&(start, _)| start).ok()?;
        Some(self.by_start[index].1)
    }

    /// The zone whose header is at `start`.
    #[inline(always)]
    pub fn zone_at<M: Memory + ?Sized>(&mut self, memory: &M, start: u32) -> Result<ZoneKey> {
        if start == self.recent_bounds.start && self.zones.contains_key(self.recent) {
            Ok(self.recent)
        } else {
            self.switch_to(memory, start)
        }
    }

    /// The zone's extent now, which later calls' shortcuts then rely on.
    #[inline(always)]
    pub fn bounds<M: Memory + ?Sized>(&mut self, memory: &M, key: ZoneKey) -> Result<Bounds> {
        let bounds = self.state(key).current_bounds(memory)?;
        if (key, bounds) != (self.recent, self.recent_bounds) {
            self.set_recent(key, bounds);
        }
        Ok(bounds)
    }

    #[inline(never)]
    fn switch_to<M: Memory + ?Sized>(&mut self, memory: &M, start: u32) -> Result<ZoneKey> {
        let key = match self.find(start) {
            Some(key) if self.is_live(memory, key) => key,
            _ => self.adopt(memory, start)?,
        };
        self.make_recent(key);
        Ok(key)
    }

    pub fn make_recent(&mut self, key: ZoneKey) {
        let bounds = self.state(key).bounds();
        self.set_recent(key, bounds);
    }

    fn set_recent(&mut self, key: ZoneKey, bounds: Bounds) {
        (self.recent, self.recent_bounds) = (key, bounds);
        let window = self.allows_window.then(|| Window::new(bounds, self.options.policy));
        self.window = window.unwrap_or_default();
    }

    /// Quick calls skip the heap check, so they are ruled out while that is on.
    pub fn allow_window(&mut self, allowed: bool) {
        self.allows_window = allowed;
        self.set_recent(self.recent, self.recent_bounds);
    }

    #[cold]
    fn adopt<M: Memory + ?Sized>(&mut self, memory: &M, start: u32) -> Result<ZoneKey> {
        let mode = self.options.mode;
        self.retain(|known| known.state.bounds().start != start);
        let bounds = Bounds::read(memory, mode, start)?;
        let holders = self.holders(memory, bounds);
        // A zone in its parent's free space is what remains of one that was disposed of.
        if holders.is_none() && !named_zones(memory, mode).contains(&Some(start)) {
            return Err(Error::ZoneGone(Ptr::new(start)));
        }
        let state = ZoneState::new(bounds, self.options, Growth::Never);
        Ok(self.insert(state, holders.unwrap_or_default()))
    }

    /// Registers a zone that has just been written, over whatever was there.
    pub fn replace<M: Memory + ?Sized>(&mut self, memory: &M, state: ZoneState) -> ZoneKey {
        let new = state.bounds();
        self.retain(|known| {
            let old = known.state.bounds();
            old.end() <= new.start
                || old.start >= new.end()
                || (old.holds(new.start) && new.end() <= old.limit)
        });
        let holders = self.holders(memory, new);
        if holders.is_none() {
            self.retain(|known| !known.state.bounds().holds(new.start));
        }
        let key = self.insert(state, holders.unwrap_or_default());
        self.make_recent(key);
        key
    }

    fn insert(&mut self, state: ZoneState, holders: Vec<(Bounds, Block)>) -> ZoneKey {
        if self.zones.len() >= MAX_ZONES {
            self.retain(|known| known.state.is_in_a_call() || !known.closures.is_empty());
        }
        let start = state.bounds().start;
        let key = self.zones.insert(Known { state, closures: Closures::default(), holders });
        let index = self.by_start.partition_point(|&(other, _)| other < start);
        self.by_start.insert(index, (start, key));
        key
    }

    fn retain(&mut self, keep: impl Fn(&Known) -> bool) {
        self.zones.retain(|_, known| keep(known));
        self.by_start.retain(|&(_, key)| self.zones.contains_key(key));
        if !self.zones.contains_key(self.recent) {
            self.set_recent(self.recent, Self::nowhere(self.options.mode));
        }
    }

    /// The blocks that `zone` lies in. `None` if it is inside a zone but not inside a block in use.
    fn holders<M: Memory + ?Sized>(
        &self,
        memory: &M,
        zone: Bounds,
    ) -> Option<Vec<(Bounds, Block)>> {
        let mut parent = self.smallest_around(memory, zone.start);
        let known = parent.and_then(|parent| self.find(parent.start));
        let known = known.filter(|&key| self.is_live(memory, key));
        let mut holders = known.map_or_else(Vec::new, |key| self.zones[key].holders.clone());
        while let Some(outer) = parent.filter(|_| holders.len() < MAX_NESTING) {
            // A parent too damaged to walk says nothing against its child.
            let Ok(block) = outer.walk_to(memory, zone.start) else { break };
            if block.is_free() || block.end() < zone.end() || block.data(zone.mode) > zone.start {
                return None;
            }
            holders.push((outer, block));
            parent = zone_in(memory, zone.mode, block).filter(|inner| inner.holds(zone.start));
        }
        Some(holders)
    }

    /// The smallest zone, of those named or met, with a block that holds `address`.
    fn smallest_around<M: Memory + ?Sized>(&self, memory: &M, address: u32) -> Option<Bounds> {
        let mode = self.options.mode;
        let named = named_zones(memory, mode).into_iter().flatten();
        named
            .chain(self.live_starts(memory))
            .filter(|&start| start < address)
            .filter_map(|start| Bounds::read(memory, mode, start).ok())
            .filter(|zone| zone.holds(address))
            .max_by_key(|zone| zone.start)
    }

    /// The innermost zone with a block that holds `address`.
    pub fn zone_around<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        address: u32,
    ) -> Result<Option<ZoneKey>> {
        let mut found = None;
        let mut next = self.smallest_around(memory, address);
        for _ in 0..MAX_NESTING {
            let Some(zone) = next else { break };
            let key = self.zone_at(memory, zone.start)?;
            let block = self.state(key).with_heap(memory, |heap| heap.block_holding(address))?;
            next = zone_in(memory, zone.mode, block).filter(|inner| inner.holds(address));
            found = Some(key);
        }
        Ok(found)
    }

    /// Whether damage at `start` is a real zone's, rather than a sign of a bad argument.
    pub fn is_named_or_met<M: Memory + ?Sized>(&self, memory: &M, start: u32) -> bool {
        self.find(start).is_some() || named_zones(memory, self.options.mode).contains(&Some(start))
    }
}
