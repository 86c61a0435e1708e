//! The OS traps, whose arguments are in registers.

use super::words::{self, without_flags};
use super::{Registers, TrapFlags};
use crate::error::{Error, Result};
use crate::layout::zone_header::InitParams;
use crate::layout::{HandleState, globals};
use crate::manager::{Call, Invocation, MemoryManager, Reply, Returns, ZoneChoice};
use crate::memory::{Handle, Memory, Ptr, Watched};
use crate::zone::Guest;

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

/// The call that an OS trap stands for, if registers alone say what it is.
#[inline(always)]
pub(super) fn decode(word: u16, registers: &Registers) -> Option<Invocation> {
    let Registers { d0: size, a0, .. } = *registers;
    let (handle, ptr) = (Handle::new(a0), Ptr::new(a0));
    let clear = word & TrapFlags::CLEAR.bits() != 0;
    let call = match without_flags(word) {
        NEW_HANDLE => Call::NewHandle { size, clear },
        NEW_EMPTY_HANDLE => Call::NewEmptyHandle,
        words::DISPOSE_HANDLE => Call::DisposeHandle(handle),
        words::GET_HANDLE_SIZE => Call::GetHandleSize(handle),
        words::SET_HANDLE_SIZE => Call::SetHandleSize(handle, size),
        words::REALLOCATE_HANDLE if clear => Call::ReallocateHandleClear(handle, size),
        words::REALLOCATE_HANDLE => Call::ReallocateHandle(handle, size),
        words::EMPTY_HANDLE => Call::EmptyHandle(handle),
        RECOVER_HANDLE => Call::RecoverHandle(ptr),
        HANDLE_ZONE => Call::HandleZone(handle),
        words::MOVE_H_HI => Call::MoveHHi(handle),
        words::H_GET_STATE => Call::HGetState(handle),
        words::H_SET_STATE => Call::set_state(handle, HandleState::from_bits_retain(size as u8)),
        words::H_LOCK => Call::set_flags(handle, HandleState::LOCKED),
        words::H_UNLOCK => Call::clear_flags(handle, HandleState::LOCKED),
        words::H_PURGE => Call::set_flags(handle, HandleState::PURGEABLE),
        words::H_NO_PURGE => Call::clear_flags(handle, HandleState::PURGEABLE),
        words::H_SET_R_BIT => Call::set_flags(handle, HandleState::RESOURCE),
        words::H_CLR_R_BIT => Call::clear_flags(handle, HandleState::RESOURCE),
        NEW_PTR => Call::NewPtr { size, clear },
        words::DISPOSE_PTR => Call::DisposePtr(ptr),
        words::GET_PTR_SIZE => Call::GetPtrSize(ptr),
        words::SET_PTR_SIZE => Call::SetPtrSize(ptr, size),
        PTR_ZONE => Call::PtrZone(ptr),
        words::FREE_MEM => Call::FreeMem,
        MAX_MEM => Call::MaxMem,
        words::MAX_BLOCK => Call::MaxBlock,
        PURGE_SPACE => Call::PurgeSpace,
        words::COMPACT_MEM => Call::CompactMem(size),
        words::PURGE_MEM => Call::PurgeMem(size),
        words::RESERVE_MEM => Call::ReserveMem(size),
        GET_ZONE => Call::GetZone,
        words::SET_ZONE => Call::SetZone(ptr),
        words::INIT_APPL_ZONE => Call::InitApplZone,
        words::SET_APPL_BASE => Call::SetApplBase(ptr),
        words::SET_APPL_LIMIT => Call::SetApplLimit(ptr),
        words::MAX_APPL_ZONE => Call::MaxApplZone,
        words::STACK_SPACE => Call::StackSpace,
        // These two ignore the SYS bit.
        words::MORE_MASTERS => return Some(Call::MoreMasters.into()),
        words::SET_GROW_ZONE => return Some(Call::SetGrowZone(ptr).into()),
        _ => return None,
    };
    let is_sys = word & TrapFlags::SYS.bits() != 0;
    Some(call.in_zone(if is_sys { ZoneChoice::System } else { ZoneChoice::Current }))
}

