//! What has changed between two images.

use alloc::vec::Vec;

use super::{BlockInfo, Catalog, Label};
use crate::memory::Memory;

/// What happened to a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ChangeKind {
    /// It was allocated, or its empty handle was filled.
    New,
    /// It was disposed of.
    Freed,
    /// Its handle is empty now.
    Purged,
    /// Its contents are at another address.
    Moved,
    /// Its contents have another size.
    Resized,
}

/// One change. A block that was moved and resized has two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// What happened.
    pub kind: ChangeKind,
    /// The block as it was, unless it is new.
    pub before: Option<BlockInfo>,
    /// The block as it is, unless it is gone.
    pub after: Option<BlockInfo>,
}

/// The block of `other` that has the same handle as `block`, or for a pointer the same address.
/// A handle that names another resource there has been given out again.
fn counterpart(own: &Catalog, block: &BlockInfo, other: &Catalog) -> Option<BlockInfo> {
    let index = match block.handle {
        Some(handle) => other.entry_of_handle(handle.address()),
        None => other.entry_of(block),
    };
    let found = Some(other.entries[index?].block).filter(|found| found.handle == block.handle)?;
    match (own.label(block), other.label(&found)) {
        (Some(Label::Resource(a)), Some(Label::Resource(b)))
            if (&a.kind, a.id) != (&b.kind, b.id) =>
        {
            None
        }
        _ => Some(found),
    }
}

/// The changes from one image to a later one, whose memory is `memory`: by kind, then by handle or
/// address. A handle that was disposed of and given out again looks like the same one.
pub fn changes<M: Memory + ?Sized>(before: &Catalog, after: &Catalog, memory: &M) -> Vec<Change> {
    let is_empty = |slot: u32| {
        let holder = after.run_at(slot).filter(|run| run.is_contents).and_then(|run| run.entry);
        let holder =
            holder.map(|index| &after.entries[index]).filter(|entry| entry.block.handle.is_none());
        let is_nil = |zone: usize| {
            memory.read_u32(slot).is_ok_and(|master| after.zones[zone].strip(master) == 0)
        };
        holder.is_some_and(|entry| is_nil(entry.zone)) && !after.free_masters.contains(&slot)
    };
    let mut found = Vec::new();
    for (_, &old) in before.blocks() {
        let new = counterpart(before, &old, after);
        let kinds = match new {
            Some(new) => [
                (new.data != old.data).then_some(ChangeKind::Moved),
                (new.logical_size != old.logical_size).then_some(ChangeKind::Resized),
            ],
            None if old.handle.is_some_and(|handle| is_empty(handle.address())) => {
                [Some(ChangeKind::Purged), None]
            }
            None => [Some(ChangeKind::Freed), None],
        };
        found.extend(kinds.into_iter().flatten().map(|kind| Change {
            kind,
            before: Some(old),
            after: new,
        }));
    }
    let added = after.blocks().filter(|(_, new)| counterpart(after, new, before).is_none());
    found.extend(added.map(|(_, &new)| Change {
        kind: ChangeKind::New,
        before: None,
        after: Some(new),
    }));
    found.sort_by_key(|change| {
        (change.kind, change.after.or(change.before).map(|block| (block.handle, block.data)))
    });
    found
}
