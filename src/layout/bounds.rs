//! A zone's extent, and the checks that keep every access inside it.

use super::{Block, HandleState, Mode, zone_header};
use crate::error::{FaultKind, Result};
use crate::memory::Memory;

/// Where a zone lies and how its headers read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bounds {
    pub start: u32,
    /// `bkLim`.
    pub limit: u32,
    pub mode: Mode,
}

impl Bounds {
    /// Reads `bkLim`, and checks that a zone could have it.
    pub fn read_limit<M: Memory + ?Sized>(memory: &M, mode: Mode, start: u32) -> Result<Self> {
        let highest = mode.address_limit() - mode.min_block();
        if !start.is_multiple_of(2) || start > highest - zone_header::SIZE {
            return Err(FaultKind::ZoneHeader.at(start));
        }
        let fields = zone_header::Fields::read(memory, start);
        let limit = mode.strip(fields.map_err(|_| FaultKind::ZoneHeader.at(start))?.bk_lim);
        let bounds = Self { start, limit, mode };
        if !limit.is_multiple_of(2) || limit <= bounds.first() || limit > highest {
            return Err(FaultKind::ZoneLimit.at(start));
        }
        Ok(bounds)
    }

    /// Reads `bkLim`, and checks that there is a trailer at it.
    pub fn read<M: Memory + ?Sized>(memory: &M, mode: Mode, start: u32) -> Result<Self> {
        let bounds = Self::read_limit(memory, mode, start)?;
        bounds.check_trailer(memory)?;
        Ok(bounds)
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

    /// The address of the first block.
    #[inline(always)]
    pub fn first(self) -> u32 {
        self.start + zone_header::SIZE
    }

    /// The address after the trailer.
    pub fn end(self) -> u32 {
        self.limit + self.mode.min_block()
    }

    /// The most blocks that the zone could hold.
    pub fn most_blocks(self) -> u32 {
        (self.limit - self.start) / self.mode.min_block()
    }

    /// Whether `address` is in some block.
    #[inline(always)]
    pub fn holds(self, address: u32) -> bool {
        address >= self.first() && address < self.limit
    }

    /// Whether a master pointer at `handle` would be aligned and inside the zone.
    #[inline(always)]
    pub fn holds_master(self, handle: u32) -> bool {
        handle & 1 == 0 && handle >= self.first() && handle <= self.limit - 4
    }

    /// Whether a block that starts in the zone has a size that it could have.
    #[inline(always)]
    pub fn fits(self, block: Block) -> bool {
        block.size & 1 == 0
            && block.size >= self.mode.min_block()
            && u64::from(block.at) + u64::from(block.size) <= u64::from(self.limit)
    }

    /// Reads the block at `at`. Its size is checked, so a walk advances and stays in the zone.
    #[inline(always)]
    pub fn block<M: Memory + ?Sized>(self, memory: &M, at: u32) -> Result<Block> {
        let block = Block::read(memory, self.mode, at)?;
        if block.kind().is_none() {
            Err(FaultKind::BlockType.at(at))
        } else if !self.fits(block) {
            Err(FaultKind::BlockSize.at(at))
        } else {
            Ok(block)
        }
    }

    /// Every block in order, ending after the first error.
    pub fn walk<M: Memory + ?Sized>(self, memory: &M) -> impl Iterator<Item = Result<Block>> {
        let mut at = self.first();
        std::iter::from_fn(move || {
            (at < self.limit).then(|| {
                let block = self.block(memory, at);
                at = block.map_or(self.limit, Block::end);
                block
            })
        })
    }

    /// Walks to the block that holds `address`.
    pub fn walk_to<M: Memory + ?Sized>(self, memory: &M, address: u32) -> Result<Block> {
        let mut block = self.block(memory, self.first())?;
        while block.end() <= address {
            block = self.block(memory, block.end())?;
        }
        Ok(block)
    }

    /// The handle that a relocatable block's header names.
    #[inline(always)]
    pub fn handle_of(self, block: Block) -> u32 {
        self.mode.strip(self.start.wrapping_add(block.link))
    }

    /// Whether a nonrelocatable block's header names this zone.
    #[inline(always)]
    pub fn is_named_by(self, block: Block) -> bool {
        block.is_nonrelocatable() && self.mode.strip(block.link) == self.start
    }

    /// A relocatable block's flags, after checking that its master pointer points back.
    #[inline(always)]
    pub fn state_of<M: Memory + ?Sized>(self, memory: &M, block: Block) -> Result<HandleState> {
        let handle = self.handle_of(block);
        if !self.holds_master(handle) {
            return Err(FaultKind::RelativeHandle.at(block.at));
        }
        let master = memory.read_u32(handle)?;
        if self.mode.strip(master) != block.data(self.mode) {
            return Err(FaultKind::MasterPointer.at(block.at));
        }
        Ok(block.state(self.mode, master))
    }
}
