//! What the heap should hold, and the test that it does.

use alloc::collections::BTreeMap;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use alloc::{format, vec};

use super::operation::{Kind, Operation};
use crate::error::Error;
use crate::inspect::{BlockInfo, Damage, ZoneInfo};
use crate::layout::{BlockKind, HandleState, Mode, ZoneFlags};
use crate::manager::MemoryManager;
use crate::memory::{BusError, Memory, Ptr};
use crate::options::Policy;
use crate::trap::TrapServer;

/// Any even, nonzero address will do for the model's callbacks.
pub(super) const ROUTINE: u32 = 0x1234;

/// A promise that the manager, or the integration around it, has broken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Violation(pub(super) String);

macro_rules! violation_from {
    ($($ty:ty),*) => {$(
        impl From<$ty> for Violation {
            fn from(cause: $ty) -> Self {
                Self(cause.to_string())
            }
        }
    )*};
}
violation_from!(Error, BusError, Damage);

pub(super) type Checked<T = ()> = Result<T, Violation>;

macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err($crate::testing::Violation(alloc::format!($($message)*)));
        }
    };
}
pub(super) use require;

#[derive(Clone, Debug, Default)]
pub(super) struct Shadow {
    /// `None` for an empty handle.
    pub contents: Option<Vec<u8>>,
    pub state: HandleState,
    /// Where the contents were last seen.
    pub address: u32,
}

/// A simple picture of the current zone's blocks, kept beside the real heap.
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) zone: u32,
    pub(super) mode: Mode,
    pub(super) stack_pointer: u32,
    pub(super) handles: BTreeMap<u32, Shadow>,
    pub(super) pointers: BTreeMap<u32, Vec<u8>>,
    /// Whether no two free blocks may be neighbours now.
    pub(super) expects_merging: bool,
    pub(super) has_purge_proc: bool,
    /// How many more calls the callbacks under this operation may make.
    pub(super) nested_calls_left: u32,
    /// The handles that calls under this operation have asked to be emptied.
    pub(super) emptied: Vec<u32>,
    /// The handles that this operation has warned of.
    pub(super) warned: Vec<u32>,
    /// The handles whose flags this operation's calls may have changed for a while, or put back.
    pub(super) borrowed: Vec<u32>,
    /// Whether a purge warning can save its block.
    heeds_warnings: bool,
    fill: u8,
    /// The host address of the first manager used, and whether another has been since.
    first_manager: Option<usize>,
    is_shared: bool,
}

impl Model {
    /// A model of the current zone, in which it installs its own callbacks. Blocks that are there
    /// already are left out of it.
    pub fn new<M: Memory + ?Sized>(
        manager: &mut MemoryManager,
        memory: &mut M,
    ) -> Result<Self, Violation> {
        manager.set_grow_zone(memory, Ptr::new(ROUTINE))?;
        manager.set_purge_proc(memory, Ptr::new(ROUTINE))?;
        let zone = manager.get_zone(memory).map(|zone| manager.strip_address(zone))?;
        Ok(Self {
            zone: zone.address(),
            mode: ZoneInfo::at(memory, zone).mode,
            stack_pointer: manager.stack_pointer().address(),
            handles: BTreeMap::new(),
            pointers: BTreeMap::new(),
            expects_merging: false,
            has_purge_proc: true,
            nested_calls_left: 0,
            emptied: Vec::new(),
            warned: Vec::new(),
            borrowed: Vec::new(),
            heeds_warnings: false,
            fill: 0,
            first_manager: None,
            is_shared: false,
        })
    }

    /// Carries out an operation, and tests every invariant: at its end, and inside each callback.
    /// Several servers on one memory may take turns.
    pub fn apply<S: TrapServer, M: Memory + ?Sized>(
        &mut self,
        server: &mut S,
        memory: &mut M,
        operation: Operation,
    ) -> Result<(), Violation> {
        self.nested_calls_left = 12;
        // A manager that has not seen another's changes may miss a neighbour, which is harmless.
        let identity = core::ptr::from_mut(server.manager()).addr();
        self.is_shared |= *self.first_manager.get_or_insert(identity) != identity;
        self.expects_merging = server.manager().options().policy == Policy::Fast
            && !self.is_shared
            && !has_unmerged(&self.blocks(memory)?);
        self.emptied.clear();
        self.warned.clear();
        self.borrowed.clear();
        self.heeds_warnings = server.manager().options().policy == Policy::Fast;
        self.step(server, memory, operation)
            .map_err(|Violation(what)| Violation(format!("{operation:x?}: {what}")))
    }

