//! PurgeFor: purging by address, from `purgePtr`.

use super::Rom;
use crate::error::Result;
use crate::heap::{Bus, Role, Step};
use crate::layout::zone_header::PURGE_PTR;
use crate::layout::{Block, Format, ZoneFlags};
use crate::policy::Placement;

/// What is left of the plan: the blocks that start from `at` up to `end`.
#[derive(Clone, Copy)]
struct Sweep {
    at: u32,
    end: u32,
}

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    /// Purges until some region can give a free block of `n`, and makes it.
    pub(super) fn purge_for(&mut self, n: u32) -> Step<Option<Block>> {
        let mut sweep = match self.heap.context.resumed::<Sweep>() {
            Some(sweep) => sweep,
            None => self.plan_sweep(n)?,
        };
        let start = sweep.at;
        let swept = self.sweep(&mut sweep, n);
        if sweep.at != start {
            self.heap.set_field(PURGE_PTR, sweep.at)?;
        }
        self.heap.context.saving(swept, sweep)?;
        Ok(self.gather(n)?)
    }

    /// Counts nothing, and stops early only after a block that alone holds `n`.
    fn sweep(&mut self, sweep: &mut Sweep, n: u32) -> Step<()> {
        if let Some(warned) = self.heap.warned_handle() {
            let purged = self.purge_warned(warned)?;
            if purged.is_some_and(|free| free.size >= n) {
                return Ok(());
            }
            let passed = purged.is_some_and(|free| free.at == sweep.at);
            sweep.at = self.heap.start_at_or_above(sweep.at + u32::from(passed))?;
        }
        while sweep.at < sweep.end
            && let Some(block) = self.heap.block_before_limit(sweep.at)?
        {
            if self.heap.role(block)? == Role::Purgeable && self.heap.purge(block, None)?.size >= n
            {
                break;
            }
            sweep.at = block.end();
        }
        Ok(())
    }

    fn plan_sweep(&mut self, n: u32) -> Result<Sweep> {
        let (purge_ptr, first) = (self.heap.field(PURGE_PTR)?, self.heap.first());
        let plans = !self.flags().contains(ZoneFlags::PURGE_ALL);
        let mut plan = if plans { self.plan_from(purge_ptr, n)? } else { None };
        if plan.is_none() && purge_ptr != first {
            self.heap.set_field(PURGE_PTR, first)?;
            plan = if plans { self.plan_from(first, n)? } else { None };
        }
        Ok(plan.unwrap_or(Sweep { at: first, end: self.heap.limit() }))
    }

    /// The lowest region that reaches `n` without purging anything below `purge_ptr`.
    fn plan_from(&self, purge_ptr: u32, n: u32) -> Result<Option<Sweep>> {
        let (mut at, mut end, mut total) = (self.heap.first(), self.heap.first(), 0);
        while let Some(block) = self.heap.block_before_limit(end)? {
            end = block.end();
            match self.heap.role(block)? {
                Role::Fixed => (at, total) = (end, 0),
                Role::Purgeable if block.at < purge_ptr => at = end,
                Role::Free | Role::Purgeable => total += block.size,
                Role::Movable => {}
            }
            if total >= n {
                return Ok(Some(Sweep { at, end }));
            }
        }
        Ok(None)
    }
}
