//! When each purgeable handle was last used.

use std::collections::BTreeMap;

/// Master pointers come in blocks, so stamps are kept for this many neighbours together.
const GROUP: usize = 64;

#[derive(Debug, Default)]
pub(in crate::zone) struct Recency {
    stamps: BTreeMap<u32, Box<[u32; GROUP]>>,
    clock: u32,
    /// Some of the oldest handles with their stamps, the very oldest last. One that has been used
    /// since has another stamp, and no longer belongs here.
    pub oldest: Vec<(u32, u32)>,
}

fn place(handle: u32) -> (u32, usize) {
    (handle / 4 / GROUP as u32, handle as usize / 4 % GROUP)
}

impl Recency {
    #[inline(never)]
    pub fn touch(&mut self, handle: u32) {
        if self.clock == u32::MAX {
            // Halving keeps the order, but for neighbours in time.
            self.stamps.values_mut().flat_map(|group| group.iter_mut()).for_each(|at| *at /= 2);
            self.clock /= 2;
        }
        self.clock += 1;
        let (group, slot) = place(handle);
        self.stamps.entry(group).or_insert_with(|| Box::new([0; GROUP]))[slot] = self.clock;
    }

    /// 0, the oldest, for a handle that no call has used while it was purgeable.
    pub fn last_used(&self, handle: u32) -> u32 {
        let (group, slot) = place(handle);
        self.stamps.get(&group).map_or(0, |group| group[slot])
    }
}
