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
mod locate;
mod zones;

pub use locate::{Location, Part, locate};
pub use zones::{LowMemory, ZoneInfo, find_zones, find_zones_from};

pub use crate::heap::{BlockInfo, Damage, Fault, Tally, Totals, check};
