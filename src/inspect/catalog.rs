//! Every block in use, and what each is for.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use core::fmt;

use super::locate::free_masters;
use super::{BlockInfo, Resource, ResourceChain, ZoneInfo};
use crate::layout::{BlockKind, Mode};
use crate::memory::{Handle, Memory, Ptr};

/// What a block is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Label<'a> {
    /// It is a resource.
    Resource(&'a Resource),
    /// It is the resource map of the file with this reference number.
    ResourceMap(i16),
    /// It holds master pointers.
    MasterPointers,
    /// It holds the zone at this address.
    Zone(Ptr),
}

impl fmt::Display for Label<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Resource(Resource { kind, id, file, name, .. }) if name.as_bytes().is_empty() => {
                write!(f, "'{kind}' {id}, file {file}")
            }
            Self::Resource(Resource { kind, id, file, name, .. }) => {
                write!(f, "'{kind}' {id} \"{name}\", file {file}")
            }
            Self::ResourceMap(file) => write!(f, "resource map, file {file}"),
            Self::MasterPointers => f.write_str("master pointers"),
            Self::Zone(start) => write!(f, "zone {start:x}"),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub block: BlockInfo,
    /// Its zone's index.
    pub zone: usize,
    /// The index of the entry that its zone lies in.
    pub holder: Option<usize>,
    pub holds_masters: bool,
    pub holds_zone: Option<Ptr>,
}

/// A run of addresses, up to the next run's start, and the innermost block around it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    pub start: u32,
    pub entry: Option<usize>,
    /// Whether it is that block's own contents, and not part of a zone inside it.
    pub is_contents: bool,
}

/// The blocks in use of some zones, with their labels.
///
/// ```
/// use maczone::inspect::{Catalog, Label, Roots, find_zones};
/// use maczone::{MacBuilder, Options};
///
/// let mut ram = vec![0; 1 << 20];
/// let mut mac = MacBuilder::new(1 << 20).build(&mut ram, Options::new())?;
/// let lost = mac.new_handle(&mut ram, 40)?;
///
/// let catalog = Catalog::new(&ram, &find_zones(&ram));
/// assert_eq!(catalog.label(catalog.blocks().next().unwrap().1), Some(Label::MasterPointers));
/// let leaks = catalog.leaks(&ram, &Roots::new(&ram, &catalog, 1 << 20, None));
/// assert_eq!((leaks.len(), leaks[0].1.handle), (1, Some(lost)));
/// # Ok::<(), maczone::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    pub(super) zones: Vec<ZoneInfo>,
    /// By address.
    pub(super) entries: Vec<Entry>,
    pub(super) runs: Vec<Run>,
    /// Each handle's address and its entry's index, sorted.
    handles: Vec<(u32, usize)>,
    pub(super) free_masters: BTreeSet<u32>,
    chain: ResourceChain,
    map_files: BTreeMap<Handle, i16>,
}

impl Catalog {
    /// Walks `zones`, as far as each can be walked, and the chain of resource maps.
    pub fn new<M: Memory + ?Sized>(memory: &M, zones: &[ZoneInfo]) -> Self {
        let mut this = Self { zones: zones.to_vec(), ..Self::default() };
        for (zone, info) in zones.iter().enumerate() {
            let in_use =
                info.blocks(memory).flatten().filter(|block| block.kind != BlockKind::Free);
            let entry =
                |block| Entry { block, zone, holder: None, holds_masters: false, holds_zone: None };
            this.entries.extend(in_use.map(entry));
            this.free_masters.extend(free_masters(memory, *info));
        }
        this.entries.sort_by_key(|entry| entry.block.data);
        let handles = this.entries.iter().enumerate();
        this.handles = handles
            .filter_map(|(index, entry)| Some((entry.block.handle?.address(), index)))
            .collect();
        this.handles.sort_unstable();
        this.find_runs();
        let slots =
            this.handles.iter().map(|&(slot, _)| slot).chain(this.free_masters.iter().copied());
        let holders: Vec<_> = slots
            .filter_map(|slot| this.run_at(slot).filter(|run| run.is_contents)?.entry)
            .collect();
        for index in holders {
            let entry = &mut this.entries[index];
            entry.holds_masters = entry.block.kind == BlockKind::Nonrelocatable;
        }
        this.chain = ResourceChain::read(memory, |value| {
            let block = this.entries[this.resolve(value, Self::entry_of_handle)?].block;
            Some((block.handle?, block))
        });
        this.map_files = this.chain.maps.iter().copied().collect();
        this
    }

