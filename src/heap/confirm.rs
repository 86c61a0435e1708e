//! Is this a block? Everything that asks, be it a call, a query or a slice, is answered here.
//!
//! A heap is full of old headers and of copies, and someone else may have moved blocks without
//! changing the zone's header. So the index only proposes, and a block counts if it is an *anchor*:
//!
//! - a nonrelocatable block that starts where the index has one, since those never move, or
//! - a relocatable block that a known master pointer points to, since whoever moves it changes that.
//!
//! A free block counts if the headers lead to it from an anchor. Anything else takes a walk.

use super::Bus;
use super::{Heap, HeapState};
use crate::error::{Error, Result};
use crate::layout::{Block, Bounds, Format};
use crate::memory::Readable;
use crate::memory::{Memory, Ptr};

/// How many free blocks are traced back at once. Past them the rover vouches for its own block, since
/// whoever merges them zeroes it: otherwise each call above a long unmerged run would walk it.
const SHORT_RUN: u32 = 16;

/// How tracing a block back to an anchor went.
pub(super) enum Trace {
    /// With the lowest block of its run, if it is free.
    Real(Block),
    TooLong,
    Lost,
}

impl HeapState {
    /// The block that the index says holds `address`, if the header there agrees.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn proposed<M: Readable + ?Sized>(
        &self,
        memory: &M,
        bounds: Bounds,
        address: u32,
    ) -> Option<Block> {
        let block = bounds.block(memory, self.index.start_at_or_below(address)?).ok()?;
        (block.end() > address).then_some(block)
    }

    /// The header that the index has below `at`, if it says that its block ends there.
    #[cfg_attr(not(small), inline(always))]
    fn hinted_below<M: Readable + ?Sized>(
        &self,
        memory: &M,
        bounds: Bounds,
        at: u32,
    ) -> Option<Block> {
        let below = Block::read(memory, bounds.mode, self.index.start_at_or_below(at - 2)?).ok()?;
        (below.end() == at).then_some(below)
    }

    /// Whether the tables have a block of this kind here, or for a handle's, its master pointer.
    #[cfg_attr(not(small), inline(always))]
    fn is_expected(&self, bounds: Bounds, block: Block) -> bool {
        if block.is_relocatable() {
            self.masters.contains(bounds.handle_of(block))
        } else {
            self.index.is_wall(block.at)
        }
    }

    /// Whether a header in use, at a start that the index has, is an anchor.
    #[cfg_attr(not(small), inline(always))]
    fn is_anchor<M: Readable + ?Sized>(&self, memory: &M, bounds: Bounds, block: Block) -> bool {
        let is_linked = if block.is_relocatable() {
            bounds.state_of(memory, block).is_ok()
        } else {
            bounds.is_named_by(block)
        };
        (is_linked && self.is_expected(bounds, block)) || self.is_fresh
    }

    /// Follows free blocks down to an anchor, `patience` of them at most.
    #[inline(never)]
    pub(super) fn trace(&self, memory: &dyn Memory, block: Block, patience: u32) -> Trace {
        let (bounds, mut low) = (self.bounds, block);
        if !block.is_free() {
            return if self.is_anchor(memory, bounds, block) {
                Trace::Real(block)
            } else {
                Trace::Lost
            };
        }
        // A real run is shorter than the way to it from the first block, so going that way too keeps
        // a run of old headers from costing more than a walk.
        let way =
            bounds.walk(memory).take_while(|other| other.is_ok_and(|other| other.at < block.at));
        for (step, _) in (0..).zip(way) {
            match self.hinted_below(memory, bounds, low.at) {
                Some(below) if below.is_free() && step == patience => return Trace::TooLong,
                Some(below) if below.is_free() => low = below,
                Some(below) if self.is_anchor(memory, bounds, below) => return Trace::Real(low),
                _ => break,
            }
        }
        if low.at == bounds.first() { Trace::Real(low) } else { Trace::Lost }
    }

    /// Whether a header is a real block's. One in use must be at a start that the index has.
    #[cfg_attr(not(small), inline(always))]
    fn is_real<M: Readable + ?Sized>(&self, memory: &M, bounds: Bounds, block: Block) -> bool {
        let (mut low, mut passed) = (block, 0);
        while low.is_free() && passed < SHORT_RUN {
            match self.hinted_below(memory, bounds, low.at) {
                Some(below) => (low, passed) = (below, passed + 1),
                None => return low.at == bounds.first(),
            }
        }
        if !low.is_free() {
            return self.is_anchor(memory, bounds, low);
        }
        self.is_fresh
            || block.at == self.header.alloc_ptr
            || matches!(self.trace(memory.readable(), low, u32::MAX), Trace::Real(_))
    }

    /// The block that holds `address`, which must lie between the first block and the trailer.
    #[inline(never)]
    pub fn block_holding(&mut self, memory: &dyn Memory, address: u32) -> Result<Block> {
        match self.proposed(memory, self.bounds, address) {
            Some(block) if self.is_real(memory, self.bounds, block) => Ok(block),
            _ => Ok(self.walk_to(memory.readable(), address)?.0),
        }
    }

    /// The block that holds `address`, and if that is free, the lowest block of its run.
    #[cold]
    fn walk_to(&mut self, memory: &dyn Memory, address: u32) -> Result<(Block, Block)> {
        if address < self.index.filled_to {
            self.restart_index();
        }
        let mut block = self.bounds.block(memory, self.bounds.first())?;
        let (mut low, mut walked) = (block, 1);
        while block.end() <= address {
            block = self.bounds.block(memory, block.end())?;
            low = if low.is_free() && block.is_free() { low } else { block };
            walked += 1;
        }
        self.pay_for_walk(memory, walked);
        Ok((block, low))
    }

    /// Whether a header that a caller's handle or pointer leads to, and that names it or the zone,
    /// is a block, and not a copy or what is left of a zone that was here before.
    #[cfg_attr(not(small), inline(always))]
    pub fn is_block<M: Readable + ?Sized>(
        &mut self,
        memory: &M,
        bounds: Bounds,
        block: Block,
    ) -> Result<bool> {
        Ok((self.index.has_start(block.at) && self.is_expected(bounds, block))
            || self.look_up(memory.readable(), block)?)
    }

    /// The same, the long way. A handle that passes is known from then on, with the index or without.
    #[cold]
    fn look_up(&mut self, memory: &dyn Memory, block: Block) -> Result<bool> {
        let is_block = self.block_holding(memory, block.at)?.at == block.at;
        if is_block && block.is_relocatable() {
            self.masters.insert(self.bounds.handle_of(block));
        }
        Ok(is_block)
    }

    /// The nonrelocatable block whose contents start at `data`.
    #[cfg_attr(not(small), inline(always))]
    pub fn pointer_block<M: Readable + ?Sized>(
        &mut self,
        memory: &M,
        bounds: Bounds,
        data: u32,
    ) -> Result<Block> {
        let refusal = Error::BadPtr(Ptr::new(data));
        let block = bounds.pointer_header(memory, data).ok_or(refusal)?;
        self.is_block(memory, bounds, block)?.then_some(block).ok_or(refusal)
    }
}

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    /// See [`HeapState::is_real`].
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn is_real(&self, block: Block) -> bool {
        self.state.is_real(self.memory, self.bounds(), block)
    }

    /// See [`HeapState::is_block`].
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn is_block(&mut self, block: Block) -> Result<bool> {
        self.state.is_block(self.memory, self.bounds(), block)
    }

    /// See [`HeapState::block_holding`].
    #[cfg_attr(not(small), inline(always))]
    pub fn block_holding(&mut self, address: u32) -> Result<Block> {
        self.state.block_holding(self.memory.readable(), address)
    }

    /// The block that starts at `at`, which may be any number.
    #[cfg_attr(not(small), inline(always))]
    pub fn block_starting_at(&mut self, at: u32) -> Result<Option<Block>> {
        F::step(
            #[inline(always)]
            || {
                if !self.bounds().holds_long(at) {
                    return Ok(None);
                }
                match self.block(at) {
                    Ok(block) if self.state.index.has_start(at) && self.is_real(block) => {
                        Ok(Some(block))
                    }
                    _ => Ok(Some(self.block_holding(at)?).filter(|block| block.at == at)),
                }
            },
        )
    }

    /// The block that ends at `at`, which is known to be a block's start.
    #[inline]
    pub fn block_below(&mut self, at: u32) -> Result<Option<Block>> {
        if at <= self.first() { Ok(None) } else { self.block_holding(at - 2).map(Some) }
    }

    /// The free space that ends at `at`, which is known to be a block's start, merged into one block.
    /// A hint that there is none is believed: at worst two free blocks stay unmerged.
    #[cfg_attr(not(small), inline(always))]
    pub fn free_space_below(&mut self, at: u32) -> Result<Option<Block>> {
        F::step(
            #[inline(always)]
            || {
                let is_anchor = |block: Block| !block.is_free() && self.is_real(block);
                match self.hinted_below(at) {
                    Some(below) if !below.is_free() => Ok(None),
                    Some(below) if self.hinted_below(below.at).is_some_and(is_anchor) => {
                        Ok(Some(below))
                    }
                    _ if at <= self.first() => Ok(None),
                    below => self.reborrow().merge_run_below(at, below),
                }
            },
        )
    }

    #[cold]
    #[inline(never)]
    fn merge_run_below(&mut self, at: u32, hinted: Option<Block>) -> Result<Option<Block>> {
        let low =
            match hinted.map(|below| self.state.trace(self.memory.readable(), below, u32::MAX)) {
                Some(Trace::Real(low)) => low,
                _ => self.state.walk_to(self.memory.readable(), at - 2)?.1,
            };
        low.is_free().then(|| self.merge(low, at - low.at)).transpose()
    }

    /// Whether the block at `at`, which has been confirmed, has a nonrelocatable one right below it.
    #[cfg_attr(not(small), inline(always))]
    pub fn is_above_pointer(&mut self, at: u32) -> Result<bool> {
        let below = match self.hinted_below(at) {
            None => self.block_below(at)?,
            below => below,
        };
        Ok(below.is_none_or(Block::is_nonrelocatable))
    }

    /// The block that ends at `at`, going by the hints alone.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn hinted_below(&self, at: u32) -> Option<Block> {
        self.state.hinted_below(self.memory, self.bounds(), at)
    }

    /// The first block start at or above `address`, or the trailer.
    pub fn start_at_or_above(&mut self, address: u32) -> Result<u32> {
        if !self.bounds().holds(address) {
            return Ok(address.clamp(self.first(), self.limit()));
        }
        let block = self.block_holding(address)?;
        Ok(if block.at == address { address } else { block.end() })
    }
}
