//! Which zones there are, and which one an address, a handle or a pointer is in.

pub(super) mod homes;
mod init;
mod nesting;
pub(super) mod queries;
pub(super) mod registry;
