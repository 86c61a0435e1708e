//! What the tests, the fuzz targets and the benchmark share.

pub mod bus;
#[path = "../../src/bin/maczone/forms/mod.rs"]
pub mod forms;
pub mod hostile;
pub mod properties;
pub mod reads;
pub mod recording;
pub mod rig;
pub mod watched;
pub mod world;
