//! Compaction: sliding movable blocks down, and lifting one to the top of its region.

use super::blocks::{ALL, FREED_PATTERN};
use super::heap::{Heap, Role};
use crate::error::Result;
use crate::layout::Block;
use crate::memory::Memory;

impl<M: Memory + ?Sized> Heap<'_, M> {
    /// Compacts upwards from `from` until there is a free block of `n` or more, and points the
    /// rover at it. Also gives the size of the largest hole that was left or made.
    pub(super) fn slide(&mut self, n: u32, from: u32) -> Result<(Option<Block>, u32)> {
        self.set_rover(0);
        let (mut at, mut largest) = (from, 0);
        while let Some(free) = self.next_free(at)? {
            let hole = self.slide_hole(free, n)?;
            if hole.size >= n {
                self.set_rover(if self.is_fast() { 0 } else { hole.at });
                return Ok((Some(hole), hole.size));
            }
            largest = largest.max(hole.size);
            at = hole.end();
        }
        Ok((None, largest))
    }

    /// Carries a hole upwards until it is `n` long or a fixed block stops it.
    pub(super) fn slide_hole(&mut self, free: Block, n: u32) -> Result<Block> {
        let mut hole = self.merge(free, n)?;
        self.unbin(hole);
        let mut vacated_end = 0;
        // The hole gets its header once, at the end, even if damage stops it on the way.
        let carried = self.carry(&mut hole, n, &mut vacated_end);
        self.zone.index.add_start(hole.at);
        let unmerged = matches!(self.free_block_at(hole.end()), Ok(Some(_)));
        self.write_free(hole, unmerged)?;
        self.poison(hole.data(self.mode()), vacated_end, FREED_PATTERN)?;
        carried.map(|()| hole)
    }

    fn carry(&mut self, hole: &mut Block, n: u32, vacated_end: &mut u32) -> Result<()> {
        let (bounds, is_fast) = (self.zone.bounds, self.is_fast());
        // The fast policy goes on, past `n`, over free blocks only.
        while (hole.size < n || is_fast) && hole.end() < bounds.limit {
            let next = bounds.block(self.memory, hole.end())?;
            if next.is_free() {
                self.forget_free(next);
                hole.size += next.size;
                continue;
            }
            if hole.size >= n || next.is_nonrelocatable() {
                break;
            }
            let state = bounds.state_of(self.memory, next)?;
            if state.is_locked() || bounds.handle_of(next) == self.pinned {
                break;
            }
            hole.at = self.move_block(next, state, hole.at)?.end();
            *vacated_end = next.end();
        }
        Ok(())
    }

    /// Compacts the lowest region whose free blocks add up to `n`, if there is one.
    pub(super) fn gather(&mut self, n: u32) -> Result<Option<Block>> {
        if n > self.free_bytes() { Ok(None) } else { self.compact_lowest_region(n, 0) }
    }

    /// `gather`, merging free blocks as it counts them.
    pub(super) fn squeeze(&mut self, n: u32) -> Result<Option<Block>> {
        self.set_rover(0);
        if n > self.free_bytes() {
            self.merge_below(self.limit())?;
            return Ok(None);
        }
        self.compact_lowest_region(n, ALL)
    }

    fn compact_lowest_region(&mut self, n: u32, merge_up_to: u32) -> Result<Option<Block>> {
        let mut at = self.first();
        while let Some(first_free) = self.next_free(at)? {
            let mut total = 0;
            at = first_free.at;
            while let Some(mut block) = self.block_before_limit(at)? {
                match self.role(block)? {
                    Role::Fixed => break,
                    Role::Free => {
                        block = self.merge(block, merge_up_to)?;
                        total += block.size;
                    }
                    Role::Movable | Role::Purgeable => {}
                }
                if total >= n {
                    return Ok(self.slide(n, first_free.at)?.0);
                }
                at = block.end();
            }
        }
        Ok(None)
    }

    /// The last block of the region that holds `block`.
    pub(super) fn last_of_region(&self, block: Block) -> Result<Block> {
        let mut last = block;
        while let Some(next) = self.block_before_limit(last.end())? {
            if self.role(next)? == Role::Fixed {
                break;
            }
            last = next;
        }
        Ok(last)
    }

    /// Moves a movable block to the top of its region.
    pub(super) fn move_high(&mut self, block: Block) -> Result<()> {
        let last = self.last_of_region(block)?;
        if last.at == block.at {
            return Ok(());
        }
        if last.is_free() && (last.size == block.size || last.size >= block.size + self.min_block())
        {
            return self.move_to_top_of(last, block);
        }
        let handle = self.handle_of(block);
        if !self.is_fast() {
            self.slide(ALL, self.first())?;
        } else if let Some(free) = self.next_free(block.at)?.filter(|free| free.at <= last.at) {
            self.slide_hole(free, ALL)?;
        }
        self.lift(self.block_of(handle)?)
    }

    fn move_to_top_of(&mut self, free: Block, block: Block) -> Result<()> {
        let (below, state) = (self.block_below(block.at)?, self.state_of(block)?);
        let to = free.end() - block.size;
        self.memory.copy_bytes(block.at, to, block.size)?;
        self.unbin(free);
        if to > free.at {
            self.write_free(Block::free(free.at, to - free.at), false)?;
        }
        self.arrive(block.placed(to, block.size), state, block.at)?;
        self.add_free_bytes(block.size.wrapping_neg());
        self.poison_freed(block)?;
        self.vacate_above(below, block, 0).map(drop)
    }

    /// Moves a block to the top of a region that is compacted from there up, and closes its place.
    pub(super) fn lift(&mut self, block: Block) -> Result<()> {
        let (last, state) = (self.last_of_region(block)?, self.state_of(block)?);
        let packed_end = if last.is_free() { last.at } else { last.end() };
        let others = packed_end - block.end();
        if others > 0 {
            self.forget_starts(block.at, packed_end)?;
            self.memory.rotate_bytes(block.at, block.size, others)?;
            self.adopt_moved(block.at, others, block.end())?;
        }
        let (from, to) = (block.at + others, last.end() - block.size);
        if last.is_free() {
            let below = Block::free(from, last.size);
            self.memory.copy_bytes(from, to, block.size)?;
            self.forget_free(last);
            self.zone.index.add_start(from);
            self.arrive(block.placed(to, block.size), state, block.at)?;
            self.write_header(below)?;
            self.poison(below.data(self.mode()), to.min(last.at), FREED_PATTERN)?;
            self.add_free_bytes(below.size.wrapping_neg());
            self.vacate(below, 0)?;
        } else if others > 0 {
            self.arrive(block.placed(to, block.size), state, block.at)?;
        }
        Ok(())
    }

    /// Takes the blocks in `from..to`, all relocatable, out of the index before they move as one.
    pub(super) fn forget_starts(&mut self, from: u32, to: u32) -> Result<()> {
        let mut at = from;
        while at < to {
            let block = self.block(at)?;
            self.state_of(block)?;
            self.zone.index.remove_start(at);
            at = block.end();
        }
        Ok(())
    }

    /// Mends the master pointers of the `len` bytes of blocks at `start`, which came from `from`.
    pub(super) fn adopt_moved(&mut self, start: u32, len: u32, from: u32) -> Result<()> {
        let mut done = 0;
        while done < len {
            let block = self.block(start + done)?;
            let state = self.state_of(block.placed(from + done, block.size))?;
            self.arrive(block, state, from + done)?;
            done += block.size;
        }
        Ok(())
    }

    /// Gives every movable block a new address, if its region has another block or any free space.
    pub(crate) fn scramble(&mut self) -> Result<()> {
        self.set_rover(0);
        let mut at = self.first();
        while let Some(block) = self.block_before_limit(at)? {
            at = block.end();
            if matches!(self.role(block)?, Role::Free | Role::Fixed) {
                continue;
            }
            let (handle, last) = (self.handle_of(block), self.last_of_region(block)?);
            at = last.end();
            let mut start = block;
            while let Some(below) = self.block_below(start.at)?.filter(|below| below.is_free()) {
                start = below;
            }
            if let Some(free) = self.next_free(start.at)?.filter(|free| free.at < at) {
                self.slide_hole(free, ALL)?;
            }
            // The rest move down by at least this block's size. Lifting a block that began at the
            // top would put it back.
            if last.at != block.at {
                self.lift(self.block_of(handle)?)?;
            }
        }
        Ok(())
    }
}
