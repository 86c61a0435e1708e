//! Planning over whole regions, for a zone too tight for anything simpler.

use std::cmp::Reverse;

use crate::error::Result;
use crate::layout::Block;
use crate::memory::Memory;
use crate::zone::blocks::FREED_PATTERN;
use crate::zone::heap::{Heap, Role};
use crate::zone::suspend::Step;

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

impl<M: Memory + ?Sized> Heap<'_, M> {
    /// The blocks from `start` up to the next fixed one.
    pub(super) fn region_from(&self, start: u32) -> Result<Region> {
        let mut region = Region { start, end: start, free: 0, purgeable: 0, oldest: u32::MAX };
        while let Some(block) = self.block_before_limit(region.end)? {
            match self.role(block)? {
                Role::Fixed => break,
                Role::Free => region.free += block.size,
                Role::Purgeable => {
                    region.purgeable += block.size;
                    let used = self.zone.recency.last_used(self.handle_of(block));
                    region.oldest = region.oldest.min(used);
                }
                Role::Movable => {}
            }
            region.end = block.end();
        }
        Ok(region)
    }

    pub(super) fn regions(&self) -> Result<Vec<Region>> {
        let (mut regions, mut at) = (Vec::new(), self.first());
        loop {
            let region = self.region_from(at)?;
            if region.end > region.start {
                regions.push(region);
            }
            match self.block_before_limit(region.end)? {
                Some(fixed) => at = fixed.end(),
                None => return Ok(regions),
            }
        }
    }

    /// The start of the region that holds the block at `at`.
    pub(in crate::zone) fn region_start(&mut self, at: u32) -> Result<u32> {
        let mut start = at;
        while let Some(below) = self.block_below(start)?
            && self.role(below)? != Role::Fixed
        {
            start = below.at;
        }
        Ok(start)
    }

    /// The blocks of a region that have `role`.
    pub(super) fn blocks_of(&self, region: Region, role: Role) -> Result<Vec<Block>> {
        let (mut blocks, mut at) = (Vec::new(), region.start);
        while at < region.end {
            let block = self.block(at)?;
            if self.role(block)? == role {
                blocks.push(block);
            }
            at = block.end();
        }
        Ok(blocks)
    }

    /// Moves blocks between regions until one has a capacity of `n`. False, with nothing moved or
    /// purged, if it sees no way.
    pub(super) fn even_out_regions(&mut self, n: u32) -> Step<bool> {
        /// Each try walks a region and all the others; the likeliest come first.
        const TRIES: usize = 8;
        let regions = self.regions()?;
        let mut targets: Vec<_> = regions.iter().filter(|r| r.end - r.start >= n).collect();
        targets.sort_by_key(|region| Reverse(region.capacity()));
        for &target in targets.into_iter().take(TRIES) {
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
            let Some(live) = self.live(handle) else { return Ok(false) };
            let len = live.block.logical_size(self.mode());
            let size = self.physical(len);
            self.purge_oldest_in(self.region_from(start)?, size)?;
            let Some(free) = self.compact_from(start, size)? else { return Ok(false) };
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
        blocks.retain(|&block| self.handle_of(block) != self.root);
        blocks.sort_by_key(|block| Reverse(block.size));
        let mut moves = Vec::new();
        for block in blocks {
            if short == 0 {
                break;
            }
            let size = self.physical(block.logical_size(self.mode()));
            let takers = others.iter_mut().filter(|region| region.capacity() >= size);
            if let Some(taker) = takers.min_by_key(|region| (region.free < size, region.capacity()))
            {
                // A remainder too small for a block goes with the one that is placed.
                let used = size + self.min_block() - 2;
                taker.purgeable = taker.purgeable.saturating_sub(used.saturating_sub(taker.free));
                taker.free = taker.free.saturating_sub(used);
                moves.push((self.handle_of(block), taker.start));
                short = short.saturating_sub(block.size);
            }
        }
        Ok((short == 0).then_some(moves))
    }

    /// Compacts from `start`, within its region, until there is a free block of `n`.
    pub(super) fn compact_from(&mut self, start: u32, n: u32) -> Result<Option<Block>> {
        let region = self.region_from(start)?;
        if region.free < n {
            return Ok(None);
        }
        if let Some(free) = self.first_fit(start, region.end, n)? {
            return Ok(Some(free));
        }
        let Some(free) = self.next_free(start)? else { return Ok(None) };
        self.slide_hole(free, n).map(|hole| (hole.size >= n).then_some(hole))
    }

    /// Makes a free block of `n` at `at` by pushing the blocks there up their region.
    pub(in crate::zone) fn push_up(&mut self, at: u32, n: u32) -> Result<Option<Block>> {
        let region = self.region_from(at)?;
        let Some(free) =
            self.next_free(at)?.filter(|free| region.free >= n && free.at < region.end)
        else {
            return Ok(None);
        };
        let mut hole = self.slide_hole(free, n)?;
        if hole.at > at {
            let (len, to) = (hole.at - at, at + hole.size);
            self.forget_starts(at, hole.at)?;
            self.forget_free(hole);
            self.memory.copy_bytes(at, to, len)?;
            hole.at = at;
            self.zone.index.add_start(at);
            self.write_header(hole)?;
            self.adopt_moved(to, len, at)?;
            self.poison(hole.data(self.mode()), to.min(at + len), FREED_PATTERN)?;
            self.add_free_bytes(hole.size.wrapping_neg());
            hole = self.vacate(hole, 0)?;
        }
        Ok((hole.size >= n).then_some(hole))
    }
}
