//! Judging a call, and noting what it has done.

use alloc::format;
use alloc::vec::Vec;

use super::accesses::{Access, NilSource};
use super::history::Fate;
use super::stack::Stack;
use super::{Kind, Level, Sanitizer};
use crate::heap::BlockInfo;
use crate::inspect::ZoneInfo;
use crate::layout::{BlockKind, HandleState};
use crate::manager::{Call, Invocation, Returns};
use crate::memory::{Event, Handle, Memory, Observed, Ptr};
use crate::trap::{Outcome, Registers, TrapServer, words};

/// A trap that has begun and not ended.
#[derive(Debug)]
pub(super) struct Running {
    word: u16,
    invocation: Invocation,
    at: Stack,
    /// How many calls were suspended when it began.
    pub depth: usize,
}

impl<S: TrapServer> Sanitizer<S> {
    pub(super) fn begin(
        &mut self,
        memory: &mut dyn Memory,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome {
        if words::name(word).is_none() {
            return Outcome::NotOurs;
        }
        self.mode = self.server.manager().mode();
        self.settle_doubts(memory);
        (self.calls, self.reads_free_list, self.is_in_call) = (self.calls + 1, false, true);
        let invocation = self.server.manager().decode(memory, word, registers);
        let invocation = invocation
            .filter(|invocation| !self.server.manager().declines(memory, invocation.call));
        invocation.into_iter().for_each(|invocation| self.check_arguments(memory, invocation.call));
        self.is_in_call = false;
        let is_query = |call| {
            matches!(
                call,
                Call::BlockMove { .. }
                    | Call::GetHandleSize(_)
                    | Call::HGetState(_)
                    | Call::GetZone
            )
        };
        let Some(invocation) = invocation.filter(|invocation| !is_query(invocation.call)) else {
            return self.server.trap(memory, word, registers);
        };
        let (at, depth) = (self.stack(memory), self.server.manager().suspended_calls());
        if self.level == Level::Strict
            && let Some(outcome) = self.provoke(memory, word, invocation, registers, &at)
        {
            return outcome;
        }
        self.running.retain(|running| running.depth < depth);
        self.running.push(Running { word, invocation, at, depth });
        self.go_on(memory, registers, |server, memory, registers| {
            server.trap(memory, word, registers)
        })
    }

    /// Takes the innermost call a step further.
    pub(super) fn go_on(
        &mut self,
        memory: &mut dyn Memory,
        registers: &mut Registers,
        step: impl FnOnce(&mut S, &mut dyn Memory, &mut Registers) -> Outcome,
    ) -> Outcome {
        let mut events = Vec::new();
        let outcome = step(
            &mut self.server,
            &mut Observed::new(&mut *memory, |event| events.push(event)),
            registers,
        );
        let (running, depth) = (self.running.pop(), self.server.manager().suspended_calls());
        let cause = running.as_ref().map(|running| running.at.clone()).unwrap_or_default();
        events.into_iter().for_each(|event| self.note(event, &cause));
        match running {
            Some(running) if outcome == Outcome::Done && running.depth == depth => {
                self.end(memory, running, registers)
            }
            running => self.running.extend(running.filter(|running| running.depth < depth)),
        }
        outcome
    }

    pub(super) fn note(&mut self, event: Event, cause: &Stack) {
        match event {
            Event::Moved { from: address, len, .. }
            | Event::Freed { address, len }
            | Event::Purged { address, len, .. } => self.names.forget(address.address(), len),
            Event::ZoneDropped { zone, len } => self.quarantine.forget(zone.address(), len),
            _ => {}
        }
        self.history.note(event, cause);
    }

    fn end(
        &mut self,
        memory: &mut dyn Memory,
        Running { word, invocation, at, .. }: Running,
        registers: &Registers,
    ) {
        let (call, is_pascal) = (invocation.call, words::without_flags(word) == words::OS_DISPATCH);
        let result = self.mode.strip(if is_pascal {
            memory.read_u32(self.mode.strip(registers.sp)).unwrap_or(0)
        } else {
            registers.a0
        });
        let has_failed = if is_pascal { result == 0 } else { registers.d0 != 0 };
        let manager = self.server.manager();
        let place = match call.signature().returns {
            Returns::NewHandle if !has_failed => manager.find_handle(memory, Handle::new(result)),
            Returns::NewPtr if !has_failed => manager.find_ptr(memory, Ptr::new(result)),
            _ => None,
        };
        if let Some(place) = place {
            self.history.note_new(result, at.clone());
            place.block.into_iter().for_each(|block| {
                self.history.place(result, block.data.address(), block.logical_size)
            });
        }
        match call {
            Call::ChangeState { handle, set, .. } if set.is_locked() => {
                self.history
                    .owners
                    .entry(self.mode.strip(handle.address()))
                    .and_modify(|owner| owner.locked = at);
            }
            Call::InitZone { start, limit, .. } if !has_failed => {
                let [start, limit] =
                    [start, limit].map(|address| self.mode.strip(address.address()));
                self.history.forget_zone(start + 1..limit.max(start + 1));
            }
            Call::NewHandle { size, .. }
            | Call::NewPtr { size, .. }
            | Call::PtrToHand { len: size, .. }
            | Call::ReallocateHandle(_, size)
            | Call::SetHandleSize(_, size)
                if has_failed && (is_pascal || registers.d0 as i16 == -108) =>
            {
                if !matches!(call, Call::SetHandleSize(..)) {
                    self.nil_source =
                        Some((NilSource::Failed { size, request: at.clone() }, self.calls));
                }
                self.blame_fixed_block(memory, invocation, size, at);
            }
            Call::MaxMem | Call::CompactMem(_) | Call::PurgeMem(_)
                if self.level == Level::Strict =>
            {
                self.move_every_block(memory, invocation, &at)
            }
            _ => {}
        }
    }

    /// The zone that a call works in.
    pub(super) fn zone_of(&mut self, memory: &dyn Memory, invocation: Invocation) -> Option<Ptr> {
        let manager = self.server.manager();
        match (invocation.call, invocation.call.signature().handles().last()) {
            (Call::SetPtrSize(ptr, _), _) => Some(manager.find_ptr(memory, ptr)?.zone),
            (Call::HandToHand(_), _) | (_, None) => {
                manager.chosen_start(memory, invocation.zone).ok().map(Ptr::new)
            }
            (_, Some(handle)) => Some(manager.find_handle(memory, handle)?.zone),
        }
    }

    fn check_arguments(&mut self, memory: &dyn Memory, call: Call) {
        let mut touch = |address: Ptr, len: u32, is_write| {
            if len.cast_signed() > 0 {
                self.judge(
                    memory,
                    Access { address: self.mode.strip(address.address()), len, is_write },
                );
            }
        };
        match call {
            Call::BlockMove { from, to, len, .. } => {
                touch(from, len, false);
                touch(to, len, true);
            }
            Call::PtrToHand { from, len }
            | Call::PtrToXHand { from, len, .. }
            | Call::PtrAndHand { from, len, .. } => touch(from, len, false),
            Call::DisposeHandle(handle) => {
                return self.check_disposal(memory, self.mode.strip(handle.address()), true);
            }
            Call::DisposePtr(ptr) => {
                return self.check_disposal(memory, self.mode.strip(ptr.address()), false);
            }
            // Programs make these to find out whether a handle is good.
            Call::HandleZone(_) | Call::HGetState(_) | Call::GetHandleSize(_) => return,
            _ => {}
        }
        for handle in call
            .signature()
            .handles()
            .map(|handle| self.mode.strip(handle.address()))
            .collect::<Vec<_>>()
        {
            if let Some(ghost) =
                self.history.disposed.get(&handle).cloned().filter(|_| self.is_gone(memory, handle))
            {
                let message = format!(
                    "{} on the handle of a block of {} bytes that was disposed of",
                    call.signature().name,
                    ghost.size
                );
                let at = self.stack(memory);
                self.report.add(Kind::UseAfterDispose, message, [at, ghost.allocated, ghost.cause]);
            }
        }
    }

    /// A program may have taken a free master pointer by hand, or the host by a call of its own.
    pub(super) fn is_gone(&mut self, memory: &dyn Memory, handle: u32) -> bool {
        self.quarantine.has(handle)
            || self.server.manager().find_handle(memory, Handle::new(handle)).is_none()
    }

    fn check_disposal(&mut self, memory: &dyn Memory, address: u32, as_handle: bool) {
        let (is_gone, manager) = (self.is_gone(memory, address), self.server.manager());
        let handle = manager.find_handle(memory, Handle::new(address)).filter(|_| !is_gone);
        let block = manager.find_address(memory, Ptr::new(address)).and_then(|place| place.block);
        let block = block.filter(|block| {
            block.data.address() == address
                && block.kind != BlockKind::Free
                && !self.quarantine.holds(*block)
        });
        let is_fake = memory
            .read_u32(address)
            .is_ok_and(|data| manager.find_ptr(memory, Ptr::new(data)).is_some());
        // The Resource Manager, in ROM or in the system zone, disposes of its own.
        let code = manager.find_address(memory, Ptr::new(self.site.pc)).map(|place| place.zone);
        let is_program = self.site.label.is_some()
            || code.is_some_and(|zone| Ok(zone) != manager.system_zone(memory));
        let own = handle.and_then(|place| place.block);
        let (name, size) = (
            if as_handle { "DisposeHandle" } else { "DisposePtr" },
            own.or(block).map_or(0, |block| block.logical_size),
        );
        let (key, what) = match (as_handle, handle, block) {
            (true, Some(_), _)
                if is_program
                    && own.is_some_and(|block| block.state.contains(HandleState::RESOURCE)) =>
            {
                (address, "a resource")
            }
            (true, Some(_), _) | (false, None, Some(BlockInfo { handle: None, .. })) => return,
            (false, Some(_), _) => (address, "a handle"),
            (_, None, Some(BlockInfo { handle: Some(handle), .. })) if !is_fake => {
                (handle.address(), "a handle's contents")
            }
            (true, None, Some(_)) if !is_fake && self.history.owners.contains_key(&address) => {
                (address, "a pointer")
            }
            _ => {
                let freed = self
                    .history
                    .ghost_at(address)
                    .filter(|ghost| ghost.data == address && ghost.fate == Fate::Disposed);
                if let Some(ghost) = self
                    .history
                    .disposed
                    .get(&address)
                    .or(freed)
                    .cloned()
                    .filter(|_| block.is_none() || !is_fake)
                {
                    let (at, message) = (
                        self.stack(memory),
                        format!(
                            "{name} of a block of {} bytes that was already disposed of",
                            ghost.size
                        ),
                    );
                    self.report.add(
                        Kind::DoubleDispose,
                        message,
                        [at, ghost.allocated, ghost.cause],
                    );
                }
                return;
            }
        };
        let at = self.stack(memory);
        self.report.add(
            Kind::WrongDispose,
            format!("{name} of {what}, with {size} bytes"),
            [at, self.history.allocated(key), Stack::default()],
        );
    }

    /// Finds the fixed block without which a failed request would have had room.
    fn blame_fixed_block(
        &mut self,
        memory: &dyn Memory,
        invocation: Invocation,
        size: u32,
        request: Stack,
    ) {
        // The strict level has put blocks where they are.
        let Some(zone) = self.zone_of(memory, invocation).filter(|_| self.level == Level::Plain)
        else {
            return;
        };
        let blocks: Vec<_> =
            ZoneInfo::at(memory, zone).blocks(memory).map_while(Result::ok).collect();
        let free = |blocks: &[BlockInfo]| {
            blocks
                .iter()
                .filter(|block| block.kind == BlockKind::Free)
                .map(|block| block.physical_size)
                .sum::<u32>()
        };
        let regions: Vec<_> = blocks.split(BlockInfo::is_fixed).map(free).collect();
        let (total, largest) =
            (regions.iter().sum::<u32>(), regions.iter().copied().max().unwrap_or(0));
        let key = |block: &BlockInfo| block.handle.map_or(block.data.address(), u32::from);
        let walls = blocks.iter().filter(|block| block.is_fixed()).zip(regions.windows(2));
        let worst = walls
            .filter(|(block, _)| self.history.owners.contains_key(&key(block)))
            .max_by_key(|(_, sides)| sides[0] + sides[1]);
        if let Some((block, _)) = worst
            .filter(|(_, sides)| size > largest && sides[0] + sides[1] >= size.saturating_add(32))
        {
            let owner = self.history.owners[&key(block)].clone();
            let what = if block.handle.is_some() { "locked" } else { "nonrelocatable" };
            let message = format!(
                "a request for {size} bytes failed with {total} free, because a {what} block of {} bytes at {} is in the way",
                block.logical_size, block.data
            );
            let at = if owner.locked.is_empty() { owner.allocated.clone() } else { owner.locked };
            self.report.add(Kind::Fragmentation, message, [at, owner.allocated, request]);
        }
    }
}
