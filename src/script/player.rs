//! Playing a script through the trap interface, as an emulator would.

use std::collections::{HashMap, VecDeque};

use super::ledger::Ledger;
use super::machine::{MAX_MAPPED, ScriptMemory};
use super::statement::{
    Action, Base, Call, Data, Machine, Name, Routine, STACK_GAP, Statement, Value,
};
use super::{Allocation, Line, MAX_LINE, NO_MEMORY, ScriptError, answers};
use crate::error::Error;
use crate::layout::Mode;
use crate::manager::{Debugging, MacBuilder, MemoryManager};
use crate::memory::{Memory, Observed, Ptr};
use crate::options::{Options, Policy};
use crate::rom_family::RomFamily;
use crate::trap::{Callback, Implementation, Outcome, Registers, words};

/// What sort of text an answer is, which decides how it is compared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Shape {
    #[default]
    Items,
    Bytes,
    /// The blocks of the zone at this address.
    Heap(u32),
}

/// What a line answered.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Played {
    /// What follows `=>`, for a statement that has an answer.
    pub answer: Option<String>,
    /// What follows `>` on each callback line.
    pub callbacks: Vec<String>,
    /// Why the call failed, or the latest of those that its callbacks made.
    pub error: Option<Error>,
    pub(super) shape: Shape,
}

/// The machine that a script runs on.
#[derive(Debug)]
pub struct Player {
    policy: Option<Policy>,
    rom: Option<RomFamily>,
    debugging: Debugging,
    manager: MemoryManager,
    memory: ScriptMemory,
    stack_pointer: u32,
    names: HashMap<Name, u32>,
    ledger: Option<Ledger>,
    /// The lines that say what the grow-zone function, and the purge warning, will do. Each has
    /// whether it starts another call of it.
    queues: [VecDeque<(bool, Line)>; 2],
    queued_last: Routine,
    callbacks: Vec<String>,
}

/// What serves the traps, if maczone does not.
type Other<'a> = Option<&'a mut dyn Implementation>;
type Playing<T> = Result<T, String>;

impl Default for Player {
    fn default() -> Self {
        Self::new()
    }
}

impl Player {
    /// A player with no machine yet: a script's first statement makes one.
    pub fn new() -> Self {
        Self {
            policy: None,
            rom: None,
            debugging: Debugging::empty(),
            manager: MemoryManager::new(Options::new()),
            memory: ScriptMemory::default(),
            stack_pointer: 0,
            names: HashMap::new(),
            ledger: None,
            queues: Default::default(),
            queued_last: Routine::GrowZone,
            callbacks: Vec::new(),
        }
    }

    /// Overrides the policy of `machine` lines.
    #[must_use]
    pub fn policy(self, policy: Policy) -> Self {
        Self { policy: Some(policy), ..self }
    }

    /// Overrides the family of ROMs of `machine` lines.
    #[must_use]
    pub fn rom(self, rom: RomFamily) -> Self {
        Self { rom: Some(rom), ..self }
    }

    /// Keeps track of which line allocates each block, for [`allocations`](Self::allocations).
    #[must_use]
    pub fn track_allocations(self) -> Self {
        Self { ledger: Some(Ledger::default()), ..self }
    }

    /// The blocks that calls on this machine have allocated and nothing has freed, by line.
    pub fn allocations(&self) -> Vec<Allocation> {
        self.ledger
            .as_ref()
            .map_or_else(Vec::new, |ledger| ledger.outstanding(&self.manager, &self.memory))
    }

    /// Adds debugging modes to those of `machine` lines.
    #[must_use]
    pub fn debugging(self, debugging: Debugging) -> Self {
        Self { debugging, ..self }
    }

    /// The machine's memory.
    pub fn memory(&self) -> &ScriptMemory {
        &self.memory
    }

    /// The machine's manager.
    pub fn manager(&mut self) -> &mut MemoryManager {
        &mut self.manager
    }

