//! From text to statements.

mod settings;
mod tokens;

use std::collections::HashMap;

pub(super) use tokens::{hex_digits, number};

use self::settings::machine;
use self::tokens::{bytes, lookup, quoted, split, trap_word};
use super::statement::{Action, Base, Call, Routine, Statement, Value};
use super::{Line, ScriptError};
use crate::layout::globals;
use crate::trap::{TrapFlags, words};

const MAX_PEEK: u32 = 4 << 20;

const GLOBALS: &[(&str, u32)] = &[
    ("TheZone", globals::THE_ZONE),
    ("SysZone", globals::SYS_ZONE),
    ("ApplZone", globals::APPL_ZONE),
    ("ApplLimit", globals::APPL_LIMIT),
    ("HeapEnd", globals::HEAP_END),
];

type Parsed<T> = Result<T, String>;

pub(super) fn parse(text: &[u8]) -> Result<Vec<Line>, ScriptError> {
    let mut parser = Parser::default();
    for (index, source) in text.split_inclusive(|&byte| byte == b'\n').enumerate() {
        let source = source.strip_suffix(b"\n").unwrap_or(source);
        parser.line(index + 1, source).map_err(|cause| ScriptError { line: index + 1, cause })?;
    }
    Ok(parser.lines)
}

#[derive(Default)]
struct Parser {
    lines: Vec<Line>,
    /// In lower case.
    names: HashMap<String, u32>,
    /// The index in `lines` of the latest statement.
    latest: Option<usize>,
    has_machine: bool,
}

impl Parser {
    fn line(&mut self, number: usize, source: &[u8]) -> Parsed<()> {
        let comment = source.iter().position(|&byte| byte == b'#').unwrap_or(source.len());
        let code = std::str::from_utf8(&source[..comment])
            .map_err(|_| "the statement is not UTF-8; only comments may be in another encoding")?;
        if let Some(callback) = code.trim_start().strip_prefix('>') {
            let above = self.latest.ok_or("a callback line with no call above it")?;
            self.lines[above].callbacks.push(callback.trim().into());
            if comment < source.len() {
                self.push(number, &source[comment..], (0, 0), None, None);
            }
            return Ok(());
        }
        let (text, answer) =
            code.split_once("=>").map_or((code, None), |(text, answer)| (text, Some(answer)));
        let words = split(text);
        let statement = if words.is_empty() { None } else { Some(self.statement(&words)?) };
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
        if statement.is_some() {
            self.latest = Some(self.lines.len());
        }
        self.push(number, source, (text.trim_end().len(), comment), statement, answer);
        Ok(())
    }

    fn push(
        &mut self,
        number: usize,
        source: &[u8],
        spans: (usize, usize),
        statement: Option<Statement>,
        answer: Option<&str>,
    ) {
        let (source, answer) = (source.into(), answer.map(|answer| answer.trim().into()));
        self.lines.push(Line { number, source, spans, statement, answer, callbacks: Vec::new() });
    }

    fn statement(&mut self, words: &[&str]) -> Parsed<Statement> {
        let keyword = words[0].to_ascii_lowercase();
        let statement = match (keyword.as_str(), &words[1..]) {
            ("machine", settings) => {
                (self.has_machine, self.names) = (true, HashMap::new());
                Statement::Machine(machine(settings)?)
            }
            ("peek", [address, count]) => match number(count)? {
                count @ 1..=MAX_PEEK => Statement::Peek(self.value(address)?, count),
                _ => return Err(format!("peek takes from 1 to the limit of {MAX_PEEK:x} bytes")),
            },
            ("peek", _) => return Err("write `peek ADDRESS COUNT`".to_owned()),
            ("heap", [zone]) => Statement::Heap(self.value(zone)?),
            ("digest", [zone]) => Statement::Digest(self.value(zone)?),
            ("heap", []) => Statement::Heap(self.value("TheZone")?),
            ("digest", []) => Statement::Digest(self.value("TheZone")?),
            ("heap" | "digest", _) => return Err(format!("write `{keyword} ZONE`")),
            ("on-grow", action) => Statement::Queue(Some(Routine::GrowZone), self.action(action)?),
            ("on-purge", action) => {
                Statement::Queue(Some(Routine::PurgeWarning), self.action(action)?)
            }
            ("and", action) => {
                match self.latest.and_then(|index| self.lines[index].statement.as_ref()) {
                    Some(Statement::Queue(..)) => Statement::Queue(None, self.action(action)?),
                    _ => {
                        return Err(
                            "`and` must follow `on-grow`, `on-purge` or another `and`".to_owned()
                        );
                    }
                }
            }
            ("return" | "abandon", _) => {
                return Err(format!("`{keyword}` belongs after `on-grow`, `on-purge` or `and`"));
            }
            _ => Statement::Act(self.action(words)?),
        };
        if !self.has_machine {
            return Err("no machine yet: start the script with a line such as `machine 32 ready`"
                .to_owned());
        }
        Ok(statement)
    }

