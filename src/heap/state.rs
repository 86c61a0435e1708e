//! What the host keeps about a heap between calls. Guest RAM overrules all of it.

use super::index::{Index, Tree, VISIT};
use crate::error::Result;
use crate::layout::zone_header::{self, Fields};
use crate::layout::{Block, Bounds, Geometry, Mode};
use crate::memory::Memory;

/// How many blocks of a rebuild each call pays for.
const CREDIT_PER_CALL: i64 = 64;

/// When the index was built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Built {
    /// Someone else may have outdated it.
    BeforeThisCall,
    /// It is right now, but may have misled the scans that this call has made already.
    AfterSomeScans,
    /// No scan that still counts can have been misled.
    InTime,
}

#[derive(Debug)]
pub(crate) struct HeapState {
    pub(super) bounds: Bounds,
    /// The header as the last call left it, and the working copy during a call.
    pub(super) header: Fields,
    machine: Mode,
    /// For a 24-bit zone and a 32-bit one: the guest may make it again in the other format.
    geometries: [Geometry; 2],
    wants_index: bool,
    /// Whether the index was kept up by the call that left `header`.
    in_step: bool,
    /// Negative until the calls since the last rebuild have paid for it.
    credit: i64,
    pub(super) built: Built,
    pub(super) index: Index,
    /// The last master pointer on the free list; 0 if that is not known.
    pub(super) last_free_master: u32,
}

impl HeapState {
    pub fn new(bounds: Bounds, machine: Mode, geometries: [Geometry; 2], indexed: bool) -> Self {
        Self {
            bounds,
            header: Fields::default(),
            machine,
            geometries,
            wants_index: indexed,
            in_step: false,
            credit: 0,
            built: Built::BeforeThisCall,
            index: Index::default(),
            last_free_master: 0,
        }
    }

    /// The zone's extent when it was last looked at.
    #[inline]
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// The zone's extent now.
    #[inline]
    pub fn current_bounds<M: Memory + ?Sized>(&self, memory: &M) -> Result<Bounds> {
        match memory.read_u32(self.bounds.start + zone_header::BK_LIM) {
            Ok(limit) if limit == self.bounds.limit => Ok(self.bounds),
            _ => Bounds::read(memory, self.bounds.start, self.machine),
        }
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
        (self.wants_index, self.index) = (indexed, Index::default());
        self.distrust();
    }

    /// Loads the zone's header, and gives its format.
    #[inline]
    pub fn sync<M: Memory + ?Sized>(&mut self, memory: &M) -> Result<Mode> {
        match Fields::read(memory, self.bounds.start) {
            Ok(found)
                if self.in_step
                    && found.is_same_heap(self.header)
                    && self.accepts_rover(found.alloc_ptr) =>
            {
                self.header = found;
                self.credit += CREDIT_PER_CALL;
            }
            _ => self.catch_up(memory)?,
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
    fn catch_up<M: Memory + ?Sized>(&mut self, memory: &M) -> Result<()> {
        self.distrust();
        self.bounds = Bounds::read(memory, self.bounds.start, self.machine)?;
        self.header = Fields::read(memory, self.bounds.start)?;
        (self.in_step, self.built, self.last_free_master) = (true, Built::BeforeThisCall, 0);
        self.refresh_index(memory);
        self.built = Built::InTime;
        Ok(())
    }

    /// Rebuilds the index, unless this call has.
    ///
    /// A heap that cannot be walked to its end gets no index, and only a call that meets the
    /// damage fails: a guest may be halfway through a move of its own.
    #[cold]
    pub(super) fn refresh_index<M: Memory + ?Sized>(&mut self, memory: &M) {
        if !self.wants_index || self.built != Built::BeforeThisCall {
            return;
        }
        self.built = Built::AfterSomeScans;
        if self.fill_index(memory).is_err() {
            self.index.turn_off();
            self.distrust();
        }
    }

    fn fill_index<M: Memory + ?Sized>(&mut self, memory: &M) -> Result<()> {
        let (bounds, index) = (self.bounds, &mut self.index);
        index.reset(bounds);
        self.credit = 0;
        let (mut free_below, mut wall) = (None, Block::free(bounds.start, zone_header::SIZE));
        for block in bounds.walk(memory) {
            let block = block?;
            index.add_start(block.at);
            self.credit -= 1;
            if block.is_free() {
                index.raise(Tree::Free, block.at, block.size);
                if let Some(unmerged) = free_below {
                    index.raise(Tree::Free, unmerged, VISIT);
                }
            } else if block.is_nonrelocatable() {
                index.raise(Tree::Gaps, wall.at, block.at - wall.end());
                wall = block;
            }
            free_below = block.is_free().then_some(block.at);
        }
        index.raise(Tree::Gaps, wall.at, bounds.limit - wall.end());
        Ok(())
    }
}
