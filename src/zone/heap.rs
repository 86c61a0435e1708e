//! One zone, opened for the length of a call.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::fast::{Bins, Recency};
use super::index::Index;
use super::suspend::Frame;
use crate::error::{Error, Result};
use crate::layout::zone_header::{self, Fields};
use crate::layout::{Block, Bounds, HandleState, Mode};
use crate::memory::Memory;
use crate::options::{Options, Policy};

/// What limits a zone's growth.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Growth {
    Never,
    /// `bkLim` may rise to this address.
    UpTo(u32),
    /// If `ApplZone` names the zone, `ApplLimit` and the stack pointer set the limit.
    Application {
        stack_pointer: u32,
    },
}

/// What the host keeps about a zone between calls. Guest RAM overrules all of it.
#[derive(Debug)]
pub(crate) struct ZoneState {
    pub(super) bounds: Bounds,
    pub(super) options: Options,
    pub(crate) growth: Growth,
    /// The header as the last call left it, and the working copy during a call.
    pub(super) header: Fields,
    /// Whether the hints below describe the heap that `header` belongs to.
    in_step: bool,
    /// Whether `in_step` holds, the index is on, and the heap suits the code in `quick`.
    pub(super) allows_quick: bool,
    pub(super) index: Index,
    /// A free block that the index does not know of yet, or 0.
    pub(super) unannounced: u32,
    /// The last master pointer on the free list (0 if it is empty), once known.
    pub(super) last_free_master: Option<u32>,
    pub(super) bins: Bins,
    pub(super) recency: Recency,
    /// Blocks whose header has moved ahead of their contents: (header, contents).
    pub(super) uncopied: BinaryHeap<Reverse<(u32, u32)>>,
    /// The progress of a call that is being suspended or resumed, outermost step last.
    pub(super) frames: Vec<Frame>,
    /// Handles that suspended calls are working on.
    pub(super) held: Vec<u32>,
    /// Whether new and freed memory is filled with a pattern.
    pub(crate) fill: bool,
}

impl ZoneState {
    pub fn new(bounds: Bounds, options: Options, growth: Growth) -> Self {
        Self {
            bounds,
            options,
            growth,
            header: Fields::default(),
            in_step: false,
            allows_quick: false,
            unannounced: 0,
            index: Index::default(),
            last_free_master: None,
            bins: Bins::default(),
            recency: Recency::default(),
            uncopied: BinaryHeap::new(),
            frames: Vec::new(),
            held: Vec::new(),
            fill: false,
        }
    }

    /// The zone's extent when it was last looked at.
    #[inline(always)]
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// The zone's extent now.
    #[inline(always)]
    pub fn current_bounds<M: Memory + ?Sized>(&self, memory: &M) -> Result<Bounds> {
        match memory.read_u32(self.bounds.start + zone_header::BK_LIM) {
            Ok(limit) if limit == self.bounds.limit => Ok(self.bounds),
            _ => Bounds::read(memory, self.bounds.mode, self.bounds.start),
        }
    }

    /// Has the next call rebuild every hint from RAM.
    pub fn distrust(&mut self) {
        (self.in_step, self.allows_quick) = (false, false);
    }

    pub fn set_indexed(&mut self, indexed: bool) {
        self.options.indexed = indexed;
        self.index = Index::default();
        self.distrust();
    }

    /// Notes that a call has used `handle`, for the policy that purges by age.
    #[inline(always)]
    pub fn touch(&mut self, handle: u32, state: HandleState) {
        if self.options.policy == Policy::Fast && state.contains(HandleState::PURGEABLE) {
            self.recency.touch(handle);
        }
    }

    /// Opens the zone, runs `work`, and stores the header however `work` ends.
    #[inline(always)]
    pub fn with_heap<M: Memory + ?Sized, T, E: From<Error>>(
        &mut self,
        memory: &mut M,
        work: impl FnOnce(&mut Heap<'_, M>) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut heap = Heap { memory, zone: self, root: 0, source: 0, pinned: 0 };
        heap.load_header()?;
        let result = work(&mut heap);
        heap.store_header()?;
        result
    }
}

/// A zone and its memory. The allocator's steps are its methods, one file for each job.
pub(crate) struct Heap<'a, M: ?Sized> {
    pub(super) memory: &'a mut M,
    pub(super) zone: &'a mut ZoneState,
    /// The handle being resized or reallocated. It is not purged.
    pub(super) root: u32,
    /// The handle being copied from. It is not purged either.
    pub(super) source: u32,
    /// A handle that counts as locked for now.
    pub(super) pinned: u32,
}

/// What a block means to the allocator.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Free,
    Movable,
    /// Movable too.
    Purgeable,
    Fixed,
}

