//! `maczone resources`.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, Write};

use maczone::inspect::{MacText, Resource};
use serde_json::json;

use crate::image::ImageArgs;
use crate::table::{
    Format, block_json, counted, escaped, resource_json, write_json, write_table, write_tsv,
};
use crate::{Failure, Verdict, warn};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    image: ImageArgs,
    /// Output format
    #[arg(long, value_enum, default_value = "table", ignore_case = true)]
    format: Format,
}

/// Each type with its count and bytes, most bytes first.
fn totals<'a>(resources: &[&'a Resource]) -> Vec<(&'a MacText, (usize, u64))> {
    let mut totals = BTreeMap::<_, (usize, u64)>::new();
    for resource in resources {
        let (count, bytes) = totals.entry(&resource.kind).or_default();
        (*count, *bytes) = (*count + 1, *bytes + u64::from(resource.block.logical_size));
    }
    let mut totals: Vec<_> = totals.into_iter().collect();
    totals.sort_by_key(|&(_, (_, bytes))| Reverse(bytes));
    totals
}

pub fn cells(Resource { kind, id, file, name, .. }: &Resource, is_tsv: bool) -> [String; 4] {
    [escaped(kind, is_tsv), id.to_string(), file.to_string(), escaped(name, is_tsv)]
}

fn write_tables(resources: &[&Resource], out: &mut impl Write) -> io::Result<()> {
    let row = |resource: &&Resource| {
        let (handle, block) = (resource.handle, resource.block);
        let place = [
            format!("{handle:08x}"),
            format!("{:08x}", block.data),
            block.logical_size.to_string(),
        ];
        place.into_iter().chain(cells(resource, false)).collect()
    };
    let rows: Vec<_> = resources.iter().map(row).collect();
    write_table(out, &["<Handle", "<Start", "Bytes", "<Type", "ID", "File", "<Name"], &rows)?;
    writeln!(out)?;
    let totals = totals(resources);
    let rows: Vec<_> = totals
        .iter()
        .map(|(kind, (count, bytes))| vec![kind.to_string(), count.to_string(), bytes.to_string()])
        .collect();
    write_table(out, &["<Type", "Count", "Bytes"], &rows)?;
    let bytes: u64 = totals.iter().map(|(_, (_, bytes))| bytes).sum();
    writeln!(out, "\n{} in memory, {bytes} bytes", counted(resources.len(), "resource"))
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let image = args.image.load()?;
    let catalog = image.catalog();
    let chain = catalog.chain();
    let resources: Vec<_> =
        chain.resources.values().filter(|resource| image.shows(&resource.block)).collect();
    match args.format {
        Format::Table if chain.maps.is_empty() => {
            writeln!(out, "no resources: TopMapHndl leads to no resource map")?
        }
        Format::Table => write_tables(&resources, out)?,
        Format::Tsv => {
            let row = |resource: &&Resource| {
                [format!("{:x}", resource.handle)]
                    .into_iter()
                    .chain(cells(resource, true))
                    .collect()
            };
            write_tsv(
                out,
                &["handle", "type", "id", "file", "name"],
                &resources.iter().map(row).collect::<Vec<_>>(),
            )?;
        }
        Format::Json => {
            let entry = |resource: &&Resource| {
                let mut entry = resource_json(resource);
                entry["handle"] = resource.handle.address().into();
                entry["block"] = json!(block_json(&resource.block, &catalog));
                entry
            };
            let total = |(kind, (count, bytes)): (&MacText, _)| json!({"type": kind.decode(), "count": count, "bytes": bytes});
            let report = json!({
                "resources": resources.iter().map(entry).collect::<Vec<_>>(),
                "totals": totals(&resources).into_iter().map(total).collect::<Vec<_>>(),
                "faults": chain.faults.iter().map(ToString::to_string).collect::<Vec<_>>(),
            });
            write_json(out, &report)?;
        }
    }
    out.flush()?;
    chain.faults.iter().for_each(warn);
    Ok(image.verdict().max(if chain.faults.is_empty() { Verdict::Fine } else { Verdict::Faulty }))
}
