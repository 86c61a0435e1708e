//! Choosing a Mac, and laying one out.

use maczone::trap::Dispatcher;
use maczone::{Debugging, MacBuilder, MemoryManager, Mode, Policy, Ptr, RomFamily, Rounding};

use crate::instance::{Maczone, State, enter, enter_with, required};
use crate::memory::Memory;
use crate::recording::Server;
use crate::status::{Answer, Failure, MACZONE_BUSY, MACZONE_OK, MACZONE_PARAM_ERR, Status};

/// The IIfx's ROM.
pub const MACZONE_ROM_IIFX: u32 = 0;
/// That of the Macintosh 128K and 512K.
pub const MACZONE_ROM_64K: u32 = 1;
/// That of the Plus and 512Ke.
pub const MACZONE_ROM_PLUS: u32 = 2;
/// That of the SE and Classic.
pub const MACZONE_ROM_SE: u32 = 3;
/// That of the II and IIx.
pub const MACZONE_ROM_II: u32 = 4;
/// The Quadra 650's.
pub const MACZONE_ROM_QUADRA: u32 = 5;

/// Checks every zone at every call.
pub const MACZONE_DEBUG_CHECK: u32 = 1;
/// Moves every movable block at each call that is allowed to.
pub const MACZONE_DEBUG_SCRAMBLE: u32 = 2;
/// Fills new contents with $CD and freed ones with $DD.
pub const MACZONE_DEBUG_FILL: u32 = 4;

/// Options. All zeros is a IIfx in 32-bit mode.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Options {
    /// One of `MACZONE_ROM_*`.
    pub rom: u32,
    /// 24 or 32; 0 for 32 if the ROM has that.
    pub mode: u32,
    /// 2, 4 or 16; 0 for the ROM's own.
    pub rounding: u32,
    /// How far below the stack pointer the heap stops growing; 0 for 1024.
    pub stack_cushion: u32,
    /// Where the low-memory globals are, for a host that has no low memory.
    pub globals_base: u32,
    /// Any of `MACZONE_DEBUG_*`.
    pub debugging: u32,
    /// For `maczone_cpu_*`: where the host keeps `MACZONE_RETURN_TRAP`; 0 puts it on the stack.
    pub return_stub: u32,
    /// The fast policy, in place of the ROM's addresses.
    pub fast: bool,
    /// Walks the heap, in place of keeping an index.
    pub no_index: bool,
    /// Gives `MACZONE_NOT_OURS` for traps on handles and pointers that maczone did not make.
    pub decline_foreign: bool,
    /// Gives `MACZONE_HOOK` before each grow-zone function and purge warning, even an absent one.
    pub hooks: bool,
    /// Queues events, which the host must then take with `maczone_next_event`.
    pub events: bool,
    /// For a host that comes to `maczone_cpu_subroutine` by way of a real ROM's trap dispatcher.
    pub behind_rom_dispatcher: bool,
}

fn unknown(field: &str, value: u32) -> Failure {
    Failure::Other(MACZONE_PARAM_ERR, format!("the option `{field}` cannot be {value}"))
}

impl Options {
    fn of_manager(self) -> Answer<maczone::Options> {
        let rom = match self.rom {
            MACZONE_ROM_IIFX => RomFamily::IIfx,
            MACZONE_ROM_64K => RomFamily::Mac64K,
            MACZONE_ROM_PLUS => RomFamily::Plus,
            MACZONE_ROM_SE => RomFamily::Se,
            MACZONE_ROM_II => RomFamily::Ii,
            MACZONE_ROM_QUADRA => RomFamily::Quadra,
            other => return Err(unknown("rom", other)),
        };
        let options = maczone::Options::new()
            .rom(rom)
            .policy(if self.fast { Policy::Fast } else { Policy::Rom })
            .indexed(!self.no_index)
            .globals_at(Ptr::new(self.globals_base))
            .decline_foreign(self.decline_foreign);
        let options = match self.mode {
            0 => options,
            24 => options.mode(Mode::Bits24),
            32 => options.mode(Mode::Bits32),
            other => return Err(unknown("mode", other)),
        };
        let options = match self.rounding {
            0 => options,
            2 => options.rounding(Rounding::Two),
            4 => options.rounding(Rounding::Four),
            16 => options.rounding(Rounding::Sixteen),
            other => return Err(unknown("rounding", other)),
        };
        options.check()?;
        Ok(if self.stack_cushion == 0 {
            options
        } else {
            options.stack_cushion(self.stack_cushion)
        })
    }

    /// Replaces the instance's manager with the one that `make` gives.
    fn install(
        self,
        state: &mut State,
        make: impl FnOnce(maczone::Options) -> maczone::Result<MemoryManager>,
    ) -> Answer {
        state.require_idle()?;
        if let Server::Recording(_) = state.dispatcher.server() {
            return Err(Failure::Other(MACZONE_BUSY, "a recording is being made".to_owned()));
        }
        let debugging = u8::try_from(self.debugging).ok().and_then(Debugging::from_bits);
        let debugging = debugging.ok_or_else(|| unknown("debugging", self.debugging))?;
        let mut manager = make(self.of_manager()?)?;
        manager.set_debugging(debugging);
        if self.hooks {
            manager.return_hooks();
        }
        let mut dispatcher = Dispatcher::new(Server::Plain(Box::new(manager)));
        if self.return_stub != 0 {
            dispatcher = dispatcher.with_return_stub(Ptr::new(self.return_stub));
        }
        if self.behind_rom_dispatcher {
            dispatcher = dispatcher.behind_rom_dispatcher();
        }
        (state.dispatcher, state.options) = (dispatcher, self);
        Ok(MACZONE_OK)
    }
}

/// Starts afresh with these options. Guest memory is not touched.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_configure(mz: *mut Maczone, options: Option<&Options>) -> Status {
    let make = |options| Ok(MemoryManager::new(options));
    unsafe { enter(mz, |state| required(options, "the options")?.install(state, make)) }
}

/// The sizes of a Mac's parts. Any but the first may be 0 for its default.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Layout {
    /// All of RAM. The top 4 KB, and $1000 to $3000 but for the byte at $1EFC, are left to the host.
    pub ram_size: u32,
    /// The system zone: a sixteenth, up to 1 MB.
    pub system_zone_size: u32,
    /// Temporary memory, which partitions come from: likewise.
    pub temporary_zone_size: u32,
    /// The stack: 24 KB.
    pub stack_size: u32,
}

/// Writes the globals, a system zone, temporary memory and an application zone.
/// `maczone_stack_pointer` then says where the stack starts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_build(
    mz: *mut Maczone,
    memory: Memory,
    layout: Option<&Layout>,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            let layout = required(layout, "the layout")?;
            let sizes: [(u32, fn(_, _) -> _); 3] = [
                (layout.system_zone_size, MacBuilder::system_zone_size),
                (layout.temporary_zone_size, MacBuilder::temporary_zone_size),
                (layout.stack_size, MacBuilder::stack_size),
            ];
            let given = sizes.into_iter().filter(|&(size, _)| size != 0);
            let builder = given
                .fold(MacBuilder::new(layout.ram_size), |builder, (size, set)| set(builder, size));
            state.options.install(state, |options| builder.build(guest, options))
        })
    }
}
