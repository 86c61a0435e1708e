//! From a caller's handle or pointer to its own zone, whatever `TheZone` is.

use super::registry::ZoneKey;
use super::{MemoryManager, Which};
use crate::error::{Error, FaultKind, Result};
use crate::layout::{Block, globals, zone_header};
use crate::memory::{Memory, Ptr};
use crate::zone::resolve::{Live, Target, bad_handle, nil_handle};

impl MemoryManager {
    #[inline]
    pub(super) fn zone_key<M: Memory + ?Sized>(
        &mut self,
        memory: &M,
        which: Which,
    ) -> Result<ZoneKey> {
        let global = match which {
            Which::Current => globals::THE_ZONE,
            Which::System => globals::SYS_ZONE,
        };
        match self.global(memory, global)? {
            0 => Err(FaultKind::ZoneHeader.at(0)),
            start => self.zones.zone_at(memory, start),
        }
    }

    /// The common case: a handle with a block, in the zone of the call before.
    #[inline(always)]
    pub(super) fn in_recent_zone<M: Memory + ?Sized>(
        &self,
        memory: &M,
        handle: u32,
    ) -> Option<Live> {
        let bounds = self.zones.recent_bounds;
        let live = Live::follow(memory, bounds.mode, bounds.mode.strip(handle))?;
        (live.is_in(memory, bounds)
            && memory.read_u32(bounds.start + zone_header::BK_LIM) == Ok(bounds.limit))
        .then_some(live)
    }

    /// The zone that a block header names, if it names one. Damage counts only in a zone that is
    /// known to be real; anywhere else it means that the header was not one.
    fn claimed_zone<M: Memory + ?Sized>(
        &mut self,
        memory: &M,
        start: u32,
    ) -> Result<Option<ZoneKey>> {
        let key = self.zones.zone_at(memory, start);
        match key.and_then(|key| self.zones.bounds(memory, key).map(|_| key)) {
            Err(error @ Error::Damaged(..)) if self.zones.is_named_or_met(memory, start) => {
                Err(error)
            }
            found => Ok(found.ok()),
        }
    }

    /// `None` for a handle that is nil, or points at nil outside every zone.
    #[inline(never)]
    fn locate<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: u32,
    ) -> Result<Option<(ZoneKey, Target)>> {
        if handle == 0 {
            return Ok(None);
        }
        if let Some(live) = Live::follow(memory, self.mode(), handle)
            && let Some(key) = self.claimed_zone(memory, live.zone(self.mode()))?
            && live.is_in(memory, self.zones.bounds(memory, key)?)
        {
            return Ok(Some((key, Target::Live(live))));
        }
        match self.zones.zone_around(memory, handle)? {
            Some(key) => {
                let bounds = self.zones.bounds(memory, key)?;
                Ok(Some((key, Target::find(memory, bounds, handle)?)))
            }
            None if handle.is_multiple_of(2) && self.global(memory, handle) == Ok(0) => Ok(None),
            None => Err(bad_handle(handle)),
        }
    }

    /// For calls that accept an empty handle, which must then be a zone's. `None` if it is nil.
    #[inline]
    pub(super) fn locate_owned<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: u32,
    ) -> Result<Option<(ZoneKey, Target)>> {
        if let Some(live) = self.in_recent_zone(memory, handle) {
            return Ok(Some((self.zones.recent, Target::Live(live))));
        }
        match self.locate(memory, handle)? {
            None if handle != 0 => Err(bad_handle(handle)),
            found => Ok(found),
        }
    }

    /// For calls that need a block. Also says whether the block lies in the zone.
    #[inline]
    pub(super) fn locate_block<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: u32,
    ) -> Result<(ZoneKey, Live, bool)> {
        match self.in_recent_zone(memory, handle) {
            Some(live) => Ok((self.zones.recent, live, true)),
            None => self.locate_block_anywhere(memory, self.strip(handle)),
        }
    }

    #[inline(never)]
    fn locate_block_anywhere<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: u32,
    ) -> Result<(ZoneKey, Live, bool)> {
        match self.locate(memory, handle)? {
            Some((key, Target::Live(live))) => Ok((key, live, true)),
            Some((key, Target::Foreign(live))) => Ok((key, live, false)),
            Some((key, Target::Nil)) => Err(self
                .zones
                .state(key)
                .with_heap(memory, |heap| heap.nil_master_error(handle))?),
            None => Err(nil_handle(handle)),
        }
    }

    /// The zone that a pointer's header names. The zone itself checks that the block is real.
    pub(super) fn locate_ptr<M: Memory + ?Sized>(
        &mut self,
        memory: &M,
        ptr: u32,
    ) -> Result<ZoneKey> {
        let (mode, data) = (self.mode(), self.strip(ptr));
        let header = data.checked_sub(mode.header_size()).map(|at| Block::read(memory, mode, at));
        let key = match header {
            Some(Ok(block)) if block.is_nonrelocatable() => {
                self.claimed_zone(memory, mode.strip(block.link))?
            }
            _ => None,
        };
        key.ok_or(Error::BadPtr(Ptr::new(data)))
    }
}
