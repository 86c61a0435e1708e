//! Telling the host what happened to the guest's bytes.

use super::{BusError, FlatMemory, Handle, Memory, Ptr, forward_accesses};

/// A change to a block or a handle: enough to drop translated code that is stale, and for a
/// Resource Manager to follow its handles. Ranges cover a block's logical contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A relocatable block's contents moved.
    #[non_exhaustive]
    Moved {
        /// The block's handle.
        handle: Handle,
        /// Where the contents were.
        from: Ptr,
        /// Where they are now.
        to: Ptr,
        /// How many bytes moved.
        len: u32,
    },
    /// A block was purged or emptied; its handle lives on.
    #[non_exhaustive]
    Purged {
        /// The handle, now empty.
        handle: Handle,
        /// Where the contents were.
        address: Ptr,
        /// Their size.
        len: u32,
    },
    /// A block was disposed of, or dropped with its zone.
    #[non_exhaustive]
    Freed {
        /// Where the contents were.
        address: Ptr,
        /// Their size.
        len: u32,
    },
    /// A handle was disposed of, or dropped with its zone. `Freed` comes first if it had a block.
    #[non_exhaustive]
    Disposed {
        /// The handle, which may be given out again.
        handle: Handle,
    },
    /// An empty handle was given a block.
    #[non_exhaustive]
    Refilled {
        /// The handle.
        handle: Handle,
        /// Where its contents are.
        address: Ptr,
        /// Their size.
        len: u32,
    },
    /// A block's size changed. `Moved` comes first if it moved.
    #[non_exhaustive]
    Resized {
        /// The block's handle; nil for a nonrelocatable block.
        handle: Handle,
        /// Where its contents are.
        address: Ptr,
        /// Their size before.
        old_len: u32,
        /// Their size now.
        len: u32,
    },
    /// A zone was replaced, or its application quit. Its blocks have each been reported; its empty
    /// handles, which lie in this range, are gone too.
    #[non_exhaustive]
    ZoneDropped {
        /// Where it started.
        zone: Ptr,
        /// Its size.
        len: u32,
    },
    /// `BlockMove`, or a call that copies as it does. `BlockMoveData` is not reported.
    #[non_exhaustive]
    BlockMove {
        /// The source.
        from: Ptr,
        /// The destination.
        to: Ptr,
        /// How many bytes were copied.
        len: u32,
    },
}

/// Memory with a closure that hears every [`Event`].
///
/// ```
/// use maczone::{Event, Observed, Options, Ptr, Zone};
///
/// let mut freed = 0;
/// let memory = Observed::new(vec![0; 0x2000], |event| {
///     if let Event::Freed { len, .. } = event {
///         freed += len;
///     }
/// });
/// let mut zone = Zone::init(memory, Ptr::new(0x1000), 0x1000, Options::new())?;
/// let handle = zone.new_handle(40)?;
/// zone.dispose_handle(handle)?;
/// drop(zone);
/// assert_eq!(freed, 40);
/// # Ok::<(), maczone::Error>(())
/// ```
#[derive(Debug)]
pub struct Observed<M, F> {
    memory: M,
    observer: F,
}

impl<M: Memory, F: FnMut(Event)> Observed<M, F> {
    /// Wraps `memory`, which may be a `&mut`.
    pub fn new(memory: M, observer: F) -> Self {
        Self { memory, observer }
    }

    /// Gives the memory back.
    pub fn into_inner(self) -> M {
        self.memory
    }
}

impl<M: Memory, F: FnMut(Event)> Memory for Observed<M, F> {
    forward_accesses!(self => self.memory);

    fn grow_to(&mut self, end: u32) {
        self.memory.grow_to(end);
    }

    fn observe(&mut self, event: Event) {
        self.memory.observe(event);
        (self.observer)(event);
    }
}

impl<M: FlatMemory, F: FnMut(Event)> FlatMemory for Observed<M, F> {
    fn slice(&self, address: u32, len: usize) -> Result<&[u8], BusError> {
        self.memory.slice(address, len)
    }

    fn slice_mut(&mut self, address: u32, len: usize) -> Result<&mut [u8], BusError> {
        self.memory.slice_mut(address, len)
    }
}
