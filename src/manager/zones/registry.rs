//! The zones that the manager has met.
//!
//! Zones are adopted from RAM when a call first leads to them, so forgetting one loses only its
//! index and closures.

use alloc::vec::Vec;
use core::cell::RefCell;

use slotmap::SlotMap;

use crate::error::{Error, FaultKind, Result};
use crate::heap::HeapState;
use crate::layout::{Block, Bounds, Globals, HandleState};
use crate::manager::callbacks::closures::Closures;
use crate::memory::{Memory, Ptr};
use crate::options::Options;
use crate::zone::Allocator;

slotmap::new_key_type! {
    /// Goes stale when its zone is disposed of or initialised again.
    pub(crate) struct ZoneKey;
}

/// Past this many, zones that nothing on the host depends on are forgotten.
const MAX_ZONES: usize = 1024;

/// Where a zone lay among the others when it was met.
#[derive(Clone, Debug, Default)]
pub(crate) struct Footing {
    /// The blocks that it lies in, each with its own zone, outermost first.
    pub holders: Vec<(Bounds, Block)>,
    /// The zone that it lies in without being in a block in use, or 0.
    pub squats_in: u32,
}

pub(crate) struct Known {
    pub allocator: RefCell<Allocator>,
    pub closures: Closures,
    pub footing: Footing,
    /// Whether it was made as an application zone.
    pub is_application: bool,
    /// How many suspended calls are in it.
    pub waiting_calls: u32,
}

impl Known {
    pub fn bounds(&self) -> Bounds {
        self.allocator.borrow().heap.bounds()
    }

    /// Whether the blocks that it lies in are still there.
    pub fn is_still_held(&self, memory: &dyn Memory) -> bool {
        self.footing.holders.iter().all(|&(parent, was)| {
            Block::read(memory, parent.mode, was.at).is_ok_and(|now| {
                now.kind() == was.kind()
                    && now.link == was.link
                    && now.end() > self.bounds().start
                    && (now.is_nonrelocatable() || parent.state_of(memory, now).is_ok())
            })
        })
    }
}

/// The zone of the latest call. Its holders need no check: freeing one takes a call on another.
#[derive(Clone, Copy)]
pub(crate) struct Recent {
    pub key: ZoneKey,
    pub bounds: Bounds,
    /// The same bounds, or none while calls may take no short cut.
    pub short_cut: Bounds,
    /// The flags that send a call the long way round, for the policy to hear of it.
    pub watched: HandleState,
}

pub(crate) struct Registry {
    options: Options,
    pub globals: Globals,
    zones: SlotMap<ZoneKey, Known>,
    /// Sorted by address.
    by_start: Vec<(u32, ZoneKey)>,
    pub recent: Recent,
    allows_short_cuts: bool,
}

impl Registry {
    pub fn new(options: Options) -> Self {
        let (bounds, watched) = (Bounds::NOWHERE, HandleState::empty());
        Self {
            options,
            globals: options.globals(),
            zones: SlotMap::with_key(),
            by_start: Vec::new(),
            recent: Recent { key: ZoneKey::default(), bounds, short_cut: bounds, watched },
            allows_short_cuts: false,
        }
    }

    pub fn get_mut(&mut self, key: ZoneKey) -> Option<&mut Known> {
        self.zones.get_mut(key)
    }

    /// The zone under a key that was looked up during this call.
    #[inline]
    pub fn allocator(&mut self, key: ZoneKey) -> &mut Allocator {
        self.zones[key].allocator.get_mut()
    }

    pub fn heaps_mut(&mut self) -> impl Iterator<Item = &mut HeapState> {
        self.zones.values_mut().map(|known| &mut known.allocator.get_mut().heap)
    }

    pub fn set_indexed(&mut self, indexed: bool) {
        self.options.indexed = indexed;
        self.heaps_mut().for_each(|heap| heap.set_indexed(indexed));
    }

    pub fn allow_short_cuts(&mut self, allowed: bool) {
        self.allows_short_cuts = allowed;
        self.make_recent(self.recent.key);
    }

    /// Whether the zone under `key` is still there after a callback.
    pub fn is_live(&self, memory: &dyn Memory, key: ZoneKey) -> bool {
        self.zones.get(key).is_some_and(|known| known.is_still_held(memory))
    }

    fn key_of(&self, start: u32) -> Option<ZoneKey> {
        let index = self.by_start.binary_search_by_key(&start, |&(start, _)| start).ok()?;
        Some(self.by_start[index].1)
    }

    /// The zone that was met at `start`, whatever has become of it.
    pub fn known(&self, start: u32) -> Option<&Known> {
        self.key_of(start).map(|key| &self.zones[key])
    }

