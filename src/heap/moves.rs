//! Moving relocatable blocks.

use super::Bus;
use super::blocks::{FREED_PATTERN, NEW_PATTERN};
use super::{ALL, Heap, Role};
use crate::error::{FaultKind, Result};
use crate::layout::{Block, Format, HandleState, Live};
use crate::memory::{Event, Handle, Ptr, insist};

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    /// Points a relocatable block's master pointer at it.
    #[inline]
    pub fn attach(&mut self, block: Block, state: HandleState) -> Result<()> {
        Ok(self.memory.write_u32(self.handle_of(block), block.master(self.mode(), state))?)
    }

    /// Where a handle's block is now, after compaction alone.
    pub fn block_of(&self, handle: u32) -> Result<Block> {
        self.live(handle).map(|live| live.block).ok_or(FaultKind::MasterPointer.at(handle))
    }

    /// Copies bytes over a free block, or part of it, which stays whole if that fails.
    #[inline]
    pub(super) fn copy_over(&mut self, free: Block, from: u32, to: u32, len: u32) -> Result<()> {
        let copied = self.memory.copy_bytes(from, to, len);
        Ok(copied.inspect_err(|_| _ = self.write_header(free))?)
    }

    /// Copies a movable block, header and all, to `to`. The caller mends what it leaves behind.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn move_block(
        &mut self,
        block: Block,
        state: HandleState,
        free: Block,
        to: u32,
    ) -> Result<Block> {
        self.copy_over(free, block.at, to, block.size)?;
        self.state.index.remove_start(block.at);
        self.arrive(block.placed(to, block.size), state, block.at)
    }

    /// Finishes the move of a block whose bytes have come from `from`.
    #[cfg_attr(not(small), inline(always))]
    fn arrive(&mut self, block: Block, state: HandleState, from: u32) -> Result<Block> {
        self.state.index.add_start(block.at);
        self.attach(block, state)?;
        self.report_move(block, from + self.header_size(), block.logical_size(self.mode()));
        Ok(block)
    }

    #[inline]
    fn report_move(&mut self, block: Block, from: u32, len: u32) {
        self.note_displaced(block.placed(from - self.header_size(), block.size), len);
        let handle = Handle::new(self.handle_of(block));
        let (from, to) = (Ptr::new(from), Ptr::new(block.data(self.mode())));
        self.memory.observe(Event::Moved { handle, from, to, len });
    }

    /// Notes the zones that start in the first `len` bytes of a block that is no longer as it `was`.
    #[inline]
    pub(super) fn note_displaced(&mut self, was: Block, len: u32) {
        if !self.state.tenants.is_empty() {
            let data = was.data(self.mode());
            let starts = self.state.tenants_in(data..data.saturating_add(len));
            self.context.displaced.extend(starts.map(|start| (start, was)));
        }
    }

    /// Brings `len` bytes of contents from `from` to a block.
    pub fn copy_contents(&mut self, from: u32, block: Block, len: u32) -> Result<()> {
        self.memory.copy_bytes(from, block.data(self.mode()), len)?;
        self.report_move(block, from, len);
        Ok(())
    }

    /// [`take`](Self::take), with `contents`: an address and a length. They are read before any header changes.
    pub fn take_with_contents(
        &mut self,
        free: Block,
        like: Block,
        len: u32,
        contents: (u32, u32),
    ) -> Result<Block> {
        let (from, kept) = contents;
        self.memory.copy_bytes(from, free.data(self.mode()), kept)?;
        self.take(free, like, len).inspect(|&block| self.report_move(block, from, kept))
    }

    /// Brings the contents of a fake handle's block to a new one, which its variable then points to.
    pub fn move_fake(&mut self, old: Live, new: Block) -> Result<()> {
        let (from, to, len) = (
            old.block.data(self.mode()),
            new.data(self.mode()),
            old.block.logical_size(self.mode()),
        );
        self.memory.copy_bytes(from, to, len)?;
        self.note_displaced(old.block, len);
        self.memory.observe(Event::Moved {
            handle: Handle::new(old.handle),
            from: Ptr::new(from),
            to: Ptr::new(to),
            len,
        });
        Ok(self.memory.write_u32(old.handle, new.master(self.mode(), old.state))?)
    }

    /// Gives a handle a block of `len` bytes in `free`, with the contents of its old one, which
    /// the caller then frees.
    pub fn transplant(&mut self, live: Live, free: Block, len: u32) -> Result<Block> {
        let kept = live.block.logical_size(self.mode()).min(len);
        let block =
            self.take_with_contents(free, live.block, len, (live.block.data(self.mode()), kept))?;
        self.poison(block.data(self.mode()) + kept, block.end(), NEW_PATTERN)?;
        self.attach(block, live.state)?;
        self.poison_freed(live.block)?;
        Ok(block)
    }

    #[cfg_attr(not(small), inline(always))]
    pub(super) fn slide(&mut self, free: Block, n: u32) -> Result<Block> {
        let (mut hole, mut vacated_end) = (self.merge(free, n)?, 0);
        // The hole gets its header once, at the end, even if damage stops it on the way.
        let carried = self.carry(&mut hole, n, &mut vacated_end);
        self.state.index.add_start(hole.at);
        self.state.index.note_packed(free.at, vacated_end.max(free.at));
        self.write_free(hole, self.may_be_free(hole.end()))?;
        self.poison(hole.data(self.mode()), vacated_end, FREED_PATTERN)?;
        carried.map(|()| hole)
    }

    fn carry(&mut self, hole: &mut Block, n: u32, vacated_end: &mut u32) -> Result<()> {
        while hole.size < n
            && let Some(next) = self.block_before_limit(hole.end())?
            && !next.is_nonrelocatable()
        {
            if next.is_free() {
                self.forget_free(next);
                hole.size += next.size;
                continue;
            }
            let state = self.state_of(next)?;
            if state.is_locked() || self.handle_of(next) == self.pinned {
                break;
            }
            hole.at = self.move_block(next, state, *hole, hole.at)?.end();
            *vacated_end = next.end();
        }
        Ok(())
    }

    /// Whether `block` can go at the top of `last`, leaving nothing or a whole free block.
    pub fn fits_on_top(&self, block: Block, last: Block) -> bool {
        last.is_free() && (last.size == block.size || last.size >= block.size + self.min_block())
    }

    /// Moves a block to the top of a free one that it [fits](Self::fits_on_top). Gives its old
    /// place, free and unmerged.
    pub fn move_to_top_of(&mut self, free: Block, block: Block) -> Result<Block> {
        let (state, to) = (self.state_of(block)?, free.end() - block.size);
        self.copy_over(free, block.at, to, block.size)?;
        if to > free.at {
            self.write_free(Block::free(free.at, to - free.at), false)?;
        }
        self.arrive(block.placed(to, block.size), state, block.at)?;
        self.add_free_bytes(block.size.wrapping_neg());
        self.poison_freed(block)?;
        self.vacate(block, 0)
    }

    /// Moves a block to the top of a region that is compacted from there up, and closes its place.
    /// Gives the free block that is then under it.
    pub fn lift(&mut self, block: Block) -> Result<Option<Block>> {
        let (last, state) = (self.region_top(block)?, self.state_of(block)?);
        let packed_end = if last.is_free() { last.at } else { last.end() };
        let others = packed_end - block.end();
        if others > 0 {
            self.forget_starts(block.at, packed_end)?;
            self.memory.rotate_bytes(block.at, block.size, others)?;
            self.adopt_moved(block.at, others, block.end())?;
        }
        let (from, to) = (block.at + others, last.end() - block.size);
        if last.is_free() {
            let copied = self.copy_over(last, from, to, block.size);
            if copied.is_err() && others > 0 {
                self.arrive(block.placed(from, block.size), state, block.at)?;
            }
            copied?;
            self.forget_free(last);
        }
        if to != block.at {
            self.arrive(block.placed(to, block.size), state, block.at)?;
        }
        if !last.is_free() {
            return Ok(None);
        }
        self.poison(from + self.header_size(), to.min(last.at), FREED_PATTERN)?;
        self.note_free_below(from);
        self.split_off(from, last.size).map(Some)
    }

    /// Brings a hole down to `at`, by moving the blocks between them up as one.
    pub fn sink_hole(&mut self, hole: Block, at: u32) -> Result<Block> {
        if hole.at == at {
            return Ok(hole);
        }
        let (len, to) = (hole.at - at, at + hole.size);
        self.forget_starts(at, hole.at)?;
        self.forget_free(hole);
        self.copy_over(hole, at, to, len)?;
        self.adopt_moved(to, len, at)?;
        self.poison(at + self.header_size(), to.min(at + len), FREED_PATTERN)?;
        self.note_free_below(at);
        self.split_off(at, hole.size)
    }

    /// Takes the blocks in `from..to`, all relocatable, out of the index before they move as one.
    fn forget_starts(&mut self, from: u32, to: u32) -> Result<()> {
        let mut at = from;
        while at < to {
            let block = self.block(at)?;
            self.state_of(block)?;
            self.state.index.remove_start(at);
            at = block.end();
        }
        Ok(())
    }

    /// Mends the master pointers of the `len` bytes of blocks at `start`, which came from `from`.
    fn adopt_moved(&mut self, start: u32, len: u32, from: u32) -> Result<()> {
        let mut done = 0;
        while done < len {
            let block = insist(|| self.block(start + done))?;
            let state = insist(|| self.state_of(block.placed(from + done, block.size)))?;
            self.arrive(block, state, from + done)?;
            done += block.size;
        }
        Ok(())
    }

    /// Moves a block's header up by `distance`, leaving its contents for the caller to bring.
    pub fn move_header(&mut self, at: u32, distance: u32) -> Result<()> {
        let block = insist(|| self.block(at))?;
        let (moved, state) =
            (block.placed(at + distance, block.size), insist(|| self.state_of(block))?);
        self.write_header(moved)?;
        self.state.index.remove_start(at);
        self.state.index.add_start(moved.at);
        self.attach(moved, state)
    }

    /// Passes the low `bytes` of `free` to a block that is set aside. The caller moves the headers
    /// between them up by as much.
    pub fn lengthen_aside(&mut self, aside: Block, free: Block, bytes: u32) -> Result<Block> {
        self.forget_free(free);
        self.split_off(free.at + bytes, free.size - bytes)?;
        let aside = aside.placed(aside.at, aside.size + bytes);
        self.write_header(aside)?;
        self.note_gap(aside.at);
        self.add_free_bytes(bytes.wrapping_neg());
        Ok(aside)
    }

    /// Gives every movable block a new address, if its region has another block or any free space.
    pub fn scramble(&mut self) -> Result<()> {
        self.set_rover(0);

        let (mut at, mut free_run) = (self.first(), None);
        while let Some(block) = self.block_before_limit(at)? {
            at = block.end();
            match self.role(block)? {
                Role::Free => free_run = free_run.or(Some(block.at)),
                Role::Fixed => free_run = None,
                Role::Movable | Role::Purgeable => {
                    let (handle, last) = (self.handle_of(block), self.region_top(block)?);
                    at = last.end();
                    // Lifting needs every hole closed, so no hint will do.
                    let from = free_run.take().unwrap_or(block.at);
                    if let Some(free) = self.walk_for_free::<false>(from, at, 0)? {
                        self.slide_hole(free, ALL)?;
                    }
                    // The rest move down by at least this block's size. Lifting a block that began
                    // at the top would put it back.
                    if last.at != block.at {
                        self.lift(self.block_of(handle)?)?;
                    }
                }
            }
        }
        Ok(())
    }
}
