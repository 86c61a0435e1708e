//! Locking, unlocking and measuring a handle in the zone of the call before: half of all traps.

use super::MemoryManager;
use crate::layout::{Block, Bounds, HandleState, Mode, globals, zone_header};
use crate::memory::Memory;
use crate::options::Policy;

#[derive(Clone, Copy)]
pub(crate) enum QuickCall {
    Lock,
    Unlock,
    SetState(u8),
    GetState,
    GetSize,
}

/// The recent zone, in the form that takes the fewest instructions to test against.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Window {
    start: u32,
    first: u32,
    /// How many even addresses from `first` on have room for a header. 0 closes the window.
    words: u32,
    /// Flags that send a call the long way round, to note when the handle was used.
    detour: HandleState,
}

impl Window {
    pub fn new(bounds: Bounds, policy: Policy) -> Self {
        let Bounds { start, limit, mode } = bounds;
        let first = start + zone_header::SIZE;
        let words = limit.saturating_sub(first + mode.header_size()) / 2;
        let detour =
            if policy == Policy::Fast { HandleState::PURGEABLE } else { HandleState::empty() };
        Self { start, first, words, detour }
    }

    /// Rotating puts an odd address out of range, which saves a test.
    #[inline(always)]
    fn holds(self, address: u32) -> bool {
        address.wrapping_sub(self.first).rotate_right(1) < self.words
    }
}

impl MemoryManager {
    /// Makes the call, clears `MemErr` and gives D0; or `None`, if there is any more to it.
    #[inline(always)]
    pub(crate) fn quick_call<M: Memory + ?Sized>(
        &self,
        memory: &mut M,
        handle: u32,
        call: QuickCall,
    ) -> Option<u32> {
        // Each arm compiles to code that knows its header format.
        match self.mode() {
            Mode::Bits24 => self.quick_call_in(memory, Mode::Bits24, handle, call),
            Mode::Bits32 => self.quick_call_in(memory, Mode::Bits32, handle, call),
        }
    }

    #[inline(always)]
    fn quick_call_in<M: Memory + ?Sized>(
        &self,
        memory: &mut M,
        mode: Mode,
        handle: u32,
        call: QuickCall,
    ) -> Option<u32> {
        let (window, handle) = (self.zones.window, mode.strip(handle));
        let master = memory.read_u32(window.holds(handle).then_some(handle)?).ok()?;
        let at = mode.strip(master).wrapping_sub(mode.header_size());
        let block = Block::read(memory, mode, window.holds(at).then_some(at)?).ok()?;
        // A size that could be an address needs the test in `Live::is_in`.
        let may_be_masters = mode == Mode::Bits24 && block.size > window.first;
        if !block.is_relocatable() || block.link != handle - window.start || may_be_masters {
            return None;
        }
        let old = block.state(mode, master);
        let (state, value) = match call {
            QuickCall::Lock => (old | HandleState::LOCKED, 0),
            QuickCall::Unlock => (old - HandleState::LOCKED, 0),
            QuickCall::SetState(bits) => (HandleState::from_bits_retain(bits), 0),
            QuickCall::GetState => (old, old.bits().into()),
            QuickCall::GetSize if window.holds(block.end()) && block.end() > at => {
                (old, block.logical_size(mode))
            }
            QuickCall::GetSize => return None,
        };
        if state.intersects(window.detour) {
            return None;
        }
        memory.write_u16(globals::MEM_ERR, 0).ok()?;
        if !matches!(call, QuickCall::GetState | QuickCall::GetSize) {
            memory.write_u8(block.state_address(mode, handle), state.bits()).ok()?;
        }
        Some(value)
    }
}
