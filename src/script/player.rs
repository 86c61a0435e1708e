//! Playing a script through the trap interface, as an emulator would.

use std::collections::VecDeque;

use super::machine::{MAX_MAPPED, ScriptMemory};
use super::statement::{Action, Base, Call, Machine, Routine, STACK_GAP, Statement, Value};
use super::{Line, MAX_LINE, ScriptError, answers};
use crate::error::Error;
use crate::layout::Mode;
use crate::manager::{Debugging, MacBuilder, MemoryManager};
use crate::memory::Memory;
use crate::options::{Options, Policy};
use crate::trap::{Callback, Outcome, Registers, words};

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
    /// The zone of a `heap` statement.
    pub(super) zone: Option<u32>,
}

/// The machine that a script runs on.
#[derive(Debug)]
pub struct Player {
    policy: Option<Policy>,
    debugging: Debugging,
    manager: MemoryManager,
    memory: ScriptMemory,
    stack_pointer: u32,
    names: Vec<Option<u32>>,
    /// What each call of the grow-zone function, and of the purge warning, will do.
    queues: [VecDeque<Vec<Action>>; 2],
    queued_last: Routine,
    callbacks: Vec<String>,
}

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
            debugging: Debugging::empty(),
            manager: MemoryManager::new(Options::new()),
            memory: ScriptMemory::default(),
            stack_pointer: 0,
            names: Vec::new(),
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
        let mut played = Played::default();
        if let Some(statement) = &line.statement {
            let answer = self.execute(statement, &mut played.zone);
            played.answer = answer.map_err(|cause| ScriptError { line: line.number, cause })?;
            played.callbacks = std::mem::take(&mut self.callbacks);
            played.error = self.manager.take_error();
        }
        Ok(played)
    }

    fn execute(
        &mut self,
        statement: &Statement,
        zone: &mut Option<u32>,
    ) -> Playing<Option<String>> {
        Ok(Some(match statement {
            Statement::Machine(machine) => return self.boot(*machine).map(|()| None),
            Statement::Act(Action::Call(call)) => {
                let answer = self.call(call)?;
                self.queues.iter_mut().for_each(VecDeque::clear);
                answer
            }
            Statement::Act(action) => return self.act(action).map(|()| None),
            Statement::Queue(routine, action) => {
                self.queued_last = routine.unwrap_or(self.queued_last);
                let queue = &mut self.queues[self.queued_last as usize];
                match queue.back_mut() {
                    Some(actions) if routine.is_none() => actions.push(action.clone()),
                    _ => queue.push_back(vec![action.clone()]),
                }
                return Ok(None);
            }
            Statement::Peek(address, count) => {
                let (address, mut bytes) = (self.address(*address)?, vec![0; *count as usize]);
                self.memory
                    .read_bytes(address, &mut bytes)
                    .map_err(|_| self.outside("peek", address))?;
                answers::hex(&bytes)
            }
            Statement::Heap(address) => {
                let text =
                    answers::heap(&self.memory, self.mode(), *zone.insert(self.address(*address)?));
                if text.len() > MAX_LINE - 1024 {
                    return Err(
                        "this heap would be over the limit of a line; use `digest`".to_owned()
                    );
                }
                text
            }
            Statement::Digest(address) => {
                let text = answers::heap(&self.memory, self.mode(), self.address(*address)?);
                format!("{:08x}", crc32fast::hash(text.as_bytes()))
            }
        }))
    }

    fn boot(&mut self, machine: Machine) -> Playing<()> {
        let options = machine.options.policy(self.policy.unwrap_or(machine.options.policy));
        *self = Self { policy: self.policy, debugging: self.debugging, ..Self::new() };
        self.memory = ScriptMemory::new(machine.ram);
        self.stack_pointer = machine.ram - STACK_GAP;
        self.manager = MemoryManager::new(options);
        if machine.ready {
            let built = MacBuilder::new(machine.ram).build(&mut self.memory, options);
            self.manager = built
                .map_err(|_| format!("ram={:x} is too little for a ready Mac", machine.ram))?;
            self.stack_pointer = self.manager.stack_pointer().address();
        }
        self.manager.set_debugging(machine.debugging | self.debugging);
        Ok(())
    }

    fn act(&mut self, action: &Action) -> Playing<()> {
        match *action {
            Action::Call(ref call) => self.call(call).map(drop),
            Action::Poke(address, ref bytes) => {
                let address = self.address(address)?;
                self.memory.write_bytes(address, bytes).map_err(|_| self.outside("poke", address))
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

    fn call(&mut self, call: &Call) -> Playing<String> {
        let mut values = [0, 0, 0, self.stack_pointer];
        for (value, given) in values.iter_mut().zip(call.registers) {
            *value = given.map_or(Ok(*value), |given| self.value(given))?;
        }
        let [d0, a0, a1, sp] = values;
        let mut results = None;
        for word in call.prelude.into_iter().chain([call.word]) {
            results = self.trap(word, Registers::new(d0, a0, a1, sp))?;
        }
        let Some(results) = results else { return Ok(answers::ABANDONED.to_owned()) };
        if let Some(name) = call.binds {
            let in_register = if answers::returns_a0(call.word) && !gives_size(call.word) {
                results.a0
            } else {
                results.d0
            };
            let result = answers::stack_result(&self.memory, self.mode(), sp, &results);
            self.names.resize(self.names.len().max(name as usize + 1), None);
            self.names[name as usize] = Some(result.unwrap_or(in_register));
        }
        Ok(answers::trap(&self.memory, self.mode(), call.word, sp, &results))
    }

    /// The registers after the trap, unless a callback abandoned it.
    fn trap(&mut self, word: u16, mut registers: Registers) -> Playing<Option<Registers>> {
        let mut outcome = self.manager.trap(&mut self.memory, word, &mut registers);
        while let Outcome::Callback(callback) = outcome {
            let Some(result) = self.call_back(callback)? else {
                self.manager.abandon(&mut self.memory);
                return Ok(None);
            };
            outcome = self.manager.resume(&mut self.memory, result, &mut registers);
        }
        Ok(Some(registers))
    }

    fn call_back(&mut self, callback: Callback) -> Playing<Option<u32>> {
        self.callbacks.push(answers::callback(callback));
        let routine = if callback.has_result() { Routine::GrowZone } else { Routine::PurgeWarning };
        let Some(actions) = self.queues[routine as usize].pop_front() else { return Ok(Some(0)) };
        let mut result = Some(1);
        for action in &actions {
            match action {
                Action::Return(value) => result = Some(*value),
                Action::Abandon => result = None,
                _ => self.act(action)?,
            }
        }
        Ok(result)
    }

    fn mode(&self) -> Mode {
        self.manager.mode()
    }

    fn value(&self, value: Value) -> Playing<u32> {
        let follow = |address: u32| {
            let long = self.memory.read_u32(self.mode().strip(address));
            long.map(|long| self.mode().strip(long)).map_err(|_| self.outside("`*`", address))
        };
        let base = match value.base {
            Base::Number(number) => number,
            Base::Global(address) => follow(address)?,
            Base::Name(name) => {
                let value = self.names.get(name as usize).copied().flatten();
                value.ok_or("a name here has no value: the call that binds it was never made")?
            }
        };
        Ok(if value.deref { follow(base)? } else { base }.wrapping_add(value.offset))
    }

    fn address(&self, value: Value) -> Playing<u32> {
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
