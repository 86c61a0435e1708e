//! What a suspended call waits for, as a host sees it.

use crate::memory::{Handle, Ptr};

/// A guest routine that the host has to run before a trap can go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Callback {
    /// `FUNCTION GrowZone(cbNeeded: Size): LongInt`. `GZRootHnd` and its two fellows have been set.
    #[non_exhaustive]
    GrowZone {
        /// The zone that is short of room.
        zone: Ptr,
        /// Its `gzProc`.
        routine: Ptr,
        /// The physical size of the block that did not fit.
        needed: u32,
        /// The handle being resized or reallocated; otherwise nil.
        root: Handle,
    },
    /// `PROCEDURE PurgeWarning(h: Handle)`.
    #[non_exhaustive]
    PurgeWarning {
        /// The block's zone.
        zone: Ptr,
        /// Its `purgeProc`.
        routine: Ptr,
        /// The handle that is about to be purged.
        handle: Handle,
    },
}

impl Callback {
    /// A call of a zone's grow-zone function, for an [`Implementation`](crate::trap::Implementation) to ask for.
    pub fn grow_zone(zone: Ptr, routine: Ptr, needed: u32, root: Handle) -> Self {
        Self::GrowZone { zone, routine, needed, root }
    }

    /// A call of a zone's purge warning, likewise.
    pub fn purge_warning(zone: Ptr, routine: Ptr, handle: Handle) -> Self {
        Self::PurgeWarning { zone, routine, handle }
    }

    /// The address of the routine.
    pub fn routine(self) -> Ptr {
        match self {
            Self::GrowZone { routine, .. } | Self::PurgeWarning { routine, .. } => routine,
        }
    }

    /// Its one argument.
    pub fn argument(self) -> u32 {
        match self {
            Self::GrowZone { needed, .. } => needed,
            Self::PurgeWarning { handle, .. } => handle.address(),
        }
    }

    /// Whether it returns a long.
    pub fn has_result(self) -> bool {
        matches!(self, Self::GrowZone { .. })
    }
}
