//! Logging a guest's traps as a script that replays to the same answers.
//!
//! The recorder runs the replay as it goes, one step ahead of the guest, on [`Tracing`] memory. So
//! whatever the replay depends on is in the script, whoever wrote it and whenever.

use std::io::{self, Write};

use super::machine::ScriptMemory;
use super::statement::STACK_GAP;
use super::tracing::Tracing;
use super::{MAX_RAM, answers};
use crate::inspect::find_zones;
use crate::layout::{globals, zone_header};
use crate::manager::{Caller, MemoryManager};
use crate::memory::{Memory, Ptr, ReadOnly, Watched};
use crate::options::Policy;
use crate::trap::{Outcome, Registers, TrapFlags, TrapServer, words};

/// A manager that writes each trap it serves, with its answer, to a call script.
///
/// Use it in the manager's place, through [`TrapServer`] or a [`Dispatcher`](crate::trap::Dispatcher).
/// Recording may start at any time between calls. Whatever the guest, or the host through the
/// manager's methods, has written to the heap appears as `poke` statements. Blocks' contents are
/// left out, but for the few bytes that a call looks at.
#[derive(Debug)]
pub struct Recorder<W: Write> {
    manager: MemoryManager,
    replay: MemoryManager,
    replay_memory: ScriptMemory,
    out: W,
    failure: Option<io::Error>,
    /// The zones that there were at the last step.
    zones: Vec<Ptr>,
    /// How many traps the script has begun and not ended.
    open: usize,
    /// The outermost trap's statement.
    statement: String,
    /// The callbacks under it.
    callbacks: Vec<Logged>,
}

/// A callback, as the script has it.
#[derive(Clone, Debug)]
struct Logged {
    /// How many traps were open when it began.
    depth: usize,
    keyword: &'static str,
    statements: Vec<String>,
    answer: String,
}

impl<W: Write> Recorder<W> {
    /// Starts a script on `out` for a guest with `ram_size` bytes of RAM from address 0.
    pub fn new(manager: MemoryManager, ram_size: u32, out: W) -> Self {
        // Without the index, the replay's answers depend on RAM alone.
        let mut options = manager.options().indexed(false).decline_foreign(false);
        options.trusts_handles = true;
        let ram = ram_size.clamp(2 * STACK_GAP, MAX_RAM);
        let policy = if options.policy == Policy::Fast { "fast" } else { "rom" };
        let mut machine = format!(
            "machine {} ram={ram:x} rom={} policy={policy} cushion={:x} index=off",
            options.machine().bits(),
            options.rom,
            options.stack_cushion,
        );
        machine.extend(options.rounding.map(|rounding| format!(" round={}", rounding as u32)));
        for (setting, address) in
            [("globals", options.globals_base), ("temp", manager.temporary_zone)]
        {
            machine.extend((address != 0).then(|| format!(" {setting}={address:x}")));
        }
        let mut replay = MemoryManager::new(options);
        replay.temporary_zone = manager.temporary_zone;
        if manager.context.is_hooked {
            machine += " hooks";
            replay.return_hooks();
        }
        for (name, _) in manager.debugging().iter_names() {
            machine += &format!(" {}", name.to_lowercase());
        }
        replay.set_debugging(manager.debugging());
        let replay_memory = ScriptMemory::new(ram);
        let failure = replay_memory.is_none().then(|| io::ErrorKind::OutOfMemory.into());
        let mut recorder = Self {
            manager,
            replay,
            replay_memory: replay_memory.unwrap_or_default(),
            out,
            failure,
            zones: Vec::new(),
            open: 0,
            statement: String::new(),
            callbacks: Vec::new(),
        };
        recorder.write(&machine);
        recorder.flush();
        recorder
    }

    /// Ends the script. Gives back the manager, and the writer or the first error in writing to it.
    /// A trap that is still suspended is written as abandoned.
    pub fn finish(mut self) -> (MemoryManager, io::Result<W>) {
        while self.open > 0 {
            self.emit("abandon".to_owned());
            self.end_trap(answers::ABANDONED);
        }
        let written = self.failure.map_or_else(|| self.out.flush(), Err);
        (self.manager, written.map(|()| self.out))
    }

    fn write(&mut self, line: &str) {
        if self.failure.is_none() {
            self.failure = writeln!(self.out, "{line}").err();
        }
    }

