//! Allocate: the remedies in order, ending with the grow-zone function.

use super::Rom;
use crate::error::Error;
use crate::heap::{ALL, GrowGlobals, Step};
use crate::heap::{Bus, Stop};
use crate::layout::{Block, Format, ZoneFlags};
use crate::policy::Placement;

/// Allocate had stopped in Room.
struct InRoom;

/// Allocate had stopped in Reserve, and has these to put back.
struct InReserve(GrowGlobals);

/// Only callbacks can have a Reserve lead to another. This keeps them from using up the host's stack.
const MOST_RESERVES: u8 = 8;

/// Where the making of a nonrelocatable block had stopped. A callback may change `moreMast`, which
/// some sizes come from.
#[derive(Clone, Copy)]
struct MakingFixed {
    size: u32,
    is_past_low: bool,
}

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    /// A free block of `n`, by any means.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn allocate_room(&mut self, n: u32) -> Step<Option<Block>> {
        F::step(
            #[inline(always)]
            || {
                if self.heap.context.resumed::<InRoom>().is_some()
                    || !self.heap.context.is_resuming()
                {
                    let room = self.room(n);
                    if let Some(free) = self.heap.context.saving(room, InRoom)? {
                        return Ok(Some(free));
                    }
                }
                self.reborrow().ask_for_room(n)
            },
        )
    }

    #[cold]
    #[inline(never)]
    fn ask_for_room(&mut self, n: u32) -> Step<Option<Block>> {
        loop {
            let answer = self.heap.grow_zone_answer();
            if answer.is_none() {
                // A block that is only in another's way gets no more help, unless the zone asks for it.
                let GrowGlobals { root, moving, .. } = self.heap.context.grow_globals;
                let is_own = moving == 0 || moving == root || self.heap.context.is_resuming();
                if !is_own && !self.flags().contains(ZoneFlags::GROW_FOR_MOVES) {
                    return Ok(None);
                }
                let is_reserved = is_own && self.reserve_unnamed(n)?;
                self.heap.set_rover(0);
                if !is_reserved {
                    self.heap.call_grow_zone(n)?;
                }
            }
            self.heap.set_rover(0);
            let found = self.gather(n)?;
            if found.is_some() || answer != Some(true) {
                return Ok(found);
            }
        }
    }

    /// Reserve, with the grow-zone globals at 0 meanwhile.
    fn reserve_unnamed(&mut self, n: u32) -> Step<bool> {
        let named = match self.heap.context.resumed() {
            Some(InReserve(named)) => named,
            None if self.flags().contains(ZoneFlags::NO_RESERVE)
                || self.reserves == MOST_RESERVES =>
            {
                return Ok(false);
            }
            None => {
                let named = self.heap.context.grow_globals;
                self.heap.set_grow_globals(GrowGlobals::default());
                named
            }
        };
        self.reserves += 1;
        let reserved = self.reserve(n);
        self.reserves -= 1;
        if !matches!(reserved, Err(Stop::Callback)) {
            self.heap.set_grow_globals(named);
        }
        self.heap.context.saving(reserved, InReserve(named))
    }

    /// Low, whatever its outcome, and then Allocate from the bottom of the zone.
    pub(super) fn allocate_low(&mut self, size: u32) -> Step<Block> {
        let fresh = MakingFixed { size, is_past_low: false };
        let MakingFixed { size, is_past_low } = self.heap.context.resumed().unwrap_or(fresh);
        let (n, mut found) = (self.heap.physical(size), None);
        if !is_past_low {
            let low = self.low(n);
            let low = self.heap.context.saving(low, MakingFixed { size, is_past_low })?;
            self.heap.set_rover(0);
            // With nothing moved to make it, this is the block that Search would come to.
            if let Some((free, true)) = low {
                self.heap.merge_below(free.at)?;
                found = Some(self.heap.merge(free, ALL)?);
                self.heap.set_rover(free.at);
            }
        }
        if found.is_none() {
            let room = self.reborrow().allocate_room(n);
            found = self.heap.context.saving(room, MakingFixed { size, is_past_low: true })?;
        }
        let (free, like) = (found.ok_or(Error::MemFull(size))?, self.heap.like_nonrelocatable());
        Ok(self.heap.take_new(free, like, size)?)
    }
}
