//! Launching, switching and quitting applications: the memory side of a Process Manager.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::ops::Range;

use super::application::{APPLICATION_MASTERS, NEW_APPLICATION_ZONE};
use super::temporaries::Temporaries;
use crate::error::{Error, Result};
use crate::layout::zone_header::InitParams;
use crate::layout::{Geometry, HandleState, globals};
use crate::manager::zones::{Holder, Referent};
use crate::manager::{Call, MemoryManager, ZoneChoice};
use crate::memory::{Handle, Memory, Ptr, Watched};
use crate::zone::Guest;

/// The globals that each application has for itself.
const SWITCHED: [u32; 9] = [
    globals::THE_ZONE,
    globals::APPL_ZONE,
    globals::HEAP_END,
    globals::APPL_LIMIT,
    globals::CURRENT_A5,
    globals::CUR_STACK_BASE,
    globals::BUF_PTR,
    globals::DEFLT_STACK,
    globals::MIN_STACK,
];

/// What an application asks for.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Launch {
    size: u32,
    stack_size: u32,
    below_a5: u32,
    above_a5: u32,
    zone: ZoneChoice,
}

impl Launch {
    /// A partition of `size` bytes in temporary memory, with 24 KB of stack and 32 bytes above A5.
    pub fn new(size: u32) -> Self {
        Self { size, stack_size: 24 << 10, below_a5: 0, above_a5: 32, zone: ZoneChoice::Temporary }
    }

    /// The room between `ApplLimit` and the stack's base.
    pub fn stack_size(self, bytes: u32) -> Self {
        Self { stack_size: bytes, ..self }
    }

    /// The application's globals below A5, and its parameters and jump table above, as `CODE` 0 has them.
    pub fn a5_world(self, below: u32, above: u32) -> Self {
        Self { below_a5: below, above_a5: above, ..self }
    }

    /// The zone that the partition is taken from.
    pub fn in_zone(self, zone: impl Into<ZoneChoice>) -> Self {
        Self { zone: zone.into(), ..self }
    }
}

/// A running application's memory: from the bottom, its zone, its stack and its A5 world.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Partition {
    /// Its zone, which also names it.
    pub zone: Ptr,
    /// Where its stack starts.
    pub stack_base: Ptr,
    /// Its A5. The world around it starts as zeros.
    pub a5: Ptr,
}

/// The globals and the stack pointer of an application that is switched out.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct World {
    pub globals: [u32; SWITCHED.len()],
    pub hi_heap_mark: u32,
    pub mm_def_flags: u16,
    pub stack_pointer: u32,
}

/// A partition lives as long as its block does: its guest may replace its zone.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Running {
    pub holder: Holder,
    pub stack_base: u32,
    pub world: World,
}

#[derive(Debug, Default)]
pub(crate) struct Partitions {
    /// By the address that their first zone had.
    pub running: BTreeMap<u32, Running>,
    /// The one that is switched in; 0 for none.
    pub current: u32,
    /// The world from before the first launch.
    pub outside: World,
    pub temporaries: Temporaries,
}

impl Partitions {
    /// Notes who owns a new handle, and passes it on.
    #[inline]
    pub fn note_new(&mut self, handle: u32, zone: ZoneChoice) -> u32 {
        self.temporaries
            .note_new(handle, if zone == ZoneChoice::Temporary { self.current } else { 0 });
        handle
    }

    /// The current partition, from its start to its stack's base.
    pub fn current_room(&self) -> Option<Range<u32>> {
        self.running.get(&self.current).map(|running| self.current..running.stack_base)
    }

    fn world(&mut self, zone: u32) -> Result<&mut World> {
        match zone {
            0 => Ok(&mut self.outside),
            _ => self
                .running
                .get_mut(&zone)
                .map(|running| &mut running.world)
                .ok_or(Error::NoPartition(Ptr::new(zone))),
        }
    }
}