impl<M: Memory + ?Sized> Heap<'_, M> {
    #[inline(always)]
    fn load_header(&mut self) -> Result<()> {
        match Fields::read(self.memory, self.zone.bounds.start) {
            Ok(found) if self.zone.in_step && found.same_structure(self.zone.header) => {
                self.zone.header = found;
                self.zone.announce_blindly();
                Ok(())
            }
            _ => self.catch_up(),
        }
    }

    /// Someone else has changed the heap's structure.
    #[cold]
    fn catch_up(&mut self) -> Result<()> {
        self.zone.distrust();
        let start = self.zone.bounds.start;
        self.zone.bounds = Bounds::read(self.memory, self.mode(), start)?;
        self.zone.header = Fields::read(self.memory, start)?;
        self.zone.last_free_master = None;
        self.zone.bins.clear();
        self.rebuild_index()?;
        self.zone.in_step = true;
        Ok(())
    }

    #[inline(always)]
    fn store_header(&mut self) -> Result<()> {
        Ok(self.zone.header.write(self.memory, self.zone.bounds.start)?)
    }

    /// Reads a header field that is not in the working copy.
    pub(super) fn field(&self, offset: u32) -> Result<u32> {
        Ok(self.memory.read_u32(self.zone.bounds.start + offset)?)
    }

    pub(super) fn set_field(&mut self, offset: u32, value: u32) -> Result<()> {
        Ok(self.memory.write_u32(self.zone.bounds.start + offset, value)?)
    }

    #[inline(always)]
    pub(super) fn mode(&self) -> Mode {
        self.zone.bounds.mode
    }

    #[inline(always)]
    pub(super) fn is_fast(&self) -> bool {
        self.zone.options.policy == Policy::Fast
    }

    #[inline(always)]
    pub(super) fn first(&self) -> u32 {
        self.zone.bounds.first()
    }

    #[inline(always)]
    pub(super) fn limit(&self) -> u32 {
        self.zone.bounds.limit
    }

    #[inline(always)]
    pub(super) fn min_block(&self) -> u32 {
        self.mode().min_block()
    }

    #[inline(always)]
    pub(super) fn free_bytes(&self) -> u32 {
        self.zone.header.zcb_free
    }

    #[inline(always)]
    pub(super) fn rover(&self) -> u32 {
        self.zone.header.alloc_ptr
    }

    #[inline(always)]
    pub(super) fn set_rover(&mut self, at: u32) {
        self.zone.header.alloc_ptr = at;
    }

    /// The size of a block that holds `size` bytes.
    #[inline(always)]
    pub(super) fn physical(&self, size: u32) -> u32 {
        physical_size(self.zone.options, size)
    }

    #[inline(always)]
    pub(super) fn block(&self, at: u32) -> Result<Block> {
        self.zone.bounds.block(self.memory, at)
    }

    /// The block at `at`, unless that is the trailer.
    #[inline(always)]
    pub(super) fn block_before_limit(&self, at: u32) -> Result<Option<Block>> {
        if at < self.limit() { self.block(at).map(Some) } else { Ok(None) }
    }

    #[inline(always)]
    pub(super) fn free_block_at(&self, at: u32) -> Result<Option<Block>> {
        Ok(self.block_before_limit(at)?.filter(|block| block.is_free()))
    }

    #[inline(always)]
    pub(super) fn handle_of(&self, block: Block) -> u32 {
        self.zone.bounds.handle_of(block)
    }

    #[inline(always)]
    pub(super) fn state_of(&self, block: Block) -> Result<HandleState> {
        self.zone.bounds.state_of(self.memory, block)
    }

    #[inline(always)]
    pub(super) fn role(&self, block: Block) -> Result<Role> {
        if !block.is_relocatable() {
            return Ok(if block.is_free() { Role::Free } else { Role::Fixed });
        }
        let (state, handle) = (self.state_of(block)?, self.handle_of(block));
        Ok(if state.is_locked() || handle == self.pinned {
            Role::Fixed
        } else if state.allows_purge() && !self.is_in_use(handle) {
            Role::Purgeable
        } else {
            Role::Movable
        })
    }

    fn is_in_use(&self, handle: u32) -> bool {
        handle == self.root || handle == self.source || self.zone.held.contains(&handle)
    }
}

/// The size of a block that holds `size` bytes.
#[inline(always)]
pub(super) fn physical_size(options: Options, size: u32) -> u32 {
    let slack = options.rounding as u32 - 1;
    (size.saturating_add(options.mode.header_size() + slack) & !slack).max(options.mode.min_block())
}

/// Refuses a size that is negative as a Mac reads it.
#[inline(always)]
pub(crate) fn check_size(size: u32) -> Result<u32> {
    if size.cast_signed() < 0 { Err(Error::MemFull(size)) } else { Ok(size) }
}
