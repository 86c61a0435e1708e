//! What has happened to blocks and handles, as a queue.

use maczone::{Event as Heard, Handle, Ptr};

/// `handle`'s contents moved from `from` to `address`.
pub const MACZONE_EVENT_MOVED: u32 = 1;
/// `handle` was purged or emptied.
pub const MACZONE_EVENT_PURGED: u32 = 2;
/// The block at `address` was disposed of, or dropped with its zone.
pub const MACZONE_EVENT_FREED: u32 = 3;
/// `handle` was disposed of, or dropped with its zone.
pub const MACZONE_EVENT_DISPOSED: u32 = 4;
/// The empty `handle` was given a block.
pub const MACZONE_EVENT_REFILLED: u32 = 5;
/// A block's size changed from `old_len`. `handle` is 0 for a pointer.
pub const MACZONE_EVENT_RESIZED: u32 = 6;
/// The zone at `address` was replaced, or its application quit. Its empty handles are gone too.
pub const MACZONE_EVENT_ZONE_DROPPED: u32 = 7;
/// `BlockMove`, or a call that copies as it does, from `from` to `address`.
pub const MACZONE_EVENT_BLOCK_MOVE: u32 = 8;

/// An event. Fields that do not apply are 0.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Event {
    /// One of `MACZONE_EVENT_*`.
    pub kind: u32,
    /// The handle concerned.
    pub handle: u32,
    /// Where the contents are, or last were.
    pub address: u32,
    /// Their size.
    pub len: u32,
    /// Where they came from.
    pub from: u32,
    /// Their size before.
    pub old_len: u32,
}

impl Event {
    pub(crate) fn new(heard: Heard) -> Option<Self> {
        let event = |kind, handle: Handle, address: Ptr, len| Self {
            kind,
            handle: handle.address(),
            address: address.address(),
            len,
            from: 0,
            old_len: 0,
        };
        Some(match heard {
            Heard::Moved { handle, from, to, len, .. } => {
                Self { from: from.address(), ..event(MACZONE_EVENT_MOVED, handle, to, len) }
            }
            Heard::Purged { handle, address, len, .. } => {
                event(MACZONE_EVENT_PURGED, handle, address, len)
            }
            Heard::Freed { address, len, .. } => {
                event(MACZONE_EVENT_FREED, Handle::NIL, address, len)
            }
            Heard::Disposed { handle, .. } => event(MACZONE_EVENT_DISPOSED, handle, Ptr::NIL, 0),
            Heard::Refilled { handle, address, len, .. } => {
                event(MACZONE_EVENT_REFILLED, handle, address, len)
            }
            Heard::Resized { handle, address, old_len, len, .. } => {
                Self { old_len, ..event(MACZONE_EVENT_RESIZED, handle, address, len) }
            }
            Heard::ZoneDropped { zone, len, .. } => {
                event(MACZONE_EVENT_ZONE_DROPPED, Handle::NIL, zone, len)
            }
            Heard::BlockMove { from, to, len, .. } => Self {
                from: from.address(),
                ..event(MACZONE_EVENT_BLOCK_MOVE, Handle::NIL, to, len)
            },
            _ => return None,
        })
    }
}
