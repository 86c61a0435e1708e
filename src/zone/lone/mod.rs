//! A zone on its own: no low-memory globals and no CPU.

mod calls;
mod closures;

use std::fmt;

use super::callbacks::{GrowRequest, Slot};
use super::check::{Damage, Totals, check};
use super::heap::{Growth, ZoneState};
use super::suspend::Allowance;
use crate::error::{Error, Result};
use crate::layout::Bounds;
use crate::layout::zone_header::InitParams;
use crate::memory::{Buffer, FlatMemory, Handle, Memory, Ptr};
use crate::options::Options;

type GrowZone<M> = dyn FnMut(&mut Zone<M>, GrowRequest) -> bool + Send;
type PurgeWarning<M> = dyn FnMut(&mut Zone<M>, Handle) + Send;

/// One heap, over its own buffer or the caller's memory.
///
/// A block's bytes are lent from the zone, so they cannot be kept across a call that may move them:
///
/// ```compile_fail,E0502
/// # let mut zone = maczone::Zone::new(4096)?;
/// let handle = zone.new_handle(8)?;
/// let bytes = zone.bytes(handle)?;
/// zone.new_handle(8)?;
/// println!("{bytes:?}");
/// # Ok::<(), maczone::Error>(())
/// ```
#[doc(alias = "THz")]
pub struct Zone<M = Buffer> {
    memory: M,
    state: ZoneState,
    grow_zone: Slot<GrowZone<M>>,
    purge_warning: Slot<PurgeWarning<M>>,
    allowance: Allowance,
    /// How many calls are waiting for a closure.
    depth: usize,
}

impl Zone {
    /// A zone of `size` bytes in a buffer of its own, with the default [`Options`].
    pub fn new(size: u32) -> Result<Self> {
        Self::with_options(size, Options::new())
    }

    /// A zone of `size` bytes in a buffer of its own.
    pub fn with_options(size: u32, options: Options) -> Result<Self> {
        Self::init(Buffer::default(), Ptr::NIL, size, options)
    }
}

impl<M: Memory> Zone<M> {
    /// Lays out a new zone of `size` bytes at `start`. `memory` may be a `&mut`.
    #[doc(alias = "InitZone")]
    pub fn init(mut memory: M, start: Ptr, size: u32, options: Options) -> Result<Self> {
        let params = InitParams {
            start: start.address(),
            limit: start.checked_add(size).ok_or(Error::BadZoneBounds(start))?.address(),
            more_masters: options.more_masters,
            grow_zone: 0,
        };
        let state = ZoneState::init(&mut memory, params, options)?;
        Ok(Self::from_parts(memory, state))
    }

    /// Takes over the zone that is already at `start`.
    pub fn attach(memory: M, start: Ptr, options: Options) -> Result<Self> {
        let bounds = Bounds::read(&memory, options.mode, start.address())?;
        Ok(Self::from_parts(memory, ZoneState::new(bounds, options, Growth::Never)))
    }

    fn from_parts(memory: M, state: ZoneState) -> Self {
        let (grow_zone, purge_warning) = (Slot::default(), Slot::default());
        Self { memory, state, grow_zone, purge_warning, allowance: Allowance::default(), depth: 0 }
    }

    /// The address of the zone's header.
    pub fn start(&self) -> Ptr {
        Ptr::new(self.state.bounds().start)
    }

    /// The zone's size, from its header to the end of its trailer.
    pub fn size(&self) -> u32 {
        let bounds = self.bounds().unwrap_or(self.state.bounds());
        bounds.end() - bounds.start
    }

    /// Lets the zone grow on demand, as an application zone does, until it is `size` bytes long.
    /// Over the caller's memory, the bytes after the zone must be there and unused.
    #[doc(alias = "SetApplLimit")]
    pub fn set_size_limit(&mut self, size: u32) {
        let Bounds { start, mode, .. } = self.state.bounds();
        let end = start.saturating_add(size).min(mode.address_limit());
        self.state.growth = Growth::UpTo(end.saturating_sub(mode.min_block()));
    }

    /// Adds `bytes`, rounded up to a whole block, at the zone's end. Nothing moves.
    #[doc(alias = "MaxApplZone")]
    pub fn extend(&mut self, bytes: u32) -> Result<()> {
        let least = if bytes == 0 { return Ok(()) } else { self.state.bounds().mode.min_block() };
        let rounded = bytes.max(least).checked_next_multiple_of(self.state.options.rounding as u32);
        let rounded = rounded.ok_or(Error::MemFull(bytes))?;
        let grew = self.state.with_heap(&mut self.memory, |heap| heap.extend(rounded))?;
        grew.then_some(()).ok_or(Error::MemFull(bytes))
    }

    /// Walks the zone and tests every invariant.
    pub fn check(&self) -> Result<Totals, Damage> {
        check(&self.memory, self.start(), self.state.bounds().mode)
    }

    /// The memory under the zone.
    pub fn memory(&self) -> &M {
        &self.memory
    }

    /// The memory under the zone, to write as a guest would.
    pub fn memory_mut(&mut self) -> &mut M {
        &mut self.memory
    }

    /// Gives the memory back.
    pub fn into_memory(self) -> M {
        self.memory
    }

    /// Has the next call rebuild the index from memory. Only an edit of the heap's structure that
    /// leaves `zcbFree`, `hFstFree` and `bkLim` as they were needs this.
    pub fn rebuild_index(&mut self) {
        self.state.distrust();
    }

    /// Turns the index on or off.
    pub fn set_indexed(&mut self, indexed: bool) {
        self.state.set_indexed(indexed);
    }

    #[inline(always)]
    fn bounds(&self) -> Result<Bounds> {
        self.state.current_bounds(&self.memory)
    }
}

impl<M: FlatMemory> Zone<M> {
    /// The contents of a relocatable block.
    pub fn bytes(&self, handle: Handle) -> Result<&[u8]> {
        let (data, len) = self.contents(handle)?;
        Ok(self.memory.slice(data, len as usize)?)
    }

    /// The contents of a relocatable block, for writing.
    pub fn bytes_mut(&mut self, handle: Handle) -> Result<&mut [u8]> {
        let (data, len) = self.contents(handle)?;
        Ok(self.memory.slice_mut(data, len as usize)?)
    }

    /// The contents of a nonrelocatable block.
    pub fn ptr_bytes(&self, ptr: Ptr) -> Result<&[u8]> {
        let (data, len) = self.ptr_contents(ptr)?;
        Ok(self.memory.slice(data, len as usize)?)
    }

    /// The contents of a nonrelocatable block, for writing.
    pub fn ptr_bytes_mut(&mut self, ptr: Ptr) -> Result<&mut [u8]> {
        let (data, len) = self.ptr_contents(ptr)?;
        Ok(self.memory.slice_mut(data, len as usize)?)
    }
}

impl<M> fmt::Debug for Zone<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Zone").field("bounds", &self.state.bounds()).finish_non_exhaustive()
    }
}
