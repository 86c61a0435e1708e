//! Judging a read or a write. Most are known to be harmless, and never come here.

use alloc::format;
use alloc::string::String;

use super::history::{Fate, Ghost};
use super::stack::Stack;
use super::{Kind, Sanitizer};
use crate::heap::BlockInfo;
use crate::layout::{BlockKind, zone_header};
use crate::memory::{Memory, Ptr};
use crate::trap::TrapServer;

/// Below this are the CPU's vectors, which a program has no business with.
const VECTORS: u32 = 0x100;
/// How far from nil, or from a block's end, an access is still taken to have started there.
const REACH: u32 = 0x1000;
/// How many accesses after a disposed handle is read are watched for the use of what it held.
const ALERT: u8 = 12;
const MOST_DOUBTS: usize = 16;

#[derive(Clone, Copy, Debug)]
pub(super) struct Access {
    pub address: u32,
    pub len: u32,
    pub is_write: bool,
}

impl Access {
    fn end(self) -> u32 {
        self.address.saturating_add(self.len)
    }

    fn words(self) -> String {
        format!("a {}-byte {}", self.len, if self.is_write { "write" } else { "read" })
    }
}

/// An access to a header or to free space. It is a bug unless it turns out to be the program's own edit.
#[derive(Debug)]
pub(super) struct Doubt {
    access: Access,
    at: Stack,
    is_in_free_space: bool,
    repeats: u32,
}

/// Why the program may have nil in its hands.
#[derive(Clone, Debug)]
pub(super) enum NilSource {
    Failed { size: u32, request: Stack },
    Empty(Ghost),
}

/// A disposed handle that has just been read.
#[derive(Debug)]
pub(super) struct Alert {
    ghost: Ghost,
    value: u32,
    pc: u32,
    left: u8,
}

impl<S: TrapServer> Sanitizer<S> {
    pub(super) fn judge(&mut self, memory: &dyn Memory, access: Access) {
        let Access { address, len, is_write } = access;
        if len == 0 || self.uses_disposed_handle(memory, access) {
            return;
        }
        if address < REACH && self.follows_nil(memory, access) {
            return;
        }
        let Some(place) = self.server.manager().find_address(memory, Ptr::new(address)) else {
            // A zone may grow over this, so the stack is only vouched for word by word.
            if address >= REACH && len <= 4 {
                self.history.note_harmless(address & !1..access.end().saturating_add(1));
            }
            return;
        };
        let zone = place.zone.address();
        let block = place.block.filter(|block| address >= block.data.address());
        match block {
            _ if address - zone < zone_header::SIZE => {
                self.reads_free_list |= address == zone + zone_header::H_FST_FREE
            }
            Some(block)
                if block.kind != BlockKind::Free
                    && address - block.data.address() < block.logical_size =>
            {
                self.judge_in_block(memory, access, block)
            }
            _ if self.is_stack_overflow(memory, access, zone) => {}
            Some(block) if block.kind != BlockKind::Free => {
                self.judge_in_block(memory, access, block)
            }
            Some(_) if self.history.ghost_at(address).is_some() || is_write => {
                self.doubt(memory, access, true)
            }
            Some(_) => {}
            // The second byte of a 32-bit header has a handle's flags.
            None if is_write
                && len == 1
                && place.block.is_some_and(|block| {
                    block.handle.is_some() && block.data.address() - address == 11
                }) => {}
            None if is_write => self.doubt(memory, access, false),
            // A loop that has come off the end of a block is not walking the heap.
            None if self.edge == (self.site.pc, address) && !self.is_movem(memory) => {
                self.report_overrun(memory, access, None)
            }
            None => {}
        }
    }

    fn judge_in_block(&mut self, memory: &dyn Memory, access: Access, block: BlockInfo) {
        let (address, data) = (access.address, block.data.address());
        let end = data + block.logical_size;
        if self.quarantine.holds(block) {
            if let Some(ghost) = self
                .history
                .ghost_at(address.min(end.saturating_sub(1)))
                .cloned()
                .filter(|_| access.is_write || !self.is_movem(memory) || address < end)
            {
                let at = self.stack(memory);
                self.report_ghost(access, at, ghost);
            }
        } else if access.end() > end {
            // A 68000's MOVEM reads a word more than it needs.
            if (access.is_write || access.end() > end + 2 || !self.is_movem(memory))
                && !self.is_below_overflow(address)
            {
                self.report_overrun(memory, access, Some(block));
            }
        } else if let Some(ghost) = self.history.disposed.get(&address).cloned()
            && !access.is_write
            && !self.reads_free_list
            && self.is_gone(memory, address)
        {
            // Anyone may read a master pointer. The bug is in following it.
            let value = self.mode.strip(memory.read_u32(address).unwrap_or(0));
            self.alert = Some(Alert { ghost, value, pc: self.site.pc, left: ALERT });
        } else if let Some(ghost) =
            self.history.owners.get(&address).and_then(|owner| owner.lost.clone())
        {
            self.nil_source = Some((NilSource::Empty(ghost), self.calls));
        } else if access.end() == end {
            self.edge = (self.site.pc, end);
        } else {
            let near =
                address.saturating_sub(64).max(data)..address.saturating_add(64).min(end - 1);
            let is_watched = self
                .history
                .disposed
                .range(near.start.saturating_sub(3)..near.end)
                .next()
                .is_some()
                || self
                    .history
                    .owners
                    .range(near.start.saturating_sub(3)..near.end)
                    .any(|(_, owner)| owner.lost.is_some());
            self.history.note_harmless(if is_watched {
                address..access.end().min(end - 1)
            } else {
                near
            });
        }
    }