    /// Plays a line. A failed call is an answer; an error is a statement that cannot be carried out.
    pub fn play(&mut self, line: &Line) -> Result<Played, ScriptError> {
        self.play_with(line, &mut None)
    }

    /// Plays a line with another Memory Manager in maczone's place. `machine` lines still lay out RAM.
    pub fn play_on(
        &mut self,
        line: &Line,
        implementation: &mut dyn Implementation,
    ) -> Result<Played, ScriptError> {
        self.play_with(line, &mut Some(implementation))
    }

    /// The machine's manager and its memory, to change.
    pub fn parts(&mut self) -> (&mut MemoryManager, &mut ScriptMemory) {
        (&mut self.manager, &mut self.memory)
    }

    fn play_with(&mut self, line: &Line, other: &mut Other<'_>) -> Result<Played, ScriptError> {
        let mut played = Played::default();
        if let Some(statement) = line.parse() {
            let answer = self.execute(line, &statement, &mut played.shape, other);
            played.answer = answer.map_err(|cause| ScriptError { line: line.number(), cause })?;
            played.callbacks = std::mem::take(&mut self.callbacks);
            played.error = self.manager.take_error();
        }
        Ok(played)
    }

    fn execute(
        &mut self,
        line: &Line,
        statement: &Statement,
        shape: &mut Shape,
        other: &mut Other<'_>,
    ) -> Playing<Option<String>> {
        Ok(Some(match statement {
            Statement::Machine(machine) => return self.boot(*machine).map(|()| None),
            Statement::Act(Action::Call(call)) => {
                let answer = self.call(line, call, other)?;
                self.queues.iter_mut().for_each(VecDeque::clear);
                answer
            }
            Statement::Act(action) => return self.act(line, action, other).map(|()| None),
            Statement::Queue(routine, _) => {
                self.queued_last = routine.unwrap_or(self.queued_last);
                let queue = &mut self.queues[self.queued_last as usize];
                queue.try_reserve(1).map_err(|_| NO_MEMORY)?;
                queue.push_back((routine.is_some(), line.clone()));
                return Ok(None);
            }
            Statement::Peek(address, count) => {
                let (address, mut bytes) = (self.address(address)?, vec![0; *count as usize]);
                self.memory
                    .read_bytes(address, &mut bytes)
                    .map_err(|_| self.outside("peek", address))?;
                *shape = Shape::Bytes;
                answers::hex(&bytes)
            }
            Statement::Heap(address) => {
                let zone = self.address(address)?;
                let text = answers::heap(&self.memory, self.mode(), zone);
                *shape = Shape::Heap(zone);
                if text.len() > MAX_LINE - 1024 {
                    return Err(
                        "this heap would be over the limit of a line; use `digest`".to_owned()
                    );
                }
                text
            }
            Statement::Digest(address) => {
                let text = answers::heap(&self.memory, self.mode(), self.address(address)?);
                format!("{:08x}", crc32fast::hash(text.as_bytes()))
            }
        }))
    }

    fn boot(&mut self, machine: Machine) -> Playing<()> {
        let options = machine.options.policy(self.policy.unwrap_or(machine.options.policy));
        let options = options.rom(self.rom.unwrap_or(options.rom));
        options.check().map_err(|error| error.to_string())?;
        let ledger = self.ledger.take().map(|_| Ledger::default());
        *self = Self {
            policy: self.policy,
            rom: self.rom,
            debugging: self.debugging,
            ledger,
            ..Self::new()
        };
        self.memory = ScriptMemory::new(machine.ram)
            .ok_or_else(|| format!("the host has no memory for ram={:x}", machine.ram))?;
        self.stack_pointer = machine.ram - STACK_GAP;
        self.manager = MemoryManager::new(options);
        if machine.ready {
            let built = MacBuilder::new(machine.ram.saturating_sub(options.globals_base))
                .build(&mut self.memory, options);
            self.manager = built
                .map_err(|_| format!("ram={:x} is too little for a ready Mac", machine.ram))?;
            self.stack_pointer = self.manager.stack_pointer().address();
        }
        if machine.is_hooked {
            self.manager.return_hooks();
        }
        self.manager.set_temporary_zone(Ptr::new(machine.temporary_zone));
        self.manager.set_debugging(machine.debugging | self.debugging);
        Ok(())
    }

