//! `NewHandle` and `DisposeHandle` for the case that is nearly every call: a sound heap, an index
//! in step with it, and a free block that fits.
//!
//! These take the same steps as the general code, compiled for one mode and with no errors to
//! build. At anything unusual they decline, having done nothing that the general code would not
//! have done first. They never run with the index off, so the test that the index changes no byte
//! holds the two together.

use super::heap::{ZoneState, physical_size};
use super::index::{Tree, VISIT};
use super::lookup::CONFIRM_DEPTH;
use super::resolve::{Live, is_read_only};
use crate::error::Result;
use crate::layout::zone_header::Fields;
use crate::layout::{Block, BlockKind, Bounds, HandleState, Mode};
use crate::memory::{BusError, Event, Memory, Ptr};
use crate::options::{Options, Policy};

/// The error is `None` to decline, or a write that failed.
type Attempt<T> = Result<T, Option<BusError>>;

impl ZoneState {
    /// `None` if the general code has to do it.
    #[inline(always)]
    pub fn quick_new_handle<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        size: u32,
    ) -> Option<Result<u32>> {
        let attempt = match (self.bounds.mode, self.options.policy) {
            (Mode::Bits24, Policy::Rom) => new_handle::<M, false, false>(memory, self, size),
            (Mode::Bits24, Policy::Fast) => new_handle::<M, false, true>(memory, self, size),
            (Mode::Bits32, Policy::Rom) => new_handle::<M, true, false>(memory, self, size),
            (Mode::Bits32, Policy::Fast) => new_handle::<M, true, true>(memory, self, size),
        };
        self.outcome(attempt)
    }

    /// `None` if the general code has to do it.
    #[inline(always)]
    pub fn quick_dispose_handle<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: u32,
    ) -> Option<Result<()>> {
        let attempt = match (self.bounds.mode, self.options.policy) {
            (Mode::Bits24, Policy::Rom) => dispose_handle::<M, false, false>(memory, self, handle),
            (Mode::Bits24, Policy::Fast) => dispose_handle::<M, false, true>(memory, self, handle),
            (Mode::Bits32, Policy::Rom) => dispose_handle::<M, true, false>(memory, self, handle),
            (Mode::Bits32, Policy::Fast) => dispose_handle::<M, true, true>(memory, self, handle),
        };
        self.outcome(attempt)
    }

    #[inline(always)]
    fn outcome<T>(&mut self, attempt: Attempt<T>) -> Option<Result<T>> {
        match attempt {
            Ok(value) => Some(Ok(value)),
            Err(None) => None,
            Err(Some(error)) => {
                self.distrust();
                Some(Err(error.into()))
            }
        }
    }

    /// Tells the index of the block that `dispose_handle` held back, without looking at it.
    #[inline(always)]
    pub(super) fn announce_blindly(&mut self) {
        if let at @ 1.. = std::mem::take(&mut self.unannounced) {
            self.index.raise(Tree::Free, at, VISIT);
            if let Some(below) = self.index.start_at_or_below(at - 2) {
                self.index.raise(Tree::Free, below, VISIT);
            }
        }
    }
}

#[inline(never)]
fn new_handle<M: Memory + ?Sized, const WIDE: bool, const FAST: bool>(
    memory: &mut M,
    zone: &mut ZoneState,
    size: u32,
) -> Attempt<u32> {
    let mut quick = Quick::<M, WIDE>::open(memory, zone).ok_or(None)?;
    let Quick { bounds, header, .. } = quick;
    let n = physical_size(Options { mode: bounds.mode, ..quick.zone.options }, size);
    let handle = header.h_fst_free;
    require(n <= header.zcb_free && size.cast_signed() >= 0 && bounds.holds_master(handle))?;
    let next = quick.memory.read_u32(handle).map_err(|_| None)?;
    require(bounds.holds_master(next) && next != handle)?;

    let free = if FAST { quick.binned_fit(n).ok_or(None)? } else { quick.next_fit(n)? };
    let mut block = Block::new(free.at, free.size, BlockKind::Relocatable, handle - bounds.start);
    if free.size - n >= bounds.mode.min_block() {
        block.size = n;
        let rest = Block::free(block.end(), free.size - n);
        quick.write(rest)?;
        quick.zone.index.add_start(rest.at);
        quick.announce::<FAST>(rest);
    }
    quick.write(block.with_logical_size(bounds.mode, size))?;
    quick.memory.write_u32(handle, block.master(bounds.mode, HandleState::empty()))?;
    let rover = if FAST { header.alloc_ptr } else { block.at };
    quick.close(next, header.zcb_free.wrapping_sub(block.size), rover)?;
    Ok(handle)
}

