//! The heap check. It reads RAM only, and shares nothing with the index that it helps to test.

use alloc::borrow::ToOwned;
use alloc::collections::BTreeSet;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use crate::error::{Error, FaultKind};
use crate::layout::zone_header::{self, Fields};
use crate::layout::{Block, Bounds, HandleState, Mode};
use crate::memory::{Memory, Ptr};

/// A check stops after this many faults.
const MAX_FAULTS: usize = 100;

/// A number of blocks, and their physical bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// How many blocks.
    pub blocks: u32,
    /// Their size, headers included.
    pub bytes: u32,
}

impl Tally {
    fn add(&mut self, size: u32) {
        self.blocks = self.blocks.saturating_add(1);
        self.bytes = self.bytes.saturating_add(size);
    }
}

/// What a zone holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// Free blocks, without the trailer.
    pub free: Tally,
    /// Nonrelocatable blocks, those of master pointers included.
    pub nonrelocatable: Tally,
    /// All relocatable blocks.
    pub relocatable: Tally,
    /// The relocatable blocks that are locked.
    pub locked: Tally,
    /// The relocatable blocks that are marked purgeable, locked or not.
    pub purgeable: Tally,
}

impl Totals {
    /// The bytes of all blocks in use.
    pub fn used_bytes(&self) -> u32 {
        self.nonrelocatable.bytes.saturating_add(self.relocatable.bytes)
    }

    pub(crate) fn add(&mut self, block: Block, state: HandleState) {
        let counts = [
            (&mut self.free, block.is_free()),
            (&mut self.nonrelocatable, block.is_nonrelocatable()),
            (&mut self.relocatable, block.is_relocatable()),
            (&mut self.locked, state.is_locked()),
            (&mut self.purgeable, state.contains(HandleState::PURGEABLE)),
        ];
        counts
            .into_iter()
            .filter(|(_, counts)| *counts)
            .for_each(|(tally, _)| tally.add(block.size));
    }
}

/// A broken invariant, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// Which invariant.
    pub kind: FaultKind,
    /// Where it is broken; each [`FaultKind`] says what this points at.
    pub address: Ptr,
    /// What is there instead, in words.
    pub found: String,
    /// The header of the last sound block below the fault: the first suspect for an overrun.
    pub last_sound_block: Option<Ptr>,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "at {:#x}: expected {}, found {}",
            self.address,
            self.kind.expected(),
            self.found
        )?;
        match self.last_sound_block {
            Some(block) => write!(f, "; the last sound block is at {block:#x}"),
            None => Ok(()),
        }
    }
}

/// The faults of a damaged zone.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The zone.
    pub zone: Ptr,
    /// At least one fault and at most 100: first the header's and the blocks', then the totals'.
    pub faults: Vec<Fault>,
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the zone at {:#x} is damaged", self.zone)?;
        self.faults.iter().try_for_each(|fault| write!(f, "\n  {fault}"))
    }
}

impl core::error::Error for Damage {}

impl From<Damage> for Error {
    fn from(damage: Damage) -> Self {
        let first = damage.faults.first();
        first.map_or(Self::ZoneGone(damage.zone), |fault| Self::Damaged(fault.kind, fault.address))
    }
}

/// Walks the zone at `zone` and tests every invariant.
///
/// It accepts what real Macs leave: any even block size, unmerged free blocks, master pointers
/// into ROM, and anything at all in `allocPtr` and `purgePtr`.
#[doc(alias = "HC")]
pub fn check<M: Memory + ?Sized>(memory: &M, zone: Ptr, mode: Mode) -> Result<Totals, Damage> {
    check_on(memory, zone, mode, mode)
}

/// `check`, for a zone on a machine whose mode may be another.
pub(crate) fn check_on<M: Memory + ?Sized>(
    memory: &M,
    zone: Ptr,
    mode: Mode,
    machine: Mode,
) -> Result<Totals, Damage> {
    let bounds = Bounds::read_limit(memory, zone.address(), mode, machine);
    let start = zone.address();
    let mut checker = Checker {
        memory,
        bounds: bounds.unwrap_or(Bounds::new(start, start, mode, machine)),
        blocks: Vec::new(),
        sound: Vec::new(),
        faults: Vec::new(),
    };
    let totals = bounds.map(|_| checker.check_zone()).map_err(|error| checker.report(error));
    match totals {
        Ok(totals) if checker.faults.is_empty() => Ok(totals),
        _ => Err(Damage { zone, faults: checker.faults }),
    }
}

struct Checker<'a, M: ?Sized> {
    memory: &'a M,
    bounds: Bounds,
    /// Every block that the walk reached.
    blocks: Vec<Block>,
    /// The addresses of those without a fault.
    sound: Vec<u32>,
    faults: Vec<Fault>,
}

