//! Loading a RAM dump, and telling a damaged heap from a file that is no dump.

use std::io::{self, Read};
use std::path::PathBuf;

use flate2::read::MultiGzDecoder;
use maczone::inspect::{LowMemory, ZoneInfo, find_zones, find_zones_from};
use maczone::{Error, Memory, Ptr, Ram};

use crate::{Failure, files, warn};

/// The largest image, after unzipping.
const MAX_IMAGE: u64 = maczone::script::MAX_RAM as u64;

#[derive(clap::Args)]
pub struct ImageArgs {
    /// A RAM dump, raw or gzipped; `-` is standard input
    #[arg(value_name = "IMAGE")]
    pub path: PathBuf,
    /// Look only at the zone at this address and those inside it; may be repeated
    #[arg(long = "zone", value_parser = address, value_name = "ADDR")]
    zones: Vec<Ptr>,
    /// The guest address of the file's first byte
    #[arg(long, value_parser = address, value_name = "ADDR", default_value = "0")]
    base: Ptr,
}

/// A hexadecimal address, with `$`, `0x` or no prefix.
pub fn address(text: &str) -> Result<Ptr, String> {
    let digits =
        ["$", "0x", "0X"].iter().find_map(|prefix| text.strip_prefix(prefix)).unwrap_or(text);
    let value = u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'));
    value.map(Ptr::new).ok_or_else(|| "expected a hexadecimal address of up to 8 digits".to_owned())
}

pub struct Image {
    pub memory: Ram<Vec<u8>>,
    pub zones: Vec<ZoneInfo>,
    pub low_memory: Option<LowMemory>,
}

impl Image {
    /// The globals that name a zone.
    pub fn names(&self, zone: &ZoneInfo) -> Vec<&'static str> {
        names(self.low_memory, zone)
    }
}

pub fn names(low_memory: Option<LowMemory>, zone: &ZoneInfo) -> Vec<&'static str> {
    let globals = low_memory.into_iter().flat_map(|low| {
        [
            (low.system_zone, "SysZone"),
            (low.application_zone, "ApplZone"),
            (low.current_zone, "TheZone"),
        ]
    });
    globals.filter(|&(start, _)| start == zone.start).map(|(_, name)| name).collect()
}

impl ImageArgs {
    pub fn load(&self) -> Result<Image, Failure> {
        let bytes = self.read()?;
        let end = u64::from(self.base.address()) + bytes.len() as u64;
        if bytes.is_empty() {
            return Err(self.failure("the file is empty, so it is not a RAM dump"));
        } else if end > 1 << 32 {
            return Err(
                self.failure("with this --base the image would pass the end of the address space")
            );
        }
        let memory = Ram::new(self.base.address(), bytes);
        let low_memory = LowMemory::read(&memory);
        let zones = match (&self.zones[..], low_memory) {
            ([], Some(_)) => find_zones(&memory),
            ([], None) => find_zones_from(&memory, &[self.base]),
            (roots, _) => find_zones_from(&memory, roots),
        };
        let image = Image { memory, zones, low_memory };
        self.check_is_dump(&image, end)?;
        self.check_is_whole(&image, end)?;
        Ok(image)
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Failure {
        files::failure(&self.path, cause)
    }

    fn read(&self) -> Result<Vec<u8>, Failure> {
        let too_large =
            || self.failure(format!("the image is over the limit of {} GiB", MAX_IMAGE >> 30));
        if self.path.metadata().is_ok_and(|file| file.len() > MAX_IMAGE) {
            return Err(too_large());
        }
        let (mut input, mut magic, mut bytes) = (files::open(&self.path)?, Vec::new(), Vec::new());
        let read = input.by_ref().take(3).read_to_end(&mut magic).and_then(|_| {
            let whole = magic.as_slice().chain(input);
            if magic == [0x1f, 0x8b, 8] {
                MultiGzDecoder::new(whole).take(MAX_IMAGE + 1).read_to_end(&mut bytes)
            } else {
                whole.take(MAX_IMAGE + 1).read_to_end(&mut bytes)
            }
        });
        match read {
            Ok(len) if len as u64 > MAX_IMAGE => Err(too_large()),
            Ok(_) => Ok(bytes),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(self.failure("the gzip file is truncated"))
            }
            Err(error) => Err(self.failure(format!("cannot read: {error}"))),
        }
    }

    fn check_is_dump(&self, image: &Image, end: u64) -> Result<(), Failure> {
        if let Some(zone) =
            self.zones.iter().find(|zone| image.memory.read_u8(zone.address()).is_err())
        {
            let base = self.base;
            return Err(self.failure(format!(
                "--zone {zone:x} is outside the image, which covers {base:x} to {end:x}"
            )));
        }
        let has_signature =
            image.low_memory.is_some_and(|low| low.has_signature) && !image.zones.is_empty();
        if has_signature
            || !self.zones.is_empty()
            || image.zones.iter().any(|zone| zone.is_recognisable(&image.memory))
        {
            return Ok(());
        }
        Err(self.failure(match image.low_memory {
            None if self.base.is_nil() => "not a RAM dump, or a truncated one: it is too short for the low-memory globals",
            None => "no zone starts at --base; name one with --zone",
            Some(_) => "not a RAM dump, or a truncated one: SysZone and ApplZone lead to no zone (for a part of RAM, give --base and --zone)",
        }))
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

fn is_past(start: Ptr, len: u64, end: u64) -> bool {
    u64::from(start.address()) + len > end
}
