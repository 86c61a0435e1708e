//! The traps with Toolbox numbers: the copying calls, `Munger` and temporary memory.

use super::pascal::Stack;
use super::words::{self, without_flags};
use super::{Outcome, Registers, Trap};
use crate::error::{Error, Result};
use crate::layout::globals;
use crate::manager::{Job, MemoryManager, Munge};
use crate::memory::{BusError, Handle, Memory};

// The selectors of OSDispatch that are ours.
const TEMP_MAX_MEM: u16 = 0x15;
const TEMP_TOP_MEM: u16 = 0x16;
const TEMP_FREE_MEM: u16 = 0x18;
pub(crate) const TEMP_NEW_HANDLE: u16 = 0x1d;
const TEMP_H_LOCK: u16 = 0x1e;
const TEMP_H_UNLOCK: u16 = 0x1f;
const TEMP_DISPOSE_HANDLE: u16 = 0x20;

const MUNGER_ARGUMENTS: u32 = 24;

fn code_of<T>(result: Result<T>) -> u16 {
    result.err().map_or(0, Error::os_err).cast_unsigned()
}

/// Pops `arguments` bytes, and stores a function's result in the slot that was under them.
fn finish<M: Memory + ?Sized>(
    memory: &mut M,
    stack: Stack,
    arguments: u32,
    result: Option<u32>,
    registers: &mut Registers,
) -> Result<Outcome, BusError> {
    if let Some(result) = result {
        stack.set_long(memory, arguments, result)?;
    }
    registers.sp = stack.sp.wrapping_add(arguments);
    Ok(Outcome::Done)
}

impl MemoryManager {
    #[inline(never)]
    pub(super) fn serve_toolbox<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        trap: Trap,
        registers: &mut Registers,
    ) -> Result<Outcome, BusError> {
        let Registers { d0: len, a0: from, a1: to, sp, .. } = *registers;
        let stack = Stack { sp, mode: self.mode() };
        let job = match without_flags(trap.word) {
            words::HAND_TO_HAND => Job::HandToHand { from },
            words::PTR_TO_HAND => Job::PtrToHand { from, len },
            words::PTR_TO_X_HAND => Job::PtrToXHand { from, to, len },
            words::PTR_AND_HAND => Job::PtrAndHand { from, to, len },
            words::HAND_AND_HAND => Job::HandAndHand { from, to },
            words::MUNGER => {
                stack.long(memory, MUNGER_ARGUMENTS)?;
                Job::Munger(Munge {
                    len2: stack.long(memory, 0)?,
                    ptr2: stack.long(memory, 4)?,
                    len1: stack.long(memory, 8)?,
                    ptr1: stack.long(memory, 12)?,
                    offset: stack.long(memory, 16)?,
                    handle: stack.long(memory, 20)?,
                })
            }
            words::OS_DISPATCH => match stack.word(memory, 0)? {
                TEMP_NEW_HANDLE => {
                    // A handle that could not be delivered would be lost.
                    memory.read_u16(stack.var(memory, 2)?)?;
                    stack.long(memory, 10)?;
                    Job::TempNewHandle { size: stack.long(memory, 6)? }
                }
                selector => return self.serve_temporary(memory, selector, stack, registers),
            },
            _ => return Ok(Outcome::NotOurs),
        };
        Ok(self.serve_job(memory, trap, job, registers))
    }

    fn serve_temporary<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        selector: u16,
        stack: Stack,
        registers: &mut Registers,
    ) -> Result<Outcome, BusError> {
        let (arguments, result) = match selector {
            TEMP_MAX_MEM => {
                memory.write_u32(stack.var(memory, 2)?, 0)?;
                (6, Some(self.temp_max_mem(memory).unwrap_or(0)))
            }
            TEMP_TOP_MEM => (2, Some(memory.read_u32(globals::MEM_TOP)?)),
            TEMP_FREE_MEM => (2, Some(self.temp_free_mem(memory).unwrap_or(0))),
            TEMP_H_LOCK | TEMP_H_UNLOCK | TEMP_DISPOSE_HANDLE => {
                let (code, handle) = (stack.var(memory, 2)?, Handle::new(stack.long(memory, 6)?));
                let result = match selector {
                    TEMP_DISPOSE_HANDLE => self.temp_dispose_handle(memory, handle),
                    _ => self.temp_set_lock(memory, handle, selector == TEMP_H_LOCK),
                };
                memory.write_u16(code, code_of(result))?;
                (10, None)
            }
            _ => return Ok(Outcome::NotOurs),
        };
        finish(memory, stack, arguments, result, registers)
    }

    pub(super) fn deliver_toolbox<M: Memory + ?Sized>(
        &self,
        memory: &mut M,
        word: u16,
        result: Result<u32>,
        registers: &mut Registers,
    ) -> Result<Outcome, BusError> {
        let stack = Stack { sp: registers.sp, mode: self.mode() };
        registers.a0 = match without_flags(word) {
            words::MUNGER => {
                let result =
                    result.unwrap_or_else(|error| i32::from(error.os_err()).cast_unsigned());
                return finish(memory, stack, MUNGER_ARGUMENTS, Some(result), registers);
            }
            words::OS_DISPATCH => {
                memory.write_u16(stack.var(memory, 2)?, code_of(result))?;
                return finish(memory, stack, 10, Some(result.unwrap_or(0)), registers);
            }
            words::HAND_TO_HAND | words::PTR_TO_HAND => result.unwrap_or(0),
            _ => registers.a1,
        };
        registers.set_result(result.map(|_| 0));
        Ok(Outcome::Done)
    }
}
