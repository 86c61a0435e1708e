//! What block sizes and zone bounds are rounded to.

use super::Mode;

/// The rounding of one format of zone on one Mac.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Geometry {
    pub mode: Mode,
    /// Physical sizes are multiples of this.
    pub rounding: u32,
    /// Zone bounds are multiples of this.
    pub grid: u32,
    /// Whether a zone that grows as far as it may still keeps contents aligned.
    pub keeps_alignment: bool,
}

impl Geometry {
    /// Rounding to this also puts contents on multiples of it.
    pub const ALIGNED: u32 = 16;

    /// The size of a block that holds `size` bytes. It wraps for sizes just under zero, as the
    /// ROM's does.
    #[inline]
    pub fn physical(self, size: u32) -> u32 {
        let slack = self.rounding - 1;
        (size.wrapping_add(self.mode.header_size() + slack) & !slack).max(self.mode.min_block())
    }

    pub fn down_to_grid(self, address: u32) -> u32 {
        address & !(self.grid - 1)
    }

    /// The highest `bkLim` up to `limit` that leaves the last block a whole size.
    pub fn whole_limit(self, limit: u32) -> u32 {
        if self.rounding != Self::ALIGNED {
            return self.down_to_grid(limit);
        }
        let header = self.mode.header_size();
        self.down_to_grid(limit.saturating_add(header)).saturating_sub(header)
    }

    /// The `bkLim` of a zone that grows on demand until it meets `limit`.
    pub fn growth_limit(self, limit: u32) -> u32 {
        if self.keeps_alignment { self.whole_limit(limit) } else { self.down_to_grid(limit) }
    }

    /// The `bkLim` of a zone that is grown to `limit` at once.
    pub fn maximal_limit(self, limit: u32) -> u32 {
        match self.whole_limit(limit) {
            whole if whole == limit => limit,
            _ => self.whole_limit(self.down_to_grid(limit)),
        }
    }

    /// The part of `bytes` of free space that calls report.
    pub fn reported(self, bytes: u32) -> u32 {
        if self.rounding == Self::ALIGNED { self.down_to_grid(bytes) } else { bytes }
    }
}
