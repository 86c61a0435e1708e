//! Relocate: moving a block to wherever there is room.

use core::ops::Range;

use super::Rom;
use crate::error::Result;
use crate::heap::{Bus, Stop};
use crate::heap::{Role, Step};
use crate::layout::{Block, Format, HandleState, Live, Mode};
use crate::policy::Placement;

/// Where the eviction of a block had stopped.
#[derive(Clone, Copy)]
enum Evicting {
    /// Looking for this much room.
    Looking(u32),
    Purging,
}

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    /// Moves a handle's block out of the way. False if there is no room. If it lands in `may_wait`,
    /// its contents are not copied yet.
    pub(super) fn evict(&mut self, handle: u32, may_wait: Range<u32>) -> Step<bool> {
        let n = match self.heap.context.resumed() {
            Some(Evicting::Looking(n)) => n,
            Some(Evicting::Purging) => return self.purge_instead(handle),
            None => self.heap.physical(self.heap.block_of(handle)?.logical_size(self.heap.mode())),
        };
        let spares = self.family.purges_evicted_last;
        let borrowed = self.heap.borrow_flags(if spares { handle } else { 0 }, |state| {
            state - HandleState::PURGEABLE
        })?;
        let room = self.room_to_move(handle, n);
        let room = self.heap.return_flags(borrowed, room);
        let Some(free) = self.heap.context.saving(room, Evicting::Looking(n))? else {
            return if spares { self.purge_instead(handle) } else { Ok(false) };
        };
        let Some(live) = self.heap.live(handle) else {
            self.take_and_release(free, n)?;
            return Ok(true);
        };
        let len = live.block.logical_size(self.heap.mode());
        if live.state.is_locked() || self.heap.physical(len) != n {
            return Ok(false);
        }
        self.move_lazily(live, free, may_wait)?;
        self.leave(live.block, live.state)?;
        Ok(true)
    }

    /// Allocate, with `GZMoveHnd` naming the handle that needs the room.
    pub(super) fn room_to_move(&mut self, handle: u32, n: u32) -> Step<Option<Block>> {
        if !self.heap.context.is_resuming() {
            self.heap.name_moving(handle);
        }
        let room = self.allocate_room(n);
        if !matches!(room, Err(Stop::Callback)) {
            self.heap.name_moving(0);
        }
        room
    }

    /// Gets rid of a block that there is no room for. False if it is not purgeable.
    fn purge_instead(&mut self, handle: u32) -> Step<bool> {
        if self.heap.warned_handle().is_some() {
            return Ok(self.purge_warned(handle)?.is_some() || self.heap.live(handle).is_none());
        }
        let Some(Live { block, .. }) = self.heap.live(handle) else { return Ok(true) };
        if self.heap.role(block)? != Role::Purgeable {
            return Ok(false);
        }
        let purged = self.heap.purge(block, None);
        self.heap.context.saving(purged, Evicting::Purging).map(|_| true)
    }

    /// What the ROM does with room made for a block that was purged meanwhile.
    pub(super) fn take_and_release(&mut self, free: Block, n: u32) -> Result<()> {
        let like = self.heap.like_nonrelocatable();
        let block = self.heap.take(free, like, n - self.heap.header_size())?;
        let released = self.release(block);
        self.heap.free_regardless(block, released)
    }

    /// Frees the place that a block with the flags `state` has left.
    pub(super) fn leave(&mut self, old: Block, state: HandleState) -> Result<()> {
        // The 24-bit ROM frees the block through an address that still carries the flag byte.
        if self.heap.mode() == Mode::Bits24 && !state.is_empty() && self.family.release_merges {
            self.heap.vacate(old, 0)?;
            self.heap.set_rover(old.at | u32::from(state.bits()) << 24);
            return Ok(());
        }
        let released = self.release(old);
        self.heap.free_regardless(old, released)
    }
}
