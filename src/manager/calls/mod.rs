//! A call from end to end: as a value, by name, and on its way to a zone.

pub(super) mod call;
mod copying;
mod methods;
mod munger;
pub(super) mod perform;
mod short_cut;
