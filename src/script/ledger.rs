//! Which line of a script allocated each block.

use std::collections::BTreeMap;

use super::{Line, ScriptMemory};
use crate::inspect::BlockInfo;
use crate::manager::MemoryManager;
use crate::memory::{Event, Handle, Ptr};
use crate::trap::words::{self, without_flags};

/// A block that a line of a script allocated, and nothing has freed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Allocation {
    /// The line whose call made its handle or pointer.
    pub line: Line,
    /// The block, as it is now.
    pub block: BlockInfo,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Owned {
    Handle(Handle),
    Ptr(Ptr),
}

#[derive(Debug, Default)]
pub(super) struct Ledger(BTreeMap<Owned, Line>);

impl Ledger {
    /// Notes what a trap has returned, in A0 or on the stack.
    pub fn note_result(&mut self, line: &Line, word: u16, result: u32) {
        let is = |others: &[u16]| {
            others.iter().any(|&other| without_flags(other) == without_flags(word))
        };
        if is(&[words::NEW_PTR]) {
            self.0.insert(Owned::Ptr(Ptr::new(result)), line.clone());
        } else if is(&[
            words::NEW_HANDLE,
            words::NEW_EMPTY_HANDLE,
            words::PTR_TO_HAND,
            words::HAND_TO_HAND,
            words::OS_DISPATCH,
        ]) {
            self.0.insert(Owned::Handle(Handle::new(result)), line.clone());
        }
    }

    pub fn note_event(&mut self, event: Event) {
        match event {
            Event::Freed { address, .. } => _ = self.0.remove(&Owned::Ptr(address)),
            Event::Disposed { handle } => _ = self.0.remove(&Owned::Handle(handle)),
            _ => {}
        }
    }

    /// In order of line. The guest may have freed a block without a call, so each is looked up.
    pub fn outstanding(&self, manager: &MemoryManager, memory: &ScriptMemory) -> Vec<Allocation> {
        let allocation = |(&owned, line): (&Owned, &Line)| {
            let place = match owned {
                Owned::Handle(handle) => manager.find_handle(memory, handle),
                Owned::Ptr(ptr) => manager.find_ptr(memory, ptr),
            };
            Some(Allocation { line: line.clone(), block: place?.block? })
        };
        let mut allocations: Vec<_> = self.0.iter().filter_map(allocation).collect();
        allocations.sort_by_key(|allocation| allocation.line.number());
        allocations
    }
}
