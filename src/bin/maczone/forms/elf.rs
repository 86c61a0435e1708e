//! ELF: a core of the guest or of its emulator, or raw RAM that `objcopy` has wrapped.

use object::elf::{FileHeader32, FileHeader64, PT_LOAD, SHT_PROGBITS};
use object::read::elf::{FileHeader, ProgramHeader, SectionHeader};
use object::{Endianness, FileKind};

use super::pieces::Pieces;
use super::{Dump, too_large};

/// What lies further than this above RAM is ROM, video or the emulator's own.
const MAX_GAP: u64 = 64 << 20;
/// Where `Lo3Bytes` is, and what it holds on every Mac.
const SIGNATURE: (usize, [u8; 4]) = (0x31a, [0, 0xff, 0xff, 0xff]);

/// An address, the bytes in the file, and how many there are in memory.
type Part<'a> = (u64, &'a [u8], u64);

/// The segments that are loaded, or else the sections that have contents.
fn parts<H: FileHeader<Endian = Endianness>>(file: &[u8]) -> Result<Vec<Part<'_>>, String> {
    let text = |error: object::Error| error.to_string();
    let header = H::parse(file).map_err(text)?;
    let endian = header.endian().map_err(text)?;
    let segments = header.program_headers(endian, file).map_err(text)?;
    let loaded = || segments.iter().filter(|segment| segment.p_type(endian) == PT_LOAD);
    let is_physical = loaded().any(|segment| segment.p_paddr(endian).into() != 0);
    let mut parts = Vec::new();
    for segment in loaded() {
        let address = if is_physical { segment.p_paddr(endian) } else { segment.p_vaddr(endian) };
        parts.push((
            address.into(),
            segment.data(endian, file).map_err(|_| "it is truncated")?,
            segment.p_memsz(endian).into(),
        ));
    }
    if parts.is_empty() {
        let sections = header.section_headers(endian, file).map_err(text)?;
        for section in sections.iter().filter(|section| section.sh_type(endian) == SHT_PROGBITS) {
            parts.push((
                section.sh_addr(endian).into(),
                section.data(endian, file).map_err(text)?,
                0,
            ));
        }
    }
    Ok(parts)
}

pub fn read(file: &[u8], limit: u64) -> Result<Dump, String> {
    let parts = match FileKind::parse(file) {
        Ok(FileKind::Elf64) => parts::<FileHeader64<Endianness>>(file),
        _ => parts::<FileHeader32<Endianness>>(file),
    };
    let mut parts = parts.map_err(|cause| format!("cannot read the ELF file: {cause}"))?;
    parts.sort_by_key(|&(address, ..)| address);
    let (at, signature) = SIGNATURE;
    let first = parts.iter().position(|(_, bytes, _)| bytes.get(at..at + 4) == Some(&signature));
    let parts = &parts[first.or(parts.iter().position(|part| !part.1.is_empty())).unwrap_or(0)..];
    let start = parts.first().map_or(0, |part| part.0);
    // Where the bytes from the file end, and the zeros after them.
    let (mut pieces, mut filled, mut end) = (Pieces::default(), start, start);
    for &(address, bytes, size) in parts {
        if address > end.saturating_add(if bytes.is_empty() { 0 } else { MAX_GAP }) {
            if bytes.is_empty() { continue } else { break }
        }
        let fits = |len: u64| address.checked_add(len).filter(|end| end - start <= limit);
        let own_end = fits(bytes.len() as u64).ok_or_else(|| too_large(limit))?;
        // Where segments overlap, the lower has the bytes.
        let covered = filled.saturating_sub(address).min(bytes.len() as u64);
        pieces.add(address + covered, &bytes[covered as usize..], 0)?;
        filled = if bytes.is_empty() { filled } else { filled.max(own_end) };
        end = end.max(own_end).max(fits(size).unwrap_or(0));
    }
    if end > filled && filled > start {
        pieces.add(end - 1, &[0], 0)?;
    }
    pieces.join(limit)
}