impl<M: Memory + ?Sized> Checker<'_, M> {
    fn check_zone(&mut self) -> Totals {
        let mut totals = Totals::default();
        let trailer = self.bounds.check_trailer(self.memory);
        if let Err(error @ Error::Damaged(FaultKind::ZoneLimit, _)) = trailer {
            self.report(error);
            return totals;
        }
        let mut walked = Ok(());
        for block in self.bounds.walk(self.memory) {
            walked = block.map(|block| self.blocks.push(block));
        }
        let walked_to = self.blocks.last().map_or(0, |block| block.end());
        for index in 0..self.blocks.len() {
            let block = self.blocks[index];
            match self.check_block(block, walked_to) {
                Ok(state) => {
                    totals.add(block, state);
                    self.sound.push(block.at);
                }
                Err(error) => self.report(error),
            }
        }
        walked.err().into_iter().chain(trailer.err()).for_each(|error| self.report(error));
        if walked.is_ok()
            && let Ok(header) = Fields::read(self.memory, self.bounds.start)
        {
            self.check_free_masters(header.h_fst_free).unwrap_or_else(|error| self.report(error));
            if header.zcb_free != totals.free.bytes {
                let found =
                    format!("{:#x}, and a sum of {:#x}", header.zcb_free, totals.free.bytes);
                self.push(FaultKind::FreeTotal, self.bounds.start + zone_header::ZCB_FREE, found);
            }
        }
        totals
    }

    fn check_block(&self, block: Block, walked_to: u32) -> Result<HandleState, Error> {
        if block.is_free() {
            return Ok(HandleState::empty());
        }
        if block.correction() > block.size - self.bounds.mode.header_size() {
            return Err(FaultKind::SizeCorrection.at(block.at));
        }
        if block.is_nonrelocatable() {
            let is_named = self.bounds.is_named_by(block) || self.is_link_a_master(block);
            return is_named.then(HandleState::empty).ok_or(FaultKind::ZonePointer.at(block.at));
        }
        let handle = self.bounds.handle_of(block);
        if handle < walked_to && !self.is_master_slot(handle) {
            return Err(FaultKind::RelativeHandle.at(block.at));
        }
        self.bounds.state_of(self.memory, block)
    }

    /// A Quadra puts the master pointer of a resource in ROM on the zone link of the block that
    /// holds the others.
    fn is_link_a_master(&self, block: Block) -> bool {
        self.bounds.is_read_only(self.memory)
            && block.link.is_multiple_of(2)
            && self.bounds.strip(block.link) > self.bounds.end()
    }

    fn is_master_slot(&self, handle: u32) -> bool {
        let above = self.blocks.partition_point(|block| block.at <= handle);
        self.blocks[..above]
            .last()
            .is_some_and(|&holder| self.bounds.is_master_slot(holder, handle))
    }

    fn check_free_masters(&self, head: u32) -> Result<(), Error> {
        let mut seen = BTreeSet::new();
        let (mut link, mut next) = (self.bounds.start + zone_header::H_FST_FREE, head);
        while let handle @ 1.. = self.bounds.strip(next) {
            if !self.is_master_slot(handle) || !seen.insert(handle) {
                return Err(FaultKind::FreeMasterList.at(link));
            }
            (link, next) = (handle, self.memory.read_u32(handle)?);
        }
        Ok(())
    }

    fn report(&mut self, error: Error) {
        let kind = if let Error::Damaged(kind, _) = error { kind } else { FaultKind::Unreadable };
        let address = error.address().map_or(self.bounds.start, Ptr::address);
        let found = self.describe(kind, address).unwrap_or_else(|| "no memory".to_owned());
        self.push(kind, address, found);
    }

    fn push(&mut self, kind: FaultKind, address: u32, found: String) {
        let below = self.sound.partition_point(|&at| at < address);
        let last_sound_block = self.sound[..below].last().copied().map(Ptr::new);
        if self.faults.len() < MAX_FAULTS {
            self.faults.push(Fault { kind, address: Ptr::new(address), found, last_sound_block });
        }
    }

    fn describe(&self, kind: FaultKind, address: u32) -> Option<String> {
        let long = |address| self.memory.read_u32(address).ok();
        let block = || Block::read(self.memory, self.bounds.mode, address).ok();
        Some(match kind {
            FaultKind::ZoneHeader if !address.is_multiple_of(2) => "an odd address".to_owned(),
            FaultKind::ZoneHeader | FaultKind::Unreadable | FaultKind::FreeTotal => return None,
            FaultKind::ZoneLimit | FaultKind::FreeMasterList => format!("{:#x}", long(address)?),
            FaultKind::Trailer | FaultKind::BlockType => {
                format!("a header that starts {:08x} {:08x}", long(address)?, long(address + 4)?)
            }
            FaultKind::BlockSize => format!("size {:#x}", block()?.size),
            FaultKind::SizeCorrection => {
                format!("{:#x} in a block of {:#x}", block()?.correction(), block()?.size)
            }
            FaultKind::ZonePointer | FaultKind::RelativeHandle => format!("{:#x}", block()?.link),
            FaultKind::MasterPointer => {
                let handle = self.bounds.handle_of(block()?);
                format!("{:#x} in the master pointer at {handle:#x}", long(handle)?)
            }
        })
    }
}
