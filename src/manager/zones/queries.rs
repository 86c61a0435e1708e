//! Questions that change nothing: not RAM, not `MemErr`, not the order of purging.

use super::handles::Referent;
use crate::heap::BlockInfo;
use crate::layout::{Block, Bounds};
use crate::manager::{Argument, Call, MemoryManager};
use crate::memory::{Handle, Memory, Ptr, ReadOnly};

/// A place in one of the manager's zones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The innermost zone there.
    pub zone: Ptr,
    /// The block, with its handle and size. `None` for an empty handle, and for an address in the
    /// zone's header or trailer, or beyond damage.
    pub block: Option<BlockInfo>,
}

impl Place {
    fn new(memory: &dyn Memory, zone: Bounds, block: Option<Block>) -> Self {
        Self {
            zone: Ptr::new(zone.start),
            block: block.map(|block| BlockInfo::new(memory, zone, block)),
        }
    }
}

impl MemoryManager {
    /// The zone and the block that any address is in; `None` if it is not ours.
    ///
    /// ```
    /// use maczone::{MacBuilder, Options};
    ///
    /// let mut ram = vec![0; 1 << 20];
    /// let mut mac = MacBuilder::new(1 << 20).build(&mut ram, Options::new())?;
    /// let handle = mac.new_handle(&mut ram, 40)?;
    /// let data = mac.master_pointer(&ram, handle)?;
    /// let block = mac.find_address(&ram, data).and_then(|place| place.block).unwrap();
    /// assert_eq!((block.handle, block.logical_size), (Some(handle), 40));
    /// # Ok::<(), maczone::Error>(())
    /// ```
    pub fn find_address<M: Memory + ?Sized>(&self, memory: &M, address: Ptr) -> Option<Place> {
        self.place_of_address(&ReadOnly(memory), self.strip(address.address()))
    }

    fn place_of_address(&self, memory: &dyn Memory, address: u32) -> Option<Place> {
        let zones = &mut *self.zones.borrow_mut();
        let (key, block) = zones.resolve(memory, address)?;
        Some(Place::new(memory, zones.bounds(key), block.ok().flatten()))
    }

    /// The zone and the block of a handle of ours that is in use; `None` for a fake or disposed one.
    #[doc(alias = "IsHandleValid", alias = "InlineGetHandleSize")]
    pub fn find_handle<M: Memory + ?Sized>(&self, memory: &M, handle: Handle) -> Option<Place> {
        self.place_of_handle(&ReadOnly(memory), self.strip(handle.address()))
    }

    fn place_of_handle(&self, memory: &dyn Memory, handle: u32) -> Option<Place> {
        let zones = &mut *self.zones.borrow_mut();
        let Referent::Master(key) = zones.referent(memory, handle).ok()? else { return None };
        let zone = zones.allocator(key);
        let Some(header) = zone.header(memory, handle).ok()? else {
            let holder = zone.block_at(memory, handle).ok()??;
            let zone = zone.heap.bounds();
            return self
                .holds_masters(memory, zone, holder)
                .then(|| Place::new(memory, zone, None));
        };
        let mut place = Place::new(memory, zone.heap.bounds(), Some(header.live.block));
        // A header in ROM need not name its handle.
        if let Some(block) = &mut place.block {
            (block.handle, block.state) = (Some(Handle::new(handle)), header.live.state);
        }
        Some(place)
    }

    /// The zone and the block of a pointer of ours that is in use.
    #[doc(alias = "IsPointerValid")]
    pub fn find_ptr<M: Memory + ?Sized>(&self, memory: &M, ptr: Ptr) -> Option<Place> {
        self.place_of_ptr(&ReadOnly(memory), self.strip(ptr.address()))
    }

    fn place_of_ptr(&self, memory: &dyn Memory, data: u32) -> Option<Place> {
        let (zone, block) = self.zones.borrow_mut().pointer(memory, data).ok()?;
        Some(Place::new(memory, zone, Some(block)))
    }

    /// Whether a nonrelocatable block could be one of master pointers. One that has room for only
    /// one is a host's handle, unless that is all the zone makes at a time.
    fn holds_masters(&self, memory: &dyn Memory, zone: Bounds, block: Block) -> bool {
        block.logical_size(zone.mode) > 4
            || memory.read_u16(zone.start + crate::layout::zone_header::MORE_MAST) == Ok(1)
    }

    /// Whether a trap for `call` is declined, because it is on something that the manager did not make.
    pub(crate) fn declines(&self, memory: &dyn Memory, call: Call) -> bool {
        if !self.options.declines_foreign {
            return false;
        }
        let is_our_handle = |handle: u32| {
            handle == 0 || self.place_of_handle(memory, handle).is_some() || {
                // One that was disposed of is still ours, to refuse.
                let zones = &mut *self.zones.borrow_mut();
                let zone = zones.resolve(memory, handle).map(|(key, _)| zones.bounds(key));
                zone.is_some_and(|zone| zone.follow_free_masters(memory, handle) == Ok(handle))
            }
        };
        let is_our_ptr = |ptr: Ptr| match call {
            _ if self.strip(ptr.address()) == 0 => true,
            Call::RecoverHandle(_)
                if self.recover(memory, crate::manager::ZoneChoice::Current, ptr).is_ok() =>
            {
                true
            }
            Call::RecoverHandle(_)
                if self.place_of_ptr(memory, self.strip(ptr.address())).is_some() =>
            {
                false
            }
            _ => self.place_of_address(memory, self.strip(ptr.address())).is_some(),
        };
        !call.signature().arguments().all(|argument| match argument {
            Argument::Handle(handle) => is_our_handle(self.strip(handle.address())),
            Argument::Block(ptr) => is_our_ptr(ptr),
            Argument::Long(_) => true,
        })
    }
}
