//! `maczone zones`.

use std::io::Write;

use maczone::inspect::{Totals, ZoneInfo};
use serde_json::json;

use crate::image::{Image, ImageArgs};
use crate::table::{Format, tallies, totals_json, write_json, write_table, write_tsv};
use crate::{Failure, Verdict, warn};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    image: ImageArgs,
    /// Output format
    #[arg(long, value_enum, default_value = "table", ignore_case = true)]
    format: Format,
}

struct Summary {
    zone: ZoneInfo,
    totals: Totals,
    is_sound: bool,
}

impl Summary {
    fn flags(&self) -> Vec<&'static str> {
        self.zone.flags.iter_names().map(|(name, _)| name).collect()
    }

    fn counts(&self) -> [String; 5] {
        tallies(&self.totals).map(|(_, tally)| tally.blocks.to_string())
    }

    fn tsv_row(&self) -> Vec<String> {
        let zone = &self.zone;
        let addresses =
            [zone.start, zone.parent.unwrap_or_default(), zone.limit].map(|at| format!("{at:x}"));
        addresses.into_iter().chain(self.counts()).chain([zone.free_bytes.to_string()]).collect()
    }

    fn table_row(&self, image: &Image) -> Vec<String> {
        let zone = &self.zone;
        let mut notes = image.names(zone);
        notes.extend(self.flags());
        notes.extend((!self.is_sound).then_some("DAMAGED"));
        let head = [
            format!("{}{:08x}", "  ".repeat(zone.depth.min(16)), zone.start),
            format!("{:08x}", zone.limit),
            zone.mode.bits().to_string(),
            zone.end().address().saturating_sub(zone.start.address()).to_string(),
            zone.free_bytes.to_string(),
        ];
        head.into_iter().chain(self.counts()).chain([notes.join(" ")]).collect()
    }

    fn json(&self, image: &Image) -> serde_json::Value {
        json!({
            "zone": self.zone.start.address(),
            "parent": self.zone.parent.map(maczone::Ptr::address),
            "bkLim": self.zone.limit.address(),
            "zcbFree": self.zone.free_bytes,
            "mode": self.zone.mode.bits(),
            "names": image.names(&self.zone),
            "flags": self.flags(),
            "sound": self.is_sound,
            "totals": totals_json(&self.totals),
        })
    }
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let image = args.image.load()?;
    let summarise = |&zone: &ZoneInfo| Summary {
        zone,
        totals: zone.blocks(&image.memory).flatten().collect(),
        is_sound: zone.check(&image.memory).is_ok(),
    };
    let zones: Vec<_> = image.zones.iter().map(summarise).collect();
    match args.format {
        Format::Table => {
            let heading = [
                "<Zone",
                "<bkLim",
                "Bits",
                "Size",
                "Free bytes",
                "Free",
                "Nonreloc",
                "Reloc",
                "Locked",
                "Purgeable",
                "<",
            ];
            write_table(
                out,
                &heading,
                &zones.iter().map(|zone| zone.table_row(&image)).collect::<Vec<_>>(),
            )?;
        }
        Format::Tsv => {
            let heading = [
                "zone",
                "parent",
                "bkLim",
                "free",
                "nonrelocatable",
                "relocatable",
                "locked",
                "purgeable",
                "zcbFree",
            ];
            write_tsv(out, &heading, &zones.iter().map(Summary::tsv_row).collect::<Vec<_>>())?;
        }
        Format::Json => {
            write_json(out, &zones.iter().map(|zone| zone.json(&image)).collect::<Vec<_>>())?
        }
    }
    let mut verdict = Verdict::Fine;
    for damaged in zones.iter().filter(|zone| !zone.is_sound) {
        warn(format_args!(
            "the zone at {:x} is damaged; `maczone check` says where",
            damaged.zone.start
        ));
        verdict = Verdict::Faulty;
    }
    Ok(verdict)
}
