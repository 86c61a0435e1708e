//! Rows of output, for people and for programs.

use std::io::{self, Write};

use maczone::BlockKind;
use maczone::inspect::{BlockInfo, Catalog, Label, MacText, Resource, Tally, Totals};
use serde::Serialize;
use serde_json::{Value, json};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Aligned columns
    Table,
    /// Tab-separated values
    Tsv,
    /// JSON, with addresses as numbers
    Json,
}

/// For output that is not rows.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum ReportFormat {
    /// Sentences
    #[value(alias = "table")]
    Text,
    /// JSON, with addresses as numbers
    Json,
}

pub fn write_json(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}

pub fn write_tsv(out: &mut impl Write, heading: &[&str], rows: &[Vec<String>]) -> io::Result<()> {
    writeln!(out, "{}", heading.join("\t"))?;
    rows.iter().try_for_each(|row| writeln!(out, "{}", row.join("\t")))
}

/// Writes aligned columns. A heading that starts with `<` is of a column set flush left.
pub fn write_table(out: &mut impl Write, heading: &[&str], rows: &[Vec<String>]) -> io::Result<()> {
    let titles: Vec<String> =
        heading.iter().map(|title| title.trim_start_matches('<').to_owned()).collect();
    let all = || std::iter::once(&titles).chain(rows);
    let width = |column: usize| all().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..heading.len()).map(width).collect();
    for row in all() {
        let cells = row.iter().zip(heading).zip(&widths).map(|((cell, title), &width)| {
            if title.starts_with('<') {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            }
        });
        writeln!(out, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    Ok(())
}

pub fn kind_name(kind: BlockKind) -> &'static str {
    match kind {
        BlockKind::Nonrelocatable => "nonrelocatable",
        BlockKind::Relocatable => "relocatable",
        _ => "free",
    }
}

pub fn tallies(totals: &Totals) -> [(&'static str, Tally); 5] {
    [
        ("free", totals.free),
        ("nonrelocatable", totals.nonrelocatable),
        ("relocatable", totals.relocatable),
        ("locked", totals.locked),
        ("purgeable", totals.purgeable),
    ]
}

pub fn totals_json(totals: &Totals) -> Value {
    let entries = tallies(totals)
        .map(|(name, tally)| (name, json!({"blocks": tally.blocks, "bytes": tally.bytes})));
    Value::from_iter(entries)
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn label_text(block: &BlockInfo, catalog: &Catalog) -> String {
    match catalog.label(block) {
        Some(label @ Label::Resource(Resource { kind, name, .. })) => {
            let [kind_text, name_text] = [kind, name].map(|text| escaped(text, false));
            label.to_string().replacen(&format!("'{kind}'"), &format!("'{kind_text}'"), 1).replacen(
                &format!("\"{name}\""),
                &format!("\"{name_text}\""),
                1,
            )
        }
        label => label.map(|label| label.to_string()).unwrap_or_default(),
    }
}

/// A guest's text with its backslashes escaped too, and if it `starts_cell` of TSV, a first character that
/// would make that a quotation or a formula.
pub fn escaped(text: &MacText, starts_cell: bool) -> String {
    let is_special = |index: usize, c: char| {
        c.is_control() || c == '\\' || (starts_cell && index == 0 && "\"'=+-@".contains(c))
    };
    let escape = |(index, c)| {
        if is_special(index, c) { format!("\\x{:02x}", u32::from(c)) } else { c.into() }
    };
    text.decode().chars().enumerate().map(escape).collect()
}

pub fn resource_json(Resource { kind, id, file, name, .. }: &Resource) -> Value {
    json!({"type": kind.decode(), "id": id, "file": file, "name": name.decode()})
}

/// A type of its own, because a heap's worth of `Value`s takes a second to build.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BlockJson {
    flags: u8,
    handle: Option<u32>,
    header: u32,
    kind: &'static str,
    label: Option<String>,
    logical_size: u32,
    physical_size: u32,
    resource: Option<Value>,
    start: u32,
}

pub fn block_json(block: &BlockInfo, catalog: &Catalog) -> BlockJson {
    let label = catalog.label(block);
    BlockJson {
        flags: block.state.bits(),
        handle: block.handle.map(maczone::Handle::address),
        header: block.header.address(),
        kind: kind_name(block.kind),
        label: label.map(|label| label.to_string()),
        logical_size: block.logical_size,
        physical_size: block.physical_size,
        resource: if let Some(Label::Resource(resource)) = label {
            Some(resource_json(resource))
        } else {
            None
        },
        start: block.data.address(),
    }
}
