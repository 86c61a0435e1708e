//! What the calls that only read a block or change its flags need to know of a handle.

use crate::error::Result;
use crate::layout::{HandleState, Live, Mode};
use crate::memory::Memory;

/// Who made a handle's block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The Memory Manager, in the zone that has the master pointer.
    Own,
    /// Someone else, outside that zone: a resource in ROM.
    Outside,
    /// A program, by putting the address of a block in a variable of its own.
    Fake,
}

/// The header that a handle leads to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    pub live: Live,
    pub mode: Mode,
    pub origin: Origin,
}

impl Header {
    pub fn data(self) -> u32 {
        self.live.block.data(self.mode)
    }

    pub fn size(self) -> u32 {
        self.live.block.logical_size(self.mode)
    }

    pub fn write_state<M: Memory + ?Sized>(self, memory: &mut M, state: HandleState) -> Result<()> {
        if self.mode == Mode::Bits32 && self.live.block.is_in_rom() {
            return Ok(());
        }
        let written = self.live.write_state(memory, self.mode, state);
        // A write to ROM is lost, whether or not the bus complains of it.
        if self.origin == Origin::Own { Ok(written?) } else { Ok(()) }
    }
}
