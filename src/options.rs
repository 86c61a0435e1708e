//! Choices that hold for the life of a zone or a manager.

use crate::layout::Mode;

/// What block sizes are rounded up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rounding {
    /// As on a 68000.
    Two = 2,
    /// As on a 68020 or 68030.
    #[default]
    Four = 4,
}

/// Where blocks go and which are purged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// The addresses, results and callbacks of the Macintosh IIfx ROM.
    #[default]
    Rom,
    /// Merges at once, moves as little as it can and purges the least recently used block first.
    Fast,
}

/// Options for a [`Zone`](crate::Zone) or a [`MemoryManager`](crate::MemoryManager).
///
/// ```
/// use maczone::{Mode, Options, Rounding};
///
/// let mac_plus = Options::new().mode(Mode::Bits24).rounding(Rounding::Two);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Options {
    pub(crate) mode: Mode,
    pub(crate) rounding: Rounding,
    pub(crate) policy: Policy,
    pub(crate) indexed: bool,
    pub(crate) more_masters: u16,
    pub(crate) stack_cushion: u32,
}

impl Options {
    const MIN_STACK_CUSHION: u32 = 64;

    /// 32-bit mode, sizes rounded to 4, the ROM's policy, the index on.
    pub const fn new() -> Self {
        Self {
            mode: Mode::Bits32,
            rounding: Rounding::Four,
            policy: Policy::Rom,
            indexed: true,
            more_masters: 64,
            stack_cushion: 1024,
        }
    }

    /// The addressing mode.
    pub const fn mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    /// What sizes round up to.
    pub const fn rounding(self, rounding: Rounding) -> Self {
        Self { rounding, ..self }
    }

    /// The placement policy.
    pub const fn policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Whether searches use the host-side index. Without it they walk the heap, to the same result.
    pub const fn indexed(self, indexed: bool) -> Self {
        Self { indexed, ..self }
    }

    /// `moreMast` for a new lone zone: how many master pointers it adds at a time. The default is 64.
    pub const fn more_masters(self, more_masters: u16) -> Self {
        Self { more_masters, ..self }
    }

    /// How far below the stack pointer a manager stops the application zone's growth. The default
    /// is 1024 bytes; anything under 64 counts as 64.
    pub fn stack_cushion(self, bytes: u32) -> Self {
        Self { stack_cushion: bytes.max(Self::MIN_STACK_CUSHION), ..self }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}
