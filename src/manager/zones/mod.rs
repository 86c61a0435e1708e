//! Which zones there are, and which one an address, a handle or a pointer is in.
//!
//! `tree` holds them, `resolve` has the one way to an address and the one test of life, and
//! `dropping` the one way to end a zone.

mod dropping;
mod handles;
mod making;
mod queries;
mod resolve;
mod tree;

pub(super) use handles::Referent;
pub use queries::Place;
pub(crate) use tree::{Closures, Holder, Seat, ZoneKey, Zones};
