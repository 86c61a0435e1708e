//! Why a call failed, and what is wrong with a heap.

use crate::memory::{BusError, Handle, Ptr};
use crate::rom_family::RomFamily;

/// The result of a Memory Manager call.
pub type Result<T, E = Error> = core::result::Result<T, E>;

/// Why a call failed. [`Error::os_err`] gives the code that a guest sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// `memFullErr`: no room for this many bytes, or the size is negative.
    #[error("no room for {0:#x} bytes (memFullErr)")]
    MemFull(u32),
    /// `nilHandleErr`: the handle is nil or empty.
    #[error("handle {0:#x} is nil or empty (nilHandleErr)")]
    NilHandle(Handle),
    /// `memWZErr`: the handle was disposed of, or never was one.
    #[error("{0:#x} is not a handle in use (memWZErr)")]
    BadHandle(Handle),
    /// `memWZErr`: the pointer is not that of a nonrelocatable block.
    #[error("{0:#x} is not a nonrelocatable block (memWZErr)")]
    BadPtr(Ptr),
    /// `memAdrErr`: an access through [`Blocks`](crate::Blocks) goes past the end of its block.
    #[error("{0:#x} is past the end of the block (memAdrErr)")]
    OutOfBounds(Ptr),
    /// `memBCErr`: `RecoverHandle` was given something other than a relocatable block's contents.
    #[error("{0:#x} is not a relocatable block (memBCErr)")]
    NotRelocatable(Ptr),
    /// `memPurErr`: the block is locked and cannot be emptied.
    #[error("handle {0:#x} is locked and cannot be emptied (memPurErr)")]
    PurgeLocked(Handle),
    /// `memLockedErr`: the block is locked and cannot be moved.
    #[error("handle {0:#x} is locked and cannot be moved (memLockedErr)")]
    MoveLocked(Handle),
    /// `memROZErr`: the handle's zone is read-only, or its block is in ROM.
    #[error("handle {0:#x} is read-only (memROZErr)")]
    ReadOnly(Handle),
    /// `memROZErr`: the pointer's zone is read-only.
    #[error("the block at {0:#x} is in a read-only zone (memROZErr)")]
    ReadOnlyPtr(Ptr),
    /// `memAZErr`: the older ROMs' answer to a relocatable block in a call on a pointer.
    #[error("{0:#x} is a relocatable block (memAZErr)")]
    Relocatable(Ptr),
    /// `paramErr`: the options ask for 32-bit mode from a ROM that never had it.
    #[error("the `{0}` ROMs have no 32-bit mode; use 24-bit mode, or `iifx` or `quadra`")]
    No32BitMode(RomFamily),
    /// `memFullErr`: the host cannot give this many bytes.
    #[error("the host has no memory for {0:#x} bytes")]
    HostMemory(u32),
    /// `memFullErr`: the manager has as many zones as it keeps.
    #[error("there are 65,536 zones already (memFullErr)")]
    TooManyZones,
    /// `paramErr`: this cannot be done while a call waits for its callback.
    #[error("a call is waiting for its callback (paramErr)")]
    Suspended,
    /// `paramErr`: the bytes are no [`SavedState`](crate::SavedState) for this manager.
    #[error("{0} (paramErr)")]
    BadSavedState(StateFault),
    /// `paramErr`: a block can be given only to a handle of its own zone.
    #[error("handle {0:#x} is in another zone than the block for it (paramErr)")]
    OtherZone(Handle),
    /// `paramErr`: no application is running in a partition at this address.
    #[error("no application is running in a partition at {0:#x} (paramErr)")]
    NoPartition(Ptr),
    /// `paramErr`: a zone cannot start at this address with the size and options given.
    #[error("a zone at {0:#x} would be odd, too small, too large or outside memory (paramErr)")]
    BadZoneBounds(Ptr),
    /// `hwParamErr`: a selector that the trap does not have.
    #[error("unknown selector {0:#x} (hwParamErr)")]
    BadSelector(u32),
    /// `memAZErr`: a callback disposed of the zone, or initialised it again, under the call.
    #[error("the zone at {0:#x} went away during a callback (memAZErr)")]
    ZoneGone(Ptr),
    /// `memFullErr`: a purge warning was due, but callbacks were too deep or too many.
    #[error("callbacks ran too deep or too often to warn of purging handle {0:#x} (memFullErr)")]
    CallbackLimit(Handle),
    /// `memAdrErr`: memory did not answer.
    #[error("{0} (memAdrErr)")]
    Bus(BusError),
    /// `memAZErr` for a zone's header or trailer, `memBCErr` for the rest: the heap is damaged.
    #[error("heap damage at {1:#x}: expected {expected}", expected = .0.expected())]
    Damaged(FaultKind, Ptr),
}

impl Error {
    /// The Mac's result code.
    #[doc(alias = "OSErr")]
    pub const fn os_err(self) -> i16 {
        match self {
            Self::BadZoneBounds(_)
            | Self::No32BitMode(_)
            | Self::Suspended
            | Self::BadSavedState(_)
            | Self::OtherZone(_)
            | Self::NoPartition(_) => -50,
            Self::BadSelector(_) => -502,
            Self::ReadOnly(_) | Self::ReadOnlyPtr(_) => -99,
            Self::MemFull(_)
            | Self::HostMemory(_)
            | Self::TooManyZones
            | Self::CallbackLimit(_) => -108,
            Self::NilHandle(_) => -109,
            Self::Bus(_) | Self::OutOfBounds(_) => -110,
            Self::BadHandle(_) | Self::BadPtr(_) => -111,
            Self::PurgeLocked(_) => -112,
            Self::ZoneGone(_)
            | Self::Relocatable(_)
            | Self::Damaged(FaultKind::ZoneHeader | FaultKind::ZoneLimit | FaultKind::Trailer, _) => {
                -113
            }
            Self::NotRelocatable(_) | Self::Damaged(..) => -115,
            Self::MoveLocked(_) => -117,
        }
    }

