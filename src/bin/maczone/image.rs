//! Loading a RAM dump, and telling a damaged heap from a file that is no dump.

use std::path::{Path, PathBuf};

use maczone::inspect::{BlockInfo, Catalog, LowMemory, ZoneInfo, find_zones, find_zones_from};
use maczone::{Error, Memory, Ptr, Ram};

use crate::arguments::{ZONE_GLOBALS, ZoneName, address, zone};
use crate::forms::{self, Dump, Gap};
use crate::orientation::{Clues, Origin};
use crate::{Failure, Verdict, files, warn};

/// The largest image, before and after unpacking.
const MAX_IMAGE: u64 = maczone::script::MAX_RAM as u64;

#[derive(clap::Args)]
pub struct ImageArgs {
    /// A RAM dump: raw, byte-swapped, gzipped, zipped, hexadecimal text, Intel hex, S-records or
    /// ELF; `-` is standard input
    #[arg(value_name = "IMAGE")]
    pub path: PathBuf,
    #[command(flatten)]
    selection: Selection,
}

impl ImageArgs {
    pub fn load(&self) -> Result<Image, Failure> {
        self.selection.load(&self.path)
    }
}

#[derive(clap::Args)]
pub struct Selection {
    /// Look only at this zone (an address, SysZone, ApplZone or TheZone) and those inside it; may be repeated
    #[arg(long = "zone", value_parser = zone, value_name = "ZONE")]
    zones: Vec<ZoneName>,
    /// The guest address of the file's first byte [default: what the file shows, or else 0]
    #[arg(long, value_parser = address, value_name = "ADDR")]
    base: Option<Ptr>,
}

pub struct Image {
    pub memory: Ram<Vec<u8>>,
    /// The address after its last byte.
    pub end: u32,
    /// Those that were asked for.
    pub zones: Vec<ZoneInfo>,
    pub low_memory: Option<LowMemory>,
    is_narrowed: bool,
}

impl Image {
    /// The globals that name a zone.
    pub fn names(&self, zone: &ZoneInfo) -> Vec<&'static str> {
        names(self.low_memory, zone)
    }

    /// Of every zone, asked for or not: maps and references lead from one to another.
    pub fn catalog(&self) -> Catalog {
        if !self.is_narrowed || self.low_memory.is_none() {
            return Catalog::new(&self.memory, &self.zones);
        }
        let all = find_zones(&self.memory);
        let starts: Vec<_> = all.iter().chain(&self.zones).map(|zone| zone.start).collect();
        Catalog::new(&self.memory, &find_zones_from(&self.memory, &starts))
    }

    /// Whether a block is in a zone that was asked for.
    pub fn shows(&self, block: &BlockInfo) -> bool {
        let mut outermost = self.zones.iter().filter(|zone| zone.parent.is_none());
        !self.is_narrowed || outermost.any(|zone| (zone.start..zone.end()).contains(&block.header))
    }

    /// Warns of each zone that is damaged in any way.
    pub fn strict_verdict(&self) -> Verdict {
        let damages: Vec<_> =
            self.zones.iter().filter_map(|zone| zone.check(&self.memory).err()).collect();
        damages.iter().for_each(warn);
        if damages.is_empty() { Verdict::Fine } else { Verdict::Faulty }
    }

    /// Warns of each zone that cannot be walked to its end, since its later blocks are missed.
    pub fn verdict(&self) -> Verdict {
        let mut verdict = Verdict::Fine;
        for zone in &self.zones {
            if let Some(Err(damage)) = zone.blocks(&self.memory).last() {
                warn(format_args!(
                    "the list of the zone at {:x} stops short: {damage}",
                    zone.start
                ));
                verdict = Verdict::Faulty;
            }
        }
        verdict
    }
}

pub fn names(low_memory: Option<LowMemory>, zone: &ZoneInfo) -> Vec<&'static str> {
    let globals =
        ZONE_GLOBALS.into_iter().filter(|(_, read)| low_memory.map(read) == Some(zone.start));
    globals.map(|(name, _)| name).collect()
}

fn read(path: &Path) -> Result<Dump, Failure> {
    if path.metadata().is_ok_and(|file| file.len() > MAX_IMAGE) {
        return Err(files::failure(path, forms::too_large(MAX_IMAGE)));
    }
    let file = forms::read_all(files::open(path)?, MAX_IMAGE, "file");
    file.and_then(|file| forms::unpack(file, MAX_IMAGE))
        .map_err(|cause| files::failure(path, cause))
}

