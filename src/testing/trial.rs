//! Testing a Memory Manager of someone else's: seeded cases, shrinking, and a script to keep.

use std::fmt;

use super::model::{Model, ROUTINE};
use super::operation::{Operation, operations};
use super::referee::{Level, Referee, has_trap};
use super::twin::Twin;
use super::violation::{Checked, Violation};
use crate::layout::{globals, zone_header};
use crate::manager::MemoryManager;
use crate::memory::Memory;
use crate::options::Options;
use crate::script::{Player, Script, ScriptError};
use crate::trap::{Implementation, Outcome, Registers, words};

const RAM: u32 = 0x1_4000;
const OPERATIONS: usize = 300;

/// A test of an [`Implementation`], on a Mac of 80 KB that [`MacBuilder`](crate::MacBuilder) has laid out.
///
/// One that keeps no real zones may use the RAM from `ApplZone` to `ApplLimit` as it likes.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Trial {
    level: Level,
    options: Options,
    seed: u64,
    cases: u32,
}

/// A violation, and the shortest script found that leads to it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Failure {
    /// What the script's last call does wrong.
    pub violation: Violation,
    /// A call script, with maczone's answers.
    pub script: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "# {}\n{}", self.violation, self.script)
    }
}

impl std::error::Error for Failure {}

impl From<ScriptError> for Violation {
    fn from(error: ScriptError) -> Self {
        Self(error.to_string())
    }
}

impl Trial {
    /// 100 cases of 300 operations, from seed 0, on a 32-bit IIfx.
    pub fn new(level: Level) -> Self {
        Self { level, options: Options::new(), seed: 0, cases: 100 }
    }

    /// Takes the ROM and the addressing mode of `options`.
    pub fn machine(self, options: Options) -> Self {
        Self { options: Options::new().rom(options.rom).mode(options.machine()), ..self }
    }

    /// Which cases are run, and how many.
    pub fn cases(self, seed: u64, count: u32) -> Self {
        Self { seed, cases: count, ..self }
    }

    /// Runs the cases, each on a new implementation that `make` sets up on a new Mac's memory.
    pub fn run<I: Implementation>(
        self,
        mut make: impl FnMut(&mut dyn Memory) -> I,
    ) -> Result<(), Failure> {
        let mut state = self.seed;
        for _ in 0..self.cases {
            let bytes: Vec<_> =
                (0..OPERATIONS * Operation::SIZE).map(|_| next_byte(&mut state)).collect();
            let (mut statements, mut case) = (Vec::new(), operations(&bytes).collect::<Vec<_>>());
            let mut fails =
                |case: &[Operation]| self.try_case(&mut make, case, &mut statements).err();
            if fails(&case).is_none() {
                continue;
            }
            drop_needless(&mut case, |case| fails(case).is_some());
            for index in 0..case.len() {
                while let Some(smaller) = case[index].smaller().find(|&smaller| {
                    fails(&[&case[..index], &[smaller], &case[index + 1..]].concat()).is_some()
                }) {
                    case[index] = smaller;
                }
            }
            let Some(mut violation) = fails(&case) else { continue };
            let text = |statements: &[String]| self.machine_line() + &statements.join("\n");
            drop_needless(&mut statements, |statements| {
                let found = self.judge(&text(statements), &mut make).ok().and_then(Result::err);
                found
                    .filter(|_| answered(&text(statements)).is_ok())
                    .map(|found| violation = found)
                    .is_some()
            });
            statements.extend((self.level > Level::Contract).then(|| "heap".to_owned()));
            let script = answered(&text(&statements)).unwrap_or_else(|_| text(&statements));
            return Err(Failure { violation, script });
        }
        Ok(())
    }

    /// Plays a script on a new implementation, checking each call as [`run`](Self::run) does. The
    /// answers in it are not compared, since addresses may differ; [`Player::play_on`] does that.
    pub fn play<I: Implementation>(
        self,
        script: &str,
        mut make: impl FnMut(&mut dyn Memory) -> I,
    ) -> Result<(), Violation> {
        self.judge(script, &mut make)?
    }

    fn machine_line(self) -> String {
        format!(
            "machine {} rom={} ram={RAM:x} ready\n",
            self.options.machine().bits(),
            self.options.rom
        )
    }

    fn referee(self, player: &mut Player) -> Checked<Referee> {
        let (manager, memory) = player.parts();
        Referee::new(
            self.level,
            manager.options(),
            memory,
            manager.temporary_start(memory).unwrap_or(0),
        )
    }

