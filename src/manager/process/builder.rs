//! Laying out a Mac that is ready to run an application.

use super::application::{APPLICATION_MASTERS, NEW_APPLICATION_ZONE};
use crate::error::{Error, Result};
use crate::layout::zone_header::InitParams;
use crate::layout::{Mode, globals};
use crate::manager::MemoryManager;
use crate::memory::{Memory, Ptr, Watched};
use crate::options::Options;
use crate::policy::geometry;
use crate::zone::Guest;

const SYSTEM_ZONE: u32 = 0x3000;
const SYSTEM_MASTERS: u16 = 32;
/// Left to the host, above the stack.
const TOP_RESERVE: u32 = 0x1000;

/// Lays out the globals, the system zone, temporary memory, an application zone and a stack.
///
/// | From | Holds |
/// |---|---|
/// | 0 | The low-memory globals. Only the Memory Manager's are written. |
/// | `$1000` | Nothing: free for the host, but for the byte at `$1EFC` |
/// | `$3000` | The system zone, then the zone of temporary memory |
/// | next | The application zone, 6144 bytes that grow up to `ApplLimit` |
/// | `ApplLimit` | The stack, which grows down from `CurStackBase` |
/// | 4 KB below the top | Nothing: free for the host. `CurrentA5` and `BufPtr` point here. |
///
/// The methods that end in `_at` put a part elsewhere. With [`Options::globals_at`] all of it starts at that address, which should be a multiple of 16.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct MacBuilder {
    ram_size: u32,
    system_zone_size: u32,
    temporary_zone_size: u32,
    stack_size: u32,
    system_zone_at: Option<u32>,
    temporary_zone_at: Option<u32>,
    application_zone_at: Option<u32>,
    stack_at: Option<u32>,
}

impl MacBuilder {
    /// A Mac with `ram_size` bytes of RAM from address 0. The system zone and temporary memory get
    /// a sixteenth each, up to 1 MB, and the stack 24 KB.
    pub fn new(ram_size: u32) -> Self {
        let share = (ram_size / 16).min(1 << 20);
        Self {
            ram_size,
            system_zone_size: share,
            temporary_zone_size: share,
            stack_size: 24 << 10,
            system_zone_at: None,
            temporary_zone_at: None,
            application_zone_at: None,
            stack_at: None,
        }
    }

    /// The size of the system zone.
    pub fn system_zone_size(self, bytes: u32) -> Self {
        Self { system_zone_size: bytes, ..self }
    }

    /// The size of temporary memory; 0 for none.
    pub fn temporary_zone_size(self, bytes: u32) -> Self {
        Self { temporary_zone_size: bytes, ..self }
    }

    /// The room between `ApplLimit` and the stack's base: `DefltStack`.
    pub fn stack_size(self, bytes: u32) -> Self {
        Self { stack_size: bytes, ..self }
    }

    /// Where the system zone starts.
    pub fn system_zone_at(self, start: Ptr) -> Self {
        Self { system_zone_at: Some(start.address()), ..self }
    }

    /// Where temporary memory starts.
    pub fn temporary_zone_at(self, start: Ptr) -> Self {
        Self { temporary_zone_at: Some(start.address()), ..self }
    }

    /// Where the application zone starts. It may grow up to whatever is next above it.
    pub fn application_zone_at(self, start: Ptr) -> Self {
        Self { application_zone_at: Some(start.address()), ..self }
    }

    /// The address that the stack grows down from: `CurStackBase`.
    pub fn stack_at(self, base: Ptr) -> Self {
        Self { stack_at: Some(base.address()), ..self }
    }