    pub(super) fn step<S: TrapServer, M: Memory + ?Sized>(
        &mut self,
        server: &mut S,
        memory: &mut M,
        operation: Operation,
    ) -> Checked {
        match operation.kind {
            Kind::Trap(word) => self.call(server, memory, word, operation)?,
            Kind::Edit(edit) => self.edit(memory, edit, operation)?,
        }
        self.verify(server.manager(), memory)
    }

    pub(super) fn blocks<M: Memory + ?Sized>(&self, memory: &M) -> Checked<Vec<BlockInfo>> {
        let (start, mode) = (Ptr::new(self.zone), self.mode);
        let zone = ZoneInfo {
            start,
            parent: None,
            depth: 0,
            mode,
            limit: start,
            free_bytes: 0,
            flags: ZoneFlags::empty(),
            machine: mode,
        };
        Ok(zone.blocks(memory).collect::<Result<_, _>>()?)
    }

    pub(super) fn verify<M: Memory + ?Sized>(
        &mut self,
        manager: &MemoryManager,
        memory: &M,
    ) -> Checked {
        manager.check(memory)?;
        let blocks = self.blocks(memory)?;
        require!(!self.expects_merging || !has_unmerged(&blocks), "two free blocks are neighbours");
        let block_at = |data: u32| {
            let index = blocks.binary_search_by_key(&data, |block| block.data.address());
            index
                .map(|index| blocks[index])
                .map_err(|_| Violation(format!("no block starts at {data:#x}")))
        };
        for (&data, contents) in &self.pointers {
            let block = block_at(data)?;
            require!(
                block.kind == BlockKind::Nonrelocatable,
                "pointer {data:#x} has lost its block"
            );
            require!(
                read(memory, data, block.logical_size)? == *contents,
                "pointer {data:#x} has lost its contents"
            );
        }
        for (&handle, shadow) in &mut self.handles {
            let data = self.mode.strip(memory.read_u32(handle)?);
            if data == 0 && shadow.contents.is_some() {
                let may_go = shadow.state.allows_purge()
                    || (!self.has_purge_proc && self.borrowed.contains(&handle))
                    || (!self.heeds_warnings && self.warned.contains(&handle))
                    || (self.emptied.contains(&handle) && !shadow.state.is_locked());
                require!(may_go, "handle {handle:#x} was purged with flags {:?}", shadow.state);
                require!(
                    self.warned.contains(&handle) || !self.has_purge_proc,
                    "handle {handle:#x} was purged unwarned"
                );
                *shadow = Shadow::default();
            }
            let Some(contents) = &shadow.contents else {
                require!(data == 0, "empty handle {handle:#x} has a block");
                continue;
            };
            let block = block_at(data)?;
            if self.borrowed.contains(&handle) {
                (shadow.state, shadow.address) = (block.state, data);
            }
            require!(block.state == shadow.state, "handle {handle:#x} has flags {:?}", block.state);
            require!(
                !shadow.state.is_locked() || data == shadow.address,
                "locked handle {handle:#x} moved"
            );
            require!(
                read(memory, data, block.logical_size)? == *contents,
                "handle {handle:#x} has lost its contents"
            );
            shadow.address = data;
        }
        Ok(())
    }

    /// Checks that a block starts with `kept`, and fills the rest of its `size` with fresh bytes.
    pub(super) fn extend_contents<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        data: u32,
        kept: &[u8],
        size: u32,
    ) -> Checked<Vec<u8>> {
        let mut contents = kept[..kept.len().min(size as usize)].to_vec();
        let old = contents.len();
        self.fill = self.fill.wrapping_add(53);
        contents.extend(
            (old..size as usize)
                .map(|index| self.fill.wrapping_add((index * 7 + index / 251) as u8)),
        );
        memory.write_bytes(data + old as u32, &contents[old..])?;
        Ok(contents)
    }

    pub(super) fn field<M: Memory + ?Sized>(&self, memory: &M, offset: u32) -> Checked<u32> {
        Ok(memory.read_u32(self.zone + offset)?)
    }
}

fn has_unmerged(blocks: &[BlockInfo]) -> bool {
    blocks.windows(2).any(|pair| pair.iter().all(|block| block.kind == BlockKind::Free))
}

pub(super) fn read<M: Memory + ?Sized>(memory: &M, address: u32, len: u32) -> Checked<Vec<u8>> {
    let mut bytes = vec![0; len as usize];
    memory.read_bytes(address, &mut bytes)?;
    Ok(bytes)
}

/// One of a map's keys; 0 if it has none.
pub(super) fn pick<T>(map: &BTreeMap<u32, T>, choice: u8) -> u32 {
    map.keys().nth(usize::from(choice) % map.len().max(1)).copied().unwrap_or(0)
}
