//! What the host keeps about one zone, and the calls on it. `Zone` and `MemoryManager` both come here.

use super::calls::Calls;
use super::{Header, Origin};
use crate::error::{Error, Result, bad_handle, nil_handle};
use crate::heap::{Context, HeapState, PurgeSpace, Step, Stop, Subject, Tables};
use crate::layout::{Block, Bounds, HandleState, Mode, zone_header};
use crate::memory::{Guest, Memory};
use crate::options::Options;
use crate::policy::{Hints, Placement, geometry, open};

#[derive(Debug)]
pub(crate) struct Allocator {
    pub heap: HeapState,
    hints: Hints,
    trusts_handles: bool,
}

/// Defines calls that open the heap. After `Stop::Callback` the context has the call's progress, and
/// making the same call again goes on with it.
macro_rules! calls {
    ($($name:ident($($argument:ident: $ty:ty),*) -> $out:ty = |$zone:ident| $work:expr;)*) => {$(
        #[inline(never)]
        pub fn $name<M: Memory + ?Sized>(
            &mut self,
            memory: &mut M,
            context: &mut Context,
            $($argument: $ty),*
        ) -> Step<$out> {
            let step: Step<$out> = {
                let Self { heap, hints, .. } = self;
                open!(heap, hints, memory, context, |$zone| $work)
            };
            if let Err(Stop::Failed(Error::Bus(_))) = step {
                // It may have stopped between telling the index and writing.
                self.heap.distrust();
            }
            if context.is_resuming() && !matches!(step, Err(Stop::Callback)) {
                self.unwind(memory, context);
            }
            step
        }
    )*};
}

impl Allocator {
    pub fn new(bounds: Bounds, options: Options) -> Self {
        Self::with_tables(
            bounds,
            options,
            if options.indexed { Tables::All } else { Tables::Masters },
        )
    }

    pub fn with_tables(bounds: Bounds, options: Options, tables: Tables) -> Self {
        let geometries = [Mode::Bits24, Mode::Bits32].map(|mode| geometry(options, mode));
        let heap = HeapState::new(bounds, options.machine(), geometries, tables);
        Self { heap, hints: Hints::new(options), trusts_handles: options.trusts_handles }
    }

    calls! {
        new_handle(size: u32, clear: bool) -> u32 = |zone| zone.new_handle(size, clear);
        new_empty_handle() -> u32 = |zone| zone.new_empty_handle();
        more_masters(count: Option<u32>) -> () = |zone| zone.more_masters(count);
        dispose_handle(handle: u32) -> () = |zone| zone.dispose_handle(handle);
        empty_handle(handle: u32) -> () = |zone| zone.empty_handle(handle).map(drop);
        reallocate_handle(handle: u32, size: u32) -> () = |zone| zone.reallocate_handle(handle, size);
        give_block(from: u32, to: u32) -> () = |zone| zone.give_block(from, to);
        resize(subject: Subject, size: u32) -> () = |zone| zone.resize_block(subject, size);
        move_h_hi(handle: u32) -> () = |zone| zone.move_h_hi(handle);
        new_ptr(size: u32, clear: bool) -> u32 = |zone| zone.new_ptr(size, clear);
        dispose_ptr(data: u32) -> () = |zone| zone.dispose_ptr(data);
        compact_mem(size: u32) -> u32 = |zone| zone.compact_mem(size);
        purge_mem(size: u32) -> () = |zone| zone.purge_mem(size);
        reserve_mem(size: u32) -> () = |zone| zone.reserve_mem(size);
        max_mem() -> u32 = |zone| zone.max_mem();
        max_block(margin: u32) -> u32 = |zone| zone.max_block(margin);
        extend(limit: Option<u32>) -> bool = |zone| zone.extend(limit);


        purge_space() -> PurgeSpace = |zone| zone.heap().purge_space().map_err(Stop::from);
        growth_limit() -> u32 = |zone| zone.heap().growth_limit().map_err(Stop::from);
        scramble() -> () = |zone| zone.heap().scramble().map_err(Stop::from);
    }

    /// Gives back what a call that will not go on had borrowed from the heap. An error here is
    /// dropped for the one that ended the call.
    #[cold]
    pub fn unwind<M: Memory + ?Sized>(&mut self, memory: &mut M, context: &mut Context) {
        if context.is_resuming() {
            let Self { heap, hints, .. } = self;
            let _: Result<()> = open!(heap, hints, memory, context, |zone| zone.heap().unwind());
            context.drop_frames();
        }
    }

