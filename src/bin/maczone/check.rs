//! `maczone check`.

use std::io::Write;

use maczone::Ptr;
use maczone::inspect::Fault;
use serde_json::json;

use crate::image::ImageArgs;
use crate::table::{ReportFormat, totals_json, write_json};
use crate::{Failure, Verdict};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    image: ImageArgs,
    /// Output format
    #[arg(long, value_enum, default_value = "text", ignore_case = true)]
    format: ReportFormat,
}

fn fault_json(fault: &Fault) -> serde_json::Value {
    json!({
        "kind": format!("{:?}", fault.kind),
        "address": fault.address.address(),
        "expected": fault.kind.expected(),
        "found": fault.found,
        "lastSoundBlock": fault.last_sound_block.map(Ptr::address),
    })
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let image = args.image.load()?;
    let results: Vec<_> =
        image.zones.iter().map(|zone| (zone.start, zone.check(&image.memory))).collect();
    let is_sound = results.iter().all(|(_, result)| result.is_ok());
    if args.format == ReportFormat::Json {
        let zones = results.iter().map(|(zone, result)| {
            let faults = result.as_ref().err().into_iter().flat_map(|damage| &damage.faults);
            json!({
                "zone": zone.address(),
                "sound": result.is_ok(),
                "totals": result.as_ref().ok().map(totals_json),
                "faults": faults.map(fault_json).collect::<Vec<_>>(),
            })
        });
        write_json(out, &json!({"sound": is_sound, "zones": zones.collect::<Vec<_>>()}))?;
    } else {
        for (zone, result) in &results {
            match result {
                Ok(totals) => {
                    let (used, free) = (totals.used_bytes(), totals.free.bytes);
                    writeln!(
                        out,
                        "the zone at {zone:#x} is sound: {used} bytes used, {free} free"
                    )?;
                }
                Err(damage) => writeln!(out, "{damage}")?,
            }
        }
    }
    Ok(if is_sound { Verdict::Fine } else { Verdict::Faulty })
}
