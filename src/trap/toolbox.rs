//! The traps with Toolbox numbers: the copying calls, `Munger` and temporary memory.

use super::pascal::Stack;
use super::words::{self, selectors, without_flags};
use super::{Outcome, Registers};
use crate::error::{Error, Result};
use crate::layout::{HandleState, globals};
use crate::manager::{Call, Invocation, MemoryManager, Reply, ZoneChoice};
use crate::memory::{BusError, Handle, Memory, Ptr};
use crate::zone::Guest;

const MUNGER_ARGUMENTS: u32 = 24;

/// Pops `arguments` bytes, and stores a function's result in the slot that was under them.
fn finish(
    memory: &mut dyn Guest,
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
    /// The call that a Toolbox trap stands for. Whatever its result will be stored in is read now,
    /// so that no handle is made that cannot be delivered.
    pub(super) fn decode_toolbox(
        &self,
        memory: &dyn Memory,
        word: u16,
        registers: &Registers,
    ) -> Result<Option<Invocation>, BusError> {
        let Registers { d0: len, a0, a1, sp, .. } = *registers;
        let (from, to, stack) = (Ptr::new(a0), Handle::new(a1), Stack { sp, mode: self.mode() });
        let long = |offset| stack.long(memory, offset);
        let bytes =
            |offset| Ok::<_, BusError>((Ptr::new(long(offset + 4)?), long(offset)?.cast_signed()));
        let call = match without_flags(word) {
            words::HAND_TO_HAND => Call::HandToHand(Handle::new(a0)),
            words::PTR_TO_HAND => Call::PtrToHand { from, len },
            words::PTR_TO_X_HAND => Call::PtrToXHand { from, to, len },
            words::PTR_AND_HAND => Call::PtrAndHand { from, to, len },
            words::HAND_AND_HAND => Call::HandAndHand { from: Handle::new(a0), to },
            words::MUNGER => {
                long(MUNGER_ARGUMENTS)?;
                Call::Munger {
                    handle: Handle::new(long(20)?),
                    offset: long(16)?,
                    find: bytes(8)?,
                    replace: bytes(0)?,
                }
            }
            words::OS_DISPATCH => {
                let call = decode_temporary(memory, stack)?;
                return Ok(call.map(|call| call.in_zone(ZoneChoice::Temporary).quiet()));
            }
            _ => return Ok(None),
        };
        Ok(Some(call.into()))
    }

    /// `TempTopMem`, the one Toolbox trap that is no call.
    pub(super) fn serve_top_mem(
        &self,
        memory: &mut dyn Guest,
        word: u16,
        registers: &mut Registers,
    ) -> Result<Outcome, BusError> {
        let stack = Stack { sp: registers.sp, mode: self.mode() };
        if without_flags(word) != words::OS_DISPATCH
            || stack.word(memory, 0)? != selectors::TEMP_TOP_MEM
        {
            return Ok(Outcome::NotOurs);
        }
        let top = self.globals.raw(memory, globals::MEM_TOP)?;
        finish(memory, stack, 2, Some(top), registers)
    }

    pub(super) fn deliver_toolbox(
        &mut self,
        memory: &mut dyn Guest,
        call: Call,
        result: Result<Reply>,
        registers: &mut Registers,
    ) -> Result<Outcome, BusError> {
        let (stack, value) =
            (Stack { sp: registers.sp, mode: self.mode() }, result.unwrap_or_default().value);
        registers.a0 = match call {
            Call::Munger { .. } => {
                let result = self.munger_result(memory, call, result);
                return finish(memory, stack, MUNGER_ARGUMENTS, Some(result), registers);
            }
            Call::FreeMem => return finish(memory, stack, 2, Some(value), registers),
            Call::CompactMem(_) => {
                memory.write_u32(stack.var(memory, 2)?, 0)?;
                return finish(memory, stack, 6, Some(value), registers);
            }
            Call::NewHandle { .. } | Call::ChangeState { .. } | Call::DisposeHandle(_) => {
                memory.write_u16(
                    stack.var(memory, 2)?,
                    result.err().map_or(0, Error::os_err).cast_unsigned(),
                )?;
                let result = matches!(call, Call::NewHandle { .. }).then_some(value);
                return finish(memory, stack, 10, result, registers);
            }
            Call::HandToHand(_)
                if matches!(result, Err(Error::NilHandle(_) | Error::BadHandle(_))) =>
            {
                registers.a0
            }
            Call::HandToHand(_) | Call::PtrToHand { .. } => value,
            _ => registers.a1,
        };
        registers.set_result(result.map(|_| 0));
        Ok(Outcome::Done)
    }
}

fn decode_temporary(memory: &dyn Memory, stack: Stack) -> Result<Option<Call>, BusError> {
    let argument = || memory.read_u16(stack.var(memory, 2)?).and(stack.long(memory, 6));
    Ok(Some(match stack.word(memory, 0)? {
        selectors::TEMP_MAX_MEM => Call::CompactMem(Call::MAX_SIZE),
        selectors::TEMP_FREE_MEM => Call::FreeMem,
        selectors::TEMP_NEW_HANDLE => {
            Call::NewHandle { size: stack.long(memory, 10).and(argument())?, clear: false }
        }
        selectors::TEMP_H_LOCK => Call::set_flags(Handle::new(argument()?), HandleState::LOCKED),
        selectors::TEMP_H_UNLOCK => {
            Call::clear_flags(Handle::new(argument()?), HandleState::LOCKED)
        }
        selectors::TEMP_DISPOSE_HANDLE => Call::DisposeHandle(Handle::new(argument()?)),
        _ => return Ok(None),
    }))
}
