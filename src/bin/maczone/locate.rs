//! `maczone where`.

use std::io::{self, Write};

use maczone::inspect::{BlockInfo, Catalog, Location, Part, Reference, ReferenceKind, locate};
use maczone::{BlockKind, HandleState, Ptr};
use serde_json::json;

use crate::arguments::address;
use crate::image::ImageArgs;
use crate::leaks::RootArgs;
use crate::table::{ReportFormat, block_json, kind_name, write_json};
use crate::{Failure, Verdict};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    image: ImageArgs,
    /// The address, in hexadecimal
    #[arg(value_parser = address, value_name = "ADDR")]
    address: Ptr,
    /// List what points at the block there, or at a handle's block
    #[arg(long)]
    refs: bool,
    #[command(flatten)]
    roots: RootArgs,
    /// Output format
    #[arg(long, value_enum, default_value = "text", ignore_case = true)]
    format: ReportFormat,
}

fn describe(block: &BlockInfo, catalog: &Catalog) -> String {
    let mut text = format!(
        "the {} block at {:x} (header at {:x}, {:#x} bytes",
        kind_name(block.kind),
        block.data,
        block.header,
        block.logical_size
    );
    if let Some(handle) = block.handle {
        text += &format!(", handle {handle:x}");
    }
    for (name, _) in (block.state & HandleState::all()).iter_names() {
        text += &format!(", {}", name.to_lowercase());
    }
    text + ")" + &catalog.label(block).map(|label| format!(": {label}")).unwrap_or_default()
}

/// The part's name for programs, and its description for people.
fn part(place: &Location, catalog: &Catalog) -> (&'static str, String) {
    let block = place.block.as_ref().map(|block| describe(block, catalog)).unwrap_or_default();
    let master = |what: String| format!("{what},\n  in {block}");
    match place.part {
        Part::ZoneHeader(field) => ("zoneHeader", format!("the zone header, in the field {field}")),
        Part::BlockHeader => ("blockHeader", format!("the header of {block}")),
        Part::Contents => ("contents", block),
        Part::Padding => ("padding", format!("the padding after the contents of {block}")),
        Part::MasterPointer(target) => (
            "masterPointer",
            master(format!("the master pointer of {}", describe(&target, catalog))),
        ),
        Part::FreeMasterPointer => {
            ("freeMasterPointer", master("a free master pointer".to_owned()))
        }
        Part::OtherMasterPointer(Ptr::NIL) => {
            ("emptyMasterPointer", master("the master pointer of an empty handle".to_owned()))
        }
        Part::OtherMasterPointer(to) => (
            "otherMasterPointer",
            master(format!("a master pointer to {to:x}, which is no block of this zone")),
        ),
        Part::Trailer => ("trailer", "the zone's trailer".to_owned()),
        _ => ("unreachable", "the zone, beyond damage that `maczone check` locates".to_owned()),
    }
}

fn how(reference: &Reference) -> &'static str {
    if reference.kind == ReferenceKind::Handle { "handle" } else { "pointer" }
}

fn write_references(
    references: &[Reference],
    catalog: &Catalog,
    out: &mut impl Write,
) -> io::Result<()> {
    writeln!(
        out,
        "{}",
        if references.is_empty() { "Nothing refers to it." } else { "References:" }
    )?;
    references.iter().try_for_each(|reference| {
        let holder = reference.holder.map_or_else(str::to_owned, |block| describe(&block, catalog));
        writeln!(
            out,
            "  {:x} holds the {} {:x}, in {holder}",
            reference.at,
            how(reference),
            reference.value
        )
    })
}

fn reference_json(reference: &Reference, catalog: &Catalog) -> serde_json::Value {
    json!({
        "address": reference.at.address(),
        "value": reference.value,
        "kind": how(reference),
        "block": reference.holder.ok().map(|block| block_json(&block, catalog)),
        "root": reference.holder.err(),
    })
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let (image, address) = (args.image.load()?, args.address);
    let place = locate(&image.memory, &image.zones, address);
    let catalog = &image.catalog();
    let subject = place.and_then(|place| {
        if let Part::MasterPointer(target) = place.part { Some(target) } else { place.block }
    });
    let references = subject
        .filter(|block| args.refs && block.kind != BlockKind::Free)
        .map(|block| catalog.references(&image.memory, &args.roots.roots(&image, catalog), &block));
    match (args.format, place) {
        (ReportFormat::Text, None) => writeln!(out, "{address:x} is not in any zone")?,
        (ReportFormat::Text, Some(place)) => {
            let names = image.names(&place.zone).join(", ");
            let names = if names.is_empty() { names } else { format!(" ({names})") };
            let parent = place.zone.parent.map(|parent| format!(", inside the zone at {parent:x}"));
            writeln!(
                out,
                "{address:x} is in the zone at {:x}{names}{}",
                place.zone.start,
                parent.unwrap_or_default()
            )?;
            writeln!(out, "  offset {:#x} in {}", place.offset, part(&place, catalog).1)?;
            match &references {
                Some(references) => write_references(references, catalog, out)?,
                None if args.refs => {
                    writeln!(out, "It is no block in use, so references are not looked for.")?
                }
                None => {}
            }
        }
        (ReportFormat::Json, None) => {
            write_json(out, &json!({"address": address.address(), "zone": null}))?
        }
        (ReportFormat::Json, Some(place)) => {
            let mut report = json!({
                "address": address.address(),
                "zone": place.zone.start.address(),
                "part": part(&place, catalog).0,
                "offset": place.offset,
                "block": place.block.as_ref().map(|block| block_json(block, catalog)),
                "field": if let Part::ZoneHeader(field) = place.part { Some(field) } else { None },
                "target": if let Part::MasterPointer(target) = &place.part { Some(block_json(target, catalog)) } else { None },
            });
            if args.refs {
                report["references"] =
                    references.iter().flatten().map(|one| reference_json(one, catalog)).collect();
            }
            write_json(out, &report)?;
        }
    }
    Ok(Verdict::Fine)
}
