//! From a file as people have it to the bytes of RAM. Nothing here knows about heaps.

mod elf;
mod hex_dump;
mod pieces;
mod records;

use std::io::{self, Cursor, Read};

use flate2::bufread::GzDecoder;

/// A zip of a gzip of text is as far as anyone goes.
const MAX_WRAPPINGS: usize = 3;

/// How many lines of a log may come before its first record.
const MAX_HEADING: usize = 100;
const NO_MEMORY: &str = "the host has no memory for a dump this large";
const CTRL_Z: u8 = 0x1a;

const SAVE_STATES: [(&[u8], &str, &str); 4] = [
    (b"MAMESAVE", "MAME", "in its debugger, run `save FILE,0,LENGTH`"),
    (b"MESSSAVE", "MESS", "in its debugger, run `save FILE,0,LENGTH`"),
    (b"SNOWS", "Snow", "use its debugger's RAM export"),
    (b"QEVM", "QEMU", "in its monitor, run `pmemsave 0 LENGTH FILE`"),
];

/// Where its mark is, the mark, its name, and the command that unpacks it.
const ARCHIVES: [(usize, &[u8], &str, &str); 9] = [
    (0, b"\xfd7zXZ\0", "an xz file", "xz -dk"),
    (0, b"BZh", "a bzip2 file", "bzip2 -dk"),
    (0, b"\x28\xb5\x2f\xfd", "a zstd file", "zstd -d"),
    (0, b"\x04\x22\x4d\x18", "an lz4 file", "lz4 -d"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "7z x"),
    (0, b"Rar!\x1a\x07", "a RAR archive", "unar"),
    (0, b"StuffIt ", "a StuffIt archive", "unar"),
    (0, b"SIT!", "a StuffIt archive", "unar"),
    (257, b"ustar", "a tar archive", "tar -xf"),
];

/// The bytes of a dump.
#[derive(Debug, PartialEq, Eq)]
pub struct Dump {
    /// The address that the file gives its first byte. It may be the host's, and not the guest's.
    pub address: Option<u64>,
    pub bytes: Vec<u8>,
    pub gaps: Vec<Gap>,
}

/// Bytes that no record gives. They are zeros, unless records have been lost.
#[derive(Debug, PartialEq, Eq)]
pub struct Gap {
    pub offsets: std::ops::Range<usize>,
    /// The line of the record after them.
    pub line: usize,
}

fn reserve<T>(items: &mut Vec<T>, more: usize) -> Result<(), String> {
    items.try_reserve(more).map_err(|_| NO_MEMORY.to_owned())
}

pub fn too_large(limit: u64) -> String {
    format!("the image is over the limit of {} GiB", limit as f64 / f64::from(1 << 30))
}

/// Reads up to `limit` bytes. `form` names what may be cut short.
pub fn read_all(input: impl Read, limit: u64, form: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    match input.take(limit + 1).read_to_end(&mut bytes) {
        Ok(len) if len as u64 > limit => Err(too_large(limit)),
        Ok(_) => Ok(bytes),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            Err(format!("the {form} is truncated"))
        }
        Err(error) if error.kind() == io::ErrorKind::OutOfMemory => Err(NO_MEMORY.to_owned()),
        Err(error) => Err(format!("cannot read the {form}: {error}")),
    }
}

/// The dump in a file of any form. No stage may come to more than `limit` bytes.
pub fn unpack(mut file: Vec<u8>, limit: u64) -> Result<Dump, String> {
    for _ in 0..=MAX_WRAPPINGS {
        file = match file[..] {
            [0x1f, 0x8b, 8, ..] => {
                read_all(Members(GzDecoder::new(&file[..])), limit, "gzip file")?
            }
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => unzip(&file, limit)?,
            [0x7f, b'E', b'L', b'F', ..] => return elf::read(&file, limit),
            _ => return unwrapped(file, limit),
        };
    }
    Err(format!("it is packed more than {MAX_WRAPPINGS} times over; unpack it first"))
}

/// The streams of a gzip file. What follows the last is padding, as it is to `gzip`.
struct Members<'a>(GzDecoder<&'a [u8]>);

