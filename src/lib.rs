mod error;
pub mod inspect;
mod layout;
mod manager;
mod memory;
mod options;
#[cfg(feature = "script")]
pub mod script;
pub mod toolbox;
pub mod trap;
mod zone;

pub use error::{Error, FaultKind, Result};
pub use layout::{BlockKind, HandleState, Mode};
pub use manager::{Debugging, MacBuilder, MemoryManager};
pub use memory::{Buffer, BusError, Event, FlatMemory, Handle, Memory, Observed, Ptr, Ram};
pub use options::{Options, Policy, Rounding};
pub use zone::{GrowRequest, MAX_CALLBACK_DEPTH, MAX_CALLBACKS, MaxMem, PurgeSpace, Zone};
