//! A call as a value: what traps decode to, and what a host hands over.

use crate::layout::HandleState;
use crate::memory::{Handle, Ptr};

/// A Memory Manager call and its arguments. The method of the same name says what each does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Call {
    NewHandle {
        size: u32,
        clear: bool,
    },
    NewEmptyHandle,
    DisposeHandle(Handle),
    GetHandleSize(Handle),
    SetHandleSize(Handle, u32),
    ReallocateHandle(Handle, u32),
    /// The same, with contents of zeros: the trap's CLEAR bit.
    ReallocateHandleClear(Handle, u32),
    EmptyHandle(Handle),
    GiveBlock {
        from: Handle,
        to: Handle,
    },
    /// Makes a pointer's block that of the empty handle `to`, in the same zone, where it lies. It is
    /// then unlocked and unpurgeable.
    AttachBlock {
        block: Ptr,
        to: Handle,
    },
    /// Makes a handle's block a pointer's, where it lies, and gives that. The handle is left empty.
    DetachBlock(Handle),
    /// Frees the block whose contents start at an address. If it is a handle's, locked or not, that is
    /// left empty, with no warning.
    DisposeBlock(Ptr),
    RecoverHandle(Ptr),
    HandleZone(Handle),
    MoveHHi(Handle),
    HLockHi(Handle),
    HGetState(Handle),
    /// `HSetState` and the six calls that change one flag: `clear` goes, and then `set` comes.
    ChangeState {
        handle: Handle,
        clear: HandleState,
        set: HandleState,
    },

    NewPtr {
        size: u32,
        clear: bool,
    },
    DisposePtr(Ptr),
    GetPtrSize(Ptr),
    SetPtrSize(Ptr, u32),
    PtrZone(Ptr),

    FreeMem,
    MaxMem,
    MaxBlock,
    PurgeSpace,
    CompactMem(u32),
    PurgeMem(u32),
    ReserveMem(u32),
    MoreMasters,
    MoreMasterPointers(u32),

    /// `BlockMove`, or with `is_data` `BlockMoveData`. Make it quiet to leave `MemErr` as they do.
    BlockMove {
        from: Ptr,
        to: Ptr,
        len: u32,
        is_data: bool,
    },
    BlockZero {
        to: Ptr,
        len: u32,
    },
    PtrToHand {
        from: Ptr,
        len: u32,
    },
    HandToHand(Handle),
    PtrToXHand {
        from: Ptr,
        to: Handle,
        len: u32,
    },
    PtrAndHand {
        from: Ptr,
        to: Handle,
        len: u32,
    },
    HandAndHand {
        from: Handle,
        to: Handle,
    },
    Munger {
        handle: Handle,
        offset: u32,
        find: (Ptr, i32),
        replace: (Ptr, i32),
    },

    InitZone {
        start: Ptr,
        limit: Ptr,
        more_masters: u16,
        grow_zone: Ptr,
    },
    GetZone,
    SetZone(Ptr),
    SetGrowZone(Ptr),
    InitApplZone,
    SetApplBase(Ptr),
    SetApplLimit(Ptr),
    MaxApplZone,
    StackSpace,
}

/// The zone of a call that is not on a handle or a pointer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ZoneChoice {
    /// `TheZone`.
    #[default]
    Current,
    /// `SysZone`.
    System,
    /// Temporary memory. A handle made there goes when the current partition quits.
    Temporary,
    /// The zone at this address.
    At(Ptr),
}

impl From<Ptr> for ZoneChoice {
    fn from(zone: Ptr) -> Self {
        Self::At(zone)
    }
}

