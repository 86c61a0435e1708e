//! Making room at a given place, by moving the blocks that are there somewhere else.

use std::cmp::Reverse;

use super::blocks::NEW_PATTERN;
use super::heap::{Heap, Role};
use super::index::{Tree, VISIT};
use super::resolve::Live;
use super::suspend::{Frame, Step, Stop, resumed};
use crate::error::{FaultKind, Result};
use crate::layout::{Block, HandleState, Mode};
use crate::memory::Memory;

/// A look through the zone for a stretch that can be cleared.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pass {
    stretch: (u32, u32),
    after_growing: bool,
}

impl<M: Memory + ?Sized> Heap<'_, M> {
    /// `low` for a block of `size` bytes, and for the master pointers that its handle will need.
    pub(super) fn reserve(&mut self, size: u32) -> Step<Option<Block>> {
        let masters = match self.first_free_master() {
            0 => self.physical(self.master_block_size()?),
            _ => 0,
        };
        self.low(self.physical(size) + masters)
    }

    /// Makes a free block of `n` as low in the zone as it can.
    pub(super) fn low(&mut self, n: u32) -> Step<Option<Block>> {
        let pass = resumed!(self, Frame::Low(pass) => pass);
        let mut after_growing = pass.is_some_and(|pass| pass.after_growing);
        let mut next = match pass {
            Some(pass) => Some(pass.stretch),
            None => self.lowest_stretch(self.first(), n)?,
        };
        loop {
            while let Some(stretch @ (start, end)) = next {
                let cleared = self.clear(start, n);
                let frame = || Frame::Low(Pass { stretch, after_growing });
                if let Some(free) = self.saving(cleared, frame)? {
                    return Ok(Some(free));
                }
                let from = self.past_movable_blocks(end + 1)?;
                next = self.lowest_stretch(from, n)?;
            }
            if after_growing || self.growth_limit().is_none() {
                return Ok(None);
            }
            self.extend_for(n)?;
            after_growing = true;
            next = self.lowest_stretch(self.first(), n)?;
        }
    }

    fn past_movable_blocks(&mut self, from: u32) -> Result<u32> {
        let mut at = self.start_at_or_above(from)?;
        while let Some(block) = self.block_before_limit(at)?
            && matches!(self.role(block)?, Role::Movable | Role::Purgeable)
        {
            at = block.end();
        }
        Ok(at)
    }

    /// Makes a free block of `n` at `at`.
    pub(super) fn clear(&mut self, at: u32, n: u32) -> Step<Option<Block>> {
        let cleared = self.evict_until_clear(at, n);
        self.copy_contents_home()?;
        cleared
    }

    fn evict_until_clear(&mut self, at: u32, n: u32) -> Step<Option<Block>> {
        let mut interrupted =
            resumed!(self, Frame::Clear { at, aside, handle } => (at, aside, handle));
        let mut at = interrupted.map_or(at, |(at, ..)| at);
        // Each turn lengthens the hole or purges a block, unless damage undoes what it did.
        let (mut turns, mut since_skip) = (0.., 0_u32);
        while turns.next() <= Some(2 * self.zone.bounds.most_blocks()) {
            let was_away = interrupted.is_some();
            let (aside, handle) = match interrupted.take() {
                Some((_, aside, handle)) => (aside, handle),
                None => {
                    let free =
                        self.free_block_at(at)?.map(|free| self.merge(free, n)).transpose()?;
                    if free.is_some_and(|free| free.size >= n) {
                        return Ok(free);
                    }
                    let next = match self.block_before_limit(free.map_or(at, Block::end))? {
                        Some(next) if self.role(next)? != Role::Fixed => next,
                        _ => return Ok(None),
                    };
                    let mut aside = free.map(|free| self.set_aside(free)).transpose()?;
                    // Looking costs a walk, so it is done ever more seldom while it is in vain.
                    since_skip += 1;
                    if let Some(short) =
                        aside.filter(|_| since_skip > 2 && since_skip.is_power_of_two())
                        && let Some(longer) = self.skip_laps(short, n)?
                    {
                        (aside, since_skip) = (Some(longer), 0);
                    }
                    (aside, self.handle_of(next))
                }
            };
            // Contents may wait only where the hole is about to cover them, and a callback may have
            // moved the block elsewhere.
            let may_wait = if was_away { 0..0 } else { at..at.saturating_add(n) };
            let evicted = self.evict(handle, may_wait);
            if let Err(Stop::Callback) = evicted {
                return self.saving(Err(Stop::Callback), || Frame::Clear { at, aside, handle });
            }
            if let Some(aside) = aside
                && (!was_away || self.is_still_aside(aside)?)
            {
                at = self.put_back(aside)?.at;
            }
            self.set_rover(0);
            if !evicted? || (was_away && !self.is_block_start(at)?) {
                return Ok(None);
            }
        }
        Err(FaultKind::MasterPointer.at(at).into())
    }

    /// Hides a free block as a nonrelocatable one, which keeps the heap sound for callbacks.
    fn set_aside(&mut self, free: Block) -> Result<Block> {
        if self.rover() == free.at {
            self.set_rover(0);
        }
        self.unbin(free);
        let aside = self.like_nonrelocatable().placed(free.at, free.size);
        self.write_header(aside)?;
        self.zone.index.raise(Tree::Gaps, aside.end(), VISIT);
        self.add_free_bytes(free.size.wrapping_neg());
        Ok(aside)
    }

    pub(super) fn is_still_aside(&mut self, aside: Block) -> Result<bool> {
        Ok(self.is_block_start(aside.at)? && self.block(aside.at)? == aside)
    }

    pub(super) fn put_back(&mut self, aside: Block) -> Result<Block> {
        self.vacate(aside, 0)
    }

    /// Moves a handle's block to wherever there is room. False if there is none. If it lands in
    /// `may_wait`, its contents are not copied yet.
    fn evict(&mut self, handle: u32, may_wait: std::ops::Range<u32>) -> Step<bool> {
        let n = match resumed!(self, Frame::Evict { n } => n) {
            Some(n) => n,
            None => self.physical(self.block_of(handle)?.logical_size(self.mode())),
        };
        let room = self.room(n);
        let Some(free) = self.saving(room, || Frame::Evict { n })? else { return Ok(false) };
        let Some(live) = self.live(handle) else {
            self.take_and_release(free, n)?;
            return Ok(true);
        };
        let len = live.block.logical_size(self.mode());
        if live.state.is_locked() || self.physical(len) != n {
            return Ok(false);
        }
        let contents = match self.zone.uncopied.peek() {
            Some(&Reverse((header, contents))) if header == live.block.at => {
                self.zone.uncopied.pop();
                contents
            }
            _ => live.block.data(self.mode()),
        };
        let block = self.take(free, n, live.block, len)?;
        // A block that lands in the way will be moved again. Its contents can wait where they
        // are, in space that this call has set aside and nothing writes.
        if may_wait.contains(&block.at) && !self.zone.fill {
            self.zone.uncopied.push(Reverse((block.at, contents)));
        } else {
            self.copy_contents(contents, block, len)?;
        }
        self.leave(live, block, live.state)?;
        Ok(true)
    }

    pub(super) fn copy_contents(&mut self, from: u32, block: Block, len: u32) -> Result<()> {
        self.memory.copy_bytes(from, block.data(self.mode()), len)?;
        self.report_move(block, from, len);
        Ok(())
    }

    /// What the ROM does with room made for a block that was purged meanwhile.
    pub(super) fn take_and_release(&mut self, free: Block, n: u32) -> Result<()> {
        let like = self.like_nonrelocatable();
        let block = self.take(free, n, like, n - self.mode().header_size())?;
        let below = self.block_below(block.at)?;
        self.release(below, block)
    }

    /// Gives a handle a block of `len` bytes in `free`, with the contents of its old one.
    pub(super) fn relocate(&mut self, live: Live, free: Block, len: u32) -> Result<()> {
        let block = self.take(free, self.physical(len), live.block, len)?;
        let kept = live.block.logical_size(self.mode()).min(len);
        self.copy_contents(live.block.data(self.mode()), block, kept)?;
        self.poison(block.data(self.mode()) + kept, block.end(), NEW_PATTERN)?;
        self.leave(live, block, live.state.difference(HandleState::PURGEABLE))
    }

    /// Points a handle at its new block and frees the old one.
    fn leave(&mut self, old: Live, new: Block, rover_flags: HandleState) -> Result<()> {
        let below = self.block_below(old.block.at)?;
        self.attach(new, old.state)?;
        self.poison_freed(old.block)?;
        // The 24-bit ROM frees the block through an address that still carries the flag byte.
        let flags = u32::from(rover_flags.bits()) << 24;
        if self.mode() == Mode::Bits24 && flags != 0 && !self.is_fast() {
            self.vacate_above(below, old.block, 0)?;
            self.set_rover(old.block.at | flags);
            Ok(())
        } else {
            self.release(below, old.block)
        }
    }
}
