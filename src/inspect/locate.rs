//! Saying what an address is.

use alloc::collections::BTreeSet;
use alloc::vec::Vec;

use super::{BlockInfo, ZoneInfo};
use crate::layout::{BlockKind, zone_header};
use crate::memory::{Handle, Memory, Ptr};

/// What lies at an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The innermost zone there.
    pub zone: ZoneInfo,
    /// The block there, if the address is in one.
    pub block: Option<BlockInfo>,
    /// Which part of the zone or block.
    pub part: Part,
    /// How far into that part.
    pub offset: u32,
}

/// A part of a zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// The zone's header, in the field of this name.
    ZoneHeader(&'static str),
    /// A block's header.
    BlockHeader,
    /// A block's contents, or the inside of a free block.
    Contents,
    /// The bytes between a block's contents and its end.
    Padding,
    /// The master pointer of this block.
    MasterPointer(BlockInfo),
    /// A master pointer on the free list.
    FreeMasterPointer,
    /// Another slot of a block of master pointers: an empty handle's if it holds nil, or else one
    /// that points outside the zone.
    OtherMasterPointer(Ptr),
    /// The zone's trailer.
    Trailer,
    /// Beyond damage that stops the walk. The offset counts from the zone's start.
    Unreachable,
}

/// What is at `address`, or `None` if it is in none of `zones`.
#[doc(alias = "WH")]
pub fn locate<M: Memory + ?Sized>(
    memory: &M,
    zones: &[ZoneInfo],
    address: Ptr,
) -> Option<Location> {
    let inside = |zone: &&ZoneInfo| {
        (zone.start..zone.end()).contains(&Ptr::new(zone.strip(address.address())))
    };
    let zone = *zones.iter().filter(inside).max_by_key(|zone| zone.start)?;
    let address = zone.strip(address.address());
    let found =
        |block, part, from: Ptr| Location { zone, block, part, offset: address - from.address() };
    let offset = address - zone.start.address();
    if offset < zone_header::SIZE {
        return Some(found(None, Part::ZoneHeader(zone_header::field_name(offset)), zone.start));
    } else if address >= zone.limit.address() {
        return Some(found(None, Part::Trailer, zone.limit));
    }
    let blocks: Vec<_> = zone.blocks(memory).flatten().collect();
    let Some(&block) = blocks.iter().find(|block| block.end().address() > address) else {
        return Some(found(None, Part::Unreachable, zone.start));
    };
    let data_end = Ptr::new(block.data.address() + block.logical_size);
    let (part, from) = match Ptr::new(address) {
        address if address < block.data => (Part::BlockHeader, block.header),
        address if address >= data_end => (Part::Padding, data_end),
        _ => master_pointer(memory, zone, &blocks, block, address)
            .unwrap_or((Part::Contents, block.data)),
    };
    Some(found(Some(block), part, from))
}

/// The master pointer at `address`, if `holder` is a block of them. Nothing marks such a block, so
/// it is known by the master pointers in it that are in use or free.
fn master_pointer<M: Memory + ?Sized>(
    memory: &M,
    zone: ZoneInfo,
    blocks: &[BlockInfo],
    holder: BlockInfo,
    address: u32,
) -> Option<(Part, Ptr)> {
    let contents = holder.data.address()..holder.end().address();
    let slot = address - (address - contents.start) % 4;
    let free = free_masters(memory, zone);
    let in_use = blocks.iter().filter_map(|block| block.handle).map(Handle::address);
    if holder.kind != BlockKind::Nonrelocatable
        || !in_use.chain(free.iter().copied()).any(|h| contents.contains(&h))
    {
        return None;
    }
    let part = match blocks.iter().find(|block| block.handle == Some(Handle::new(slot))) {
        Some(&block) => Part::MasterPointer(block),
        None if free.contains(&slot) => Part::FreeMasterPointer,
        None => Part::OtherMasterPointer(Ptr::new(zone.strip(memory.read_u32(slot).ok()?))),
    };
    Some((part, Ptr::new(slot)))
}

pub(super) fn free_masters<M: Memory + ?Sized>(memory: &M, zone: ZoneInfo) -> BTreeSet<u32> {
    let follow = |link| memory.read_u32(link).ok().map(|next| zone.strip(next));
    let mut free = BTreeSet::new();
    let mut link = zone.start.address() + zone_header::H_FST_FREE;
    while let Some(next) = follow(link)
        && (zone.start.address()..zone.limit.address()).contains(&next)
        && next != 0
        && free.insert(next)
    {
        link = next;
    }
    free
}
