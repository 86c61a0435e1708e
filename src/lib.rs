//! The classic Mac OS Memory Manager: a real heap in guest RAM, with the addresses, results and
//! callbacks of a real Mac.
//!
//! | To | Start at |
//! |---|---|
//! | Use one heap, with no Mac around it | [`Zone`] |
//! | Port C or Pascal, with the Toolbox's names and `MemError` | [`toolbox`] |
//! | Read and write what is in blocks, in either | [`Blocks`] |
//! | Serve an emulator's traps | [`trap`], [`MemoryManager`] and [`Memory`] |
//! | Stand in for a real ROM's routines | [`trap::RomHook`] |
//! | Allocate for a Toolbox of your own | [`Call`], [`MemoryManager::find_address`] and [`Launch`] |
//! | Look inside a heap | [`inspect`] and [`Debugging`] |
//!
//! | Feature | Adds |
//! |---|---|
//! | `cli` (default) | The `maczone` command, `script` and `sanitize` |
//! | `script` | The module `script`: playing and recording call scripts |
//! | `sanitize` | The module `sanitize`: tracing a guest's heap bugs to their instructions |
//! | `m68k` | An adapter for the `m68k` crate, in [`trap`] |
//! | `testing` | The module `testing`: finding the bugs in an integration, or in a Memory Manager of your own |
//! | `quickcheck` | `Arbitrary` for that module's operations |
//! | `std` | `Read`, `Write` and `Seek` over a handle |
//!
//! Without `std`, which `script` turns on, the library needs only `alloc`.

#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

mod blocks;
mod error;
mod heap;
pub mod inspect;
mod layout;
mod manager;
mod memory;
mod options;
mod policy;
mod rom_family;
#[cfg(feature = "sanitize")]
pub mod sanitize;
#[cfg(feature = "script")]
pub mod script;
#[cfg(feature = "testing")]
pub mod testing;
pub mod toolbox;
pub mod trap;
mod zone;

/// The addresses of the Memory Manager's low-memory globals, counted from [`Options::globals_at`].
/// Each is a long unless it says otherwise.
pub mod globals {
    pub use crate::layout::globals::{
        APPL_LIMIT, APPL_ZONE, BUF_PTR, CUR_STACK_BASE, CURRENT_A5, DEFLT_STACK, GZ_MOVE_HND,
        GZ_ROOT_HND, GZ_ROOT_PTR, HEAP_END, HI_HEAP_MARK, LO_3_BYTES, MEM_ERR, MEM_TOP, MIN_STACK,
        MM_DEF_FLAGS, MM_FLAGS, MMU_32_BIT, SYS_ZONE, THE_ZONE,
    };
}

#[cfg(feature = "std")]
pub use blocks::Cursor;
pub use blocks::{Blocks, Field, Locked};
pub use error::{Error, FaultKind, Result, StateFault};
pub use heap::{MAX_CALLBACK_DEPTH, MAX_CALLBACKS, MaxMem, PurgeSpace};
pub use layout::{BlockKind, HandleState, Mode, ZoneFlags};
pub use manager::{
    Call, Debugging, Invocation, Launch, MacBuilder, MemoryManager, Partition, Place, Reply,
    SavedState, Signature, ZoneChoice,
};
pub use memory::{
    Buffer, BusError, Event, FlatMemory, Handle, Lent, Memory, MutMemory, Observed, Ptr, Ram,
};
pub use options::{Options, Policy, Rounding};
pub use rom_family::RomFamily;
pub use zone::{GrowRequest, Zone};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "m68k", feature = "script"))]
#[doc = include_str!("../docs/embedding.md")]
struct Embedding;

#[cfg(all(doctest, feature = "m68k", feature = "sanitize"))]
#[doc = include_str!("../docs/sanitizer.md")]
struct SanitizerPage;
