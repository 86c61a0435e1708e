//! The calls that change a zone: their argument checks and events, around the policy's choices.

use core::any::Any;

use crate::error::{Error, Result, bad_handle, check_size, nil_handle};
use crate::heap::{Bus, Stop};
use crate::heap::{Heap, Role, Step, Subject};
use crate::layout::zone_header::PURGE_PTR;
use crate::layout::{Block, Format, HandleState, Live};
use crate::memory::{Event, Handle, Ptr};
use crate::policy::Placement;

/// `ReallocateHandle` had emptied its handle.
struct Emptied;
/// A resize: the size before, and whether it needs a larger block.
#[derive(Clone, Copy)]
struct Resizing {
    old_len: u32,
    grows: bool,
}
/// A fake handle's block was being found a new place.
struct MovingFake;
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
        let warned = self.heap().warned_handle();
        let Some(live) = self.heap().own_block(handle)? else { return Ok(None) };
        let state = if warned.is_some() { self.state_after_warning(live) } else { live.state };
        if state.is_locked() {
            return Err(Error::PurgeLocked(Handle::new(handle)).into());
        }
        self.heap().purge(live.block, warned).map(Some)
    }

    /// `EmptyHandle` on a variable that points to a nonrelocatable block.
    fn empty_fake(&mut self, variable: u32) -> Step<()> {
        let heap = self.heap();
        let (warned, live) = (heap.warned_handle(), heap.fake(variable)?);
        if live.state.is_locked() {
            return Err(Error::PurgeLocked(Handle::new(variable)).into());
        }
        heap.purge_as(variable, live.block, warned).map(drop)
    }

    fn reallocate_handle(&mut self, handle: u32, size: u32, clear: bool) -> Step<()> {
        let size = check_size(size)?;
        if self.heap().context.resumed::<Emptied>().is_none() {
            self.heap().own_block(handle)?;
            check_writable(self.heap(), handle)?;
            if let Some(free) = self.empty_handle(handle)? {
                self.adopt_free(free)?;
            }
            self.heap().name_root(handle, 0);
        }
        // A callback may have disposed of the handle, or given it a block of its own.
        if self.heap().context.is_resuming() && self.heap().own_block(handle)?.is_some() {
            return Err(bad_handle(handle).into());
        }
        let like = self.heap().like_relocatable(handle);
        let block = self.allocate(like, size);
        let block = end_root(self.heap(), block, Emptied)?;
        zero_if(self.heap(), clear, block)?;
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

    fn attach_block(&mut self, data: u32, to: u32) -> Step<()> {
        let heap = self.heap();
        let block = heap.pointer_block(data)?;
        if heap.own_block(to)?.is_some() || (block.at..block.end()).contains(&to) {
            return Err(bad_handle(to).into());
        }
        check_writable(heap, to)?;
        let block = heap.make_relocatable(block, to)?;
        report_refilled(heap, to, block);
        Ok(())
    }

    fn detach_block(&mut self, handle: u32) -> Step<u32> {
        let heap = self.heap();
        let live = heap.own_block(handle)?.ok_or(nil_handle(handle))?;
        check_writable(heap, handle)?;
        let block = heap.make_nonrelocatable(live)?;
        heap.report_purged(handle, live.block);
        Ok(block.data(heap.mode()))
    }

    /// `SetHandleSize` or `SetPtrSize`. `handle` is the subject's, or a fake that points to it, or 0.
    fn resize_block(&mut self, subject: Subject, handle: u32, size: u32) -> Step<()> {
        let size = check_size(size)?;
        let resizing = self
            .heap()
            .context
            .resumed()
            .map_or_else(|| begin_resize(self.heap(), subject, handle, size), Ok)?;
        let Resizing { old_len, grows } = resizing;
        let resized = if handle == subject.handle() {
            self.resize(subject, size)
        } else {
            self.resize_fake(handle, subject, size)
        };
        let heap = self.heap();
        if grows {
            end_root(heap, resized, resizing)?
        } else {
            resized?
        }
        let data = match subject {
            Subject::Handle(handle) => heap.live(handle).map(|live| live.block.data(heap.mode())),
            Subject::Ptr(_) if handle != 0 => Some(heap.fake(handle)?.block.data(heap.mode())),
            Subject::Ptr(data) => Some(data),
        };
        if let Some(address) = data.filter(|_| size != old_len).map(Ptr::new) {
            let handle = Handle::new(handle);
            heap.memory().observe(Event::Resized { handle, address, old_len, len: size });
        }
        Ok(())
    }

    /// In place if it can be, and else in a new nonrelocatable block, which is found as a handle's is.
    fn resize_fake(&mut self, variable: u32, subject: Subject, size: u32) -> Step<()> {
        if self.heap().context.resumed::<MovingFake>().is_none() {
            match self.resize(subject, size) {
                Err(Stop::Failed(Error::MemFull(_)))
                    if !self.heap().fake(variable)?.state.is_locked()
                        && !self.heap().context.is_still =>
                {
                    self.heap().name_moving(variable)
                }
                resized => return resized,
            }
        }
        let like = self.heap().like_nonrelocatable();
        let new = self.allocate(like, size);
        if !matches!(new, Err(Stop::Callback)) {
            self.heap().name_moving(0);
        }
        let heap = self.heap();
        let new = heap.context.saving(new, MovingFake)?;
        // A callback may have done anything to the old block.
        let old = heap
            .fake(variable)
            .and_then(|old| (old.block.size < new.size).then_some(old).ok_or(bad_handle(variable)));
        let moved = old.and_then(|old| heap.move_fake(old, new).map(|()| old.block));
        self.release(moved.unwrap_or(new))?;
        Ok(moved.map(drop)?)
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
        if self.heap().context.is_still {
            return self.compact_mem(crate::heap::ALL / 2);
        }
        let at = self.heap().context.resumed().map_or(0, |PurgingAll(at)| at);
        if let Some(warned) = self.heap().warned_handle()
            && let Some(free) = self.purge_warned(warned)?
        {
            self.adopt_free(free)?;
        }
        let mut at = self.heap().start_at_or_above(at)?;
        while let Some(mut block) = self.heap().block_before_limit(at)? {
            if self.heap().role(block)? == Role::Purgeable {
                let purged = self.heap().purge(block, None);
                let free = self.heap().context.saving(purged, PurgingAll(at))?;
                block = self.adopt_free(free)?;
            }
            at = block.end();
        }
        self.finish_max_mem()?;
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

/// Refuses a resize that cannot be, and names the root of one that needs a larger block.
fn begin_resize<M: Bus + ?Sized, F: Format>(
    heap: &mut Heap<'_, M, F>,
    subject: Subject,
    handle: u32,
    size: u32,
) -> Result<Resizing> {
    let (block, n) = (heap.subject_block(subject)?, heap.physical(size));
    let (old_len, data, grows) =
        (block.logical_size(heap.mode()), block.data(heap.mode()), n > block.size);
    if handle == 0 && heap.is_read_only() {
        return Err(Error::ReadOnlyPtr(Ptr::new(data)));
    } else if (data..data + old_len).contains(&handle) && handle + 4 - data > size {
        // A fake would lose its own variable.
        return Err(bad_handle(handle));
    } else if size != old_len && (grows || block.size - n >= heap.min_block()) {
        check_writable(heap, handle)?;
    }
    if grows {
        heap.name_root(handle, data);
    }
    Ok(Resizing { old_len, grows })
}

/// Passes on the last step of a call that has named a root, and zeroes that unless the call goes on.
fn end_root<M: Bus + ?Sized, F: Format, T>(
    heap: &mut Heap<'_, M, F>,
    step: Step<T>,
    frame: impl Any + Send,
) -> Step<T> {
    if !matches!(step, Err(Stop::Callback)) {
        heap.name_root(0, 0);
    }
    heap.context.saving(step, frame)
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