    /// Flattens the nest of zones and blocks, so that an address is found by one search.
    fn find_runs(&mut self) {
        let zones =
            self.zones.iter().map(|zone| (zone.start.address(), zone.end().address(), None));
        let blocks = self.entries.iter().enumerate().map(|(index, Entry { block, .. })| {
            // An empty block has an address too.
            (block.data.address(), block.data.address() + block.logical_size.max(1), Some(index))
        });
        let mut spans: Vec<_> = blocks.chain(zones).collect();
        // Stable, so that a block comes before the zone at its start.
        spans.sort_by_key(|&(start, ..)| start);
        let mut open: Vec<(u32, Run)> = Vec::new();
        for (start, end, index) in spans.into_iter().chain([(u32::MAX, u32::MAX, None)]) {
            while let Some((closed, _)) = open.pop_if(|(end, _)| *end <= start) {
                let outside = Run { start: closed, entry: None, is_contents: false };
                self.runs
                    .push(open.last().map_or(outside, |&(_, run)| Run { start: closed, ..run }));
            }
            let (room, around) =
                open.last().map_or((u32::MAX, None), |(end, run)| (*end, run.entry));
            match (index, around) {
                (Some(index), _) => self.entries[index].holder = around,
                (None, Some(holder)) => {
                    _ = self.entries[holder].holds_zone.get_or_insert(Ptr::new(start))
                }
                (None, None) => {}
            }
            let run = Run { start, entry: index.or(around), is_contents: index.is_some() };
            self.runs.push(run);
            open.push((end.clamp(start, room.max(start)), run));
        }
    }

    pub(super) fn run_at(&self, address: u32) -> Option<Run> {
        self.runs[..self.runs.partition_point(|run| run.start <= address)].last().copied()
    }

    pub(super) fn entry_of_handle(&self, handle: u32) -> Option<usize> {
        let found = self.handles.binary_search_by_key(&handle, |&(slot, _)| slot);
        Some(self.handles[found.ok()?].1)
    }

    /// What `find` makes of a value, or of the value without flag bits where a zone allows those.
    pub(super) fn resolve(
        &self,
        value: u32,
        find: impl Fn(&Self, u32) -> Option<usize>,
    ) -> Option<usize> {
        let plain = Mode::Bits24.strip(value);
        let allows_flags =
            |&index: &usize| self.zones[self.entries[index].zone].strip(value) == plain;
        find(self, value)
            .or_else(|| (plain != value).then(|| find(self, plain))?.filter(allows_flags))
    }

    pub(super) fn entry_of(&self, block: &BlockInfo) -> Option<usize> {
        self.entries.binary_search_by_key(&block.data, |entry| entry.block.data).ok()
    }

    /// The blocks in use, by address, each with its zone.
    pub fn blocks(&self) -> impl Iterator<Item = (&ZoneInfo, &BlockInfo)> {
        self.entries.iter().map(|entry| (&self.zones[entry.zone], &entry.block))
    }

    /// Whether an address, with any flag bits, is in one of the zones.
    pub fn is_in_zone(&self, address: Ptr) -> bool {
        let holds = |zone: &ZoneInfo| {
            (zone.start..zone.end()).contains(&Ptr::new(zone.strip(address.address())))
        };
        self.zones.iter().any(holds)
    }

    /// The resource maps and their resources.
    pub fn chain(&self) -> &ResourceChain {
        &self.chain
    }

    /// What a block is for, if that is known.
    pub fn label(&self, block: &BlockInfo) -> Option<Label<'_>> {
        let entry = &self.entries[self.entry_of(block)?];
        let resource = block.handle.and_then(|handle| self.chain.resources.get(&handle));
        let file = block.handle.and_then(|handle| self.map_files.get(&handle));
        (resource.map(Label::Resource))
            .or(file.copied().map(Label::ResourceMap))
            .or(entry.holds_zone.map(Label::Zone))
            .or(entry.holds_masters.then_some(Label::MasterPointers))
    }
}
