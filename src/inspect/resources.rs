//! The chain of resource maps. None of it is trusted: every read stays inside a map's block.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec;
use alloc::vec::Vec;

use super::{BlockInfo, MacText};
use crate::layout::globals;
use crate::memory::{Handle, Memory};

const NEXT_MAP: usize = 16;
const FILE: usize = 20;
const TYPE_LIST: usize = 24;
const NAME_LIST: usize = 26;
const TYPE_SIZE: usize = 8;
const REFERENCE_SIZE: usize = 12;
const NO_NAME: usize = 0xffff;

/// A resource that has a block in a heap.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resource {
    /// Its handle.
    pub handle: Handle,
    /// Its block.
    pub block: BlockInfo,
    /// Its type: four characters.
    pub kind: MacText,
    /// Its ID.
    pub id: i16,
    /// The reference number of its file.
    pub file: i16,
    /// Its name, or nothing.
    pub name: MacText,
}

/// Why part of the chain could not be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChainFault {
    /// The chain stops at a handle that has no block.
    #[error("the chain of resource maps stops at handle {0:#x}, which has no block")]
    NoBlock(Handle),
    /// The chain comes back to a map.
    #[error("the chain of resource maps comes back to handle {0:#x}")]
    Cycle(Handle),
    /// A map's lists do not fit its block.
    #[error("the resource map with handle {0:#x} has lists that do not fit its block")]
    Overrun(Handle),
}

/// What the maps from `TopMapHndl` on say.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ResourceChain {
    /// Each map's handle and its file's reference number, in the chain's order.
    pub maps: Vec<(Handle, i16)>,
    /// The resources, by handle. One that two maps list is the first's.
    pub resources: BTreeMap<Handle, Resource>,
    /// What was wrong. All that could be read is listed anyway.
    pub faults: Vec<ChainFault>,
}

struct Map(Vec<u8>);

impl Map {
    fn word(&self, at: usize) -> Option<usize> {
        Some(u16::from_be_bytes(*self.0.get(at..)?.first_chunk()?).into())
    }

    fn signed(&self, at: usize) -> Option<i16> {
        Some(self.word(at)? as i16)
    }

    /// A count that is stored less 1.
    fn count(&self, at: usize) -> Option<usize> {
        Some((self.word(at)? + 1) & 0xffff)
    }

    fn long(&self, at: usize) -> Option<u32> {
        Some(u32::from_be_bytes(*self.0.get(at..)?.first_chunk()?))
    }

    fn text(&self, at: usize, len: usize) -> Option<MacText> {
        Some(MacText(self.0.get(at..at + len)?.to_vec()))
    }

    fn name(&self, reference: usize) -> Option<MacText> {
        match self.word(reference + 2)? {
            NO_NAME => Some(MacText::default()),
            offset => {
                let at = self.word(NAME_LIST)? + offset;
                self.text(at + 1, (*self.0.get(at)?).into())
            }
        }
    }
}

impl ResourceChain {
    /// `block_of` gives the block of a handle that may carry flag bits.
    pub(super) fn read<M: Memory + ?Sized>(
        memory: &M,
        block_of: impl Fn(u32) -> Option<(Handle, BlockInfo)>,
    ) -> Self {
        let (mut chain, mut seen) = (Self::default(), BTreeSet::new());
        let mut link = memory.read_u32(globals::TOP_MAP_HNDL).ok();
        while let Some(next) = link.take().filter(|next| ![0, globals::UNSET].contains(next)) {
            let Some((handle, block)) = block_of(next) else {
                chain.faults.push(ChainFault::NoBlock(Handle::new(next)));
                break;
            };
            if !seen.insert(handle) {
                chain.faults.push(ChainFault::Cycle(handle));
                break;
            }
            let mut map = Map(vec![0; block.logical_size as usize]);
            let is_read = memory.read_bytes(block.data.address(), &mut map.0).is_ok();
            chain.maps.extend(map.signed(FILE).map(|file| (handle, file)));
            if !is_read || chain.add_resources(&map, &block_of) != Some(true) {
                chain.faults.push(ChainFault::Overrun(handle));
            }
            link = map.long(NEXT_MAP);
        }
        chain
    }

    /// Whether all of the map could be read; `None` is as bad as false.
    fn add_resources(
        &mut self,
        map: &Map,
        block_of: &impl Fn(u32) -> Option<(Handle, BlockInfo)>,
    ) -> Option<bool> {
        let (file, types) = (map.signed(FILE)?, map.word(TYPE_LIST)?);
        // Lists that overlap could otherwise make the work grow as the square of the map's size.
        let (mut room, mut is_whole) = (map.0.len() / REFERENCE_SIZE, true);
        for entry in (types + 2..).step_by(TYPE_SIZE).take(map.count(types)?) {
            let (kind, first, count) =
                (map.text(entry, 4)?, types + map.word(entry + 6)?, map.count(entry + 4)?);
            if first + count * REFERENCE_SIZE > map.0.len() || count > room {
                is_whole = false;
                continue;
            }
            room -= count;
            for reference in (first..).step_by(REFERENCE_SIZE).take(count) {
                let Some((handle, block)) = block_of(map.long(reference + 8)?) else { continue };
                let (id, name) = (map.signed(reference)?, map.name(reference));
                is_whole &= name.is_some();
                let (kind, name) = (kind.clone(), name.unwrap_or_default());
                self.resources.entry(handle).or_insert(Resource {
                    handle,
                    block,
                    kind,
                    id,
                    file,
                    name,
                });
            }
        }
        Some(is_whole)
    }
}
