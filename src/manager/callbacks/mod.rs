//! Calls that wait for a grow-zone function or a purge warning, and the host's own of those.

pub(super) mod callback;
pub(super) mod closures;
pub(super) mod waiting;
