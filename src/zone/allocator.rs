//! What the host keeps about one zone, and the calls on it. `Zone` and `MemoryManager` both come here.

use super::calls::Calls;
use super::{Header, Origin};
use crate::error::{Error, Result, bad_handle, nil_handle};
use crate::heap::{Bus, Context, Heap, HeapState, PurgeSpace, Step, Stop, Subject, Tables};
use crate::layout::{Block, Bounds, Format24, Format32, HandleState, Live, Mode, zone_header};
use crate::memory::Watch;
use crate::memory::Watched;
use crate::memory::{Handle, Memory};
use crate::options::Options;
use crate::policy::{AnyPolicy, Hints, Placement, fast::Fast, geometry, rom::Rom};

#[derive(Debug)]
pub(crate) struct Allocator {
    pub heap: HeapState,
    hints: Hints,
    trusts_handles: bool,
}

/// Defines calls that open the heap, and are compiled once. After `Stop::Callback` the context has the
/// call's progress, and making the same call again goes on with it.
macro_rules! calls {
    ($($name:ident($($argument:ident: $ty:ty),*) -> $out:ty = |$zone:ident| $work:expr;)*) => {$(
        pub fn $name(&mut self, memory: &mut dyn Bus, context: &mut Context, $($argument: $ty),*) -> Step<$out> {
            self.open(memory, context, |$zone| $work)
        }
    )*};
}

/// Likewise calls that are compiled for each memory, format and policy, as far as they need not make room.
macro_rules! hot_calls {
    ($($name:ident($($argument:ident: $ty:ty),*) -> $out:ty;)*) => {
        impl Allocator {$(
            #[inline(never)]
            pub fn $name<M: Bus>(&mut self, memory: &mut M, context: &mut Context, $($argument: $ty),*) -> Step<$out> {
                if cfg!(small) || context.is_still {
                    return self.open(memory, context, |zone| zone.$name($($argument),*));
                }
                let heap = &mut self.heap;
                macro_rules! with {
                    ($policy:ident, $format:ty, $own:expr) => {{
                        let mut zone = $policy::new(Heap::<M, $format>::open(memory, heap, context), $own);
                        let step = zone.$name($($argument),*);
                        zone.heap().close().map_err(Stop::from).and(step)
                    }};
                }
                let step = match (heap.sync(memory), &mut self.hints) {
                    (Err(error), _) => Err(error.into()),
                    (Ok(Mode::Bits24), Hints::Rom(own)) => with!(Rom, Format24, own),
                    (Ok(Mode::Bits32), Hints::Rom(own)) => with!(Rom, Format32, own),
                    (Ok(Mode::Bits24), Hints::Fast(own)) => with!(Fast, Format24, own),
                    (Ok(Mode::Bits32), Hints::Fast(own)) => with!(Fast, Format32, own),
                };
                if step.is_err() || context.is_resuming() {
                    self.tidy_up(memory, context, step.err());
                }
                step
            }
        )*}

        /// A host's memory, with those calls as they are compiled for it.
        pub(crate) trait Guest: Bus {
            $(fn $name(&mut self, zone: &mut Allocator, context: &mut Context, $($argument: $ty),*) -> Step<$out>;)*
        }

        impl<M: Memory> Guest for Watched<M> {
            $(fn $name(&mut self, zone: &mut Allocator, context: &mut Context, $($argument: $ty),*) -> Step<$out> {
                zone.$name(self, context, $($argument),*)
            })*
        }
    };
}

