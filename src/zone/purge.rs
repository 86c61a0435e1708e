//! Purging, in the ROM's order, with purge warnings.

use super::heap::{Heap, Role};
use super::suspend::{Frame, Request, Step, resumed};
use crate::error::Result;
use crate::layout::Block;
use crate::layout::zone_header::{PURGE_PROC, PURGE_PTR};
use crate::memory::{Event, Handle, Memory, Ptr};

/// A pass that purges until a region has room.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sweep {
    /// The start of the region that will have room, if any will.
    region: Option<u32>,
    at: u32,
    /// Free bytes in the region below `at`.
    total: u32,
}

impl<M: Memory + ?Sized> Heap<'_, M> {
    /// The handle whose warning has just returned, if that is why this call is running.
    pub(super) fn warned_handle(&mut self) -> Option<u32> {
        resumed!(self, Frame::Callback { request: Request::PurgeWarning { handle, .. }, .. }
            => handle.address())
    }

    /// Warns of the purge unless `warned` says that is done, then frees the block without merging
    /// it and empties its handle. Returns the free block.
    pub(super) fn purge(&mut self, block: Block, warned: Option<u32>) -> Step<Block> {
        let handle = Handle::new(self.handle_of(block));
        let routine = self.field(PURGE_PROC)?;
        if routine != 0 && warned != Some(handle.address()) {
            return Err(self.call_back(Request::PurgeWarning { routine, handle }));
        }
        let (address, len) = (Ptr::new(block.data(self.mode())), block.logical_size(self.mode()));
        self.memory.observe(Event::Purged { handle, address, len });
        self.poison_freed(block)?;
        let free = self.vacate(block, 0)?;
        self.memory.write_u32(handle.address(), 0)?;
        Ok(free)
    }

    /// Purges from `purgePtr` on until some region can give a free block of `n`, and makes it.
    pub(super) fn purge_for(&mut self, n: u32) -> Step<Option<Block>> {
        let mut sweep = match resumed!(self, Frame::Sweep(sweep) => sweep) {
            Some(sweep) => Sweep {
                at: self.start_at_or_above(sweep.at)?,
                region: sweep.region.map(|at| self.start_at_or_above(at)).transpose()?,
                ..sweep
            },
            None => self.plan_sweep(n)?,
        };
        let mut warned = self.warned_handle();
        while let Some(block) = self.block_before_limit(sweep.at)? {
            match self.role(block)? {
                Role::Purgeable => {
                    let purged = self.purge(block, warned.take());
                    self.saving(purged, || Frame::Sweep(sweep))?;
                    if block.size >= n {
                        break;
                    }
                    sweep.total = sweep.total.saturating_add(block.size);
                }
                Role::Free => sweep.total = sweep.total.saturating_add(block.size),
                Role::Fixed if sweep.region.is_some() => break,
                Role::Fixed => sweep.total = 0,
                Role::Movable => {}
            }
            sweep.at = block.end();
            self.set_field(PURGE_PTR, sweep.at)?;
            if sweep.total >= n {
                break;
            }
        }
        match sweep.region {
            Some(region) => Ok(self.slide(n, region)?.0),
            None => Ok(None),
        }
    }

    fn plan_sweep(&mut self, n: u32) -> Result<Sweep> {
        let purge_ptr = self.field(PURGE_PTR)?;
        let mut plan = self.plan_from(purge_ptr, n)?;
        if plan.is_none() && purge_ptr != self.first() {
            self.set_field(PURGE_PTR, self.first())?;
            plan = self.plan_from(self.first(), n)?;
        }
        Ok(plan.unwrap_or(Sweep { region: None, at: self.first(), total: 0 }))
    }

    /// The lowest region that reaches `n` without purging anything below `purge_ptr`.
    fn plan_from(&self, purge_ptr: u32, n: u32) -> Result<Option<Sweep>> {
        let starting = |at| Sweep { region: Some(at), at, total: 0 };
        let (mut sweep, mut total) = (starting(self.first()), 0);
        for block in self.zone.bounds.walk(self.memory) {
            let block = block?;
            match self.role(block)? {
                Role::Fixed => (sweep, total) = (starting(block.end()), 0),
                Role::Purgeable if block.at < purge_ptr => {
                    sweep = Sweep { at: block.end(), total, ..sweep };
                }
                Role::Free | Role::Purgeable => total += block.size,
                Role::Movable => {}
            }
            if total >= n {
                return Ok(Some(sweep));
            }
        }
        Ok(None)
    }

    /// Purges every purgeable block, lowest first.
    pub(super) fn purge_all(&mut self) -> Step<()> {
        let at = resumed!(self, Frame::PurgeAll { at } => at).unwrap_or(0);
        let mut at = self.start_at_or_above(at)?;
        let mut warned = self.warned_handle();
        while let Some(mut block) = self.block_before_limit(at)? {
            if self.role(block)? == Role::Purgeable {
                let purged = self.purge(block, warned.take());
                block = self.saving(purged, || Frame::PurgeAll { at })?;
            }
            at = block.end();
        }
        self.set_rover(0);
        Ok(self.set_field(PURGE_PTR, self.limit())?)
    }
}