#[inline(never)]
fn dispose_handle<M: Memory + ?Sized, const WIDE: bool, const FAST: bool>(
    memory: &mut M,
    zone: &mut ZoneState,
    handle: u32,
) -> Attempt<()> {
    let mut quick = Quick::<M, WIDE>::open(memory, zone).ok_or(None)?;
    let Quick { bounds, header, .. } = quick;
    let live = Live::follow(quick.memory, bounds.mode, handle).ok_or(None)?;
    let block = live.block;
    require(live.is_in(quick.memory, bounds) && !is_read_only(quick.memory, bounds))?;
    require(bounds.holds_master(header.h_fst_free))?;

    let mut free_below = None;
    if FAST {
        let below = quick.below(block.at).ok_or(None)?;
        if below.is_free() {
            require(quick.below(below.at).is_some_and(|anchor| !anchor.is_free()))?;
            free_below = Some(below);
        }
    } else {
        require(quick.zone.index.has_start(block.at))?;
        quick.announce_held_back();
    }
    let end = quick.end_of_free_run::<FAST>(block.end()).ok_or(None)?;

    let (address, len) = (Ptr::new(block.data(bounds.mode)), block.logical_size(bounds.mode));
    quick.memory.observe(Event::Freed { address, len });
    quick.forget_free_run::<FAST>(block.end(), end);
    let mut free = Block::free(block.at, end - block.at);
    quick.write(free)?;
    if let Some(below) = free_below {
        quick.zone.index.remove_start(block.at);
        quick.zone.bins.remove(below);
        free = Block::free(below.at, end - below.at);
        quick.write(free)?;
    }
    if FAST {
        quick.announce::<FAST>(free);
    } else {
        quick.zone.unannounced = free.at;
    }
    quick.memory.write_u32(handle, header.h_fst_free)?;
    quick.close(handle, header.zcb_free.wrapping_add(block.size), if FAST { 0 } else { free.at })
}

#[inline(always)]
fn require(condition: bool) -> Attempt<()> {
    if condition { Ok(()) } else { Err(None) }
}

struct Quick<'a, M: ?Sized, const WIDE: bool> {
    memory: &'a mut M,
    zone: &'a mut ZoneState,
    bounds: Bounds,
    header: Fields,
}

impl<'a, M: Memory + ?Sized, const WIDE: bool> Quick<'a, M, WIDE> {
    const MODE: Mode = if WIDE { Mode::Bits32 } else { Mode::Bits24 };

    #[inline(always)]
    fn open(memory: &'a mut M, zone: &'a mut ZoneState) -> Option<Self> {
        let bounds = Bounds { mode: Self::MODE, ..zone.bounds };
        let header = Fields::read(memory, bounds.start).ok()?;
        (zone.allows_quick && !zone.fill && header.same_structure(zone.header)).then_some(Self {
            memory,
            zone,
            bounds,
            header,
        })
    }

    #[inline(always)]
    fn close(self, h_fst_free: u32, zcb_free: u32, alloc_ptr: u32) -> Attempt<()> {
        self.zone.header = Fields { h_fst_free, zcb_free, alloc_ptr, ..self.header };
        Ok(self.zone.header.write(self.memory, self.bounds.start)?)
    }

    #[inline(always)]
    fn read(&self, at: u32) -> Option<Block> {
        Block::read(self.memory, Self::MODE, at).ok()
    }

    #[inline(always)]
    fn write(&mut self, block: Block) -> Attempt<()> {
        Ok(block.write(self.memory, Self::MODE)?)
    }

    /// The block that the index has below `at`, if its header says that it ends there.
    #[inline(always)]
    fn below(&self, at: u32) -> Option<Block> {
        let below = self.read(self.zone.index.start_at_or_below(at.wrapping_sub(2))?)?;
        (below.end() == at).then_some(below)
    }

    /// Whether RAM leads to `at` from a block that is in use.
    #[inline(always)]
    fn is_anchored(&self, at: u32) -> bool {
        let mut at = at;
        for _ in 0..CONFIRM_DEPTH {
            match self.below(at) {
                Some(below) if below.is_free() => at = below.at,
                found => return found.is_some(),
            }
        }
        true
    }

