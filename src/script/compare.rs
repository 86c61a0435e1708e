//! Comparing the answers in a script with those computed.

use std::fmt;

use super::parse::{hex_digits, number};
use super::player::Shape;
use super::{Line, Played};
use crate::layout::zone_header;

/// How an answer in a script differs from the one computed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The statement's line, counted from 1.
    pub line: usize,
    /// The statement.
    pub statement: String,
    /// The script's answer, with any callback lines after it.
    pub expected: String,
    /// The computed answer, likewise.
    pub computed: String,
    /// The first heap field, block or callback line that differs.
    pub details: Vec<String>,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let indent = |text: &str| text.replace('\n', "\n            ");
        write!(f, "line {}: {}", self.line, self.statement)?;
        write!(
            f,
            "\n  expected: {}\n  computed: {}",
            indent(&self.expected),
            indent(&self.computed)
        )?;
        self.details.iter().try_for_each(|detail| write!(f, "\n  {detail}"))
    }
}

/// Whether two items of an answer agree, allowing for letter case, prefixes and leading zeros.
fn same_item(written: &str, computed: &str) -> bool {
    if written.eq_ignore_ascii_case(computed) {
        return true;
    }
    let ((key, written), (computed_key, computed)) = (
        written.split_once('=').unwrap_or(("", written)),
        computed.split_once('=').unwrap_or(("", computed)),
    );
    key.eq_ignore_ascii_case(computed_key)
        && match computed_key {
            "err" | "code" => written.parse::<i16>().is_ok_and(|code| Ok(code) == computed.parse()),
            _ => number(written).is_ok_and(|value| Ok(value) == number(computed)),
        }
}

fn same_items(written: &str, computed: &str) -> bool {
    written == computed || first_mismatch(&items(written), &items(computed), same_item).is_none()
}

fn items(text: &str) -> Vec<&str> {
    text.split_whitespace().collect()
}

fn first_mismatch(
    written: &[&str],
    computed: &[&str],
    same: fn(&str, &str) -> bool,
) -> Option<usize> {
    (0..written.len().max(computed.len())).find(|&index| {
        !written.get(index).zip(computed.get(index)).is_some_and(|(a, b)| same(a, b))
    })
}

fn contrast(written: &[&str], computed: &[&str], index: usize) -> String {
    let [written, computed] =
        [written, computed].map(|items| items.get(index).copied().unwrap_or("none"));
    format!("expected {written}, computed {computed}")
}

fn heap_details(zone: u32, written: &str, computed: &str) -> Vec<String> {
    let [(fields, blocks), (our_fields, our_blocks)]: [(Vec<_>, Vec<_>); 2] = [written, computed]
        .map(|text| text.split_whitespace().partition(|item| item.contains('=')));
    let field = first_mismatch(&fields, &our_fields, same_item).map(|index| {
        format!("first field that differs: {}", contrast(&fields, &our_fields, index))
    });
    let block = first_mismatch(&blocks, &our_blocks, str::eq_ignore_ascii_case).map(|index| {
        let size = |block: &&str| number(block.get(1..)?.split('-').next()?).ok();
        let below = our_blocks.iter().take(index).filter_map(size);
        let at = below.fold(zone.wrapping_add(zone_header::SIZE), u32::wrapping_add);
        let contrast = contrast(&blocks, &our_blocks, index);
        format!("first block that differs: number {} at {at:x}: {contrast}", index + 1)
    });
    field.into_iter().chain(block).collect()
}

impl Line {
    /// How the script's answers differ from `played`. A line that has none cannot differ.
    pub fn difference(&self, played: &Played) -> Option<Difference> {
        let computed = played.answer.as_deref().unwrap_or_default();
        let written = self.answer().unwrap_or(computed);
        let mut details = Vec::new();
        let agrees = match played.shape {
            _ if written == computed => true,
            Shape::Bytes => written
                .split_whitespace()
                .map(hex_digits)
                .collect::<String>()
                .eq_ignore_ascii_case(computed),
            Shape::Heap(zone) => {
                details = heap_details(zone, written, computed);
                details.is_empty()
            }
            Shape::Items => same_items(written, computed),
        };
        let callbacks: Vec<&str> = self.callbacks().collect();
        let ours: Vec<&str> = played.callbacks.iter().map(AsRef::as_ref).collect();
        if let Some(index) =
            first_mismatch(&callbacks, &ours, same_items).filter(|_| self.has_answer())
        {
            details.push(format!("callback {}: {}", index + 1, contrast(&callbacks, &ours, index)));
        }
        let whole = |answer: &str, lines: &[&str]| {
            lines.iter().fold(answer.to_owned(), |text, line| text + "\n> " + line)
        };
        (!agrees || !details.is_empty()).then(|| Difference {
            line: self.number(),
            statement: self.statement().to_owned(),
            expected: whole(written, &callbacks),
            computed: whole(computed, &ours),
            details,
        })
    }
}
