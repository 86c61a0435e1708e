//! Call scripts: Memory Manager calls as text, with or without their answers.
//!
//! `docs/scripts.md` describes the format.
//!
//! ```
//! use maczone::script::{Player, Script};
//!
//! let script = Script::read("machine ready\n@doc = NewHandle d0=40\nGetHandleSize a0=@doc".as_bytes())?;
//! let mut player = Player::new();
//! let mut last = None;
//! for line in script.lines() {
//!     last = player.play(line)?.answer;
//! }
//! assert_eq!(last.as_deref(), Some("d0=40 err=0"));
//! # Ok::<(), maczone::script::ScriptError>(())
//! ```

mod answers;
mod compare;
mod machine;
mod parse;
mod player;
mod recorder;
mod statement;
mod text;
mod tracing;

use std::io::{self, Read, Write};

pub use compare::Difference;
pub use machine::ScriptMemory;
pub use player::{Played, Player};
pub use recorder::Recorder;

use self::statement::Statement;

/// The most RAM that a `machine` line may ask for: 2 GiB.
pub const MAX_RAM: u32 = 1 << 31;
/// The longest line, in bytes: 16 MiB, since a `heap` answer lists every block.
pub const MAX_LINE: usize = 16 << 20;
/// The longest script, in bytes: 256 MiB.
pub const MAX_SCRIPT: usize = 256 << 20;

/// Why a script cannot be read or played.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
#[non_exhaustive]
pub struct ScriptError {
    /// The line, counted from 1.
    pub line: usize,
    /// What is wrong there.
    pub cause: String,
}

/// A parsed script.
#[derive(Debug)]
pub struct Script {
    lines: Vec<Line>,
}

impl Script {
    /// Reads and parses a whole script. It stops reading as soon as it is past a limit.
    pub fn read(input: impl Read) -> Result<Self, ScriptError> {
        parse::parse(&text::decode(input)?).map(|lines| Self { lines })
    }

    /// Every line in order, but for callback lines, which belong to the statement above them.
    pub fn lines(&self) -> &[Line] {
        &self.lines
    }
}

/// A statement with the answers written for it, a comment, or a blank line.
#[derive(Debug)]
pub struct Line {
    number: usize,
    /// Bytes, because a comment may be in any encoding.
    source: Box<[u8]>,
    /// Where the statement's text ends, and where the comment starts.
    spans: (usize, usize),
    statement: Option<Statement>,
    answer: Option<Box<str>>,
    callbacks: Vec<Box<str>>,
}

impl Line {
    /// The line's number, counted from 1.
    pub fn number(&self) -> usize {
        self.number
    }

    /// The statement as it was typed, without its answer or comment.
    pub fn statement(&self) -> &str {
        std::str::from_utf8(&self.source[..self.spans.0]).unwrap_or_default().trim()
    }

    /// The comment, without its `#`.
    pub fn comment(&self) -> Option<String> {
        let comment = self.source[self.spans.1..].strip_prefix(b"#")?;
        Some(String::from_utf8_lossy(comment).trim().to_owned())
    }

    /// Whether the statement is a call.
    pub fn is_call(&self) -> bool {
        matches!(self.statement, Some(Statement::Act(statement::Action::Call(_))))
    }

    /// Whether the script gives an answer or a callback line to compare with.
    pub fn has_answer(&self) -> bool {
        self.answer.is_some() || !self.callbacks.is_empty()
    }

    /// Writes the line with the answers that it got in place of any that it had.
    pub fn write_answered(&self, played: &Played, out: &mut impl Write) -> io::Result<()> {
        let Some(answer) = &played.answer else {
            out.write_all(&self.source)?;
            return writeln!(out);
        };
        out.write_all(&self.source[..self.spans.0])?;
        write!(out, " => {answer}")?;
        if self.spans.1 < self.source.len() {
            let before = self.source[..self.spans.1].trim_ascii_end().len();
            out.write_all(if before < self.spans.1 {
                &self.source[before..self.spans.1]
            } else {
                b" "
            })?;
            out.write_all(&self.source[self.spans.1..])?;
        }
        writeln!(out)?;
        played.callbacks.iter().try_for_each(|callback| writeln!(out, "> {callback}"))
    }
}