    /// Adds a statement to the running callback, or else to the script.
    fn emit(&mut self, statement: String) {
        match self.callbacks.iter_mut().rfind(|callback| callback.depth == self.open) {
            Some(callback) => callback.statements.push(statement),
            None => self.write(&statement),
        }
    }

    /// Has the replay take a step first, and logs what it needed.
    fn rehearse<M: Memory + ?Sized>(
        &mut self,
        guest: &M,
        step: impl FnOnce(&mut MemoryManager, &mut Tracing<'_, M>),
    ) {
        if self.failure.is_some() {
            return;
        }
        let mut tracing = Tracing::new(guest, &mut self.replay_memory);
        // The script is told of every header, so that a sound heap replays as one, and of what has
        // become of the zones that are gone.
        let zones: Vec<_> = find_zones(guest).iter().map(|zone| zone.start).collect();
        for gone in self.zones.iter().filter(|zone| !zones.contains(zone)) {
            tracing.read_bytes(gone.address(), &mut [0; zone_header::SIZE as usize]).ok();
        }
        for global in [globals::SYS_ZONE, globals::APPL_ZONE, globals::THE_ZONE] {
            self.manager.globals.raw(&tracing, global).ok();
        }
        zones.iter().for_each(|&zone| _ = self.replay.check_zone(&tracing, zone));
        self.zones = zones;
        step(&mut self.replay, &mut tracing);
        // Some traps leave `MemErr` alone, and their answer still shows it.
        tracing.read_u16(self.manager.globals.at(globals::MEM_ERR)).ok();
        tracing.into_statements().into_iter().for_each(|statement| self.emit(statement));
    }

    fn spell(&self, word: u16, registers: &Registers) -> String {
        let (base, name) = words::ALL
            .iter()
            .copied()
            .filter(|&(known, _)| words::without_flags(known) == words::without_flags(word))
            .rfind(|&(known, _)| known & word == known)
            .unwrap_or((0, ""));
        let flags = [(TrapFlags::SYS, ",SYS"), (TrapFlags::CLEAR, ",CLEAR")];
        let mut text = name.to_owned();
        let mut spelt = base;
        for (flag, suffix) in flags {
            if word & !base & flag.bits() != 0 {
                spelt |= flag.bits();
                text += if words::is_toolbox(word) { "" } else { suffix };
            }
        }
        if spelt != word {
            text = format!("${word:x}");
        }
        let default_sp = (self.replay_memory.ram().len() as u32).wrapping_sub(STACK_GAP);
        let Registers { d0, a0, a1, sp, .. } = *registers;
        for (name, value, default) in
            [("d0", d0, 0), ("a0", a0, 0), ("a1", a1, 0), ("sp", sp, default_sp)]
        {
            if value != default {
                text += &format!(" {name}={value:x}");
            }
        }
        text
    }

    /// The word and the stack pointer of each suspended trap that is in the script, innermost last.
    fn suspended(&self) -> impl DoubleEndedIterator<Item = Option<(u16, u32)>> {
        self.manager.calls_waiting().map(|call| match call.caller {
            Caller::Trap { word, registers: [.., sp], is_recorded: true } => Some((word, sp)),
            _ => None,
        })
    }

    /// Logs how the innermost trap, `word` with the stack at `sp`, has stopped.
    fn observe<M: Memory + ?Sized>(
        &mut self,
        memory: &M,
        (word, sp): (u16, u32),
        outcome: Outcome,
        registers: &Registers,
    ) {
        if let Outcome::Callback(callback) | Outcome::Hook(callback) = outcome {
            let keyword = if callback.has_result() { "on-grow" } else { "on-purge" };
            let (depth, answer) = (self.open, answers::callback(callback));
            self.callbacks.push(Logged { depth, keyword, statements: Vec::new(), answer });
            self.flush();
        } else {
            self.end_trap(&answers::trap(memory, self.manager.globals, word, sp, registers));
        }
    }

    /// Runs the manager's closures, which to the script are callbacks like any other.
    fn run_closures<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        mut outcome: Outcome,
        registers: &mut Registers,
    ) -> Outcome {
        while matches!(outcome, Outcome::Callback(_) | Outcome::Hook(_))
            && !self.manager.is_with_caller()
        {
            let answer = self.manager.run_closure(&mut Watched::new(&mut *memory));
            outcome = self.resume_once(memory, answer.map(u32::from), registers);
        }
        outcome
    }

