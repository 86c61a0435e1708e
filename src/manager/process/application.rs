//! The application zone and the stack.

use crate::error::{Error, Result};
use crate::heap::Step;
use crate::layout::zone_header::InitParams;
use crate::layout::{Bounds, globals};
use crate::manager::calls::target::Target;
use crate::manager::{MemoryManager, ZoneChoice};
use crate::memory::{Memory, Ptr};
use crate::policy::geometry;
use crate::policy::rom::StackFloor;
use crate::zone::Guest;

/// The size that an application zone starts at.
pub(crate) const NEW_APPLICATION_ZONE: u32 = 6144;
pub(crate) const APPLICATION_MASTERS: u16 = 64;

/// How far below its caller's stack pointer the ROM is when it reads its own: in `SetApplLimit`,
/// `InitApplZone` and `SetApplBase`.
const LIMIT_DEPTH: u32 = 0x20;
const INIT_DEPTH: u32 = 0x28;
const BASE_DEPTH: u32 = 0x40;

impl MemoryManager {
    /// Whether a stack at `stack_pointer` has run into the application zone: what a Mac checks at
    /// each vertical retrace, and reports as system error 28.
    pub fn stack_is_in_heap<M: Memory + ?Sized>(
        &self,
        memory: &M,
        stack_pointer: Ptr,
    ) -> Result<bool> {
        let zone = self.global(memory, globals::APPL_ZONE)?;
        let end = self.global(memory, globals::HEAP_END)?.saturating_add(self.mode().min_block());
        Ok((zone..end).contains(&self.strip(stack_pointer.address())))
    }

    fn live_stack_pointer(&self, memory: &dyn Memory) -> u32 {
        self.context.live_stack_pointer(memory, self.globals)
    }

    /// `InitApplZone`, or with an address `SetApplBase`.
    pub(crate) fn start_application_zone(
        &mut self,
        memory: &mut dyn Guest,
        base: Option<u32>,
    ) -> Step<()> {
        let depth = if base.is_some() { BASE_DEPTH } else { INIT_DEPTH };
        let grid = self.options.rounding.map_or(self.family.base_grid, |rounding| rounding as u32);
        let base = base.map(|base| base.checked_next_multiple_of(grid).unwrap_or(base));
        let old = self.global(memory, globals::APPL_ZONE)?;
        let partition = self.partitions.current_room();
        let system = self.global(memory, globals::SYS_ZONE)?;
        let system = self.zones().view(memory, system).filter(|_| partition.is_none());
        // A partition's start is to its guest what the system zone's end is to others.
        let base = partition.as_ref().map_or(base, |room| {
            Some(
                base.filter(|&base| base >= room.start)
                    .or(room.contains(&old).then_some(old))
                    .unwrap_or(room.start),
            )
        });
        let base = base.filter(|&base| system.is_none_or(|system| base >= system.end()));
        let adjoined = system
            .filter(|&system| !self.is_hosts_layout(memory, system, old, base.unwrap_or(old)));
        let start = base.unwrap_or_else(|| match adjoined {
            // A gap too small for a block was left when the zone was put there.
            Some(system) if old.wrapping_sub(system.end()) >= system.mode.min_block() => {
                system.end()
            }
            _ => old,
        });
        if system.is_some_and(|system| system.start == start) {
            return Err(Error::BadZoneBounds(Ptr::new(start)).into());
        }
        let (stack, limit) =
            (self.live_stack_pointer(memory), start.saturating_add(NEW_APPLICATION_ZONE));
        let ceiling = partition.as_ref().map_or(u32::MAX, |room| room.end).min(if stack > start {
            stack
        } else {
            u32::MAX
        });
        if ceiling != u32::MAX && limit.saturating_add(self.options.stack_cushion) > ceiling {
            return Err(Error::MemFull(NEW_APPLICATION_ZONE).into());
        }
        let params = InitParams { start, limit, more_masters: APPLICATION_MASTERS, grow_zone: 0 };
        let format = self.new_zone_format(memory);
        let zone = self.plan_zone(memory, params, format)?;

        let is_replaced = |zone: &Bounds| {
            system != Some(*zone) && partition.as_ref().is_none_or(|room| room.contains(&old))
        };
        let covered = adjoined.map_or(start, |system| system.end())..zone.bounds.end();
        match self.zones().view(memory, old).filter(is_replaced) {
            Some(old) if old.start <= covered.end && covered.start <= old.end() => {
                self.drop_zones(memory, covered.start.min(old.start)..covered.end.max(old.end()));
            }
            old => {
                old.into_iter().for_each(|old| self.drop_zones(memory, old.start..old.end()));
                self.drop_zones(memory, covered);
            }
        }
        if let Some(system) = adjoined {
            let trailer =
                geometry(self.options, system.mode).growth_limit(start - system.mode.min_block());
            self.in_zone(memory, Target::Zone(ZoneChoice::System), |zone, memory, context| {
                zone.extend(memory, context, Some(trailer))
            })?;
        }
        self.write_zone(memory, zone, true)?;
        for (global, value) in [
            (globals::THE_ZONE, start),
            (globals::APPL_ZONE, start),
            (globals::HEAP_END, zone.bounds.limit),
        ] {
            self.globals.set(memory, global, value)?;
        }
        let room = self.global(memory, globals::DEFLT_STACK)?;
        let appl_limit = if stack <= start {
            self.global(memory, globals::APPL_LIMIT)?.max(zone.bounds.limit)
        } else if self.family.limit_follows_stack {
            stack.saturating_sub(depth).saturating_sub(room)
        } else {
            let limit = self.global(memory, globals::BUF_PTR)?.saturating_sub(room);
            geometry(self.options, zone.bounds.mode).down_to_grid(limit)
        };
        Ok(self.store_limit(memory, appl_limit, stack > start)?)
    }