    /// The result code as a trap leaves it in D0.
    pub(crate) const fn in_d0(self) -> u32 {
        (self.os_err() as i32).cast_unsigned()
    }

    /// Whether the fault is the heap's or the bus's, and not one that a ROM has a code for.
    pub(crate) const fn is_damage(self) -> bool {
        matches!(self, Self::Damaged(..) | Self::Bus(_) | Self::ZoneGone(_))
    }

    /// The guest address involved, if there is one.
    pub const fn address(self) -> Option<Ptr> {
        match self {
            Self::MemFull(_)
            | Self::BadSelector(_)
            | Self::No32BitMode(_)
            | Self::Suspended
            | Self::BadSavedState(_)
            | Self::TooManyZones
            | Self::HostMemory(_) => None,
            Self::NilHandle(handle)
            | Self::BadHandle(handle)
            | Self::PurgeLocked(handle)
            | Self::MoveLocked(handle)
            | Self::ReadOnly(handle)
            | Self::OtherZone(handle)
            | Self::CallbackLimit(handle) => Some(Ptr::new(handle.address())),
            Self::BadPtr(ptr)
            | Self::OutOfBounds(ptr)
            | Self::ReadOnlyPtr(ptr)
            | Self::Relocatable(ptr)
            | Self::NoPartition(ptr)
            | Self::NotRelocatable(ptr)
            | Self::BadZoneBounds(ptr)
            | Self::ZoneGone(ptr)
            | Self::Damaged(_, ptr) => Some(ptr),
            Self::Bus(error) => Some(Ptr::new(error.address())),
        }
    }
}

pub(crate) fn bad_handle(handle: u32) -> Error {
    Error::BadHandle(Handle::new(handle))
}

pub(crate) fn nil_handle(handle: u32) -> Error {
    Error::NilHandle(Handle::new(handle))
}

/// Refuses a size that is negative as a Mac reads it.
#[inline]
pub(crate) fn check_size(size: u32) -> Result<u32> {
    if size.cast_signed() < 0 { Err(Error::MemFull(size)) } else { Ok(size) }
}

impl From<BusError> for Error {
    #[inline]
    fn from(error: BusError) -> Self {
        Self::Bus(error)
    }
}

/// What is wrong with a saved state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StateFault {
    /// It does not start as one does.
    #[error("the bytes are not a saved state of maczone")]
    NotOne,
    /// It has this version of the format, which a later release wrote.
    #[error("the saved state has format version {0}; this release reads version 1")]
    Version(u16),
    /// It is shorter than it says.
    #[error("the saved state is cut short")]
    CutShort,
    /// Its checksum, its length or its contents are wrong.
    #[error("the saved state is damaged")]
    Damaged,
    /// It comes from a manager with other options.
    #[error("the saved state is of a Mac with another mode, ROM or place for its globals")]
    OtherMac,
}

/// An invariant of the heap that does not hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// The zone's address is odd, or its header cannot be read. Located at the zone.
    ZoneHeader,
    /// `bkLim` is odd, below the first block or outside memory. Located at the zone.
    ZoneLimit,
    /// The block at `bkLim` is not a free block of the smallest size. Located there.
    Trailer,
    /// A block's type bits are 11. Located at its header, as are the next five.
    BlockType,
    /// A block's size is odd or too small, or takes it past the trailer.
    BlockSize,
    /// A block's size correction is more than its size leaves room for.
    SizeCorrection,
    /// A nonrelocatable block does not point to its zone.
    ZonePointer,
    /// A relocatable block's relative handle leads to no master pointer in the zone.
    RelativeHandle,
    /// A relocatable block's master pointer does not point back to it.
    MasterPointer,
    /// The list of free master pointers strays or loops. Located at the bad link.
    FreeMasterList,
    /// `zcbFree` is not the sum of the free blocks. Located at the field.
    FreeTotal,
    /// Part of the zone cannot be read. Located at the bus error.
    Unreadable,
}

impl FaultKind {
    /// What a sound heap has there.
    pub const fn expected(self) -> &'static str {
        match self {
            Self::ZoneHeader => "a readable zone header at an even address",
            Self::ZoneLimit => "an even bkLim above the zone header and inside memory",
            Self::Trailer => "a trailer: a free block of the smallest size",
            Self::BlockType => "a free, nonrelocatable or relocatable block",
            Self::BlockSize => "an even block size that holds a header and ends by the trailer",
            Self::SizeCorrection => "a size correction that fits in the block",
            Self::ZonePointer => "a nonrelocatable block that points to its zone",
            Self::RelativeHandle => "a relative handle that leads into a nonrelocatable block",
            Self::MasterPointer => "a master pointer that points back to its block",
            Self::FreeMasterList => "a link to another free master pointer, or nil",
            Self::FreeTotal => "zcbFree to equal the sum of the free blocks",
            Self::Unreadable => "readable memory",
        }
    }

    #[inline]
    pub(crate) const fn at(self, address: u32) -> Error {
        Error::Damaged(self, Ptr::new(address))
    }
}
