//! The calls that change one zone, with their argument checks.

use super::heap::{Heap, ZoneState, check_size};
use super::resize::Subject;
use super::resolve::{Live, Target, bad_handle};
use super::suspend::{Frame, Step, resumed};
use crate::error::{Error, Result};
use crate::layout::{Block, HandleState};
use crate::memory::{Event, Handle, Memory, Ptr};

/// A call that may need a callback. Its result is an address or a size, or else 0.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Op {
    /// `source` is a handle that must not be purged meanwhile, or 0.
    NewHandle {
        size: u32,
        clear: bool,
        source: u32,
    },
    NewEmptyHandle,
    NewPtr {
        size: u32,
        clear: bool,
    },
    MoreMasters,
    SetHandleSize {
        handle: u32,
        size: u32,
        source: u32,
    },
    SetPtrSize {
        ptr: u32,
        size: u32,
    },
    ReallocateHandle {
        handle: u32,
        size: u32,
    },
    EmptyHandle {
        handle: u32,
    },
    PurgeMem {
        size: u32,
    },
    ReserveMem {
        size: u32,
    },
    MaxMem,
}

impl Op {
    /// The handles that calls made by this one's callbacks must not purge to make room.
    pub(super) fn handles_in_use(self) -> [u32; 2] {
        match self {
            Self::NewHandle { source, .. } => [0, source],
            Self::SetHandleSize { handle, source, .. } => [handle, source],
            Self::ReallocateHandle { handle, .. } => [handle, 0],
            _ => [0, 0],
        }
    }
}

impl ZoneState {
    #[inline(always)]
    pub fn dispose_handle<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: u32,
    ) -> Result<()> {
        match self.quick_dispose_handle(memory, handle) {
            Some(result) => result,
            None => self.with_heap(memory, |heap| heap.dispose_handle(handle)),
        }
    }
}

impl<M: Memory + ?Sized> Heap<'_, M> {
    #[inline]
    pub(super) fn run(&mut self, op: Op) -> Step<u32> {
        [self.root, self.source] = op.handles_in_use();
        match op {
            Op::NewHandle { size, clear, .. } => {
                let (handle, block) = self.new_handle(check_size(size)?)?;
                self.zero_if(clear, block)?;
                Ok(handle)
            }
            Op::NewEmptyHandle => {
                let handle = self.new_master()?;
                self.memory.write_u32(handle, 0)?;
                Ok(handle)
            }
            Op::NewPtr { size, clear } => {
                let block = self.new_ptr(check_size(size)?)?;
                self.zero_if(clear, block)?;
                Ok(block.data(self.mode()))
            }
            Op::MoreMasters => self.more_masters().map(|()| 0),
            Op::SetHandleSize { handle, size, .. } => {
                self.resize(Subject::Handle(handle), check_size(size)?)?;
                self.touch(handle);
                Ok(0)
            }
            Op::SetPtrSize { ptr, size } => {
                self.resize(Subject::Ptr(ptr), check_size(size)?).map(|()| 0)
            }
            Op::ReallocateHandle { handle, size } => {
                self.reallocate(handle, check_size(size)?).map(|()| 0)
            }
            Op::EmptyHandle { handle } => self.empty(handle).map(|()| 0),
            Op::PurgeMem { size } => self.purge_mem(check_size(size)?).map(|()| 0),
            Op::ReserveMem { size } => {
                self.reserve(check_size(size)?)?.ok_or(Error::MemFull(size))?;
                self.set_rover(0);
                Ok(0)
            }
            Op::MaxMem => {
                self.purge_all()?;
                Ok(self.largest_after_compaction()?)
            }
        }
    }

    #[inline(always)]
    fn zero_if(&mut self, clear: bool, block: Block) -> Result<()> {
        if clear {
            self.memory.fill_bytes(block.data(self.mode()), block.logical_size(self.mode()), 0)?;
        }
        Ok(())
    }

    fn touch(&mut self, handle: u32) {
        if self.is_fast()
            && let Some(live) = self.live(handle)
        {
            self.zone.touch(handle, live.state);
        }
    }

    fn purge_mem(&mut self, size: u32) -> Step<()> {
        let n = self.physical(size);
        let found = if self.is_fast() { self.purge_oldest_for(n)? } else { self.purge_for(n)? };
        self.set_rover(found.filter(|_| !self.is_fast()).map_or(0, |free| free.at));
        Ok(found.map(drop).ok_or(Error::MemFull(size))?)
    }

    fn empty(&mut self, handle: u32) -> Step<()> {
        let warned = self.warned_handle();
        match self.owned_block(handle)? {
            None => Ok(()),
            Some(live) if live.state.is_locked() => {
                Err(Error::PurgeLocked(Handle::new(handle)).into())
            }
            Some(Live { block, .. }) => {
                self.below_real(block, bad_handle(handle))?;
                self.purge(block, warned).map(drop)
            }
        }
    }

    fn reallocate(&mut self, handle: u32, size: u32) -> Step<()> {
        if resumed!(self, Frame::Reallocate => ()).is_none() {
            self.owned_block(handle)?;
            self.check_writable(handle)?;
            self.empty(handle)?;
        }
        let block = self.new_block(self.like_relocatable(handle), size);
        let block = self.saving(block, || Frame::Reallocate)?;
        // A callback may have disposed of the handle, or given it a block of its own.
        let is_empty =
            matches!(Target::find(self.memory, self.zone.bounds, handle), Ok(Target::Nil))
                && self.nil_master_error(handle) == Ok(Error::NilHandle(Handle::new(handle)));
        if !is_empty {
            self.vacate(block, 0)?;
            return Err(bad_handle(handle).into());
        }
        Ok(self.attach(block, HandleState::empty())?)
    }

    #[inline(never)]
    fn dispose_handle(&mut self, handle: u32) -> Result<()> {
        let live = self.owned_block(handle)?;
        self.check_writable(handle)?;
        if let Some(Live { block, .. }) = live {
            let below = self.below_real(block, bad_handle(handle))?;
            self.dispose(below, block)?;
        }
        self.push_master(handle)
    }

    #[inline]
    pub(crate) fn dispose_ptr(&mut self, data: u32) -> Result<()> {
        let (block, below) = self.pointer_block(data)?;
        self.dispose(below, block)
    }

    #[inline(always)]
    fn dispose(&mut self, below: Option<Block>, block: Block) -> Result<()> {
        let (address, len) = (Ptr::new(block.data(self.mode())), block.logical_size(self.mode()));
        self.memory.observe(Event::Freed { address, len });
        self.poison_freed(block)?;
        self.release(below, block)
    }

    pub(crate) fn get_ptr_size(&mut self, data: u32) -> Result<u32> {
        Ok(self.pointer_block(data)?.0.logical_size(self.mode()))
    }

    pub(crate) fn move_h_hi(&mut self, handle: u32) -> Result<()> {
        let live = self.owned_block(handle)?.ok_or(Error::NilHandle(Handle::new(handle)))?;
        if live.state.is_locked() {
            return Err(Error::MoveLocked(Handle::new(handle)));
        }
        self.below_real(live.block, bad_handle(handle))?;
        self.zone.touch(handle, live.state);
        self.move_high(live.block)
    }
}
