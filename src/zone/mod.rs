//! One heap: the allocator, and [`Zone`], which offers it on its own.
//!
//! The steps carry the names that `docs/placement.md` gives them.

mod allocate;
mod blocks;
mod callbacks;
mod check;
mod compact;
mod extent;
mod fast;
mod heap;
mod index;
mod lone;
mod lookup;
mod low;
mod masters;
mod ops;
mod purge;
mod quick;
mod resize;
pub(crate) mod resolve;
mod search;
mod shuffle;
mod space;
mod suspend;

pub use callbacks::GrowRequest;
pub(crate) use callbacks::{CLOSURE, Slot};
pub use check::{Damage, Fault, Tally, Totals, check};
pub(crate) use heap::{Growth, Heap, ZoneState, check_size};
pub use lone::Zone;
pub(crate) use ops::Op;
pub use space::{MaxMem, PurgeSpace};
pub(crate) use suspend::{Allowance, Request, Step, Stop, Suspended};
pub use suspend::{MAX_CALLBACK_DEPTH, MAX_CALLBACKS};
