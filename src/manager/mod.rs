//! [`MemoryManager`]: many zones, the low-memory globals and `MemErr`.
//!
//! Every way in makes a [`Call`]. `perform` finds its zone and hands it to that zone's allocator,
//! and `callbacks` takes over if it stops for one.

mod callbacks;
mod calls;
mod debugging;
mod process;
mod state;
mod zones;

use alloc::vec::Vec;
use core::cell::RefCell;
use core::fmt;

pub use callbacks::callback::Callback;
pub(crate) use callbacks::closures::Owner;
#[cfg(feature = "script")]
pub(crate) use callbacks::waiting::{CLOSURE_STAND_IN, OWNERS_FUNCTION};
pub(crate) use callbacks::waiting::{Caller, Progress};
pub use calls::call::{Call, Invocation, Reply, ZoneChoice};
pub(crate) use calls::munger::search;
pub use calls::signature::Signature;
pub(crate) use calls::signature::{Argument, Returns};
pub use debugging::Debugging;
pub use process::builder::MacBuilder;
pub use process::partitions::{Launch, Partition};
pub use state::SavedState;
pub use zones::Place;
pub(crate) use zones::ZoneKey;

use self::callbacks::closures::Hooks;

use self::process::partitions::Partitions;
use self::zones::Zones;
use crate::error::{Error, Result};
use crate::heap::{Context, Damage, Growth};
use crate::layout::{Globals, Mode, globals};
use crate::memory::{Memory, Ptr};
use crate::options::Options;
use crate::policy::Family;

/// The Memory Manager of one Mac.
///
/// It owns no memory: each call borrows the guest's, where the whole heap lives. What it keeps on
/// the host is hints, closures, suspended calls and a small [`SavedState`]. A new manager can take
/// over any RAM, even a real Mac's.
///
/// Its methods set `MemErr` as the traps do. They run closures, but cannot run a callback that is
/// guest code: such a grow-zone function counts as having returned 0, and such a purge warning is
/// skipped. Use [`call`](Self::call) where that matters.
///
/// ```
/// use maczone::{MacBuilder, Options};
///
/// let mut ram = vec![0; 1 << 20];
/// let mut mac = MacBuilder::new(1 << 20).build(&mut ram, Options::new())?;
/// let handle = mac.new_handle(&mut ram, 40)?;
/// assert_eq!(mac.handle_zone(&mut ram, handle)?, mac.application_zone(&ram)?);
/// # Ok::<(), maczone::Error>(())
/// ```
pub struct MemoryManager {
    options: Options,
    family: &'static Family,
    pub(crate) globals: Globals,
    /// Queries bring it up to date too.
    zones: RefCell<Zones>,
    /// What sends a call on a handle the long way round: its flags, or `ALWAYS`.
    short_cut_bars: u16,
    pub(crate) context: Context,
    /// The zone of the call that is running.
    call_zone: ZoneKey,
    owner: Option<Owner>,
    hooks: Hooks,
    /// The zone that the host has named for temporary memory, or 0.
    pub(crate) temporary_zone: u32,
    partitions: Partitions,
    debugging: Debugging,
    /// Whether the running call has yet to scramble its zone.
    owes_scramble: bool,
    error: Option<Error>,
    damage: Option<Damage>,
}

/// # Setting up
impl MemoryManager {
    /// A manager that writes nothing until it is called. Use it on RAM that already has zones, or
    /// make them with [`init_zone`](Self::init_zone). [`MacBuilder`] lays out a whole Mac.
    pub fn new(options: Options) -> Self {
        let (family, globals) = (Family::of(options.rom), options.globals());
        let growth = Growth::Application { globals, cushion: options.stack_cushion };
        let mut manager = Self {
            options,
            family,
            globals,
            zones: RefCell::new(Zones::new(options)),
            short_cut_bars: 0,
            context: Context::new(growth, family.has_read_only_zones),
            call_zone: ZoneKey::default(),
            owner: None,
            hooks: Hooks::default(),
            temporary_zone: 0,
            partitions: Partitions::default(),
            debugging: Debugging::empty(),
            owes_scramble: false,
            error: None,
            damage: None,
        };
        manager.set_debugging(Debugging::empty());
        manager
    }

