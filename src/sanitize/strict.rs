//! Provoking latent bugs: moving every block that may move, and holding memory back from reuse.
//!
//! The place that a block leaves is kept as a nonrelocatable block, so that nothing else lands there.

use alloc::collections::{BTreeSet, VecDeque};
use alloc::vec::Vec;

use super::Sanitizer;
use super::stack::Stack;
use crate::error::Result;
use crate::heap::BlockInfo;
use crate::inspect::ZoneInfo;
use crate::layout::HandleState;
use crate::manager::{Call, Invocation, Reply};
use crate::memory::{BusError, Event, Handle, Memory, Ptr, forward_accesses};
use crate::trap::{Outcome, Registers, TrapServer, words};

/// Held memory pushes the program's own fixed blocks up, so there is only this much, and a share of the zone.
const MOST_BYTES: u32 = 256 << 10;
const MOST_HELD: usize = 4096;
/// Room for a header and a block of master pointers, besides a request.
const SLACK: u32 = 1024;

#[derive(Clone, Copy, Debug)]
struct Held {
    /// A pointer, or an empty handle.
    address: u32,
    size: Option<u32>,
}

#[derive(Debug, Default)]
pub(super) struct Quarantine {
    /// Oldest first.
    queue: VecDeque<Held>,
    addresses: BTreeSet<u32>,
    bytes: u32,
}

impl Quarantine {
    pub fn has(&self, address: u32) -> bool {
        self.addresses.contains(&address)
    }

    /// The first master pointer of a block has that block's address.
    pub fn holds(&self, block: BlockInfo) -> bool {
        self.has(block.data.address())
            && self
                .queue
                .iter()
                .rev()
                .any(|held| held.address == block.data.address() && held.size.is_some())
    }

    fn push(&mut self, address: u32, size: Option<u32>) {
        self.queue.push_back(Held { address, size });
        self.addresses.insert(address);
        self.bytes = self.bytes.saturating_add(size.unwrap_or(0));
    }

    fn pop(&mut self) -> Option<Held> {
        let held = self.queue.pop_front()?;
        self.addresses.remove(&held.address);
        self.bytes = self.bytes.saturating_sub(held.size.unwrap_or(0));
        Some(held)
    }

    pub fn forget(&mut self, start: u32, len: u32) {
        for _ in 0..self.queue.len() {
            self.pop()
                .filter(|held| held.address.wrapping_sub(start) >= len)
                .into_iter()
                .for_each(|held| self.push(held.address, held.size));
        }
    }
}

/// The host hears what the guest's calls amount to, and not the steps taken here.
struct Muted<'a>(&'a mut dyn Memory);

impl Memory for Muted<'_> {
    forward_accesses!(self => self.0);

    fn grow_to(&mut self, end: u32) {
        self.0.grow_to(end);
    }
}

impl<S: TrapServer> Sanitizer<S> {
    /// A call that neither the guest nor the host hears of.
    fn unseen(&mut self, memory: &mut dyn Memory, call: impl Into<Invocation>) -> Result<Reply> {
        let manager = self.server.manager();
        let earlier = manager.take_error();
        let result = manager.call_now(&mut Muted(memory), call.into().quiet().without_moving());
        manager.take_error();
        manager.note(&earlier.map_or(Ok(()), Err));
        result
    }

    fn tell(&mut self, memory: &mut dyn Memory, event: Event, cause: &Stack) {
        memory.observe(event);
        self.note(event, cause);
    }

    pub(super) fn release_all(&mut self, memory: &mut dyn Memory) {
        self.release(memory, |_| true);
    }

    fn release(&mut self, memory: &mut dyn Memory, goes_on: impl Fn(&Quarantine) -> bool) {
        while goes_on(&self.quarantine)
            && let Some(Held { address, size }) = self.quarantine.pop()
        {
            let call = if size.is_some() {
                Call::DisposePtr(Ptr::new(address))
            } else {
                Call::DisposeHandle(Handle::new(address))
            };
            self.unseen(memory, call).ok();
        }
    }

    fn keep_within_limits(&mut self, memory: &mut dyn Memory, zone: Ptr) {
        let manager = self.server.manager();
        let is_growing = manager.application_zone(memory) == Ok(zone);
        let limit = manager.get_appl_limit(memory).ok().filter(|_| is_growing).map_or(0, u32::from);
        let end = self.mode.strip(memory.read_u32(zone.address()).unwrap_or(0)).max(limit);
        let most = (end.saturating_sub(zone.address()) / 16).min(MOST_BYTES);
        self.release(memory, |held| held.bytes > most || held.queue.len() > MOST_HELD);
    }

