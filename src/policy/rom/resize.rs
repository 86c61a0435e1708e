//! `SetHandleSize` and `SetPtrSize`.

use super::Rom;
use crate::error::{Error, Result};
use crate::heap::Bus;
use crate::heap::{Role, Step, Subject};
use crate::layout::{Block, Format, HandleState};

/// The bytes that were being cleared above the block.
#[derive(Clone, Copy)]
struct ClearingAbove(u32);

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    pub(super) fn set_size(&mut self, subject: Subject, size: u32) -> Step<()> {
        let n = self.heap.physical(size);
        // A resumed Clear has the address in its frame.
        let mut to_clear = self.heap.context.resumed().map(|ClearingAbove(need)| (0, need));
        if to_clear.is_none() && !self.heap.context.is_resuming() {
            let mut block = self.heap.subject_block(subject)?;
            if self.heap.resize_in_place(block, size)?.is_some() {
                return Ok(());
            }
            let looks_around =
                self.family.resize_looks_around && self.heap.role(block)? != Role::Fixed;
            if looks_around {
                block = self.grow_downwards(block, size)?;
                self.heap.name_root(subject.handle(), block.data(self.heap.mode()));
            }
            if block.size >= n {
                return Ok(());
            }
            let is_worth_clearing = !looks_around
                || self
                    .heap
                    .block_before_limit(block.end())?
                    .is_none_or(|up| up.is_free() || up.size <= n);
            to_clear = is_worth_clearing.then(|| (block.end(), n - block.size));
        }
        if let Some((at, need)) = to_clear {
            let borrowed =
                self.heap.borrow_flags(subject.handle(), |state| state | HandleState::LOCKED)?;
            let cleared = self.clear(at, need);
            let cleared = self.heap.return_flags(borrowed, cleared);
            let cleared = self.heap.context.saving(cleared, ClearingAbove(need))?;
            self.heap.set_rover(0);
            if cleared.is_some() {
                let block = self.heap.subject_block(subject)?;
                if self.heap.resize_in_place(block, size)?.is_some() {
                    return Ok(());
                }
            }
        }
        self.grow_elsewhere(subject, size)
    }

    /// Uses the free block below, if it is more than a quarter of the shortfall. Gives the block,
    /// which may still be too small.
    fn grow_downwards(&mut self, block: Block, size: u32) -> Result<Block> {
        let (min, heap) = (self.heap.min_block(), &mut self.heap);
        let rover = heap.rover();
        heap.merge_below(block.at)?;
        if heap.rover() != rover {
            let merged = heap.block_holding(rover)?;
            heap.set_rover(merged.at);
        }
        let above = heap.free_block_at(block.end())?.map_or(0, |free| free.size);
        let short = heap.physical(size) - block.size - above;
        let Some(below) = heap.free_space_below(block.at)?.filter(|below| below.size > short / 4)
        else {
            return Ok(block);
        };
        let distance = match short.max(min) {
            least if below.size < least + 2 * min => below.size,
            least => least,
        };
        heap.grow_downwards(block, below, distance, size)
    }

    /// The last resort, for a movable block: a new place, with the grow-zone function's help.
    fn grow_elsewhere(&mut self, subject: Subject, size: u32) -> Step<()> {
        let is_movable = self.heap.context.is_resuming() || {
            let block = self.heap.subject_block(subject)?;
            self.heap.role(block)? != Role::Fixed
        };
        if is_movable {
            let borrowed =
                self.heap.borrow_flags(subject.handle(), |state| state - HandleState::PURGEABLE)?;
            let moved = self.move_root(subject.handle(), size);
            if self.heap.return_flags(borrowed, moved)? {
                return Ok(());
            }
        }
        self.heap.set_rover(0);
        Err(Error::MemFull(size).into())
    }

    fn move_root(&mut self, root: u32, size: u32) -> Step<bool> {
        let n = self.heap.physical(size);
        let Some(free) = self.room_to_move(root, n)? else { return Ok(false) };
        match self.heap.own_block(root)? {
            None => self.take_and_release(free, n)?,
            Some(live) if live.state.is_locked() => return Ok(false),
            Some(live) => {
                self.heap.transplant(live, free, size)?;
                self.leave(live.block, live.state - HandleState::PURGEABLE)?;
            }
        }
        Ok(true)
    }
}
