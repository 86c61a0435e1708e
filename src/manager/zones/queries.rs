//! Questions that change nothing: not `MemErr`, not a hint, not the order of purging.

use super::homes::Home;
use crate::heap::BlockInfo;
use crate::layout::{Block, BlockKind, Bounds};
use crate::manager::{Call, MemoryManager};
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
        let memory = &ReadOnly(memory);
        let (zone, block) = self.zones.around(memory, self.strip(address.address()))?;
        Some(Place::new(memory, zone, block.and_then(Result::ok)))
    }

    /// The zone and the block of a handle of ours that is in use; `None` for a fake or disposed one.
    #[doc(alias = "IsHandleValid", alias = "InlineGetHandleSize")]
    pub fn find_handle<M: Memory + ?Sized>(&self, memory: &M, handle: Handle) -> Option<Place> {
        let memory = &ReadOnly(memory);
        let address = self.strip(handle.address());
        match self.home_of(memory, address).ok()? {
            Home::Live(zone, header) => {
                self.zones.ask(zone, |zone| zone.header(memory, address)).ok()?;
                let mut place = Place::new(memory, zone, Some(header.live.block));
                // A header in ROM need not name its handle.
                if let Some(block) = &mut place.block {
                    (block.handle, block.state) = (Some(Handle::new(address)), header.live.state);
                }
                Some(place)
            }
            Home::Empty(zone, holder) if self.holds_masters(memory, zone, holder) => self
                .zones
                .ask(zone, |zone| zone.header(memory, address))
                .is_ok()
                .then(|| Place::new(memory, zone, None)),
            Home::Empty(..) | Home::Fake(..) | Home::Nil => None,
        }
    }

    /// The zone and the block of a pointer of ours that is in use.
    #[doc(alias = "IsPointerValid")]
    pub fn find_ptr<M: Memory + ?Sized>(&self, memory: &M, ptr: Ptr) -> Option<Place> {
        // The header is in the block's own zone, even if its contents are another.
        let place = self.find_address(memory, self.strip_address(ptr).checked_sub(2)?)?;
        let block = place.block?;
        (block.kind == BlockKind::Nonrelocatable && block.data == self.strip_address(ptr))
            .then_some(place)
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
        let is_our_handle = |handle: u32| match self.home_of(memory, handle) {
            Ok(Home::Live(..)) => true,
            Ok(Home::Empty(zone, holder)) => self.holds_masters(memory, zone, holder),
            Ok(Home::Fake(..) | Home::Nil) => handle == 0,
            // One that was disposed of is still ours, to refuse.
            Err(_) => self
                .zones
                .around(memory, handle)
                .is_some_and(|(zone, _)| zone.follow_free_masters(memory, handle) == Ok(handle)),
        };
        let is_our_ptr = |ptr: Ptr| match call {
            _ if self.strip(ptr.address()) == 0 => true,
            Call::RecoverHandle(_)
                if self.recover(memory, crate::manager::ZoneChoice::Current, ptr).is_ok() =>
            {
                true
            }
            Call::RecoverHandle(_) if self.find_ptr(memory, ptr).is_some() => false,
            _ => self.find_address(memory, ptr).is_some(),
        };
        let (handles, ptr) = call.subjects();
        !(handles.into_iter().flatten().all(|handle| is_our_handle(self.strip(handle.address())))
            && ptr.is_none_or(is_our_ptr))
    }
}