    /// For a machine that turns out to run in the other mode, before it has made any zone.
    pub(crate) fn change_mode(&mut self, mode: Mode) {
        if mode != self.mode() {
            let Self { options, globals, zones, context, .. } = Self::new(self.options.mode(mode));
            (self.options, self.globals, self.zones) = (options, globals, zones);
            (self.context.growth, self.partitions) = (context.growth, Partitions::default());
            self.context.waiting.clear();
        }
    }

    /// The options in force.
    pub fn options(&self) -> Options {
        self.options
    }

    /// The machine's addressing mode. A zone has the format that its header names.
    #[inline]
    pub fn mode(&self) -> Mode {
        self.globals.mode
    }

    /// The result code of the last call.
    #[doc(alias = "MemError")]
    pub fn mem_error<M: Memory + ?Sized>(&self, memory: &M) -> Result<i16> {
        Ok(memory.read_u16(self.globals.at(globals::MEM_ERR))?.cast_signed())
    }

    /// The cause of the latest failed call, if one has failed since this was last asked. It says
    /// what a trap's result code cannot: the address, and for damage the broken invariant.
    pub fn take_error(&mut self) -> Option<Error> {
        self.error.take()
    }

    /// The stack pointer that the latest trap had, or that was set since.
    pub fn stack_pointer(&self) -> Ptr {
        Ptr::new(self.context.stack_pointer)
    }

    /// Tells the methods where the stack is. Traps take it from their registers.
    pub fn set_stack_pointer(&mut self, stack_pointer: Ptr) {
        self.context.stack_pointer = stack_pointer.address();
    }

    /// Names the zone of temporary memory, which may be any. With nil, the default, it is the one
    /// after the system zone, unless that is an application's.
    pub fn set_temporary_zone(&mut self, zone: Ptr) {
        self.temporary_zone = self.strip(zone.address());
    }

    /// Drops what the manager remembers of RAM, so that every answer is a new manager's. Closures,
    /// partitions and the temporary zone stay. Call it after replacing RAM. Someone else's change needs
    /// it only if `zcbFree` and `bkLim` come out as they were: for safety if it freed a pointer or made a
    /// zone again, and otherwise for exact placement.
    pub fn rebuild_index(&mut self) {
        let mut needed: Vec<_> = self.calls_waiting().map(|call| call.key).collect();
        let zones = self.zones.get_mut();
        // With partitions the globals no longer say which zones are applications'.
        if !self.partitions.running.is_empty() {
            needed.extend(self.partitions.running.values().map(|running| running.holder.zone));
            let all = zones.met_in(0..u32::MAX).into_iter();
            needed
                .extend(all.filter(|&key| zones.get(key).is_some_and(|node| node.is_application)));
        }
        zones.forget(needed);
    }

    /// Turns the index on or off in every zone.
    pub fn set_indexed(&mut self, indexed: bool) {
        self.options.indexed = indexed;
        self.zones().set_indexed(indexed);
    }

    /// Removes the flag bits from an address in 24-bit mode.
    #[doc(alias = "StripAddress")]
    #[inline]
    pub fn strip_address(&self, address: Ptr) -> Ptr {
        Ptr::new(self.strip(address.address()))
    }

    #[inline]
    pub(crate) fn strip(&self, address: u32) -> u32 {
        self.mode().strip(address)
    }

    #[inline]
    fn zones(&mut self) -> &mut Zones {
        self.zones.get_mut()
    }

    /// A low-memory global that holds an address or a size; 0 if it has not been set.
    #[inline]
    fn global<M: Memory + ?Sized>(&self, memory: &M, global: u32) -> Result<u32> {
        Ok(self.globals.get(memory, global)?)
    }

    /// The result still reaches the caller on a bus that has no globals.
    #[inline]
    fn set_mem_err<M: Memory + ?Sized>(&self, memory: &mut M, code: i16) {
        memory.write_u16(self.globals.at(globals::MEM_ERR), code.cast_unsigned()).ok();
    }

    /// Keeps a failure for `take_error`, and gives the result code.
    #[inline]
    pub(crate) fn note<T>(&mut self, result: &Result<T>) -> i16 {
        match result {
            Ok(_) => 0,
            Err(error) => {
                self.error = Some(*error);
                error.os_err()
            }
        }
    }
}

impl fmt::Debug for MemoryManager {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryManager")
            .field("options", &self.options)
            .field("suspended_calls", &self.suspended_calls())
            .finish_non_exhaustive()
    }
}
