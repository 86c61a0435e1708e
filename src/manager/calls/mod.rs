//! A call from end to end: as a value, by name, and on its way to a zone.

pub(super) mod call;
mod copying;
mod disposal;
mod fakes;
mod methods;
pub(super) mod munger;
mod names;
mod perform;
mod short_cut;
pub(super) mod signature;
pub(super) mod target;
