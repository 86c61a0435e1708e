//! What the host keeps about a heap between calls. Guest RAM overrules all of it.

use alloc::collections::BTreeSet;
use core::ops::Range;

use super::index::{Cells, Index};
use crate::error::Result;
use crate::layout::zone_header::{self, Fields};
use crate::layout::{Bounds, Geometry, Mode};
use crate::memory::Memory;
use crate::memory::Readable;

/// How many blocks of a rebuild each call pays for.
const CREDIT_PER_CALL: i64 = 64;

pub(super) const MASTERS_CELL: u32 = 32;
/// Where a zone's master pointers are known to be, to within a cell.
pub(crate) type Masters = Cells<MASTERS_CELL>;

/// Which tables a zone has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tables {
    None,
    /// Only where its master pointers are.
    Masters,
    All,
}

#[derive(Debug)]
pub(crate) struct HeapState {
    pub(super) bounds: Bounds,
    /// The header as the last call left it, and the working copy during a call.
    pub(super) header: Fields,
    machine: Mode,
    /// For a 24-bit zone and a 32-bit one: the guest may make it again in the other format.
    geometries: [Geometry; 2],
    tables: Tables,
    /// Whether the index was kept up by the call that left `header`.
    in_step: bool,
    /// Negative until the calls since the last rebuild have paid for it.
    pub(super) credit: i64,
    /// Whether the index was begun in this call, so that no one else can have outdated it.
    pub(super) is_fresh: bool,
    pub(super) index: Index,
    pub masters: Masters,
    /// The starts of the zones that the owner has met right inside this one.
    pub tenants: BTreeSet<u32>,
    /// The last master pointer on the free list; 0 if that is not known.
    pub(super) last_free_master: u32,
    /// What led to it when the list was last followed.
    pub(super) link_to_last: u32,
}

impl HeapState {
    pub fn new(bounds: Bounds, machine: Mode, geometries: [Geometry; 2], tables: Tables) -> Self {
        Self {
            bounds,
            header: Fields::default(),
            machine,
            geometries,
            tables,
            in_step: false,
            credit: 0,
            is_fresh: false,
            index: Index::default(),
            masters: Masters::default(),
            tenants: BTreeSet::new(),
            last_free_master: 0,
            link_to_last: 0,
        }
    }

    /// The zone's extent when it was last looked at.
    #[inline]
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// The zone's extent now.
    #[inline]
    pub fn current_bounds(&self, memory: &dyn Memory) -> Result<Bounds> {
        match memory.read_u32(self.bounds.start + zone_header::BK_LIM) {
            Ok(limit) if limit == self.bounds.limit => Ok(self.bounds),
            _ => Bounds::read(memory, self.bounds.start, self.machine),
        }
    }

    #[inline]
    pub fn tenants_in(&self, range: Range<u32>) -> impl Iterator<Item = u32> {
        (!self.tenants.is_empty()).then(|| self.tenants.range(range)).into_iter().flatten().copied()
    }

    pub fn machine(&self) -> Mode {
        self.machine
    }

    #[inline]
    pub fn geometry(&self, mode: Mode) -> Geometry {
        Geometry { mode, ..self.geometries[usize::from(mode == Mode::Bits32)] }
    }

    /// Has the next call rebuild every hint from RAM.
    pub fn distrust(&mut self) {
        self.in_step = false;
    }

    pub fn set_indexed(&mut self, indexed: bool) {
        if self.tables != Tables::None {
            self.tables = if indexed { Tables::All } else { Tables::Masters };
        }
        self.index = Index::default();
        self.distrust();
    }

    /// Has the next call begin as a new manager's would.
    pub fn forget(&mut self) {
        self.masters.clear();
        self.distrust();
    }

    /// Loads the zone's header, and gives its format.
    #[cfg_attr(not(small), inline(always))]
    pub fn sync<M: Readable + ?Sized>(&mut self, memory: &M) -> Result<Mode> {
        match Fields::read(memory, self.bounds.start) {
            Ok(found)
                if self.in_step
                    && found.is_same_heap(self.header)
                    && self.accepts_rover(found.alloc_ptr) =>
            {
                self.header = found;
                self.credit += CREDIT_PER_CALL;
                self.is_fresh = false;
            }
            _ => self.catch_up(memory.readable())?,
        }
        Ok(self.bounds.mode)
    }

    /// A rover that someone else has zeroed may mean a compaction, or a program that only wanted
    /// the next block low. It gets a rebuild as often as that costs little for each call.
    #[inline]
    fn accepts_rover(&self, found: u32) -> bool {
        found == self.header.alloc_ptr || (found == 0 && self.credit < 0)
    }

    /// Someone else has changed the heap.
    #[cold]
    fn catch_up(&mut self, memory: &dyn Memory) -> Result<()> {
        self.distrust();
        let bounds = Bounds::read(memory, self.bounds.start, self.machine)?;
        // A zone that has shrunk has most likely been made again.
        if bounds.limit < self.bounds.limit || bounds.mode != self.bounds.mode {
            self.masters.clear();
        }
        self.header = Fields::read(memory, bounds.start)?;
        (self.in_step, self.is_fresh, self.last_free_master) = (true, false, 0);
        self.index.turn_off();
        self.set_bounds(bounds);
        self.restart_index();
        Ok(())
    }

    /// Makes room in the tables for a zone that may have grown.
    pub fn set_bounds(&mut self, bounds: Bounds) {
        self.bounds = bounds;
        self.index.cover(bounds);
        if self.tables != Tables::None {
            self.masters.cover(bounds.start..bounds.end());
        }
    }

    /// Empties the index, unless this call has. Calls then walk, and fill it as they do.
    #[cold]
    pub(super) fn restart_index(&mut self) {
        if self.tables == Tables::All && !self.is_fresh {
            self.index.reset(self.bounds);
            (self.is_fresh, self.credit) = (true, 0);
        }
    }
}