impl Selection {
    pub fn load(&self, path: &Path) -> Result<Image, Failure> {
        let Dump { address, mut bytes, gaps } = read(path)?;
        let stated = address.and_then(|address| u32::try_from(address).ok()).map(Ptr::new);
        let given = self
            .zones
            .iter()
            .filter_map(|zone| if let ZoneName::At(at) = *zone { Some(at) } else { None });
        let origin = Clues { given: self.base, stated, zones: &given.collect::<Vec<_>>() }
            .orient(&mut bytes);
        let mut source = Source { path, base: origin.base(), zones: Vec::new() };
        let end = u64::from(source.base.address()) + bytes.len() as u64;
        if bytes.is_empty() {
            return Err(source.failure("the file is empty, so it is not a RAM dump"));
        } else if end > 1 << 32 {
            return Err(source
                .failure("with this --base the image would pass the end of the address space"));
        }
        let memory = Ram::new(source.base.address(), bytes);
        let low_memory = LowMemory::read(&memory).filter(|_| matches!(origin, Origin::At(_)));
        for &zone in &self.zones {
            source.zones.push(source.resolve(zone, &memory, low_memory)?);
        }
        let zones = match (&source.zones[..], low_memory) {
            ([], Some(_)) => find_zones(&memory),
            ([], None) => find_zones_from(&memory, &[source.base]),
            (roots, _) => find_zones_from(&memory, roots),
        };
        let is_narrowed = !self.zones.is_empty();
        let image =
            Image { memory, end: end.min(u32::MAX.into()) as u32, zones, low_memory, is_narrowed };
        source.check_is_dump(&image, end, self.base.is_some())?;
        source.check_has_all_records(&image, &gaps)?;
        source.check_is_whole(&image, end)?;
        Ok(image)
    }
}

/// Where an image came from, and the zones that were asked for.
struct Source<'a> {
    path: &'a Path,
    base: Ptr,
    zones: Vec<Ptr>,
}

