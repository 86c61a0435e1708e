//! Who refers to a block, and which blocks nothing refers to. Any even long that could be a
//! reference counts as one.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::{BlockInfo, Catalog, ZoneInfo};
use crate::layout::globals;
use crate::layout::zone_header::{GZ_PROC, PURGE_PROC};
use crate::memory::{Memory, Ptr};

/// The stack's extent where the globals do not give it.
const STACK_GUESS: u32 = 0x1_0000;

/// Where a search for references starts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Roots {
    /// Memory whose every long may be a reference, and a name for each part.
    pub ranges: Vec<(&'static str, Range<u32>)>,
    /// Handles and pointers that are held elsewhere, as in registers.
    pub values: Vec<u32>,
    /// The unused part of the stack, which is never looked at.
    unused: Range<u32>,
}

impl Roots {
    /// Low memory, the stack, the A5 world with what lies above it up to `end`, and the routines
    /// that zones name. Without `stack_pointer`, all the room that the stack has counts.
    pub fn new<M: Memory + ?Sized>(
        memory: &M,
        catalog: &Catalog,
        end: u32,
        stack_pointer: Option<Ptr>,
    ) -> Self {
        let mut roots = Self::default();
        for start in catalog.zones.iter().map(|zone| zone.start.address()) {
            let fields = [GZ_PROC, PURGE_PROC].map(|field| start.saturating_add(field));
            roots.ranges.extend(fields.map(|at| ("a zone header", at..at.saturating_add(4))));
        }
        let (Some(first), Ok(_)) = (catalog.zones.first(), memory.read_u32(globals::MEM_TOP))
        else {
            return roots;
        };
        roots.ranges.push(("low memory", 0..first.start.address()));
        let global = |global| {
            memory
                .read_u32(global)
                .ok()
                .map(|value| first.strip(value))
                .filter(|value| (1..=end).contains(value))
        };
        let stack_pointer = stack_pointer.map(|pointer| first.strip(pointer.address()));
        let Some(base) = global(globals::CUR_STACK_BASE).or(stack_pointer) else { return roots };
        let ends = catalog.zones.iter().map(|zone| zone.end().address());
        let floor = ends.filter(|&end| end <= base).max();
        let limit = global(globals::APPL_LIMIT).filter(|&limit| limit < base);
        let lowest = floor.max(limit).unwrap_or(base.saturating_sub(STACK_GUESS));
        let top = stack_pointer.unwrap_or(lowest);
        // Under MultiFinder the A5 world ends with the partition's block.
        let runs = &catalog.runs[catalog.runs.partition_point(|run| run.start <= base)..];
        let above = runs.first().map_or(end, |run| run.start.min(end));
        roots
            .ranges
            .extend([("the stack", top..base), ("the A5 world or above", base.max(top)..above)]);
        if top <= base {
            roots.unused = floor.unwrap_or(lowest)..top;
        }
        let a5 = global(globals::CURRENT_A5).filter(|a5| !(base..=above).contains(a5));
        let world = |a5: u32| {
            ("the A5 world", a5.saturating_sub(0x8000)..a5.saturating_add(0x8000).min(end))
        };
        roots.ranges.extend(
            a5.filter(|&a5| catalog.run_at(a5).is_none_or(|run| run.entry.is_none())).map(world),
        );
        roots
    }
}

/// How a long refers to a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReferenceKind {
    /// It is the block's handle.
    Handle,
    /// It points to the block's contents, or into them.
    Pointer,
}

/// A long that refers to a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reference {
    /// Where it is.
    pub at: Ptr,
    /// What it holds, flag bits included.
    pub value: u32,
    /// How it refers.
    pub kind: ReferenceKind,
    /// The block that it is in, or else the name of the root.
    pub holder: Result<BlockInfo, &'static str>,
}

/// Calls `visit` with the address and value of each even long in `range` that is not zero.
fn scan<M: Memory + ?Sized>(memory: &M, range: Range<u32>, mut visit: impl FnMut(u32, u32)) {
    for at in (range.start.saturating_add(1) & !1..range.end.saturating_sub(3)).step_by(2) {
        match memory.read_u32(at) {
            Ok(0) => {}
            Ok(value) => visit(at, value),
            Err(_) => break,
        }
    }
}

