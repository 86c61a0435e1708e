//! The host's half of a save state.

use std::mem::MaybeUninit;

use maczone::SavedState;

use crate::instance::{Maczone, enter, required};
use crate::status::{Failure, MACZONE_OK, MACZONE_PARAM_ERR, Status};

/// Writes what the manager knows that RAM cannot tell it to `bytes`, and its size to `size`. With
/// null `bytes` it gives only the size; with too small a `capacity` it does that and fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_save(
    mz: *mut Maczone,
    bytes: *mut u8,
    capacity: usize,
    size: Option<&mut MaybeUninit<usize>>,
) -> Status {
    unsafe {
        enter(mz, |state| {
            let size = required(size, "the size")?;
            state.require_idle()?;
            let saved = state.manager().save()?;
            let len = *size.write(saved.as_bytes().len());
            if !bytes.is_null() {
                if capacity < len {
                    let text =
                        format!("the state takes {len} bytes, and there is room for {capacity}");
                    return Err(Failure::Other(MACZONE_PARAM_ERR, text));
                }
                bytes.copy_from_nonoverlapping(saved.as_bytes().as_ptr(), len);
            }
            Ok(MACZONE_OK)
        })
    }
}

/// Goes back to what `maczone_save` wrote; the next call must be given the RAM saved with it.
/// Configure the same Mac first. Suspended calls and queued events are forgotten.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_restore(
    mz: *mut Maczone,
    bytes: *const u8,
    size: usize,
) -> Status {
    unsafe {
        enter(mz, |state| {
            if bytes.is_null() {
                return Err(Failure::null("the state"));
            }
            state.require_not_recording()?;
            state
                .manager()
                .restore(&SavedState::from_bytes(std::slice::from_raw_parts(bytes, size))?)?;
            state.events.clear();
            Ok(MACZONE_OK)
        })
    }
}