    fn act(&mut self, line: &Line, action: &Action, other: &mut Other<'_>) -> Playing<()> {
        match *action {
            Action::Call(ref call) => self.call(line, call, other).map(drop),
            Action::Poke(ref address, ref data) => {
                let mut bytes = Vec::new();
                for item in data {
                    match item {
                        Data::Bytes(run) => bytes.extend_from_slice(run),
                        Data::Long(value) => bytes.extend(self.value(value)?.to_be_bytes()),
                    }
                }
                let address = self.address(address)?;
                self.memory.write_bytes(address, &bytes).map_err(|_| self.outside("poke", address))
            }
            Action::Map(address, len) if len <= MAX_MAPPED && self.memory.map(address, len) => {
                Ok(())
            }
            Action::Map(..) => {
                Err(format!("`map` is over its limit of {} MiB in all", MAX_MAPPED >> 20))
            }
            Action::Return(_) | Action::Abandon => Ok(()),
        }
    }

    fn call(&mut self, line: &Line, call: &Call, other: &mut Other<'_>) -> Playing<String> {
        let mut values = [0, 0, 0, self.stack_pointer];
        for (value, given) in values.iter_mut().zip(&call.registers) {
            *value = given.as_ref().map_or(Ok(*value), |given| self.value(given))?;
        }
        let [d0, mut a0, a1, mut sp] = values;
        let (outer_stack, variable) = (self.stack_pointer, self.mode().strip(sp.wrapping_sub(4)));
        let mut first_argument = None;
        if let Some((signature, given)) = &call.named {
            let values =
                given.iter().map(|given| given.as_ref().map_or(Ok(0), |given| self.value(given)));
            let values = values.collect::<Playing<Vec<_>>>()?;
            let frame = signature.frame(&values, variable);
            sp = variable.wrapping_sub(frame.len() as u32);
            self.memory.write_bytes(sp, &frame).map_err(|_| self.outside("the stack", sp))?;
            if call.word == words::INIT_ZONE {
                (a0, first_argument) = (sp, values.first().copied());
            }
            // Calls made by its callbacks must not build their frames over this one.
            self.stack_pointer = sp;
        }
        let mut results = None;
        for word in call.prelude.into_iter().chain([call.word]) {
            results = self.trap(word, Registers::new(d0, a0, a1, sp), other)?;
        }
        self.stack_pointer = outer_stack;
        let Some(results) = results else { return Ok(answers::ABANDONED.to_owned()) };
        let gives_address = answers::returns_a0(call.word) && !gives_size(call.word);
        let on_stack = answers::stack_result(&self.memory, self.mode(), sp, &results);
        let result = first_argument.or(on_stack).unwrap_or(if gives_address {
            results.a0
        } else {
            results.d0
        });
        self.names.extend(call.binds.clone().map(|name| (name, result)));
        // Of the functions on the stack, only `TempNewHandle` has this many bytes of arguments.
        let allocates = if on_stack.is_some() {
            results.sp.wrapping_sub(sp) == 10
        } else {
            gives_address && results.d0 == 0
        };
        if let Some(ledger) = self.ledger.as_mut().filter(|_| allocates) {
            ledger.note_result(line, call.word, result);
        }
        let mut answer = answers::trap(&self.memory, self.manager.globals, call.word, sp, &results);
        if call.named.as_ref().is_some_and(|(signature, _)| signature.has_code()) {
            answer +=
                &format!(" code={}", self.memory.read_u16(variable).unwrap_or(0).cast_signed());
        }
        Ok(answer)
    }