    /// Gets ready for a call. Gives its outcome if that has been seen to.
    pub(super) fn provoke(
        &mut self,
        memory: &mut dyn Memory,
        word: u16,
        invocation: Invocation,
        registers: &mut Registers,
        at: &Stack,
    ) -> Option<Outcome> {
        let (call, mode) = (invocation.call, self.mode);
        let subject = match call {
            Call::DisposePtr(ptr) | Call::SetPtrSize(ptr, _) | Call::GetPtrSize(ptr) => {
                Some(ptr.address())
            }
            _ => call.signature().handles().next().map(u32::from),
        };
        if subject.is_some_and(|subject| self.quarantine.has(mode.strip(subject))) {
            self.release_all(memory);
        }
        let size_of = |this: &mut Self, memory: &dyn Memory, handle| {
            this.server.manager().find_handle(memory, handle).and_then(|place| place.block)
        };
        let needed = match call {
            Call::DisposeHandle(_) | Call::DisposePtr(_) if !words::is_toolbox(word) => {
                return self.hold_back(memory, call, registers, at);
            }
            Call::NewHandle { size, .. }
            | Call::NewPtr { size, .. }
            | Call::PtrToHand { len: size, .. }
            | Call::ReallocateHandle(_, size)
            | Call::ReallocateHandleClear(_, size) => Some(size),
            Call::NewEmptyHandle | Call::MoreMasters => Some(0),
            Call::HandToHand(from) => size_of(self, memory, from).map(|block| block.logical_size),
            Call::SetHandleSize(handle, more)
            | Call::PtrAndHand { to: handle, len: more, .. }
            | Call::PtrToXHand { to: handle, len: more, .. } => size_of(self, memory, handle)
                .filter(|block| !block.is_fixed())
                .map(|block| block.logical_size.saturating_add(more)),
            Call::FreeMem
            | Call::MaxBlock
            | Call::PurgeSpace
            | Call::InitZone { .. }
            | Call::InitApplZone
            | Call::SetApplBase(_) => None,
            _ if call.signature().may_move_blocks => None,
            _ => return None,
        };
        let is_moved_after = matches!(call, Call::MaxMem | Call::CompactMem(_) | Call::PurgeMem(_));
        if call.signature().may_move_blocks && !is_moved_after {
            self.move_every_block(memory, invocation, at);
        }
        let room = needed.zip(self.zone_of(memory, invocation));
        if room.is_none_or(|(size, zone)| {
            self.unseen(memory, Call::ReserveMem(size.saturating_add(SLACK)).in_zone(zone)).is_err()
        }) {
            self.release_all(memory);
        }
        None
    }

    /// Makes a disposal look done, and keeps its block and its master pointer.
    fn hold_back(
        &mut self,
        memory: &mut dyn Memory,
        call: Call,
        registers: &mut Registers,
        at: &Stack,
    ) -> Option<Outcome> {
        let manager = self.server.manager();
        let place = match call {
            Call::DisposeHandle(handle) => manager.find_handle(memory, handle),
            _ => manager.find_ptr(memory, Ptr::new(registers.a0)),
        }?;
        let (block, key) = (place.block?, self.mode.strip(registers.a0));
        if !self.history.owners.contains_key(&key)
            || self.holds_zone(memory, place.zone, block)
            || self.server.manager().suspended_calls() > 0
        {
            return None;
        } else if let Some(handle) = block.handle {
            self.unseen(memory, Call::DetachBlock(handle)).ok()?;
            self.quarantine.push(key, None);
        }
        self.quarantine.push(block.data.address(), Some(block.logical_size));
        self.tell(memory, Event::Freed { address: block.data, len: block.logical_size }, at);
        block
            .handle
            .into_iter()
            .for_each(|handle| self.tell(memory, Event::Disposed { handle }, at));
        self.keep_within_limits(memory, place.zone);
        // This always succeeds, and leaves the registers and `MemErr` as a disposal does.
        let mut results = Registers { a0: 0, ..*registers };
        let outcome = self.server.trap(memory, words::DISPOSE_HANDLE, &mut results);
        *registers = Registers { a0: registers.a0, ..results };
        Some(outcome)
    }

    fn holds_zone(&mut self, memory: &dyn Memory, zone: Ptr, block: BlockInfo) -> bool {
        let middle = Ptr::new(block.data.address() + block.logical_size / 2);
        block.logical_size > 64
            && self
                .server
                .manager()
                .find_address(memory, middle)
                .is_some_and(|place| place.zone != zone)
    }

    pub(super) fn move_every_block(
        &mut self,
        memory: &mut dyn Memory,
        invocation: Invocation,
        at: &Stack,
    ) {
        let Some(zone) = self
            .zone_of(memory, invocation)
            .filter(|_| self.server.manager().suspended_calls() == 0)
        else {
            return;
        };
        let blocks: Vec<_> = ZoneInfo::at(memory, zone)
            .blocks(memory)
            .map_while(Result::ok)
            .filter(|block| !block.is_fixed())
            .collect();
        for block in blocks {
            if let Some(handle) = block.handle.filter(|_| !self.holds_zone(memory, zone, block)) {
                // A block for which there is no second place stays.
                self.move_block(memory, zone, handle, block, at).ok();
                self.keep_within_limits(memory, zone);
            }
        }
    }

    fn move_block(
        &mut self,
        memory: &mut dyn Memory,
        zone: Ptr,
        handle: Handle,
        block: BlockInfo,
        at: &Stack,
    ) -> Result<()> {
        let (from, len) = (block.data, block.logical_size);
        let to = self.unseen(memory, Call::NewPtr { size: len, clear: false }.in_zone(zone))?.ptr();
        let copied = memory.copy_bytes(from.address(), to.address(), len).map_err(Into::into);
        copied
            .and_then(|()| self.unseen(memory, Call::DetachBlock(handle)))
            .inspect_err(|_| _ = self.unseen(memory, Call::DisposePtr(to)))?;
        self.unseen(memory, Call::AttachBlock { block: to, to: handle })?;
        if block.state != HandleState::empty() {
            self.unseen(memory, Call::set_state(handle, block.state))?;
        }
        self.quarantine.push(from.address(), Some(len));
        self.tell(memory, Event::Moved { handle, from, to, len }, at);
        Ok(())
    }
}
