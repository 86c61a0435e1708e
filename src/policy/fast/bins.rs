//! Recently made free blocks, by size class: a good fit in constant time.
//!
//! This is a cache. A block whose slot is taken by another is forgotten here, and is found by the
//! first-fit search or on its next merge. An address here may be out of date.

use crate::layout::Block;

const CLASSES: usize = 64;
const SLOTS: usize = 8;

#[derive(Debug)]
pub(super) struct Bins {
    /// Block addresses.
    slots: [[u32; SLOTS]; CLASSES],
    /// For each class, the slots in use.
    used: [u8; CLASSES],
    /// The classes that have any.
    classes: u64,
}

impl Default for Bins {
    fn default() -> Self {
        Self { slots: [[0; SLOTS]; CLASSES], used: [0; CLASSES], classes: 0 }
    }
}

/// Four classes for each power of two from 8 up: the exponent and two bits of a float.
#[inline]
fn class_of(size: u32) -> usize {
    const EIGHT: u32 = 8_f32.to_bits() >> 21;
    ((size.min(0x7_ffff) as i32 as f32).to_bits() >> 21).wrapping_sub(EIGHT) as usize % CLASSES
}

#[inline]
fn place(block: Block) -> (usize, usize) {
    (class_of(block.size), (block.at.wrapping_mul(0x9e37_79b1) >> 29) as usize)
}

impl Bins {
    #[inline]
    pub fn insert(&mut self, block: Block) {
        let (class, slot) = place(block);
        self.slots[class][slot] = block.at;
        self.used[class] |= 1 << slot;
        self.classes |= 1 << class;
    }

    #[inline]
    pub fn remove(&mut self, block: Block) {
        let (class, slot) = place(block);
        self.used[class] &= !(u8::from(self.slots[class][slot] == block.at) << slot);
        self.classes &= !(u64::from(self.used[class] == 0) << class);
    }

    /// Removes an address from the smallest class whose blocks all hold `n`.
    #[inline]
    pub fn pop(&mut self, n: u32) -> Option<u32> {
        let candidates = self.classes & (u64::MAX << 1 << class_of(n - 1));
        let class = core::num::NonZero::new(candidates)?.trailing_zeros() as usize;
        let used = &mut self.used[class];
        let at = self.slots[class][used.trailing_zeros() as usize % SLOTS];
        *used &= used.wrapping_sub(1);
        self.classes &= !(u64::from(*used == 0) << class);
        Some(at)
    }
}
