//! From a file as an editor saved it to UTF-8 with `\n` line ends.

use std::io::{self, Read};

use super::{MAX_LINE, MAX_SCRIPT, ScriptError};

/// Makes a UTF-16 code unit of two bytes.
type ByteOrder = fn([u8; 2]) -> u16;

/// Collects decoded text, and holds it to the limits as it comes.
#[derive(Default)]
struct Text {
    bytes: Vec<u8>,
    line_start: usize,
    lines_done: usize,
    after_cr: bool,
}

impl Text {
    fn error(&self, cause: impl Into<String>) -> ScriptError {
        ScriptError { line: self.lines_done + 1, cause: cause.into() }
    }

    fn push(&mut self, bytes: &[u8]) -> Result<(), ScriptError> {
        for piece in bytes.split_inclusive(|byte| matches!(byte, b'\r' | b'\n' | 0)) {
            let (text, end) = match piece.split_last() {
                Some((&end @ (b'\r' | b'\n' | 0), text)) => (text, Some(end)),
                _ => (piece, None),
            };
            let follows_cr = std::mem::replace(&mut self.after_cr, end == Some(b'\r'));
            if self.bytes.try_reserve(text.len() + 1).is_err() {
                return Err(self.error(super::NO_MEMORY));
            }
            self.bytes.extend_from_slice(text);
            if self.bytes.len() - self.line_start > MAX_LINE {
                return Err(
                    self.error(format!("the line is over the limit of {} MiB", MAX_LINE >> 20))
                );
            } else if self.bytes.len() > MAX_SCRIPT {
                return Err(
                    self.error(format!("the script is over the limit of {} MiB", MAX_SCRIPT >> 20))
                );
            }
            match end {
                Some(0) => return Err(self.error("a NUL byte: this is not a text file")),
                Some(b'\n') if follows_cr && text.is_empty() => {}
                Some(_) => {
                    self.bytes.push(b'\n');
                    self.line_start = self.bytes.len();
                    self.lines_done += 1;
                }
                None => {}
            }
        }
        Ok(())
    }
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Bytes that are not UTF-8 pass
/// through, so that a comment in Mac Roman survives.
pub(super) fn decode(mut input: impl Read) -> Result<Vec<u8>, ScriptError> {
    let mut text = Text::default();
    let mut chunk = Vec::new();
    let mut refill = |chunk: &mut Vec<u8>, text: &Text| {
        let read = input.by_ref().take(1 << 16).read_to_end(chunk);
        read.map(|count| count > 0)
            .map_err(|error: io::Error| text.error(format!("cannot read: {error}")))
    };
    let mut more = refill(&mut chunk, &text)?;
    let (unit, mark): (Option<ByteOrder>, usize) = match chunk[..] {
        [0xef, 0xbb, 0xbf, ..] => (None, 3),
        [0x1f, 0x8b, ..] => return Err(text.error("this is a gzip file, not a script")),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(text.error("this is UTF-32; save the script as UTF-8"));
        }
        [0xff, 0xfe, ..] => (Some(u16::from_le_bytes), 2),
        [0xfe, 0xff, ..] => (Some(u16::from_be_bytes), 2),
        [1..=127, 0, ..] => (Some(u16::from_le_bytes), 0),
        [0, 1..=127, ..] => (Some(u16::from_be_bytes), 0),
        _ => (None, 0),
    };
    chunk.drain(..mark);
    while more {
        let used = match unit {
            None => text.push(&chunk).map(|()| chunk.len())?,
            Some(unit) => push_utf16(&mut text, &chunk, unit)?,
        };
        chunk.drain(..used);
        more = refill(&mut chunk, &text)?;
    }
    if chunk.is_empty() { Ok(text.bytes) } else { Err(text.error("the UTF-16 text is cut short")) }
}

/// Gives how many bytes it used: a character may straddle two chunks.
fn push_utf16(text: &mut Text, bytes: &[u8], unit: ByteOrder) -> Result<usize, ScriptError> {
    let mut units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    units.pop_if(|last| (0xd800..0xdc00).contains(last));
    text.push(String::from_utf16_lossy(&units).as_bytes())?;
    Ok(units.len() * 2)
}
