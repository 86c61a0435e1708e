//! Where a real ROM's trap tables say that its routines are.

use super::words;
use crate::layout::Mode;
use crate::memory::{BusError, Memory};
use crate::rom_family::RomFamily;

pub(super) const ROM_BASE: u32 = 0x2ae;
const RAM_BASE: u32 = 0x2b2;
const OS_TABLE: u32 = 0x400;
const UNIMPLEMENTED: u16 = 0xa89f;
/// In the 64K ROM's one table, the Toolbox has the numbers from here.
const FIRST_TOOLBOX_NUMBER: u32 = 0x50;

/// The routine of a trap, unless this ROM lacks it.
pub(super) fn routine(
    memory: &dyn Memory,
    rom: RomFamily,
    word: u16,
) -> Result<Option<u32>, BusError> {
    let absent = entry(memory, rom, UNIMPLEMENTED)?;
    Ok(entry(memory, rom, word)?.filter(|&routine| routine != 0 && Some(routine) != absent))
}

fn entry(memory: &dyn Memory, rom: RomFamily, word: u16) -> Result<Option<u32>, BusError> {
    let is_toolbox = words::is_toolbox(word);
    let number = u32::from(word) & if is_toolbox { 0x1ff } else { 0xff };
    let table = match rom {
        RomFamily::Mac64K if !is_toolbox && number >= FIRST_TOOLBOX_NUMBER => return Ok(None),
        RomFamily::Mac64K => {
            let packed = u32::from(memory.read_u16(OS_TABLE + 2 * number)?);
            let base = memory.read_u32(if packed & 0x8000 == 0 { ROM_BASE } else { RAM_BASE })?;
            return Ok(Some(base.wrapping_add(2 * (packed & 0x7fff))));
        }
        _ if !is_toolbox => OS_TABLE,
        RomFamily::Plus => 0xc00,
        _ => 0xe00,
    };
    memory.read_u32(table + 4 * number).map(Some)
}

/// The one address that stands for all those at which the same code is seen. The low 16 bits stay.
pub(super) fn unmirrored(address: u32, rom: RomFamily, rom_base: u32, mode: Mode) -> u32 {
    let size: u32 = match rom {
        RomFamily::Mac64K => 64 << 10,
        RomFamily::Plus => 128 << 10,
        RomFamily::Se | RomFamily::Ii => 256 << 10,
        RomFamily::IIfx => 512 << 10,
        RomFamily::Quadra => 1 << 20,
    };
    let (address, rom_base) = (mode.strip(address), mode.strip(rom_base));
    let window: u32 = if rom_base >> 28 == 4 { 1 << 28 } else { 1 << 20 };
    let is_in_rom = rom_base >= window && address / window == rom_base / window;
    if is_in_rom { address / window * window + address % size } else { address }
}
