//! Sparing Clear the ROM's shuffle.
//!
//! When the first fit for a block in the way is the free space just above it, the ROM moves it
//! there, finds it in the way again, and so inches it upwards. We move only its header meanwhile,
//! and skip the laps that would all go alike.

use alloc::collections::BinaryHeap;
use core::cmp::Reverse;
use core::ops::Range;

use super::Rom;
use crate::error::Result;
use crate::heap::Bus;
use crate::heap::{ALL, Role};
use crate::layout::{Block, Format, Live};
use crate::memory::insist;

/// More blocks than this in one shuffle are copied at each step, so that no call allocates.
const MOST_UNCOPIED: usize = 64;

/// Blocks whose header has moved ahead of their contents: (header, contents), lowest first.
#[derive(Debug)]
pub(super) struct Uncopied(BinaryHeap<Reverse<(u32, u32)>>);

impl Uncopied {
    pub fn new() -> Self {
        Self(BinaryHeap::with_capacity(MOST_UNCOPIED))
    }
}

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    /// Gives a handle a block in `free`. One that lands in `may_wait` will be moved again, and its
    /// contents can wait where they are, in space that this call sets aside and nothing writes.
    pub(super) fn move_lazily(
        &mut self,
        live: Live,
        free: Block,
        may_wait: Range<u32>,
    ) -> Result<()> {
        let (len, data) =
            (live.block.logical_size(self.heap.mode()), live.block.data(self.heap.mode()));
        let uncopied = &mut self.uncopied.0;
        let waiting = uncopied.peek().filter(|lowest| lowest.0.0 == live.block.at).copied();
        let contents = waiting.map_or(data, |lowest| lowest.0.1);
        let waits = may_wait.contains(&free.at)
            && uncopied.len() - usize::from(waiting.is_some()) < MOST_UNCOPIED;
        if self.heap.context.fills {
            return self.heap.transplant(live, free, len).map(drop);
        }
        let block = if waits {
            self.heap.take(free, live.block, len)?
        } else {
            self.heap.take_with_contents(free, live.block, len, (contents, len))?
        };
        waiting.and_then(|_| uncopied.pop());
        uncopied.extend(waits.then_some(Reverse((block.at, contents))));
        self.heap.attach(block, live.state)
    }

    /// Brings the contents of evicted blocks to their headers, before anything else can see them.
    pub(super) fn copy_contents_home(&mut self) -> Result<()> {
        let mut result = Ok(());
        while let Some(Reverse((header, contents))) = self.uncopied.0.pop() {
            result = result.and(insist(|| {
                let block = self.heap.block(header)?;
                self.heap.copy_contents(contents, block, block.logical_size(self.heap.mode()))
            }));
        }
        result
    }

    /// If the blocks above `aside` are inching through the free block above them, takes them all
    /// but the last laps of the way to making `aside` `n` long. Returns it, lengthened to match.
    pub(super) fn skip_laps(&mut self, aside: Block, n: u32) -> Result<Option<Block>> {
        // Laps go alike only if each search starts from the bottom.
        if !self.family.release_merges {
            return Ok(None);
        }
        let (heap, uncopied) = (&mut self.heap, &mut self.uncopied.0);
        let (mut end, mut count, mut smallest) = (aside.end(), 0, u32::MAX);
        let free = loop {
            let Some(block) = heap.block_before_limit(end)? else { return Ok(None) };
            let is_exact = block.size == heap.physical(block.logical_size(heap.mode()));
            match heap.role(block)? {
                Role::Free => break block,
                Role::Movable | Role::Purgeable if is_exact && count < uncopied.len() => {
                    (end, count, smallest) = (block.end(), count + 1, smallest.min(block.size));
                }
                _ => return Ok(None),
            }
        };
        if count == 0
            || uncopied.iter().filter(|Reverse((header, _))| *header < end).count() != count
            || heap.first_fit(heap.first(), aside.at, smallest)?.is_some()
        {
            return Ok(None);
        }
        let (free, lap) = (heap.merge(free, ALL)?, end - aside.end());
        let distance = ((n - aside.size).min(free.size) / lap).saturating_sub(2) * lap;
        if distance == 0 {
            return Ok(None);
        }
        let aside = heap.lengthen_aside(aside, free, distance)?;
        for _ in 0..count {
            let Some(Reverse((header, contents))) = uncopied.pop() else { break };
            heap.move_header(header, distance)?;
            uncopied.push(Reverse((header + distance, contents)));
        }
        Ok(Some(aside))
    }
}
