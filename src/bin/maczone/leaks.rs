//! `maczone leaks`, and `replay --leaks`.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, Write};

use maczone::Ptr;
use maczone::inspect::{BlockInfo, Catalog, Roots, ZoneInfo};
use maczone::script::Allocation;
use serde::Serialize;

use crate::arguments::{address, size};
use crate::image::{Image, ImageArgs};
use crate::table::{
    BlockJson, Format, block_json, counted, kind_name, label_text, write_json, write_tsv,
};
use crate::{Failure, Verdict, warn};

/// How many of a group's blocks the table lists.
const SHOWN: usize = 8;

const CAVEATS: &str = "\
This scan is conservative. It can miss a leak: a stale copy of a handle, or a number that only looks
like an address, keeps a block alive (--sp leaves out the dead part of the stack). And it can list a
block that is in use, if its only reference is in a register (give --root), at an odd address, or
stored as an offset.";

#[derive(clap::Args)]
pub struct RootArgs {
    /// A handle or pointer that is held outside RAM, as in a register; may be repeated
    #[arg(long = "root", value_parser = address, value_delimiter = ',', value_name = "ADDR")]
    values: Vec<Ptr>,
    /// The stack pointer [default: all the room that the stack has counts]
    #[arg(long, value_parser = address, value_name = "ADDR")]
    sp: Option<Ptr>,
}

impl RootArgs {
    pub fn roots(&self, image: &Image, catalog: &Catalog) -> Roots {
        let mut roots = Roots::new(&image.memory, catalog, image.end, self.sp);
        if image.low_memory.is_none() {
            roots.ranges.retain(|(name, _)| name.contains("zone"));
        }
        for value in self.values.iter().map(|value| value.address()) {
            roots.values.push(value);
            // Outside the heap it can only be the address of a variable.
            if !catalog.is_in_zone(Ptr::new(value)) {
                roots.ranges.push(("a root that was given", value..value.saturating_add(4)));
            }
        }
        roots
    }
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    image: ImageArgs,
    #[command(flatten)]
    roots: RootArgs,
    /// List only blocks with at least this many bytes of contents: 4096, 0x1000 or 4K
    #[arg(long, value_parser = size, default_value = "0", value_name = "BYTES")]
    min_size: u32,
    /// Output format
    #[arg(long, value_enum, default_value = "table", ignore_case = true)]
    format: Format,
}

/// Blocks of one size.
struct Group<'a> {
    size: u32,
    blocks: Vec<(&'a ZoneInfo, &'a BlockInfo)>,
}

impl Group<'_> {
    fn bytes(&self) -> u64 {
        u64::from(self.size) * self.blocks.len() as u64
    }
}

#[derive(Serialize)]
struct GroupJson {
    size: u32,
    count: usize,
    bytes: u64,
    blocks: Vec<BlockJson>,
}

#[derive(Serialize)]
struct ReportJson {
    groups: Vec<GroupJson>,
    caveats: String,
}

fn describe(block: &BlockInfo) -> String {
    match block.handle {
        Some(handle) => format!("handle {handle:x}, at {:x}", block.data),
        None => format!("pointer {:x}", block.data),
    }
}

fn write_groups(groups: &[Group<'_>], catalog: &Catalog, out: &mut impl Write) -> io::Result<()> {
    for group in groups {
        let count = group.blocks.len();
        writeln!(out, "{} bytes in {} of {}", group.bytes(), counted(count, "block"), group.size)?;
        for (zone, block) in group.blocks.iter().take(SHOWN) {
            let label = catalog.label(block).map(|label| format!(": {label}")).unwrap_or_default();
            writeln!(out, "  {}, in the zone at {:x}{label}", describe(block), zone.start)?;
        }
        if count > SHOWN {
            writeln!(out, "  and {} more, which --format tsv lists", count - SHOWN)?;
        }
    }
    let bytes: u64 = groups.iter().map(Group::bytes).sum();
    match groups.iter().map(|group| group.blocks.len()).sum() {
        0 => writeln!(out, "No leaks found: something refers to every block in use.")?,
        count => {
            writeln!(out, "\nNothing refers to {}, {bytes} bytes in all.", counted(count, "block"))?
        }
    }
    writeln!(out, "{CAVEATS}")
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let image = args.image.load()?;
    if image.low_memory.is_none() {
        warn("this dump has no low memory and no stack, so give its roots with --root");
    }
    let (catalog, mut by_size) = (image.catalog(), BTreeMap::<_, Vec<_>>::new());
    for (zone, block) in catalog.leaks(&image.memory, &args.roots.roots(&image, &catalog)) {
        if image.shows(block) && block.logical_size >= args.min_size {
            by_size.entry(block.logical_size).or_default().push((zone, block));
        }
    }
    let mut groups: Vec<_> =
        by_size.into_iter().rev().map(|(size, blocks)| Group { size, blocks }).collect();
    groups.sort_by_key(|group| Reverse(group.bytes()));
    match args.format {
        Format::Table => write_groups(&groups, &catalog, out)?,
        Format::Tsv => {
            let row = |&(zone, block): &(&ZoneInfo, &BlockInfo)| {
                vec![
                    format!("{:x}", zone.start),
                    format!("{:x}", block.data),
                    kind_name(block.kind).to_owned(),
                    block.logical_size.to_string(),
                    format!("{:x}", block.handle.unwrap_or_default()),
                    label_text(block, &catalog),
                ]
            };
            let rows: Vec<_> = groups.iter().flat_map(|group| &group.blocks).map(row).collect();
            write_tsv(out, &["zone", "start", "kind", "logicalSize", "handle", "label"], &rows)?;
        }
        Format::Json => {
            let group = |group: &Group<'_>| GroupJson {
                size: group.size,
                count: group.blocks.len(),
                bytes: group.bytes(),
                blocks: group.blocks.iter().map(|(_, block)| block_json(block, &catalog)).collect(),
            };
            let groups = groups.iter().map(group).collect();
            write_json(out, &ReportJson { groups, caveats: CAVEATS.replace('\n', " ") })?;
        }
    }
    out.flush()?;
    Ok(image.verdict().max(if groups.is_empty() { Verdict::Fine } else { Verdict::Faulty }))
}

/// Writes, as comments of a script, which line allocated each block that is never freed.
pub fn write_allocations(allocations: &[Allocation], out: &mut impl Write) -> io::Result<()> {
    let bytes: u64 = allocations.iter().map(|one| u64::from(one.block.logical_size)).sum();
    writeln!(out, "# Never freed: {}, {bytes} bytes", counted(allocations.len(), "block"))?;
    allocations.iter().try_for_each(|Allocation { line, block, .. }| {
        let (number, size) = (line.number(), block.logical_size);
        writeln!(out, "#   line {number}: {size} bytes, {}: {}", describe(block), line.statement())
    })
}
