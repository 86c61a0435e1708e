//! The C interface of maczone. `README.md` states its conventions, and `include/maczone.h` is
//! generated from this crate.
//!
//! Every function has one rule of safety: a pointer that is not null is valid for what it names,
//! until the function returns.
#![allow(clippy::missing_safety_doc)]

pub mod callbacks;
pub mod configure;
pub mod copying;
pub mod cpu;
pub mod events;
pub mod globals;
pub mod handles;
pub mod instance;
pub mod memory;
pub mod named;
pub mod options;
pub mod partitions;
pub mod pointers;
pub mod queries;
pub mod recording;
pub mod sanitizer;
mod server;
pub mod state;
pub mod status;
pub mod traps;
pub mod zones;
