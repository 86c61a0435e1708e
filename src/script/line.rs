//! One line of a script. It is only a place in the text, and is parsed again when it is played, so
//! that a script takes little more memory than its file.

use std::fmt;
use std::io::{self, Write};
use std::sync::Arc;

use super::Played;
use super::parse;
use super::statement::{Action, Statement};

/// A statement with the answers written for it, a comment, or a blank line.
#[derive(Clone)]
pub struct Line {
    pub(super) text: Arc<Vec<u8>>,
    pub(super) start: u32,
    pub(super) number: u32,
}

/// A line, cut at its `=>` and its `#`.
pub(super) struct Parts<'a> {
    /// Bytes, because a comment may be in any encoding.
    source: &'a [u8],
    /// `None` if it is not UTF-8.
    pub code: Option<&'a str>,
    /// Where the comment starts.
    pub comment: usize,
}

impl<'a> Parts<'a> {
    pub fn of(source: &'a [u8]) -> Self {
        let comment = source.iter().position(|&byte| byte == b'#').unwrap_or(source.len());
        Self { source, code: std::str::from_utf8(&source[..comment]).ok(), comment }
    }

    /// What follows the `>` of a callback line.
    pub fn callback(&self) -> Option<&'a str> {
        self.code?.trim_start().strip_prefix('>').map(str::trim)
    }

    /// The statement, with any indent, and the answer.
    pub fn statement(&self) -> (&'a str, Option<&'a str>) {
        let code = self.code.unwrap_or_default();
        let (text, answer) = code
            .split_once("=>")
            .map_or((code, None), |(text, answer)| (text, Some(answer.trim())));
        (text.trim_end(), answer)
    }

    pub fn has_statement(&self) -> bool {
        self.statement().0.chars().any(|c| !c.is_whitespace() && c != ',')
    }
}

impl Line {
    /// This line and those after it.
    fn onwards(&self) -> impl Iterator<Item = Parts<'_>> {
        self.text[self.start as usize..].split(|&byte| byte == b'\n').map(Parts::of)
    }

    fn parts(&self) -> Parts<'_> {
        self.onwards().next().unwrap_or(Parts::of(&[]))
    }

    /// Every line was checked when the script was read.
    pub(super) fn parse(&self) -> Option<Statement> {
        parse::statement(self.parts().statement().0).ok().flatten()
    }

    pub(super) fn answer(&self) -> Option<&str> {
        self.parts().statement().1
    }

    /// The callback lines between this statement and the next.
    pub(super) fn callbacks(&self) -> impl Iterator<Item = &str> {
        let is_statement = self.parts().has_statement();
        let below = self.onwards().skip(1);
        let below = below.take_while(move |parts| {
            is_statement && (parts.callback().is_some() || !parts.has_statement())
        });
        below.filter_map(|parts| parts.callback())
    }

    /// The line's number, counted from 1.
    pub fn number(&self) -> usize {
        self.number as usize
    }

    /// The statement as it was typed, without its answer or comment.
    pub fn statement(&self) -> &str {
        self.parts().statement().0.trim()
    }

    /// The comment, without its `#`.
    pub fn comment(&self) -> Option<String> {
        let Parts { source, comment, .. } = self.parts();
        Some(String::from_utf8_lossy(source[comment..].strip_prefix(b"#")?).trim().to_owned())
    }

    /// Whether the statement is a call.
    pub fn is_call(&self) -> bool {
        matches!(self.parse(), Some(Statement::Act(Action::Call(_))))
    }

    /// Whether the script gives an answer or a callback line to compare with.
    pub fn has_answer(&self) -> bool {
        self.answer().is_some() || self.callbacks().next().is_some()
    }

    /// Writes the line with the answers that it got in place of any that it had.
    pub fn write_answered(&self, played: &Played, out: &mut impl Write) -> io::Result<()> {
        let parts @ Parts { source, comment, .. } = self.parts();
        let Some(answer) = &played.answer else {
            out.write_all(source)?;
            return writeln!(out);
        };
        write!(out, "{} => {answer}", parts.statement().0)?;
        if comment < source.len() {
            let before = source[..comment].trim_ascii_end().len();
            out.write_all(if before < comment { &source[before..comment] } else { b" " })?;
            out.write_all(&source[comment..])?;
        }
        writeln!(out)?;
        played.callbacks.iter().try_for_each(|callback| writeln!(out, "> {callback}"))
    }
}

impl fmt::Debug for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Line")
            .field("number", &self.number)
            .field("statement", &self.statement())
            .finish()
    }
}
