//! The instance, and the one way in to it from C.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

use maczone::MemoryManager;
use maczone::trap::{Dispatcher, RomHook};

use crate::events::Event;
use crate::memory::{Guest, Memory};
use crate::options::Options;
use crate::server::Server;
use crate::status::{
    Answer, Failure, MACZONE_BUSY, MACZONE_NULL_POINTER, MACZONE_OK, MACZONE_PANIC, Status,
};

/// A Memory Manager. One thread may use it at a time.
pub struct Maczone {
    state: RefCell<State>,
}

impl Maczone {
    /// `None` from inside a memory function.
    #[inline]
    pub(crate) fn peek<T>(&self, question: impl FnOnce(&mut State) -> T) -> Option<T> {
        self.state.try_borrow_mut().ok().map(|mut state| question(&mut state))
    }
}

pub(crate) struct State {
    pub hook: RomHook<Server>,
    pub options: Options,
    pub is_quiet: bool,
    pub is_still: bool,
    /// Where `maczone_build` puts each part; 0 for its default.
    pub places: [u32; 4],
    pub events: VecDeque<Event>,

    failure: Option<Failure>,
    pub message: CString,
}

impl State {
    pub fn dispatcher(&mut self) -> &mut Dispatcher<Server> {
        self.hook.dispatcher()
    }

    pub fn manager(&mut self) -> &mut MemoryManager {
        self.dispatcher().manager()
    }

    pub fn require_not_recording(&mut self) -> Answer<()> {
        match self.dispatcher().server_mut().inner() {
            Server::Plain(_) | Server::Sanitized(_) => Ok(()),
            Server::Recording(..) => {
                Err(Failure::Other(MACZONE_BUSY, "a recording is being made".to_owned()))
            }
        }
    }

    pub fn require_idle(&mut self) -> Answer<()> {
        match self.manager().suspended_calls() {
            0 => Ok(()),
            _ => Err(Failure::Other(MACZONE_BUSY, "a call is suspended".to_owned())),
        }
    }
}

/// An argument that a result is written to.
pub(crate) type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

pub(crate) fn required<T>(pointer: Option<T>, what: &str) -> Answer<T> {
    pointer.ok_or_else(|| Failure::null(what))
}

/// Runs `work`, keeping panics and re-entry out, and notes why it failed.
pub(crate) unsafe fn enter(this: *mut Maczone, work: impl FnOnce(&mut State) -> Answer) -> Status {
    // SAFETY: the crate's rule.
    let Some(this) = (unsafe { this.as_ref() }) else { return MACZONE_NULL_POINTER };
    let Ok(mut state) = this.state.try_borrow_mut() else { return MACZONE_BUSY };
    let answer = catch_unwind(AssertUnwindSafe(|| work(&mut state))).unwrap_or_else(|_| {
        Err(Failure::Other(MACZONE_PANIC, "maczone has panicked; see standard error".to_owned()))
    });
    let status = answer.as_ref().map_or_else(Failure::status, |&status| status);
    let refusal = state.manager().take_error().map(Failure::Mac);
    state.failure = answer.err().or(refusal);
    status
}

/// Gives `value` to a caller that wants it.
pub(crate) fn offer<T>(out: Out<'_, T>, value: Option<T>, otherwise: Status) -> Answer {
    Ok(value.map_or(otherwise, |value| {
        out.map(|out| out.write(value));
        MACZONE_OK
    }))
}

/// [`enter`], with guest memory.
pub(crate) unsafe fn enter_with(
    this: *mut Maczone,
    memory: Memory,
    work: impl FnOnce(&mut State, &mut Guest<'_>) -> Answer,
) -> Status {
    // SAFETY: the crate's rule.
    unsafe {
        enter(this, |state| {
            let mut events = std::mem::take(&mut state.events);
            let guest = Guest::new(memory, state.options.events.then_some(&mut events));
            let answer = guest.and_then(|mut guest| work(state, &mut guest));
            state.events = events;
            answer
        })
    }
}

/// [`enter`], for a function that writes one result.
pub(crate) unsafe fn ask<T>(
    this: *mut Maczone,
    out: Out<'_, T>,
    question: impl FnOnce(&mut State) -> T,
) -> Status {
    // SAFETY: the crate's rule.
    unsafe {
        enter(this, |state| {
            required(out, "the result")?.write(question(state));
            Ok(MACZONE_OK)
        })
    }
}

/// Makes a manager with the default options. It finds zones through the guest's globals; to lay
/// them out, call `maczone_build`.
#[unsafe(no_mangle)]
pub extern "C" fn maczone_new() -> *mut Maczone {
    let state = State {
        hook: RomHook::new(Dispatcher::new(Server::default())),
        options: Options::default(),
        is_quiet: false,
        is_still: false,
        places: [0; 4],
        events: VecDeque::new(),

        failure: None,
        message: CString::default(),
    };
    Box::into_raw(Box::new(Maczone { state: RefCell::new(state) }))
}

/// Frees a manager, leaving guest memory as it is. Null is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_free(mz: *mut Maczone) {
    if !mz.is_null() {
        // SAFETY: it came from `maczone_new`.
        catch_unwind(AssertUnwindSafe(|| drop(unsafe { Box::from_raw(mz) }))).ok();
    }
}

/// Why the latest function failed, or the latest trap gave the guest an error; otherwise 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_error_code(mz: *const Maczone) -> Status {
    // SAFETY: the crate's rule.
    let Some(this) = (unsafe { mz.as_ref() }) else { return MACZONE_NULL_POINTER };
    let Ok(state) = this.state.try_borrow() else { return MACZONE_BUSY };
    state.failure.as_ref().map_or(MACZONE_OK, Failure::status)
}

/// The same in words, with the address at fault; or "". It lasts until the next function.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_error_text(mz: *mut Maczone) -> *const c_char {
    // SAFETY: the crate's rule.
    let Some(this) = (unsafe { mz.as_ref() }) else {
        return c"the manager is a null pointer".as_ptr();
    };
    let Ok(mut state) = this.state.try_borrow_mut() else { return c"the manager is busy".as_ptr() };
    let text = state.failure.as_ref().map(Failure::to_string).unwrap_or_default();
    state.message = CString::new(text).unwrap_or_default();
    state.message.as_ptr()
}