    fn action(&mut self, words: &[&str]) -> Parsed<Action> {
        let (first, rest) = words.split_first().ok_or("a call must follow")?;
        Ok(match (first.to_ascii_lowercase().as_str(), rest) {
            ("poke", [address, data @ ..]) if !data.is_empty() => {
                Action::Poke(self.value(address)?, bytes(data)?)
            }
            ("poke", _) => return Err("write `poke ADDRESS BYTES`".to_owned()),
            ("map", [address, len]) => Action::Map(number(address)?, number(len)?),
            ("map", _) => return Err("write `map ADDRESS SIZE`".to_owned()),
            ("return", [result]) => Action::Return(number(result)?),
            ("return", _) => return Err("write `return NUMBER`".to_owned()),
            ("abandon", []) => Action::Abandon,
            (name, ["=", call @ ..]) if name.starts_with('@') => {
                if name.len() < 2 || !name[1..].chars().all(|c| c.is_alphanumeric() || c == '_') {
                    return Err(format!(
                        "{} is not a name: use letters, digits and `_`",
                        quoted(first)
                    ));
                }
                let call = self.call(call)?;
                let next = self.names.len() as u32;
                let binds = Some(*self.names.entry(first.to_lowercase()).or_insert(next));
                Action::Call(Call { binds, ..call })
            }
            _ => Action::Call(self.call(words)?),
        })
    }

    fn call(&self, words: &[&str]) -> Parsed<Call> {
        let (name, mut rest) = words.split_first().ok_or("a call must follow `=`")?;
        let prelude = name.eq_ignore_ascii_case("HLockHi").then_some(words::MOVE_H_HI);
        let word = prelude.map(|_| words::H_LOCK).or_else(|| trap_word(name));
        let word = word.ok_or_else(|| {
            format!("{} is not a statement or a Memory Manager trap", quoted(name))
        })?;
        let mut call = Call { binds: None, prelude, word, registers: [None; 4] };
        while let [key, after @ ..] = rest {
            let register = lookup([("d0", 0), ("a0", 1), ("a1", 2), ("sp", 3)], key);
            let flag = lookup([("SYS", TrapFlags::SYS), ("CLEAR", TrapFlags::CLEAR)], key);
            rest = match (register, flag, after) {
                (Some(register), _, ["=", value, after @ ..]) => {
                    if call.registers[register].replace(self.value(value)?).is_some() {
                        return Err(format!("{} is given twice", quoted(key)));
                    }
                    after
                }
                (Some(_), ..) => {
                    return Err(format!("{} needs a value, as in `d0=40`", quoted(key)));
                }
                (_, Some(_), _) if words::is_toolbox(word) => {
                    return Err(format!("{} takes no SYS or CLEAR", quoted(name)));
                }
                (_, Some(flag), _) => {
                    call.word |= flag.bits();
                    after
                }
                _ => {
                    return Err(format!("{} is not SYS, CLEAR, d0=, a0=, a1= or sp=", quoted(key)));
                }
            };
        }
        Ok(call)
    }

    fn value(&self, word: &str) -> Parsed<Value> {
        let (deref, word) = word.strip_prefix('*').map_or((false, word), |rest| (true, rest));
        let sign = word.char_indices().skip(1).find(|&(_, c)| c == '+' || c == '-');
        let (base, offset) = word.split_at(sign.map_or(word.len(), |(index, _)| index));
        let offset =
            if offset.is_empty() { 0 } else { number(offset.strip_prefix('+').unwrap_or(offset))? };
        let base = if base.starts_with('@') {
            let name = self.names.get(&base.to_lowercase());
            Base::Name(*name.ok_or_else(|| format!("{} is used before it is bound", quoted(base)))?)
        } else if let Some(global) = lookup(GLOBALS.iter().copied(), base) {
            Base::Global(global)
        } else {
            Base::Number(number(base)?)
        };
        Ok(Value { base, deref, offset })
    }
}