    /// The cause of a failed call: a read that failed on the way, if that should have been answered.
    #[cold]
    pub fn blame(&self, memory: &dyn Guest, error: Error) -> Error {
        match memory.take_failed_read() {
            Some((bus, answers)) if answers || self.heap.bounds().spans(bus.address()) => {
                bus.into()
            }
            _ => error,
        }
    }

    pub fn free_mem<M: Memory + ?Sized>(&self, memory: &M) -> Result<u32> {
        Ok(memory.read_u32(self.heap.current_bounds(memory)?.start + zone_header::ZCB_FREE)?)
    }

    /// Makes the tables of a zone that is new to the host and fills them, so that no call has to. A
    /// call meets any error again.
    pub fn prepare<M: Memory + ?Sized>(&mut self, memory: &M) {
        if self.heap.sync(memory).is_ok() {
            self.heap.pay_for_walk(memory, u32::MAX);
        }
    }

    /// The block that holds `address`, which may be any; `None` if that is in no block.
    pub fn block_at<M: Memory + ?Sized>(
        &mut self,
        memory: &M,
        address: u32,
    ) -> Result<Option<Block>> {
        self.heap.sync(memory)?;
        self.heap
            .bounds()
            .holds(address)
            .then(|| self.heap.block_holding(memory, address))
            .transpose()
    }

    /// The nonrelocatable block whose contents start at `data`.
    pub fn pointer<M: Memory + ?Sized>(&mut self, memory: &M, data: u32) -> Result<Block> {
        self.heap.sync(memory)?;
        self.heap.pointer_block(memory, self.heap.bounds(), data)
    }

    /// The header of a handle whose master pointer is in this zone; `None` if it is empty.
    pub fn header<M: Memory + ?Sized>(
        &mut self,
        memory: &M,
        handle: u32,
    ) -> Result<Option<Header>> {
        let (mode, bounds) = (self.heap.sync(memory)?, self.heap.bounds());
        let header = |live, origin| Some(Header { live, mode, origin });
        if let Some(live) = bounds.live(memory, handle) {
            // Damage elsewhere says nothing against a block that is not to be moved or freed.
            let is_block =
                self.trusts_handles || self.heap.is_block(memory, bounds, live.block) != Ok(false);
            is_block.then_some(header(live, Origin::Own)).ok_or(bad_handle(handle))
        } else if let Some(live) = bounds.outside_header(memory, handle, self.heap.machine()) {
            Ok(header(live, Origin::Outside))
        } else {
            self.heap.check_is_empty(memory, handle).map(|()| None)
        }
    }

    /// The handle of the block whose contents start at `data`, if that is one of this zone's.
    pub fn recover<M: Memory + ?Sized>(&mut self, memory: &M, data: u32) -> Option<u32> {
        let bounds = self.heap.current_bounds(memory).ok()?;
        let at = bounds.strip(data).checked_sub(bounds.mode.header_size())?;
        let handle = bounds.handle_of(Block::read(memory, bounds.mode, at).ok()?);
        (self.header(memory, handle).ok()??.live.block.at == at).then_some(handle)
    }

    /// The header of a handle that must have a block. This counts as a use of it.
    pub fn use_handle<M: Memory + ?Sized>(&mut self, memory: &M, handle: u32) -> Result<Header> {
        let header = self.header(memory, handle)?.ok_or(nil_handle(handle))?;
        self.note_use(header, header.live.state);
        Ok(header)
    }

    /// Gives a handle that has just been [used](Self::use_handle) new flags.
    pub fn set_state<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        header: Header,
        state: HandleState,
    ) -> Result<()> {
        if !header.live.state.intersects(self.watched_flags()) {
            self.note_use(header, state);
        }
        header.write_state(memory, state)
    }

    /// `SetHandleSize`. A block outside the zone can only keep its size.
    pub fn set_handle_size<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        context: &mut Context,
        handle: u32,
        size: u32,
    ) -> Step<()> {
        if !context.is_resuming() {
            let header = self.use_handle(memory, handle)?;
            if header.origin == Origin::Outside && header.size() == size {
                return Ok(());
            }
        }
        self.resize(memory, context, Subject::Handle(handle), size)
    }

    #[inline]
    fn note_use(&mut self, header: Header, state: HandleState) {
        if header.origin == Origin::Own {
            self.hints.note_use(self.heap.bounds(), header.live.handle, state);
        }
    }

    /// The flags of the handles whose use must come through here.
    pub fn watched_flags(&self) -> HandleState {
        self.hints.watched_flags()
    }
}
