//! A host's memory with its type taken off, so that what uses it is compiled once.

use alloc::vec::Vec;
use core::cell::Cell;

use super::{BusError, Event, Memory, forward_accesses};

/// Memory that code which is compiled once can read.
pub(crate) trait Readable: Memory {
    fn readable(&self) -> &dyn Memory;
}

impl Readable for dyn Memory + '_ {
    #[inline]
    fn readable(&self) -> &dyn Memory {
        self
    }
}

impl<M: Memory> Readable for Watched<M> {
    #[inline]
    fn readable(&self) -> &dyn Memory {
        self
    }
}

/// Any host's memory, during a call.
pub(crate) trait Watch: Readable {
    /// A read that has failed since this was last asked, and whether that address answers by now.
    fn take_failed_read(&self) -> Option<(BusError, bool)>;
}

/// Makes a [`Watch`] of memory, or of a reference to some.
///
/// Much code takes a failed read for a sign of a bad address, which it mostly is. Keeping it here
/// lets the end of a call tell when it was not.
#[derive(Debug)]
pub(crate) struct Watched<M> {
    pub inner: M,
    failed_read: Cell<Option<(BusError, bool)>>,
}

impl<M> Watched<M> {
    #[inline]
    pub fn new(inner: M) -> Self {
        Self { inner, failed_read: Cell::new(None) }
    }
}

impl<M: Memory> Watched<M> {
    #[cold]
    #[inline(never)]
    fn note(&self, error: BusError, address: u32, len: usize) -> BusError {
        let answers = self.inner.read_bytes(address, &mut [0; 16][..len.min(16)]).is_ok()
            && self.inner.read_u8(error.address()).is_ok();
        if !matches!(self.failed_read.get(), Some((_, true))) {
            self.failed_read.set(Some((error, answers)));
        }
        error
    }
}

impl<M: Memory> Watch for Watched<M> {
    #[inline]
    fn take_failed_read(&self) -> Option<(BusError, bool)> {
        self.failed_read.take()
    }
}

macro_rules! watched_reads {
    ($($name:ident($($arg:ident: $ty:ty),*) -> $out:ty = $len:expr;)*) => {$(
        #[inline]
        fn $name(&self, address: u32, $($arg: $ty),*) -> Result<$out, BusError> {
            self.inner.$name(address, $($arg),*).map_err(|error| self.note(error, address, $len))
        }
    )*};
}

impl<M: Memory> Memory for Watched<M> {
    watched_reads! {
    read_u8() -> u8 = 1;
    read_u16() -> u16 = 2;
    read_u32() -> u32 = 4;
    }

    #[inline(always)]
    fn read_bytes(&self, address: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        // Through `dyn`, a header's length would be a variable, and cost a call to `memcpy`.
        let read = match bytes.len() {
            8 => self.inner.read_bytes(address, &mut bytes[..8]),
            12 => self.inner.read_bytes(address, &mut bytes[..12]),
            _ => self.inner.read_bytes(address, bytes),
        };
        read.map_err(|error| self.note(error, address, bytes.len()))
    }
    forward_accesses!(@writes self => self.inner);

    fn grow_to(&mut self, end: u32) {
        self.inner.grow_to(end);
    }

    fn as_vec(&mut self) -> Option<&mut Vec<u8>> {
        self.inner.as_vec()
    }

    #[inline]
    fn observe(&mut self, event: Event) {
        self.inner.observe(event);
    }
}

/// Makes a `dyn Memory` of what a query is lent.
pub(crate) struct ReadOnly<'a, M: ?Sized>(pub &'a M);

impl<M: Memory + ?Sized> Memory for ReadOnly<'_, M> {
    forward_accesses!(@reads self => self.0);

    fn write_u8(&mut self, address: u32, _: u8) -> Result<(), BusError> {
        Err(BusError::new(address))
    }
}
