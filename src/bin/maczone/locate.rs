//! `maczone where`.

use std::io::Write;

use maczone::inspect::{BlockInfo, Location, Part, locate};
use maczone::{HandleState, Ptr};
use serde_json::json;

use crate::image::{ImageArgs, address};
use crate::table::{ReportFormat, block_json, kind_name, write_json};
use crate::{Failure, Verdict};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    image: ImageArgs,
    /// The address, in hexadecimal
    #[arg(value_parser = address, value_name = "ADDR")]
    address: Ptr,
    /// Output format
    #[arg(long, value_enum, default_value = "text", ignore_case = true)]
    format: ReportFormat,
}

fn describe(block: &BlockInfo) -> String {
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
    text + ")"
}

/// The part's name for programs, and its description for people.
fn part(place: &Location) -> (&'static str, String) {
    let block = place.block.as_ref().map(describe).unwrap_or_default();
    let master = |what: String| format!("{what},\n  in {block}");
    match place.part {
        Part::ZoneHeader(field) => ("zoneHeader", format!("the zone header, in the field {field}")),
        Part::BlockHeader => ("blockHeader", format!("the header of {block}")),
        Part::Contents => ("contents", block),
        Part::Padding => ("padding", format!("the padding after the contents of {block}")),
        Part::MasterPointer(target) => {
            ("masterPointer", master(format!("the master pointer of {}", describe(&target))))
        }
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

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let (image, address) = (args.image.load()?, args.address);
    let place = locate(&image.memory, &image.zones, address);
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
            writeln!(out, "  offset {:#x} in {}", place.offset, part(&place).1)?;
        }
        (ReportFormat::Json, None) => {
            write_json(out, &json!({"address": address.address(), "zone": null}))?
        }
        (ReportFormat::Json, Some(place)) => {
            let report = json!({
                "address": address.address(),
                "zone": place.zone.start.address(),
                "part": part(&place).0,
                "offset": place.offset,
                "block": place.block.as_ref().map(block_json),
                "field": if let Part::ZoneHeader(field) = place.part { Some(field) } else { None },
                "target": if let Part::MasterPointer(target) = &place.part { Some(block_json(target)) } else { None },
            });
            write_json(out, &report)?;
        }
    }
    Ok(Verdict::Fine)
}
