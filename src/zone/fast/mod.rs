//! The choices of [`Policy::Fast`](crate::Policy::Fast). The steps that carry them out are the
//! ROM policy's.

mod bins;
mod purge;
mod recency;
mod regions;
mod resize;
mod room;

pub(super) use bins::Bins;
pub(super) use recency::Recency;