hot_calls! {
    new_handle(size: u32, clear: bool) -> u32;
    dispose_handle(handle: u32) -> ();
    new_ptr(size: u32, clear: bool) -> u32;
    dispose_ptr(data: u32) -> ();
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
        new_empty_handle() -> u32 = |zone| zone.new_empty_handle();
        more_masters(count: Option<u32>) -> () = |zone| zone.more_masters(count);
        empty_own(handle: u32) -> () = |zone| zone.empty_handle(handle).map(drop);
        reallocate_handle(handle: u32, size: u32, clear: bool) -> () = |zone| zone.reallocate_handle(handle, size, clear);
        empty_fake(variable: u32) -> () = |zone| zone.empty_fake(variable);
        give_block(from: u32, to: u32) -> () = |zone| zone.give_block(from, to);
        resize(subject: Subject, handle: u32, size: u32) -> () = |zone| zone.resize_block(subject, handle, size);
        move_own_high(handle: u32) -> () = |zone| zone.move_h_hi(handle);
        compact_mem(size: u32) -> u32 = |zone| zone.compact_mem(size);
        purge_mem(size: u32) -> () = |zone| zone.purge_mem(size);
        reserve_mem(size: u32) -> () = |zone| zone.reserve_mem(size);
        max_mem() -> u32 = |zone| zone.max_mem();
        max_block(margin: u32) -> u32 = |zone| zone.max_block(margin);
                extend(limit: Option<u32>) -> bool = |zone| zone.extend(limit);
        attach_block(data: u32, to: u32) -> () = |zone| zone.attach_block(data, to);
        detach_block(handle: u32) -> u32 = |zone| zone.detach_block(handle);



        purge_space() -> PurgeSpace = |zone| zone.heap().purge_space().map_err(Stop::from);
        room_to_grow(end: u32) -> u32 = |zone| zone.heap().room_to_grow(end).map_err(Stop::from);
        scramble() -> () = |zone| zone.heap().scramble().map_err(Stop::from);
    }

    #[inline]
    fn open<T>(
        &mut self,
        memory: &mut dyn Bus,
        context: &mut Context,
        mut work: impl FnMut(&mut AnyPolicy<'_>) -> Step<T>,
    ) -> Step<T> {
        let mut value = None;
        let step = self
            .work_on_heap(memory, context, &mut |zone| work(zone).map(|given| value = Some(given)));
        self.tidy_up(memory, context, step.err());
        step.map(|()| value.expect("work that succeeds gives a value"))
    }

    #[inline(never)]
    fn work_on_heap(
        &mut self,
        memory: &mut dyn Bus,
        context: &mut Context,
        work: &mut dyn FnMut(&mut AnyPolicy<'_>) -> Step<()>,
    ) -> Step<()> {
        self.heap.sync(memory)?;
        let mut zone =
            AnyPolicy::new(Heap::open(memory.erased(), &mut self.heap, context), &mut self.hints);
        let step = work(&mut zone);
        zone.heap().close()?;
        step
    }

    #[inline(never)]
    fn tidy_up(&mut self, memory: &mut dyn Bus, context: &mut Context, stop: Option<Stop>) {
        if let Some(Stop::Failed(Error::Bus(_))) = stop {
            // It may have stopped between telling the index and writing.
            self.heap.distrust();
        }
        if !matches!(stop, Some(Stop::Callback)) {
            self.unwind(memory, context);
        }
    }

    /// Gives back what a call that will not go on had borrowed from the heap. An error here is
    /// dropped for the one that ended the call.
    #[cold]
    pub fn unwind(&mut self, memory: &mut dyn Bus, context: &mut Context) {
        if context.is_resuming() {
            self.work_on_heap(memory, context, &mut |zone| Ok(zone.heap().unwind()?)).ok();
            context.drop_frames();
        }
    }

    /// The cause of a failed call: a read that failed on the way, if that should have been answered.
    #[cold]
    pub fn blame(&self, memory: &dyn Watch, error: Error) -> Error {
        match memory.take_failed_read() {
            Some((bus, answers)) if answers || self.heap.bounds().spans(bus.address()) => {
                bus.into()
            }
            _ => error,
        }
    }

    pub fn free_mem(&self, memory: &dyn Memory) -> Result<u32> {
        Ok(memory.read_u32(self.heap.current_bounds(memory)?.start + zone_header::ZCB_FREE)?)
    }

    /// Has the next call begin as a new allocator's would.
    pub fn forget(&mut self) {
        self.heap.forget();
        self.hints.forget();
    }

    /// Makes the tables of a zone that is new to the host and fills them, so that no call has to. A
    /// call meets any error again.
    pub fn prepare(&mut self, memory: &dyn Memory) {
        if self.heap.sync(memory).is_ok() {
            self.heap.pay_for_walk(memory, u32::MAX);
        }
    }

    /// The block that holds `address`, which may be any; `None` if that is in no block.
    pub fn block_at(&mut self, memory: &dyn Memory, address: u32) -> Result<Option<Block>> {
        self.heap.sync(memory)?;
        self.heap
            .bounds()
            .holds(address)
            .then(|| self.heap.block_holding(memory, address))
            .transpose()
    }

    /// The nonrelocatable block whose contents start at `data`.
    pub fn pointer(&mut self, memory: &dyn Memory, data: u32) -> Result<Block> {
        self.heap.sync(memory)?;
        self.heap.pointer_block(memory, self.heap.bounds(), data)
    }

    /// The header of a handle whose master pointer is in this zone; `None` if it is empty.
    pub fn header(&mut self, memory: &dyn Memory, handle: u32) -> Result<Option<Header>> {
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
    pub fn recover(&mut self, memory: &dyn Memory, data: u32) -> Option<u32> {
        let bounds = self.heap.current_bounds(memory).ok()?;
        let at = bounds.strip(data).checked_sub(bounds.mode.header_size())?;
        let handle = bounds.handle_of(Block::read(memory, bounds.mode, at).ok()?);
        (self.header(memory, handle).ok()??.live.block.at == at).then_some(handle)
    }

    /// The header of a handle that must have a block. This counts as a use of it.
    pub fn use_handle(&mut self, memory: &dyn Memory, handle: u32) -> Result<Header> {
        let header = self.header(memory, handle)?.ok_or(nil_handle(handle))?;
        self.note_use(header, header.live.state);
        Ok(header)
    }

    /// Gives a handle that has just been [used](Self::use_handle) new flags.
    pub fn set_state(
        &mut self,
        memory: &mut dyn Bus,
        header: Header,
        state: HandleState,
    ) -> Result<()> {
        if !header.live.state.intersects(self.watched_flags()) {
            self.note_use(header, state);
        }
        header.write_state(memory, state)
    }

    /// `EmptyHandle`. A block outside the zone only loses its master pointer.
    pub fn empty_handle(
        &mut self,
        memory: &mut dyn Bus,
        context: &mut Context,
        handle: u32,
    ) -> Step<()> {
        match self.outside(memory, context, handle) {
            Some(live) if live.state.is_locked() => {
                Err(Error::PurgeLocked(Handle::new(handle)).into())
            }
            Some(live) => self.open(memory, context, |zone| {
                zone.heap().report_purged(handle, live.block);
                Ok(zone.heap().memory().write_u32(handle, 0)?)
            }),
            None => self.empty_own(memory, context, handle),
        }
    }

    /// `MoveHHi`. A block outside the zone stays where it is.
    pub fn move_h_hi(
        &mut self,
        memory: &mut dyn Bus,
        context: &mut Context,
        handle: u32,
    ) -> Step<()> {
        match self.outside(memory, context, handle) {
            Some(live) if live.state.is_locked() => {
                Err(Error::MoveLocked(Handle::new(handle)).into())
            }
            Some(_) => Ok(()),
            None => self.move_own_high(memory, context, handle),
        }
    }

    fn outside(&self, memory: &dyn Memory, context: &Context, handle: u32) -> Option<Live> {
        let bounds = self.heap.current_bounds(memory).ok().filter(|_| !context.is_resuming())?;
        bounds.outside_header(memory, handle, self.heap.machine())
    }

    /// `SetHandleSize`. A block outside the zone can only keep its size.
    pub fn set_handle_size(
        &mut self,
        memory: &mut dyn Bus,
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
        self.resize(memory, context, Subject::Handle(handle), handle, size)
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
