//! How a check fails.

use alloc::string::{String, ToString};

use crate::error::Error;
use crate::inspect::Damage;
use crate::memory::BusError;

/// A promise that the manager, or the integration around it, has broken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Violation(pub(super) String);

macro_rules! violation_from {
    ($($ty:ty),*) => {$(
        impl From<$ty> for Violation {
            fn from(cause: $ty) -> Self {
                Self(cause.to_string())
            }
        }
    )*};
}
violation_from!(Error, BusError, Damage);

pub(super) type Checked<T = ()> = Result<T, Violation>;

macro_rules! require {
    ($condition:expr, $($message:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::testing::Violation(alloc::format!($($message)*)));
        }
    }};
}
pub(super) use require;

pub(super) fn same(what: &str, expected: u32, got: u32) -> Checked {
    within(what, expected..=expected, got)
}

pub(super) fn within(what: &str, expected: core::ops::RangeInclusive<u32>, got: u32) -> Checked {
    let (least, most) = (expected.start(), expected.end());
    require!(least != most || got == *least, "expected {what} {least:#x}, got {got:#x}");
    require!(expected.contains(&got), "expected {what} from {least:#x} to {most:#x}, got {got:#x}");
    Ok(())
}
