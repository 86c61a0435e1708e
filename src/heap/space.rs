//! How much room a zone has, or could have.

use super::Bus;
use super::{Heap, Role, Surely, Tree};
use crate::error::Result;
use crate::layout::Format;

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
    /// How far the zone may still grow; 0 where the trap's answer is negative.
    pub grow: u32,
}

impl MaxMem {
    /// `grow` is the trap's, which may be negative.
    pub(crate) fn new(largest: u32, grow: u32) -> Self {
        Self { largest, grow: grow.cast_signed().max(0).cast_unsigned() }
    }
}

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    pub fn purge_space(&self) -> Result<PurgeSpace> {
        let (mut at, mut total, mut region, mut largest) = (self.first(), 0, 0, 0);
        while let Some(block) = self.block_before_limit(at)? {
            match self.role(block)? {
                Role::Free | Role::Purgeable => region += block.size,
                Role::Fixed => (total, largest, region) = (total + region, region.max(largest), 0),
                Role::Movable => {}
            }
            at = block.end();
        }
        let contiguous = self.geometry().reported(largest.max(region));
        Ok(PurgeSpace { total: total + region, contiguous })
    }

    /// The size of the largest contents that compaction could make room for.
    pub fn largest_after_compaction(&mut self) -> Result<u32> {
        let mut largest = 0;
        // A larger one is what this search does not find.
        self.surely(Tree::Free, |heap| {
            largest = heap.most_free_in_a_region()?;
            Ok(None::<()>)
        })?;
        Ok(self.capacity(largest))
    }

    fn most_free_in_a_region(&mut self) -> Result<u32> {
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
        Ok(largest)
    }

    /// The size of contents that calls report for `bytes` of free space.
    pub fn capacity(&self, bytes: u32) -> u32 {
        self.geometry().reported(bytes).saturating_sub(self.header_size())
    }
}
