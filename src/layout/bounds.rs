//! A zone's extent, and the checks that keep every access inside it.

use super::zone_header::{self, ZoneFlags};
use super::{Block, Format, Mode};
use crate::error::{FaultKind, Result};
use crate::memory::Memory;

/// Where a zone lies and how its headers read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bounds {
    pub start: u32,
    /// `bkLim`.
    pub limit: u32,
    /// The zone's format.
    pub mode: Mode,
    /// The bits of an address: 24 unless both the zone and the machine have 32.
    mask: u32,
    /// The address of the first block.
    first: u32,
    /// How many even addresses from `first` on have a long below the trailer.
    words: u32,
}

impl Bounds {
    /// Bounds that hold nothing, at an address that no zone has.
    pub const NOWHERE: Self = Self::new(1, 0, Mode::Bits32, Mode::Bits32);

    pub const fn new(start: u32, limit: u32, mode: Mode, machine: Mode) -> Self {
        let first = start.wrapping_add(zone_header::SIZE);
        let words = limit.saturating_sub(first).saturating_sub(2) / 2;
        Self { start, limit, mode, mask: mode.strip(machine.strip(u32::MAX)), first, words }
    }

    pub fn with_limit(self, limit: u32) -> Self {
        Self { mask: self.mask, ..Self::new(self.start, limit, self.mode, self.mode) }
    }

    /// The same bounds, with a format that the compiler knows.
    #[inline]
    pub fn in_format<F: Format>(self) -> Self {
        match F::FIXED {
            Some(mode @ Mode::Bits24) => Self { mode, mask: mode.strip(u32::MAX), ..self },
            Some(mode) => Self { mode, ..self },
            None => self,
        }
    }

    /// Reads `bkLim`, and checks that a zone of format `mode` could have it.
    pub fn read_limit<M: Memory + ?Sized>(
        memory: &M,
        start: u32,
        mode: Mode,
        machine: Mode,
    ) -> Result<Self> {
        let highest = mode.address_limit().min(machine.address_limit()) - mode.min_block();
        if !start.is_multiple_of(2) || start > highest - zone_header::SIZE {
            return Err(FaultKind::ZoneHeader.at(start));
        }
        let fields = zone_header::Fields::read(memory, start);
        let limit = fields.map_err(|_| FaultKind::ZoneHeader.at(start))?.bk_lim;
        let bounds = Self::new(start, mode.strip(machine.strip(limit)), mode, machine);
        if !limit.is_multiple_of(2) || bounds.limit <= bounds.first || bounds.limit > highest {
            return Err(FaultKind::ZoneLimit.at(start));
        }
        Ok(bounds)
    }

    /// The zone at `start`, in the format that its header names. A header that names the wrong
    /// one is overruled by a trailer in the machine's.
    pub fn read<M: Memory + ?Sized>(memory: &M, start: u32, machine: Mode) -> Result<Self> {
        let read_as = |mode| {
            let bounds = Self::read_limit(memory, start, mode, machine)?;
            bounds.check_trailer(memory).map(|()| bounds)
        };
        match zone_header::read_mode(memory, start).unwrap_or(machine) {
            named if named == machine => read_as(named),
            named => read_as(named).or_else(|error| read_as(machine).or(Err(error))),
        }
    }

    /// The format to read the zone at `start` in, even if it is damaged.
    pub fn format_at<M: Memory + ?Sized>(memory: &M, start: u32, machine: Mode) -> Mode {
        let sound = Self::read(memory, start, machine).ok().map(|zone| zone.mode);
        sound.or_else(|| zone_header::read_mode(memory, start)).unwrap_or(machine)
    }

    pub fn check_trailer<M: Memory + ?Sized>(self, memory: &M) -> Result<()> {
        let trailer = Block::read(memory, self.mode, self.limit)
            .map_err(|_| FaultKind::ZoneLimit.at(self.start))?;
        // Macs that round sizes to 16 round the trailer's too.
        if trailer.is_free() && (trailer.size == self.mode.min_block() || trailer.size == 16) {
            Ok(())
        } else {
            Err(FaultKind::Trailer.at(self.limit))
        }
    }

    pub fn is_read_only<M: Memory + ?Sized>(self, memory: &M) -> bool {
        zone_header::read_flags(memory, self.start).contains(ZoneFlags::READ_ONLY)
    }

