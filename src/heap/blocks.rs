//! Taking, freeing and merging blocks.

use super::Bus;
use super::Heap;
use super::index::{Tree, VISIT};
use crate::error::Result;
use crate::layout::{Block, BlockKind, Format};

/// What debugging mode writes over new contents. As an address it is odd and outside RAM.
pub(super) const NEW_PATTERN: u8 = 0xcd;
/// What it writes over freed contents.
pub(super) const FREED_PATTERN: u8 = 0xdd;

/// As a size to merge up to: no limit.
pub(crate) const ALL: u32 = VISIT;

/// A free block that is hidden as a nonrelocatable one, which keeps the heap sound for callbacks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Aside(pub Block);

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    #[inline]
    pub(super) fn add_free_bytes(&mut self, bytes: u32) {
        self.state.header.zcb_free = self.free_bytes().wrapping_add(bytes);
    }

    #[cfg_attr(not(small), inline(always))]
    pub(super) fn write_header(&mut self, block: Block) -> Result<()> {
        Ok(block.write(self.memory, self.mode())?)
    }

    /// Writes a free block's header and tells the index. `unmerged` says that a free block may follow.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn write_free(&mut self, block: Block, unmerged: bool) -> Result<Block> {
        self.write_header(block)?;
        self.state.index.raise(Tree::Free, block.at, if unmerged { VISIT } else { block.size });
        Ok(block)
    }

    /// Tells the index if the block that is now free at `at` has a free one below it. Gives the
    /// block that the hints have there.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn note_free_below(&mut self, at: u32) -> Option<Block> {
        let below = self.hinted_below(at);
        match below {
            Some(below) if below.is_free() => self.state.index.raise(Tree::Free, below.at, VISIT),
            None if at != self.first() && self.state.index.is_complete() => self.state.distrust(),
            _ => {}
        }
        below
    }

    /// Makes a free block above one that is in use, from bytes already counted in `zcbFree`.
    pub(super) fn split_off(&mut self, at: u32, size: u32) -> Result<Block> {
        self.state.index.add_start(at);
        self.write_free(Block::free(at, size), self.may_be_free(at + size))
    }

    /// Whether a free block may start at `at`. It cannot fail, so that it may follow a write.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn may_be_free(&self, at: u32) -> bool {
        at < self.limit()
            && Block::read(self.memory, self.mode(), at).ok().is_none_or(Block::is_free)
    }

    /// Forgets a free block that another is taking over.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn forget_free(&mut self, block: Block) {
        self.state.index.remove_start(block.at);
        if self.rover() == block.at {
            self.set_rover(0);
        }
    }

    /// Tells the tables that a nonrelocatable block is one no more.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn remove_wall(&mut self, block: Block) {
        self.state.index.remove_wall(block.at);
        if self.state.masters.contains(block.at + block.size / 2) {
            self.state.masters.remove_within(block.at..block.end());
        }
    }

    /// Lengthens `block` over the free blocks after it until it is `up_to` long, writing nothing.
    /// Also says whether a free block still follows.
    #[cfg_attr(not(small), inline(always))]
    fn join_following(
        &mut self,
        block: Block,
        up_to: u32,
        mut absorbed: impl FnMut(Block),
    ) -> Result<(Block, bool)> {
        let mut block = block;
        while let Some(next) = self.free_block_at(block.end())? {
            if block.size >= up_to {
                return Ok((block, true));
            }
            self.forget_free(next);
            absorbed(next);
            block.size += next.size;
        }
        Ok((block, false))
    }

    /// Merges a free block with those that follow, until it is `up_to` long.
    #[cfg_attr(not(small), inline(always))]
    pub fn merge(&mut self, block: Block, up_to: u32) -> Result<Block> {
        F::step(
            #[inline(always)]
            || {
                let (merged, unmerged) = self.join_following(block, up_to, drop)?;
                if merged.size == block.size {
                    Ok(block)
                } else {
                    self.write_free(merged, unmerged)
                }
            },
        )
    }

    /// Frees a block, and merges it upwards until it is `up_to` long. A failed read stops it before
    /// it has written, and only if there is merging to do.
    #[cfg_attr(not(small), inline(always))]
    pub fn vacate(&mut self, block: Block, up_to: u32) -> Result<Block> {
        F::step(
            #[inline(always)]
            || {
                let free = Block::free(block.at, block.size);
                let (free, unmerged) = if up_to == 0 {
                    (free, self.may_be_free(free.end()))
                } else {
                    self.join_following(free, up_to, drop)?
                };
                self.add_free_bytes(block.size);
                let below = self.note_free_below(block.at);
                if block.is_nonrelocatable() {
                    self.remove_wall(block);
                    self.note_gap_around(free, below);
                }
                self.write_free(free, unmerged)
            },
        )
    }

    /// Passes on how releasing a block went that nothing leads to any more. If it could not be merged,
    /// it is freed all the same.
    #[inline]
    pub fn free_regardless<T>(&mut self, block: Block, released: Result<T>) -> Result<()> {
        released.map(drop).inspect_err(|_| _ = self.vacate(block, 0))
    }

    /// Frees a block, if it is in use, and merges it both ways. `absorbed` hears of each free
    /// neighbour that it takes over.
    #[cfg_attr(not(small), inline(always))]
    pub fn coalesce(&mut self, block: Block, mut absorbed: impl FnMut(Block)) -> Result<Block> {
        F::step(
            #[inline(always)]
            || {
                let below = self.free_space_below(block.at)?;
                let mut free =
                    self.join_following(Block::free(block.at, block.size), ALL, &mut absorbed)?.0;
                if !block.is_free() {
                    self.add_free_bytes(block.size);
                }
                if block.is_nonrelocatable() {
                    self.remove_wall(block);
                    self.note_gap(block.at);
                }
                if let Some(below) = below {
                    // The old header must stop looking like a block in use.
                    self.write_header(free)?;
                    self.forget_free(free);
                    absorbed(below);
                    free = Block::free(below.at, below.size + free.size);
                }
                self.write_free(free, false)
            },
        )
    }

    /// The free block that taking `n` bytes from `free` leaves, if any.
    #[inline]
    pub fn remainder(&self, free: Block, n: u32) -> Option<Block> {
        (free.size - n >= self.min_block()).then(|| Block::free(free.at + n, free.size - n))
    }

    /// Turns the low end of a free block into a block like `like` that holds `len` bytes.
    #[cfg_attr(not(small), inline(always))]
    pub fn take(&mut self, free: Block, like: Block, len: u32) -> Result<Block> {
        F::step(
            #[inline(always)]
            || {
                let mut size = free.size;
                if let Some(rest) = self.remainder(free, self.physical(len)) {
                    size -= rest.size;
                    self.state.index.add_start(rest.at);
                    // Asking the index saves reading the next header.
                    let unmerged = self.state.index.wants_visit(Tree::Free, free.at);
                    self.write_free(rest, unmerged)?;
                }
                let block = like.placed(free.at, size).with_logical_size(self.mode(), len);
                self.write_header(block)?;
                self.add_free_bytes(size.wrapping_neg());
                if block.is_nonrelocatable() {
                    self.state.index.add_wall(block.at);
                    self.note_gap_above(block, free.end());
                }
                Ok(block)
            },
        )
    }

    /// Splits the top `n` bytes off a free block, if the rest can be one. Gives the top.
    #[inline(never)]
    pub fn high_end(&mut self, free: Block, n: u32) -> Result<Block> {
        let Some(rest) = self.remainder(free, n) else { return Ok(free) };
        self.write_free(Block::free(free.at, rest.size), true)?;
        self.split_off(free.at + rest.size, n)
    }

    /// `take`, for contents that are new.
    #[cfg_attr(not(small), inline(always))]
    pub fn take_new(&mut self, free: Block, like: Block, len: u32) -> Result<Block> {
        let block = self.take(free, like, len)?;
        self.poison(block.data(self.mode()), block.end(), NEW_PATTERN)?;
        Ok(block)
    }

    #[inline]
    pub fn like_nonrelocatable(&self) -> Block {
        Block::new(0, 0, BlockKind::Nonrelocatable, self.bounds().start)
    }

    #[inline]
    pub fn like_relocatable(&self, handle: u32) -> Block {
        Block::new(0, 0, BlockKind::Relocatable, handle - self.bounds().start)
    }

    /// Takes a whole free block out of the free space, until `vacate` puts it back.
    pub fn set_aside(&mut self, free: Block) -> Result<Block> {
        if self.rover() == free.at {
            self.set_rover(0);
        }
        let aside = self.like_nonrelocatable().placed(free.at, free.size);
        self.write_header(aside)?;
        self.state.index.add_wall(aside.at);
        self.note_gap(aside.at);
        self.add_free_bytes(free.size.wrapping_neg());
        Ok(aside)
    }

    /// Splits a free block after `size` bytes, if both parts can be blocks. Gives the low part.
    pub fn split(&mut self, free: Block, size: u32) -> Result<Block> {
        let size = size.max(self.min_block()).next_multiple_of(self.geometry().rounding);
        let Some(rest) = self.remainder(free, size.min(free.size)) else { return Ok(free) };
        self.split_off(rest.at, rest.size)?;
        self.write_free(Block::free(free.at, size), true)
    }

    /// Keeps a block that is set aside while a call is suspended; abandoning the call frees it.
    pub fn keep_aside(&mut self, aside: Block) {
        self.context.save(Aside(aside));
    }

    /// The block of [`keep_aside`](Self::keep_aside), unless a callback has done away with it.
    pub fn kept_aside(&mut self) -> Result<Option<Block>> {
        let Some(Aside(aside)) = self.context.resumed() else { return Ok(None) };
        Ok(self.block_starting_at(aside.at)?.filter(|&block| block == aside))
    }

    /// In debugging mode, fills the bytes from `start` to `end`, if there are any.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn poison(&mut self, start: u32, end: u32, pattern: u8) -> Result<()> {
        if self.context.fills && start < end {
            self.memory.fill_bytes(start, end - start, pattern)?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn poison_freed(&mut self, block: Block) -> Result<()> {
        self.poison(block.data(self.mode()), block.end(), FREED_PATTERN)
    }
}
