//! Running maczone beside an implementation, from the same RAM.

use alloc::format;
use alloc::vec::Vec;

use super::referee::{Walked, read};
use super::violation::{Checked, Violation, require, same};
use crate::inspect::find_zones;
use crate::layout::zone_header;
use crate::manager::MemoryManager;
use crate::memory::Memory;
use crate::trap::{Implementation, Outcome, Registers, words};

pub(super) struct Twin<'a> {
    pub subject: &'a mut dyn Implementation,
    /// `None` below the level at which it is wanted.
    pub manager: Option<MemoryManager>,
    pub ram_size: u32,
    pub call: alloc::string::String,
    /// The first difference.
    pub difference: Option<Violation>,
}

impl Twin<'_> {
    fn both(
        &mut self,
        memory: &mut dyn Memory,
        registers: &mut Registers,
        step: impl Fn(&mut dyn Implementation, &mut dyn Memory, &mut Registers) -> Outcome,
    ) -> Outcome {
        let Some(manager) = &mut self.manager else { return step(self.subject, memory, registers) };
        let (mut ram, mut ours) = (read(memory, 0, self.ram_size).unwrap_or_default(), *registers);
        let expected = step(&mut super::model::Served(manager), &mut ram, &mut ours);
        let outcome = step(self.subject, memory, registers);
        let compared =
            compare((&ram, ours, expected), (memory, *registers, outcome), manager.mode());
        if let (Err(Violation(what)), None) = (compared, &self.difference) {
            self.difference = Some(Violation(format!("{}: as in the ROM, {what}", self.call)));
        }
        outcome
    }
}

fn compare(
    ours: (&Vec<u8>, Registers, Outcome),
    theirs: (&dyn Memory, Registers, Outcome),
    machine: crate::Mode,
) -> Checked {
    require!(ours.2 == theirs.2, "expected {:x?}, got {:x?}", ours.2, theirs.2);
    if ours.2 == Outcome::Done {
        same("D0", ours.1.d0, theirs.1.d0)?;
        same("A0", ours.1.a0, theirs.1.a0)?;
    }
    for start in find_zones(ours.0).iter().map(|zone| zone.start.address()) {
        let [expected, got] = [ours.0, theirs.0].map(|memory| Walked::read(memory, start, machine));
        if let Some((expected, got)) =
            expected?.blocks.iter().zip(&got?.blocks).find(|(a, b)| a != b)
        {
            require!(false, "expected the block {expected:x?}, got {got:x?}");
        }
        let fields = [
            ("bkLim", zone_header::BK_LIM),
            ("purgePtr", zone_header::PURGE_PTR),
            ("hFstFree", zone_header::H_FST_FREE),
            ("allocPtr", zone_header::ALLOC_PTR),
        ];
        for (name, offset) in fields {
            same(name, ours.0.read_u32(start + offset)?, theirs.0.read_u32(start + offset)?)?;
        }
    }
    Ok(())
}

impl Implementation for Twin<'_> {
    fn traps(&self) -> &[u16] {
        self.subject.traps()
    }

    fn trap(&mut self, memory: &mut dyn Memory, word: u16, registers: &mut Registers) -> Outcome {
        self.call = format!(
            "{} with D0={:#x} A0={:#x}",
            words::name(word).unwrap_or_default(),
            registers.d0,
            registers.a0
        );
        self.both(memory, registers, |each, memory, registers| each.trap(memory, word, registers))
    }

    fn resume(
        &mut self,
        memory: &mut dyn Memory,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        self.both(memory, registers, |each, memory, registers| {
            each.resume(memory, result, registers)
        })
    }
}
