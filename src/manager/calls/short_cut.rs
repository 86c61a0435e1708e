//! A short cut for half of all traps: the flags or the size of a handle in the zone of the call before.

use crate::layout::{Format, Format24, Format32, Mode, globals};
use crate::manager::{Call, MemoryManager};
use crate::memory::Memory;

/// A bit beside the flags, which every handle has.
const ALWAYS: u16 = 0x100;

impl MemoryManager {
    /// Says whether calls may take the short cut, as far as the policy need not hear of them.
    pub(crate) fn allow_short_cuts(&mut self, allowed: bool) {
        let watched = self.zones().recent.watched_flags().bits();
        self.short_cut_bars = if allowed { watched.into() } else { ALWAYS };
    }

    /// Makes the call, clears `MemErr` and gives the result; or `None`, having changed nothing, if
    /// there is any more to it.
    #[inline(always)]
    pub(crate) fn call_on_recent<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        call: Call,
    ) -> Option<u32> {
        match self.zones().recent.heap.bounds().mode {
            Mode::Bits24 if Format24::FIXED.is_some() => {
                self.call_in_format::<M, Format24>(memory, call)
            }
            _ => self.call_in_format::<M, Format32>(memory, call),
        }
    }

    #[inline(always)]
    fn call_in_format<M: Memory + ?Sized, F: Format>(
        &mut self,
        memory: &mut M,
        call: Call,
    ) -> Option<u32> {
        let heap = &self.zones.get_mut().recent.heap;
        let zone = heap.bounds().in_format::<F>();
        let (Call::GetHandleSize(handle)
        | Call::HGetState(handle)
        | Call::ChangeState { handle, .. }) = call
        else {
            return None;
        };
        let live = zone.header_of_master(
            memory,
            Some(handle.address()).filter(|&at| heap.masters.contains(at))?,
        )?;
        let (value, state) = match call {
            Call::ChangeState { clear, set, .. } => (0, live.state.difference(clear) | set),
            Call::HGetState(_) => (live.state.bits().into(), live.state),
            _ if zone.fits(live.block) => (live.block.logical_size(zone.mode), live.state),
            _ => return None,
        };
        if (ALWAYS | u16::from(state.bits())) & self.short_cut_bars != 0 {
            return None;
        }
        memory.write_u16(self.globals.at(globals::MEM_ERR), 0).ok()?;
        if let Call::ChangeState { .. } = call {
            live.write_state(memory, zone.mode, state).ok()?;
        }
        Some(value)
    }
}
