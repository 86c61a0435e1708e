//! The OS traps, whose arguments are in registers.

use super::words::{self, without_flags};
use super::{Outcome, Registers, Trap, TrapFlags};
use crate::error::{Error, Result};
use crate::layout::{HandleState, globals};
use crate::manager::{Job, MemoryManager, QuickCall, Which};
use crate::memory::{Handle, Memory, Ptr};

// Bit 8 does not change which routine runs.
const GET_ZONE: u16 = without_flags(words::GET_ZONE);
const MAX_MEM: u16 = without_flags(words::MAX_MEM);
const NEW_PTR: u16 = without_flags(words::NEW_PTR);
const NEW_HANDLE: u16 = without_flags(words::NEW_HANDLE);
const HANDLE_ZONE: u16 = without_flags(words::HANDLE_ZONE);
const RECOVER_HANDLE: u16 = without_flags(words::RECOVER_HANDLE);
const PTR_ZONE: u16 = without_flags(words::PTR_ZONE);
const PURGE_SPACE: u16 = without_flags(words::PURGE_SPACE);
const NEW_EMPTY_HANDLE: u16 = without_flags(words::NEW_EMPTY_HANDLE);

const GET_PHYSICAL: u16 = 5;

impl Registers {
    /// The dispatcher restores the caller's A0 unless the trap word has bit 8.
    #[inline(always)]
    fn set_a0(&mut self, word: u16, value: u32) {
        if word & TrapFlags::RETURNS_A0.bits() != 0 {
            self.a0 = value;
        }
    }

    /// For a call that returns an address, nil on failure, and a result code.
    #[inline(always)]
    fn set_address(&mut self, word: u16, result: Result<u32>) {
        self.set_a0(word, result.unwrap_or(0));
        self.set_result(result.map(|_| 0));
    }
}

impl MemoryManager {
    /// Half of all traps lock, unlock or measure a handle in the zone of the call before. This
    /// serves those with little enough code to be inlined into the host's dispatch.
    #[inline(always)]
    pub(super) fn serve_common<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> bool {
        let (a0, d0) = (registers.a0, registers.d0);
        let value = match word {
            words::H_LOCK => self.quick_call(memory, a0, QuickCall::Lock),
            words::H_UNLOCK => self.quick_call(memory, a0, QuickCall::Unlock),
            words::H_SET_STATE => self.quick_call(memory, a0, QuickCall::SetState(d0 as u8)),
            words::H_GET_STATE => self.quick_call(memory, a0, QuickCall::GetState),
            words::GET_HANDLE_SIZE => self.quick_call(memory, a0, QuickCall::GetSize),
            _ => None,
        };
        let Some(value) = value else { return false };
        self.stack_pointer = registers.sp;
        registers.set_d0(value);
        true
    }

