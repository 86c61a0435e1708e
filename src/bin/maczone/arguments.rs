//! Addresses, zones and sizes as people type them.

use maczone::Ptr;
use maczone::inspect::LowMemory;

fn hex_digits(text: &str) -> Option<&str> {
    ["$", "0x", "0X"].iter().find_map(|prefix| text.strip_prefix(prefix))
}

fn number(digits: &str, radix: u32) -> Option<u32> {
    u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
}

/// A hexadecimal address, with `$`, `0x` or no prefix.
pub fn address(text: &str) -> Result<Ptr, String> {
    let value = number(hex_digits(text).unwrap_or(text), 16);
    value.map(Ptr::new).ok_or_else(|| "expected a hexadecimal address of up to 8 digits".to_owned())
}

/// A count of bytes: decimal, with `K` or `M` if need be, or hexadecimal with a prefix.
pub fn size(text: &str) -> Result<u32, String> {
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let scale = match unit.trim_start().to_lowercase().as_str() {
        "" | "b" => Some(1),
        "k" | "kb" | "kib" => Some(1 << 10),
        "m" | "mb" | "mib" => Some(1 << 20),
        _ => None,
    };
    let decimal = || number(digits, 10)?.checked_mul(scale?);
    let value = hex_digits(text).map_or_else(decimal, |digits| number(digits, 16));
    value.ok_or_else(|| "expected a size under 4 GB, such as 4096, 0x1000 or 4K".to_owned())
}

/// A global that names a zone, and how to read it.
type Global = (&'static str, fn(LowMemory) -> Ptr);

pub const ZONE_GLOBALS: [Global; 3] = [
    ("SysZone", |low| low.system_zone),
    ("ApplZone", |low| low.application_zone),
    ("TheZone", |low| low.current_zone),
];

#[derive(Clone, Copy)]
pub enum ZoneName {
    At(Ptr),
    Global(Global),
}

pub fn zone(text: &str) -> Result<ZoneName, String> {
    match ZONE_GLOBALS.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
        Some(global) => Ok(ZoneName::Global(global)),
        None => address(text)
            .map(ZoneName::At)
            .map_err(|cause| cause + ", or SysZone, ApplZone or TheZone"),
    }
}
