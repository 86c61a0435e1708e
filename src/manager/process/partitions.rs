//! Launching, switching and quitting applications: the memory side of a Process Manager.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use super::application::{APPLICATION_MASTERS, NEW_APPLICATION_ZONE};
use crate::error::{Error, Result};
use crate::layout::zone_header::InitParams;
use crate::layout::{Bounds, Geometry, HandleState, globals};
use crate::manager::{Call, MemoryManager, ZoneChoice};
use crate::memory::{Guest, Handle, Memory, Ptr, Watched};

/// The globals that each application has for itself.
const SWITCHED: [u32; 6] = [
    globals::THE_ZONE,
    globals::APPL_ZONE,
    globals::HEAP_END,
    globals::APPL_LIMIT,
    globals::CURRENT_A5,
    globals::CUR_STACK_BASE,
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
struct World {
    globals: [u32; SWITCHED.len()],
    hi_heap_mark: u32,
    stack_pointer: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Partitions {
    /// By zone: the block that holds the partition, and its world.
    running: BTreeMap<u32, (Handle, World)>,
    /// The zone of the one that is switched in; 0 for none.
    current: u32,
    /// The world from before the first launch.
    outside: World,
    /// Each temporary handle that an application has made, and that application's zone.
    temporary: BTreeMap<u32, u32>,
}

impl Partitions {
    /// Notes who owns a new handle, and passes it on.
    #[inline]
    pub fn note_new(&mut self, handle: u32, zone: ZoneChoice) -> u32 {
        if zone == ZoneChoice::Temporary && self.current != 0 {
            self.temporary.insert(handle, self.current);
        } else {
            self.note_disposed(handle);
        }
        handle
    }

    #[inline]
    pub fn note_disposed(&mut self, handle: u32) {
        if !self.temporary.is_empty() {
            self.temporary.remove(&handle);
        }
    }

    pub fn note_dropped(&mut self, zone: Bounds) {
        self.temporary.retain(|&handle, _| !zone.spans(handle));
    }

    fn world(&mut self, zone: u32) -> Result<&mut World> {
        match zone {
            0 => Ok(&mut self.outside),
            _ => self
                .running
                .get_mut(&zone)
                .map(|(_, world)| world)
                .ok_or(Error::NoPartition(Ptr::new(zone))),
        }
    }
}

impl MemoryManager {
    /// Makes a partition, high in its zone and locked, and switches to it. Its own zone starts small
    /// and grows to `ApplLimit`. The host loads SP and A5 from the result. `MemErr` is left alone.
    pub fn launch<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        launch: Launch,
    ) -> Result<Partition> {
        let memory: &mut dyn Guest = &mut Watched::new(memory);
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
        let (end, limit) = (start + launch.size, start + NEW_APPLICATION_ZONE);
        let a5 = (end - launch.above_a5) & !3;
        let stack_base = (a5 - launch.below_a5) & !3;
        let appl_limit = stack_base - launch.stack_size;
        let params = InitParams { start, limit, more_masters: APPLICATION_MASTERS, grow_zone: 0 };
        let zone = self.plan_zone(memory, params, self.mode())?;
        // What an earlier partition left here was reported when it quit.
        memory.write_u32(start, 0)?;
        self.write_zone(memory, zone, true)?;
        memory.fill_bytes(stack_base, end - stack_base, 0)?;
        let globals = [start, start, zone.bounds.limit, appl_limit, a5, stack_base];
        let world = World { globals, hi_heap_mark: appl_limit, stack_pointer: stack_base };
        self.partitions.running.insert(start, (holder, world));
        self.enter_world(memory, Ptr::new(start))?;
        Ok(Partition { zone: Ptr::new(start), stack_base: Ptr::new(stack_base), a5: Ptr::new(a5) })
    }

    /// Makes the partition whose zone is at `zone` the current one; with nil, goes back to the world
    /// from before the first launch. It swaps `TheZone`, `ApplZone`, `HeapEnd`, `ApplLimit`,
    /// `HiHeapMark`, `CurrentA5`, `CurStackBase` and the manager's stack pointer.
    pub fn switch_to<M: Memory + ?Sized>(&mut self, memory: &mut M, zone: Ptr) -> Result<()> {
        self.enter_world(&mut Watched::new(memory), zone)
    }

    fn enter_world(&mut self, memory: &mut dyn Guest, zone: Ptr) -> Result<()> {
        let zone = self.strip(zone.address());
        self.partitions.world(zone)?;
        let mut left = World { stack_pointer: self.context.stack_pointer, ..World::default() };
        for (value, global) in left.globals.iter_mut().zip(SWITCHED) {
            *value = self.globals.raw(memory, global)?;
        }
        left.hi_heap_mark = self.globals.raw(memory, globals::HI_HEAP_MARK).unwrap_or(0);
        *self.partitions.world(self.partitions.current)? = left;
        let entered = *self.partitions.world(zone)?;
        for (global, value) in SWITCHED.into_iter().zip(entered.globals) {
            self.globals.set(memory, global, value)?;
        }
        self.set_hi_heap_mark(memory, entered.hi_heap_mark);
        (self.partitions.current, self.context.stack_pointer) = (zone, entered.stack_pointer);
        Ok(())
    }

    /// Frees the partition whose zone is at `zone`, and the temporary handles that were made while it
    /// was current. If it is current, this first switches to nil. The observer hears of every block.
    pub fn quit<M: Memory + ?Sized>(&mut self, memory: &mut M, zone: Ptr) -> Result<()> {
        let memory: &mut dyn Guest = &mut Watched::new(memory);
        let start = self.strip(zone.address());
        let &(holder, _) = self.partitions.running.get(&start).ok_or(Error::NoPartition(zone))?;
        if self.partitions.current == start {
            self.enter_world(memory, Ptr::NIL)?;
        }
        self.partitions.running.remove(&start);
        self.drop_zones(memory, start..start + 1);
        let owned: Vec<_> =
            self.partitions.temporary.extract_if(.., |_, owner| *owner == start).collect();
        for (handle, _) in owned {
            // One that the guest has spoilt must not keep the partition from being freed.
            self.run(memory, Call::DisposeHandle(Handle::new(handle)).quiet()).ok();
        }
        self.run(memory, Call::DisposeHandle(holder).quiet()).map(drop)
    }
}
