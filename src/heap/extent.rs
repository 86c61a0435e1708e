//! Laying out a zone, and moving its trailer up.

use super::Bus;
use super::Heap;
use crate::error::{Error, Result};
use crate::layout::zone_header::{self, InitParams};
use crate::layout::{Block, BlockKind, Bounds, Format, Geometry, Globals, Mode, globals};
use crate::memory::{Memory, Ptr};
use crate::rom_family::RomFamily;

/// A zone grows on demand by multiples of this.
const GROWTH_STEP: u32 = 1024;
/// How much more than `MinStack` growth on demand leaves under the stack pointer.
const STACK_MARGIN: u32 = 64;

/// What limits a zone's growth.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Growth {
    Never,
    /// `bkLim` may rise to this address.
    UpTo(u32),
    /// The zone that `ApplZone` names grows to `ApplLimit`, and ends `cushion` below the stack.
    Application {
        globals: Globals,
        cushion: u32,
    },
}

/// A zone that has been measured, and can be written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NewZone {
    pub bounds: Bounds,
    params: InitParams,
    geometry: Geometry,
}

impl NewZone {
    /// Refuses bounds that cannot hold a zone.
    pub fn plan<M: Memory + ?Sized>(
        memory: &mut M,
        params: InitParams,
        geometry: Geometry,
        machine: Mode,
    ) -> Result<Self> {
        let params =
            InitParams { more_masters: zone_header::master_count(params.more_masters), ..params };
        let (mode, start) = (geometry.mode, params.start);
        let limit = geometry.whole_limit(params.limit.saturating_sub(mode.min_block()));
        let least = zone_header::SIZE + geometry.physical(4 * u32::from(params.more_masters));
        let refusal = Error::BadZoneBounds(Ptr::new(start));
        if !start.is_multiple_of(2)
            || params.limit > mode.address_limit().min(machine.address_limit())
            || limit.checked_sub(start).is_none_or(|size| size < least)
        {
            return Err(refusal);
        }
        let bounds = Bounds::new(start, limit, mode, machine);
        let end = params.limit & !1;
        memory.grow_to(end);
        memory.read_u8(start).and(memory.read_u8(end - 1)).map_err(|_| refusal)?;
        Ok(Self { bounds, params, geometry })
    }

