//! Where applications go: a Mac's layout, the application zone and its stack, and partitions.

mod application;
pub(super) mod builder;
pub(super) mod partitions;
pub(super) mod temporaries;
