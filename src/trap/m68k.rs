//! The adapter for the `m68k` crate.

use m68k::core::memory::BusFault;
use m68k::{AddressBus, CpuCore};

use super::Cpu;
use crate::memory::{BusError, Lent, Memory};

impl Cpu for CpuCore {
    fn register(&self, number: usize) -> u32 {
        if number < 8 { self.d(number) } else { self.a(number - 8) }
    }

    fn set_register(&mut self, number: usize, value: u32) {
        if number < 8 { self.set_d(number, value) } else { self.set_a(number - 8, value) }
    }

    fn pc(&self) -> u32 {
        self.pc
    }

    fn set_pc(&mut self, pc: u32) {
        self.pc = pc;
        self.invalidate_prefetch();
    }

    fn ccr(&self) -> u8 {
        self.get_ccr()
    }

    fn set_ccr(&mut self, ccr: u8) {
        Self::set_ccr(self, ccr);
    }

    fn active_stack(&self) -> u8 {
        u8::from(self.is_supervisor()) + u8::from(self.is_supervisor() && self.m_flag != 0)
    }
}

/// An `m68k` bus as [`Memory`], through its `try_` accesses. A bus that can copy blocks quickly
/// does better to implement [`Memory`] itself.
#[derive(Debug)]
pub struct M68kBus<'a, B: ?Sized>(Lent<'a, B>);

impl<'a, B: AddressBus + ?Sized> M68kBus<'a, B> {
    /// Borrows the bus for the length of a call.
    pub fn new(bus: &'a mut B) -> Self {
        Self(Lent::new(bus))
    }
}

fn bus_error(fault: BusFault) -> BusError {
    BusError::new(fault.address)
}

impl<B: AddressBus + ?Sized> Memory for M68kBus<'_, B> {
    fn read_u8(&self, address: u32) -> Result<u8, BusError> {
        self.0.owner().try_read_byte(address).map_err(bus_error)
    }

    fn write_u8(&mut self, address: u32, value: u8) -> Result<(), BusError> {
        self.0.owner().try_write_byte(address, value).map_err(bus_error)
    }

    fn read_u16(&self, address: u32) -> Result<u16, BusError> {
        self.0.owner().try_read_word(address).map_err(bus_error)
    }

    fn write_u16(&mut self, address: u32, value: u16) -> Result<(), BusError> {
        self.0.owner().try_write_word(address, value).map_err(bus_error)
    }

    fn read_u32(&self, address: u32) -> Result<u32, BusError> {
        self.0.owner().try_read_long(address).map_err(bus_error)
    }

    fn write_u32(&mut self, address: u32, value: u32) -> Result<(), BusError> {
        self.0.owner().try_write_long(address, value).map_err(bus_error)
    }
}
