//! Hexadecimal text: MAME's `dump`, MacsBug's `DM`, `xxd`, `hexdump -C` and gdb's `x`.

use super::{Dump, reserve, too_large};

/// Without a colon after its address, a line may have two spaces after this many bytes.
const HALF_LINE: usize = 8;

/// A line with fewer bytes than this, at an address that does not follow, is a log's own.
const LEAST_LINE: usize = 4;

/// A line without the time or the prompt that a log has put in front of it.
fn without_stamps(mut line: &str) -> &str {
    let is_time = |word: &str| {
        matches!(
            word.as_bytes(),
            [b'0'..=b'9', b':', b'0'..=b'9', ..]
                | [b'0'..=b'9', b'0'..=b'9', b':', b'0'..=b'9', ..]
                | [_, _, _, _, b'-', b'0'..=b'9', _, b'-', ..]
        )
    };
    loop {
        let (word, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        let rest = match line.as_bytes().first() {
            Some(b'[') => line.split_once(']').map(|(_, rest)| rest),
            Some(b'(') => line.split_once(')').map(|(_, rest)| rest),
            _ => is_time(word).then_some(rest),
        };
        let Some(rest) = rest else { return line };
        line = rest.trim_start();
    }
}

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
    let (mut address, mut bytes, mut groups) = (None, Vec::new(), Vec::new());
    // The latest line's length, and whether a `*` has said that it repeats.
    let (mut line_len, mut repeats) = (0, false);
    for (number, line) in lines.map(|(number, line)| (number, without_stamps(line))) {
        // So few bytes may be any text's.
        let doubt = if bytes.len() < 64 { "not a RAM dump, or a bad one: " } else { "" };
        let in_line =
            |cause: String| format!("{doubt}line {number} of the hexadecimal text: {cause}");
        groups.clear();
        reserve(&mut groups, line.len() / 2).and(reserve(&mut bytes, line.len() / 2))?;
        let is_bare =
            address.is_none() && (line.len() > 16 || (!bytes.is_empty() && line.len() % 2 == 0));
        if is_bare && line.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            push_groups(line, true, &mut bytes).map_err(in_line)?;
            continue;
        }
        repeats |= line == "*";
        // Anything else is a heading or a prompt. If it was data, the next address shows the gap.
        let Some((at, has_colon, rest)) = split_address(line) else { continue };
        let (parsed, is_short) =
            (push_groups(rest, has_colon, &mut groups), groups.len() < LEAST_LINE);
        let expected = address.map(|first: u64| first.saturating_add(bytes.len() as u64));
        // `hexdump` ends with the last address alone.
        let is_end = rest.is_empty()
            && expected.is_some_and(|expected| repeats || at.wrapping_sub(expected) <= 4096);
        let is_near = expected.is_some_and(|expected| at.wrapping_sub(expected) < 64)
            && line_len < LEAST_LINE;
        let may_be_data =
            parsed.is_ok() && !groups.is_empty() && (bytes.is_empty() || repeats || is_near);
        if is_short && expected != Some(at) && !is_end && !may_be_data {
            continue;
        }
        parsed.map_err(in_line)?;
        if expected != Some(at) && bytes.len() < LEAST_LINE && !(is_near && is_short) {
            // What came before only looked like data.
            (address, line_len) = (None, 0);
            bytes.clear();
        }
        let first = *address.get_or_insert(at);
        let expected = first.saturating_add(bytes.len() as u64);
        if std::mem::take(&mut repeats) && at > expected && line_len > 0 {
            let len = Some(at - first)
                .filter(|&len| len <= limit)
                .ok_or_else(|| too_large(limit))? as usize;
            let more = len - bytes.len();
            reserve(&mut bytes, more + groups.len())?;
            let repeated = bytes[bytes.len() - line_len..].to_vec();
            bytes.extend(repeated.into_iter().cycle().take(more));
        } else if at != expected {
            return Err(in_line(format!(
                "its address is {at:x}, but the lines before it end at {expected:x}"
            )));
        }
        bytes.extend_from_slice(&groups);
        line_len = groups.len();
    }
    match bytes.len() as u64 {
        0 => Err("not a RAM dump: it is text, with no lines of hexadecimal in it".to_owned()),
        len if len > limit => Err(too_large(limit)),
        _ => Ok(Dump { address, bytes, gaps: Vec::new() }),
    }
}
