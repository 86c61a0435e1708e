//! How much room a zone has, or could have.

use super::heap::{Heap, Role};
use crate::error::Result;
use crate::memory::Memory;

/// The answer of `PurgeSpace`. Block headers are included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PurgeSpace {
    /// Free and purgeable bytes.
    pub total: u32,
    /// The most of them that could be joined into one block.
    pub contiguous: u32,
}

/// The answer of `MaxMem`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MaxMem {
    /// The largest block that could now be allocated without growing.
    pub largest: u32,
    /// How far the zone may still grow.
    pub grow: u32,
}

impl<M: Memory + ?Sized> Heap<'_, M> {
    pub(crate) fn purge_space(&self) -> Result<PurgeSpace> {
        let (mut space, mut region) = (PurgeSpace::default(), 0);
        for block in self.zone.bounds.walk(self.memory) {
            let block = block?;
            match self.role(block)? {
                Role::Free | Role::Purgeable => {
                    space.total += block.size;
                    region += block.size;
                    space.contiguous = space.contiguous.max(region);
                }
                Role::Fixed => region = 0,
                Role::Movable => {}
            }
        }
        Ok(space)
    }

    /// The largest block, less its header, that compaction could make.
    pub(super) fn largest_after_compaction(&mut self) -> Result<u32> {
        let (mut at, mut largest) = (self.first(), 0);
        while let Some(first_free) = self.next_free(at)? {
            let mut total = 0;
            at = first_free.at;
            while let Some(block) = self.block_before_limit(at)?
                && self.role(block)? != Role::Fixed
            {
                total += if block.is_free() { block.size } else { 0 };
                at = block.end();
            }
            largest = largest.max(total);
        }
        Ok(largest.saturating_sub(self.mode().header_size()))
    }

    pub(crate) fn max_block(&mut self) -> Result<u32> {
        self.set_rover(0);
        Ok(self.largest_after_compaction()?.saturating_sub(4))
    }

    pub(crate) fn compact_mem(&mut self, size: u32) -> Result<u32> {
        let n = self.physical(super::heap::check_size(size)?);
        let found = if self.is_fast() { self.fit_or_compact(n)? } else { None };
        let largest = match found {
            Some(free) => free.size,
            None => self.slide(n, self.first())?.1,
        };
        Ok(largest.saturating_sub(self.mode().header_size()))
    }
}
