//! `maczone diff`.

use std::io::Write;
use std::path::PathBuf;

use maczone::inspect::{BlockInfo, Change, ChangeKind, changes};
use serde::Serialize;

use crate::arguments::size;
use crate::image::Selection;
use crate::table::{BlockJson, Format, block_json, label_text, write_json, write_table, write_tsv};
use crate::{Failure, Verdict};

#[derive(clap::Args)]
pub struct Args {
    /// The earlier RAM dump
    before: PathBuf,
    /// The later one
    after: PathBuf,
    #[command(flatten)]
    selection: Selection,
    /// List only blocks with at least this many bytes of contents: 4096, 0x1000 or 4K
    #[arg(long, value_parser = size, default_value = "0", value_name = "BYTES")]
    min_size: u32,
    /// Output format
    #[arg(long, value_enum, default_value = "table", ignore_case = true)]
    format: Format,
}

#[derive(Serialize)]
struct ChangeJson {
    change: String,
    before: Option<BlockJson>,
    after: Option<BlockJson>,
}

fn name(kind: ChangeKind) -> String {
    format!("{kind:?}").to_lowercase()
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let images = [args.selection.load(&args.before)?, args.selection.load(&args.after)?];
    let [before, after] = images.each_ref().map(|image| image.catalog());
    let mut found = changes(&before, &after, &images[1].memory);
    found.retain(|change| {
        let mut sides = [change.before, change.after].into_iter().zip(&images);
        sides.any(|(block, image)| {
            block.is_some_and(|block| image.shows(&block) && block.logical_size >= args.min_size)
        })
    });
    let row = |change: &Change| {
        let sides = [change.before, change.after];
        let cell =
            |text: fn(BlockInfo) -> String| sides.map(|block| block.map(text).unwrap_or_default());
        let (block, catalog) =
            if change.after.is_some() { (change.after, &after) } else { (change.before, &before) };
        let handle = block.and_then(|block| block.handle).map(|handle| format!("{handle:x}"));
        let mut row = vec![name(change.kind), handle.unwrap_or_default()];
        row.extend(cell(|block| format!("{:x}", block.data)));
        row.extend(cell(|block| block.logical_size.to_string()));
        row.extend(block.map(|block| label_text(&block, catalog)));
        row
    };
    let rows = || found.iter().map(row).collect::<Vec<_>>();
    match args.format {
        Format::Table if found.is_empty() => writeln!(out, "no block has changed")?,
        Format::Table => {
            write_table(
                out,
                &["<Change", "Handle", "Was at", "Is at", "Old size", "Size", "<What"],
                &rows(),
            )?;
            let counts = found
                .chunk_by(|a, b| a.kind == b.kind)
                .map(|run| format!("{} {}", run.len(), name(run[0].kind)));
            writeln!(out, "\n{}", counts.collect::<Vec<_>>().join(", "))?;
        }
        Format::Tsv => write_tsv(
            out,
            &["change", "handle", "oldStart", "start", "oldSize", "size", "label"],
            &rows(),
        )?,
        Format::Json => {
            let entry = |change: &Change| ChangeJson {
                change: name(change.kind),
                before: change.before.map(|block| block_json(&block, &before)),
                after: change.after.map(|block| block_json(&block, &after)),
            };
            write_json(out, &found.iter().map(entry).collect::<Vec<_>>())?;
        }
    }
    out.flush()?;
    let differs = if found.is_empty() { Verdict::Fine } else { Verdict::Faulty };
    Ok(images.iter().map(|image| image.verdict()).fold(differs, Verdict::max))
}
