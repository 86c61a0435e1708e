//! What the dispatcher needs of a CPU core.

use crate::memory::{Lent, MutMemory};

/// All that a CPU core has to offer: its registers.
pub trait Cpu {
    /// D0 to D7 for 0 to 7, then A0 to A7. A7 is the active stack pointer.
    fn register(&self, number: usize) -> u32;
    /// Sets a register, numbered likewise.
    fn set_register(&mut self, number: usize, value: u32);
    /// The address of the next instruction.
    fn pc(&self) -> u32;
    /// Jumps, dropping any prefetched words.
    fn set_pc(&mut self, pc: u32);
    /// The condition codes, XNZVC.
    fn ccr(&self) -> u8;
    /// Sets the condition codes.
    fn set_ccr(&mut self, ccr: u8);

    /// Which stack A7 is: any numbers that tell the user's from the supervisor's and the master's.
    /// A core that never changes mode can leave this out.
    fn active_stack(&self) -> u8 {
        0
    }
}

impl<C: Cpu + ?Sized> Cpu for &Lent<'_, C> {
    fn register(&self, number: usize) -> u32 {
        self.owner().register(number)
    }

    fn set_register(&mut self, number: usize, value: u32) {
        self.owner().set_register(number, value);
    }

    fn pc(&self) -> u32 {
        self.owner().pc()
    }

    fn set_pc(&mut self, pc: u32) {
        self.owner().set_pc(pc);
    }

    fn ccr(&self) -> u8 {
        self.owner().ccr()
    }

    fn set_ccr(&mut self, ccr: u8) {
        self.owner().set_ccr(ccr);
    }

    fn active_stack(&self) -> u8 {
        self.owner().active_stack()
    }
}

/// Lends a CPU that owns its bus as the two things that a [`Dispatcher`](super::Dispatcher) takes:
/// `split(&mut cpu, |cpu, memory| dispatcher.serve(cpu, memory, word))`.
pub fn split<C: Cpu + MutMemory + ?Sized, T>(
    machine: &mut C,
    work: impl for<'a, 'b> FnOnce(&mut &'a Lent<'b, C>, &mut &'a Lent<'b, C>) -> T,
) -> T {
    let lent = Lent::new(machine);
    work(&mut &lent, &mut &lent)
}
