//! Allocate: the remedies in order, ending with the grow-zone function.

use super::Rom;
use crate::error::Error;
use crate::heap::Bus;
use crate::heap::{ALL, Step};
use crate::layout::{Block, Format};
use crate::policy::Placement;

/// Where Allocate had stopped, if not for the grow-zone function.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Allocating {
    InRoom,
    InReserve,
}

/// Where the making of a nonrelocatable block had stopped. A callback may change `moreMast`, which
/// some sizes come from.
#[derive(Clone, Copy)]
struct MakingFixed {
    size: u32,
    is_past_low: bool,
}

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    /// A free block of `n`, by any means. `moving` is the handle whose contents will go there.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn allocate_room(&mut self, n: u32, moving: u32) -> Step<Option<Block>> {
        F::step(
            #[inline(always)]
            || {
                let stopped = self.heap.context.resumed::<Allocating>();
                if stopped == Some(Allocating::InRoom) || !self.heap.context.is_resuming() {
                    let room = self.room(n);
                    if let Some(free) = self.heap.context.saving(room, Allocating::InRoom)? {
                        return Ok(Some(free));
                    }
                }
                self.reborrow().ask_for_room(n, moving)
            },
        )
    }

    #[cold]
    #[inline(never)]
    fn ask_for_room(&mut self, n: u32, moving: u32) -> Step<Option<Block>> {
        loop {
            let answer = self.heap.grow_zone_answer();
            if answer.is_none() {
                let reserved =
                    if self.family.allocate_reserves { self.reserve(n) } else { Ok(false) };
                let is_reserved = self.heap.context.saving(reserved, Allocating::InReserve)?;
                self.heap.set_rover(0);
                if !is_reserved {
                    self.heap.call_grow_zone(n, moving)?;
                }
            }
            self.heap.set_rover(0);
            let found = self.gather(n)?;
            if found.is_some() || answer != Some(true) {
                return Ok(found);
            }
        }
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
            let room = self.reborrow().allocate_room(n, 0);
            found = self.heap.context.saving(room, MakingFixed { size, is_past_low: true })?;
        }
        let (free, like) = (found.ok_or(Error::MemFull(size))?, self.heap.like_nonrelocatable());
        Ok(self.heap.take_new(free, like, size)?)
    }
}