    /// The registers after the trap, unless a callback abandoned it.
    fn trap(
        &mut self,
        word: u16,
        mut registers: Registers,
        other: &mut Other<'_>,
    ) -> Playing<Option<Registers>> {
        let mut result = None;
        loop {
            let ledger = &mut self.ledger;
            let memory = &mut Observed::new(&mut self.memory, |event| {
                ledger.iter_mut().for_each(|ledger| ledger.note_event(event))
            });
            let outcome = match (result, other.as_mut()) {
                (None, None) => self.manager.trap(memory, word, &mut registers),
                (None, Some(other))
                    if other
                        .traps()
                        .iter()
                        .any(|&own| words::without_flags(own) == words::without_flags(word)) =>
                {
                    other.trap(memory, word, &mut registers)
                }
                (None, Some(_)) => {
                    return Err(format!("the implementation does not have the trap ${word:x}"));
                }
                (Some(Some(result)), None) => self.manager.resume(memory, result, &mut registers),
                (Some(Some(result)), Some(other)) => other.resume(memory, result, &mut registers),
                (Some(None), other) => {
                    match other {
                        Some(other) => other.abandon(memory),
                        None => self.manager.abandon(memory),
                    };
                    return Ok(None);
                }
            };
            let (Outcome::Callback(callback) | Outcome::Hook(callback)) = outcome else {
                return Ok(Some(registers));
            };
            result = Some(self.call_back(callback, other)?);
        }
    }

    /// What the routine returns; `None` if it never does.
    fn call_back(&mut self, callback: Callback, other: &mut Other<'_>) -> Playing<Option<u32>> {
        self.callbacks.push(answers::callback(callback));
        let routine = if callback.has_result() { Routine::GrowZone } else { Routine::PurgeWarning };
        let queue = &mut self.queues[routine as usize];
        let count = queue.iter().skip(1).take_while(|(starts, _)| !starts).count() + 1;
        let lines: Vec<_> = queue.drain(..count.min(queue.len())).collect();
        let mut result = Some(u32::from(!lines.is_empty()));
        for (_, line) in &lines {
            match line.parse() {
                Some(Statement::Queue(_, Action::Return(value))) => result = Some(value),
                Some(Statement::Queue(_, Action::Abandon)) => result = None,
                Some(Statement::Queue(_, action)) => self.act(line, &action, other)?,
                _ => {}
            }
        }
        Ok(result)
    }

    fn mode(&self) -> Mode {
        self.manager.mode()
    }

    fn value(&self, value: &Value) -> Playing<u32> {
        let follow = |address: u32| {
            let long = self.memory.read_u32(self.mode().strip(address));
            long.map(|long| self.mode().strip(long)).map_err(|_| self.outside("`*`", address))
        };
        let base = match &value.base {
            Base::Number(number) => *number,
            Base::Global(global) => follow(self.manager.globals.at(*global))?,
            Base::GlobalAddress(global) => self.manager.globals.at(*global),
            Base::Name(name) => *self
                .names
                .get(name)
                .ok_or("a name here has no value: the call that binds it was never made")?,
        };
        Ok(if value.deref { follow(base)? } else { base }.wrapping_add(value.offset))
    }

    fn address(&self, value: &Value) -> Playing<u32> {
        self.value(value).map(|address| self.mode().strip(address))
    }

    fn outside(&self, what: &str, address: u32) -> String {
        format!(
            "{what} at {address:x} goes outside RAM, which ends at {:x}",
            self.memory.ram().len()
        )
    }
}

/// These two return A0 as well, but their result proper is in D0.
fn gives_size(word: u16) -> bool {
    [words::MAX_MEM, words::PURGE_SPACE]
        .map(words::without_flags)
        .contains(&words::without_flags(word))
}
