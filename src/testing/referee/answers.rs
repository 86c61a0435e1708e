//! What a call that has succeeded must have answered, and left in its zone and the globals.

use super::super::violation::{Checked, require, same, within};
use super::effects::{HUGE, OVERHEAD};
use super::picture::{Picture, Walked, is_free, read};
use super::request::{Answer, MEM_FULL};
use super::{Level, Open, Referee};
use crate::heap::BlockInfo;
use crate::layout::{BlockKind, globals, zone_header};
use crate::memory::Memory;
use crate::policy::{geometry, rom::StackFloor};

impl Referee {
    pub(super) fn has_flags(&self, memory: &dyn Memory, zone: &Walked) -> bool {
        !zone_header::read_flags(memory, zone.bounds.start).is_empty()
    }

    /// Checks a count of bytes: exactly if the ROM's rounding is expected, and otherwise nearly.
    fn about(&self, what: &str, exact: u32, got: u32) -> Checked {
        let slack = if self.is_maczone || self.level == Level::Rom { 0 } else { OVERHEAD };
        within(what, exact.saturating_sub(slack)..=exact.saturating_add(slack), got)
    }

    /// The checks that need no headers.
    pub(super) fn check_answer(
        &self,
        memory: &dyn Memory,
        open: &Open,
        answer: Answer,
        now: &Picture,
    ) -> Checked {
        let (request, before, value) = (&open.request, &open.before, answer.value);
        let (global, machine) = (|global| self.global(memory, global), self.options.machine());
        let item = if request.is_on_pointer() {
            before.pointers.get(&request.subject)
        } else {
            before.handles.get(&request.subject)
        };
        match (request.name, item) {
            ("GetHandleSize" | "GetPtrSize", Some(item)) => {
                same("the size", item.bytes.len() as u32, value)
            }
            ("HGetState", Some(item)) => same("the flags", item.state.bits().into(), value),
            ("Munger", Some(item)) => {
                same("the result", self.munge(request, item.bytes.clone()).0, value)
            }
            ("EmptyHandle", Some(_)) => same(
                "the master pointer",
                0,
                now.handles.get(&request.subject).map_or(0, |item| item.address),
            ),
            ("HandleZone" | "PtrZone", Some(_)) => {
                let home = now.zone_at(request.subject).map(|zone| zone.bounds.start);
                home.or(self.homes.get(&request.subject).copied())
                    .map_or(Ok(()), |home| same("the zone", home, value))
            }
            ("RecoverHandle", _) => {
                let mut owners = before
                    .handles
                    .iter()
                    .filter(|(_, item)| item.address == request.subject && !item.bytes.is_empty());
                owners.next().map_or(Ok(()), |(&handle, _)| same("the handle", handle, value))
            }
            ("GetZone", _) => same("the zone", global(globals::THE_ZONE), machine.strip(value)),
            ("SetZone", _) => same("TheZone", request.subject, global(globals::THE_ZONE)),
            ("SetApplLimit", _) => within(
                "ApplLimit",
                global(globals::HEAP_END).min(request.subject)..=request.subject,
                global(globals::APPL_LIMIT),
            ),
            ("TopMem", _) => {
                same("MemTop", memory.read_u32(self.options.globals().at(globals::MEM_TOP))?, value)
            }
            ("StripAddress" | "Translate24To32", _) => {
                same("D0", machine.strip(request.size), value)
            }
            ("SwapMMUMode", _) => {
                same("the old mode", open.mmu_mode.into(), value)?;
                same("MMU32Bit", (request.size as u8 != 0).into(), self.mmu_mode(memory).into())
            }
            ("BlockMove" | "BlockMoveData", _) => {
                require!(
                    read(memory, request.subject, request.bytes.len() as u32)? == request.bytes,
                    "expected the source's bytes at {:#x}, got others",
                    request.subject
                );
                Ok(())
            }
            ("StackSpace", _) if request.entry.sp != 0 => {
                let mark = Some(global(globals::HI_HEAP_MARK)).filter(|&mark| {
                    mark != 0 && matches!(self.family().stack_floor, StackFloor::HiHeapMark)
                });
                let (floor, (grid, slack)) =
                    (mark.unwrap_or(global(globals::HEAP_END)), self.family().stack_slack);
                let exact = (machine.strip(request.entry.sp) & !(grid - 1))
                    .wrapping_sub(slack)
                    .wrapping_sub(floor);
                if self.is_maczone {
                    same("the space", exact, value)
                } else {
                    within("the space", 0..=request.entry.sp, value)
                }
            }
            _ => Ok(()),
        }
    }

