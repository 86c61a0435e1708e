//! Every byte offset of the heap format. `docs/heap-format.md` has the same as tables.

mod block;
mod bounds;
mod geometry;
pub(crate) mod globals;
mod handles;
pub(crate) mod zone_header;

pub(crate) use block::Block;
pub use block::{BlockKind, HandleState};
pub(crate) use bounds::Bounds;
pub(crate) use geometry::Geometry;
pub(crate) use globals::Globals;
pub(crate) use handles::Live;
pub use zone_header::ZoneFlags;

/// The addressing mode, which decides the format of block headers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// 8-byte block headers; handle flags live in the master pointer's top byte.
    Bits24,
    /// 12-byte block headers that hold the handle flags.
    #[default]
    Bits32,
}

impl Mode {
    /// 24 or 32.
    pub const fn bits(self) -> u32 {
        match self {
            Self::Bits24 => 24,
            Self::Bits32 => 32,
        }
    }

    /// The size of a block header.
    #[inline]
    pub const fn header_size(self) -> u32 {
        match self {
            Self::Bits24 => 8,
            Self::Bits32 => 12,
        }
    }

    /// The size of the smallest block, and of the trailer.
    #[inline]
    pub(crate) const fn min_block(self) -> u32 {
        self.header_size() + 4
    }

    /// Removes the bits that are not part of an address.
    #[inline]
    pub(crate) const fn strip(self, address: u32) -> u32 {
        match self {
            Self::Bits24 => address & 0x00ff_ffff,
            Self::Bits32 => address,
        }
    }

    /// The highest end that a zone may have. In 32-bit mode it leaves room to add a block's size.
    pub(crate) const fn address_limit(self) -> u32 {
        match self {
            Self::Bits24 => 0x0100_0000,
            Self::Bits32 => 0xffff_0000,
        }
    }

    pub(crate) const fn other(self) -> Self {
        match self {
            Self::Bits24 => Self::Bits32,
            Self::Bits32 => Self::Bits24,
        }
    }
}

/// A header format as a type, so that hot code is compiled once for each.
pub(crate) trait Format: 'static {
    /// `None` if only the zone says which.
    const FIXED: Option<Mode>;

    /// Runs a step that hot code needs inline, and of which other code shares one copy.
    #[cfg_attr(not(small), inline(always))]
    fn step<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
}

/// A format that the compiler knows. In a build for size it knows none.
#[cfg(not(small))]
pub(crate) enum Fixed<const IS_24_BIT: bool> {}
pub(crate) enum AnyFormat {}

#[cfg(not(small))]
pub(crate) type Format24 = Fixed<true>;
#[cfg(not(small))]
pub(crate) type Format32 = Fixed<false>;
#[cfg(small)]
pub(crate) use {AnyFormat as Format24, AnyFormat as Format32};

#[cfg(not(small))]
impl<const IS_24_BIT: bool> Format for Fixed<IS_24_BIT> {
    const FIXED: Option<Mode> = Some(if IS_24_BIT { Mode::Bits24 } else { Mode::Bits32 });
}

impl Format for AnyFormat {
    const FIXED: Option<Mode> = None;

    #[inline(never)]
    fn step<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
}