/// Puts a call's result in the registers.
#[inline]
pub(super) fn deliver(word: u16, call: Call, result: Result<Reply>, registers: &mut Registers) {
    let Reply { value, second } = result.unwrap_or_default();
    let (d0, a0) = match call.signature().returns {
        Returns::NewHandle | Returns::NewPtr | Returns::Zone => (result.map(|_| 0), Some(value)),
        Returns::Handle => (Ok(registers.d0), Some(value)),
        Returns::TwoNumbers => (result.map(|_| value), Some(second)),
        Returns::Nothing | Returns::Number => (result.map(|_| value), None),
    };
    a0.into_iter().for_each(|a0| registers.set_a0(word, a0));
    registers.set_result(d0);
}

impl MemoryManager {
    /// `InitZone`, whose arguments are in a block at A0.
    pub(super) fn decode_init_zone(&self, memory: &dyn Memory, block: u32) -> Result<Call> {
        let InitParams { start, limit, more_masters, grow_zone } =
            InitParams::read(memory, self.strip(block))?;
        let [start, limit, grow_zone] = [start, limit, grow_zone].map(Ptr::new);
        Ok(Call::InitZone { start, limit, more_masters, grow_zone })
    }

    /// Serves the traps that have nothing to do with zones, and leave `MemErr` alone. False for any other.
    #[inline]
    pub(super) fn serve_zoneless<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> bool {
        let (d0, from, to) = (registers.d0, Ptr::new(registers.a0), Ptr::new(registers.a1));
        let result = match without_flags(word) {
            words::BLOCK_MOVE if word & TrapFlags::CLEAR.bits() != 0 => {
                self.block_move_data(memory, from, to, d0).map(|()| 0)
            }
            words::BLOCK_MOVE => self.block_move(memory, from, to, d0).map(|()| 0),
            words::STRIP_ADDRESS | words::TRANSLATE_24_TO_32 => Ok(self.strip(d0)),
            words::SWAP_MMU_MODE => self.swap_mmu_mode(&mut Watched::new(memory), d0),
            words::MEMORY_DISPATCH => {
                self.memory_dispatch(&mut Watched::new(memory), word, registers).map(|()| 0)
            }
            _ => return false,
        };
        self.note(&result);
        registers.set_result(result);
        true
    }

    /// Without virtual memory everything is resident, and physical addresses are logical ones.
    fn memory_dispatch(
        &self,
        memory: &mut dyn Guest,
        word: u16,
        registers: &mut Registers,
    ) -> Result<()> {
        match registers.d0 as u16 {
            GET_PHYSICAL => {
                let entries = self.get_physical(memory, Ptr::new(registers.a0), registers.a1)?;
                registers.set_a0(word, entries);
                Ok(())
            }
            ..GET_PHYSICAL | 10..=14 => Ok(()),
            _ => Err(Error::BadSelector(registers.d0)),
        }
    }

    /// Translates the logical range at the start of `table` into the `capacity` entries after it,
    /// and advances it past what was translated. Gives the number of entries needed, which is one.
    #[doc(alias = "GetPhysical")]
    pub fn get_physical<M: Memory + ?Sized>(
        &self,
        memory: &mut M,
        table: Ptr,
        capacity: u32,
    ) -> Result<u32> {
        if capacity != 0 {
            let table = self.strip(table.address());
            self.copy_data(memory, table, table.wrapping_add(8), 8)?;
            let end = memory.read_u32(table)?.wrapping_add(memory.read_u32(table + 4)?);
            memory.write_u32(table, end)?;
            memory.write_u32(table + 4, 0)?;
        }
        Ok(1)
    }

    /// Only the global changes: the bus is the host's, and the heap format is fixed at start-up.
    fn swap_mmu_mode(&self, memory: &mut dyn Guest, d0: u32) -> Result<u32> {
        let global = self.globals.at(globals::MMU_32_BIT);
        let previous = memory.read_u8(global)?;
        memory.write_u8(global, u8::from(d0 as u8 != 0))?;
        Ok(previous.into())
    }
}
