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
mod ledger;
mod line;
mod machine;
mod parse;
mod player;
mod recorder;
mod signatures;
mod statement;
mod text;
mod tracing;

use std::io::Read;
use std::sync::Arc;

pub use compare::Difference;
pub use ledger::Allocation;
pub use line::Line;
pub use machine::ScriptMemory;
pub use player::{Played, Player};
pub use recorder::Recorder;

/// The most RAM that a `machine` line may ask for: 2 GiB.
pub const MAX_RAM: u32 = 1 << 31;
/// The longest line, in bytes: 16 MiB, since a `heap` answer lists every block.
pub const MAX_LINE: usize = 16 << 20;
/// The longest script, in bytes: 256 MiB.
pub const MAX_SCRIPT: usize = 256 << 20;

const NO_MEMORY: &str = "the host has no memory for a script this long";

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
        parse::check_all(&Arc::new(text::decode(input)?)).map(|lines| Self { lines })
    }

    /// Every line in order, but for callback lines, which belong to the statement above them.
    pub fn lines(&self) -> &[Line] {
        &self.lines
    }
}
