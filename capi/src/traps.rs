//! Traps, on the few registers that they use.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::sync::LazyLock;

use maczone::trap::{self, Outcome, TrapServer, words};

use crate::instance::{Maczone, State, enter_with, required};
use crate::memory::Memory;
use crate::status::{
    Answer, Failure, MACZONE_BUSY, MACZONE_CALLBACK, MACZONE_HOOK, MACZONE_NONE, MACZONE_NOT_OURS,
    MACZONE_OK, Status,
};

/// The registers that a trap reads or writes. All others are preserved.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Registers {
    /// A size, flags or a selector in; a result code or a size out.
    pub d0: u32,
    /// A handle or a pointer, in or out.
    pub a0: u32,
    /// The destination of a copy.
    pub a1: u32,
    /// The stack pointer, at the arguments of a Pascal trap. 0 means `CurStackBase`.
    pub sp: u32,
    /// The condition codes, XNZVC.
    pub ccr: u8,
}

impl Registers {
    fn serve(
        &mut self,
        state: &mut State,
        step: impl FnOnce(&mut State, &mut trap::Registers) -> Outcome,
    ) -> Answer {
        let mut registers = trap::Registers::new(self.d0, self.a0, self.a1, self.sp);
        registers.ccr = self.ccr;
        let outcome = step(state, &mut registers);
        let trap::Registers { d0, a0, a1, sp, ccr, .. } = registers;
        *self = Self { d0, a0, a1, sp, ccr };
        if let Outcome::Returned(result) = outcome {
            let reply = result.unwrap_or_default();
            (self.d0, self.a0) = (reply.value, reply.second);
        }
        state.status_of(outcome)
    }
}

impl State {
    pub(crate) fn status_of(&mut self, outcome: Outcome) -> Answer {
        match outcome {
            Outcome::Done | Outcome::Returned(Ok(_)) => Ok(MACZONE_OK),
            Outcome::Returned(Err(error)) => Err(error.into()),
            Outcome::BusError(error) => Err(error.into()),
            Outcome::Callback(_) => Ok(MACZONE_CALLBACK),
            Outcome::Hook(_) => Ok(MACZONE_HOOK),
            _ => Ok(MACZONE_NOT_OURS),
        }
    }
}

/// Serves an A-line trap. `MACZONE_OK` means that the registers hold the guest's results, which may
/// be an error. Pascal arguments are popped; return addresses are the host's business.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_trap(
    mz: *mut Maczone,
    memory: Memory,
    word: u16,
    registers: Option<&mut Registers>,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            required(registers, "the registers")?.serve(state, |state, registers| {
                state.dispatcher().server_mut().trap(guest, word, registers)
            })
        })
    }
}

/// Goes on with the innermost suspended trap or named call, whose callback or hook has returned
/// `result`. A trap ends as in `maczone_trap`. A named call ends with its `OSErr`, and its results
/// in `d0` and `a0`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_resume(
    mz: *mut Maczone,
    memory: Memory,
    result: u32,
    registers: Option<&mut Registers>,
) -> Status {
    unsafe {
        enter_with(mz, memory, |state, guest| {
            if state.dispatcher().is_waiting() {
                let text = "the innermost suspended call is a `maczone_cpu_*` function's, and goes on through those";
                return Err(Failure::Other(MACZONE_BUSY, text.to_owned()));
            }
            let status = required(registers, "the registers")?
                .serve(state, |state, registers| {
                    state.dispatcher().server_mut().resume(guest, result, registers)
                })?;
            Ok(if status == MACZONE_NOT_OURS { MACZONE_NONE } else { status })
        })
    }
}

/// Whether a trap is ours, whatever its flag bits. `selector` counts only for `OSDispatch`.
#[unsafe(no_mangle)]
pub extern "C" fn maczone_is_ours(word: u16, selector: u16) -> bool {
    words::is_ours(word, selector)
}

/// Whether a host that runs a real ROM should take this trap's routine over.
#[unsafe(no_mangle)]
pub extern "C" fn maczone_replaces_rom(word: u16) -> bool {
    words::replaces_rom(word)
}

/// Lists our traps: gives the name of number `index` and writes its word. Null past the last.
#[unsafe(no_mangle)]
pub extern "C" fn maczone_trap_at(
    index: usize,
    word: Option<&mut MaybeUninit<u16>>,
) -> *const c_char {
    static NAMES: LazyLock<Vec<CString>> = LazyLock::new(|| {
        words::ALL.iter().map(|&(_, name)| CString::new(name).unwrap_or_default()).collect()
    });
    let Some((word, name)) = word.zip(NAMES.get(index)) else { return std::ptr::null() };
    word.write(words::ALL[index].0);
    name.as_ptr()
}
