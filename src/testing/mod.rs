//! Random call sequences and a shadow model, for fuzzing an integration.
//!
//! [`operations`] turns any bytes into calls. A [`Model`] makes them through a
//! [`TrapServer`](crate::trap::TrapServer) on your memory, and after each one tests that every zone
//! passes the heap check, contents survive, fixed blocks have not moved and only purgeable blocks
//! were purged.
//!
//! ```
//! use maczone::testing::{Model, operations};
//! use maczone::{MacBuilder, Options};
//!
//! # let data: Vec<u8> = (0..600_u32).map(|i| (i * i / 7) as u8).collect();
//! let mut ram = vec![0; 1 << 17];
//! let mut mac = MacBuilder::new(1 << 17).build(&mut ram, Options::new())?;
//! let mut model = Model::new(&mut mac, &mut ram)?;
//! for operation in operations(&data) {
//!     model.apply(&mut mac, &mut ram, operation)?;
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod calls;
mod edits;
mod model;
mod operation;

pub use model::{Model, Violation};
pub use operation::{Operation, operations};
