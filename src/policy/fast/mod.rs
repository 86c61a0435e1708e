//! The choices of [`Policy::Fast`](crate::Policy::Fast): merge at once, move little, purge by age.
//!
//! Its hints say where to look first. Each is confirmed in RAM before it is used, and the zone is
//! walked before a call fails or turns to the grow-zone function.

mod bins;
mod high;
mod low;
mod order;
mod purge;
mod recency;
mod regions;
mod resize;
mod room;

use self::bins::Bins;
use self::recency::Recency;
use super::{AnyPolicy, Placement};
use crate::error::{Error, Result};
use crate::heap::Bus;
use crate::heap::{ALL, Heap, Step, Subject, Surely, Tree};
use crate::layout::{AnyFormat, Block, Bounds, Format, HandleState, Live};

#[derive(Debug, Default)]
pub(crate) struct Hints {
    bins: Bins,
    recency: Recency,
    /// How many blocks the zone had when it was last walked for a purge.
    census: u32,
    /// The hole that the latest purge left, until compaction has been tried there.
    purged_at: u32,
    /// Where the latest pointer went that had to pass many locked blocks.
    past_locks: u32,
    /// The block that was last moved high.
    moved_high: u32,
}

impl Hints {
    #[inline(never)]
    pub fn note_use(&mut self, zone: Bounds, handle: u32) {
        self.recency.touch(handle, zone.end() - zone.start);
    }
}

pub(crate) struct Fast<'a, M: ?Sized, F> {
    heap: Heap<'a, M, F>,
    hints: &'a mut Hints,
}

impl<'a, M: Bus + ?Sized, F: Format> Fast<'a, M, F> {
    #[inline]
    pub fn new(heap: Heap<'a, M, F>, hints: &'a mut Hints) -> Self {
        Self { heap, hints }
    }

    /// See [`Heap::reborrow`].
    #[cfg_attr(not(small), inline(always))]
    fn reborrow(&mut self) -> Fast<'_, dyn Bus + '_, AnyFormat> {
        Fast::new(self.heap.reborrow(), self.hints)
    }

    /// Frees a block, if it is in use, and merges it both ways.
    #[cfg_attr(not(small), inline(always))]
    fn merge(&mut self, block: Block) -> Result<Block> {
        let bins = &mut self.hints.bins;
        let free = self.heap.coalesce(block, |absorbed| bins.remove(absorbed))?;
        bins.insert(free);
        Ok(free)
    }

    /// Bins what taking `n` bytes from `free` leaves.
    #[cfg_attr(not(small), inline(always))]
    fn bin_remainder(&mut self, free: Block, n: u32) {
        if let Some(rest) = self.heap.remainder(free, n) {
            self.hints.bins.insert(rest);
        }
    }

    /// Makes a block in a free one that is in no bin.
    #[cfg_attr(not(small), inline(always))]
    fn take(&mut self, free: Block, like: Block, size: u32) -> Result<Block> {
        self.bin_remainder(free, self.heap.physical(size));
        self.heap.take_new(free, like, size)
    }

    /// Moves a handle's contents to a block of `len` bytes in `free`.
    fn relocate(&mut self, live: Live, free: Block, len: u32) -> Result<()> {
        self.hints.bins.remove(free);
        self.bin_remainder(free, self.heap.physical(len));
        self.heap.transplant(live, free, len)?;
        let merged = self.merge(live.block);
        self.heap.free_regardless(live.block, merged)
    }

    /// Carries a hole upwards until it is `n` long or a fixed block stops it.
    fn slide(&mut self, free: Block, n: u32) -> Result<Block> {
        self.hints.bins.remove(free);
        let hole = self.heap.slide_hole(free, n)?;
        self.merge(hole)
    }

    /// The rover is not used, but others who share the heap trust it.
    #[inline]
    fn park_rover(&mut self) {
        self.heap.set_rover(0);
    }
}

impl<'a, M: ?Sized, F> AsMut<Heap<'a, M, F>> for Fast<'a, M, F> {
    #[inline]
    fn as_mut(&mut self) -> &mut Heap<'a, M, F> {
        &mut self.heap
    }
}

impl<'a, M: Bus + ?Sized, F: Format> Placement<'a, M, F> for Fast<'a, M, F> {
    #[cfg_attr(not(small), inline(always))]
    fn reborrowed(&mut self) -> AnyPolicy<'_> {
        AnyPolicy::Fast(self.reborrow())
    }

    #[cfg_attr(not(small), inline(always))]
    fn allocate(&mut self, like: Block, size: u32) -> Step<Block> {
        self.park_rover();
        let free = self.find_room(self.heap.physical(size))?.ok_or(Error::MemFull(size))?;
        Ok(self.take(free, like, size)?)
    }

    #[cfg_attr(not(small), inline(always))]
    fn allocate_fixed(&mut self, size: u32) -> Step<Block> {
        self.park_rover();
        self.allocate_low(size)
    }

    #[cfg_attr(not(small), inline(always))]
    fn release(&mut self, block: Block) -> Result<()> {
        self.park_rover();
        self.merge(block).map(drop)
    }

    fn adopt_free(&mut self, free: Block) -> Result<Block> {
        self.merge(free)
    }

    fn resize(&mut self, subject: Subject, size: u32) -> Step<()> {
        self.park_rover();
        self.heap.spared = subject.handle();
        self.set_size(subject, size)
    }

    fn move_high(&mut self, block: Block) -> Result<()> {
        self.park_rover();
        self.raise(block)
    }

    fn compact(&mut self, n: u32) -> Result<u32> {
        self.park_rover();
        let mut largest = 0;
        let found = self.surely(Tree::Free, |this| {
            let (found, mut at) = (this.fit_or_compact(n)?, this.heap.first());
            largest = 0;
            while found.is_none()
                && let Some(free) = this.heap.next_free(at)?
            {
                let hole = this.slide(free, ALL)?;
                (at, largest) = (hole.end(), largest.max(hole.size));
            }
            Ok(found)
        })?;
        Ok(found.map_or(largest, |free| free.size))
    }

    fn purge(&mut self, n: u32) -> Step<bool> {
        self.park_rover();
        self.finish_purging()?;
        Ok(self.purge_oldest_for(n)?.is_some())
    }

    fn finish_max_mem(&mut self) -> Result<()> {
        Ok(())
    }

    fn state_after_warning(&mut self, live: Live) -> HandleState {
        live.state
    }

    fn reserve(&mut self, size: u32) -> Step<bool> {
        self.park_rover();
        self.reserve_low(self.heap.physical(size))
    }
}
