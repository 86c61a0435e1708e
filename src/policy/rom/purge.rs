//! PurgeFor: purging by address, from `purgePtr`.

use super::Rom;
use crate::error::Result;
use crate::heap::Bus;
use crate::heap::{Role, Step};
use crate::layout::zone_header::PURGE_PTR;
use crate::layout::{Block, Format};

/// A pass that purges until a region has room.
#[derive(Clone, Copy)]
struct Sweep {
    /// The start of the region that will have room, if any will.
    region: Option<u32>,
    at: u32,
    /// Free bytes in the region below `at`.
    total: u32,
}

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    /// Purges until some region can give a free block of `n`, and makes it.
    pub(super) fn purge_for(&mut self, n: u32) -> Step<Option<Block>> {
        let mut sweep = match self.heap.context.resumed::<Sweep>() {
            Some(sweep) => Sweep {
                at: self.heap.start_at_or_above(sweep.at)?,
                region: sweep.region.map(|at| self.heap.start_at_or_above(at)).transpose()?,
                ..sweep
            },
            None => self.plan_sweep(n)?,
        };
        let start = sweep.at;
        let swept = self.sweep(&mut sweep, n);
        if sweep.at != start {
            self.heap.set_field(PURGE_PTR, sweep.at)?;
        }
        self.heap.context.saving(swept, sweep)?;
        match sweep.region {
            Some(region) => Ok(self.slide(n, region)?.0),
            None => Ok(None),
        }
    }

    fn sweep(&mut self, sweep: &mut Sweep, n: u32) -> Step<()> {
        let mut warned = self.heap.warned_handle();
        while let Some(block) = self.heap.block_before_limit(sweep.at)? {
            match self.heap.role(block)? {
                Role::Purgeable if self.heap.purge(block, warned.take())?.size >= n => break,
                Role::Purgeable | Role::Free => {
                    sweep.total = sweep.total.saturating_add(block.size)
                }
                Role::Fixed if sweep.region.is_some() => break,
                Role::Fixed => sweep.total = 0,
                Role::Movable => {}
            }
            sweep.at = block.end();
            if sweep.total >= n {
                break;
            }
        }
        Ok(())
    }

    fn plan_sweep(&mut self, n: u32) -> Result<Sweep> {
        let (purge_ptr, first) = (self.heap.field(PURGE_PTR)?, self.heap.first());
        let mut plan = self.plan_from(purge_ptr, n)?;
        if plan.is_none() && purge_ptr != first {
            self.heap.set_field(PURGE_PTR, first)?;
            plan = self.plan_from(first, n)?;
        }
        Ok(plan.unwrap_or(Sweep { region: None, at: first, total: 0 }))
    }

    /// The lowest region that reaches `n` without purging anything below `purge_ptr`.
    fn plan_from(&self, purge_ptr: u32, n: u32) -> Result<Option<Sweep>> {
        let mut at = self.heap.first();
        let (mut region, mut sweep_start, mut total_below, mut total) = (at, at, 0, 0);
        while let Some(block) = self.heap.block_before_limit(at)? {
            at = block.end();
            match self.heap.role(block)? {
                Role::Fixed => (region, sweep_start, total_below, total) = (at, at, 0, 0),
                Role::Purgeable if block.at < purge_ptr => (sweep_start, total_below) = (at, total),
                Role::Free | Role::Purgeable => total += block.size,
                Role::Movable => {}
            }
            if total >= n {
                return Ok(Some(Sweep {
                    region: Some(region),
                    at: sweep_start,
                    total: total_below,
                }));
            }
        }
        Ok(None)
    }
}
