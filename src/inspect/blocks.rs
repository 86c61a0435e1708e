//! Listing a zone's blocks.

use super::{BlockInfo, Damage, Totals, ZoneInfo};
use crate::error::Result;
use crate::heap::check_on;
use crate::memory::{Memory, Ptr};

impl ZoneInfo {
    /// The zone's blocks in address order, without the trailer. Damage that stops the walk is the
    /// last item.
    #[doc(alias = "HD")]
    pub fn blocks<M: Memory + ?Sized>(
        &self,
        memory: &M,
    ) -> impl Iterator<Item = Result<BlockInfo>> {
        self.blocks_from(memory, None)
    }

    /// The same from the block whose header is at `header`, or with `None` from the first.
    pub fn blocks_from<'a, M: Memory + ?Sized>(
        &self,
        memory: &'a M,
        header: Option<Ptr>,
    ) -> impl Iterator<Item = Result<BlockInfo>> + use<'a, M> {
        let bounds = self.bounds(memory);
        let blocks = bounds.into_iter().flat_map(move |bounds| {
            bounds
                .walk_from(memory, header.map_or(bounds.first(), Ptr::address).max(bounds.first()))
                .map(move |block| block.map(|block| BlockInfo::new(memory, bounds, block)))
        });
        bounds.err().map(Err).into_iter().chain(blocks)
    }

    /// Tests every invariant of the zone.
    pub fn check<M: Memory + ?Sized>(&self, memory: &M) -> Result<Totals, Damage> {
        check_on(memory, self.start, self.mode, self.machine)
    }
}
