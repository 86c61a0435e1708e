//! The calls that measure or make free space.

use super::jobs::Job;
use super::{MemoryManager, Which};
use crate::error::Result;
use crate::layout::{globals, zone_header};
use crate::memory::{Memory, Ptr};
use crate::zone::{Heap, MaxMem, PurgeSpace, check_size};

/// Defines a method on the current zone and its twin on the system zone.
macro_rules! in_both_zones {
    ($($name:ident $alias:literal $sys:ident $sys_alias:literal = $inner:ident($($size:ident)?)
       -> $out:ty, $doc:literal;)*) => {$(
        #[doc = $doc]
        #[doc(alias = $alias)]
        pub fn $name<M: Memory + ?Sized>(&mut self, memory: &mut M $(, $size: u32)?) -> Result<$out> {
            self.$inner(memory, Which::Current $(, $size)?)
        }

        #[doc = concat!("[`", stringify!($name), "`](Self::", stringify!($name), ") for the system zone.")]
        #[doc(alias = $sys_alias)]
        pub fn $sys<M: Memory + ?Sized>(&mut self, memory: &mut M $(, $size: u32)?) -> Result<$out> {
            self.$inner(memory, Which::System $(, $size)?)
        }
    )*};
}

impl MemoryManager {
    in_both_zones! {
        free_mem "FreeMem" free_mem_sys "FreeMemSys" = free_mem_in() -> u32,
            "The current zone's free bytes, block headers included.";
        max_mem "MaxMem" max_mem_sys "MaxMemSys" = max_mem_in() -> MaxMem,
            "Purges everything purgeable, and says what could then be allocated.";
        max_block "MaxBlock" max_block_sys "MaxBlockSys" = max_block_in() -> u32,
            "The largest block that compaction alone would make room for.";
        purge_space "PurgeSpace" purge_space_sys "PurgeSpaceSys" = purge_space_in() -> PurgeSpace,
            "What purging and compaction would make free.";
        compact_mem "CompactMem" compact_mem_sys "CompactMemSys" = compact_mem_in(size) -> u32,
            "Compacts until a block of `size` would fit, or to the end. Returns the size that would.";
        purge_mem "PurgeMem" purge_mem_sys "PurgeMemSys" = purge_mem_in(size) -> (),
            "Purges until a block of `size` would fit.";
        reserve_mem "ReserveMem" reserve_mem_sys "ReserveMemSys" = reserve_mem_in(size) -> (),
            "Makes room for a block of `size` as low in the current zone as it can.";
    }

    /// The bytes between the application zone's end and the stack pointer.
    #[doc(alias = "StackSpace")]
    pub fn stack_space<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<u32> {
        self.call(memory, |this, memory| {
            let heap_end = this.global(memory, globals::HEAP_END)?;
            Ok(this.live_stack_pointer(memory).saturating_sub(heap_end))
        })
    }

    /// Whether a stack at `stack_pointer` has run into the application zone: what a Mac checks at
    /// each vertical retrace, and reports as system error 28.
    pub fn stack_is_in_heap<M: Memory + ?Sized>(
        &self,
        memory: &M,
        stack_pointer: Ptr,
    ) -> Result<bool> {
        let zone = self.global(memory, globals::APPL_ZONE)?;
        let end = self.global(memory, globals::HEAP_END)?.saturating_add(self.mode().min_block());
        Ok((zone..end).contains(&self.strip(stack_pointer.address())))
    }

    pub(crate) fn free_mem_in<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        zone: Which,
    ) -> Result<u32> {
        self.call(memory, |this, memory| {
            let key = this.zone_key(memory, zone)?;
            Ok(memory.read_u32(this.zones.bounds(memory, key)?.start + zone_header::ZCB_FREE)?)
        })
    }

    fn max_mem_in<M: Memory + ?Sized>(&mut self, memory: &mut M, zone: Which) -> Result<MaxMem> {
        let largest = self.run(memory, Job::MaxMem { zone })?;
        Ok(MaxMem { largest, grow: self.room_to_grow(memory) })
    }

    /// What `MaxMem` gives in A0. As in the ROM it depends on `TheZone`, even with SYS.
    pub(crate) fn room_to_grow<M: Memory + ?Sized>(&self, memory: &M) -> u32 {
        let global = |address| self.global(memory, address).unwrap_or(0);
        if global(globals::THE_ZONE) == global(globals::APPL_ZONE) {
            global(globals::APPL_LIMIT).saturating_sub(global(globals::HEAP_END))
        } else {
            0
        }
    }

    pub(crate) fn max_block_in<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        zone: Which,
    ) -> Result<u32> {
        self.call_on_zone(memory, zone, |heap| heap.max_block())
    }

    pub(crate) fn purge_space_in<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        zone: Which,
    ) -> Result<PurgeSpace> {
        self.call_on_zone(memory, zone, |heap| heap.purge_space())
    }

    pub(crate) fn compact_mem_in<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        zone: Which,
        size: u32,
    ) -> Result<u32> {
        self.call(memory, |this, memory| {
            let (size, key) = (check_size(size)?, this.zone_key(memory, zone)?);
            this.scramble_if_debugging(memory, key)?;
            this.prepared(memory, key).with_heap(memory, |heap| heap.compact_mem(size))
        })
    }

    fn call_on_zone<M: Memory + ?Sized, T>(
        &mut self,
        memory: &mut M,
        zone: Which,
        work: impl FnOnce(&mut Heap<'_, M>) -> Result<T>,
    ) -> Result<T> {
        self.call(memory, |this, memory| {
            let key = this.zone_key(memory, zone)?;
            this.zones.state(key).with_heap(memory, work)
        })
    }

    fn purge_mem_in<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        zone: Which,
        size: u32,
    ) -> Result<()> {
        self.run(memory, Job::PurgeMem { zone, size }).map(drop)
    }

    fn reserve_mem_in<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        zone: Which,
        size: u32,
    ) -> Result<()> {
        self.run(memory, Job::ReserveMem { zone, size }).map(drop)
    }
}
