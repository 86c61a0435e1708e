//! Looking inside heaps, live or dumped. Everything here only reads.
//!
//! ```
//! use maczone::{MacBuilder, Options, inspect};
//!
//! let mut ram = vec![0; 1 << 20];
//! let mut mac = MacBuilder::new(1 << 20).build(&mut ram, Options::new())?;
//! let ptr = mac.new_ptr(&mut ram, 40)?;
//!
//! let zones = inspect::find_zones(&ram);
//! assert!(zones.iter().all(|zone| zone.check(&ram).is_ok()));
//! let place = inspect::locate(&ram, &zones, ptr).unwrap();
//! assert_eq!(place.block.unwrap().logical_size, 40);
//! # Ok::<(), maczone::Error>(())
//! ```

mod blocks;
mod catalog;
mod changes;
mod leaks;
mod locate;
mod resources;
mod text;
mod zones;

pub use catalog::{Catalog, Label};
pub use changes::{Change, ChangeKind, changes};
pub use leaks::{Reference, ReferenceKind, Roots};
pub use locate::{Location, Part, locate};
pub use resources::{ChainFault, Resource, ResourceChain};
pub use text::MacText;
pub use zones::{LowMemory, ZoneInfo, find_zones, find_zones_from};

pub use crate::heap::{BlockInfo, Damage, Fault, Tally, Totals, check};