    /// Writes the layout, unless its parts overlap or leave RAM. [`MemoryManager::stack_pointer`] then says where the stack starts.
    pub fn build<M: Memory + ?Sized>(
        self,
        memory: &mut M,
        options: Options,
    ) -> Result<MemoryManager> {
        let memory: &mut dyn Guest = &mut Watched::new(memory);
        options.check()?;
        let (base, mode) = (options.globals_base, options.machine());
        let grid = !(geometry(options, mode).grid.max(4) - 1);
        let top = base.saturating_add(self.ram_size).min(mode.address_limit()) & !3;
        let reserve = top.saturating_sub(TOP_RESERVE);
        let stack_base = self.stack_at.unwrap_or(reserve);
        let system = self.system_zone_at.unwrap_or(base.saturating_add(SYSTEM_ZONE));
        let system_end = system.saturating_add(self.system_zone_size) & grid;
        let temporary = self.temporary_zone_at.unwrap_or(system_end);
        let temporary_end =
            (temporary.saturating_add(self.temporary_zone_size) & grid).max(temporary);
        let application = self.application_zone_at.unwrap_or(if temporary == system_end {
            temporary_end
        } else {
            system_end
        });
        let application_end = application.saturating_add(NEW_APPLICATION_ZONE);
        let stack_room = self.stack_size.max(options.stack_cushion);
        let least = application_end.saturating_add(stack_room);
        if self.stack_at.or(self.application_zone_at).is_none() && least > stack_base {
            return Err(Error::MemFull(least.saturating_add(TOP_RESERVE).saturating_sub(base)));
        }
        check_apart([
            base..base.saturating_add(globals::LOWEST_ZONE),
            system..system_end,
            temporary..temporary_end,
            application..application_end,
            stack_base.saturating_sub(stack_room)..stack_base,
            top..u32::MAX,
        ])?;
        memory.read_u8(top - 1)?;

        let mut manager = MemoryManager::new(options);
        memory.write_u16(manager.globals.at(globals::MM_DEF_FLAGS), 0)?;
        let zones = [
            (system, system_end, SYSTEM_MASTERS),
            (temporary, temporary_end, SYSTEM_MASTERS),
            (application, application_end, APPLICATION_MASTERS),
        ];
        let mut heap_end = 0;
        for (index, (start, limit, more_masters)) in zones.into_iter().enumerate() {
            if index != 1 || limit > start {
                let zone = manager.plan_zone(
                    memory,
                    InitParams { start, limit, more_masters, grow_zone: 0 },
                    mode,
                )?;
                manager.write_zone(memory, zone, start == application)?;
                heap_end = zone.bounds.limit;
            }
        }
        if temporary != system_end && temporary_end > temporary {
            manager.temporary_zone = temporary;
        }
        // Growth writes a trailer at the limit.
        let walls = [system, if temporary_end > temporary { temporary } else { 0 }, top];
        let walls = walls.map(|wall| wall.saturating_sub(2 * mode.min_block()));
        let ceilings = walls.into_iter().chain([stack_base.saturating_sub(self.stack_size)]);
        let appl_limit =
            ceilings.filter(|&ceiling| ceiling > application).min().unwrap_or(0).max(heap_end);
        for (global, value) in [
            (globals::MEM_TOP, top),
            (globals::BUF_PTR, stack_base.max(appl_limit)),
            (globals::HEAP_END, heap_end),
            (globals::THE_ZONE, application),
            (globals::APPL_LIMIT, appl_limit),
            (globals::SYS_ZONE, system),
            (globals::APPL_ZONE, application),
            (globals::LO_3_BYTES, globals::LO_3_BYTES_VALUE),
            (globals::MIN_STACK, self.stack_size.min(1024)),
            (globals::DEFLT_STACK, self.stack_size),
            (globals::GZ_ROOT_HND, 0),
            (globals::GZ_ROOT_PTR, 0),
            (globals::GZ_MOVE_HND, 0),
            (globals::CURRENT_A5, stack_base),
            (globals::CUR_STACK_BASE, stack_base),
            (globals::HI_HEAP_MARK, stack_base.saturating_sub(self.stack_size)),
        ] {
            manager.globals.set(memory, global, value)?;
        }
        memory.write_u16(manager.globals.at(globals::MEM_ERR), 0)?;
        memory.write_u8(manager.globals.at(globals::MMU_32_BIT), u8::from(mode == Mode::Bits32))?;
        // Where the host has a hole, `InitZone` cannot read it either.
        memory.write_u8(manager.globals.at(globals::MM_FLAGS), 0).ok();
        manager.set_stack_pointer(Ptr::new(stack_base));
        Ok(manager)
    }
}

/// Names the start of the first part that lies over a lower one.
fn check_apart(mut parts: [core::ops::Range<u32>; 6]) -> Result<()> {
    let mut end = 0;
    while let Some(part) =
        parts.iter_mut().filter(|part| part.start < part.end).min_by_key(|part| part.start)
    {
        if part.start < end {
            return Err(Error::BadZoneBounds(Ptr::new(part.start)));
        }
        end = core::mem::take(part).end;
    }
    Ok(())
}
