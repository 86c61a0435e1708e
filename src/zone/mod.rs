//! One zone: a heap under a policy. [`Allocator`] has its calls, which the manager shares, and
//! [`Zone`] offers them with no Mac around it.

mod allocator;
mod calls;
mod closures;
mod header;
mod methods;
mod slot;
mod standalone;

pub(crate) use allocator::{Allocator, Guest};
pub(crate) use header::{Header, Origin};
pub use slot::GrowRequest;
pub(crate) use slot::{CLOSURE, Closures, OnExit};
pub use standalone::Zone;