/// A [`Call`], with its zone and its manners.
///
/// ```
/// use maczone::{Call, MacBuilder, Options, ZoneChoice};
///
/// let mut ram = vec![0; 1 << 20];
/// let mut mac = MacBuilder::new(1 << 20).build(&mut ram, Options::new())?;
/// let call = Call::NewHandle { size: 40, clear: true }.in_zone(ZoneChoice::System).quiet();
/// let handle = mac.call_now(&mut ram, call)?.handle();
/// assert_eq!(mac.handle_zone(&mut ram, handle)?, mac.system_zone(&ram)?);
/// # Ok::<(), maczone::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Invocation {
    pub(crate) call: Call,
    pub(crate) zone: ZoneChoice,
    pub(crate) is_quiet: bool,
    pub(crate) is_still: bool,
}

impl From<Call> for Invocation {
    #[inline]
    fn from(call: Call) -> Self {
        Self { call, zone: ZoneChoice::Current, is_quiet: false, is_still: false }
    }
}

impl Invocation {
    /// Works in `zone` and not the current one, which stays current.
    #[inline]
    pub fn in_zone(self, zone: impl Into<ZoneChoice>) -> Self {
        Self { zone: zone.into(), ..self }
    }

    /// Leaves `MemErr` as it was, whatever callbacks do, and for `InitZone` `TheZone` too.
    #[inline]
    pub fn quiet(self) -> Self {
        Self { is_quiet: true, ..self }
    }

    /// Moves and purges nothing, and calls no one back, for a host that keeps the addresses of
    /// unlocked blocks. New blocks, master pointers among them, take the lowest free space that fits,
    /// or else growth, and a block is resized where it lies; failing that the call is `memFullErr`.
    /// `MoveHHi` leaves its block, and `CompactMem` and `MaxMem` report on the free space as it is.
    #[inline]
    pub fn without_moving(self) -> Self {
        Self { is_still: true, ..self }
    }
}

impl Call {
    /// A size that asks for a pass over the whole zone.
    #[doc(alias = "maxSize")]
    pub const MAX_SIZE: u32 = 0x7fff_fff0;

    /// See [`Invocation::in_zone`].
    #[inline]
    pub fn in_zone(self, zone: impl Into<ZoneChoice>) -> Invocation {
        Invocation::from(self).in_zone(zone)
    }

    /// See [`Invocation::quiet`].
    #[inline]
    pub fn quiet(self) -> Invocation {
        Invocation::from(self).quiet()
    }

    /// See [`Invocation::without_moving`].
    #[inline]
    pub fn without_moving(self) -> Invocation {
        Invocation::from(self).without_moving()
    }

    /// `HLock`, `HPurge` or `HSetRBit`, by its flag.
    #[inline]
    pub const fn set_flags(handle: Handle, set: HandleState) -> Self {
        Self::ChangeState { handle, clear: HandleState::empty(), set }
    }

    /// `HUnlock`, `HNoPurge` or `HClrRBit`, by its flag.
    #[inline]
    pub const fn clear_flags(handle: Handle, clear: HandleState) -> Self {
        Self::ChangeState { handle, clear, set: HandleState::empty() }
    }

    /// `HSetState`.
    #[inline]
    pub const fn set_state(handle: Handle, set: HandleState) -> Self {
        Self::ChangeState { handle, clear: HandleState::from_bits_retain(u8::MAX), set }
    }
}

/// What a [`Call`] returns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    /// An address, a size, flags or an offset; 0 for a call that returns nothing. `StackSpace`'s
    /// and `Munger`'s may be negative.
    pub value: u32,
    /// `MaxMem`'s room to grow, or `PurgeSpace`'s contiguous bytes.
    pub second: u32,
}

impl Reply {
    /// The value, as a handle.
    pub const fn handle(self) -> Handle {
        Handle::new(self.value)
    }

    /// The value, as a pointer or a zone.
    pub const fn ptr(self) -> Ptr {
        Ptr::new(self.value)
    }
}

impl From<u32> for Reply {
    #[inline]
    fn from(value: u32) -> Self {
        Self { value, second: 0 }
    }
}

impl From<()> for Reply {
    #[inline]
    fn from((): ()) -> Self {
        Self::default()
    }
}
