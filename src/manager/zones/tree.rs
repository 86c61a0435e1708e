//! The tree of the zones that the manager has met.

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use core::mem::swap;
use core::ops::Range;

use slotmap::{Key, SlotMap};

use crate::error::{Error, Result};
use crate::heap::Tables;
use crate::layout::{Block, Bounds};
use crate::manager::MemoryManager;
use crate::memory::{Handle, Memory};
use crate::options::Options;
use crate::zone::{Allocator, GrowRequest};

pub(crate) type Closures = crate::zone::Closures<
    dyn FnMut(&mut MemoryManager, &mut dyn Memory, GrowRequest) -> bool + Send,
    dyn FnMut(&mut MemoryManager, &mut dyn Memory, Handle) + Send,
>;

slotmap::new_key_type! {
    /// Goes stale when its zone is dropped.
    pub(crate) struct ZoneKey;
}

/// These two bound what a guest can make the host keep.
const MAX_ZONES: usize = 1 << 16;
const DEEPEST_WITH_TABLES: u32 = 16;

/// A block in use, as it was when something was put in it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Holder {
    pub zone: ZoneKey,
    pub block: Block,
}

/// Where a zone lies among the others.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Seat {
    /// Null for an outermost zone.
    pub parent: ZoneKey,
    /// The parent's block that it is in. One that was made in free space has none.
    pub block: Option<Block>,
}

pub(crate) struct Node {
    /// A stand-in while the zone is the recent one.
    allocator: Box<Allocator>,
    pub start: u32,
    pub seat: Seat,
    depth: u32,
    pub closures: Closures,
    /// Whether the manager's owner keeps functions under its key.
    pub is_delegated: bool,
    /// Whether it was made as an application zone.
    pub is_application: bool,
    /// Whether a call has worked in it. One that was only come across may be an old header.
    pub is_used: bool,
}

pub(crate) struct Zones {
    pub options: Options,
    nodes: SlotMap<ZoneKey, Node>,
    by_start: BTreeMap<u32, ZoneKey>,
    /// The starts of the outermost zones. Each heap has those of the zones in it.
    roots: BTreeSet<u32>,
    /// The zone of the latest call, or null.
    pub recent_key: ZoneKey,
    /// Its allocator, kept here to spare calls a look-up. With none, one that holds nothing.
    pub recent: Box<Allocator>,
    pub is_recent_nested: bool,
}

impl Zones {
    pub fn new(options: Options) -> Self {
        Self {
            options,
            nodes: SlotMap::with_key(),
            by_start: BTreeMap::new(),
            roots: BTreeSet::new(),
            recent_key: ZoneKey::null(),
            recent: Box::new(Allocator::with_tables(Bounds::NOWHERE, options, Tables::None)),
            is_recent_nested: false,
        }
    }

    pub fn get(&mut self, key: ZoneKey) -> Option<&mut Node> {
        self.nodes.get_mut(key)
    }

    /// The zone that was met at `start`, whatever has become of it.
    pub fn met_at(&self, start: u32) -> Option<ZoneKey> {
        self.by_start.get(&start).copied()
    }

    /// Likewise those that start in `range`, lowest first, and so each before those inside it.
    pub fn met_in(&self, range: Range<u32>) -> Vec<ZoneKey> {
        self.by_start.range(range.start..range.end.max(range.start)).map(|(_, &key)| key).collect()
    }

    /// The allocator of a zone that is in the tree.
    #[inline]
    pub fn allocator(&mut self, key: ZoneKey) -> &mut Allocator {
        if key == self.recent_key { &mut self.recent } else { &mut self.nodes[key].allocator }
    }

    /// Its extent when it was last looked at.
    pub fn bounds(&mut self, key: ZoneKey) -> Bounds {
        self.allocator(key).heap.bounds()
    }

    /// The starts of the zones right inside `parent`, or for null of the outermost.
    pub(super) fn children(&mut self, parent: ZoneKey) -> &mut BTreeSet<u32> {
        if parent.is_null() { &mut self.roots } else { &mut self.allocator(parent).heap.tenants }
    }

    /// Makes a zone, or with null none, the recent one.
    pub fn make_recent(&mut self, key: ZoneKey) {
        for key in [self.recent_key, key] {
            if let Some(node) = self.nodes.get_mut(key) {
                swap(&mut node.allocator, &mut self.recent);
                (self.is_recent_nested, node.is_used) = (!node.seat.parent.is_null(), true);
            }
        }
        self.recent_key = key;
    }

