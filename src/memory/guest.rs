//! A host's memory with its type taken off, so that what uses it is compiled once.

use super::{BusError, Event, Memory, forward_accesses};

/// Any host's memory, during a call.
pub(crate) trait Guest: Memory {}

/// Makes a [`Guest`] of memory, or of a reference to some.
#[derive(Debug)]
pub(crate) struct Watched<M> {
    pub inner: M,
}

impl<M> Watched<M> {
    #[inline]
    pub fn new(inner: M) -> Self {
        Self { inner }
    }
}

impl<M: Memory> Guest for Watched<M> {}

impl<M: Memory> Memory for Watched<M> {
    forward_accesses!(self => self.inner);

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
