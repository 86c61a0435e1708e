//! What each call takes, gives and may do, in one match that a new call must join.

use super::call::Call;
use crate::memory::{Handle, Ptr};

/// A [`Call`] described.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signature {
    /// The routine's name in the Toolbox, or for a call that it lacks, the variant's.
    pub name: &'static str,
    pub(crate) arguments: [Option<Argument>; 6],
    pub(crate) returns: Returns,
    /// Whether unlocked blocks may be elsewhere, or purged, after it.
    pub may_move_blocks: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Argument {
    /// A handle that the call works on.
    Handle(Handle),
    /// The contents of a block that it works on.
    Block(Ptr),
    /// Any other address, size or flags.
    Long(u32),
}

/// What a [`Reply`](crate::Reply) holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Returns {
    Nothing,
    NewHandle,
    NewPtr,
    /// A handle that was there before.
    Handle,
    Zone,
    Number,
    TwoNumbers,
}

impl Signature {
    pub(crate) fn arguments(self) -> impl Iterator<Item = Argument> {
        self.arguments.into_iter().flatten()
    }

    pub(crate) fn handles(self) -> impl Iterator<Item = Handle> {
        self.arguments().filter_map(|argument| match argument {
            Argument::Handle(handle) => Some(handle),
            _ => None,
        })
    }
}

