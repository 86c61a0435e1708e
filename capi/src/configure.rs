//! Starting afresh, and laying out a Mac.

use maczone::trap::{Dispatcher, RomHook};
use maczone::{Debugging, MacBuilder, MemoryManager, Ptr};

use crate::instance::{Maczone, State, enter, enter_with, required};
use crate::memory::Memory;
use crate::options::{Options, unknown};
use crate::server::Server;
use crate::status::{Answer, MACZONE_OK, Status};

impl State {
    /// Replaces the instance's manager with the one that `make` gives.
    fn install(
        &mut self,
        options: Options,
        make: impl FnOnce(maczone::Options) -> maczone::Result<MemoryManager>,
    ) -> Answer {
        self.require_idle()?;
        self.require_not_recording()?;
        let debugging = u8::try_from(options.debugging).ok().and_then(Debugging::from_bits);
        let debugging = debugging.ok_or_else(|| unknown("debugging", options.debugging))?;
        let mut manager = make(options.of_manager()?)?;
        manager.set_debugging(debugging);
        if options.hooks {
            manager.return_hooks();
        }
        let mut dispatcher = Dispatcher::new(Server::Plain(Box::new(manager)));
        if options.return_stub != 0 {
            dispatcher = dispatcher.with_return_stub(Ptr::new(options.return_stub));
        }
        if options.behind_rom_dispatcher {
            dispatcher = dispatcher.behind_rom_dispatcher();
        }
        (self.hook, self.options) = (RomHook::new(dispatcher), options);
        Ok(MACZONE_OK)
    }
}

/// Starts afresh with these options: no events, and nothing that a `maczone_set_*` function has
/// told the instance. Guest memory is not touched.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_configure(mz: *mut Maczone, options: Option<&Options>) -> Status {
    let make = |options| Ok(MemoryManager::new(options));
    unsafe {
        enter(mz, |state| {
            state.install(*required(options, "the options")?, make)?;
            (state.is_quiet, state.is_still, state.places) = (false, false, [0; 4]);
            state.events.clear();
            Ok(MACZONE_OK)
        })
    }
}

/// Says where `maczone_build` is to start each zone, and where the stack grows down from; 0 for the default.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_places(
    mz: *mut Maczone,
    system_zone: u32,
    temporary_zone: u32,
    application_zone: u32,
    stack_base: u32,
) -> Status {
    unsafe {
        enter(mz, |state| {
            state.places = [system_zone, temporary_zone, application_zone, stack_base];
            Ok(MACZONE_OK)
        })
    }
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
            let places = [
                MacBuilder::system_zone_at,
                MacBuilder::temporary_zone_at,
                MacBuilder::application_zone_at,
                MacBuilder::stack_at,
            ];
            let given = state.places.into_iter().zip(places).filter(|&(place, _)| place != 0);
            let builder =
                given.fold(builder, |builder, (place, set)| set(builder, Ptr::new(place)));
            state.install(state.options, |options| builder.build(guest, options))?;
            guest.forget_events();
            Ok(MACZONE_OK)
        })
    }
}
