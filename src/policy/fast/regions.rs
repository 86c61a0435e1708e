//! Planning over whole regions, for a zone too tight for anything simpler.

use alloc::vec::Vec;

use super::Fast;
use super::order::sorted_by;
use crate::error::Result;
use crate::heap::Bus;
use crate::heap::{Role, Step};
use crate::layout::{Block, Format};

/// A run of blocks with no fixed one in it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Region {
    pub start: u32,
    pub end: u32,
    pub free: u32,
    pub purgeable: u32,
    /// When its least recently used purgeable block was used.
    pub oldest: u32,
}

impl Region {
    /// The free block that it could make.
    pub fn capacity(self) -> u32 {
        self.free + self.purgeable
    }
}

/// A block to move, by its handle, and the start of the region that takes it.
type Move = (u32, u32);

impl<M: Bus + ?Sized, F: Format> Fast<'_, M, F> {
    /// The blocks from `start` up to the next fixed one.
    pub(super) fn region_from(&self, start: u32) -> Result<Region> {
        let mut region = Region { start, end: start, free: 0, purgeable: 0, oldest: u32::MAX };
        while let Some(block) = self.heap.block_before_limit(region.end)? {
            match self.heap.role(block)? {
                Role::Fixed => break,
                Role::Free => region.free += block.size,
                Role::Purgeable => {
                    region.purgeable += block.size;
                    let used = self.hints.recency.last_used(self.heap.handle_of(block));
                    region.oldest = region.oldest.min(used);
                }
                Role::Movable => {}
            }
            region.end = block.end();
        }
        Ok(region)
    }

    pub(super) fn regions(&self) -> Result<Vec<Region>> {
        let (mut regions, mut at) = (Vec::new(), self.heap.first());
        loop {
            let region = self.region_from(at)?;
            if region.end > region.start {
                regions.push(region);
            }
            match self.heap.block_before_limit(region.end)? {
                Some(fixed) => at = fixed.end(),
                None => return Ok(regions),
            }
        }
    }

    /// The start of the region that holds the block at `at`.
    pub(super) fn region_start(&mut self, at: u32) -> Result<u32> {
        let mut start = at;
        while let Some(below) = self.heap.block_below(start)?
            && self.heap.role(below)? != Role::Fixed
        {
            start = below.at;
        }
        Ok(start)
    }

    /// The blocks of a region that have `role`.
    pub(super) fn blocks_of(&self, region: Region, role: Role) -> Result<Vec<Block>> {
        let (mut blocks, mut at) = (Vec::new(), region.start);
        while at < region.end {
            let block = self.heap.block(at)?;
            if self.heap.role(block)? == role {
                blocks.push(block);
            }
            at = block.end();
        }
        Ok(blocks)
    }

    /// The first free block from `start` on, if the free blocks up to the next fixed one make `n`.
    pub(super) fn first_of_enough(&self, start: u32, n: u32) -> Result<Option<Block>> {
        let (mut at, mut total, mut first) = (start, 0, None);
        while let Some(block) = self.heap.block_before_limit(at)?
            && self.heap.role(block)? != Role::Fixed
        {
            if block.is_free() {
                (first, total) = (first.or(Some(block)), total + block.size);
                if total >= n {
                    return Ok(first);
                }
            }
            at = block.end();
        }
        Ok(None)
    }

    /// Makes a free block of `n` at `at` by pushing the blocks there up their region.
    pub(super) fn push_up(&mut self, at: u32, n: u32) -> Result<Option<Block>> {
        let Some(free) = self.first_of_enough(at, n)? else { return Ok(None) };
        let hole = self.slide(free, n)?;
        self.hints.bins.remove(hole);
        let hole = self.heap.sink_hole(hole, at.min(hole.at))?;
        self.merge(hole).map(Some)
    }

    /// Moves blocks between regions until one has a capacity of `n`. False, with nothing moved or
    /// purged, if it sees no way.
    pub(super) fn even_out_regions(&mut self, n: u32) -> Step<bool> {
        /// Each try walks a region and all the others; the likeliest come first.
        const TRIES: usize = 8;
        let regions = self.regions()?;
        let targets: Vec<_> = regions.iter().filter(|r| r.end - r.start >= n).collect();
        for &target in sorted_by(&targets, |region| !region.capacity()).into_iter().take(TRIES) {
            if self.empty_out(target, n, &regions)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves blocks out of `target` until its capacity is `n`, if a plan shows that it can.
    pub(super) fn empty_out(&mut self, target: Region, n: u32, regions: &[Region]) -> Step<bool> {
        let Some(moves) = self.plan_moves(target, n, regions)? else { return Ok(false) };
        for (handle, start) in moves {
            let Some(live) = self.heap.live(handle) else { return Ok(false) };
            let len = live.block.logical_size(self.heap.mode());
            let (size, taker) = (self.heap.physical(len), self.region_from(start)?);
            self.purge_oldest_in(taker, size)?;
            let free = match self.heap.first_fit(start, taker.end, size)? {
                None => self
                    .first_of_enough(start, size)?
                    .map(|free| self.slide(free, size))
                    .transpose()?,
                found => found,
            };
            let Some(free) = free else { return Ok(false) };
            self.relocate(live, free, len)?;
        }
        Ok(true)
    }

    /// Largest blocks first, each to the fullest region that can take it, unpurged if possible.
    fn plan_moves(&self, target: Region, n: u32, regions: &[Region]) -> Result<Option<Vec<Move>>> {
        let is_other = |r: &&Region| r.end <= target.start || r.start >= target.end;
        let mut others: Vec<_> = regions.iter().filter(is_other).copied().collect();
        others.retain(|region| region.capacity() > 0);
        let mut short = n.saturating_sub(target.capacity());
        if others.iter().map(|region| region.capacity()).sum::<u32>() < short {
            return Ok(None);
        }
        let mut blocks = self.blocks_of(target, Role::Movable)?;
        blocks.retain(|&block| self.heap.handle_of(block) != self.heap.spared);

        let mut moves = Vec::new();
        for block in sorted_by(&blocks, |block| !block.size) {
            if short == 0 {
                break;
            }
            let size = self.heap.physical(block.logical_size(self.heap.mode()));
            let takers = others.iter_mut().filter(|region| region.capacity() >= size);
            if let Some(taker) = takers.min_by_key(|region| (region.free < size, region.capacity()))
            {
                // A remainder too small for a block goes with the one that is placed.
                let used = size + self.heap.min_block() - 2;
                taker.purgeable = taker.purgeable.saturating_sub(used.saturating_sub(taker.free));
                taker.free = taker.free.saturating_sub(used);
                moves.push((self.heap.handle_of(block), taker.start));
                short = short.saturating_sub(block.size);
            }
        }
        Ok((short == 0).then_some(moves))
    }
}