impl Call {
    /// The call's name, and whether it may move blocks.
    #[inline]
    #[rustfmt::skip]
    pub fn signature(self) -> Signature {
        use Argument::{Block, Handle as H, Long};
        use Returns::{Handle, NewHandle, NewPtr, Nothing, Number, TwoNumbers, Zone};
        const MOVES: bool = true;
        const STILL: bool = false;
        let at = |ptr: Ptr| Long(ptr.address());
        match self {
            Self::NewHandle { size, clear } => of(if clear { "NewHandleClear" } else { "NewHandle" }, &[Long(size)], NewHandle, MOVES),
            Self::NewEmptyHandle => of("NewEmptyHandle", &[], NewHandle, MOVES),
            Self::DisposeHandle(handle) => of("DisposeHandle", &[H(handle)], Nothing, STILL),
            Self::GetHandleSize(handle) => of("GetHandleSize", &[H(handle)], Number, STILL),
            Self::SetHandleSize(handle, size) => of("SetHandleSize", &[H(handle), Long(size)], Nothing, MOVES),
            Self::ReallocateHandle(handle, size) => of("ReallocateHandle", &[H(handle), Long(size)], Nothing, MOVES),
            Self::ReallocateHandleClear(handle, size) => of("ReallocateHandleClear", &[H(handle), Long(size)], Nothing, MOVES),
            Self::EmptyHandle(handle) => of("EmptyHandle", &[H(handle)], Nothing, STILL),
            Self::GiveBlock { from, to } => of("GiveBlock", &[H(from), H(to)], Nothing, STILL),
                        Self::AttachBlock { block, to } => of("AttachBlock", &[Block(block), H(to)], Nothing, STILL),
            Self::DetachBlock(handle) => of("DetachBlock", &[H(handle)], NewPtr, STILL),
            Self::DisposeBlock(ptr) => of("DisposeBlock", &[Block(ptr)], Nothing, STILL),
            Self::HLockHi(handle) => of("HLockHi", &[H(handle)], Nothing, MOVES),
            Self::RecoverHandle(ptr) => of("RecoverHandle", &[Block(ptr)], Handle, STILL),
            Self::HandleZone(handle) => of("HandleZone", &[H(handle)], Zone, STILL),
            Self::MoveHHi(handle) => of("MoveHHi", &[H(handle)], Nothing, MOVES),
            Self::HGetState(handle) => of("HGetState", &[H(handle)], Number, STILL),
            Self::ChangeState { handle, clear, set } => match flag_call(clear.bits(), set.bits()) {
                Some(name) => of(name, &[H(handle)], Nothing, STILL),
                None => of("HSetState", &[H(handle), Long(set.bits().into())], Nothing, STILL),
            },

            Self::NewPtr { size, clear } => of(if clear { "NewPtrClear" } else { "NewPtr" }, &[Long(size)], NewPtr, MOVES),
            Self::DisposePtr(ptr) => of("DisposePtr", &[Block(ptr)], Nothing, STILL),
            Self::GetPtrSize(ptr) => of("GetPtrSize", &[Block(ptr)], Number, STILL),
            Self::SetPtrSize(ptr, size) => of("SetPtrSize", &[Block(ptr), Long(size)], Nothing, MOVES),
            Self::PtrZone(ptr) => of("PtrZone", &[Block(ptr)], Zone, STILL),

            Self::FreeMem => of("FreeMem", &[], Number, STILL),
            Self::MaxMem => of("MaxMem", &[], TwoNumbers, MOVES),
            Self::MaxBlock => of("MaxBlock", &[], Number, STILL),
            Self::PurgeSpace => of("PurgeSpace", &[], TwoNumbers, STILL),
            Self::CompactMem(size) => of("CompactMem", &[Long(size)], Number, MOVES),
            Self::PurgeMem(size) => of("PurgeMem", &[Long(size)], Nothing, MOVES),
            Self::ReserveMem(size) => of("ReserveMem", &[Long(size)], Nothing, MOVES),
            Self::MoreMasters => of("MoreMasters", &[], Nothing, MOVES),
            Self::MoreMasterPointers(count) => of("MoreMasterPointers", &[Long(count)], Nothing, MOVES),

                        Self::BlockMove { from, to, len, is_data } => of(if is_data { "BlockMoveData" } else { "BlockMove" }, &[at(from), at(to), Long(len)], Nothing, STILL),
            Self::BlockZero { to, len } => of("BlockZero", &[at(to), Long(len)], Nothing, STILL),
            Self::PtrToHand { from, len } => of("PtrToHand", &[at(from), Long(len)], NewHandle, MOVES),
            Self::HandToHand(from) => of("HandToHand", &[H(from)], NewHandle, MOVES),
            Self::PtrToXHand { from, to, len } => of("PtrToXHand", &[at(from), H(to), Long(len)], Nothing, MOVES),
            Self::PtrAndHand { from, to, len } => of("PtrAndHand", &[at(from), H(to), Long(len)], Nothing, MOVES),
            Self::HandAndHand { from, to } => of("HandAndHand", &[H(from), H(to)], Nothing, MOVES),
            Self::Munger { handle, offset, find, replace } => {
                let [len1, len2] = [find.1, replace.1].map(|len| Long(len.cast_unsigned()));
                of("Munger", &[H(handle), Long(offset), at(find.0), len1, at(replace.0), len2], Number, MOVES)
            }

            Self::InitZone { start, limit, more_masters, grow_zone } => of("InitZone", &[at(grow_zone), Long(more_masters.into()), at(limit), at(start)], Nothing, STILL),
            Self::GetZone => of("GetZone", &[], Zone, STILL),
            Self::SetZone(zone) => of("SetZone", &[at(zone)], Nothing, STILL),
            Self::SetGrowZone(routine) => of("SetGrowZone", &[at(routine)], Nothing, STILL),
            Self::InitApplZone => of("InitApplZone", &[], Nothing, STILL),
            Self::SetApplBase(start) => of("SetApplBase", &[at(start)], Nothing, STILL),
            Self::SetApplLimit(limit) => of("SetApplLimit", &[at(limit)], Nothing, STILL),
            Self::MaxApplZone => of("MaxApplZone", &[], Nothing, STILL),
            Self::StackSpace => of("StackSpace", &[], Number, STILL),
        }
    }
}

/// The call that changes just one flag.
fn flag_call(clear: u8, set: u8) -> Option<&'static str> {
    Some(match (clear, set) {
        (0, 0x80) => "HLock",
        (0x80, 0) => "HUnlock",
        (0, 0x40) => "HPurge",
        (0x40, 0) => "HNoPurge",
        (0, 0x20) => "HSetRBit",
        (0x20, 0) => "HClrRBit",
        _ => return None,
    })
}

#[cfg_attr(small, inline(never))]
fn of(
    name: &'static str,
    given: &[Argument],
    returns: Returns,
    may_move_blocks: bool,
) -> Signature {
    let arguments = core::array::from_fn(|index| given.get(index).copied());
    Signature { name, arguments, returns, may_move_blocks }
}
