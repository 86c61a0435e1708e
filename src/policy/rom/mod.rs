//! The ROM's choices. The steps carry the names that `docs/placement.md` gives them.

mod allocate;
mod clear;
mod compact;
mod family;
mod low;
mod purge;
mod relocate;
mod resize;
mod room;
mod shuffle;

pub(crate) use family::{Family, StackFloor};

use self::shuffle::Uncopied;
use super::{AnyPolicy, Placement};
use crate::error::{Error, Result};
use crate::heap::Bus;
use crate::heap::{ALL, Heap, Step, Subject};
use crate::layout::{AnyFormat, Block, Format, HandleState, Live, ZoneFlags};

/// The ROM remembers nothing outside the zone; this is only room to work in.
#[derive(Debug)]
pub(crate) struct Hints {
    family: &'static Family,
    uncopied: Uncopied,
}

impl Hints {
    pub fn new(family: &'static Family) -> Self {
        Self { family, uncopied: Uncopied::new() }
    }
}

pub(crate) struct Rom<'a, M: ?Sized, F> {
    heap: Heap<'a, M, F>,
    family: &'static Family,
    uncopied: &'a mut Uncopied,
    /// How many of Allocate's Reserves this step is inside.
    reserves: u8,
}

impl<'a, M: Bus + ?Sized, F: Format> Rom<'a, M, F> {
    #[inline]
    pub fn new(heap: Heap<'a, M, F>, hints: &'a mut Hints) -> Self {
        Self { heap, family: hints.family, uncopied: &mut hints.uncopied, reserves: 0 }
    }

    /// See [`Heap::reborrow`].
    #[cfg_attr(not(small), inline(always))]
    fn reborrow(&mut self) -> Rom<'_, dyn Bus + '_, AnyFormat> {
        Rom {
            heap: self.heap.reborrow(),
            family: self.family,
            uncopied: self.uncopied,
            reserves: self.reserves,
        }
    }

    /// The zone's flags as they are now, with those that this ROM always has.
    #[cfg_attr(not(small), inline(always))]
    fn flags(&self) -> ZoneFlags {
        self.heap.flags() | self.family.implied_flags
    }
}

impl<'a, M: ?Sized, F> AsMut<Heap<'a, M, F>> for Rom<'a, M, F> {
    #[inline]
    fn as_mut(&mut self) -> &mut Heap<'a, M, F> {
        &mut self.heap
    }
}

impl<'a, M: Bus + ?Sized, F: Format> Placement<'a, M, F> for Rom<'a, M, F> {
    #[cfg_attr(not(small), inline(always))]
    fn reborrowed(&mut self) -> AnyPolicy<'_> {
        AnyPolicy::Rom(self.reborrow())
    }

    #[cfg_attr(not(small), inline(always))]
    fn allocate(&mut self, like: Block, size: u32) -> Step<Block> {
        let n = self.heap.physical(size);
        let mut free = self.allocate_room(n)?.ok_or(Error::MemFull(size))?;
        if self.flags().contains(ZoneFlags::HANDLES_HIGH) && like.is_relocatable() {
            free = self.heap.reborrow().high_end(free, n)?;
        }
        Ok(self.heap.take_new(free, like, size)?)
    }

    fn allocate_fixed(&mut self, size: u32) -> Step<Block> {
        self.allocate_low(size)
    }

    #[cfg_attr(not(small), inline(always))]
    fn release(&mut self, block: Block) -> Result<()> {
        if !self.family.release_merges {
            return self.heap.vacate(block, 0).map(drop);
        }
        self.heap.vacate(block, ALL)?;
        self.heap.set_rover(block.at);
        Ok(())
    }

    fn adopt_free(&mut self, free: Block) -> Result<Block> {
        Ok(free)
    }

    fn resize(&mut self, subject: Subject, size: u32) -> Step<()> {
        self.set_size(subject, size)
    }

    fn move_high(&mut self, block: Block) -> Result<()> {
        let last = self.heap.region_top(block)?;
        if last.at == block.at {
            return Ok(());
        }
        if self.heap.fits_on_top(block, last) {
            return self.heap.move_to_top_of(last, block).map(drop);
        }
        let handle = self.heap.handle_of(block);
        self.slide(ALL, self.heap.first())?;
        self.heap.lift(self.heap.block_of(handle)?).map(drop)
    }

    fn compact(&mut self, n: u32) -> Result<u32> {
        Ok(self.slide(n, self.heap.first())?.1)
    }

    fn purge(&mut self, n: u32) -> Step<bool> {
        let found = self.purge_for(n)?;
        self.heap.set_rover(found.map_or(0, |free| free.at));
        Ok(found.is_some())
    }

    fn finish_max_mem(&mut self) -> Result<()> {
        if self.flags().contains(ZoneFlags::COMPACT_ALL) {
            self.slide(ALL, self.heap.first())?;
        }
        Ok(())
    }

    /// The guest's own warning cannot save a block.
    fn state_after_warning(&mut self, live: Live) -> HandleState {
        self.heap.state_before_guest().unwrap_or(live.state)
    }

    fn reserve(&mut self, size: u32) -> Step<bool> {
        let masters = match self.heap.first_free_master() {
            0 => self.heap.master_block_size()? + self.heap.header_size(),
            _ => 0,
        };
        // A size that would wrap is too large for any zone either way.
        let n = self.heap.physical(size.min(u32::MAX / 4 * 3) + masters);
        Ok(self.low(n)?.is_some())
    }
}
