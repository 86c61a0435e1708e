//! From a caller's handle to its block. Only RAM is consulted, so these need no open heap.

use crate::error::{Error, Result};
use crate::layout::zone_header::{self, ZoneFlags};
use crate::layout::{Block, Bounds, HandleState, Mode};
use crate::memory::{Handle, Memory};

/// A handle and the header that its master pointer leads to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Live {
    pub handle: u32,
    pub block: Block,
    pub state: HandleState,
}

impl Live {
    /// Follows a master pointer. `None` if it does not lead to a relocatable block's header.
    #[inline(always)]
    pub fn follow<M: Memory + ?Sized>(memory: &M, mode: Mode, handle: u32) -> Option<Self> {
        let master = memory.read_u32(handle).ok()?;
        let at = mode.strip(master).checked_sub(mode.header_size())?;
        let block = Block::read(memory, mode, at).ok()?;
        (block.is_relocatable() && (at | handle) & 1 == 0).then(|| Self {
            handle,
            block,
            state: block.state(mode, master),
        })
    }

    /// The zone that the block's header names.
    #[inline(always)]
    pub fn zone(self, mode: Mode) -> u32 {
        mode.strip(self.handle.wrapping_sub(self.block.link))
    }

    /// Whether the block and its master pointer both belong to the zone.
    #[inline(always)]
    pub fn is_in<M: Memory + ?Sized>(self, memory: &M, bounds: Bounds) -> bool {
        bounds.handle_of(self.block) == self.handle
            && bounds.holds_master(self.handle)
            && self.block.at >= bounds.first()
            && bounds.fits(self.block)
            && !(bounds.mode == Mode::Bits24
                && self.block.size > bounds.first()
                && is_master_pointer(memory, bounds, self.block))
    }

    /// Whether this is a resource in ROM, or the like: the master pointer is in the zone, but the
    /// block is not.
    pub fn is_foreign_to<M: Memory + ?Sized>(self, memory: &M, bounds: Bounds) -> bool {
        !(bounds.start..bounds.end()).contains(&self.block.at)
            && (bounds.handle_of(self.block) == self.handle || is_read_only(memory, bounds))
    }
}

/// A disposed handle leads to another master pointer, and in 24-bit mode the two before that can
/// pass for a header, the flags of a locked handle serving as its type.
#[cold]
fn is_master_pointer<M: Memory + ?Sized>(memory: &M, bounds: Bounds, header: Block) -> bool {
    Live::follow(memory, bounds.mode, header.at)
        .is_some_and(|live| bounds.handle_of(live.block) == header.at)
}

#[inline(always)]
pub(crate) fn is_read_only<M: Memory + ?Sized>(memory: &M, bounds: Bounds) -> bool {
    let flags = memory.read_u8(bounds.start + zone_header::FLAGS);
    flags.is_ok_and(|flags| ZoneFlags::from_bits_retain(flags).contains(ZoneFlags::READ_ONLY))
}

/// What a handle turns out to be, in the zone that holds its master pointer.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    Live(Live),
    /// Its block is outside the zone, so it is never written.
    Foreign(Live),
    /// Its master pointer is nil, as the last free one's is too.
    Nil,
}

impl Target {
    #[inline]
    pub fn find<M: Memory + ?Sized>(memory: &M, bounds: Bounds, handle: u32) -> Result<Self> {
        let mode = bounds.mode;
        match Live::follow(memory, mode, handle) {
            Some(live) if live.is_in(memory, bounds) => Ok(Self::Live(live)),
            _ if !bounds.holds_master(handle) => Err(bad_handle(handle)),
            Some(live) if live.is_foreign_to(memory, bounds) => Ok(Self::Foreign(live)),
            _ if memory.read_u32(handle).is_ok_and(|master| mode.strip(master) == 0) => {
                Ok(Self::Nil)
            }
            _ => Err(bad_handle(handle)),
        }
    }
}

#[inline(always)]
pub(crate) fn bad_handle(handle: u32) -> Error {
    Error::BadHandle(Handle::new(handle))
}

#[inline(always)]
pub(crate) fn nil_handle(handle: u32) -> Error {
    Error::NilHandle(Handle::new(handle))
}

/// The handle of the block whose contents start at `data`, if that is a block of this zone's.
pub(crate) fn recover<M: Memory + ?Sized>(memory: &M, bounds: Bounds, data: u32) -> Option<Live> {
    let at = data.checked_sub(bounds.mode.header_size())?;
    let handle = bounds.handle_of(Block::read(memory, bounds.mode, at).ok()?);
    match Target::find(memory, bounds, handle) {
        Ok(Target::Live(live) | Target::Foreign(live)) if live.block.at == at => Some(live),
        _ => None,
    }
}

/// Stores a handle's flag byte.
#[inline(always)]
pub(crate) fn write_state<M: Memory + ?Sized>(
    memory: &mut M,
    mode: Mode,
    live: Live,
    state: HandleState,
) -> Result<()> {
    Ok(memory.write_u8(live.block.state_address(mode, live.handle), state.bits())?)
}

/// `write_state` for a foreign block, whose header is as good as ROM.
pub(crate) fn write_foreign_state<M: Memory + ?Sized>(
    memory: &mut M,
    mode: Mode,
    live: Live,
    state: HandleState,
) -> Result<()> {
    if mode == Mode::Bits24 { write_state(memory, mode, live, state) } else { Ok(()) }
}
