//! The choices: which block to use, what to move and what to purge. A policy is a folder that
//! implements [`Placement`] with the heap's mechanisms, and a line in [`Hints`], in
//! [`AnyPolicy`] and in the allocator's `hot_calls!`.

mod any;
pub(crate) mod fast;
pub(crate) mod rom;
mod still;

use alloc::boxed::Box;

pub(crate) use any::AnyPolicy;
pub(crate) use rom::Family;

use crate::error::Result;
use crate::heap::Bus;
use crate::heap::{Heap, Step, Subject};
use crate::layout::{Block, Bounds, Format, Geometry, HandleState, Live, Mode};
use crate::options::{Options, Policy, Rounding};

/// What the calls ask of a policy that has a heap open. Sizes called `n` are physical.
pub(crate) trait Placement<'a, M: Bus + ?Sized + 'a, F: Format>:
    AsMut<Heap<'a, M, F>>
{
    #[inline]
    fn heap(&mut self) -> &mut Heap<'a, M, F> {
        self.as_mut()
    }

    /// The same policy on [`Heap::reborrow`].
    fn reborrowed(&mut self) -> AnyPolicy<'_>;

    /// Makes a block like `like`, where a handle's would go, that holds `size` bytes, by any means.
    fn allocate(&mut self, like: Block, size: u32) -> Step<Block>;

    /// Makes a nonrelocatable block that holds `size` bytes, by any means.
    fn allocate_fixed(&mut self, size: u32) -> Step<Block>;

    /// Frees a block that has been disposed of.
    fn release(&mut self, block: Block) -> Result<()>;

    /// Takes over a block that purging or growth has left free and unmerged. Gives the free block
    /// that then covers it.
    fn adopt_free(&mut self, free: Block) -> Result<Block>;

    /// Makes a block hold `size` bytes.
    fn resize(&mut self, subject: Subject, size: u32) -> Step<()>;

    /// Moves a movable block up, ready for locking.
    fn move_high(&mut self, block: Block) -> Result<()>;

    /// Compacts until there is a free block of `n`. Gives its size, or else the largest.
    fn compact(&mut self, n: u32) -> Result<u32>;

    /// Purges until there is a free block of `n`. False if that cannot be.
    fn purge(&mut self, n: u32) -> Step<bool>;

    /// Ends `MaxMem`, which has purged all that it can.
    fn finish_max_mem(&mut self) -> Result<()>;

    /// The flags that decide whether a handle is purged, now that its warning has been given.
    fn state_after_warning(&mut self, live: Live) -> HandleState;

    /// Purges a block whose warning has been given, unless that has saved it. Gives its place.
    fn purge_warned(&mut self, handle: u32) -> Step<Option<Block>> {
        match self.heap().live(handle).filter(|&live| self.state_after_warning(live).allows_purge())
        {
            Some(live) => self.heap().purge(live.block, Some(handle)).map(Some),
            None => Ok(None),
        }
    }

    /// Makes room for `size` bytes low in the zone. False if that cannot be.
    fn reserve(&mut self, size: u32) -> Step<bool>;
}

/// What a policy keeps about one zone between calls.
#[derive(Debug)]
pub(crate) enum Hints {
    Rom(rom::Hints),
    Fast(Box<fast::Hints>),
}

impl Hints {
    pub fn new(options: Options) -> Self {
        match options.policy {
            Policy::Rom => Self::Rom(rom::Hints::new(Family::of(options.rom))),
            Policy::Fast => Self::Fast(Box::default()),
        }
    }

    pub fn forget(&mut self) {
        if let Self::Fast(hints) = self {
            **hints = fast::Hints::default();
        }
    }

    /// The flags of the handles whose use the policy wants to hear of.
    pub fn watched_flags(&self) -> HandleState {
        match self {
            Self::Rom(_) => HandleState::empty(),
            Self::Fast(_) => HandleState::PURGEABLE,
        }
    }

    /// Notes that a call has used a handle that has the flags `state`.
    #[inline]
    pub fn note_use(&mut self, zone: Bounds, handle: u32, state: HandleState) {
        if let Self::Fast(hints) = self
            && state.contains(HandleState::PURGEABLE)
        {
            hints.note_use(zone, handle);
        }
    }
}

/// How a zone of format `mode` is rounded.
pub(crate) fn geometry(options: Options, mode: Mode) -> Geometry {
    let (rounding, grid) = match (options.rounding, mode) {
        (None, Mode::Bits24) => Family::of(options.rom).rounding_24,
        (None, Mode::Bits32) => Family::of(options.rom).rounding_32,
        (Some(Rounding::Sixteen), Mode::Bits24) => (4, 4),
        (Some(rounding), _) => (rounding as u32, rounding as u32),
    };
    Geometry { mode, rounding, grid, keeps_alignment: options.policy != Policy::Rom }
}
