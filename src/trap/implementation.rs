//! Any Memory Manager at all, as scripts and tests see it.

use super::{Outcome, Registers};
use crate::memory::Memory;

/// A Memory Manager of your own, for playing scripts on and for the module `testing`.
pub trait Implementation {
    /// The trap words that it has. Flag bits are ignored.
    fn traps(&self) -> &[u16];

    /// Serves a trap, with the trap dispatcher's conventions: see [`Registers`]. To have the guest's
    /// grow-zone function or purge warning run, answer [`Outcome::Callback`].
    fn trap(&mut self, memory: &mut dyn Memory, word: u16, registers: &mut Registers) -> Outcome;

    /// Goes on with the trap whose callback has returned `result`. Only one that calls back needs it.
    fn resume(
        &mut self,
        memory: &mut dyn Memory,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        let _ = (memory, result, registers);
        Outcome::NotOurs
    }

    /// Gives up the trap whose callback never returned. False if it cannot.
    fn abandon(&mut self, memory: &mut dyn Memory) -> bool {
        let _ = memory;
        false
    }
}
