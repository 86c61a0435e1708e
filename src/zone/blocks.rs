//! The small steps: merge, take, release and move. They keep `zcbFree`, the rover and the hints
//! in step with the headers.

use super::heap::Heap;
use super::index::{Tree, VISIT};
use crate::error::Result;
use crate::layout::{Block, BlockKind, HandleState};
use crate::memory::{Event, Handle, Memory, Ptr};

/// What debugging mode writes over new contents. As an address it is odd and outside RAM.
pub(crate) const NEW_PATTERN: u8 = 0xcd;
/// What it writes over freed contents.
pub(crate) const FREED_PATTERN: u8 = 0xdd;

/// As a size to merge up to: no limit.
pub(super) const ALL: u32 = VISIT;

impl<M: Memory + ?Sized> Heap<'_, M> {
    #[inline(always)]
    pub(super) fn add_free_bytes(&mut self, bytes: u32) {
        self.zone.header.zcb_free = self.free_bytes().wrapping_add(bytes);
    }

    #[inline(always)]
    pub(super) fn write_header(&mut self, block: Block) -> Result<()> {
        Ok(block.write(self.memory, self.zone.bounds.mode)?)
    }

    /// Writes a free block's header and announces it. `unmerged` says that a free block follows.
    #[inline]
    pub(super) fn write_free(&mut self, block: Block, unmerged: bool) -> Result<Block> {
        self.write_header(block)?;
        self.zone.index.raise(Tree::Free, block.at, if unmerged { VISIT } else { block.size });
        if self.is_fast() {
            self.zone.bins.insert(block);
        }
        Ok(block)
    }

    /// Takes a free block out of the fast policy's bins, before it changes size.
    #[inline(always)]
    pub(super) fn unbin(&mut self, block: Block) {
        if self.is_fast() {
            self.zone.bins.remove(block);
        }
    }

    /// Makes a free block above one that is in use, from bytes already counted in `zcbFree`.
    #[inline]
    pub(super) fn split_off(&mut self, at: u32, size: u32) -> Result<Block> {
        self.zone.index.add_start(at);
        let up_to = if self.is_fast() { ALL } else { 0 };
        let (block, unmerged) = self.join_following(Block::free(at, size), up_to)?;
        self.write_free(block, unmerged)
    }

    /// Drops the hints about a free block that another is taking over.
    #[inline(always)]
    pub(super) fn forget_free(&mut self, block: Block) {
        self.zone.index.remove_start(block.at);
        self.unbin(block);
        if self.rover() == block.at {
            self.set_rover(0);
        }
    }

    /// Lengthens `block` over the free blocks after it until it is `up_to` long, writing nothing.
    /// Also says whether a free block still follows.
    #[inline(always)]
    pub(super) fn join_following(&mut self, block: Block, up_to: u32) -> Result<(Block, bool)> {
        let mut block = block;
        while let Some(next) = self.free_block_at(block.end())? {
            if block.size >= up_to {
                return Ok((block, true));
            }
            self.forget_free(next);
            block.size += next.size;
        }
        Ok((block, false))
    }

    /// Merges a free block with those that follow, until it is `up_to` long.
    #[inline]
    pub(super) fn merge(&mut self, block: Block, up_to: u32) -> Result<Block> {
        let up_to = if self.is_fast() { ALL } else { up_to };
        let (merged, unmerged) = self.join_following(block, up_to)?;
        if merged.size == block.size {
            return Ok(block);
        }
        self.unbin(block);
        self.write_free(merged, unmerged)
    }

    /// Turns the low `n` bytes of a free block into a block like `like` that holds `len` bytes.
    #[inline]
    pub(super) fn take(&mut self, free: Block, n: u32, like: Block, len: u32) -> Result<Block> {
        self.unbin(free);
        let spare = free.size - n;
        let size = if spare >= self.min_block() { n } else { free.size };
        if size < free.size && self.is_fast() {
            // This saves reading the next header, which is free only if someone else made it so.
            self.zone.index.add_start(free.at + n);
            self.write_free(Block::free(free.at + n, spare), self.zone.index.found_unmerged)?;
        } else if size < free.size {
            self.split_off(free.at + n, spare)?;
        }
        let block = like.placed(free.at, size).with_logical_size(self.mode(), len);
        self.write_header(block)?;
        self.add_free_bytes(size.wrapping_neg());
        if block.is_nonrelocatable() {
            self.zone.index.raise(Tree::Gaps, block.end(), VISIT);
        }
        Ok(block)
    }

    #[inline(always)]
    pub(super) fn like_nonrelocatable(&self) -> Block {
        Block::new(0, 0, BlockKind::Nonrelocatable, self.zone.bounds.start)
    }

    #[inline(always)]
    pub(super) fn like_relocatable(&self, handle: u32) -> Block {
        Block::new(0, 0, BlockKind::Relocatable, handle - self.zone.bounds.start)
    }

    /// Frees a block, merging it upwards until it is `up_to` long. The fast policy always merges
    /// both ways. Returns the free block that covers it.
    #[inline]
    pub(super) fn vacate(&mut self, block: Block, up_to: u32) -> Result<Block> {
        let below = self.block_below(block.at)?;
        self.vacate_above(below, block, up_to)
    }

    /// `vacate`, for a caller that has looked up the block below.
    #[inline]
    pub(super) fn vacate_above(
        &mut self,
        below: Option<Block>,
        block: Block,
        up_to: u32,
    ) -> Result<Block> {
        let up_to = if self.is_fast() { ALL } else { up_to };
        let (mut free, unmerged) = self.join_following(Block::free(block.at, block.size), up_to)?;
        if block.is_nonrelocatable() {
            self.zone.index.raise(Tree::Gaps, block.at, VISIT);
        }
        match below.filter(|below| below.is_free()) {
            Some(below) if self.is_fast() => {
                // The old header must stop looking like a block in use.
                self.write_header(free)?;
                self.zone.index.remove_start(free.at);
                self.unbin(below);
                free = Block::free(below.at, below.size + free.size);
            }
            Some(below) => self.zone.index.raise(Tree::Free, below.at, VISIT),
            None => {}
        }
        self.add_free_bytes(block.size);
        self.write_free(free, unmerged)
    }

    /// Frees a block, merges it and points the rover at it.
    #[inline]
    pub(super) fn release(&mut self, below: Option<Block>, block: Block) -> Result<()> {
        let free = self.vacate_above(below, block, ALL)?;
        self.set_rover(if self.is_fast() { 0 } else { free.at });
        Ok(())
    }

    /// Points a relocatable block's master pointer at it.
    #[inline(always)]
    pub(super) fn attach(&mut self, block: Block, state: HandleState) -> Result<()> {
        Ok(self.memory.write_u32(self.handle_of(block), block.master(self.mode(), state))?)
    }

    /// Copies a movable block, header and all, to `to`. The caller mends what it leaves behind.
    #[inline(always)]
    pub(super) fn move_block(
        &mut self,
        block: Block,
        state: HandleState,
        to: u32,
    ) -> Result<Block> {
        self.memory.copy_bytes(block.at, to, block.size)?;
        self.zone.index.remove_start(block.at);
        self.arrive(block.placed(to, block.size), state, block.at)
    }

    /// Finishes the move of a block whose bytes have come from `from`.
    #[inline(always)]
    pub(super) fn arrive(&mut self, block: Block, state: HandleState, from: u32) -> Result<Block> {
        self.zone.index.add_start(block.at);
        self.attach(block, state)?;
        let len = block.logical_size(self.mode());
        self.report_move(block, from + self.mode().header_size(), len);
        Ok(block)
    }

    #[inline(always)]
    pub(super) fn report_move(&mut self, block: Block, from: u32, len: u32) {
        let handle = Handle::new(self.handle_of(block));
        let (from, to) = (Ptr::new(from), Ptr::new(block.data(self.mode())));
        self.memory.observe(Event::Moved { handle, from, to, len });
    }

    /// In debugging mode, fills the bytes from `start` to `end`, if there are any.
    #[inline(always)]
    pub(super) fn poison(&mut self, start: u32, end: u32, pattern: u8) -> Result<()> {
        if self.zone.fill && start < end {
            self.memory.fill_bytes(start, end - start, pattern)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn poison_freed(&mut self, block: Block) -> Result<()> {
        self.poison(block.data(self.mode()), block.end(), FREED_PATTERN)
    }
}
