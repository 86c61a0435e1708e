//! [`MemoryManager`]: many zones, the low-memory globals and `MemErr`.

mod builder;
mod callbacks;
mod copying;
mod debugging;
mod handles;
mod jobs;
mod locate;
mod munger;
mod pointers;
mod quick;
mod registry;
mod space;
mod temporary;
mod zones;

use std::fmt;

pub use builder::MacBuilder;
pub use callbacks::Callback;
pub use debugging::Debugging;
pub(crate) use jobs::{Caller, Job};
pub(crate) use munger::Munge;
pub(crate) use quick::QuickCall;

use self::callbacks::Pending;
use self::registry::Registry;
use crate::error::{Error, Result};
use crate::layout::{Mode, globals};
use crate::memory::{Memory, Ptr};
use crate::options::Options;
use crate::zone::{Allowance, Damage};

/// The Memory Manager of one Mac.
///
/// It owns no memory: each call borrows the guest's, where the whole heap lives. What it keeps on
/// the host is hints, closures and suspended calls, so a new manager can take over any RAM, be it a
/// save state or a real Mac's.
///
/// Its methods set `MemErr` as the traps do. They run closures, but cannot run a callback that is
/// guest code: such a grow-zone function counts as having returned 0, and such a purge warning is
/// skipped. Call [`trap`](Self::trap) where that matters.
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
    zones: Registry,
    /// As last seen in a trap; 0 if unknown.
    pub(crate) stack_pointer: u32,
    /// Suspended calls, innermost last.
    pending: Vec<Pending>,
    allowance: Allowance,
    debugging: Debugging,
    error: Option<Error>,
    damage: Option<Damage>,
}

/// Which zone a call that has a SYS bit works on.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Which {
    Current,
    System,
}

impl MemoryManager {
    /// A manager that writes nothing until it is called. Use it on RAM that already has zones, or
    /// make them with [`init_zone`](Self::init_zone). [`MacBuilder`] lays out a whole Mac.
    pub fn new(options: Options) -> Self {
        Self {
            options,
            zones: Registry::new(options),
            stack_pointer: 0,
            pending: Vec::new(),
            allowance: Allowance::default(),
            debugging: Debugging::empty(),
            error: None,
            damage: None,
        }
    }

    /// The options in force.
    pub fn options(&self) -> Options {
        self.options
    }

    /// The addressing mode.
    #[inline(always)]
    pub fn mode(&self) -> Mode {
        self.options.mode
    }

    /// The result code of the last call.
    #[doc(alias = "MemError")]
    pub fn mem_error<M: Memory + ?Sized>(&self, memory: &M) -> Result<i16> {
        Ok(memory.read_u16(globals::MEM_ERR)?.cast_signed())
    }

    /// The cause of the latest failed call, if one has failed since this was last asked. It says
    /// what a trap's result code cannot: the address, and for damage the broken invariant.
    pub fn take_error(&mut self) -> Option<Error> {
        self.error.take()
    }

    /// The stack pointer that the latest trap had, or that was set since.
    pub fn stack_pointer(&self) -> Ptr {
        Ptr::new(self.stack_pointer)
    }

    /// Tells the methods where the stack is. Traps take it from their registers.
    pub fn set_stack_pointer(&mut self, stack_pointer: Ptr) {
        self.stack_pointer = stack_pointer.address();
    }

    /// Has the next call on each zone rebuild its index from RAM. Call it after replacing RAM, or
    /// after an edit of a heap's structure that leaves `zcbFree`, `hFstFree` and `bkLim` as they were.
    pub fn rebuild_index(&mut self) {
        self.zones.states_mut().for_each(|state| state.distrust());
    }

    /// Turns the index on or off in every zone.
    pub fn set_indexed(&mut self, indexed: bool) {
        self.options.indexed = indexed;
        self.zones.set_indexed(indexed);
    }

    /// Removes the flag bits from an address in 24-bit mode.
    #[doc(alias = "StripAddress")]
    #[inline(always)]
    pub fn strip_address(&self, address: Ptr) -> Ptr {
        Ptr::new(self.strip(address.address()))
    }

    #[inline(always)]
    pub(crate) fn strip(&self, address: u32) -> u32 {
        self.options.mode.strip(address)
    }

    /// A low-memory global that holds an address.
    #[inline(always)]
    pub(crate) fn global<M: Memory + ?Sized>(&self, memory: &M, address: u32) -> Result<u32> {
        Ok(self.strip(memory.read_u32(address)?))
    }

    /// Makes a call that needs no callback, and sets `MemErr` from its result.
    #[inline(always)]
    fn call<M: Memory + ?Sized, T>(
        &mut self,
        memory: &mut M,
        work: impl FnOnce(&mut Self, &mut M) -> Result<T>,
    ) -> Result<T> {
        let result = self.check_if_debugging(memory).and_then(|()| work(self, memory));
        self.report(memory, result)
    }

    #[inline(always)]
    pub(crate) fn report<M: Memory + ?Sized, T>(
        &mut self,
        memory: &mut M,
        result: Result<T>,
    ) -> Result<T> {
        let code = self.note(&result);
        // The result still reaches the caller on a bus that has no low memory.
        memory.write_u16(globals::MEM_ERR, code.cast_unsigned()).ok();
        result
    }

    /// Keeps a failure for `take_error`, and gives the result code.
    #[inline(always)]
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
            .field("suspended_calls", &self.pending.len())
            .finish_non_exhaustive()
    }
}
