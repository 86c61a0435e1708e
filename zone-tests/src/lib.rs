//! What the tests, the fuzz targets and the benchmark share.

pub mod bus;
pub mod hostile;
pub mod properties;
pub mod recording;
pub mod rig;
