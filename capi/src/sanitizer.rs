//! Finding the guest's heap bugs.

use std::ffi::{CStr, CString, c_char};
use std::mem::MaybeUninit;

use maczone::Ptr;
use maczone::sanitize::{Kind, Level, Sanitizer, Scope};

use crate::cpu::Cpu;
use crate::instance::{Maczone, State, enter, enter_with, offer, required};
use crate::memory::Memory;
use crate::server::Server;
use crate::status::{
    Answer, Failure, MACZONE_BUSY, MACZONE_NONE, MACZONE_OK, MACZONE_PARAM_ERR, Status,
};

impl State {
    fn sanitizer(&mut self) -> Answer<&mut Sanitizer<Server>> {
        match self.dispatcher().server_mut() {
            Server::Sanitized(sanitizer) => Ok(sanitizer),
            _ => Err(Failure::Other(MACZONE_NONE, "the sanitizer is not on".to_owned())),
        }
    }
}

unsafe fn text_at(text: *const c_char) -> Option<String> {
    // SAFETY: the crate's rule.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
}

/// Turns the sanitizer on, until the next `maczone_configure` or `maczone_build`. `strict` provokes
/// latent bugs too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_sanitize(mz: *mut Maczone, strict: bool) -> Status {
    unsafe {
        enter(mz, |state| {
            state.require_idle()?;
            if state.sanitizer().is_ok() {
                return Err(Failure::Other(MACZONE_BUSY, "the sanitizer is on already".to_owned()));
            }
            let (server, level) = (
                state.dispatcher().server_mut(),
                if strict { Level::Strict } else { Level::Plain },
            );
            *server = Server::Sanitized(Box::new(Sanitizer::new(std::mem::take(server), level)));
            Ok(MACZONE_OK)
        })
    }
}

/// Whether the sanitizer needs to hear of a data access. Most it does not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_sanitizer_wants(mz: *mut Maczone, address: u32, len: u32) -> bool {
    let wants = |state: &mut State| matches!(state.dispatcher().server(), Server::Sanitized(sanitizer) if sanitizer.wants(address, len));
    unsafe { mz.as_ref() }.is_some_and(|this| this.peek(wants) == Some(true))
}

/// Says whose the next accesses and traps are: the instruction's that `cpu` stands before, or with
/// null `cpu` the host's, at `label`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_sanitizer_at(
    mz: *mut Maczone,
    cpu: Option<&Cpu>,
    label: *const c_char,
) -> Status {
    unsafe {
        enter(mz, |state| {
            match cpu {
                Some(cpu) => state.sanitizer()?.before_instruction(cpu),
                None => state.sanitizer()?.in_host(&required(text_at(label), "the label")?),
            }
            Ok(MACZONE_OK)
        })
    }
}

/// Tells the sanitizer of a data access, just before or after it is made.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_sanitizer_access(
    mz: *mut Maczone,
    memory: Memory,
    address: u32,
    len: u32,
    is_write: bool,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            state
                .sanitizer()
                .map(|sanitizer| sanitizer.access(guest, address, len, is_write))
                .map(|()| MACZONE_OK)
        })
    }
}

/// Drops the findings of `kind`, or with null of any, that are in `routine`, or with null in the code
/// from `start` up to `end`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_sanitizer_suppress(
    mz: *mut Maczone,
    kind: *const c_char,
    routine: *const c_char,
    start: u32,
    end: u32,
) -> Status {
    unsafe {
        enter(mz, |state| {
            let named = |name: String| {
                let unknown = || {
                    Failure::Other(MACZONE_PARAM_ERR, format!("`{name}` is not a kind of finding"))
                };
                Kind::ALL.iter().copied().find(|kind| kind.name() == name).ok_or_else(unknown)
            };
            let kind = text_at(kind).map(named).transpose()?;
            state
                .sanitizer()?
                .suppress(kind, text_at(routine).map_or(Scope::Code(start..end), Scope::Routine));
            Ok(MACZONE_OK)
        })
    }
}

/// Call this when the guest has stopped. Unless `sp` is 0 it looks for leaks too, with the stack from there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_sanitizer_finish(
    mz: *mut Maczone,
    memory: Memory,
    sp: u32,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            match sp {
                0 => state.sanitizer()?.finish(guest),
                _ => state.sanitizer()?.find_leaks(guest, Ptr::new(sp)),
            }
            Ok(MACZONE_OK)
        })
    }
}

/// Gives finding number `index` as a few lines of text, which last until the next function; or
/// `MACZONE_NONE` past the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_sanitizer_finding(
    mz: *mut Maczone,
    index: usize,
    text: Option<&mut MaybeUninit<*const c_char>>,
) -> Status {
    unsafe {
        enter(mz, |state| {
            let finding = state
                .sanitizer()?
                .findings()
                .get(index)
                .and_then(|finding| CString::new(finding.to_string()).ok());
            let found = finding.map(|finding| {
                state.message = finding;
                state.message.as_ptr()
            });
            offer(text, found, MACZONE_NONE)
        })
    }
}
