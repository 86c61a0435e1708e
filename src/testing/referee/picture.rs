//! What RAM holds at one moment: the zones' blocks, and the blocks that the referee has seen made.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use super::super::violation::{Checked, require};
use super::{Level, Referee};
use crate::heap::{BlockInfo, check_on};
use crate::layout::{BlockKind, Bounds, HandleState};
use crate::memory::{Memory, Ptr};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(in super::super) struct Item {
    /// 0 for an empty handle.
    pub address: u32,
    pub bytes: Vec<u8>,
    pub state: HandleState,
}

#[derive(Clone, Debug)]
pub(in super::super) struct Walked {
    pub bounds: Bounds,
    pub blocks: Vec<BlockInfo>,
}

impl Walked {
    pub fn read(memory: &dyn Memory, start: u32, machine: crate::Mode) -> Checked<Self> {
        let bounds = Bounds::read(memory, start, machine)?;
        check_on(memory, Ptr::new(start), bounds.mode, machine)?;
        let blocks = bounds.walk(memory).map(|block| Ok(BlockInfo::new(memory, bounds, block?)));
        Ok(Self { bounds, blocks: blocks.collect::<Checked<_>>()? })
    }

    /// The bytes that `count` in each stretch between two `walls`.
    pub fn sums(
        &self,
        walls: fn(&BlockInfo) -> bool,
        count: fn(&BlockInfo) -> bool,
    ) -> impl Iterator<Item = u32> {
        let sum = move |blocks: &[BlockInfo]| {
            blocks.iter().filter(|block| count(block)).map(|block| block.physical_size).sum()
        };
        self.blocks.split(walls).map(sum)
    }

    /// The most that compaction could bring together.
    pub fn compacted(&self) -> u32 {
        self.sums(BlockInfo::is_fixed, is_free).max().unwrap_or(0)
    }

    /// The longest run of free blocks.
    pub fn longest_free(&self) -> u32 {
        self.sums(|block| !is_free(block), is_free).max().unwrap_or(0)
    }

    pub fn has_unmerged(&self) -> bool {
        self.blocks.windows(2).any(|pair| pair.iter().all(is_free))
    }
}

pub(in super::super) fn is_free(block: &BlockInfo) -> bool {
    block.kind == BlockKind::Free
}

#[derive(Clone, Debug, Default)]
pub(in super::super) struct Picture {
    pub handles: BTreeMap<u32, Item>,
    pub pointers: BTreeMap<u32, Item>,
    /// None at [`Level::Contract`].
    pub zones: Vec<Walked>,
}

impl Picture {
    pub fn zone(&self, start: u32) -> Option<&Walked> {
        self.zones.iter().find(|zone| zone.bounds.start == start)
    }

    /// The innermost zone that holds an address.
    pub fn zone_at(&self, address: u32) -> Option<&Walked> {
        self.zones
            .iter()
            .filter(|zone| zone.bounds.holds(address))
            .max_by_key(|zone| zone.bounds.start)
    }

    pub fn is_free_master(&self, memory: &dyn Memory, handle: u32) -> bool {
        let mut is_listed = false;
        self.zone_at(handle).map(|zone| {
            zone.bounds.follow_free_masters(memory, |free| is_listed |= free == handle)
        });
        is_listed
    }

    pub fn in_use(&self) -> impl Iterator<Item = &Item> {
        self.handles.values().chain(self.pointers.values()).filter(|item| item.address != 0)
    }

    /// How many blocks of a kind are in use that no caller was given.
    pub fn strangers(&self, kind: BlockKind) -> usize {
        let is_known = |block: &BlockInfo| match block.handle {
            Some(handle) => self.handles.contains_key(&handle.address()),
            None => self.pointers.contains_key(&block.data.address()),
        };
        self.zones
            .iter()
            .flat_map(|zone| &zone.blocks)
            .filter(|block| block.kind == kind && !is_known(block))
            .count()
    }
}

pub(in super::super) fn read(memory: &dyn Memory, address: u32, len: u32) -> Checked<Vec<u8>> {
    if len > 0 {
        memory.read_u8(address.saturating_add(len - 1))?;
    }
    let mut bytes = vec![0; len as usize];
    memory.read_bytes(address, &mut bytes)?;
    Ok(bytes)
}

impl Referee {
    /// The blocks of `known` as they are now. Where there are no headers, it gives their sizes and flags.
    pub(super) fn take_picture(&self, memory: &dyn Memory, known: &Picture) -> Checked<Picture> {
        let (machine, has_headers) = (self.options.machine(), self.level > Level::Contract);
        let zones = self
            .zones
            .iter()
            .filter(|_| has_headers)
            .map(|&start| Walked::read(memory, start, machine));
        let mut picture = Picture { zones: zones.collect::<Checked<_>>()?, ..Picture::default() };
        let used =
            picture.zones.iter().flat_map(|zone| &zone.blocks).filter(|block| !is_free(block));
        let blocks: BTreeMap<_, _> = used
            .map(|block| {
                (
                    (block.handle.is_some(), block.handle.map_or(block.data.address(), u32::from)),
                    *block,
                )
            })
            .collect();
        let item = |address, len, state| {
            Checked::Ok(Item { address, bytes: read(memory, address, len)?, state })
        };
        let of_block =
            |block: &BlockInfo| item(block.data.address(), block.logical_size, block.state);
        for (&handle, was) in &known.handles {
            let master = machine.strip(memory.read_u32(handle)?);
            let now = match blocks.get(&(true, handle)) {
                Some(block) => of_block(block)?,
                None if master == 0 => Item::default(),
                None => {
                    require!(
                        !has_headers,
                        "handle {handle:#x} leads to {master:#x}, which is not its block"
                    );
                    item(master, was.bytes.len() as u32, was.state)?
                }
            };
            picture.handles.insert(handle, now);
        }
        for (&data, was) in &known.pointers {
            let now = match blocks.get(&(false, data)) {
                Some(block) => of_block(block)?,
                None if has_headers => continue,
                None => item(data, was.bytes.len() as u32, was.state)?,
            };
            picture.pointers.insert(data, now);
        }
        let mut extents: Vec<_> = picture
            .in_use()
            .filter(|_| !has_headers)
            .map(|item| (item.address, item.bytes.len() as u32))
            .collect();
        extents.extend(picture.handles.keys().filter(|_| !has_headers).map(|&handle| (handle, 4)));
        extents.retain(|&(_, len)| len > 0);
        extents.sort_unstable();
        for pair in extents.windows(2) {
            require!(
                pair[1].0 - pair[0].0 >= pair[0].1,
                "what is at {:#x} overlaps what is at {:#x}",
                pair[0].0,
                pair[1].0
            );
        }
        Ok(picture)
    }
}
