//! Making a pointer's block a handle's, and back, where it lies.

use super::{Bus, Heap};
use crate::error::Result;
use crate::layout::{Block, Format, HandleState, Live};

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    fn rewrite_as(&mut self, block: Block, like: Block) -> Result<Block> {
        let len = block.logical_size(self.mode());
        let new = like.placed(block.at, block.size).with_logical_size(self.mode(), len);
        self.write_header(new).map(|()| new)
    }

    /// `handle` must be empty.
    pub fn make_relocatable(&mut self, block: Block, handle: u32) -> Result<Block> {
        let new = self.rewrite_as(block, self.like_relocatable(handle))?;
        self.remove_wall(block);
        self.note_gap(block.at);
        self.attach(new, HandleState::empty()).map(|()| new)
    }

    /// Leaves the handle empty.
    pub fn make_nonrelocatable(&mut self, live: Live) -> Result<Block> {
        let new = self.rewrite_as(live.block, self.like_nonrelocatable())?;
        self.state.index.add_wall(new.at);
        self.note_gap(new.at);
        self.memory.write_u32(live.handle, 0)?;
        Ok(new)
    }
}
