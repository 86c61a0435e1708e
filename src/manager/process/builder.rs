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
/// With [`Options::globals_at`] all of it starts at that address, which should be a multiple of 16.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct MacBuilder {
    ram_size: u32,
    system_zone_size: u32,
    temporary_zone_size: u32,
    stack_size: u32,
}

impl MacBuilder {
    /// A Mac with `ram_size` bytes of RAM from address 0. The system zone and temporary memory get
    /// a sixteenth each, up to 1 MB, and the stack 24 KB.
    pub fn new(ram_size: u32) -> Self {
        let share = (ram_size / 16).min(1 << 20);
        Self { ram_size, system_zone_size: share, temporary_zone_size: share, stack_size: 24 << 10 }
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

    /// Writes the layout. [`MemoryManager::stack_pointer`] then says where the stack starts.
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
        let stack_base = top.saturating_sub(TOP_RESERVE);
        let system = base.saturating_add(SYSTEM_ZONE);
        let temporary = system.saturating_add(self.system_zone_size) & grid;
        let application = temporary.saturating_add(self.temporary_zone_size) & grid;
        let application_end = application.saturating_add(NEW_APPLICATION_ZONE);
        let least = application_end.saturating_add(self.stack_size.max(options.stack_cushion));
        if least > stack_base {
            return Err(Error::MemFull(least.saturating_add(TOP_RESERVE).saturating_sub(base)));
        }
        memory.read_u8(top - 1)?;

        let mut manager = MemoryManager::new(options);
        memory.write_u16(manager.globals.at(globals::MM_DEF_FLAGS), 0)?;
        let zones = [
            (system, temporary, SYSTEM_MASTERS),
            (temporary, application, SYSTEM_MASTERS),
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
        let appl_limit = stack_base - self.stack_size;
        for (global, value) in [
            (globals::MEM_TOP, top),
            (globals::BUF_PTR, stack_base),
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
            (globals::HI_HEAP_MARK, appl_limit),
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
