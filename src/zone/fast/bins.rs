//! Recently made free blocks, by size class: a good fit in constant time.
//!
//! This is a cache. A block whose slot is taken by another is forgotten here, and is found by the
//! first-fit search or on its next merge.

use crate::layout::{Block, Bounds};
use crate::options::Policy;

const CLASSES: usize = 64;

#[derive(Debug)]
pub(in crate::zone) struct Bins {
    /// Block addresses, `1 << width_bits` for each class. Empty under the ROM's policy.
    slots: Vec<u32>,
    width_bits: u32,
    /// For each class, the slots in use.
    used: [u64; CLASSES],
    /// The classes that have any.
    classes: u64,
}

impl Default for Bins {
    fn default() -> Self {
        Self { slots: Vec::new(), width_bits: 4, used: [0; CLASSES], classes: 0 }
    }
}

/// Four classes for each power of two from 8 up.
#[inline(always)]
fn class_of(size: u32) -> usize {
    let power = (size | 8).ilog2();
    ((power * 4 + (size >> (power - 2) & 3) - 12) as usize).min(CLASSES - 1)
}

impl Bins {
    pub fn reset(&mut self, bounds: Bounds, policy: Policy) {
        if policy == Policy::Fast {
            // 16 slots a class up to 2 MB and 64 from 4 MB: at most 0.4% of a megabyte or more.
            self.width_bits = ((bounds.limit - bounds.start) >> 16).clamp(16, 64).ilog2();
            self.slots.resize(CLASSES << self.width_bits, 0);
            self.used = [0; CLASSES];
            self.classes = 0;
        }
    }

    /// Widens the bins if the zone has outgrown them.
    pub fn cover(&mut self, bounds: Bounds) {
        if !self.slots.is_empty()
            && self.width_bits < 6
            && (bounds.limit - bounds.start) >> (17 + self.width_bits) > 0
        {
            self.reset(bounds, Policy::Fast);
        }
    }

    #[inline(always)]
    fn place(&self, block: Block) -> (usize, u32) {
        (class_of(block.size), block.at.wrapping_mul(0x9e37_79b1) >> (32 - self.width_bits))
    }

    #[inline(always)]
    pub fn insert(&mut self, block: Block) {
        if self.slots.is_empty() {
            return;
        }
        let (class, slot) = self.place(block);
        self.slots[class << self.width_bits | slot as usize] = block.at;
        self.used[class] |= 1 << slot;
        self.classes |= 1 << class;
    }

    #[inline(always)]
    pub fn remove(&mut self, block: Block) {
        if !self.slots.is_empty() {
            let (class, slot) = self.place(block);
            let is_there = self.slots[class << self.width_bits | slot as usize] == block.at;
            self.used[class] &= !(u64::from(is_there) << slot);
            self.classes &= !(u64::from(self.used[class] == 0) << class);
        }
    }

    /// Removes and returns an address from the smallest class whose blocks all hold `n`.
    #[inline(always)]
    pub fn pop(&mut self, n: u32) -> Option<u32> {
        let least = class_of(n - 1) + 1;
        let class = least + self.classes.checked_shr(least as u32)?.trailing_zeros() as usize;
        let used = self.used.get_mut(class)?;
        let slot = used.trailing_zeros() as usize;
        *used &= used.wrapping_sub(1);
        self.classes &= !(u64::from(*used == 0) << class);
        self.slots.get(class << self.width_bits | slot).copied()
    }
}
