//! Intel hex and Motorola S-records.

use super::Dump;
use super::pieces::Pieces;

type Line<'a> = (usize, &'a str);

/// Whether a line starts as a record does: `mark`, and then at least a count, an address and a sum.
pub fn is_record(line: &str, mark: char) -> bool {
    line.strip_prefix(mark)
        .and_then(|rest| rest.get(..9))
        .is_some_and(|start| start.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

/// Refuses a line that is longer than the count at `count_at` says. `rest` is the characters that it does not count.
fn check_length(line: &str, count_at: usize, rest: usize) -> Result<(), String> {
    let count =
        line.get(count_at..count_at + 2).and_then(|count| usize::from_str_radix(count, 16).ok());
    match count {
        Some(count) if line.len() > 2 * count + rest => {
            Err("there is more after its record; are two run together?".to_owned())
        }
        _ => Ok(()),
    }
}

pub fn intel_hex<'a>(lines: impl Iterator<Item = Line<'a>>, limit: u64) -> Result<Dump, String> {
    let (mut pieces, mut base) = (Pieces::default(), 0);
    for (number, line) in lines.skip_while(|(_, line)| !line.starts_with(':')) {
        let in_line = |cause: String| format!("line {number} of the Intel hex: {cause}");
        check_length(line, 1, 11).map_err(in_line)?;
        match line.parse().map_err(|error| in_line(format!("{error}")))? {
            ihex::Record::Data { offset, value } => {
                pieces.add(base + u64::from(offset), &value, number)?
            }
            ihex::Record::ExtendedSegmentAddress(segment) => base = u64::from(segment) << 4,
            ihex::Record::ExtendedLinearAddress(upper) => base = u64::from(upper) << 16,
            ihex::Record::EndOfFile => return pieces.join(limit),
            _ => {}
        }
    }
    Err("the Intel hex is truncated: it has no end record".to_owned())
}

pub fn s_records<'a>(lines: impl Iterator<Item = Line<'a>>, limit: u64) -> Result<Dump, String> {
    let (mut pieces, mut records, mut has_ended) = (Pieces::default(), 0_u32, false);
    for (number, line) in lines.skip_while(|(_, line)| !is_record(line, 'S')) {
        let in_line = |cause: String| format!("line {number} of the S-records: {cause}");
        if has_ended && !is_record(line, 'S') {
            continue;
        }
        check_length(line, 2, 4).map_err(in_line)?;
        // The header is only a name, and `srec` panics at one that is not UTF-8.
        if line.starts_with("S0") {
            continue;
        }
        let check_count = |count: u32, mask: u32| {
            (count == records & mask).then_some(()).ok_or_else(|| {
                in_line(format!("it counts {count} records, but there are {records}"))
            })
        };
        let (address, bytes) = match line.parse().map_err(|error| in_line(format!("{error}")))? {
            srec::Record::S1(record) => (u32::from(record.address), record.data),
            srec::Record::S2(record) => (record.address.into(), record.data),
            srec::Record::S3(record) => (record.address.into(), record.data),
            srec::Record::S5(count) => {
                check_count(count.into(), 0xffff)?;
                continue;
            }
            srec::Record::S6(count) => {
                check_count(count.into(), 0xff_ffff)?;
                continue;
            }
            _ => {
                (has_ended, records) = (true, 0);
                continue;
            }
        };
        records = records.wrapping_add(1);
        pieces.add(address.into(), &bytes, number)?;
    }
    pieces.join(limit)
}