impl Catalog {
    /// The entries that a value may refer to. A handle is a pointer into its master block as well.
    fn targets(&self, value: u32) -> impl Iterator<Item = (usize, ReferenceKind)> {
        let pointed = self.resolve(value, |this, address| this.run_at(address)?.entry);
        let handled = self.resolve(value, Self::entry_of_handle);
        let pointed = pointed.map(|index| (index, ReferenceKind::Pointer));
        handled.map(|index| (index, ReferenceKind::Handle)).into_iter().chain(pointed)
    }

    /// For each entry, the parts of its contents that are not a zone's or unused stack.
    fn contents(&self, roots: &Roots) -> Vec<Vec<Range<u32>>> {
        let mut contents = vec![Vec::new(); self.entries.len()];
        for (run, next) in self.runs.iter().zip(self.runs.iter().skip(1)) {
            if let Some(index) = run.entry.filter(|_| run.is_contents) {
                let parts = [
                    run.start..next.start.min(roots.unused.start),
                    run.start.max(roots.unused.end)..next.start,
                ];
                let is_cut = !roots.unused.is_empty();
                let whole = (!is_cut).then_some(run.start..next.start);
                contents[index].extend(
                    parts.into_iter().filter(|part| is_cut && !part.is_empty()).chain(whole),
                );
            }
        }
        contents
    }

    /// `scan`, leaving out master pointers and the longs that straddle them.
    fn scan_entry<M: Memory + ?Sized>(
        &self,
        memory: &M,
        index: usize,
        parts: &[Range<u32>],
        mut visit: impl FnMut(u32, u32),
    ) {
        let entry = &self.entries[index];
        let is_master = |at: u32| {
            let is_straddling = !(at - entry.block.data.address()).is_multiple_of(4);
            entry.holds_masters && (is_straddling || self.free_masters.contains(&at))
        };
        for part in parts {
            scan(memory, part.clone(), |at, value| {
                if !is_master(at) && self.entry_of_handle(at).is_none() {
                    visit(at, value);
                }
            });
        }
    }

    /// The blocks in use that nothing leads to from `roots`, by address, each with its zone. A
    /// block's own master pointer keeps nothing alive, and blocks of master pointers are not listed.
    pub fn leaks<M: Memory + ?Sized>(
        &self,
        memory: &M,
        roots: &Roots,
    ) -> Vec<(&ZoneInfo, &BlockInfo)> {
        let (contents, mut is_live) = (self.contents(roots), vec![false; self.entries.len()]);
        let mut waiting = Vec::new();
        let mut mark = |value: u32, waiting: &mut Vec<usize>| {
            for (index, _) in self.targets(value) {
                // A block keeps alive those that its zone lies in.
                let mut next = Some(index);
                while let Some(index) =
                    next.filter(|&index| !core::mem::replace(&mut is_live[index], true))
                {
                    waiting.push(index);
                    next = self.entries[index].holder;
                }
            }
        };
        roots.values.iter().for_each(|&value| mark(value, &mut waiting));
        for (_, range) in &roots.ranges {
            scan(memory, range.clone(), |_, value| mark(value, &mut waiting));
        }
        while let Some(index) = waiting.pop() {
            self.scan_entry(memory, index, &contents[index], |_, value| mark(value, &mut waiting));
        }
        let states = self.entries.iter().zip(is_live);
        let is_lost = states.map(|(entry, is_live)| !is_live && !entry.holds_masters);
        self.blocks().zip(is_lost).filter_map(|(block, is_lost)| is_lost.then_some(block)).collect()
    }

    /// What refers to `block` from the roots or from any block in use, by address. Its own master
    /// pointer is left out.
    pub fn references<M: Memory + ?Sized>(
        &self,
        memory: &M,
        roots: &Roots,
        block: &BlockInfo,
    ) -> Vec<Reference> {
        let (wanted, mut found) = (self.entry_of(block), Vec::new());
        let mut note = |at, value, holder| {
            let hits = self.targets(value).filter(|&(index, _)| Some(index) == wanted);
            found.extend(hits.map(|(_, kind)| Reference { at: Ptr::new(at), value, kind, holder }));
        };
        for (name, range) in &roots.ranges {
            scan(memory, range.clone(), |at, value| note(at, value, Err(*name)));
        }
        for (index, parts) in self.contents(roots).iter().enumerate() {
            self.scan_entry(memory, index, parts, |at, value| {
                note(at, value, Ok(self.entries[index].block))
            });
        }
        found.sort_by_key(|reference| reference.at);
        found.dedup_by_key(|reference| reference.at);
        found
    }
}
