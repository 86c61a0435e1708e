//! `BlockMove`, and the calls that copy into handles.

use super::target::Target;
use crate::error::{Result, bad_handle, check_size};
use crate::heap::Step;
use crate::manager::{MemoryManager, ZoneChoice};
use crate::memory::{BusError, Event, Memory, Ptr, ReadOnly};
use crate::zone::Guest;

/// What a copying call copies.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Source {
    /// An address and a count.
    Ptr(u32, u32),
    Handle(u32),
}

/// A copy that waits for its destination to be allocated or resized.
#[derive(Clone, Copy, Debug)]
struct Copying {
    source: Source,
    len: u32,
    offset: u32,
}

impl Copying {
    /// The handle that must not be purged meanwhile, or 0.
    fn source_handle(self) -> u32 {
        if let Source::Handle(handle) = self.source { handle } else { 0 }
    }
}

/// # Copying bytes
impl MemoryManager {
    /// Copies `len` bytes, which may overlap, and tells the observer. A negative count copies
    /// nothing. `MemErr` is left alone.
    #[doc(alias = "BlockMove", alias = "BlockMoveUncached")]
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
    #[doc(alias = "BlockMoveData", alias = "BlockMoveDataUncached")]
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
    #[doc(alias = "BlockZero", alias = "BlockZeroUncached")]
    pub fn block_zero<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        to: Ptr,
        len: u32,
    ) -> Result<()> {
        let result = self.zero(memory, to, len);
        self.after_copy(memory, result)
    }

    pub(super) fn zero<M: Memory + ?Sized>(&self, memory: &mut M, to: Ptr, len: u32) -> Result<()> {
        if len.cast_signed() > 0 {
            let to = self.probe(memory, to.address(), len)?;
            memory.fill_bytes(to, len, 0)?;
        }
        Ok(())
    }

    /// In debugging mode the check follows a copy, so that an overrun fails in the call that made it.
    #[inline]
    fn after_copy<M: Memory + ?Sized>(&mut self, memory: &M, result: Result<()>) -> Result<()> {
        let result = result.and_then(|()| self.check_if_debugging(&ReadOnly(memory)));
        self.note(&result);
        result
    }

    /// Strips an address, and refuses a range that does not begin and end in memory.
    #[inline]
    pub(crate) fn probe<M: Memory + ?Sized>(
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
    #[inline]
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

    #[inline]
    pub(crate) fn copy_code<M: Memory + ?Sized>(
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

    /// Checks a source, and strips it.
    fn measure(&mut self, memory: &dyn Memory, source: Source) -> Result<Copying> {
        let (source, len) = match source {
            Source::Ptr(address, len) => {
                (Source::Ptr(self.probe(memory, address, check_size(len)?)?, len), len)
            }
            Source::Handle(handle) => {
                let header = self.use_handle(memory, handle)?.0;
                (Source::Handle(header.live.handle), check_size(header.size())?)
            }
        };
        Ok(Copying { source, len, offset: 0 })
    }

    /// `PtrToHand` and `HandToHand`.
    pub(crate) fn copy_to_new(
        &mut self,
        memory: &mut dyn Guest,
        zone: ZoneChoice,
        source: Source,
    ) -> Step<u32> {
        let copying = self.context.resumed().map_or_else(|| self.measure(memory, source), Ok)?;
        self.context.source = copying.source_handle();
        let made = self.in_zone(memory, Target::Zone(zone), |zone, memory, context| {
            memory.new_handle(zone, context, copying.len, false)
        });
        self.context.source = 0;
        let handle = self.context.saving(made, copying)?;
        // A callback may have taken the source away. The room made for it goes back.
        if let Err(error) = self.finish_copy(memory, copying, handle) {
            self.dispose(memory, handle)?;
            return Err(error.into());
        }
        Ok(self.partitions.note_new(handle, zone))
    }

    /// `PtrToXHand`, and with `appends` `PtrAndHand` and `HandAndHand`.
    pub(crate) fn paste(
        &mut self,
        memory: &mut dyn Guest,
        source: Source,
        into: u32,
        appends: bool,
    ) -> Step<()> {
        let copying = self
            .context
            .resumed()
            .map_or_else(|| self.plan_paste(memory, source, into, appends), Ok)?;
        self.context.source = copying.source_handle();
        let resized = self.resize_handle(memory, into, copying.offset + copying.len);
        self.context.source = 0;
        self.context.saving(resized, copying)?;
        let copied = self.finish_copy(memory, copying, into);
        if copied.is_err()
            && copying.source_handle() != 0
            && self.use_handle(memory, into).is_ok_and(|(header, _)| header.size() > copying.offset)
        {
            self.resize_handle(memory, into, copying.offset)?;
        }
        Ok(copied?)
    }

    fn plan_paste(
        &mut self,
        memory: &dyn Memory,
        source: Source,
        into: u32,
        appends: bool,
    ) -> Result<Copying> {
        // A negative count copies nothing, and shortens the handle.
        let (source, cut) = match source {
            Source::Ptr(address, len) if appends && len.cast_signed() < 0 => {
                (Source::Ptr(address, 0), len)
            }
            _ => (source, 0),
        };
        let copying = self.measure(memory, source)?;
        let size = self.use_handle(memory, into)?.0.size();
        let offset = if appends { size.wrapping_add(cut) } else { 0 };
        check_size(offset.saturating_add(copying.len))?;
        Ok(Copying { offset, ..copying })
    }

    /// The address of a handle's contents, which a callback must have left at least `len` long.
    pub(crate) fn contents(&mut self, memory: &dyn Memory, handle: u32, len: u32) -> Result<u32> {
        let header = self.use_handle(memory, handle)?.0;
        (header.size() >= len).then(|| header.data()).ok_or(bad_handle(handle))
    }

    fn finish_copy(&mut self, memory: &mut dyn Guest, copying: Copying, into: u32) -> Result<()> {
        let Copying { source, len, offset } = copying;
        let from = match source {
            Source::Ptr(address, _) => address,
            Source::Handle(source) => self.contents(memory, source, len)?,
        };
        let to = self.contents(memory, into, offset + len)?.wrapping_add(offset);
        self.copy_code(memory, from, to, len)
    }
}
