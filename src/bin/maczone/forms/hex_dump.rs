//! Hexadecimal text: MAME's `dump`, MacsBug's `DM`, `xxd`, `hexdump -C` and gdb's `x`.

use super::{Dump, too_large};

/// Without a colon after its address, a line may have two spaces after this many bytes.
const HALF_LINE: usize = 8;

fn without_prefix(word: &str) -> &str {
    word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word)
}

/// Appends the bytes of a run of digits. `None` if it is anything else.
fn push_digits(word: &str, bytes: &mut Vec<u8>) -> Option<()> {
    let (pairs, []) = word.as_bytes().as_chunks::<2>() else { return None };
    let digit = |digit: u8| char::from(digit).to_digit(16);
    for &[high, low] in pairs {
        bytes.push((digit(high)? << 4 | digit(low)?) as u8);
    }
    Some(())
}

/// A line's address, whether a colon follows it, and the rest.
fn split_address(line: &str) -> Option<(u64, bool, &str)> {
    let (word, rest) = line.split_at(line.find([':', ' ', '\t']).unwrap_or(line.len()));
    let digits = Some(without_prefix(word)).filter(|digits| !digits.starts_with('+'))?;
    let address = u64::from_str_radix(digits, 16).ok()?;
    let rest = rest.trim_start();
    // gdb names the symbol there.
    let rest = if rest.starts_with('<') { &rest[rest.find(">:")? + 1..] } else { rest };
    match rest.strip_prefix(':') {
        Some(rest) => Some((address, true, rest)),
        None => (digits.len() >= 6).then_some((address, false, rest)),
    }
}

/// Appends a line's groups. A wider gap starts the column of characters, which may look like digits.
fn push_groups(text: &str, has_colon: bool, bytes: &mut Vec<u8>) -> Result<(), String> {
    let (start, mut gap) = (bytes.len(), 0);
    let is_prefixed = text.trim_start().starts_with("0x");
    for word in text.trim_start().split([' ', '\t']) {
        if word.is_empty() {
            gap += 1;
            continue;
        }
        let is_middle = gap == 1 && !has_colon && bytes.len() - start == HALF_LINE;
        if gap > 0 && !is_prefixed && !is_middle {
            break;
        }
        gap = 0;
        push_digits(without_prefix(word), bytes).ok_or_else(|| {
            format!("{:?} is not whole bytes in hexadecimal", &word[..word.len().min(20)])
        })?;
    }
    Ok(())
}

pub fn read<'a>(lines: impl Iterator<Item = (usize, &'a str)>, limit: u64) -> Result<Dump, String> {
    let (mut address, mut bytes) = (None, Vec::new());
    // The latest line's length, and whether a `*` has said that it repeats.
    let (mut line_len, mut repeats) = (0, false);
    for (number, line) in lines {
        let in_line = |cause: String| format!("line {number} of the hexadecimal text: {cause}");
        let is_bare = address.is_none() && (line.len() > 16 || !bytes.is_empty());
        if is_bare && line.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            push_groups(line, true, &mut bytes).map_err(in_line)?;
            continue;
        }
        repeats |= line == "*";
        // Anything else is a heading or a prompt. If it was data, the next address shows the gap.
        let Some((at, has_colon, rest)) = split_address(line) else { continue };
        let first = *address.get_or_insert(at);
        let expected = first.saturating_add(bytes.len() as u64);
        if std::mem::take(&mut repeats) && at > expected && line_len > 0 {
            let len = Some(at - first)
                .filter(|&len| len <= limit)
                .ok_or_else(|| too_large(limit))? as usize;
            bytes
                .try_reserve(len - bytes.len())
                .map_err(|_| "the host has no memory for the image")?;
            let repeated = bytes[bytes.len() - line_len..].to_vec();
            bytes.extend(repeated.into_iter().cycle().take(len - bytes.len()));
        } else if at != expected {
            return Err(in_line(format!(
                "its address is {at:x}, but the lines before it end at {expected:x}"
            )));
        }
        let before = bytes.len();
        push_groups(rest, has_colon, &mut bytes).map_err(in_line)?;
        line_len = bytes.len() - before;
    }
    match bytes.len() as u64 {
        0 => Err("not a RAM dump: it is text, with no lines of hexadecimal in it".to_owned()),
        len if len > limit => Err(too_large(limit)),
        _ => Ok(Dump { address, bytes }),
    }
}
