//! Intel hex and Motorola S-records.

use super::Dump;
use super::pieces::Pieces;

pub fn intel_hex<'a>(
    lines: impl Iterator<Item = (usize, &'a str)>,
    limit: u64,
) -> Result<Dump, String> {
    let (mut pieces, mut base) = (Pieces::default(), 0);
    for (number, line) in lines {
        match line.parse().map_err(|error| format!("line {number} of the Intel hex: {error}"))? {
            ihex::Record::Data { offset, value } => pieces.add(base + u64::from(offset), &value),
            ihex::Record::ExtendedSegmentAddress(segment) => base = u64::from(segment) << 4,
            ihex::Record::ExtendedLinearAddress(upper) => base = u64::from(upper) << 16,
            ihex::Record::EndOfFile => return pieces.join(limit),
            _ => {}
        }
    }
    Err("the Intel hex is truncated: it has no end record".to_owned())
}

pub fn s_records<'a>(
    lines: impl Iterator<Item = (usize, &'a str)>,
    limit: u64,
) -> Result<Dump, String> {
    let mut pieces = Pieces::default();
    // The header is only a name, and `srec` panics at one that is not UTF-8.
    for (number, line) in lines.filter(|(_, line)| !line.starts_with("S0")) {
        let (address, bytes) = match line
            .parse()
            .map_err(|error| format!("line {number} of the S-records: {error}"))?
        {
            srec::Record::S1(record) => (u32::from(record.address), record.data),
            srec::Record::S2(record) => (record.address.into(), record.data),
            srec::Record::S3(record) => (record.address.into(), record.data),
            _ => continue,
        };
        pieces.add(address.into(), &bytes);
    }
    pieces.join(limit)
}
