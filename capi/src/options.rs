//! Choosing a Mac.

use maczone::{Mode, Policy, Ptr, RomFamily, Rounding};

use crate::status::{Answer, Failure, MACZONE_PARAM_ERR};

/// The IIfx's ROM.
pub const MACZONE_ROM_IIFX: u32 = 0;
/// That of the Macintosh 128K and 512K.
pub const MACZONE_ROM_64K: u32 = 1;
/// That of the Plus and 512Ke.
pub const MACZONE_ROM_PLUS: u32 = 2;
/// That of the SE and Classic.
pub const MACZONE_ROM_SE: u32 = 3;
/// That of the II and IIx.
pub const MACZONE_ROM_II: u32 = 4;
/// The Quadra 650's.
pub const MACZONE_ROM_QUADRA: u32 = 5;

/// Checks every zone at every call.
pub const MACZONE_DEBUG_CHECK: u32 = 1;
/// Moves every movable block at each call that is allowed to.
pub const MACZONE_DEBUG_SCRAMBLE: u32 = 2;
/// Fills new contents with $CD and freed ones with $DD.
pub const MACZONE_DEBUG_FILL: u32 = 4;

/// Options. All zeros is a IIfx in 32-bit mode.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Options {
    /// One of `MACZONE_ROM_*`.
    pub rom: u32,
    /// 24 or 32; 0 for 32 if the ROM has that.
    pub mode: u32,
    /// 2, 4 or 16; 0 for the ROM's own.
    pub rounding: u32,
    /// How far below the stack pointer the heap stops growing; 0 for 1024.
    pub stack_cushion: u32,
    /// Where the low-memory globals are, for a host that has no low memory.
    pub globals_base: u32,
    /// Any of `MACZONE_DEBUG_*`.
    pub debugging: u32,
    /// For `maczone_cpu_*`: where the host keeps `MACZONE_RETURN_TRAP`; 0 puts it on the stack.
    pub return_stub: u32,
    /// The fast policy, in place of the ROM's addresses.
    pub fast: bool,
    /// Walks the heap, in place of keeping an index.
    pub no_index: bool,
    /// Gives `MACZONE_NOT_OURS` for traps on handles and pointers that maczone did not make.
    pub decline_foreign: bool,
    /// Gives `MACZONE_HOOK` before each grow-zone function and purge warning, even an absent one.
    pub hooks: bool,
    /// Queues events, which the host must then take with `maczone_next_event`.
    pub events: bool,
    /// For a host that comes to `maczone_cpu_subroutine` by way of a real ROM's trap dispatcher.
    pub behind_rom_dispatcher: bool,
}

pub(crate) fn unknown(field: &str, value: u32) -> Failure {
    Failure::Other(MACZONE_PARAM_ERR, format!("the option `{field}` cannot be {value}"))
}

impl Options {
    pub(crate) fn of_manager(self) -> Answer<maczone::Options> {
        let rom = match self.rom {
            MACZONE_ROM_IIFX => RomFamily::IIfx,
            MACZONE_ROM_64K => RomFamily::Mac64K,
            MACZONE_ROM_PLUS => RomFamily::Plus,
            MACZONE_ROM_SE => RomFamily::Se,
            MACZONE_ROM_II => RomFamily::Ii,
            MACZONE_ROM_QUADRA => RomFamily::Quadra,
            other => return Err(unknown("rom", other)),
        };
        let options = maczone::Options::new()
            .rom(rom)
            .policy(if self.fast { Policy::Fast } else { Policy::Rom })
            .indexed(!self.no_index)
            .globals_at(Ptr::new(self.globals_base))
            .decline_foreign(self.decline_foreign);
        let options = match self.mode {
            0 => options,
            24 => options.mode(Mode::Bits24),
            32 => options.mode(Mode::Bits32),
            other => return Err(unknown("mode", other)),
        };
        let options = match self.rounding {
            0 => options,
            2 => options.rounding(Rounding::Two),
            4 => options.rounding(Rounding::Four),
            16 => options.rounding(Rounding::Sixteen),
            other => return Err(unknown("rounding", other)),
        };
        options.check()?;
        Ok(if self.stack_cushion == 0 {
            options
        } else {
            options.stack_cushion(self.stack_cushion)
        })
    }
}
