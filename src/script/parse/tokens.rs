//! Single words: numbers, bytes and the names of traps.

use super::Parsed;
use crate::trap::{TrapFlags, words};

const OLD_SPELLINGS: &[(&str, u16)] = &[
    ("DisposHandle", words::DISPOSE_HANDLE),
    ("DisposPtr", words::DISPOSE_PTR),
    ("ReallocHandle", words::REALLOCATE_HANDLE),
    ("ResrvMem", words::RESERVE_MEM),
    ("SetAppBase", words::SET_APPL_BASE),
];

/// A user's word in a message, cut to a length that can be read.
pub(super) fn quoted(word: &str) -> String {
    let mut short: String = word.chars().take(40).flat_map(char::escape_debug).collect();
    if word.chars().nth(40).is_some() {
        short.push('…');
    }
    format!("`{short}`")
}

pub(in crate::script) fn hex_digits(word: &str) -> &str {
    ["$", "0x", "0X"].iter().find_map(|prefix| word.strip_prefix(prefix)).unwrap_or(word)
}

pub(in crate::script) fn number(word: &str) -> Parsed<u32> {
    let (negative, rest) = word.strip_prefix('-').map_or((false, word), |rest| (true, rest));
    let digits = hex_digits(rest);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err(format!("{} is not a hexadecimal number", quoted(word)));
    }
    let value = u32::from_str_radix(digits, 16).ok().filter(|&value| !negative || value <= 1 << 31);
    let value = value.ok_or_else(|| format!("{} does not fit in 32 bits", quoted(word)))?;
    Ok(if negative { value.wrapping_neg() } else { value })
}

pub(super) fn bytes(words: &[&str]) -> Parsed<Box<[u8]>> {
    let mut bytes = Vec::new();
    for word in words {
        let digits = hex_digits(word).chars().map(|digit| digit.to_digit(16));
        match digits.collect::<Option<Vec<_>>>() {
            Some(digits) if !digits.is_empty() && digits.len() % 2 == 0 => {
                bytes.extend(digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8));
            }
            _ => {
                return Err(format!(
                    "{} is not bytes: write two hexadecimal digits for each",
                    quoted(word)
                ));
            }
        }
    }
    Ok(bytes.into())
}

/// Splits a statement into words, and makes `=` a word of its own. Commas count as spaces.
pub(super) fn split(text: &str) -> Vec<&str> {
    let pieces = text.split(|c: char| c.is_whitespace() || c == ',');
    let pieces = pieces.flat_map(|piece| piece.split_inclusive('='));
    let words =
        pieces.flat_map(|piece| piece.strip_suffix('=').map_or([piece, ""], |key| [key, "="]));
    words.filter(|word| !word.is_empty()).collect()
}

pub(super) fn lookup<T: Copy>(
    table: impl IntoIterator<Item = (&'static str, T)>,
    word: &str,
) -> Option<T> {
    table.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|(_, value)| value)
}

/// The trap word of a name such as `NewHandle`, `_DisposPtr`, `NewPtrSysClear` or `$a122`.
pub(super) fn trap_word(name: &str) -> Option<u16> {
    let name = name.strip_prefix('_').unwrap_or(name);
    let known =
        words::ALL.iter().map(|&(word, name)| (name, word)).chain(OLD_SPELLINGS.iter().copied());
    if let Some(word) = lookup(known, name) {
        return Some(word);
    }
    for (suffix, flag) in [("Clear", TrapFlags::CLEAR), ("Sys", TrapFlags::SYS)] {
        if let Some((stem, end)) = name.split_at_checked(name.len().saturating_sub(suffix.len()))
            && end.eq_ignore_ascii_case(suffix)
            && name.len() < 32
        {
            return trap_word(stem)
                .filter(|&word| !words::is_toolbox(word))
                .map(|word| word | flag.bits());
        }
    }
    u16::try_from(number(name).ok()?).ok().filter(|&word| words::name(word).is_some())
}
