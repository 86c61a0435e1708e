//! Changing a block's size among its neighbours.

use super::Bus;
use super::Heap;
use super::blocks::{FREED_PATTERN, NEW_PATTERN};
use crate::error::{Result, bad_handle, nil_handle};
use crate::layout::{Block, Format, Live};

/// The block being resized, by the name that outlasts a move or a callback.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Subject {
    Handle(u32),
    Ptr(u32),
}

impl Subject {
    /// Its handle, or 0.
    pub fn handle(self) -> u32 {
        if let Self::Handle(handle) = self { handle } else { 0 }
    }
}

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    /// See [`HeapState::pointer_block`].
    #[cfg_attr(not(small), inline(always))]
    pub fn pointer_block(&mut self, data: u32) -> Result<Block> {
        self.state.pointer_block(self.memory, self.bounds(), data)
    }

    /// The nonrelocatable block that a fake handle points to.
    pub fn fake(&mut self, variable: u32) -> Result<Live> {
        let live = Live::follow(self.memory, variable, self.mode(), self.state.machine())
            .ok_or(bad_handle(variable))?;
        self.pointer_block(live.block.data(self.mode()))
            .map(|_| live)
            .map_err(|_| bad_handle(variable))
    }

    pub fn subject_block(&mut self, subject: Subject) -> Result<Block> {
        match subject {
            Subject::Ptr(data) => self.pointer_block(data),
            Subject::Handle(handle) => Ok(self.own_block(handle)?.ok_or(nil_handle(handle))?.block),
        }
    }

    /// Shrinks the block, or grows it into the free space that follows. `None` if that is too
    /// little.
    pub fn resize_in_place(&mut self, block: Block, size: u32) -> Result<Option<Block>> {
        let n = self.physical(size);
        let mut span = block.size;
        if n > block.size {
            let Some(free) = self.free_block_at(block.end())? else { return Ok(None) };
            let free = self.merge(free, n - block.size)?;
            if block.size + free.size < n {
                return Ok(None);
            }
            self.forget_free(free);
            self.add_free_bytes(free.size.wrapping_neg());
            self.set_rover(0);
            span += free.size;
        }
        self.trim(block, span, size).map(Some)
    }

    /// Makes `block`, which now has `span` bytes to itself, hold `size`, and frees what is over.
    fn trim(&mut self, block: Block, span: u32, size: u32) -> Result<Block> {
        let (n, data) = (self.physical(size), block.data(self.mode()));
        let kept = if span - n >= self.min_block() { n } else { span };
        let resized = block.placed(block.at, kept).with_logical_size(self.mode(), size);
        self.poison(data + block.logical_size(self.mode()), resized.end(), NEW_PATTERN)?;
        self.poison(data + size, block.end(), FREED_PATTERN)?;
        if kept < span {
            self.note_displaced(block, block.size);
            self.split_off(resized.end(), span - kept)?;
            self.add_free_bytes(span - kept);
        }
        if block.is_nonrelocatable() {
            self.note_gap(resized.at);
        }
        self.write_header(resized).map(|()| resized)
    }

    /// Moves a block `distance` into the free block `below`, on its way to holding `size`. The
    /// bytes that it leaves join it if they are enough, with the free block above if need be. If
    /// not, they and that block become one. Gives the block, which may still be too small.
    pub fn grow_downwards(
        &mut self,
        block: Block,
        below: Block,
        distance: u32,
        size: u32,
    ) -> Result<Block> {
        let need = self.physical(size) - block.size;
        let above = self.free_block_at(block.end())?.filter(|_| distance < need);
        let moved = self.move_block(block, self.state_of(block)?, below, block.at - distance)?;
        if distance < below.size {
            self.write_free(Block::free(below.at, below.size - distance), false)?;
        }
        if self.rover() == block.at {
            self.set_rover(moved.at);
        }
        let gained = distance + above.map_or(0, |free| free.size);
        if let Some(free) = above {
            self.forget_free(free);
        }
        if gained < need {
            let free = self.split_off(moved.end(), gained)?;
            self.poison(free.data(self.mode()), block.end(), FREED_PATTERN)?;
            return Ok(moved);
        }
        self.add_free_bytes(gained.wrapping_neg());
        self.set_rover(0);
        self.poison(moved.end(), block.end(), FREED_PATTERN)?;
        self.trim(moved, block.size + gained, size)
    }
}
