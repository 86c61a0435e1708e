//! Mac OS Roman text.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::{self, Write};

/// The characters of `$80` to `$FF`.
const UPPER_HALF: &str = "ÄÅÇÉÑÖÜáàâäãåçéèêëíìîïñóòôöõúùûü†°¢£§•¶ß®©™´¨≠ÆØ∞±≤≥¥µ∂∑∏π∫ªºΩæø\
    ¿¡¬√ƒ≈∆«»…\u{a0}ÀÃÕŒœ–—“”‘’÷◊ÿŸ⁄€‹›ﬁﬂ‡·‚„‰ÂÊÁËÈÍÎÏÌÓÔ\u{f8ff}ÒÚÛÙıˆ˜¯˘˙˚¸˝˛ˇ";

/// Text from a guest: a resource's type or name. It is displayed with `\x00` for a control
/// character, so that it is safe in a terminal or a table.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MacText(pub(super) Vec<u8>);

impl MacText {
    /// Its bytes, in Mac OS Roman.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Its characters, control characters included.
    pub fn decode(&self) -> String {
        let decode = |&byte: &u8| match byte.checked_sub(0x80) {
            Some(index) => UPPER_HALF.chars().nth(index.into()),
            None => Some(byte.into()),
        };
        self.0.iter().filter_map(decode).collect()
    }
}

impl fmt::Display for MacText {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.decode().chars().try_for_each(|character| match character {
            _ if character.is_control() => write!(f, "\\x{:02x}", u32::from(character)),
            _ => f.write_char(character),
        })
    }
}
