//! The Toolbox's own spelling, for porting C and Pascal.
//!
//! As on a Mac, a failed call returns nil or 0 and [`MemError`](Toolbox::MemError) says why.
//!
//! ```
//! use maczone::toolbox::{Toolbox, memFullErr, noErr};
//!
//! let mut mac = Toolbox::new(1 << 20)?;
//! let text = mac.NewHandleClear(40);
//! mac.HLock(text);
//! assert_eq!((mac.GetHandleSize(text), mac.MemError()), (40, noErr));
//! assert!(mac.NewPtr(1 << 24).is_nil());
//! assert_eq!(mac.MemError(), memFullErr);
//! # Ok::<(), maczone::Error>(())
//! ```
#![allow(non_snake_case, non_upper_case_globals)]

mod contents;
mod functions;
mod routines;

use alloc::vec::Vec;
use core::fmt;

use self::functions::Functions;
use crate::blocks::Blocks;
use crate::error::{Error, Result};
use crate::manager::{MacBuilder, MemoryManager};
use crate::memory::{FlatMemory, Handle, Memory, Ptr, zeroed};
use crate::options::Options;

/// A count of bytes.
pub type Size = i32;
/// A result code.
pub type OSErr = i16;
/// A zone's address.
pub type THz = Ptr;

macro_rules! constants {
    ($($name:ident: $ty:ty = $value:literal $doc:literal;)*) => {$(
        #[doc = $doc]
        pub const $name: $ty = $value;
    )*};
}

constants! {
    maxSize: Size = 0x7fff_fff0 "A size that asks for a pass over the whole zone.";
    noErr: OSErr = 0 "No error.";
    paramErr: OSErr = -50 "A bad parameter.";
    memROZErr: OSErr = -99 "The zone is read-only.";
    memFullErr: OSErr = -108 "Not enough room.";
    nilHandleErr: OSErr = -109 "The handle is nil or empty.";
    memAdrErr: OSErr = -110 "An address outside memory.";
    memWZErr: OSErr = -111 "The block is free, or is no block.";
    memPurErr: OSErr = -112 "A locked block cannot be purged.";
    memAZErr: OSErr = -113 "The zone is damaged.";
    memBCErr: OSErr = -115 "A block is damaged, or is no block.";
    memLockedErr: OSErr = -117 "A locked block cannot be moved.";
    kHandleIsResourceBit: u8 = 5 "The number of the bit of a handle's state that marks a resource.";
    kHandlePurgeableBit: u8 = 6 "The number of the bit that marks a purgeable block.";
    kHandleLockedBit: u8 = 7 "The number of the bit that marks a locked block.";
    kHandleIsResourceMask: i8 = 0x20 "The bit of a handle's state that marks a resource.";
    kHandlePurgeableMask: i8 = 0x40 "The bit that marks a purgeable block.";
    kHandleLockedMask: i8 = -0x80 "The bit that marks a locked block.";
}

/// A manager and its memory, with a method for each Toolbox routine.
pub struct Toolbox<M = Vec<u8>> {
    manager: MemoryManager,
    memory: M,
    functions: Functions<M>,
}

impl Toolbox {
    /// A ready 32-bit Mac with `ram_size` bytes of its own.
    pub fn new(ram_size: u32) -> Result<Self> {
        let mut memory = zeroed(ram_size).ok_or(Error::HostMemory(ram_size))?;
        let manager = MacBuilder::new(ram_size).build(&mut memory, Options::new())?;
        Ok(Self::from_parts(manager, memory))
    }
}

impl<M: Memory> Toolbox<M> {
    /// The Toolbox of a manager that has been set up on `memory`.
    pub fn from_parts(manager: MemoryManager, memory: M) -> Self {
        Self { manager, memory, functions: Functions::default() }
    }

    /// The manager and the memory.
    ///
    /// Calls made through them run the functions installed here too, if the memory is a `Vec<u8>` and
    /// the feature `std` is on. Otherwise there is no `Toolbox` to hand those, so a grow-zone function
    /// counts as having returned 0, and a call fails rather than purge without its warning.
    pub fn parts(&mut self) -> (&mut MemoryManager, &mut M) {
        (&mut self.manager, &mut self.memory)
    }

    /// C's `*handle`: where the contents are now. Nil for an empty or bad handle.
    pub fn master_pointer(&self, handle: Handle) -> Ptr {
        self.manager.master_pointer(&self.memory, handle).unwrap_or_default()
    }
}

/// # Contents
///
/// [`Blocks`] has numbers, records, slices and files.
impl<M: FlatMemory> Toolbox<M> {
    /// C's `**handle`: the contents of a relocatable block. They cannot be kept across a call.
    pub fn bytes(&self, handle: Handle) -> Result<&[u8]> {
        self.bytes_at(handle)
    }

    /// The contents of a relocatable block, for writing.
    pub fn bytes_mut(&mut self, handle: Handle) -> Result<&mut [u8]> {
        self.bytes_at_mut(handle)
    }

    /// C's `*ptr`: the contents of a nonrelocatable block.
    pub fn ptr_bytes(&self, ptr: Ptr) -> Result<&[u8]> {
        let (data, len) = self.ptr_contents(ptr)?;
        Ok(self.memory.slice(data, len)?)
    }

    /// The contents of a nonrelocatable block, for writing.
    pub fn ptr_bytes_mut(&mut self, ptr: Ptr) -> Result<&mut [u8]> {
        let (data, len) = self.ptr_contents(ptr)?;
        Ok(self.memory.slice_mut(data, len)?)
    }

    fn ptr_contents(&self, ptr: Ptr) -> Result<(u32, usize)> {
        let block = self
            .manager
            .find_ptr(&self.memory, ptr)
            .and_then(|place| place.block)
            .ok_or(Error::BadPtr(ptr))?;
        Ok((block.data.address(), block.logical_size as usize))
    }
}

impl<M> fmt::Debug for Toolbox<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Toolbox").field("manager", &self.manager).finish_non_exhaustive()
    }
}