    /// Writes the header, one block of master pointers, one free block and the trailer.
    pub fn write(self, memory: &mut dyn Memory, rom: RomFamily, flags: u16) -> Result<()> {
        let Self { bounds, params, geometry } = self;
        let (start, first, mode) = (bounds.start, bounds.first(), bounds.mode);
        let len = 4 * u32::from(params.more_masters);
        // Padding the master pointers puts the blocks above them on the grid.
        let (room, pad) = (bounds.limit - first, start.wrapping_neg() % geometry.grid);
        let least = geometry.physical(len);
        let leaves_a_block = |&size: &u32| room >= size + mode.min_block();
        let size = [least + pad, least].into_iter().find(leaves_a_block).unwrap_or(room);
        let masters = Block::new(first, size, BlockKind::Nonrelocatable, start);

        Block::free(bounds.limit, mode.min_block()).write(memory, mode)?;
        if size < room {
            Block::free(masters.end(), room - size).write(memory, mode)?;
        }
        masters.with_logical_size(mode, len).write(memory, mode)?;
        let mut h_fst_free = 0;
        for slot in (masters.data(mode)..).step_by(4).take(params.more_masters.into()) {
            memory.write_u32(slot, h_fst_free)?;
            h_fst_free = slot;
        }
        let alloc_ptr = if pad > 0 && size < room { masters.end() } else { first };
        memory.fill_bytes(start, zone_header::SIZE, 0)?;
        let fields =
            zone_header::Fields { bk_lim: 0, h_fst_free, zcb_free: room - size, alloc_ptr };
        fields.write(memory, start)?;
        memory.write_u32(start + zone_header::BK_LIM, bounds.limit)?;
        memory.write_u32(start + zone_header::PURGE_PTR, first)?;
        memory.write_u32(start + zone_header::GZ_PROC, params.grow_zone)?;
        memory.write_u16(start + zone_header::MORE_MAST, params.more_masters)?;
        memory.write_u16(start + zone_header::FLAGS, flags)?;
        // A IIfx's ROM hangs in a 32-bit zone without this.
        if rom.has_32_bit_mode() {
            memory.write_u16(start + zone_header::FORMAT_WORD, zone_header::format_word(mode))?;
        }
        Ok(memory.write_u8(start + zone_header::HEAP_TYPE, zone_header::heap_type(mode))?)
    }
}

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    /// The highest `bkLim` that the zone's owner allows, if it may grow at all.
    fn owners_limit(&self) -> Option<u32> {
        match self.context.growth {
            Growth::Never => None,
            Growth::UpTo(limit) => Some(limit),
            Growth::Application { globals, .. } => {
                let global = |global| globals.get(self.memory, global).ok();
                (global(globals::APPL_ZONE)? == self.bounds().start)
                    .then(|| global(globals::APPL_LIMIT))?
            }
        }
    }

    pub fn may_grow(&self) -> bool {
        self.owners_limit().is_some()
    }

    /// The highest `bkLim` that keeps clear of the stack, and on demand of `MinStack` too.
    fn stack_limit(&mut self, on_demand: bool) -> Result<u32> {
        let Growth::Application { globals, cushion } = self.context.growth else {
            return Ok(u32::MAX);
        };
        let stack_pointer = self.context.live_stack_pointer(self.memory, globals);
        // A thread may keep its stack in a block, where growth cannot reach it.
        if stack_pointer <= self.bounds().start
            || (self.bounds().holds(stack_pointer) && !self.block_holding(stack_pointer)?.is_free())
        {
            return Ok(u32::MAX);
        }
        let least = globals.get(self.memory, globals::MIN_STACK).ok().filter(|_| on_demand);
        let clearance = cushion.max(least.unwrap_or(0).saturating_add(STACK_MARGIN));
        Ok(stack_pointer.saturating_sub(clearance).saturating_sub(self.min_block()))
    }

    /// The highest `bkLim` that growth on demand may reach; 0 if the zone may not grow.
    fn growth_limit(&mut self) -> Result<u32> {
        let Some(limit) = self.owners_limit() else { return Ok(0) };
        Ok(self.geometry().growth_limit(limit.min(self.stack_limit(true)?)))
    }

    /// What `MaxMem` gives as the room to grow from `end`: negative if the owner's limit is below that.
    pub fn room_to_grow(&mut self, end: u32) -> Result<u32> {
        let Some(limit) = self.owners_limit().map(|limit| self.geometry().growth_limit(limit))
        else {
            return Ok(0);
        };
        Ok(if limit < end {
            limit.wrapping_sub(end)
        } else {
            self.growth_limit()?.saturating_sub(end)
        })
    }

    /// Grows the zone for a block of `n`, as far as it may. Gives the new free block, if it grew.
    pub fn extend_for(&mut self, n: u32) -> Result<Option<Block>> {
        let wanted = (n / GROWTH_STEP + 1).saturating_mul(GROWTH_STEP);
        let limit = self.limit().saturating_add(wanted).min(self.growth_limit()?);
        self.extend_to(limit)
    }

    /// Grows the zone as far as it ever may.
    pub fn extend_fully(&mut self) -> Result<Option<Block>> {
        let limit = self.owners_limit().unwrap_or(0).min(self.stack_limit(false)?);
        self.extend_to(self.geometry().maximal_limit(limit))
    }

    /// Moves the trailer up to `limit`, leaving a free block that is not merged. `None` if that
    /// would be too small for a block, or there is no memory for the new trailer.
    pub fn extend_to(&mut self, limit: u32) -> Result<Option<Block>> {
        let (old, bytes) = (self.bounds(), limit.saturating_sub(self.limit()));
        let highest = self.mode().address_limit().min(self.state.machine().address_limit());
        if bytes < self.min_block() || limit > highest - self.min_block() {
            return Ok(None);
        }
        let new = old.with_limit(limit);
        self.memory.grow_to(new.end());
        let trailer = Block::free(limit, self.min_block());
        let written = self
            .memory
            .read_u8(new.end() - 1)
            .and_then(|_| trailer.write(self.memory, self.mode()));
        if written.is_err() || new.check_trailer(self.memory).is_err() {
            return Ok(None);
        }
        self.set_field(zone_header::BK_LIM, limit)?;
        self.state.header.bk_lim = limit;
        self.state.set_bounds(new);
        self.state.index.add_start(old.limit);
        self.note_gap(old.limit);
        let free = self.vacate(Block::free(old.limit, bytes), 0)?;
        if let Growth::Application { globals, .. } = self.context.growth
            && self.may_grow()
        {
            globals.set(self.memory, globals::HEAP_END, limit)?;
        }
        Ok(Some(free))
    }
}
