//! The families of ROM.

use core::fmt;

/// Whose ROM to answer as. `docs/macs.md` says how they differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RomFamily {
    /// The Macintosh 128K and 512K.
    Mac64K,
    /// The Plus and 512Ke.
    Plus,
    /// The SE, SE FDHD and Classic.
    Se,
    /// The II and IIx.
    Ii,
    /// The IIfx.
    #[default]
    IIfx,
    /// The Quadra 650.
    Quadra,
}

impl RomFamily {
    /// Every family, oldest first.
    pub const ALL: &[Self] =
        &[Self::Mac64K, Self::Plus, Self::Se, Self::Ii, Self::IIfx, Self::Quadra];

    /// The name that scripts and the command use.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Mac64K => "64k",
            Self::Plus => "plus",
            Self::Se => "se",
            Self::Ii => "ii",
            Self::IIfx => "iifx",
            Self::Quadra => "quadra",
        }
    }

    /// The family of that [name](Self::name), in any letter case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|family| family.name().eq_ignore_ascii_case(name))
    }

    /// Whether these Macs can start in 32-bit mode.
    pub const fn has_32_bit_mode(self) -> bool {
        matches!(self, Self::IIfx | Self::Quadra)
    }
}

impl fmt::Display for RomFamily {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