    fn is_movem(&self, memory: &dyn Memory) -> bool {
        self.opcode(memory).is_some_and(|opcode| opcode & 0xff80 == 0x4c80)
    }

    fn opcode(&self, memory: &dyn Memory) -> Option<u16> {
        memory
            .read_u16(self.mode.strip(self.site.pc))
            .ok()
            .filter(|_| self.site.label.is_none() && !self.is_in_call)
    }

    /// What the address registers that the instruction goes through held. `None` if it is no instruction.
    fn bases(&self, memory: &dyn Memory) -> Option<impl Iterator<Item = u32> + use<S>> {
        let (opcode, registers, mode) = (usize::from(self.opcode(memory)?), self.site.a, self.mode);
        let is_move = matches!(opcode >> 12, 1..=3);
        let operands = [
            (opcode >> 3 & 7, opcode & 7),
            (if is_move { opcode >> 6 & 7 } else { 0 }, opcode >> 9 & 7),
        ];
        let is_trap = matches!(opcode >> 12, 0xa | 0xf | 6);
        Some(
            operands
                .into_iter()
                .filter(move |(how, _)| (2..=6).contains(how) && !is_trap)
                .map(move |(_, number)| mode.strip(registers[number])),
        )
    }

    fn uses_disposed_handle(&mut self, memory: &dyn Memory, access: Access) -> bool {
        let Some(mut alert) = self.alert.take() else { return false };
        let is_inside = |address: u32| address.wrapping_sub(alert.value) < alert.ghost.size.max(4);
        let is_use = is_inside(access.address)
            && (alert.pc != self.site.pc || self.site.label.is_some())
            && self.bases(memory).is_none_or(|mut bases| bases.any(is_inside));
        if is_use {
            let at = self.stack(memory);
            self.report_ghost(access, at, Ghost { data: alert.value, ..alert.ghost });
        } else if alert.left > 0 {
            alert.left -= 1;
            self.alert = Some(alert);
        }
        is_use
    }

    /// A System sets the vectors on purpose, so a small address counts only with some sign of nil.
    fn follows_nil(&mut self, memory: &dyn Memory, access: Access) -> bool {
        let source = self
            .nil_source
            .clone()
            .filter(|(_, when)| self.calls - when < 16)
            .map(|(source, _)| source);
        let is_nil = match self.bases(memory) {
            Some(mut bases) if access.address < VECTORS => {
                bases.any(|base| base == 0 || (base < VECTORS && source.is_some()))
            }
            Some(mut bases) => source.is_some() && bases.any(|base| base == 0),
            None => access.address < if source.is_some() || !self.is_in_call { VECTORS } else { 4 },
        };
        if is_nil {
            let (at, what) = (
                self.stack(memory),
                format!("{} at offset {} from nil", access.words(), access.address),
            );
            match source {
                Some(NilSource::Empty(ghost)) => {
                    let message = format!(
                        "{what}, through the empty handle of a purged block of {} bytes",
                        ghost.size
                    );
                    self.report.add(
                        Kind::StalePointer,
                        message,
                        [at, ghost.allocated, ghost.cause],
                    );
                }
                Some(NilSource::Failed { size, request }) => self.report.add(
                    Kind::Nil,
                    format!("{what}, after a request for {size} bytes failed"),
                    [at, request, Stack::default()],
                ),
                None => self.report.add(Kind::Nil, what, [at, Stack::default(), Stack::default()]),
            }
        }
        is_nil
    }

    fn is_below_overflow(&self, address: u32) -> bool {
        self.overflow.contains(&address)
    }

