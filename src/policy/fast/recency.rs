//! When each purgeable handle was last used.
//!
//! A stamp takes four bytes while that is a small share of the zone, and else two or one. Stamps
//! are renumbered before they run out. Where there are more handles than a narrow stamp can tell
//! apart, those used at about the same time share one.

use alloc::collections::VecDeque;
use alloc::vec;
use alloc::vec::Vec;

use super::order::sorted;
use crate::heap::lengthen;

/// Master pointers come in blocks, so stamps are kept for this many neighbours together.
const GROUP: usize = 128;
/// Stamps may take this share of the zone's size, or `LEAST_BUDGET` bytes.
const BUDGET_SHARE: usize = 22;
const LEAST_BUDGET: usize = 16 << 10;
/// The queue has an entry for this many bytes of zone. Refilling it takes a walk, whose cost is
/// spread over that many purges.
const BYTES_PER_ENTRY: u32 = 2048;

#[derive(Debug)]
pub(super) struct Recency {
    /// Each group's number, and its place among the stamps. Sorted.
    groups: Vec<(u32, u32)>,
    /// 0, the oldest, for a handle that no call has used while it was purgeable.
    stamps: Vec<u8>,
    width: usize,
    clock: u32,
    /// How many more uses share the clock's value.
    sharers: usize,
    /// The oldest handles with their stamps, in order. One that has another stamp by now has been
    /// used since, and no longer belongs here.
    queue: VecDeque<(u32, u32)>,
    /// How many more may join the queue, which has every purgeable handle until this runs out.
    vacancies: usize,
}

impl Default for Recency {
    fn default() -> Self {
        let (groups, stamps, queue) = (Vec::new(), Vec::new(), VecDeque::new());
        Self { groups, stamps, width: 4, clock: 0, sharers: 0, queue, vacancies: 0 }
    }
}

/// Picks the oldest of the handles that a walk meets, in memory that does not depend on their number.
pub(super) struct Listing {
    /// Each is a stamp above a handle.
    entries: Vec<u64>,
    most: usize,
    /// No entry that is this new or newer can be among the oldest.
    cutoff: Option<u64>,
}

impl Listing {
    #[inline]
    pub fn offer(&mut self, stamp: u32, handle: u32) {
        let entry = u64::from(stamp) << 32 | u64::from(handle);
        if self.cutoff.is_none_or(|cutoff| entry < cutoff) {
            self.entries.push(entry);
            if self.entries.len() == 2 * self.most {
                self.cull();
            }
        }
    }

    fn cull(&mut self) {
        self.entries = sorted(core::mem::take(&mut self.entries));
        self.cutoff = self.entries.get(self.most).copied().or(self.cutoff);
        self.entries.truncate(self.most);
    }
}

fn read(stamp: &[u8]) -> u32 {
    stamp.iter().fold(0, |value, &byte| value << 8 | u32::from(byte))
}

fn write(stamp: &mut [u8], value: u32) {
    stamp.iter_mut().rev().zip(value.to_le_bytes()).for_each(|(byte, value)| *byte = value);
}

/// The highest stamp that `width` bytes hold.
fn highest(width: usize) -> usize {
    (u32::MAX >> (32 - 8 * width)) as usize
}

impl Recency {
    fn slots(&self) -> usize {
        self.groups.len() * GROUP
    }

    /// Where a handle's stamp is; or else where its group belongs.
    #[inline]
    fn place(&self, handle: u32) -> Result<core::ops::Range<usize>, usize> {
        let group =
            self.groups.binary_search_by_key(&(handle / 4 / GROUP as u32), |group| group.0)?;
        let at = (self.groups[group].1 as usize * GROUP + handle as usize / 4 % GROUP) * self.width;
        Ok(at..at + self.width)
    }

    #[inline]
    pub fn last_used(&self, handle: u32) -> u32 {
        self.place(handle).map_or(0, |place| read(&self.stamps[place]))
    }

    pub fn touch(&mut self, handle: u32, zone_size: u32) {
        if self.sharers == 0 {
            self.tick();
        }
        self.sharers -= 1;
        let place = self.place(handle).or_else(|index| {
            self.add_group(index, handle, zone_size);
            self.place(handle)
        });
        let Ok(place) = place else { return };
        write(&mut self.stamps[place], self.clock);
        if self.vacancies > 0 {
            self.vacancies -= 1;
            self.queue.push_back((self.clock, handle));
        }
    }

    fn tick(&mut self) {
        let (slots, range) = (self.slots(), highest(self.width));
        if self.clock as usize >= range.min(4 * slots + 4096) {
            self.renumber(self.width);
        }
        self.clock += 1;
        self.sharers = if slots <= range / 4 * 3 { 1 } else { slots / (range / 8 * 3) };
    }

