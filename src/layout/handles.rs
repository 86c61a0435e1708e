//! From a handle to its block and back. A block is real if its master pointer points to it: anyone
//! who moves or frees a block changes that, but may leave the old header behind.

use super::{Block, Bounds, HandleState, Mode};
use crate::error::{FaultKind, Result};
use crate::memory::{BusError, Memory};

/// A handle and the header that its master pointer leads to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Live {
    pub handle: u32,
    pub block: Block,
    pub state: HandleState,
}

impl Live {
    /// Follows a master pointer to whatever lies there, read as a header of format `mode`.
    pub fn follow<M: Memory + ?Sized>(
        memory: &M,
        handle: u32,
        mode: Mode,
        machine: Mode,
    ) -> Option<Self> {
        let master = memory.read_u32(handle).ok()?;
        let at = mode.strip(machine.strip(master)).checked_sub(mode.header_size())?;
        let block = Block::read(memory, mode, at).ok()?;
        ((at | handle) & 1 == 0).then(|| Self { handle, block, state: block.state(mode, master) })
    }

    #[inline]
    pub fn write_state<M: Memory + ?Sized>(
        self,
        memory: &mut M,
        mode: Mode,
        state: HandleState,
    ) -> Result<(), BusError> {
        memory.write_u8(self.block.state_address(mode, self.handle), state.bits())
    }
}

impl Bounds {
    /// The handle that a relocatable block's header names.
    #[inline]
    pub fn handle_of(self, block: Block) -> u32 {
        self.strip(self.start.wrapping_add(block.link))
    }

    /// A relocatable block's flags, after checking that its master pointer points back.
    #[cfg_attr(not(small), inline(always))]
    pub fn state_of<M: Memory + ?Sized>(self, memory: &M, block: Block) -> Result<HandleState> {
        let handle = self.handle_of(block);
        if !self.holds_long(handle) {
            return Err(FaultKind::RelativeHandle.at(block.at));
        }
        let master = memory.read_u32(handle)?;
        if self.strip(master) != block.data(self.mode) {
            return Err(FaultKind::MasterPointer.at(block.at));
        }
        Ok(block.state(self.mode, master))
    }

    /// The header of a handle of this zone's, if it and the master pointer name each other. That
    /// is enough to read and write its flags.
    #[cfg_attr(not(small), inline(always))]
    pub fn handle_header<M: Memory + ?Sized>(self, memory: &M, handle: u32) -> Option<Live> {
        self.header_of_master(memory, self.holds_long(handle).then_some(handle)?)
    }

    /// The same, for an address that is known to be in the zone.
    #[cfg_attr(not(small), inline(always))]
    pub fn header_of_master<M: Memory + ?Sized>(self, memory: &M, handle: u32) -> Option<Live> {
        let master = memory.read_u32(handle).ok()?;
        let at = self.strip(master).wrapping_sub(self.mode.header_size());
        let block = Block::read(memory, self.mode, self.holds_long(at).then_some(at)?).ok()?;
        let may_be_masters = self.mode == Mode::Bits24 && block.size > self.first();
        (block.is_relocatable()
            && self.handle_of(block) == handle
            && !(may_be_masters && self.is_master_in_use(memory, at)))
        .then(|| Live { handle, block, state: block.state(self.mode, master) })
    }

    /// The block of a handle of this zone's.
    #[cfg_attr(not(small), inline(always))]
    pub fn live<M: Memory + ?Sized>(self, memory: &M, handle: u32) -> Option<Live> {
        self.handle_header(memory, handle).filter(|live| self.fits(live.block))
    }

    /// A disposed handle leads to another master pointer, and in 24-bit mode the two before that
    /// can pass for a header, the flags of a locked handle serving as its type.
    #[cold]
    fn is_master_in_use<M: Memory + ?Sized>(self, memory: &M, address: u32) -> bool {
        Live::follow(memory, address, self.mode, self.mode).is_some_and(|live| {
            live.block.is_relocatable() && self.handle_of(live.block) == address
        })
    }

    /// The header of a resource in ROM, or the like: the master pointer is in this zone, and the
    /// block is not.
    pub fn outside_header<M: Memory + ?Sized>(
        self,
        memory: &M,
        handle: u32,
        machine: Mode,
    ) -> Option<Live> {
        let live = Live::follow(memory, handle, self.mode, machine)?;
        (self.holds_long(handle)
            && (live.block.is_relocatable() || live.block.is_in_rom())
            && !self.spans(live.block.at)
            && (self.handle_of(live.block) == handle || self.is_read_only(memory)))
        .then_some(live)
    }
}
