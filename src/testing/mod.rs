//! Finding the bugs in a Memory Manager, or in an integration of this one.
//!
//! | To test | Use |
//! |---|---|
//! | A wrapper round maczone, or your bus under it | [`Model`], with [`operations`] from any bytes |
//! | A Memory Manager of your own | `Trial` (with the feature `script`), an [`Implementation`] and a [`Level`] |
//!
//! Both send every trap that leaves the zone standing, with good arguments and bad. They check each
//! answer, register and block against RAM, and never ask the manager what is right.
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
mod referee;
#[cfg(feature = "script")]
mod trial;
#[cfg(feature = "script")]
mod twin;
mod violation;

pub use crate::trap::Implementation;
pub use model::Model;
pub use operation::{Operation, operations};
pub use referee::Level;
#[cfg(feature = "script")]
pub use trial::{Failure, Trial};
pub use violation::Violation;