    /// The end of the free blocks that start at `at`, which is a block's start. Under the fast
    /// policy there is one at most.
    #[inline(always)]
    fn end_of_free_run<const FAST: bool>(&self, at: u32) -> Option<u32> {
        let mut end = at;
        while end < self.bounds.limit {
            let next = self.read(end)?;
            if !next.is_free() {
                break;
            }
            end = self.bounds.fits(next).then(|| next.end())?;
            if FAST {
                break;
            }
        }
        Some(end)
    }

    /// Drops the hints about a run that `end_of_free_run` has checked.
    #[inline(always)]
    fn forget_free_run<const FAST: bool>(&mut self, from: u32, end: u32) {
        let mut at = from;
        while at < end {
            self.zone.index.remove_start(at);
            if FAST {
                return self.zone.bins.remove(Block::free(at, end - at));
            }
            at = self.read(at).map_or(end, Block::end).max(at + 1);
        }
    }

    #[inline(always)]
    fn announce<const FAST: bool>(&mut self, free: Block) {
        self.zone.index.raise(Tree::Free, free.at, free.size);
        if FAST {
            self.zone.bins.insert(free);
        }
    }

    /// Tells the index of the block that the call before freed. It waits until now because half
    /// the time the next call takes it, and the index never needs to know.
    #[inline(always)]
    fn announce_held_back(&mut self) {
        let at = self.zone.unannounced;
        if at == 0 {
            return;
        }
        let Some((free, below)) = self.read(at).zip(self.below(at)) else {
            return self.zone.announce_blindly();
        };
        self.zone.unannounced = 0;
        self.zone.index.raise(Tree::Free, at, free.size);
        self.zone.index.raise(Tree::Free, below.at, if below.is_free() { VISIT } else { 0 });
    }

    #[inline(always)]
    fn binned_fit(&mut self, n: u32) -> Option<Block> {
        let (at, class) = self.zone.bins.peek(n)?;
        let free = self.read(at)?;
        let fits = free.is_free() && free.size >= n && self.bounds.fits(free);
        (fits && !self.below(at)?.is_free()).then(|| {
            self.zone.bins.take(class);
            free
        })
    }

    /// The ROM's search, as far as the end of the zone.
    #[inline(always)]
    fn next_fit(&mut self, n: u32) -> Attempt<Block> {
        let from = match self.header.alloc_ptr {
            0 => self.bounds.first(),
            rover => {
                require(self.bounds.holds(rover) && self.is_anchored(rover))?;
                rover
            }
        };
        if from == self.zone.unannounced {
            let freed = self.read(from).filter(|&block| block.is_free() && self.bounds.fits(block));
            let freed = self.merge(freed.ok_or(None)?)?;
            if freed.size >= n {
                self.zone.unannounced = 0;
                return Ok(freed);
            }
            self.announce_held_back();
            return self.first_fit(freed.end(), n);
        }
        self.announce_held_back();
        self.first_fit(from, n)
    }

    /// Reads only the headers that the index says are in pages worth a visit.
    #[inline(always)]
    fn first_fit(&mut self, from: u32, n: u32) -> Attempt<Block> {
        let (mut at, mut unseen) = (from, from);
        loop {
            let page = self.zone.index.next_page(Tree::Free, unseen, n).ok_or(None)?;
            let has_unmerged = self.zone.index.wants_visit(page);
            let (mut starts, mut largest) = (self.zone.index.starts_in(page).ok_or(None)?, 0);
            while starts != 0 {
                let start = page + 4 * starts.trailing_zeros();
                starts &= starts - 1;
                let mut block = self.read(start).ok_or(None)?;
                if !block.is_free() {
                    continue;
                }
                if start >= at && (block.size >= n || has_unmerged) {
                    require(self.bounds.fits(block))?;
                    if block.size >= n
                        || self.end_of_free_run::<false>(block.end()) != Some(block.end())
                    {
                        require(self.is_anchored(start))?;
                        block = self.merge(block)?;
                    }
                    if block.size >= n {
                        return Ok(block);
                    }
                    at = block.end();
                }
                largest = largest.max(block.size);
            }
            if page >= from || !has_unmerged {
                self.zone.index.settle(Tree::Free, page, largest);
            }
            unseen = self.zone.index.page_end(page);
        }
    }

    /// Merges a real free block with all that follow. The rover is never among those.
    #[inline(always)]
    fn merge(&mut self, free: Block) -> Attempt<Block> {
        let end = self.end_of_free_run::<false>(free.end()).ok_or(None)?;
        let merged = Block::free(free.at, end - free.at);
        if end != free.end() {
            self.forget_free_run::<false>(free.end(), end);
            self.write(merged)?;
            self.announce::<false>(merged);
        }
        Ok(merged)
    }
}