    fn twin<'a>(self, player: &mut Player, subject: &'a mut dyn Implementation) -> Twin<'a> {
        let manager = (self.level == Level::Rom)
            .then(|| MemoryManager::new(player.manager().options().indexed(false)));
        Twin {
            subject,
            manager,
            ram_size: player.memory().ram().len() as u32,
            call: String::new(),
            difference: None,
        }
    }

    fn try_case<I: Implementation>(
        self,
        make: &mut impl FnMut(&mut dyn Memory) -> I,
        case: &[Operation],
        statements: &mut Vec<String>,
    ) -> Checked {
        let mut player = Player::new();
        player.play(&Script::read(self.machine_line().as_bytes())?.lines()[0])?;
        let mut model =
            Model::with(self.referee(&mut player)?, player.manager().stack_pointer().address());
        let mut subject = make(player.parts().1);
        let (mut twin, memory) = (self.twin(&mut player, &mut subject), player.parts().1);
        model.script = Some(Vec::new());
        if self.level == Level::Rom {
            memory.write_u32(
                model.referee.global(memory, globals::THE_ZONE) + zone_header::PURGE_PROC,
                ROUTINE,
            )?;
            model.log(format!("poke TheZone+{:x} {ROUTINE:08x}", zone_header::PURGE_PROC));
        }
        let first = has_trap(&twin, words::SET_GROW_ZONE).then_some(Operation::SET_GROW_ZONE);
        let result = model.referee.look_again(memory).and_then(|()| {
            first.iter().chain(case).try_for_each(|&operation| {
                model.begin(&mut twin, memory, operation)?;
                twin.difference.take().map_or(Ok(()), Err)
            })
        });
        *statements = model.script.unwrap_or_default();
        result
    }

    /// The outer error is for a script that cannot be played at all.
    fn judge<I: Implementation>(
        self,
        script: &str,
        make: &mut impl FnMut(&mut dyn Memory) -> I,
    ) -> Checked<Checked> {
        let (script, mut player) = (Script::read(script.as_bytes())?, Player::new());
        let mut lines = script.lines().iter().filter(|line| !line.statement().is_empty());
        let Some(first) = lines.next() else { return Ok(Ok(())) };
        player.play(first)?;
        let (referee, mut subject) = (self.referee(&mut player)?, make(player.parts().1));
        let mut judged =
            Judged { referee, twin: self.twin(&mut player, &mut subject), violation: None };
        for line in lines {
            let played = player.play_on(line, &mut judged);
            if let Some(violation) = judged.violation.take().or(judged.twin.difference.take()) {
                return Ok(Err(violation));
            }
            played?;
        }
        Ok(Ok(()))
    }
}

/// An implementation with a referee in front of it.
struct Judged<'a> {
    referee: Referee,
    twin: Twin<'a>,
    violation: Option<Violation>,
}

impl Judged<'_> {
    fn step(
        &mut self,
        memory: &mut dyn Memory,
        step: impl FnOnce(&mut Referee, &mut Twin<'_>, &mut dyn Memory) -> Checked<Outcome>,
    ) -> Outcome {
        let outcome = self
            .referee
            .look_again(memory)
            .and_then(|()| step(&mut self.referee, &mut self.twin, memory));
        outcome.unwrap_or_else(|violation| {
            self.violation.get_or_insert(violation);
            Outcome::Done
        })
    }
}

impl Implementation for Judged<'_> {
    fn traps(&self) -> &[u16] {
        self.twin.traps()
    }

    fn trap(&mut self, memory: &mut dyn Memory, word: u16, registers: &mut Registers) -> Outcome {
        self.step(memory, |referee, twin, memory| referee.trap(twin, memory, word, registers))
    }

    fn resume(
        &mut self,
        memory: &mut dyn Memory,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        self.step(memory, |referee, twin, memory| referee.resume(twin, memory, result, registers))
    }
}

fn answered(text: &str) -> Result<String, ScriptError> {
    let (mut player, mut out) = (Player::new(), Vec::new());
    for line in Script::read(text.as_bytes())?.lines() {
        // Writing to a vector cannot fail.
        line.write_answered(&player.play(line)?, &mut out).ok();
    }
    Ok(String::from_utf8_lossy(&out).into_owned())
}

/// Takes out every run of items without which it still `fails`, long runs first.
fn drop_needless<T: Clone>(items: &mut Vec<T>, mut fails: impl FnMut(&[T]) -> bool) {
    let mut run = items.len().div_ceil(2).max(1);
    loop {
        let before = items.len();
        for start in (0..before).step_by(run).rev() {
            let shorter = [&items[..start], &items[(start + run).min(items.len())..]].concat();
            if fails(&shorter) {
                *items = shorter;
            }
        }
        if run == 1 && items.len() == before {
            return;
        }
        run = run.div_ceil(2);
    }
}

/// SplitMix64, so that a seed means the same everywhere.
fn next_byte(state: &mut u64) -> u8 {
    *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let mixed = (*state ^ *state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    ((mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb) >> 56) as u8
}
