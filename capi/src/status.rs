//! What every function returns.

use std::fmt;

/// 0, a Mac's negative `OSErr`, or one of the positive values here.
pub type Status = i32;

/// Done.
pub const MACZONE_OK: Status = 0;
/// The call is suspended for a routine of the guest's.
pub const MACZONE_CALLBACK: Status = 1;
/// The call is suspended for the host's own hook.
pub const MACZONE_HOOK: Status = 2;
/// The trap, address or handle is not the Memory Manager's. Nothing was touched.
pub const MACZONE_NOT_OURS: Status = 3;
/// There is no event, or no suspended call.
pub const MACZONE_NONE: Status = 4;
/// A pointer was null. Nothing was touched.
pub const MACZONE_NULL_POINTER: Status = 5;
/// A memory function called back in, or this cannot be done while a call is suspended.
pub const MACZONE_BUSY: Status = 6;
/// A recording could not be written.
pub const MACZONE_IO_ERROR: Status = 7;
/// A fault in maczone itself. Free the instance, and please report it.
pub const MACZONE_PANIC: Status = 8;

/// `paramErr`.
pub const MACZONE_PARAM_ERR: Status = -50;
/// `memROZErr`.
pub const MACZONE_MEM_ROZ_ERR: Status = -99;
/// `memFullErr`.
pub const MACZONE_MEM_FULL_ERR: Status = -108;
/// `nilHandleErr`.
pub const MACZONE_NIL_HANDLE_ERR: Status = -109;
/// `memAdrErr`: a bus error.
pub const MACZONE_MEM_ADR_ERR: Status = -110;
/// `memWZErr`.
pub const MACZONE_MEM_WZ_ERR: Status = -111;
/// `memPurErr`.
pub const MACZONE_MEM_PUR_ERR: Status = -112;
/// `memAZErr`.
pub const MACZONE_MEM_AZ_ERR: Status = -113;
/// `memBCErr`: also what a failed heap check gives.
pub const MACZONE_MEM_BC_ERR: Status = -115;
/// `memLockedErr`.
pub const MACZONE_MEM_LOCKED_ERR: Status = -117;

/// Why a function failed. A Mac's error is put into words only if someone asks.
#[derive(Debug)]
pub(crate) enum Failure {
    Mac(maczone::Error),
    Other(Status, String),
}

pub(crate) type Answer<T = Status> = Result<T, Failure>;

impl Failure {
    pub fn status(&self) -> Status {
        match self {
            Self::Mac(error) => error.os_err().into(),
            Self::Other(status, _) => *status,
        }
    }

    pub fn null(what: &str) -> Self {
        Self::Other(MACZONE_NULL_POINTER, format!("{what} is a null pointer"))
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mac(error) => error.fmt(f),
            Self::Other(_, text) => f.write_str(text),
        }
    }
}

impl From<maczone::Error> for Failure {
    fn from(error: maczone::Error) -> Self {
        Self::Mac(error)
    }
}

impl From<maczone::BusError> for Failure {
    fn from(error: maczone::BusError) -> Self {
        Self::Mac(maczone::Error::Bus(error))
    }
}
