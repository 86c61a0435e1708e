//! `SetHandleSize` and `SetPtrSize`.

use super::blocks::{FREED_PATTERN, NEW_PATTERN};
use super::heap::{Heap, Role};
use super::index::{Tree, VISIT};
use super::resolve::{bad_handle, nil_handle};
use super::suspend::{Frame, Step, resumed};
use crate::error::{Error, Result};
use crate::layout::Block;
use crate::memory::Memory;

/// The block being resized, by the name that outlasts a move or a callback.
#[derive(Clone, Copy, Debug)]
pub(super) enum Subject {
    Handle(u32),
    Ptr(u32),
}

impl<M: Memory + ?Sized> Heap<'_, M> {
    pub(super) fn subject_block(&mut self, subject: Subject) -> Result<Block> {
        match subject {
            Subject::Ptr(data) => Ok(self.pointer_block(data)?.0),
            Subject::Handle(handle) => {
                Ok(self.owned_block(handle)?.ok_or(nil_handle(handle))?.block)
            }
        }
    }

    pub(super) fn resize(&mut self, subject: Subject, size: u32) -> Step<()> {
        if let Subject::Handle(handle) = subject {
            self.root = handle;
        }
        let mut need = resumed!(self, Frame::ResizeClear { need } => need);
        if need.is_none() && !self.is_resuming() {
            let block = self.subject_block(subject)?;
            if let Subject::Handle(handle) = subject {
                self.check_writable(handle)?;
                self.below_real(block, bad_handle(handle))?;
            }
            if self.resize_where_it_is(block, size)? {
                return Ok(());
            }
            if !self.is_fast() {
                match self.resize_downwards(block, size)? {
                    Some(block) => need = self.need_to_clear(block, size)?,
                    None => return Ok(()),
                }
            }
        }
        if self.is_fast() {
            return self.resize_fast(subject, size);
        }
        if let Some(need) = need {
            let cleared = self.clear_above(subject, need);
            if self.saving(cleared, || Frame::ResizeClear { need })? {
                let block = self.subject_block(subject)?;
                if self.resize_where_it_is(block, size)? {
                    return Ok(());
                }
            }
        }
        self.resize_by_moving(subject, size)
    }

    /// Shrinks the block, or grows it into the free space that follows. False if that is too little.
    pub(super) fn resize_where_it_is(&mut self, block: Block, size: u32) -> Result<bool> {
        let n = self.physical(size);
        let mut span = block.size;
        if n > block.size {
            let Some(free) = self.free_block_at(block.end())? else { return Ok(false) };
            let free = self.merge(free, n - block.size)?;
            if block.size + free.size < n {
                return Ok(false);
            }
            span += self.swallow(free);
        }
        self.trim(block, span, size)?;
        Ok(true)
    }

    /// Cuts a handle's contents down to `size`, if they are longer.
    pub(crate) fn truncate(&mut self, handle: u32, size: u32) -> Result<()> {
        let block = self.subject_block(Subject::Handle(handle))?;
        if block.logical_size(self.mode()) > size {
            self.trim(block, block.size, size)
        } else {
            Ok(())
        }
    }

    /// Takes a free block out of the free space, for a neighbour to cover. Returns its size.
    fn swallow(&mut self, free: Block) -> u32 {
        self.forget_free(free);
        self.add_free_bytes(free.size.wrapping_neg());
        self.set_rover(0);
        free.size
    }

    /// Makes `block`, which now has `span` bytes to itself, hold `size`, and frees what is over.
    fn trim(&mut self, block: Block, span: u32, size: u32) -> Result<()> {
        let (n, mode) = (self.physical(size), self.mode());
        let kept = if span - n >= self.min_block() { n } else { span };
        let resized = block.placed(block.at, kept).with_logical_size(mode, size);
        self.poison(block.data(mode) + block.logical_size(mode), resized.end(), NEW_PATTERN)?;
        self.poison(block.data(mode) + size, block.end(), FREED_PATTERN)?;
        if kept < span {
            self.split_off(resized.end(), span - kept)?;
            self.add_free_bytes(span - kept);
        }
        if block.is_nonrelocatable() {
            self.zone.index.raise(Tree::Gaps, resized.end(), VISIT);
        }
        self.write_header(resized)
    }

    /// The ROM's use of the free block below. Returns the block if it is still too small.
    fn resize_downwards(&mut self, block: Block, size: u32) -> Result<Option<Block>> {
        if self.role(block)? == Role::Fixed {
            return Ok(Some(block));
        }
        let rover = self.rover();
        self.merge_below(block.at)?;
        if self.rover() != rover {
            let merged = self.block_holding(rover)?;
            self.set_rover(merged.at);
        }
        let above = self.free_block_at(block.end())?.map_or(0, |free| free.size);
        let short = self.physical(size) - block.size - above;
        let below = self.block_below(block.at)?;
        let Some(below) = below.filter(|below| below.is_free() && below.size > short / 4) else {
            return Ok(Some(block));
        };
        let distance = match short.max(self.min_block()) {
            least if below.size < least + 2 * self.min_block() => below.size,
            least => least,
        };
        self.move_down(block, below, distance, size)
    }

    /// Moves a block `distance` into the free block below. Returns it if it is still too small.
    pub(super) fn move_down(
        &mut self,
        block: Block,
        below: Block,
        distance: u32,
        size: u32,
    ) -> Result<Option<Block>> {
        let (state, above) = (self.state_of(block)?, self.free_block_at(block.end())?);
        self.unbin(below);
        let moved = self.move_block(block, state, block.at - distance)?;
        if distance < below.size {
            self.write_free(Block::free(below.at, below.size - distance), false)?;
        }
        if self.rover() == block.at {
            self.set_rover(0);
        }
        let gained = distance + above.map_or(0, |free| free.size);
        if let Some(free) = above {
            self.forget_free(free);
        }
        if block.size + gained < self.physical(size) {
            let free = self.split_off(moved.end(), gained)?;
            self.poison(free.data(self.mode()), block.end(), FREED_PATTERN)?;
            return Ok(Some(moved));
        }
        self.add_free_bytes(gained.wrapping_neg());
        self.set_rover(0);
        self.poison(moved.end(), block.end(), FREED_PATTERN)?;
        self.trim(moved, block.size + gained, size).map(|()| None)
    }

    /// The bytes to clear above the block, unless moving the block itself is the better deal.
    fn need_to_clear(&self, block: Block, size: u32) -> Result<Option<u32>> {
        let n = self.physical(size);
        let worth_it = self.role(block)? == Role::Fixed
            || self.block_before_limit(block.end())?.is_none_or(|up| up.is_free() || up.size <= n);
        Ok(worth_it.then(|| n - block.size))
    }

    /// Moves the blocks above the subject away until `need` bytes are free there.
    pub(super) fn clear_above(&mut self, subject: Subject, need: u32) -> Step<bool> {
        // A resumed `clear` has the address in its frame.
        let at = if self.is_resuming() { 0 } else { self.subject_block(subject)?.end() };
        self.pinned = self.root;
        let cleared = self.clear(at, need);
        self.pinned = 0;
        let cleared = cleared?.is_some();
        self.set_rover(0);
        Ok(cleared)
    }

    /// The last resort, for a movable block: a new place, with the grow-zone function's help.
    pub(super) fn resize_by_moving(&mut self, subject: Subject, size: u32) -> Step<()> {
        let n = self.physical(size);
        let is_movable = self.is_resuming() || {
            let block = self.subject_block(subject)?;
            self.role(block)? != Role::Fixed
        };
        if is_movable && let Some(free) = self.allocate(n)? {
            match self.owned_block(self.root)? {
                None => return Ok(self.take_and_release(free, n)?),
                Some(live) if !live.state.is_locked() => {
                    return Ok(self.relocate(live, free, size)?);
                }
                Some(_) => {}
            }
        }
        self.set_rover(0);
        Err(Error::MemFull(size).into())
    }
}