    #[inline(always)]
    pub(super) fn serve_os<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        trap: Trap,
        registers: &mut Registers,
    ) -> Outcome {
        if let Some(job) = job_of(trap, registers) {
            return self.serve_job(memory, trap, job, registers);
        }
        let Registers { d0, a0, a1, .. } = *registers;
        let (handle, ptr, zone, word) = (Handle::new(a0), Ptr::new(a0), zone_of(trap), trap.word);
        let code = |result: Result<()>| result.map(|()| 0);
        let result = match without_flags(word) {
            words::H_LOCK => code(self.h_lock(memory, handle)),
            words::H_UNLOCK => code(self.h_unlock(memory, handle)),
            words::H_PURGE => code(self.h_purge(memory, handle)),
            words::H_NO_PURGE => code(self.h_no_purge(memory, handle)),
            words::H_SET_R_BIT => code(self.h_set_r_bit(memory, handle)),
            words::H_CLR_R_BIT => code(self.h_clr_r_bit(memory, handle)),
            words::H_GET_STATE => self.h_get_state(memory, handle).map(|state| state.bits().into()),
            words::H_SET_STATE => {
                code(self.h_set_state(memory, handle, HandleState::from_bits_retain(d0 as u8)))
            }
            words::GET_HANDLE_SIZE => self.get_handle_size(memory, handle),
            words::DISPOSE_HANDLE => code(self.dispose_handle(memory, handle)),
            words::MOVE_H_HI => code(self.move_h_hi(memory, handle)),
            words::DISPOSE_PTR => code(self.dispose_ptr(memory, ptr)),
            words::GET_PTR_SIZE => self.get_ptr_size(memory, ptr),
            words::BLOCK_MOVE if trap.has(TrapFlags::CLEAR) => {
                code(self.block_move_data(memory, ptr, Ptr::new(a1), d0))
            }
            words::BLOCK_MOVE => code(self.block_move(memory, ptr, Ptr::new(a1), d0)),
            words::STRIP_ADDRESS | words::TRANSLATE_24_TO_32 => Ok(self.strip(d0)),
            words::FREE_MEM => self.free_mem_in(memory, zone),
            words::MAX_BLOCK => self.max_block_in(memory, zone),
            words::COMPACT_MEM => self.compact_mem_in(memory, zone, d0),
            words::STACK_SPACE => self.stack_space(memory),
            words::INIT_ZONE => code(self.init_zone_from(memory, a0)),
            words::INIT_APPL_ZONE => code(self.init_appl_zone(memory)),
            words::SET_APPL_BASE => code(self.set_appl_base(memory, ptr)),
            words::SET_APPL_LIMIT => code(self.set_appl_limit(memory, ptr)),
            words::MAX_APPL_ZONE => code(self.max_appl_zone(memory)),
            words::SET_ZONE => code(self.set_zone(memory, ptr)),
            words::SET_GROW_ZONE => code(self.set_grow_zone(memory, ptr)),
            words::SWAP_MMU_MODE => {
                let result = swap_mmu_mode(memory, d0);
                self.note(&result);
                result
            }
            words::MEMORY_DISPATCH => {
                let result = self.memory_dispatch(memory, word, registers);
                code(self.report(memory, result))
            }
            PURGE_SPACE => {
                let space = self.purge_space_in(memory, zone);
                registers.set_a0(word, space.map_or(0, |space| space.contiguous));
                space.map(|space| space.total)
            }
            RECOVER_HANDLE => {
                let found = self.recover_handle_in(memory, zone, ptr);
                registers.set_a0(word, found.map_or(0, Handle::address));
                Ok(d0)
            }
            number @ (GET_ZONE | HANDLE_ZONE | PTR_ZONE) => {
                let found = match number {
                    GET_ZONE => self.get_zone(memory),
                    HANDLE_ZONE => self.handle_zone(memory, handle),
                    _ => self.ptr_zone(memory, ptr),
                };
                registers.set_address(word, found.map(Ptr::address));
                return Outcome::Done;
            }
            _ => return Outcome::NotOurs,
        };
        registers.set_result(result);
        Outcome::Done
    }

    pub(super) fn deliver_os<M: Memory + ?Sized>(
        &self,
        memory: &M,
        word: u16,
        result: Result<u32>,
        registers: &mut Registers,
    ) {
        match without_flags(word) {
            NEW_HANDLE | NEW_EMPTY_HANDLE | NEW_PTR => registers.set_address(word, result),
            MAX_MEM => {
                registers.set_a0(word, self.room_to_grow(memory));
                registers.set_result(result);
            }
            _ => registers.set_result(result),
        }
    }

    /// Without virtual memory everything is resident, and physical addresses are logical ones.
    fn memory_dispatch<M: Memory + ?Sized>(
        &self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> Result<()> {
        match registers.d0 as u16 {
            ..GET_PHYSICAL => {}
            GET_PHYSICAL => {
                if registers.a1 != 0 {
                    let table = registers.a0;
                    self.copy_data(memory, table, table.wrapping_add(8), 8)?;
                }
                registers.set_a0(word, 1);
            }
            _ => return Err(Error::BadSelector(registers.d0)),
        }
        Ok(())
    }
}

#[inline(always)]
fn zone_of(trap: Trap) -> Which {
    if trap.has(TrapFlags::SYS) { Which::System } else { Which::Current }
}

/// The job of a trap that may need a callback.
#[inline(always)]
fn job_of(trap: Trap, registers: &Registers) -> Option<Job> {
    let (size, handle) = (registers.d0, registers.a0);
    let (zone, clear) = (zone_of(trap), trap.has(TrapFlags::CLEAR));
    Some(match without_flags(trap.word) {
        NEW_HANDLE => Job::NewHandle { zone, size, clear },
        NEW_EMPTY_HANDLE => Job::NewEmptyHandle { zone },
        NEW_PTR => Job::NewPtr { zone, size, clear },
        MAX_MEM => Job::MaxMem { zone },
        words::MORE_MASTERS => Job::MoreMasters { zone },
        words::SET_HANDLE_SIZE => Job::SetHandleSize { handle, size },
        words::SET_PTR_SIZE => Job::SetPtrSize { ptr: registers.a0, size },
        words::REALLOCATE_HANDLE => Job::ReallocateHandle { handle, size },
        words::EMPTY_HANDLE => Job::EmptyHandle { handle },
        words::PURGE_MEM => Job::PurgeMem { zone, size },
        words::RESERVE_MEM => Job::ReserveMem { zone, size },
        _ => return None,
    })
}

/// Only the global changes: the bus is the host's, and the heap format is fixed at start-up.
fn swap_mmu_mode<M: Memory + ?Sized>(memory: &mut M, d0: u32) -> Result<u32> {
    let previous = memory.read_u8(globals::MMU_32_BIT)?;
    memory.write_u8(globals::MMU_32_BIT, u8::from(d0 as u8 != 0))?;
    Ok(previous.into())
}
