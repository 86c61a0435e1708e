//! Laying out a zone, and moving its trailer up.

use super::heap::{Growth, Heap, ZoneState, physical_size};
use super::index::{Tree, VISIT};
use super::ops::Op;
use super::suspend::Stop;
use crate::error::{Error, Result};
use crate::layout::zone_header::{self, InitParams};
use crate::layout::{Block, Bounds, globals};
use crate::memory::{Memory, Ptr};
use crate::options::Options;

/// A zone grows on demand by multiples of this.
const GROWTH_STEP: u32 = 1024;

impl ZoneState {
    /// Writes a new zone: header, one block of master pointers, one free block and the trailer.
    pub fn init<M: Memory + ?Sized>(
        memory: &mut M,
        params: InitParams,
        options: Options,
    ) -> Result<Self> {
        let mode = options.mode;
        let InitParams { start, more_masters, .. } = params;
        let end = params.limit & !1;
        let masters = physical_size(options, 4 * u32::from(more_masters.max(1)));
        let least = zone_header::SIZE + masters + mode.min_block();
        let refusal = Error::BadZoneBounds(Ptr::new(start));
        if !start.is_multiple_of(2)
            || more_masters.cast_signed() < 0
            || end > mode.address_limit()
            || end.checked_sub(start).is_none_or(|size| size < least)
        {
            return Err(refusal);
        }
        memory.grow_to(end);
        memory.read_u8(start).and(memory.read_u8(end - 1)).map_err(|_| refusal)?;

        let bounds = Bounds { start, limit: end - mode.min_block(), mode };
        let free = Block::free(bounds.first(), bounds.limit - bounds.first());
        Block::free(bounds.limit, mode.min_block()).write(memory, mode)?;
        memory.fill_bytes(start, zone_header::SIZE, 0)?;
        memory.write_u32(start + zone_header::BK_LIM, bounds.limit)?;
        memory.write_u32(start + zone_header::PURGE_PTR, free.at)?;
        memory.write_u32(start + zone_header::ZCB_FREE, free.size)?;
        memory.write_u16(start + zone_header::MORE_MAST, more_masters)?;
        memory.write_u8(start + zone_header::HEAP_TYPE, zone_header::heap_type(mode))?;
        free.write(memory, mode)?;

        let mut zone = Self::new(bounds, options, Growth::Never);
        match zone.start(memory, Op::MoreMasters) {
            Ok(_) => {}
            Err(Stop::Failed(error)) => return Err(error),
            // Only memory that does not keep what is written could name a callback here.
            Err(Stop::Callback) => return Err(refusal),
        }
        memory.write_u32(start + zone_header::GZ_PROC, params.grow_zone)?;
        Ok(zone)
    }
}

impl<M: Memory + ?Sized> Heap<'_, M> {
    /// The highest `bkLim` that the zone's owner allows, if it may grow at all.
    pub(crate) fn growth_limit(&self) -> Option<u32> {
        let global = |address| self.memory.read_u32(address).ok().map(|v| self.mode().strip(v));
        match self.zone.growth {
            Growth::Never => None,
            Growth::UpTo(limit) => Some(limit),
            Growth::Application { .. } => (global(globals::APPL_ZONE)? == self.zone.bounds.start)
                .then(|| global(globals::APPL_LIMIT))?,
        }
    }

    /// How many bytes the zone may gain.
    pub(crate) fn room_to_grow(&mut self) -> Result<u32> {
        let mut limit = self.growth_limit().unwrap_or(0);
        if let Growth::Application { stack_pointer } = self.zone.growth
            && stack_pointer > self.zone.bounds.start
            && !self.is_private_stack(stack_pointer)?
        {
            let clearance = self.zone.options.stack_cushion.saturating_add(self.min_block());
            limit = limit.min(stack_pointer.saturating_sub(clearance));
        }
        Ok(limit.saturating_sub(self.limit()) & !1)
    }

    /// A thread may keep its stack in a block, where growth cannot reach it.
    fn is_private_stack(&mut self, stack_pointer: u32) -> Result<bool> {
        Ok(self.zone.bounds.holds(stack_pointer) && !self.block_holding(stack_pointer)?.is_free())
    }

    /// Grows the zone for a block of `n`, as far as it may. True if it grew.
    pub(super) fn extend_for(&mut self, n: u32) -> Result<bool> {
        if self.growth_limit().is_none() {
            return Ok(false);
        }
        let wanted = (n / GROWTH_STEP + 1).saturating_mul(GROWTH_STEP);
        let bytes = wanted.min(self.room_to_grow()?);
        self.extend(bytes)
    }

    /// Turns the trailer into a free block of `bytes`. False if that is too small for a block, or
    /// there is no memory for the new trailer.
    pub(crate) fn extend(&mut self, bytes: u32) -> Result<bool> {
        let (old, mode) = (self.zone.bounds, self.mode());
        if bytes < mode.min_block() || bytes > mode.address_limit() - old.end() {
            return Ok(false);
        }
        let new = Bounds { limit: old.limit + bytes, ..old };
        let below = self.block_below(old.limit)?;
        self.memory.grow_to(new.end());
        let trailer = Block::free(new.limit, mode.min_block());
        let written =
            self.memory.read_u8(new.end() - 1).and_then(|_| trailer.write(self.memory, mode));
        if written.is_err() || new.check_trailer(self.memory).is_err() {
            return Ok(false);
        }
        self.set_field(zone_header::BK_LIM, new.limit)?;
        self.zone.bounds = new;
        self.zone.header.bk_lim = new.limit;
        if self.zone.options.indexed {
            self.zone.index.cover(new);
        }
        self.zone.index.add_start(old.limit);
        self.zone.index.raise(Tree::Gaps, old.limit, VISIT);
        self.vacate_above(below, Block::free(old.limit, bytes), 0)?;
        if let Growth::Application { .. } = self.zone.growth {
            self.memory.write_u32(globals::HEAP_END, new.limit)?;
        }
        Ok(true)
    }
}