    /// If the host has no memory for it, the group's handles count as never used.
    fn add_group(&mut self, index: usize, handle: u32, zone_size: u32) {
        let (slots, budget) =
            (self.slots() + GROUP, LEAST_BUDGET.max(zone_size as usize / BUDGET_SHARE));
        // Widening waits for room to spare, or a growing zone could go back and forth.
        let fits = |&width: &usize| slots * width * (1 + usize::from(width > self.width)) <= budget;
        let width = [4, 2].into_iter().find(fits).unwrap_or(1);
        if width != self.width {
            self.renumber(width);
            self.clock += 1;
        }
        if lengthen(&mut self.stamps, slots * width, 0) {
            self.groups.insert(index, (handle / 4 / GROUP as u32, self.groups.len() as u32));
        }
    }

    /// Closes the gaps between the stamps in use, keeping their order, in stamps of `width` bytes.
    fn renumber(&mut self, width: usize) {
        let mut used = vec![0_u64; self.clock as usize / 64 + 1];
        for stamp in self.stamps.chunks(self.width).map(read).filter(|&stamp| stamp != 0) {
            used[stamp as usize / 64] |= 1 << (stamp % 64);
        }
        let mut count = 0;
        let ranks: Vec<u32> = used
            .iter()
            .map(|word| {
                count += word.count_ones();
                count - word.count_ones()
            })
            .collect();
        let sharing = count.div_ceil((highest(width) / 4 * 3) as u32).max(1);
        let mut stamps = vec![0; self.slots() * width];
        for (new, old) in stamps.chunks_mut(width).zip(self.stamps.chunks(self.width).map(read)) {
            let word = old as usize / 64;
            let rank = ranks[word] + (used[word] << (63 - old % 64)).count_ones();
            write(new, rank.div_ceil(sharing));
        }
        (self.stamps, self.width, self.clock) = (stamps, width, count.div_ceil(sharing));
        self.queue.clear();
        self.vacancies = 0;
    }

    /// The least recently used of the handles in the queue. It may no longer be purgeable.
    pub fn oldest(&mut self) -> Option<u32> {
        loop {
            let &(stamp, handle) = self.queue.front()?;
            if self.last_used(handle) == stamp {
                return Some(handle);
            }
            self.drop_oldest();
        }
    }

    pub fn drop_oldest(&mut self) {
        self.queue.pop_front();
    }

    /// Whether the queue has every handle that a call has left purgeable.
    pub fn has_all(&self) -> bool {
        self.vacancies > 0
    }

    pub fn listing(&self, zone_size: u32) -> Listing {
        let most = (zone_size / BYTES_PER_ENTRY).max(64) as usize;
        Listing { entries: Vec::new(), most, cutoff: None }
    }

    /// Makes a queue of what a walk has found.
    pub fn keep(&mut self, mut listing: Listing) {
        listing.cull();

        self.vacancies = listing.most - listing.entries.len();
        self.queue.clear();
        self.queue.reserve_exact(listing.most);
        self.queue
            .extend(listing.entries.iter().map(|&entry| ((entry >> 32) as u32, entry as u32)));
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use super::Recency;

    /// The handles in the order of their last use, after three rounds of uses in a scattered order.
    fn used(count: u32, zone_size: u32) -> (Recency, Vec<u32>) {
        let (mut recency, mut order) = (Recency::default(), Vec::new());
        for step in [1, 7919, 104_729] {
            let handle = |index: u64| 4 * (index * step % u64::from(count)) as u32;
            order = (0..count.into()).map(handle).collect();
            order.iter().for_each(|&handle| recency.touch(handle, zone_size));
        }
        (recency, order)
    }

    #[test]
    fn the_order_is_exact_in_wide_and_narrow_stamps() {
        for (count, zone_size, width) in [(9000, 1 << 20, 4), (22_000, 1 << 20, 2)] {
            let (recency, order) = used(count, zone_size);
            assert_eq!(recency.width, width);
            assert!(order.is_sorted_by(|&a, &b| recency.last_used(a) < recency.last_used(b)));
        }
    }

    #[test]
    fn the_narrowest_stamps_never_reverse_the_order() {
        let (recency, order) = used(40_000, 1 << 20);
        let mut stamps: Vec<_> = order.iter().map(|&handle| recency.last_used(handle)).collect();
        assert!(recency.width == 1 && stamps.is_sorted());
        stamps.dedup();
        assert!(stamps.len() > 60, "only {} generations", stamps.len());
    }
}
