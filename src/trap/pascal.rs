//! Pascal stack frames: those of traps that we serve, and those of callbacks that we make.

use crate::layout::Mode;
use crate::manager::Callback;
use crate::memory::{BusError, Memory};

/// The stack from some stack pointer up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stack {
    pub sp: u32,
    pub mode: Mode,
}

impl Stack {
    fn at(self, offset: u32) -> u32 {
        self.mode.strip(self.sp.wrapping_add(offset))
    }

    pub fn word<M: Memory + ?Sized>(self, memory: &M, offset: u32) -> Result<u16, BusError> {
        memory.read_u16(self.at(offset))
    }

    pub fn long<M: Memory + ?Sized>(self, memory: &M, offset: u32) -> Result<u32, BusError> {
        memory.read_u32(self.at(offset))
    }

    /// The address in a `VAR` argument.
    pub fn var<M: Memory + ?Sized>(self, memory: &M, offset: u32) -> Result<u32, BusError> {
        Ok(self.mode.strip(self.long(memory, offset)?))
    }

    pub fn set_long<M: Memory + ?Sized>(
        self,
        memory: &mut M,
        offset: u32,
        value: u32,
    ) -> Result<(), BusError> {
        memory.write_u32(self.at(offset), value)
    }

    pub fn push<M: Memory + ?Sized>(&mut self, memory: &mut M, value: u32) -> Result<(), BusError> {
        self.sp = self.sp.wrapping_sub(4);
        self.set_long(memory, 0, value)
    }

    /// Pushes what a callback finds on entry: room for any result, its argument, and where to return.
    pub fn push_call<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        callback: Callback,
        return_address: u32,
    ) -> Result<(), BusError> {
        if callback.has_result() {
            self.push(memory, 0)?;
        }
        self.push(memory, callback.argument())?;
        self.push(memory, return_address)
    }
}
