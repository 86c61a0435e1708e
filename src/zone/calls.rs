//! The calls that change a zone: their argument checks and events, around the policy's choices.

use crate::error::{Error, Result, bad_handle, check_size, nil_handle};
use crate::heap::Bus;
use crate::heap::{Heap, Role, Step, Subject};
use crate::layout::zone_header::PURGE_PTR;
use crate::layout::{Block, Format, HandleState, Live};
use crate::memory::{Event, Handle, Ptr};
use crate::policy::Placement;

/// `ReallocateHandle` had emptied its handle.
struct Emptied;
/// The size of the block before the resize that had stopped.
struct Resizing(u32);
/// Where `MaxMem` had purged to.
struct PurgingAll(u32);

impl<'a, M: Bus + ?Sized + 'a, F: Format, P: Placement<'a, M, F>> Calls<'a, M, F> for P {}

/// Every policy has these, and none changes them.
pub(super) trait Calls<'a, M: Bus + ?Sized + 'a, F: Format>: Placement<'a, M, F> {
    #[cfg_attr(not(small), inline(always))]
    fn new_handle(&mut self, size: u32, clear: bool) -> Step<u32> {
        let size = check_size(size)?;
        let handle = match self.heap().shelved_master()? {
            Some(handle) => handle,
            None => self.new_master()?,
        };
        let like = self.heap().like_relocatable(handle);
        let block = self
            .allocate(like, size)
            .map_err(|stop| self.heap().reborrow().shelve_master(handle, stop))?;
        self.heap().attach(block, HandleState::empty())?;
        zero_if(self.heap(), clear, block)?;
        Ok(handle)
    }

    /// A master pointer for a new handle. Its value is not yet set.
    #[cfg_attr(not(small), inline(always))]
    fn new_master(&mut self) -> Step<u32> {
        if self.heap().context.is_resuming() || self.heap().first_free_master() == 0 {
            self.reborrowed().more_masters(None)?;
        }
        Ok(self.heap().pop_master()?)
    }

    #[inline(never)]
    fn more_masters(&mut self, count: Option<u32>) -> Step<()> {
        let size = match count {
            Some(count) => check_size(count.saturating_mul(4))?,
            None => self.heap().master_block_size()?,
        };
        let block = self.allocate_fixed(size)?;
        Ok(self.heap().add_masters(block)?)
    }

    fn new_empty_handle(&mut self) -> Step<u32> {
        let handle = self.new_master()?;
        self.heap().memory().write_u32(handle, 0)?;
        Ok(handle)
    }

    #[cfg_attr(not(small), inline(always))]
    fn dispose_handle(&mut self, handle: u32) -> Step<()> {
        let live = self.heap().own_block(handle)?;
        check_writable(self.heap(), handle)?;
        if let Some(Live { block, .. }) = live {
            self.release(block)?;
            self.heap().discard(block)?;
        }
        self.heap().memory().observe(Event::Disposed { handle: Handle::new(handle) });
        Ok(self.heap().push_master(handle)?)
    }

    /// Leaves the block's neighbours as they are under every policy: the ROM's `MoveHHi` calls
    /// this halfway through a move, and still has their addresses.
    fn empty_handle(&mut self, handle: u32) -> Step<Option<Block>> {
        let heap = self.heap();
        let warned = heap.warned_handle();
        match heap.own_block(handle)? {
            None => Ok(None),
            Some(live) if live.state.is_locked() => {
                Err(Error::PurgeLocked(Handle::new(handle)).into())
            }
            Some(live) => heap.purge(live.block, warned).map(Some),
        }
    }

    fn reallocate_handle(&mut self, handle: u32, size: u32) -> Step<()> {
        let size = check_size(size)?;
        self.heap().root = handle;
        if self.heap().context.resumed::<Emptied>().is_none() {
            self.heap().own_block(handle)?;
            check_writable(self.heap(), handle)?;
            if let Some(free) = self.empty_handle(handle)? {
                self.adopt_free(free)?;
            }
        }
        // A callback may have disposed of the handle, or given it a block of its own.
        if self.heap().context.is_resuming() && self.heap().own_block(handle)?.is_some() {
            return Err(bad_handle(handle).into());
        }
        let like = self.heap().like_relocatable(handle);
        let block = self.allocate(like, size);
        let block = self.heap().context.saving(block, Emptied)?;
        self.heap().attach(block, HandleState::empty())?;
        report_refilled(self.heap(), handle, block);
        Ok(())
    }

    fn give_block(&mut self, from: u32, to: u32) -> Step<()> {
        let heap = self.heap();
        let (given, old) = (heap.own_block(from)?.ok_or(nil_handle(from))?, heap.own_block(to)?);
        check_writable(heap, to)?;
        match old {
            _ if from == to => return Ok(()),
            Some(old) if old.state.is_locked() => {
                return Err(Error::PurgeLocked(Handle::new(to)).into());
            }
            Some(old) => {
                self.release(old.block)?;
                self.heap().discard(old.block)?;
            }
            None => {}
        }
        let block = self.heap().relink(given, to)?;
        report_refilled(self.heap(), to, block);
        Ok(())
    }

    fn resize_block(&mut self, subject: Subject, size: u32) -> Step<()> {
        let size = check_size(size)?;
        let handle = if let Subject::Handle(handle) = subject { handle } else { 0 };
        let heap = self.heap();
        heap.root = handle;
        let old_len = match heap.context.resumed() {
            Some(Resizing(old_len)) => old_len,
            None => heap.subject_block(subject)?.logical_size(heap.mode()),
        };
        if handle != 0 && size != old_len && !heap.context.is_resuming() {
            check_writable(heap, handle)?;
        }
        let resized = self.resize(subject, size);
        let heap = self.heap();
        heap.context.saving(resized, Resizing(old_len))?;
        let data = match subject {
            Subject::Handle(handle) => heap.live(handle).map(|live| live.block.data(heap.mode())),
            Subject::Ptr(data) => Some(data),
        };
        if let Some(address) = data.filter(|_| size != old_len).map(Ptr::new) {
            let handle = Handle::new(handle);
            heap.memory().observe(Event::Resized { handle, address, old_len, len: size });
        }
        Ok(())
    }

    fn move_h_hi(&mut self, handle: u32) -> Step<()> {
        let live = self.heap().own_block(handle)?.ok_or(nil_handle(handle))?;
        if live.state.is_locked() {
            return Err(Error::MoveLocked(Handle::new(handle)).into());
        }
        Ok(self.move_high(live.block)?)
    }

    #[cfg_attr(not(small), inline(always))]
    fn new_ptr(&mut self, size: u32, clear: bool) -> Step<u32> {
        let block = self.allocate_fixed(check_size(size)?)?;
        zero_if(self.heap(), clear, block)?;
        Ok(block.data(self.heap().mode()))
    }

    #[cfg_attr(not(small), inline(always))]
    fn dispose_ptr(&mut self, data: u32) -> Step<()> {
        let heap = self.heap();
        let block = heap.pointer_block(data)?;
        if heap.is_read_only() {
            return Err(Error::ReadOnlyPtr(Ptr::new(data)).into());
        }
        self.release(block)?;
        Ok(self.heap().discard(block)?)
    }

    fn compact_mem(&mut self, size: u32) -> Step<u32> {
        let n = self.heap().physical(size);
        let largest = self.compact(n)?;
        Ok(self.heap().capacity(largest))
    }

    fn purge_mem(&mut self, size: u32) -> Step<()> {
        let n = self.heap().physical(size);
        if self.purge(n)? { Ok(()) } else { Err(Error::MemFull(size).into()) }
    }

    fn reserve_mem(&mut self, size: u32) -> Step<()> {
        if !self.reserve(check_size(size)?)? {
            return Err(Error::MemFull(size).into());
        }
        self.heap().set_rover(0);
        Ok(())
    }

    /// Purges every purgeable block, lowest first, and gives the largest that would then fit.
    fn max_mem(&mut self) -> Step<u32> {
        let at = self.heap().context.resumed().map_or(0, |PurgingAll(at)| at);
        let (mut at, mut warned) =
            (self.heap().start_at_or_above(at)?, self.heap().warned_handle());
        while let Some(mut block) = self.heap().block_before_limit(at)? {
            if self.heap().role(block)? == Role::Purgeable {
                let purged = self.heap().purge(block, warned.take());
                let free = self.heap().context.saving(purged, PurgingAll(at))?;
                block = self.adopt_free(free)?;
            }
            at = block.end();
        }
        let heap = self.heap();
        heap.set_rover(0);
        heap.set_field(PURGE_PTR, heap.limit())?;
        Ok(heap.largest_after_compaction()?)
    }

    fn max_block(&mut self, margin: u32) -> Step<u32> {
        self.heap().set_rover(0);
        Ok(self.heap().largest_after_compaction()?.saturating_sub(margin))
    }

    /// Moves the trailer up to `limit`, or as far as the zone may grow. False if it stays.
    fn extend(&mut self, limit: Option<u32>) -> Step<bool> {
        let heap = self.heap();
        let free =
            if let Some(limit) = limit { heap.extend_to(limit)? } else { heap.extend_fully()? };
        Ok(free.map(|free| self.adopt_free(free)).transpose()?.is_some())
    }
}

#[inline]
fn zero_if<M: Bus + ?Sized, F: Format>(
    heap: &mut Heap<'_, M, F>,
    clear: bool,
    block: Block,
) -> Result<()> {
    let mode = heap.mode();
    if clear {
        heap.memory().fill_bytes(block.data(mode), block.logical_size(mode), 0)?;
    }
    Ok(())
}

#[inline]
fn check_writable<M: Bus + ?Sized, F: Format>(heap: &Heap<'_, M, F>, handle: u32) -> Result<()> {
    if heap.is_read_only() { Err(Error::ReadOnly(Handle::new(handle))) } else { Ok(()) }
}

fn report_refilled<M: Bus + ?Sized, F: Format>(
    heap: &mut Heap<'_, M, F>,
    handle: u32,
    block: Block,
) {
    let mode = heap.mode();
    let (address, len) = (Ptr::new(block.data(mode)), block.logical_size(mode));
    heap.memory().observe(Event::Refilled { handle: Handle::new(handle), address, len });
}