    /// Whether the host has laid memory out otherwise than the ROM assumes, so that the system zone
    /// may not be grown up to `target`: another zone or the stack is in the way, or the application
    /// zone at `old` is below.
    fn is_hosts_layout(&self, memory: &dyn Memory, system: Bounds, old: u32, target: u32) -> bool {
        let between = system.end()..=target.max(system.end());
        let has_neighbour = match self.temporary_zone {
            0 => old != system.start && self.temporary_start(memory).is_some(),
            named => {
                between.contains(&named)
                    || self
                        .zones
                        .borrow()
                        .after_system(memory)
                        .is_some_and(|zone| zone.start == named)
            }
        };
        has_neighbour
            || between.contains(&self.live_stack_pointer(memory))
            || (1..system.start).contains(&old)
    }

    /// `SetApplLimit`.
    pub(crate) fn limit_application_zone(
        &mut self,
        memory: &mut dyn Guest,
        limit: u32,
    ) -> Result<()> {
        let stack = self.live_stack_pointer(memory);
        let is_under_stack = stack > self.global(memory, globals::APPL_ZONE)?;
        let mut limit = limit;
        if is_under_stack && self.family.limit_follows_stack {
            let room = self.global(memory, globals::DEFLT_STACK)?;
            limit = limit.min(stack.saturating_sub(LIMIT_DEPTH).saturating_sub(room));
        }
        self.store_limit(memory, limit, is_under_stack)?;
        match self.global(memory, globals::HEAP_END)?.checked_sub(limit) {
            Some(excess @ 1..) if self.family.refuses_low_limit => Err(Error::MemFull(excess)),
            _ => Ok(()),
        }
    }

    fn store_limit(&self, memory: &mut dyn Guest, limit: u32, is_under_stack: bool) -> Result<()> {
        // Whatever the stack pointer is, a partition's zone stays in it.
        let limit = match self.partitions.current_room() {
            Some(room) => limit.min(room.end.saturating_sub(
                self.global(memory, globals::DEFLT_STACK)?.max(self.options.stack_cushion),
            )),
            None => limit,
        };
        if is_under_stack {
            self.set_hi_heap_mark(memory, limit);
        }
        Ok(self.globals.set(memory, globals::APPL_LIMIT, limit)?)
    }

    /// A host need not have this global, and on the first Macs the system zone lies over it.
    pub(crate) fn set_hi_heap_mark(&self, memory: &mut dyn Guest, mark: u32) {
        let at = self.globals.at(globals::HI_HEAP_MARK);
        let is_in_a_zone = self.zones.borrow_mut().resolve(memory, at).is_some();
        if self.family.has_hi_heap_mark && !is_in_a_zone {
            self.globals.set(memory, globals::HI_HEAP_MARK, mark).ok();
        }
    }

    pub(crate) fn raise_hi_heap_mark(&self, memory: &mut dyn Guest, mark: u32) {
        let is_higher = self.global(memory, globals::HI_HEAP_MARK).is_ok_and(|old| old < mark);
        if is_higher && mark < self.live_stack_pointer(memory) {
            self.set_hi_heap_mark(memory, mark);
        }
    }

    /// `MaxApplZone`.
    pub(crate) fn maximise_application_zone(&mut self, memory: &mut dyn Guest) -> Step<()> {
        let zone = ZoneChoice::At(Ptr::new(self.global(memory, globals::APPL_ZONE)?));
        let limit = self.in_zone(memory, Target::Zone(zone), |zone, memory, context| {
            zone.extend(memory, context, None).map(|_| zone.heap.bounds().limit)
        })?;
        if self.family.max_appl_zone_marks {
            self.raise_hi_heap_mark(memory, limit);
        }
        Ok(())
    }

    /// `StackSpace`, which may be negative.
    pub(crate) fn measure_stack(&self, memory: &dyn Memory) -> Result<u32> {
        let floor = match self.family.stack_floor {
            StackFloor::HiHeapMark => self.global(memory, globals::HI_HEAP_MARK)?,
            StackFloor::HeapEnd => 0,
        };
        // A layout that has never set the mark is measured from the heap's end.
        let floor = if floor == 0 { self.global(memory, globals::HEAP_END)? } else { floor };
        let (grid, slack) = self.family.stack_slack;
        Ok((self.live_stack_pointer(memory) & !(grid - 1)).wrapping_sub(slack).wrapping_sub(floor))
    }

    /// What `MaxMem` gives in A0. As in the ROM it depends on `TheZone`, even with SYS.
    pub(crate) fn room_to_grow(&mut self, memory: &mut dyn Guest, choice: ZoneChoice) -> u32 {
        let choice = if choice == ZoneChoice::System { ZoneChoice::Current } else { choice };
        let end = self.global(memory, globals::HEAP_END).unwrap_or(0);
        self.in_zone(memory, Target::Zone(choice), |zone, memory, context| {
            zone.room_to_grow(memory, context, end)
        })
        .unwrap_or(0)
    }
}
