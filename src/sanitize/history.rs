//! Who made each block, and what used to be where. RAM says what is there now.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::ops::Range;

use super::stack::Stack;
use crate::memory::Event;

const MOST_GHOSTS: usize = 1 << 16;
/// Accesses above this are never known to be harmless.
const MOST_CACHED: u32 = 1 << 30;
/// More than the header and the padding of any block.
const MARGIN: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Disposed,
    Moved,
    Purged,
}

/// A block that is no longer where it was.
#[derive(Clone, Debug)]
pub(super) struct Ghost {
    pub data: u32,
    pub size: u32,
    pub fate: Fate,
    pub allocated: Stack,
    pub cause: Stack,
}

/// A handle or a pointer that is in use.
#[derive(Clone, Debug, Default)]
pub(super) struct Owner {
    pub allocated: Stack,
    pub locked: Stack,
    /// The block that it had, while it is empty.
    pub lost: Option<Ghost>,
}

#[derive(Debug, Default)]
pub(super) struct History {
    /// By handle, or by pointer.
    pub owners: BTreeMap<u32, Owner>,
    /// The owner and the size of the contents at each address.
    blocks: BTreeMap<u32, (u32, u32)>,
    /// What is left of each ghost, by its start, with its end.
    ghosts: BTreeMap<u32, (u32, Ghost)>,
    /// The handles that were disposed of, until they are used again.
    pub disposed: BTreeMap<u32, Ghost>,
    /// A bit for each word that any access to has been found harmless.
    harmless: Vec<u64>,
}

impl History {
    #[inline]
    pub fn is_harmless(&self, address: u32, len: u32) -> bool {
        let is_set = |at: u32| {
            self.harmless.get(at as usize / 128).is_some_and(|word| word >> (at / 2 % 64) & 1 != 0)
        };
        len <= 4
            && is_set(address)
            && is_set(address.wrapping_add(len / 2))
            && is_set(address.wrapping_add(len).wrapping_sub(1))
    }

    /// Only whole words count.
    pub fn note_harmless(&mut self, range: Range<u32>) {
        for word in range.start.div_ceil(2) as usize..range.end.min(MOST_CACHED) as usize / 2 {
            if self.harmless.len() <= word / 64 {
                self.harmless.resize(word / 64 + 1, 0);
            }
            self.harmless[word / 64] |= 1 << (word % 64);
        }
    }

    pub fn doubt(&mut self, start: u32, len: u32) {
        let end = start.saturating_add(len).saturating_add(MARGIN) as usize / 128 + 1;
        let start = (start.saturating_sub(MARGIN) as usize / 128).min(self.harmless.len());
        let end = end.min(self.harmless.len());
        self.harmless[start..end].fill(0);
    }

    pub fn allocated(&self, key: u32) -> Stack {
        self.owners.get(&key).map(|owner| owner.allocated.clone()).unwrap_or_default()
    }

    /// The start, the size and the owner of the last block that starts at or below an address.
    pub fn block_below(&self, address: u32) -> Option<(u32, u32, u32)> {
        self.blocks.range(..=address).next_back().map(|(&data, &(key, size))| (data, size, key))
    }

    pub fn ghost_at(&self, address: u32) -> Option<&Ghost> {
        self.ghosts
            .range(..=address)
            .next_back()
            .filter(|(_, (end, _))| address < *end)
            .map(|(_, (_, ghost))| ghost)
    }

    pub fn note_new(&mut self, key: u32, allocated: Stack) {
        self.owners.insert(key, Owner { allocated, ..Owner::default() });
        self.disposed.remove(&key);
        self.doubt(key, 4);
    }

    pub fn place(&mut self, key: u32, data: u32, size: u32) {
        self.clear(data..data.saturating_add(size.max(1)));
        self.blocks.insert(data, (key, size));
    }

    /// Forgets what was in a range.
    fn clear(&mut self, range: Range<u32>) {
        self.doubt(range.start, range.end - range.start);
        while let Some((&start, (end, _))) = self.ghosts.range(..range.end).next_back()
            && *end > range.start
            && let Some((end, ghost)) = self.ghosts.remove(&start)
        {
            self.ghosts.extend((end > range.end).then(|| (range.end, (end, ghost.clone()))));
            if start < range.start {
                self.ghosts.insert(start, (range.start, ghost));
                break;
            }
        }
    }

    pub fn bury(&mut self, key: u32, data: u32, size: u32, fate: Fate, cause: &Stack) -> Ghost {
        let ghost =
            Ghost { data, size, fate, allocated: self.allocated(key), cause: cause.clone() };
        if self.blocks.get(&data).is_some_and(|&(owner, _)| owner == key) {
            self.blocks.remove(&data);
        }
        let end = data.saturating_add(size.max(1));
        self.clear(data..end);
        while self.ghosts.len() >= MOST_GHOSTS && self.ghosts.pop_first().is_some() {}
        self.ghosts.insert(data, (end, ghost.clone()));
        ghost
    }

    /// `cause` is the call in which it happened.
    pub fn note(&mut self, event: Event, cause: &Stack) {
        match event {
            Event::Moved { handle, from, to, len } => {
                self.bury(handle.address(), from.address(), len, Fate::Moved, cause);
                self.place(handle.address(), to.address(), len);
            }
            Event::Purged { handle, address, len } => {
                let ghost =
                    self.bury(handle.address(), address.address(), len, Fate::Purged, cause);
                self.owners.entry(handle.address()).or_default().lost = Some(ghost);
                self.doubt(handle.address(), 4);
            }
            Event::Freed { address, len } => {
                let key = self.blocks.get(&address.address()).map_or(0, |&(key, _)| key);
                let ghost = self.bury(key, address.address(), len, Fate::Disposed, cause);
                if key == address.address() {
                    self.owners.remove(&key);
                } else if let Some(owner) = self.owners.get_mut(&key) {
                    owner.lost = Some(ghost);
                }
            }
            Event::Disposed { handle } => {
                let Owner { allocated, lost, .. } =
                    self.owners.remove(&handle.address()).unwrap_or_default();
                let (data, size) = lost.map_or((0, 0), |lost| (lost.data, lost.size));
                self.disposed.insert(
                    handle.address(),
                    Ghost { data, size, fate: Fate::Disposed, allocated, cause: cause.clone() },
                );
                self.doubt(handle.address(), 4);
            }
            Event::Refilled { handle, address, len } => {
                self.owners.entry(handle.address()).or_default().lost = None;
                self.place(handle.address(), address.address(), len);
            }
            Event::Resized { handle, address, old_len, len } => {
                self.doubt(address.address(), old_len);
                self.place(
                    if handle.is_nil() { address.address() } else { handle.address() },
                    address.address(),
                    len,
                );
            }
            Event::ZoneDropped { zone, len } => {
                self.forget_zone(zone.address()..zone.address().saturating_add(len))
            }
            _ => {}
        }
    }

    /// Whoever has the memory next may use it in any way.
    pub fn forget_zone(&mut self, range: Range<u32>) {
        self.owners.extract_if(range.clone(), |_, _| true).for_each(drop);
        self.blocks.extract_if(range.clone(), |_, _| true).for_each(drop);
        self.disposed.extract_if(range.clone(), |_, _| true).for_each(drop);
        self.clear(range);
    }
}