    /// Makes a zone the recent one, and passes it on.
    #[inline]
    pub fn use_zone(&mut self, key: ZoneKey) -> ZoneKey {
        if key != self.recent_key {
            self.make_recent(key);
        }
        key
    }

    pub fn set_indexed(&mut self, indexed: bool) {
        self.options.indexed = indexed;
        for key in self.met_in(0..u32::MAX) {
            self.allocator(key).heap.set_indexed(indexed);
        }
    }

    /// Refuses a zone more than the host keeps.
    pub fn check_room(&self, start: u32) -> Result<()> {
        let has_room = self.nodes.len() < MAX_ZONES || self.met_at(start).is_some();
        has_room.then_some(()).ok_or(Error::TooManyZones)
    }

    /// Enters a zone. If one was met at its start, it is taken to be that one, and keeps its key
    /// and closures but not its children.
    pub fn insert(&mut self, bounds: Bounds, seat: Seat) -> ZoneKey {
        let (start, depth) = (bounds.start, self.get(seat.parent).map_or(0, |node| node.depth + 1));
        let allocator = Box::new(if depth > DEEPEST_WITH_TABLES {
            Allocator::with_tables(bounds, self.options, Tables::None)
        } else {
            Allocator::new(bounds, self.options)
        });
        let (closures, is_application) = (Closures::default(), false);
        let mut node = Node {
            allocator,
            start,
            seat,
            depth,
            closures,
            is_delegated: false,
            is_used: false,
            is_application,
        };
        let key = match self.met_at(start) {
            Some(key) => {
                self.make_recent(ZoneKey::null());
                swap(&mut node.closures, &mut self.nodes[key].closures);
                node.is_delegated = self.nodes[key].is_delegated;
                self.nodes[key] = node;
                key
            }
            None => self.nodes.insert(node),
        };
        self.by_start.insert(start, key);
        self.children(seat.parent).insert(start);
        key
    }

    /// Moves a zone, with all that are inside it, to another place in the tree.
    pub(super) fn set_seat(&mut self, key: ZoneKey, seat: Seat) {
        let node = &mut self.nodes[key];
        let (start, old) = (node.start, core::mem::replace(&mut node.seat, seat));
        self.children(old.parent).remove(&start);
        self.children(seat.parent).insert(start);
        self.is_recent_nested |= key == self.recent_key && !seat.parent.is_null();
    }

    /// Takes a zone out of the tree, with all that are inside it. Gives their extents, each before
    /// those inside it.
    pub fn remove(&mut self, key: ZoneKey) -> Vec<Bounds> {
        let Some(&mut Node { start, seat, .. }) = self.get(key) else { return Vec::new() };
        self.children(seat.parent).remove(&start);
        let (mut left, mut removed) = (alloc::vec![start], Vec::new());
        while let Some(start) = left.pop() {
            let Some(key) = self.by_start.remove(&start) else { continue };
            if key == self.recent_key {
                self.make_recent(ZoneKey::null());
            }
            if let Some(node) = self.nodes.remove(key) {
                left.extend(&node.allocator.heap.tenants);
                removed.push(node.allocator.heap.bounds());
            }
        }
        removed
    }

    /// Readies the tree for the zones whose starts are `kept` to be inserted again, lowest first.
    pub fn empty_but(&mut self, kept: impl Fn(u32) -> bool) {
        self.make_recent(ZoneKey::null());
        self.roots.clear();
        self.nodes.retain(|_, node| kept(node.start));
        self.by_start.retain(|&start, _| kept(start));
    }

    /// Forgets every hint, and every zone but those with closures, `needed`, and the ones they are in.
    pub fn forget(&mut self, needed: impl IntoIterator<Item = ZoneKey>) {
        let with_closures =
            self.nodes.iter().filter(|(_, node)| node.is_delegated || !node.closures.is_empty());
        let mut kept = BTreeSet::new();
        for mut key in with_closures.map(|(key, _)| key).chain(needed) {
            while let Some(node) = self.nodes.get(key).filter(|_| kept.insert(key)) {
                key = node.seat.parent;
            }
        }
        for key in self.met_in(0..u32::MAX) {
            if kept.contains(&key) {
                self.allocator(key).forget();
            } else {
                self.remove(key);
            }
        }
        self.make_recent(ZoneKey::null());
    }
}