    /// The checks that walk the zone. They hold for a call that has found no room too.
    pub(super) fn check_zone(
        &self,
        memory: &dyn Memory,
        open: &Open,
        answer: Answer,
        now: &Picture,
    ) -> Checked {
        let (request, value) = (&open.request, answer.value);
        let makes_masters =
            request.name == "MoreMasters" || (request.makes_handle() && !open.had_master);
        if !open.is_disturbed && self.open.is_empty() && now.zones.len() == open.before.zones.len()
        {
            for (kind, allowed) in [
                (BlockKind::Relocatable, 0),
                (BlockKind::Nonrelocatable, usize::from(makes_masters)),
            ] {
                let (was, is) = (open.before.strangers(kind), now.strangers(kind));
                require!(
                    is <= was + allowed,
                    "expected no block to be left that has no owner, got a {kind:?} one"
                );
            }
        }
        if request.name == "DisposeHandle"
            && answer.code == 0
            && self.level > Level::Contract
            && open.before.handles.contains_key(&request.subject)
        {
            require!(
                now.is_free_master(memory, request.subject),
                "expected the master pointer to be on the free list, but it is not"
            );
        }
        let Some(zone) =
            now.zone(request.zone).filter(|_| !open.is_disturbed && self.open.is_empty())
        else {
            return Ok(());
        };
        let (start, geometry) = (zone.bounds.start, geometry(self.options, zone.bounds.mode));
        let capacity =
            |bytes| geometry.reported(bytes).saturating_sub(zone.bounds.mode.header_size());
        let is_spare = |block: &BlockInfo| is_free(block) || block.state.allows_purge();
        let count_purgeable = |zone: &Walked| {
            zone.blocks.iter().filter(|block| block.state.allows_purge()).count() as u32
        };
        let purgeable = count_purgeable(zone);
        let global = |global| self.global(memory, global);
        let ceiling = global(globals::APPL_LIMIT).min(
            request
                .entry
                .sp
                .saturating_sub(self.options.stack_cushion + global(globals::MIN_STACK) + 128),
        );
        match (request.name, answer.code) {
            ("NewHandle" | "NewEmptyHandle" | "NewPtr" | "PtrToHand" | "HandToHand", 0) => same(
                "a block in the zone",
                start,
                now.zone_at(value).map_or(0, |zone| zone.bounds.start),
            ),
            ("FreeMem", _) => same("the free bytes", zone.sums(|_| false, is_free).sum(), value),
            ("MaxBlock", _) => self.about(
                "the size",
                capacity(zone.compacted()).saturating_sub(self.family().max_block_margin),
                value,
            ),
            ("PurgeSpace", _) => {
                self.about("the total", zone.sums(|_| false, is_spare).sum(), value)?;
                self.about(
                    "the contiguous bytes",
                    geometry.reported(zone.sums(BlockInfo::is_fixed, is_spare).max().unwrap_or(0)),
                    answer.second,
                )
            }
            ("MaxMem", _) => {
                same("purgeable blocks left:", 0, purgeable)?;
                self.about("the size", capacity(zone.compacted()), value)?;
                let (end, grow) =
                    (global(globals::HEAP_END), answer.second.cast_signed().max(0).cast_unsigned());
                let grows = global(globals::THE_ZONE) == global(globals::APPL_ZONE);
                let room = |limit: u32| if grows { limit.saturating_sub(end) } else { 0 };
                within(
                    "the room to grow",
                    room(ceiling.saturating_sub(2 * OVERHEAD))..=room(global(globals::APPL_LIMIT)),
                    grow,
                )
            }
            ("CompactMem", _) => {
                let least = request.size.min(capacity(zone.compacted())).saturating_sub(OVERHEAD);
                within(
                    "the size",
                    least..=zone.longest_free().saturating_sub(zone.bounds.mode.header_size()),
                    value,
                )?;
                let mut sizes = zone
                    .blocks
                    .iter()
                    .filter(|block| is_free(block))
                    .map(|block| capacity(block.physical_size));
                require!(
                    !self.is_maczone || value == 0 || sizes.any(|size| size == value),
                    "expected the size of a free block, got {value:#x}"
                );
                Ok(())
            }
            ("PurgeMem" | "ReserveMem", 0) => {
                within("free bytes together", request.size..=u32::MAX, zone.compacted())
            }
            ("PurgeMem", MEM_FULL) if !self.has_flags(memory, zone) => {
                let spare = zone
                    .sums(|block| !is_free(block) && !block.state.allows_purge(), is_spare)
                    .max()
                    .unwrap_or(0);
                require!(
                    spare < request.size.saturating_add(OVERHEAD),
                    "expected {spare:#x} bytes to be made free, got memFullErr"
                );
                let was = open.before.zone(start).map_or(0, count_purgeable);
                // The fast policy purges nothing for a request that it cannot meet.
                require!(
                    request.size < HUGE
                        || self.options.policy == crate::Policy::Fast
                        || was == 0
                        || purgeable < was,
                    "expected blocks to be purged, but all {was} are left"
                );
                Ok(())
            }
            ("MoreMasters", 0) => {
                let mut free = 0;
                zone.bounds.follow_free_masters(memory, |_| free += 1)?;
                within("free master pointers", open.free_masters + 1..=u32::MAX, free)
            }

            ("SetGrowZone", _) => {
                same("gzProc", request.entry.a0, memory.read_u32(start + zone_header::GZ_PROC)?)
            }
            ("MaxApplZone", 0) if start == global(globals::APPL_ZONE) => {
                within("bkLim", ceiling.saturating_sub(2 * OVERHEAD)..=u32::MAX, zone.bounds.limit)
            }
            ("InitZone", 0) => {
                same(
                    "TheZone",
                    self.options.machine().strip(memory.read_u32(request.subject)?),
                    global(globals::THE_ZONE),
                )?;
                Walked::read(memory, global(globals::THE_ZONE), self.options.machine()).map(drop)
            }
            _ => Ok(()),
        }
    }
}
