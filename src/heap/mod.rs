//! One heap's mechanisms. They keep the headers, `zcbFree`, the rover and the index in step with
//! each other, and make no choices: a policy says which block, and when.

mod blocks;
mod bus;
mod certainty;
mod check;
mod confirm;
mod conversion;
mod extent;
mod fill;
mod flags;
mod gaps;
mod grow_globals;
mod index;
mod info;
mod masters;
mod moves;
mod purge;
mod resize;
mod scan;
mod space;
mod state;
mod stretches;
mod suspend;
mod waiting;

use core::marker::PhantomData;

pub(crate) use blocks::ALL;
pub(crate) use bus::Bus;
pub(crate) use certainty::Surely;
pub(crate) use check::check_on;
pub use check::{Damage, Fault, Tally, Totals, check};
pub(crate) use extent::{Growth, NewZone};
pub(crate) use grow_globals::GrowGlobals;
pub(crate) use index::{Cells, Tree, lengthen};
pub use info::BlockInfo;
pub(crate) use purge::report_dropped;
pub(crate) use resize::Subject;
pub use space::{MaxMem, PurgeSpace};
pub(crate) use state::{HeapState, Tables};
pub(crate) use stretches::Stretch;
pub(crate) use suspend::{Context, Step, Stop};
pub use waiting::{MAX_CALLBACK_DEPTH, MAX_CALLBACKS};
pub(crate) use waiting::{Request, Turn, Waiting};

use crate::error::Result;
use crate::layout::{
    AnyFormat, Block, Bounds, Format, Geometry, HandleState, Live, Mode, ZoneFlags, zone_header,
};
use crate::memory::Memory;

/// A zone of format `F` and its memory, opened for the length of a call.
pub(crate) struct Heap<'a, M: ?Sized, F> {
    memory: &'a mut M,
    state: &'a mut HeapState,
    pub context: &'a mut Context,
    /// A handle that is not purged for now, whatever its flags.
    pub spared: u32,
    /// A handle that counts as locked for now.
    pub pinned: u32,
    format: PhantomData<F>,
}

/// A heap of any format, on any memory.
pub(crate) type AnyHeap<'a> = Heap<'a, dyn Bus + 'a, AnyFormat>;

/// What a block means to the allocator.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Free,
    Movable,
    /// Movable too.
    Purgeable,
    Fixed,
}

impl<'a, M: Bus + ?Sized, F: Format> Heap<'a, M, F> {
    #[cfg_attr(not(small), inline(always))]
    pub fn mode(&self) -> Mode {
        F::FIXED.unwrap_or(self.state.bounds.mode)
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn header_size(&self) -> u32 {
        self.mode().header_size()
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn min_block(&self) -> u32 {
        self.mode().min_block()
    }

    /// `state` must have just been [synchronised](HeapState::sync), and be of this format.
    #[inline]
    pub fn open(memory: &'a mut M, state: &'a mut HeapState, context: &'a mut Context) -> Self {
        Self { memory, state, context, spared: 0, pinned: 0, format: PhantomData }
    }

    /// The same heap for code that is compiled once, for every memory and format. With its address
    /// never taken, the original stays in registers.
    #[cfg_attr(not(small), inline(always))]
    pub fn reborrow(&mut self) -> AnyHeap<'_> {
        let Self { spared, pinned, .. } = *self;
        Heap { spared, pinned, ..Heap::open(self.memory.erased(), self.state, self.context) }
    }

    /// Stores the zone's header. Every call ends with this, however it went.
    #[cfg_attr(not(small), inline(always))]
    pub fn close(&mut self) -> Result<()> {
        Ok(self.state.header.write(self.memory, self.state.bounds.start)?)
    }

    #[inline]
    pub fn memory(&mut self) -> &mut M {
        self.memory
    }

    #[inline]
    pub fn bounds(&self) -> Bounds {
        self.state.bounds.in_format::<F>()
    }

    #[inline]
    pub fn geometry(&self) -> Geometry {
        self.state.geometry(self.mode())
    }

    /// Reads a header field that is not in the working copy.
    pub fn field(&self, offset: u32) -> Result<u32> {
        Ok(self.memory.read_u32(self.bounds().start + offset)?)
    }

    pub fn set_field(&mut self, offset: u32, value: u32) -> Result<()> {
        Ok(self.memory.write_u32(self.bounds().start + offset, value)?)
    }

    #[inline]
    pub fn flags(&self) -> ZoneFlags {
        zone_header::read_flags(self.memory, self.bounds().start)
    }

    #[inline]
    pub fn is_read_only(&self) -> bool {
        self.bounds().is_read_only(self.memory) && self.context.has_read_only_zones
    }

    #[inline]
    pub fn first(&self) -> u32 {
        self.bounds().first()
    }

    #[inline]
    pub fn limit(&self) -> u32 {
        self.bounds().limit
    }

    #[inline]
    pub fn free_bytes(&self) -> u32 {
        self.state.header.zcb_free
    }

    #[inline]
    pub fn rover(&self) -> u32 {
        self.state.header.alloc_ptr
    }

    #[inline]
    pub fn set_rover(&mut self, at: u32) {
        self.state.header.alloc_ptr = at;
    }

    /// The size of a block that holds `size` bytes.
    #[inline]
    pub fn physical(&self, size: u32) -> u32 {
        self.geometry().physical(size)
    }

    /// The block at `at`, which is known to be a block's start.
    #[cfg_attr(not(small), inline(always))]
    pub fn block(&self, at: u32) -> Result<Block> {
        F::step(
            #[inline(always)]
            || self.bounds().block(self.memory, at),
        )
    }

    /// The block at `at`, unless that is the trailer.
    #[cfg_attr(not(small), inline(always))]
    pub fn block_before_limit(&self, at: u32) -> Result<Option<Block>> {
        if at < self.limit() { self.block(at).map(Some) } else { Ok(None) }
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn free_block_at(&self, at: u32) -> Result<Option<Block>> {
        if at < self.limit() && Block::read(self.memory, self.mode(), at)?.is_free() {
            self.block(at).map(Some)
        } else {
            Ok(None)
        }
    }

    #[inline]
    pub fn handle_of(&self, block: Block) -> u32 {
        self.bounds().handle_of(block)
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn state_of(&self, block: Block) -> Result<HandleState> {
        F::step(
            #[inline(always)]
            || self.bounds().state_of(self.memory, block),
        )
    }

    /// Where a handle's block is now, after something may have moved, purged or freed it.
    #[cfg_attr(not(small), inline(always))]
    pub fn live(&self, handle: u32) -> Option<Live> {
        F::step(
            #[inline(always)]
            || self.bounds().live(self.memory, handle),
        )
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn role(&self, block: Block) -> Result<Role> {
        F::step(
            #[inline(always)]
            || {
                if !block.is_relocatable() {
                    return Ok(if block.is_free() { Role::Free } else { Role::Fixed });
                }
                let (state, handle) = (self.state_of(block)?, self.handle_of(block));
                Ok(if state.is_locked() || handle == self.pinned {
                    Role::Fixed
                } else if state.allows_purge()
                    && handle != self.spared
                    && !self.context.is_holding(handle)
                {
                    Role::Purgeable
                } else {
                    Role::Movable
                })
            },
        )
    }
}
