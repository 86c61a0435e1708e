//! Sparing `clear` the ROM's shuffle.
//!
//! When the first fit for a block in the way is the free space just above it, the ROM moves it there,
//! finds it in the way again, and so inches it upwards. We move only its header meanwhile, and skip
//! the laps that would all go alike.

use std::cmp::Reverse;

use super::blocks::ALL;
use super::heap::{Heap, Role};
use super::index::{Tree, VISIT};
use crate::error::Result;
use crate::layout::Block;
use crate::memory::Memory;

impl<M: Memory + ?Sized> Heap<'_, M> {
    /// Brings the contents of evicted blocks to their headers, before anything else can see them.
    pub(super) fn copy_contents_home(&mut self) -> Result<()> {
        while let Some(Reverse((header, contents))) = self.zone.uncopied.pop() {
            let copied = self.block(header).and_then(|block| {
                self.copy_contents(contents, block, block.logical_size(self.mode()))
            });
            copied.inspect_err(|_| self.zone.uncopied.clear())?;
        }
        Ok(())
    }

    /// If the blocks above `aside` are inching through the free block above them, takes them all
    /// but the last laps of the way to making `aside` `n` long. Returns it, lengthened to match.
    pub(super) fn skip_laps(&mut self, aside: Block, n: u32) -> Result<Option<Block>> {
        let (mut end, mut count, mut smallest) = (aside.end(), 0, u32::MAX);
        let free = loop {
            let Some(block) = self.block_before_limit(end)? else { return Ok(None) };
            match self.role(block)? {
                Role::Free => break block,
                Role::Fixed => return Ok(None),
                _ if block.size != self.physical(block.logical_size(self.mode())) => {
                    return Ok(None);
                }
                _ => (end, count, smallest) = (block.end(), count + 1, smallest.min(block.size)),
            }
        };
        let uncopied = self.zone.uncopied.iter().filter(|Reverse((header, _))| *header < end);
        if count == 0
            || uncopied.count() != count
            || self.first_fit(self.first(), aside.at, smallest)?.is_some()
        {
            return Ok(None);
        }
        let (free, lap) = (self.merge(free, ALL)?, end - aside.end());
        let distance = ((n - aside.size).min(free.size) / lap).saturating_sub(2) * lap;
        if distance == 0 {
            return Ok(None);
        }

        self.forget_free(free);
        self.split_off(free.at + distance, free.size - distance)?;
        for _ in 0..count {
            let Some(Reverse((header, contents))) = self.zone.uncopied.pop() else { break };
            let block = self.block(header)?;
            let (moved, state) =
                (block.placed(header + distance, block.size), self.state_of(block)?);
            self.write_header(moved)?;
            self.attach(moved, state)?;
            self.zone.index.remove_start(header);
            self.zone.index.add_start(moved.at);
            self.zone.uncopied.push(Reverse((moved.at, contents)));
        }
        let aside = aside.placed(aside.at, aside.size + distance);
        self.write_header(aside)?;
        self.zone.index.raise(Tree::Gaps, aside.end(), VISIT);
        self.add_free_bytes(distance.wrapping_neg());
        Ok(Some(aside))
    }
}
