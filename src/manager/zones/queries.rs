//! Questions that change nothing: not RAM, not `MemErr`, not the order of purging.

use super::handles::Referent;
use crate::heap::BlockInfo;
use crate::layout::{Block, BlockKind, Bounds};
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

/// # Questions that change nothing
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
            return zone
                .heap
                .holds_masters(memory, holder, handle)
                .then(|| Place::new(memory, zone.heap.bounds(), None));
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

    /// Whether `handle` is in a block of master pointers, and holds nil or leads to another such.
    fn is_free_master(&self, memory: &dyn Memory, handle: u32) -> bool {
        let is_slot = |slot: u32| {
            let zones = &mut *self.zones.borrow_mut();
            let Some((key, Ok(Some(holder)))) = zones.resolve(memory, slot) else { return false };
            zones.allocator(key).heap.holds_masters(memory, holder, slot)
        };
        is_slot(handle)
            && memory
                .read_u32(handle)
                .is_ok_and(|next| self.strip(next) == 0 || is_slot(self.strip(next)))
    }

    /// Whether a trap for `call` is declined, because it is on something that the manager did not make.
    pub(crate) fn declines(&self, memory: &dyn Memory, call: Call) -> bool {
        if !self.options.declines_foreign {
            return false;
        }
        let is_our_handle = |handle: u32| {
            // One that was disposed of is still ours, to refuse.
            handle == 0
                || self.place_of_handle(memory, handle).is_some()
                || self.is_free_master(memory, handle)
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
            // The host may have an arena of its own in a pointer's block.
            _ => self.place_of_address(memory, self.strip(ptr.address())).is_some_and(|place| {
                place.block.is_none_or(|block| {
                    block.kind != BlockKind::Nonrelocatable || block.data == self.strip_address(ptr)
                })
            }),
        };
        !call.signature().arguments().all(|argument| match argument {
            Argument::Handle(handle) => is_our_handle(self.strip(handle.address())),
            Argument::Block(ptr) => is_our_ptr(ptr),
            Argument::Long(_) => true,
        })
    }
}
