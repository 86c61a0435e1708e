//! From text to statements.

mod calls;
mod settings;
mod tokens;

use std::collections::HashSet;
use std::sync::Arc;

pub(super) use tokens::{hex_digits, number};

use self::calls::{action, value};
use self::settings::machine;
use self::tokens::{quoted, split};
use super::line::Parts;
use super::statement::{Action, Base, Data, Name, Routine, Statement, Value};
use super::{Line, NO_MEMORY, ScriptError};

const MAX_PEEK: u32 = 4 << 20;

type Parsed<T> = Result<T, String>;

/// Parses every line, and keeps only where each is.
pub(super) fn check_all(text: &Arc<Vec<u8>>) -> Result<Vec<Line>, ScriptError> {
    let sources = || text.split_inclusive(|&byte| byte == b'\n');
    let (mut checker, mut lines, mut start) = (Checker::default(), Vec::new(), 0);
    lines
        .try_reserve_exact(sources().count())
        .map_err(|_| ScriptError { line: 1, cause: NO_MEMORY.to_owned() })?;
    for (source, number) in sources().zip(1..) {
        let parts = Parts::of(source.strip_suffix(b"\n").unwrap_or(source));
        checker.check(&parts).map_err(|cause| ScriptError { line: number as usize, cause })?;
        // A callback line belongs to its statement, but a comment after it is kept.
        let skipped = if parts.callback().is_some() { parts.comment } else { 0 };
        if skipped == 0 || source.get(skipped) == Some(&b'#') {
            lines.push(Line { text: Arc::clone(text), start: (start + skipped) as u32, number });
        }
        start += source.len();
    }
    Ok(lines)
}

/// What a line needs to know of those above it.
#[derive(Default)]
struct Checker {
    names: HashSet<Name>,
    has_machine: bool,
    is_after_queue: bool,
}

impl Checker {
    fn check(&mut self, parts: &Parts<'_>) -> Parsed<()> {
        parts.code.ok_or("the statement is not UTF-8; only comments may be in another encoding")?;
        if parts.callback().is_some() {
            return if self.has_machine {
                Ok(())
            } else {
                Err("a callback line with no call above it".to_owned())
            };
        }
        let (text, answer) = parts.statement();
        let statement = statement(text)?;
        let is_answered = matches!(
            statement,
            Some(
                Statement::Act(Action::Call(_))
                    | Statement::Peek(..)
                    | Statement::Heap(_)
                    | Statement::Digest(_)
            )
        );
        if answer.is_some() && !is_answered {
            return Err("`=>` must follow a call, `peek`, `heap` or `digest`".to_owned());
        }
        let Some(statement) = statement else { return Ok(()) };
        let was_after_queue =
            std::mem::replace(&mut self.is_after_queue, matches!(statement, Statement::Queue(..)));
        match statement {
            Statement::Machine(_) => (self.has_machine, self.names) = (true, HashSet::new()),
            Statement::Queue(None, _) if !was_after_queue => {
                return Err("`and` must follow `on-grow`, `on-purge` or another `and`".to_owned());
            }
            Statement::Act(action) | Statement::Queue(_, action) => self.check_action(action)?,
            Statement::Peek(value, _) | Statement::Heap(value) | Statement::Digest(value) => {
                self.check_value(&value)?
            }
        }
        if !self.has_machine {
            return Err("no machine yet: start the script with a line such as `machine 32 ready`"
                .to_owned());
        }
        Ok(())
    }

    fn check_action(&mut self, action: Action) -> Parsed<()> {
        match action {
            Action::Call(call) => {
                let named = call.named.iter().flat_map(|(_, values)| values);
                call.registers
                    .iter()
                    .chain(named)
                    .flatten()
                    .try_for_each(|value| self.check_value(value))?;
                self.names.try_reserve(1).map_err(|_| NO_MEMORY)?;
                self.names.extend(call.binds);
                Ok(())
            }
            Action::Poke(address, data) => {
                let longs = data.iter().filter_map(|item| {
                    if let Data::Long(value) = item { Some(value) } else { None }
                });
                longs.chain([&address]).try_for_each(|value| self.check_value(value))
            }
            Action::Map(..) | Action::Return(_) | Action::Abandon => Ok(()),
        }
    }

    fn check_value(&self, value: &Value) -> Parsed<()> {
        match &value.base {
            Base::Name(name) if !self.names.contains(name) => {
                Err(format!("{} is used before it is bound", quoted(name)))
            }
            _ => Ok(()),
        }
    }
}

/// `None` for a blank.
pub(super) fn statement(text: &str) -> Parsed<Option<Statement>> {
    let words = split(text);
    let Some((first, rest)) = words.split_first() else { return Ok(None) };
    let keyword = first.to_ascii_lowercase();
    Ok(Some(match (keyword.as_str(), rest) {
        ("machine", settings) => Statement::Machine(machine(settings)?),
        ("peek", [address, count]) => match number(count)? {
            count @ 1..=MAX_PEEK => Statement::Peek(value(address)?, count),
            _ => return Err(format!("peek takes from 1 to the limit of {MAX_PEEK:x} bytes")),
        },
        ("peek", _) => return Err("write `peek ADDRESS COUNT`".to_owned()),
        ("heap", [zone]) => Statement::Heap(value(zone)?),
        ("digest", [zone]) => Statement::Digest(value(zone)?),
        ("heap", []) => Statement::Heap(value("TheZone")?),
        ("digest", []) => Statement::Digest(value("TheZone")?),
        ("heap" | "digest", _) => return Err(format!("write `{keyword} ZONE`")),
        ("on-grow", rest) => Statement::Queue(Some(Routine::GrowZone), action(rest)?),
        ("on-purge", rest) => Statement::Queue(Some(Routine::PurgeWarning), action(rest)?),
        ("and", rest) => Statement::Queue(None, action(rest)?),
        ("return" | "abandon", _) => {
            return Err(format!("`{keyword}` belongs after `on-grow`, `on-purge` or `and`"));
        }
        _ => Statement::Act(action(&words)?),
    }))
}