/// # Applications
impl MemoryManager {
    /// Makes a partition, high in its zone and locked, and switches to it. Its own zone starts small
    /// and grows to `ApplLimit`. The host loads SP and A5 from the result. `MemErr` is left alone.
    pub fn launch<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        launch: Launch,
    ) -> Result<Partition> {
        let memory: &mut dyn Guest = &mut Watched::new(memory);
        self.start_partition(memory, launch)
    }

    fn start_partition(&mut self, memory: &mut dyn Guest, launch: Launch) -> Result<Partition> {
        self.end_dead_partitions(memory);
        let Launch { size, stack_size, below_a5, above_a5, zone } = launch;
        let stack_size = stack_size.max(self.options.stack_cushion);
        // Aligning the zone, A5 and the stack's base each costs a little.
        let parts = [NEW_APPLICATION_ZONE, stack_size, below_a5, above_a5, 3 * Geometry::ALIGNED];
        let least = parts.into_iter().fold(0, u32::saturating_add);
        if size < least {
            return Err(Error::MemFull(least));
        }
        let parent = Ptr::new(self.chosen_start(memory, zone).map_err(|_| Error::MemFull(size))?);
        let holder = self
            .run(memory, Call::NewHandle { size, clear: false }.in_zone(parent).quiet())?
            .handle();
        let laid_out = self.lay_out(memory, holder, Launch { stack_size, ..launch });
        if laid_out.is_err() {
            self.run(memory, Call::DisposeHandle(holder).quiet())?;
        }
        laid_out
    }

    fn lay_out(
        &mut self,
        memory: &mut dyn Guest,
        holder: Handle,
        launch: Launch,
    ) -> Result<Partition> {
        self.run(memory, Call::MoveHHi(holder).quiet())?;
        self.run(memory, Call::set_flags(holder, HandleState::LOCKED).quiet())?;
        let start = self.contents(memory, holder.address(), launch.size)?;
        let (header, parent) = self.use_handle(memory, holder.address())?;
        let holder =
            Holder { zone: parent.ok_or(Error::BadHandle(holder))?, block: header.live.block };
        let (end, limit) = (start + launch.size, start + NEW_APPLICATION_ZONE);
        let a5 = (end - launch.above_a5) & !3;
        let stack_base = (a5 - launch.below_a5) & !3;
        let appl_limit = stack_base - launch.stack_size;
        let params = InitParams { start, limit, more_masters: APPLICATION_MASTERS, grow_zone: 0 };
        let zone = self.plan_zone(memory, params, self.mode())?;

        self.write_zone(memory, zone, true)?;
        memory.fill_bytes(stack_base, end - stack_base, 0)?;
        let min_stack = self.global(memory, globals::MIN_STACK)?.min(launch.stack_size);
        let globals = [
            start,
            start,
            zone.bounds.limit,
            appl_limit,
            a5,
            stack_base,
            stack_base,
            launch.stack_size,
            min_stack,
        ];
        let mm_def_flags = memory.read_u16(self.globals.at(globals::MM_DEF_FLAGS))?;
        let world =
            World { globals, hi_heap_mark: appl_limit, mm_def_flags, stack_pointer: stack_base };
        self.partitions.running.insert(start, Running { holder, stack_base, world });
        self.enter_world(memory, Ptr::new(start))?;
        Ok(Partition { zone: Ptr::new(start), stack_base: Ptr::new(stack_base), a5: Ptr::new(a5) })
    }

    /// Makes the partition whose zone is at `zone` the current one; with nil, goes back to the world
    /// from before the first launch. It swaps `TheZone`, `ApplZone`, `HeapEnd`, `ApplLimit`,
    /// `HiHeapMark`, `CurrentA5`, `CurStackBase`, `BufPtr`, `DefltStack`, `MinStack`, `MMDefFlags`
    /// and the manager's stack pointer.
    pub fn switch_to<M: Memory + ?Sized>(&mut self, memory: &mut M, zone: Ptr) -> Result<()> {
        let memory = &mut Watched::new(memory);
        self.end_if_dead(memory, self.strip(zone.address()));
        self.enter_world(memory, zone)
    }

    fn enter_world(&mut self, memory: &mut dyn Guest, zone: Ptr) -> Result<()> {
        let zone = self.strip(zone.address());
        self.partitions.world(zone)?;
        let mut left = World { stack_pointer: self.context.stack_pointer, ..World::default() };
        for (value, global) in left.globals.iter_mut().zip(SWITCHED) {
            *value = self.globals.raw(memory, global)?;
        }
        left.hi_heap_mark = self.globals.raw(memory, globals::HI_HEAP_MARK).unwrap_or(0);
        left.mm_def_flags = memory.read_u16(self.globals.at(globals::MM_DEF_FLAGS))?;
        *self.partitions.world(self.partitions.current)? = left;
        let entered = *self.partitions.world(zone)?;
        for (global, value) in SWITCHED.into_iter().zip(entered.globals) {
            self.globals.set(memory, global, value)?;
        }
        self.set_hi_heap_mark(memory, entered.hi_heap_mark);
        memory.write_u16(self.globals.at(globals::MM_DEF_FLAGS), entered.mm_def_flags)?;
        self.file_temporaries(memory, zone != 0);
        (self.partitions.current, self.context.stack_pointer) = (zone, entered.stack_pointer);
        Ok(())
    }

    /// Frees the partition whose zone is at `zone`, those inside it, and the temporary handles that
    /// were made while they were current. If one is current, this first switches to nil. The observer
    /// hears of every block.
    pub fn quit<M: Memory + ?Sized>(&mut self, memory: &mut M, zone: Ptr) -> Result<()> {
        self.dispose_partition(&mut Watched::new(memory), zone)
    }

    fn dispose_partition(&mut self, memory: &mut dyn Guest, zone: Ptr) -> Result<()> {
        let start = self.strip(zone.address());
        self.end_if_dead(memory, start);
        let holder = self.partitions.running.get(&start).ok_or(Error::NoPartition(zone))?.holder;
        let handle = Handle::new(self.zones().bounds(holder.zone).handle_of(holder.block));
        let disposed = self.run(memory, Call::DisposeHandle(handle).quiet());
        // That has ended it, unless its guest had left nothing of its zone.
        self.end_if_dead(memory, start);
        disposed.map(drop)
    }

    /// Ends the partitions whose blocks start in `range`, which is about to be freed or built over.
    pub(crate) fn end_partitions_in(&mut self, memory: &mut dyn Guest, range: Range<u32>) {
        let running = self.partitions.running.iter().rev();
        let ended: Vec<_> = running
            .filter(|(_, running)| range.contains(&running.holder.block.at))
            .map(|(&start, _)| start)
            .collect();
        ended.into_iter().for_each(|start| self.end_partition(memory, start));
    }

    /// Ends the partitions whose blocks are gone.
    pub(crate) fn end_dead_partitions(&mut self, memory: &mut dyn Guest) {
        let all: Vec<_> = self.partitions.running.keys().copied().collect();
        all.into_iter().for_each(|start| self.end_if_dead(memory, start));
    }

    fn end_if_dead(&mut self, memory: &mut dyn Guest, start: u32) {
        let (zones, running) = (self.zones.get_mut(), self.partitions.running.get(&start));
        let is_alive = |running: &Running| {
            zones.is_alive(memory, running.holder.zone)
                && zones.is_held(memory, running.holder, running.stack_base)
        };
        if !running.is_none_or(is_alive) {
            self.end_partition(memory, start);
        }
    }

    /// All of quitting but for the partition's own block. Nothing that a guest has spoilt stops it.
    fn end_partition(&mut self, memory: &mut dyn Guest, start: u32) {
        if self.partitions.current == start && self.enter_world(memory, Ptr::NIL).is_err() {
            self.file_temporaries(memory, false);
            self.partitions.current = 0;
        }
        self.partitions.running.remove(&start);
        let earlier = &mut self.partitions.temporaries.earlier;
        let owned: Vec<_> = earlier.extract_if(.., |_, known| known.owner == start).collect();
        for (handle, known) in owned {
            if known.size.zip(self.size_of(memory, handle)).is_none_or(|(was, now)| was == now) {
                self.run(memory, Call::DisposeHandle(Handle::new(handle)).quiet()).ok();
            }
        }
    }

    /// Files the current application's temporary handles, with their sizes, and if `expects_more`
    /// makes room for the next one's.
    fn file_temporaries(&mut self, memory: &dyn Memory, expects_more: bool) {
        let zone = self.temporary_start(memory).filter(|_| expects_more);
        let zone = zone.and_then(|start| self.zones().view(memory, start));
        self.partitions.temporaries.file(self.partitions.current, zone);
        let mut earlier = core::mem::take(&mut self.partitions.temporaries.earlier);
        for (&handle, known) in earlier.iter_mut().filter(|(_, known)| known.size.is_none()) {
            known.size = self.size_of(memory, handle);
        }
        self.partitions.temporaries.earlier = earlier;
    }

    fn size_of(&mut self, memory: &dyn Memory, handle: u32) -> Option<u32> {
        let Referent::Master(key) = self.zones().referent(memory, handle).ok()? else {
            return None;
        };
        Some(self.zones().allocator(key).header(memory, handle).ok()??.size())
    }

    /// A call may have changed the size of the handles that it was on.
    pub(crate) fn note_changed_temporaries(&mut self, call: Call) {
        for handle in call.signature().handles() {
            self.partitions.temporaries.note_changed(self.strip(handle.address()));
        }
    }
}