impl Source<'_> {
    fn failure(&self, cause: impl std::fmt::Display) -> Failure {
        files::failure(self.path, cause)
    }

    fn resolve(
        &self,
        zone: ZoneName,
        memory: &impl Memory,
        low_memory: Option<LowMemory>,
    ) -> Result<Ptr, Failure> {
        match zone {
            ZoneName::Global((name, read)) => {
                (low_memory.map(read).filter(|start| !start.is_nil())).ok_or_else(|| {
                    self.failure(format!("--zone {name}: that global is not set in this dump"))
                })
            }
            ZoneName::At(flagged) => {
                let plain = Ptr::new(flagged.address() & 0xff_ffff);
                let is_zone = |start| ZoneInfo::at(memory, start).is_recognisable(memory);
                Ok(if !is_zone(flagged) && is_zone(plain) { plain } else { flagged })
            }
        }
    }

    fn check_is_dump(&self, image: &Image, end: u64, has_base: bool) -> Result<(), Failure> {
        if let Some(zone) =
            self.zones.iter().find(|zone| image.memory.read_u8(zone.address()).is_err())
        {
            let base = self.base;
            return Err(self.failure(format!(
                "--zone {zone:x} is outside the image, which covers {base:x} to {end:x}"
            )));
        }
        let is_low = |zone: Ptr| {
            zone.address().is_multiple_of(2) && (0x400..0x100_0000).contains(&zone.address())
        };
        let has_globals = image.low_memory.is_some_and(|low| {
            low.has_signature
                && is_low(low.system_zone)
                && low.application_zone.address().is_multiple_of(2)
                && low.ram_size <= 1 << 31
        });
        let is_zone = |zone: &ZoneInfo| {
            zone.is_recognisable(&image.memory) && (has_base || is_no_accident(zone, image))
        };
        if has_globals || !self.zones.is_empty() || image.zones.iter().any(is_zone) {
            return Ok(());
        }
        // RAM starts with vectors and globals, most of whose bytes are these.
        let start = (0..0x100).filter_map(|offset| {
            image.memory.read_u8(self.base.address().checked_add(offset)?).ok()
        });
        let may_be_cut =
            start.map(|byte| if matches!(byte, 0 | 0x40 | 0xff) { 1 } else { -1 }).sum::<i32>()
                >= 0;
        Err(self.failure(match image.low_memory {
            None if has_base => "no zone starts at --base; name one with --zone",
            None if may_be_cut && self.base.is_nil() => "not a RAM dump, or a truncated one: it is too short for the low-memory globals (for a part of RAM, give --base)",
            _ => "not a RAM dump: it has no zone that can be found (for a part of RAM, give --base and --zone)",
        }))
    }

    /// A heap that is damaged where the file has no records is the file's fault.
    fn check_has_all_records(&self, image: &Image, gaps: &[Gap]) -> Result<(), Failure> {
        let base = u64::from(self.base.address());
        for zone in
            image.zones.iter().filter(|zone| !gaps.is_empty() && zone.check(&image.memory).is_err())
        {
            let (start, end) = (u64::from(zone.start.address()), u64::from(zone.end().address()));
            let places = gaps.iter().map(|gap| {
                (base + gap.offsets.start as u64, base + gap.offsets.end as u64, gap.line)
            });
            if let Some((from, to, line)) =
                places.into_iter().find(|&(from, to, _)| to > start && from < end.max(start + 52))
            {
                return Err(self.failure(format!("line {line}: records are missing before it, from {from:x} to {to:x}, in the zone at {start:x}")));
            }
        }
        Ok(())
    }

    /// A heap that is sound up to the end of the file has been cut off, not damaged.
    fn check_is_whole(&self, image: &Image, end: u64) -> Result<(), Failure> {
        let ram_size = image.low_memory.map_or(0, |low| u64::from(low.ram_size));
        for zone in image
            .zones
            .iter()
            .filter(|zone| u64::from(zone.end().address()) > end || is_past(zone.start, 52, end))
        {
            let is_cut = match zone.blocks(&image.memory).last() {
                _ if is_past(zone.start, 52, end) => {
                    u64::from(zone.start.address()) < ram_size.max(end)
                }
                Some(Err(Error::Bus(_)) | Ok(_)) => zone.is_recognisable(&image.memory),
                _ => false,
            };
            // If all of RAM is here, a zone that passes its end has a bad `bkLim`.
            if is_cut && (ram_size == 0 || end < ram_size + 16) {
                let start = zone.start;
                return Err(self.failure(format!(
                    "the dump is truncated: it ends at {end:x}, before the zone at {start:x} does"
                )));
            }
        }
        if end < ram_size
            && self.zones.is_empty()
            && image.low_memory.is_some_and(|low| low.has_signature)
        {
            warn(self.failure(format!(
                "may be truncated: it ends at {end:x}, but its globals say RAM reaches {ram_size:x}"
            )));
        }
        Ok(())
    }
}

/// Whether a zone in a file with no globals to vouch for it is more than chance: it is sound, or its
/// first block has master pointers that lead into it.
fn is_no_accident(zone: &ZoneInfo, image: &Image) -> bool {
    let (memory, mask) = (&image.memory, if zone.mode.bits() == 24 { 0xff_ffff } else { u32::MAX });
    let first = zone.start.address().saturating_add(if zone.mode.bits() == 24 { 60 } else { 64 });
    let inside = first..zone.limit.address().min(first.saturating_add(if zone.mode.bits() == 24 {
        8 << 20
    } else {
        256 << 20
    }));
    let size = zone
        .blocks(memory)
        .next()
        .and_then(Result::ok)
        .map_or(0, |block| block.logical_size.min(256));
    let masters: Vec<_> = (0..size / 4)
        .filter_map(|slot| memory.read_u32(first.checked_add(4 * slot)?).ok())
        .filter(|&master| master != 0)
        .collect();
    let is_named = image.low_memory.is_some()
        && memory
            .read_u32(first - 4)
            .is_ok_and(|link| link & mask == zone.start.address() && link != 0);
    let leads_inside =
        |master: &&u32| master.is_multiple_of(2) && inside.contains(&(**master & mask));
    is_named
        || zone.check(memory).is_ok()
        || (masters.len() > 2 && masters.iter().filter(leads_inside).count() + 1 >= masters.len())
}

fn is_past(start: Ptr, len: u64, end: u64) -> bool {
    u64::from(start.address()) + len > end
}