    /// For an access that is in no block's contents. A stack that is kept in a block never is.
    fn is_stack_overflow(&mut self, memory: &dyn Memory, access: Access, zone: u32) -> bool {
        let (sp, manager) = (self.mode.strip(self.site.a[7]), self.server.manager());
        let end = memory
            .read_u32(zone)
            .map_or(0, |limit| self.mode.strip(limit).saturating_add(self.mode.min_block()));
        let is_on_stack = self.site.label.is_none()
            && access.is_write
            && access.address.saturating_add(64) >= sp
            && sp > zone
            && sp <= end + 64;
        let is_in_contents = |block: BlockInfo| {
            block.kind != BlockKind::Free
                && sp.wrapping_sub(block.data.address()) <= block.logical_size
        };
        let is_own_block = || {
            manager
                .find_address(memory, Ptr::new(sp.wrapping_sub(1)))
                .and_then(|place| place.block)
                .is_some_and(is_in_contents)
        };
        if !is_on_stack || (is_own_block() && access.end() <= end - self.mode.min_block()) {
            return self.is_below_overflow(access.address);
        }
        if self.overflow.is_empty() {
            let (at, message) = (
                self.stack(memory),
                format!(
                    "{} on the stack, {} bytes below the end of the heap",
                    access.words(),
                    end.saturating_sub(access.address)
                ),
            );
            self.report.add(Kind::StackOverflow, message, [at, Stack::default(), Stack::default()]);
        }
        let lowest = if self.overflow.is_empty() { access.address } else { self.overflow.start };
        (self.overflow, self.is_damaged) = (lowest.min(access.address).min(sp)..end, true);
        true
    }

    fn doubt(&mut self, memory: &dyn Memory, access: Access, is_in_free_space: bool) {
        let pc = self.mode.strip(self.site.pc);
        let is_repeat = |doubt: &&mut Doubt| {
            doubt.is_in_free_space == is_in_free_space
                && doubt.at[0].pc == Some(pc)
                && self.site.label.is_none()
        };
        if let Some(earlier) = self.doubts.iter_mut().find(is_repeat) {
            earlier.repeats = (earlier.repeats + 1).min(0xffff);
        } else if self.doubts.len() < MOST_DOUBTS
            && (access.is_write || !self.is_movem(memory) || access.len > 2)
        {
            let at = self.stack(memory);
            self.doubts.push(Doubt { access, at, is_in_free_space, repeats: 0 });
        }
    }

    /// At a call, or at the end, the program's own edits must be over.
    pub(super) fn settle_doubts(&mut self, memory: &dyn Memory) {
        let doubts = core::mem::take(&mut self.doubts);
        if let Some(first) =
            doubts.iter().find(|doubt| doubt.access.is_write && !doubt.is_in_free_space)
        {
            self.history.doubt(0, u32::MAX);
            let is_damaged = self.server.manager().check(memory).is_err();
            let was_damaged = core::mem::replace(&mut self.is_damaged, is_damaged);
            if is_damaged {
                if !was_damaged {
                    self.report_overrun_at(
                        first.access,
                        first.at.clone(),
                        self.history.block_below(first.access.address),
                    );
                }
                return;
            }
        }
        for Doubt { access, at, repeats, .. } in
            doubts.into_iter().filter(|doubt| doubt.is_in_free_space)
        {
            let block = self
                .server
                .manager()
                .find_address(memory, Ptr::new(access.address))
                .and_then(|place| place.block);
            if !block.is_some_and(|block| {
                block.kind == BlockKind::Free && access.address >= block.data.address()
            }) {
                continue;
            }
            let below = self.history.block_below(access.address).filter(|&(data, size, _)| {
                (access.address - data).saturating_sub(size) < REACH / 16
            });
            for _ in 0..=repeats {
                match self.history.ghost_at(access.address).cloned() {
                    Some(ghost) => self.report_ghost(access, at.clone(), ghost),
                    None if below.is_some() => self.report_overrun_at(access, at.clone(), below),
                    None => break,
                }
            }
        }
    }

    fn report_ghost(&mut self, access: Access, at: Stack, ghost: Ghost) {
        let (kind, fate) = match ghost.fate {
            Fate::Disposed => (Kind::UseAfterDispose, "was disposed of"),
            Fate::Moved => (Kind::StalePointer, "has moved"),
            Fate::Purged => (Kind::StalePointer, "was purged"),
        };
        let message = format!(
            "{} at offset {} of a block of {} bytes that {fate}",
            access.words(),
            access.address.wrapping_sub(ghost.data),
            ghost.size
        );
        self.report.add(kind, message, [at, ghost.allocated, ghost.cause]);
    }

    fn report_overrun(&mut self, memory: &dyn Memory, access: Access, block: Option<BlockInfo>) {
        let own = block.map(|block| {
            (
                block.data.address(),
                block.logical_size,
                block.handle.map_or(block.data.address(), u32::from),
            )
        });
        let at = self.stack(memory);
        self.report_overrun_at(
            access,
            at,
            own.or_else(|| self.history.block_below(access.address)),
        );
    }

    fn report_overrun_at(&mut self, access: Access, at: Stack, block: Option<(u32, u32, u32)>) {
        let message = match block {
            Some((data, size, _)) => format!(
                "{} at offset {} of a block of {size} bytes",
                access.words(),
                access.address - data
            ),
            None => format!("{} over the header at ${:08X}", access.words(), access.address),
        };
        self.report.add(
            Kind::Overrun,
            message,
            [at, self.history.allocated(block.map_or(0, |(.., key)| key)), Stack::default()],
        );
    }
}