    fn resume_once<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        result: crate::Result<u32>,
        registers: &mut Registers,
    ) -> Outcome {
        self.catch_up(memory);
        let trap = self.suspended().next_back().flatten().filter(|_| self.open > 0);
        if let (Some(_), Ok(result)) = (trap, result) {
            self.rehearse(memory, |replay, tracing| {
                let _ = replay.resume(tracing, result, &mut Registers::default());
            });
            self.emit(format!("return {result:x}"));
        }
        let answer = result.map(|result| result != 0);
        let outcome = self.manager.resume_with(&mut Watched::new(&mut *memory), answer, registers);
        match trap {
            Some(trap) if result.is_ok() => self.observe(memory, trap, outcome, registers),
            _ => self.catch_up(memory),
        }
        outcome
    }

    /// Abandons the traps in the script that the manager has given up, by whatever way.
    fn catch_up<M: Memory + ?Sized>(&mut self, memory: &M) {
        self.abandon_down_to(memory, self.suspended().flatten().count());
    }

    fn abandon_down_to<M: Memory + ?Sized>(&mut self, memory: &M, open: usize) {
        while self.open > open {
            self.rehearse(memory, |replay, tracing| {
                replay.abandon(tracing);
            });
            self.emit("abandon".to_owned());
            self.end_trap(answers::ABANDONED);
        }
    }

    fn end_trap(&mut self, answer: &str) {
        self.open -= 1;
        if self.open > 0 {
            return;
        }
        let lines = Self::lines(&self.statement, &std::mem::take(&mut self.callbacks), answer);
        self.write(&lines);
        self.flush();
    }

    /// A host may end at any moment.
    fn flush(&mut self) {
        if self.failure.is_none() {
            self.failure = self.out.flush().err();
        }
    }

    /// An outermost trap, with all that happened under it.
    fn lines(statement: &str, callbacks: &[Logged], answer: &str) -> String {
        let mut text = String::new();
        for Logged { keyword, statements, .. } in callbacks {
            for (index, statement) in statements.iter().enumerate() {
                text += &format!("{} {statement}\n", if index == 0 { keyword } else { "  and" });
            }
        }
        text += &format!("{statement} => {answer}");
        text.extend(callbacks.iter().map(|callback| format!("\n> {}", callback.answer)));
        text
    }

    /// What [`finish`](Self::finish) would add to the script now: the suspended traps, as abandoned,
    /// with the calls that their callbacks have made. Every other trap has been written and flushed.
    pub fn unfinished(&self) -> String {
        if self.open == 0 {
            return String::new();
        }
        let mut callbacks = self.callbacks.clone();
        for depth in 1..=self.open {
            if let Some(running) = callbacks.iter_mut().rfind(|callback| callback.depth == depth) {
                running.statements.push("abandon".to_owned());
            }
        }
        Self::lines(&self.statement, &callbacks, answers::ABANDONED) + "\n"
    }
}

impl<W: Write> TrapServer for Recorder<W> {
    fn trap<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome {
        if words::name(word).is_none()
            || self.manager.declines_trap(&ReadOnly(memory), word, registers)
        {
            return Outcome::NotOurs;
        }
        self.catch_up(memory);
        let (statement, sp) = (self.spell(word, registers), registers.sp);
        self.rehearse(memory, |replay, tracing| {
            let _ = replay.trap(tracing, word, &mut { *registers });
        });
        let outcome = self.manager.serve(memory, word, registers, true);
        if outcome == Outcome::NotOurs {
            return outcome;
        }
        if self.open == 0 {
            self.statement = statement;
        } else {
            self.emit(statement);
        }
        self.open += 1;
        self.observe(memory, (word, sp), outcome, registers);
        self.run_closures(memory, outcome, registers)
    }

    fn resume<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        if !self.manager.is_with_caller() {
            return Outcome::NotOurs;
        }
        let outcome = self.resume_once(memory, Ok(result), registers);
        self.run_closures(memory, outcome, registers)
    }

    fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        // The replay goes first, while RAM is as it was.
        if self.manager.is_with_caller() && self.suspended().next_back().flatten().is_some() {
            self.abandon_down_to(memory, self.suspended().flatten().count() - 1);
        }
        self.manager.abandon(memory)
    }

    fn manager(&mut self) -> &mut MemoryManager {
        &mut self.manager
    }
}