    #[inline]
    pub fn strip(self, address: u32) -> u32 {
        address & self.mask
    }

    /// The address of the first block.
    #[inline]
    pub fn first(self) -> u32 {
        self.first
    }

    /// The address after the trailer.
    pub fn end(self) -> u32 {
        self.limit + self.mode.min_block()
    }

    /// The most blocks that the zone could hold.
    pub fn most_blocks(self) -> u32 {
        (self.limit - self.start) / self.mode.min_block()
    }

    /// Whether `address` is anywhere in the zone, header and trailer included.
    pub fn spans(self, address: u32) -> bool {
        (self.start..self.end()).contains(&address)
    }

    /// Whether `address` is in some block.
    #[inline]
    pub fn holds(self, address: u32) -> bool {
        address >= self.first && address < self.limit
    }

    /// Whether a master pointer or a header could be at `address`. Rotating puts an odd address out
    /// of range, which saves a test.
    #[inline]
    pub fn holds_long(self, address: u32) -> bool {
        address.wrapping_sub(self.first).rotate_right(1) < self.words
    }

    /// Whether a block that starts in the zone has a size that it could have.
    #[inline]
    pub fn fits(self, block: Block) -> bool {
        block.size & 1 == 0
            && block.size >= self.mode.min_block()
            && u64::from(block.at) + u64::from(block.size) <= u64::from(self.limit)
    }

    /// Reads the block at `at`. Its size is checked, so a walk advances and stays in the zone.
    #[cfg_attr(not(small), inline(always))]
    pub fn block<M: Memory + ?Sized>(self, memory: &M, at: u32) -> Result<Block> {
        let block = Block::read(memory, self.mode, at)?;
        if block.is_in_rom() {
            Err(FaultKind::BlockType.at(at))
        } else if !self.fits(block) {
            Err(FaultKind::BlockSize.at(at))
        } else {
            Ok(block)
        }
    }

    /// Every block in order, ending after the first error.
    pub fn walk<M: Memory + ?Sized>(self, memory: &M) -> impl Iterator<Item = Result<Block>> {
        self.walk_from(memory, self.first)
    }

    pub fn walk_from<M: Memory + ?Sized>(
        self,
        memory: &M,
        mut at: u32,
    ) -> impl Iterator<Item = Result<Block>> {
        core::iter::from_fn(move || {
            (at < self.limit).then(|| {
                let block = self.block(memory, at);
                at = block.map_or(self.limit, Block::end);
                block
            })
        })
    }

    /// Whether a nonrelocatable block's header names this zone.
    #[inline]
    pub fn is_named_by(self, block: Block) -> bool {
        block.is_nonrelocatable() && self.strip(block.link) == self.start
    }

    /// The header of the nonrelocatable block whose contents start at `data`, if it looks like one
    /// of this zone's. A copy of a header looks the same.
    #[cfg_attr(not(small), inline(always))]
    pub fn pointer_header<M: Memory + ?Sized>(self, memory: &M, data: u32) -> Option<Block> {
        let at = data.wrapping_sub(self.mode.header_size());
        let block = Block::read(memory, self.mode, self.holds_long(at).then_some(at)?).ok()?;
        (self.is_named_by(block) && self.fits(block)).then_some(block)
    }

    /// The zone that a block's contents start with, if any.
    pub fn zone_in<M: Memory + ?Sized>(
        self,
        memory: &M,
        block: Block,
        machine: Mode,
    ) -> Option<Self> {
        let data = block.data(self.mode);
        // Most blocks are ruled out by their first long, which would be `bkLim`.
        let limit = machine.strip(memory.read_u32(data).ok().filter(|_| !block.is_free())?);
        let is_inside = |limit| (data..block.end()).contains(&limit);
        if !is_inside(limit) && !is_inside(Mode::Bits24.strip(limit)) {
            return None;
        }
        Self::guess(memory, data, machine).filter(|inner| inner.end() <= block.end())
    }

    /// The zone at `start`, where nothing has said that there is one. Any record may point to the
    /// like of a trailer, so its first block must name it too.
    pub fn guess<M: Memory + ?Sized>(memory: &M, start: u32, machine: Mode) -> Option<Self> {
        let zone = Self::read(memory, start, machine).ok()?;
        zone.is_named_by(Block::read(memory, zone.mode, zone.first).ok()?).then_some(zone)
    }
}
