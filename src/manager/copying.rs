//! `BlockMove`, and the calls that copy into handles.

use super::jobs::{Job, Plan, Then};
use super::{MemoryManager, Which};
use crate::error::{Error, Result};
use crate::memory::{BusError, Event, Handle, Memory, Ptr};
use crate::zone::resolve::bad_handle;
use crate::zone::{Op, check_size};

/// What a copying call copies.
#[derive(Clone, Copy, Debug)]
pub(super) enum Source {
    /// An address and a count.
    Ptr(u32, u32),
    Handle(u32),
}

impl Source {
    fn handle(self) -> u32 {
        if let Self::Handle(handle) = self { handle } else { 0 }
    }
}

/// A copy that waits for its destination to be allocated or resized.
#[derive(Clone, Copy, Debug)]
pub(super) struct Paste {
    source: Source,
    len: u32,
    /// `None` for the handle that the call allocates.
    into: Option<u32>,
    offset: u32,
}

impl MemoryManager {
    /// Copies `len` bytes, which may overlap, and tells the observer. A negative count copies
    /// nothing. `MemErr` is left alone.
    #[doc(alias = "BlockMove")]
    #[inline]
    pub fn block_move<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        from: Ptr,
        to: Ptr,
        len: u32,
    ) -> Result<()> {
        let result = self.copy_code(memory, from.address(), to.address(), len);
        self.after_copy(memory, result)
    }

    /// [`block_move`](Self::block_move) for bytes that are not code: the observer is not told.
    #[doc(alias = "BlockMoveData")]
    #[inline]
    pub fn block_move_data<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        from: Ptr,
        to: Ptr,
        len: u32,
    ) -> Result<()> {
        let result = self.copy_data(memory, from.address(), to.address(), len).map(drop);
        self.after_copy(memory, result)
    }

    /// Sets `len` bytes to zero. A negative count sets none. `MemErr` is left alone.
    #[doc(alias = "BlockZero")]
    pub fn block_zero<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        to: Ptr,
        len: u32,
    ) -> Result<()> {
        let result = match len.cast_signed() {
            ..=0 => Ok(()),
            _ => self
                .probe(memory, to.address(), len)
                .and_then(|to| Ok(memory.fill_bytes(to, len, 0)?)),
        };
        self.after_copy(memory, result)
    }

    /// In debugging mode the check follows a copy, so that an overrun fails in the call that made it.
    #[inline(always)]
    fn after_copy<M: Memory + ?Sized>(&mut self, memory: &M, result: Result<()>) -> Result<()> {
        let result = result.and_then(|()| self.check_if_debugging(memory));
        self.note(&result);
        result
    }

    /// Copies bytes into a new handle in the current zone.
    #[doc(alias = "PtrToHand")]
    pub fn ptr_to_hand<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        from: Ptr,
        len: u32,
    ) -> Result<Handle> {
        self.run(memory, Job::PtrToHand { from: from.address(), len }).map(Handle::new)
    }

    /// Copies a handle's contents into a new handle in the current zone.
    #[doc(alias = "HandToHand")]
    pub fn hand_to_hand<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        from: Handle,
    ) -> Result<Handle> {
        self.run(memory, Job::HandToHand { from: from.address() }).map(Handle::new)
    }

    /// Replaces a handle's contents.
    #[doc(alias = "PtrToXHand")]
    pub fn ptr_to_x_hand<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        from: Ptr,
        to: Handle,
        len: u32,
    ) -> Result<()> {
        self.run(memory, Job::PtrToXHand { from: from.address(), to: to.address(), len }).map(drop)
    }

    /// Appends bytes to a handle's contents.
    #[doc(alias = "PtrAndHand")]
    pub fn ptr_and_hand<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        from: Ptr,
        to: Handle,
        len: u32,
    ) -> Result<()> {
        self.run(memory, Job::PtrAndHand { from: from.address(), to: to.address(), len }).map(drop)
    }

    /// Appends one handle's contents to another's, or to its own.
    #[doc(alias = "HandAndHand")]
    pub fn hand_and_hand<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        from: Handle,
        to: Handle,
    ) -> Result<()> {
        self.run(memory, Job::HandAndHand { from: from.address(), to: to.address() }).map(drop)
    }

    /// Strips an address, and refuses a range that does not begin and end in memory.
    #[inline(always)]
    pub(super) fn probe<M: Memory + ?Sized>(
        &self,
        memory: &M,
        address: u32,
        len: u32,
    ) -> Result<u32> {
        let start = self.strip(address);
        if len > 0 {
            memory.read_u8(start)?;
            let last = start.checked_add(len - 1).filter(|&last| self.strip(last) == last);
            memory.read_u8(last.ok_or(BusError::new(start.wrapping_add(len - 1)))?)?;
        }
        Ok(start)
    }

    /// Gives the stripped addresses if it copied anything.
    #[inline(always)]
    pub(crate) fn copy_data<M: Memory + ?Sized>(
        &self,
        memory: &mut M,
        from: u32,
        to: u32,
        len: u32,
    ) -> Result<Option<(u32, u32)>> {
        if len.cast_signed() <= 0 {
            return Ok(None);
        }
        let (from, to) = (self.probe(memory, from, len)?, self.probe(memory, to, len)?);
        memory.copy_bytes(from, to, len)?;
        Ok(Some((from, to)))
    }

    #[inline(always)]
    pub(super) fn copy_code<M: Memory + ?Sized>(
        &self,
        memory: &mut M,
        from: u32,
        to: u32,
        len: u32,
    ) -> Result<()> {
        if let Some((from, to)) = self.copy_data(memory, from, to, len)? {
            memory.observe(Event::BlockMove { from: Ptr::new(from), to: Ptr::new(to), len });
        }
        Ok(())
    }

    /// Checks a source, and gives it stripped, with its length.
    fn measure<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        source: Source,
    ) -> Result<(Source, u32)> {
        Ok(match source {
            Source::Ptr(address, len) => {
                (Source::Ptr(self.probe(memory, address, check_size(len)?)?, len), len)
            }
            Source::Handle(handle) => {
                let live = self.use_block(memory, handle)?;
                (Source::Handle(live.handle), check_size(live.block.logical_size(self.mode()))?)
            }
        })
    }

    pub(super) fn plan_copy<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        source: Source,
    ) -> Result<Plan> {
        let (source, len) = self.measure(memory, source)?;
        let op = Op::NewHandle { size: len, clear: false, source: source.handle() };
        let then = Then::Paste(Paste { source, len, into: None, offset: 0 });
        Ok(Plan::Run(self.zone_key(memory, Which::Current)?, op, then))
    }

    pub(super) fn plan_paste<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        source: Source,
        into: u32,
        append: bool,
    ) -> Result<Plan> {
        let (source, len) = self.measure(memory, source)?;
        let (key, live, _) = self.locate_block(memory, into)?;
        let offset = if append { live.block.logical_size(self.mode()) } else { 0 };
        let size = check_size(offset.saturating_add(len))?;
        let op = Op::SetHandleSize { handle: live.handle, size, source: source.handle() };
        Ok(Plan::Run(key, op, Then::Paste(Paste { source, len, into: Some(live.handle), offset })))
    }

    /// The address of a handle's contents, which a callback must have left at least `len` long.
    pub(super) fn contents<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: u32,
        len: u32,
    ) -> Result<u32> {
        let block = self.use_block(memory, handle)?.block;
        let is_whole = block.logical_size(self.mode()) >= len;
        is_whole.then(|| block.data(self.mode())).ok_or(bad_handle(handle))
    }

    /// Finishes a copying call. `allocated` is the new handle, if the call made one.
    pub(super) fn paste<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        paste: Paste,
        allocated: u32,
    ) -> Result<u32> {
        let Paste { source, len, into, offset } = paste;
        let handle = into.unwrap_or(allocated);
        let mut copy = || -> Result<(), Error> {
            let from = match source {
                Source::Ptr(address, _) => address,
                Source::Handle(source) => self.contents(memory, source, len)?,
            };
            let to = self.contents(memory, handle, offset + len)? + offset;
            self.copy_code(memory, from, to, len)
        };
        let copied = copy();
        // A callback may have taken the source away. The room made for it goes back.
        if copied.is_err() && into.is_none() {
            self.dispose(memory, Handle::new(handle))?;
        } else if copied.is_err()
            && let Source::Handle(_) = source
        {
            let (key, ..) = self.locate_block(memory, handle)?;
            self.prepared(memory, key).with_heap(memory, |heap| heap.truncate(handle, offset))?;
        }
        copied.map(|()| handle)
    }
}
