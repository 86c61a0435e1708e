//! The calls that make, choose and grow zones.

use super::jobs::Job;
use super::{MemoryManager, Which};
use crate::error::{Error, Result};
use crate::layout::zone_header::InitParams;
use crate::layout::{Bounds, globals};
use crate::memory::{Memory, Ptr};
use crate::zone::ZoneState;

/// The size that an application zone starts at.
pub(super) const NEW_APPLICATION_ZONE: u32 = 6144;
const APPLICATION_MASTERS: u16 = 64;

/// Defines methods that only read a global. They leave `MemErr` alone.
macro_rules! globals {
    ($($name:ident $alias:literal $global:ident $doc:literal;)*) => {$(
        #[doc = $doc]
        #[doc(alias = $alias)]
        pub fn $name<M: Memory + ?Sized>(&self, memory: &M) -> Result<Ptr> {
            self.global(memory, globals::$global).map(Ptr::new)
        }
    )*};
}

impl MemoryManager {
    globals! {
        system_zone "SystemZone" SYS_ZONE "The system zone.";
        application_zone "ApplicationZone" APPL_ZONE "The application zone.";
        get_appl_limit "GetApplLimit" APPL_LIMIT "How high the application zone's trailer may go.";
        top_mem "TopMem" MEM_TOP "The end of RAM.";
    }

    /// Lays out a zone from `start` up to `limit`, and makes it the current zone.
    #[doc(alias = "InitZone")]
    pub fn init_zone<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        start: Ptr,
        limit: Ptr,
        more_masters: u16,
        grow_zone: Ptr,
    ) -> Result<()> {
        let (start, limit, grow_zone) = (start.address(), limit.address(), grow_zone.address());
        let params = InitParams { start, limit, more_masters, grow_zone };
        self.call(memory, |this, memory| this.write_zone(memory, params).map(drop))
    }

    pub(crate) fn init_zone_from<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        block: u32,
    ) -> Result<()> {
        self.call(memory, |this, memory| {
            let params = InitParams::read(memory, this.strip(block))?;
            this.write_zone(memory, params).map(drop)
        })
    }

    fn write_zone<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        params: InitParams,
    ) -> Result<Bounds> {
        // A limit of exactly 16 MB has no other spelling in 24 bits.
        let limit = self.strip(params.limit.wrapping_sub(1)).wrapping_add(1);
        let params = InitParams { start: self.strip(params.start), limit, ..params };
        if params.start < globals::LOWEST_ZONE {
            return Err(Error::BadZoneBounds(Ptr::new(params.start)));
        }
        let state = ZoneState::init(memory, params, self.options)?;
        let bounds = state.bounds();
        self.zones.replace(memory, state);
        memory.write_u32(globals::THE_ZONE, bounds.start)?;
        Ok(bounds)
    }

    /// Replaces the application zone with a new, empty one in the same place, and makes it current.
    #[doc(alias = "InitApplZone")]
    pub fn init_appl_zone<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<()> {
        self.call(memory, |this, memory| {
            let start = this.global(memory, globals::APPL_ZONE)?;
            this.write_application_zone(memory, start)
        })
    }

    /// Starts a new application zone at `start`. An address below the end of the system zone is
    /// ignored, and the zone stays where it is.
    #[doc(alias = "SetApplBase")]
    pub fn set_appl_base<M: Memory + ?Sized>(&mut self, memory: &mut M, start: Ptr) -> Result<()> {
        self.call(memory, |this, memory| {
            let system = Bounds::read(memory, this.mode(), this.global(memory, globals::SYS_ZONE)?);
            let start = match this.strip(start.address()) {
                start if system.is_ok_and(|system| start < system.end()) => {
                    this.global(memory, globals::APPL_ZONE)?
                }
                start => start,
            };
            this.write_application_zone(memory, start)
        })
    }

    fn write_application_zone<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        start: u32,
    ) -> Result<()> {
        let (stack, limit) =
            (self.live_stack_pointer(memory), start.saturating_add(NEW_APPLICATION_ZONE));
        if stack > start && limit.saturating_add(self.options.stack_cushion) > stack {
            return Err(Error::MemFull(NEW_APPLICATION_ZONE));
        }
        let appl_limit = stack.saturating_sub(memory.read_u32(globals::DEFLT_STACK)?);
        let params = InitParams { start, limit, more_masters: APPLICATION_MASTERS, grow_zone: 0 };
        let bounds = self.write_zone(memory, params)?;
        memory.write_u32(globals::APPL_ZONE, bounds.start)?;
        memory.write_u32(globals::HEAP_END, bounds.limit)?;
        Ok(memory.write_u32(globals::APPL_LIMIT, appl_limit)?)
    }

    /// Sets how far the application zone may grow, leaving at least `DefltStack` bytes under
    /// `CurStackBase`. It never shrinks the zone.
    #[doc(alias = "SetApplLimit")]
    pub fn set_appl_limit<M: Memory + ?Sized>(&mut self, memory: &mut M, limit: Ptr) -> Result<()> {
        self.call(memory, |this, memory| {
            let highest = match this.global(memory, globals::CUR_STACK_BASE)? {
                0 => u32::MAX,
                base => base.saturating_sub(memory.read_u32(globals::DEFLT_STACK)?),
            };
            Ok(memory.write_u32(globals::APPL_LIMIT, this.strip(limit.address()).min(highest))?)
        })
    }

    /// Grows the application zone to its limit.
    #[doc(alias = "MaxApplZone")]
    pub fn max_appl_zone<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<()> {
        self.call(memory, |this, memory| {
            let key = this.zones.zone_at(memory, this.global(memory, globals::APPL_ZONE)?)?;
            this.prepared(memory, key).with_heap(memory, |heap| {
                let bytes = heap.room_to_grow()?;
                heap.extend(bytes).map(drop)
            })
        })
    }

    /// Adds a block of master pointers to the current zone.
    #[doc(alias = "MoreMasters")]
    pub fn more_masters<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<()> {
        self.run(memory, Job::MoreMasters { zone: Which::Current }).map(drop)
    }

    /// The current zone.
    #[doc(alias = "GetZone")]
    pub fn get_zone<M: Memory + ?Sized>(&mut self, memory: &mut M) -> Result<Ptr> {
        self.call(memory, |this, memory| this.current_zone(memory))
    }

    pub(super) fn current_zone<M: Memory + ?Sized>(&self, memory: &M) -> Result<Ptr> {
        self.global(memory, globals::THE_ZONE).map(Ptr::new)
    }

    /// Makes `zone` the current zone. It is checked when a call first uses it.
    #[doc(alias = "SetZone")]
    pub fn set_zone<M: Memory + ?Sized>(&mut self, memory: &mut M, zone: Ptr) -> Result<()> {
        self.call(memory, |this, memory| {
            Ok(memory.write_u32(globals::THE_ZONE, this.strip(zone.address()))?)
        })
    }
}
