//! A guest that does random things, under a referee's eye.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::operation::{Kind, Operation};
use super::referee::{Level, Referee, read};
use super::violation::{Checked, Violation, require};
use crate::manager::{Debugging, MemoryManager};
use crate::memory::{Memory, Ptr, ReadOnly};
use crate::options::Policy;
use crate::trap::{Implementation, Outcome, Registers, TrapServer, words};

/// Any even, nonzero address will do for the model's callbacks.
pub(super) const ROUTINE: u32 = 0x1234;

/// Makes random calls, and checks each against what RAM and its own picture of the blocks say.
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) referee: Referee,
    pub(super) stack_pointer: u32,
    /// Whether callbacks keep to the rules, and arguments to what Apple's pages define.
    pub(super) is_polite: bool,
    /// How many more calls the callbacks under this operation may make.
    pub(super) nested_calls_left: u32,
    /// The handle that was last disposed of.
    pub(super) disposed: u32,
    /// What has been done, as a script's statements, if that is wanted; and its names for blocks.
    pub(super) script: Option<Vec<String>>,
    pub(super) names: BTreeMap<u32, String>,
    fill: u8,
    /// The host address of the first manager used, and whether another has been since.
    first_manager: Option<usize>,
    is_shared: bool,
}

/// Maczone, or something around it, as any other implementation.
pub(super) struct Served<'a, S>(pub &'a mut S);

impl<S: TrapServer> Implementation for Served<'_, S> {
    fn traps(&self) -> &[u16] {
        words::WORDS
    }

    fn trap(&mut self, memory: &mut dyn Memory, word: u16, registers: &mut Registers) -> Outcome {
        self.0.trap(memory, word, registers)
    }

    fn resume(
        &mut self,
        memory: &mut dyn Memory,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        self.0.resume(memory, result, registers)
    }

    fn abandon(&mut self, memory: &mut dyn Memory) -> bool {
        self.0.abandon(memory)
    }
}

impl Model {
    /// A model of the current zone, in which it installs its own callbacks. It allocates in the system
    /// zone and temporary memory too. Blocks that are there already are left out of it.
    pub fn new<M: Memory + ?Sized>(
        manager: &mut MemoryManager,
        memory: &mut M,
    ) -> Result<Self, Violation> {
        manager.set_grow_zone(memory, Ptr::new(ROUTINE))?;
        manager.set_purge_proc(memory, Ptr::new(ROUTINE))?;
        let memory = &ReadOnly(&*memory);
        let temporary = manager.temporary_start(memory).unwrap_or(0);
        let mut referee = Referee::new(Level::SoundHeap, manager.options(), memory, temporary)?;
        referee.is_maczone = true;
        Ok(Self::with(referee, manager.stack_pointer().address()))
    }

    pub(super) fn with(referee: Referee, stack_pointer: u32) -> Self {
        Self {
            is_polite: !referee.is_maczone,
            referee,
            stack_pointer,
            nested_calls_left: 0,
            disposed: 0,
            script: None,
            names: BTreeMap::new(),
            fill: 0,
            first_manager: None,
            is_shared: false,
        }
    }

    /// Carries out an operation, and checks it: at its end, and at each callback. Several servers on
    /// one memory may take turns.
    pub fn apply<S: TrapServer, M: Memory + ?Sized>(
        &mut self,
        server: &mut S,
        mut memory: &mut M,
        operation: Operation,
    ) -> Result<(), Violation> {
        let (manager, referee) = (server.manager(), &mut self.referee);
        // A manager that has not seen another's changes may miss a neighbour, which is harmless.
        let identity = core::ptr::from_mut(manager).addr();
        self.is_shared |= *self.first_manager.get_or_insert(identity) != identity;
        (referee.options, referee.scrambles) =
            (manager.options(), manager.debugging().contains(Debugging::SCRAMBLE));
        referee.look_between_calls(&memory)?;
        referee.expects_merging = referee.options.policy == Policy::Fast
            && !self.is_shared
            && !referee.picture.zones[0].has_unmerged();
        self.begin(&mut Served(server), &mut memory, operation)?;
        Ok(server.manager().check(memory).map(drop)?)
    }

    pub(super) fn begin(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        operation: Operation,
    ) -> Checked {
        self.nested_calls_left = 12;
        self.step(subject, memory, operation)
    }

    pub(super) fn step(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        operation: Operation,
    ) -> Checked {
        match operation.kind {
            Kind::Trap(word) => self.call(subject, memory, word, operation),
            Kind::Edit(_) if self.is_polite => Ok(()),
            Kind::Edit(edit) => {
                self.referee.note_interference();
                self.edit(memory, edit, operation)?;
                self.referee.look_again(memory).map_err(|Violation(what)| {
                    Violation(format!("after the guest's edit {edit:?}: {what}"))
                })
            }
        }
    }

    /// Fills a block with fresh bytes. `place` is how a script names its start.
    pub(super) fn paint(
        &mut self,
        memory: &mut dyn Memory,
        place: &str,
        address: u32,
        len: usize,
    ) -> Checked {
        self.fill = self.fill.wrapping_add(53);
        let bytes: Vec<_> =
            (0..len).map(|index| self.fill.wrapping_add((index * 7 + index / 251) as u8)).collect();
        memory.write_bytes(address, &bytes)?;
        require!(
            read(memory, address, len as u32)? == bytes,
            "the {len:#x} bytes written at {address:#x} read back as others"
        );
        if len > 0 && self.script.is_some() {
            self.log(format!(
                "poke {place} {}",
                bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>()
            ));
        }
        Ok(())
    }

    pub(super) fn log(&mut self, statement: String) {
        let prefix = if self.referee.depth() > 0 { "and " } else { "" };
        self.script.iter_mut().for_each(|script| script.push(format!("{prefix}{statement}")));
    }
}

/// One of a map's keys; 0 if it has none.
pub(super) fn pick<T>(map: &BTreeMap<u32, T>, choice: u8) -> u32 {
    map.keys().nth(usize::from(choice) % map.len().max(1)).copied().unwrap_or(0)
}
