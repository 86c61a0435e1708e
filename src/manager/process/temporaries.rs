//! Which application each temporary handle goes with.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use crate::heap::Cells;
use crate::layout::Bounds;

/// A temporary handle of an application that has been switched out since it made it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Temporary {
    /// The partition.
    pub owner: u32,
    /// Its block's size when that was switched out, unless a call has worked on it since. If it has
    /// another at the end, someone else has disposed of the handle and used its master pointer again.
    pub size: Option<u32>,
}

#[derive(Debug, Default)]
pub(crate) struct Temporaries {
    /// Those of the current application since it was switched in. Noting one here allocates nothing.
    latest: Cells<2>,
    pub earlier: BTreeMap<u32, Temporary>,
}

impl Temporaries {
    /// Notes a new handle, and the partition that it goes with or 0.
    #[inline]
    pub fn note_new(&mut self, handle: u32, owner: u32) {
        self.note_disposed(handle);
        if owner != 0 && !self.latest.insert(handle) {
            self.earlier.insert(handle, Temporary { owner, size: None });
        }
    }

    #[inline]
    pub fn note_disposed(&mut self, handle: u32) {
        self.latest.remove(handle);
        if !self.earlier.is_empty() {
            self.earlier.remove(&handle);
        }
    }

    pub fn note_changed(&mut self, handle: u32) {
        self.earlier.get_mut(&handle).into_iter().for_each(|known| known.size = None);
    }

    pub fn note_dropped(&mut self, zone: Bounds) {
        let gone: Vec<_> = self.latest.iter().filter(|&handle| zone.spans(handle)).collect();
        gone.into_iter().for_each(|handle| self.latest.remove(handle));
        self.earlier.retain(|&handle, _| !zone.spans(handle));
    }

    /// Every handle, lowest first. `current` is the partition that is switched in.
    pub fn all(&self, current: u32) -> Vec<(u32, Temporary)> {
        let mut all = self.earlier.clone();
        all.extend(self.latest(current));
        all.into_iter().collect()
    }

    fn latest(&self, owner: u32) -> Vec<(u32, Temporary)> {
        self.latest.iter().map(|handle| (handle, Temporary { owner, size: None })).collect()
    }

    /// Files the latest handles under `owner`, and makes room for more in `zone`.
    pub fn file(&mut self, owner: u32, zone: Option<Bounds>) {
        self.earlier.extend(self.latest(owner));
        self.latest.clear();
        // If the host has no room, each is filed as it comes.
        zone.map(|zone| self.latest.cover(zone.start..zone.limit));
    }
}