impl Read for Members<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            match (self.0.read(bytes)?, *self.0.get_ref()) {
                (0, rest @ [0x1f, 0x8b, ..]) if !bytes.is_empty() => self.0 = GzDecoder::new(rest),
                (count, _) => return Ok(count),
            }
        }
    }
}

fn unwrapped(file: Vec<u8>, limit: u64) -> Result<Dump, String> {
    if let Some((_, emulator, way)) = SAVE_STATES.iter().find(|(mark, ..)| file.starts_with(mark)) {
        return Err(format!("this is a {emulator} save state, not raw RAM; load it, and {way}"));
    }
    let is_marked = |at: usize, mark| file.get(at..).is_some_and(|rest| rest.starts_with(mark));
    if let Some((.., name, command)) = ARCHIVES.iter().find(|&&(at, mark, ..)| is_marked(at, mark))
    {
        return Err(format!("this is {name}; unpack the raw RAM dump in it with `{command}`"));
    }
    let text = match into_text(file) {
        Ok(text) => text,
        Err(bytes) => return Ok(Dump { address: None, bytes, gaps: Vec::new() }),
    };
    let has_records = |mark| {
        numbered_lines(&text).take(MAX_HEADING).any(|(_, line)| records::is_record(line, mark))
    };
    match (has_records(':'), has_records('S')) {
        (true, _) => records::intel_hex(numbered_lines(&text), limit),
        (_, true) => records::s_records(numbered_lines(&text), limit),
        _ => hex_dump::read(numbered_lines(&text), limit),
    }
}

/// The file as ASCII, with `?` for any other character, or as it is if it is binary. It may take most
/// of the host's memory, so this is done in place.
fn into_text(mut file: Vec<u8>) -> Result<String, Vec<u8>> {
    let (skipped, width, low) = match file[..] {
        [0xff, 0xfe, ..] => (2, 2, 0),
        [0xfe, 0xff, ..] => (2, 2, 1),
        [0xef, 0xbb, 0xbf, ..] => (3, 1, 0),
        _ => (0, 1, 0),
    };
    let character = |file: &[u8], index: usize| {
        let unit = &file[skipped + index * width..][..width];
        if unit[low].is_ascii() && (width == 1 || unit[1 - low] == 0) { unit[low] } else { b'?' }
    };
    let is_padding = |index: &usize| matches!(character(&file, *index), 0 | CTRL_Z | b'\r' | b'\n');
    let len = (0..(file.len() - skipped) / width)
        .rev()
        .find(|index| !is_padding(index))
        .map_or(0, |last| last + 1);
    let start = || (0..len.min(4096)).map(|index| character(&file, index));
    if !(start().any(|byte| byte.is_ascii_hexdigit()) && start().all(|byte| byte > 8)) {
        return Err(file);
    }
    for index in 0..len {
        file[index] = character(&file, index);
    }
    file.truncate(len);
    String::from_utf8(file).map_err(|error| error.into_bytes())
}

/// The lines that are not blank, trimmed. They may end as on a Mac, Unix or Windows.
fn numbered_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines =
        text.split('\n').flat_map(|line| line.strip_suffix('\r').unwrap_or(line).split('\r'));
    (1..).zip(lines.map(str::trim)).filter(|(_, line)| !line.is_empty())
}

fn unzip(file: &[u8], limit: u64) -> Result<Vec<u8>, String> {
    let unreadable = |error| format!("cannot read the zip file: {error}");
    let mut archive = zip::ZipArchive::new(Cursor::new(file)).map_err(unreadable)?;
    let mut members = Vec::new();
    for index in 0..archive.len() {
        let member = archive.by_index_raw(index).map_err(unreadable)?;
        let name = String::from_utf8_lossy(member.name_raw());
        let is_finders =
            |part: &str| part == "__MACOSX" || part == ".DS_Store" || part.starts_with("._");
        if !member.is_dir() && !name.split('/').any(is_finders) {
            members.push((index, name.into_owned()));
        }
    }
    let [(index, _)] = members[..] else {
        let names: Vec<_> = members.iter().take(5).map(|(_, name)| name).collect();
        return Err(format!(
            "the zip file holds {} files {names:?}; it must hold one dump",
            members.len()
        ));
    };
    let member = archive.by_index(index).map_err(unreadable)?;
    if member.size() > limit {
        return Err(too_large(limit));
    }
    read_all(member, limit, "zip file")
}
