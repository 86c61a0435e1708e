//! Choices that hold for the life of a zone or a manager.

use crate::error::{Error, Result};
use crate::layout::{Globals, Mode};
use crate::memory::Ptr;
use crate::rom_family::RomFamily;

/// What block sizes are rounded up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rounding {
    /// As on a 68000.
    Two = 2,
    /// As on a 68020 or 68030.
    #[default]
    Four = 4,
    /// As on a 68040, with contents on multiples of 16. A 24-bit zone's headers have no room for
    /// that much padding, so it rounds to 4.
    Sixteen = 16,
}

/// Where blocks go and which are purged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// The addresses, results and callbacks of a real ROM: the [`RomFamily`] chosen.
    #[default]
    Rom,
    /// Merges at once, moves as little as it can and purges the least recently used block first.
    Fast,
}

/// Options for a [`Zone`](crate::Zone) or a [`MemoryManager`](crate::MemoryManager).
///
/// ```
/// use maczone::{Options, RomFamily};
///
/// let mac_plus = Options::new().rom(RomFamily::Plus);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Options {
    /// `None` for the ROM's own, as is `rounding`.
    pub(crate) mode: Option<Mode>,
    pub(crate) rom: RomFamily,
    pub(crate) rounding: Option<Rounding>,
    pub(crate) policy: Policy,
    pub(crate) indexed: bool,
    pub(crate) more_masters: u16,
    pub(crate) stack_cushion: u32,
    pub(crate) globals_base: u32,
    pub(crate) declines_foreign: bool,
    /// Whether a call that only reads a handle's header or sets its flags does so without asking if
    /// that is a block. A script may tell of no more of a heap than such calls used to read.
    pub(crate) trusts_handles: bool,
}

impl Options {
    const MIN_STACK_CUSHION: u32 = 64;

    /// A IIfx in 32-bit mode, with the ROM's policy and the index on.
    pub const fn new() -> Self {
        Self {
            mode: None,
            rom: RomFamily::IIfx,
            rounding: None,
            policy: Policy::Rom,
            indexed: true,
            more_masters: 64,
            stack_cushion: 1024,
            globals_base: 0,
            declines_foreign: false,
            trusts_handles: false,
        }
    }

    /// The addressing mode. By default it is 32-bit if the ROM has that.
    pub const fn mode(self, mode: Mode) -> Self {
        Self { mode: Some(mode), ..self }
    }

    /// Whose ROM to answer as. Under [`Policy::Fast`] it sets the rounding, the result codes and
    /// the rules of the stack.
    pub const fn rom(self, rom: RomFamily) -> Self {
        Self { rom, ..self }
    }

    /// What sizes and zone bounds round to, in place of the ROM's own rounding.
    pub const fn rounding(self, rounding: Rounding) -> Self {
        Self { rounding: Some(rounding), ..self }
    }

    /// The placement policy.
    pub const fn policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Whether searches use the host-side index. Without it they walk the heap, to the same result.
    pub const fn indexed(self, indexed: bool) -> Self {
        Self { indexed, ..self }
    }

    /// `moreMast` for a new [`Zone`](crate::Zone): how many master pointers it adds at a time. The default is 64.
    pub const fn more_masters(self, more_masters: u16) -> Self {
        Self { more_masters, ..self }
    }

    /// How far below the stack pointer a manager stops the application zone's growth. The default
    /// is 1024 bytes; anything under 64 counts as 64.
    pub fn stack_cushion(self, bytes: u32) -> Self {
        Self { stack_cushion: bytes.max(Self::MIN_STACK_CUSHION), ..self }
    }

    /// Keeps the low-memory globals in the 4 KB at `base`, for a host that has no low memory.
    /// [`MacBuilder`](crate::MacBuilder) then lays out its whole Mac from there.
    pub const fn globals_at(self, base: Ptr) -> Self {
        Self { globals_base: base.address(), ..self }
    }

    /// Whether a trap on a handle or pointer that the manager did not make is
    /// [`NotOurs`](crate::trap::Outcome::NotOurs), for a host that still makes some itself.
    pub const fn decline_foreign(self, declines_foreign: bool) -> Self {
        Self { declines_foreign, ..self }
    }

    /// Refuses a Mac that never was. Whatever makes or finds a zone asks this first.
    pub const fn check(self) -> Result<()> {
        match self.machine() {
            Mode::Bits32 if !self.rom.has_32_bit_mode() => Err(Error::No32BitMode(self.rom)),
            _ => Ok(()),
        }
    }

    /// The addressing mode in force.
    pub(crate) const fn machine(self) -> Mode {
        match self.mode {
            Some(mode) => mode,
            None if self.rom.has_32_bit_mode() => Mode::Bits32,
            None => Mode::Bits24,
        }
    }

    pub(crate) const fn globals(self) -> Globals {
        Globals { base: self.globals_base, mode: self.machine() }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}
