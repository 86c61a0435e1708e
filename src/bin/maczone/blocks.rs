//! `maczone blocks`.

use std::io::{self, Write};

use maczone::inspect::{BlockInfo, Catalog, Label, Totals, ZoneInfo};
use maczone::{BlockKind, Error, HandleState};
use serde::Serialize;

use crate::arguments::size;
use crate::image::{Image, ImageArgs};
use crate::table::{
    BlockJson, Format, block_json, kind_name, label_text, tallies, totals_json, write_json,
    write_table, write_tsv,
};
use crate::{Failure, Verdict, resources};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    image: ImageArgs,
    /// List only blocks of these sorts, separated by commas; MacsBug's F, N, R, L, P and RS work too
    #[arg(
        long,
        visible_alias = "filter",
        value_enum,
        value_delimiter = ',',
        ignore_case = true,
        value_name = "SORTS"
    )]
    only: Vec<Sort>,
    /// List only blocks with at least this many bytes of contents: 4096, 0x1000 or 4K
    #[arg(long, value_parser = size, default_value = "0", value_name = "BYTES")]
    min_size: u32,
    /// With `--format tsv`, add the columns type, id, file, name and label
    #[arg(long)]
    labels: bool,
    /// Output format
    #[arg(long, value_enum, default_value = "table", ignore_case = true)]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Sort {
    #[value(alias = "f")]
    Free,
    #[value(alias = "n")]
    Nonrelocatable,
    #[value(alias = "r")]
    Relocatable,
    #[value(alias = "l")]
    Locked,
    #[value(alias = "p")]
    Purgeable,
    #[value(alias = "rs")]
    Resource,
    /// Nonrelocatable or locked
    Fixed,
}

impl Sort {
    fn matches(self, block: &BlockInfo) -> bool {
        match self {
            Self::Free => block.kind == BlockKind::Free,
            Self::Nonrelocatable => block.kind == BlockKind::Nonrelocatable,
            Self::Relocatable => block.kind == BlockKind::Relocatable,
            Self::Locked => block.state.contains(HandleState::LOCKED),
            Self::Purgeable => block.state.contains(HandleState::PURGEABLE),
            Self::Resource => block.state.contains(HandleState::RESOURCE),
            Self::Fixed => block.is_fixed(),
        }
    }
}

struct Listing {
    zone: ZoneInfo,
    blocks: Vec<BlockInfo>,
    /// What stopped the walk.
    damage: Option<Error>,
}

#[derive(Serialize)]
struct ListingJson {
    blocks: Vec<BlockJson>,
    damage: Option<String>,
    totals: serde_json::Value,
    zone: u32,
}

impl Listing {
    fn new(args: &Args, image: &Image, zone: ZoneInfo) -> Self {
        let mut damage = None;
        let walked = zone
            .blocks(&image.memory)
            .map_while(|block| block.inspect_err(|&error| damage = Some(error)).ok());
        let is_wanted = |block: &BlockInfo| {
            block.logical_size >= args.min_size
                && (args.only.is_empty() || args.only.iter().any(|sort| sort.matches(block)))
        };
        let blocks = walked.filter(is_wanted).collect();
        Self { zone, blocks, damage }
    }

    fn totals(&self) -> Totals {
        self.blocks.iter().copied().collect()
    }

    fn write_table(
        &self,
        image: &Image,
        catalog: &Catalog,
        out: &mut impl Write,
    ) -> io::Result<()> {
        let zone = &self.zone;
        let names: String = image.names(zone).iter().map(|name| format!(", {name}")).collect();
        writeln!(
            out,
            "Zone {:08x} to {:08x}, {}-bit{names}",
            zone.start,
            zone.limit,
            zone.mode.bits()
        )?;
        let rows: Vec<_> = self.blocks.iter().map(|block| table_row(block, catalog)).collect();
        write_table(
            out,
            &["<", "<Start", "<Length", "<Tag", "<Mstr Ptr", "<Lock", "<Prg", "<Rsrc", "<What"],
            &rows,
        )?;
        let bytes = self.blocks.iter().map(|block| block.physical_size).sum::<u32>();
        let sums =
            tallies(&self.totals()).map(|(name, tally)| (name, tally.blocks as usize, tally.bytes));
        let sums = sums.into_iter().chain([("listed", self.blocks.len(), bytes)]);
        let rows: Vec<_> = sums
            .map(|(name, blocks, bytes)| {
                vec![name.to_owned(), blocks.to_string(), bytes.to_string(), format!("{bytes:x}")]
            })
            .collect();
        writeln!(out)?;
        write_table(out, &["<Totals", "Blocks", "Bytes", "Hex"], &rows)
    }

    fn tsv_rows(&self, labels: Option<&Catalog>) -> impl Iterator<Item = Vec<String>> {
        self.blocks.iter().map(move |block| {
            let mut row = vec![
                format!("{:x}", self.zone.start),
                format!("{:x}", block.data),
                kind_name(block.kind).to_owned(),
                block.logical_size.to_string(),
                block.physical_size.to_string(),
                format!("{:x}", block.handle.unwrap_or_default()),
                format!("{:x}", block.state.bits()),
            ];
            if let Some(catalog) = labels {
                row.extend(match catalog.label(block) {
                    Some(Label::Resource(resource)) => resources::cells(resource, true),
                    _ => Default::default(),
                });
                row.push(label_text(block, catalog));
            }
            row
        })
    }

    fn json(&self, catalog: &Catalog) -> ListingJson {
        ListingJson {
            blocks: self.blocks.iter().map(|block| block_json(block, catalog)).collect(),
            damage: self.damage.map(|error| error.to_string()),
            totals: totals_json(&self.totals()),
            zone: self.zone.start.address(),
        }
    }
}

fn table_row(block: &BlockInfo, catalog: &Catalog) -> Vec<String> {
    let mark = |on: bool, mark: &str| if on { mark.to_owned() } else { String::new() };
    let padding = block.end().address() - block.data.address() - block.logical_size;
    vec![
        mark(block.is_fixed(), "•"),
        format!("{:08x}", block.data),
        format!("{:08x}+{padding:02x}", block.logical_size),
        kind_name(block.kind)[..1].to_uppercase(),
        block.handle.map(|handle| format!("{handle:08x}")).unwrap_or_default(),
        mark(Sort::Locked.matches(block), "L"),
        mark(Sort::Purgeable.matches(block), "P"),
        mark(Sort::Resource.matches(block), "R"),
        label_text(block, catalog),
    ]
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let image = args.image.load()?;
    let catalog = image.catalog();
    let listings: Vec<_> =
        image.zones.iter().map(|&zone| Listing::new(args, &image, zone)).collect();
    match args.format {
        Format::Table => {
            for (index, listing) in listings.iter().enumerate() {
                write!(out, "{}", if index == 0 { "" } else { "\n" })?;
                listing.write_table(&image, &catalog, out)?;
            }
        }
        Format::Tsv => {
            let mut heading =
                vec!["zone", "start", "kind", "logicalSize", "physicalSize", "handle", "flags"];
            if args.labels {
                heading.extend(["type", "id", "file", "name", "label"]);
            }
            let rows = listings
                .iter()
                .flat_map(|listing| listing.tsv_rows(args.labels.then_some(&catalog)));
            write_tsv(out, &heading, &rows.collect::<Vec<_>>())?;
        }
        Format::Json => write_json(
            out,
            &listings.iter().map(|listing| listing.json(&catalog)).collect::<Vec<_>>(),
        )?,
    }
    out.flush()?;
    Ok(image.verdict())
}