    /// Asks a zone, whether or not it has been met.
    pub fn ask<T>(&self, zone: Bounds, question: impl FnOnce(&mut Allocator) -> T) -> T {
        match self.known(zone.start) {
            Some(known) => question(&mut known.allocator.borrow_mut()),
            None => {
                question(&mut Allocator::with_tables(zone, self.options, crate::heap::Tables::None))
            }
        }
    }

    /// The zones met that start in `from..to` and have not been disposed of, lowest first.
    pub fn live_in(&self, memory: &dyn Memory, from: u32, to: u32) -> impl Iterator<Item = &Known> {
        let skipped = self.by_start.partition_point(|&(start, _)| start < from);
        let entries = self.by_start[skipped..].iter().take_while(move |&&(start, _)| start < to);
        entries.map(|&(_, key)| &self.zones[key]).filter(|known| known.is_still_held(memory))
    }

    /// The extent of the zone at `start`, whether or not it has been met. This changes nothing.
    pub fn view(&self, memory: &dyn Memory, start: u32) -> Result<Bounds> {
        match self.known(start).filter(|known| known.is_still_held(memory)) {
            Some(known) => known.allocator.borrow().heap.current_bounds(memory),
            None => self.survey(memory, start).map(|(bounds, _)| bounds),
        }
    }

    /// Reads a zone that has not been met.
    fn survey(&self, memory: &dyn Memory, start: u32) -> Result<(Bounds, Footing)> {
        self.options.check()?;
        if start == 0 {
            return Err(FaultKind::ZoneHeader.at(0));
        }
        let bounds = Bounds::read(memory, start, self.globals.mode)?;
        let footing = self.footing(memory, bounds);
        // A zone in its parent's free space is what remains of one that was disposed of.
        if footing.squats_in != 0 && !self.named(memory).contains(&start) {
            return Err(Error::ZoneGone(Ptr::new(start)));
        }
        Ok((bounds, footing))
    }

    /// The zone whose header is at `start`, which becomes the recent one.
    #[inline]
    pub fn enter(&mut self, memory: &dyn Memory, start: u32) -> Result<ZoneKey> {
        if start == self.recent.bounds.start && self.zones.contains_key(self.recent.key) {
            Ok(self.recent.key)
        } else {
            self.switch_to(memory, start)
        }
    }

    #[inline(never)]
    pub fn switch_to(&mut self, memory: &dyn Memory, start: u32) -> Result<ZoneKey> {
        let key = match self.key_of(start) {
            Some(key) if self.is_live(memory, key) => key,
            _ => {
                self.forget(|known| known.start == start);
                let (bounds, footing) = self.survey(memory, start)?;
                self.insert(bounds, footing)
            }
        };
        self.make_recent(key);
        Ok(key)
    }

    pub fn make_recent(&mut self, key: ZoneKey) {
        let known = self.zones.get(key);
        let bounds = known.map_or(Bounds::NOWHERE, Known::bounds);
        let watched =
            known.map_or(HandleState::empty(), |known| known.allocator.borrow().watched_flags());
        let short_cut = if self.allows_short_cuts { bounds } else { Bounds::NOWHERE };
        self.recent = Recent { key, bounds, short_cut, watched };
    }

    /// Registers a zone that has just been written. The zones that it has replaced are forgotten already.
    pub fn add(&mut self, memory: &dyn Memory, new: Bounds) -> ZoneKey {
        self.forget(|old| {
            old.spans(new.start) && !(old.holds(new.start) && new.end() <= old.limit)
        });
        let footing = self.footing(memory, new);
        if footing.squats_in != 0 && !self.named(memory).contains(&footing.squats_in) {
            self.forget(|old| old.start == footing.squats_in);
        }
        let key = self.insert(new, footing);
        self.make_recent(key);
        key
    }

    fn insert(&mut self, bounds: Bounds, footing: Footing) -> ZoneKey {
        if self.zones.len() >= MAX_ZONES {
            self.retain(|known| known.waiting_calls > 0 || !known.closures.is_empty());
        }
        let (allocator, closures) = (Allocator::new(bounds, self.options), Closures::default());
        let key = self.zones.insert(Known {
            allocator: RefCell::new(allocator),
            closures,
            footing,
            is_application: false,
            waiting_calls: 0,
        });
        let index = self.by_start.partition_point(|&(other, _)| other < bounds.start);
        self.by_start.insert(index, (bounds.start, key));
        key
    }

    pub fn forget(&mut self, is_gone: impl Fn(Bounds) -> bool) {
        self.retain(|known| !is_gone(known.bounds()));
    }

    fn retain(&mut self, keep: impl Fn(&Known) -> bool) {
        self.zones.retain(|_, known| keep(known));
        self.by_start.retain(|&(_, key)| self.zones.contains_key(key));
        self.make_recent(self.recent.key);
    }
}
