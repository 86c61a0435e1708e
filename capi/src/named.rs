//! What the named calls share.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;

use maczone::trap::{Outcome, Registers, TrapServer};
use maczone::{Call, Invocation, Ptr, Reply, ZoneChoice};

use crate::instance::{Maczone, Out, State, enter, enter_with};
use crate::memory::Memory;
use crate::status::{
    Answer, Failure, MACZONE_BUSY, MACZONE_HOOK, MACZONE_NONE, MACZONE_NOT_OURS, MACZONE_OK, Status,
};

/// As a `zone` argument: `TheZone`. Any even address but 0 names the zone there.
pub const MACZONE_ZONE_CURRENT: u32 = 0;
/// `SysZone`.
pub const MACZONE_ZONE_SYSTEM: u32 = 1;
/// Temporary memory. A handle made there goes when the current partition quits.
pub const MACZONE_ZONE_TEMPORARY: u32 = 3;

pub(crate) fn choice(zone: u32) -> ZoneChoice {
    match zone {
        MACZONE_ZONE_CURRENT => ZoneChoice::Current,
        MACZONE_ZONE_SYSTEM => ZoneChoice::System,
        MACZONE_ZONE_TEMPORARY => ZoneChoice::Temporary,
        address => Ptr::new(address).into(),
    }
}

/// Makes a call that is of no use without its results.
pub(crate) unsafe fn call<const N: usize>(
    this: *mut Maczone,
    memory: Memory,
    call: impl Into<Invocation>,
    results: [Out<'_, u32>; N],
) -> Status {
    // SAFETY: the crate's rule.
    unsafe {
        if results.iter().any(Option::is_none) {
            return enter(this, |_| Err(Failure::null("a result")));
        }
        call_for_effect(this, memory, call, results)
    }
}

/// Makes a call whose results may be unwanted.
pub(crate) unsafe fn call_for_effect<const N: usize>(
    this: *mut Maczone,
    memory: Memory,
    call: impl Into<Invocation>,
    results: [Out<'_, u32>; N],
) -> Status {
    let call = call.into();
    // SAFETY: the crate's rule.
    unsafe {
        enter_with(this, memory, |state, guest| {
            let call = if state.is_quiet { call.quiet() } else { call };
            let call = if state.is_still { call.without_moving() } else { call };
            let outcome = state.manager().call(guest, call);
            state.deliver(outcome, results)
        })
    }
}

impl State {
    /// A named call's results are 0 if it fails or is suspended.
    fn deliver<const N: usize>(&mut self, outcome: Outcome, results: [Out<'_, u32>; N]) -> Answer {
        let reply =
            if let Outcome::Returned(Ok(reply)) = outcome { reply } else { Reply::default() };
        for (out, value) in results.into_iter().zip([reply.value, reply.second]) {
            out.map(|out| out.write(value));
        }
        let status = self.status_of(outcome)?;
        let (Outcome::Callback(callback) | Outcome::Hook(callback)) = outcome else {
            return Ok(status);
        };
        let whose = if status == MACZONE_HOOK { "the host's hook before " } else { "" };
        let kind = if callback.has_result() { "grow-zone function" } else { "purge warning" };
        let (routine, count) = (callback.routine().address(), self.manager().suspended_calls());
        Err(Failure::Other(
            status,
            format!(
                "the call waits for {whose}the {kind} at {routine:#x}: run that and call maczone_resume_call, or call maczone_abandon ({count} suspended)"
            ),
        ))
    }
}

/// Goes on with the innermost suspended call, a named one, whose callback or hook has returned
/// `result`. It ends as it would have: with its status, and its results in `first` and `second`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_resume_call(
    mz: *mut Maczone,
    memory: Memory,
    result: u32,
    first: Option<&mut MaybeUninit<u32>>,
    second: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            if state.manager().suspended_calls() == 0 {
                return Ok(MACZONE_NONE);
            } else if state.dispatcher().is_waiting() || state.manager().awaits_for_trap() {
                let text =
                    "the innermost suspended call is a trap, and goes on the way that it was made";
                return Err(Failure::Other(MACZONE_BUSY, text.to_owned()));
            }
            let outcome =
                state.dispatcher().server_mut().resume(guest, result, &mut Registers::default());
            state.deliver(outcome, [first, second])
        })
    }
}

/// Makes the call for a routine of `MacMemory.h` by its `name`, with `count` arguments in C's order.
/// Those that only receive a result are ignored, and `HandToHand` takes the handle itself.
/// `MACZONE_NOT_OURS` if there is no such routine, or it needs more arguments.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_call(
    mz: *mut Maczone,
    memory: Memory,
    name: *const c_char,
    arguments: *const u32,
    count: usize,
    first: Option<&mut MaybeUninit<u32>>,
    second: Option<&mut MaybeUninit<u32>>,
) -> Status {
    unsafe {
        if name.is_null() || (arguments.is_null() && count > 0) {
            return enter(mz, |_| {
                Err(Failure::null(if name.is_null() { "the name" } else { "the arguments" }))
            });
        }
        let arguments = if count == 0 { &[] } else { std::slice::from_raw_parts(arguments, count) };
        match CStr::from_ptr(name).to_str().ok().and_then(|name| Call::from_name(name, arguments)) {
            Some(named) => call_for_effect(mz, memory, named, [first, second]),
            None => enter(mz, |_| Ok(MACZONE_NOT_OURS)),
        }
    }
}

/// Whether the named calls from now on move and purge nothing, and call no one back. They then take
/// free space or growth, or fail with `MACZONE_MEM_FULL_ERR`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_set_without_moving(
    mz: *mut Maczone,
    without_moving: bool,
) -> Status {
    unsafe {
        enter(mz, |state| {
            state.is_still = without_moving;
            Ok(MACZONE_OK)
        })
    }
}
