//! Judging any Memory Manager's traps by what RAM holds before and after each.
//!
//! A trap is judged in stretches, from its start or a callback's return to its end or the next
//! callback. What happens in between is the guest's doing.

mod answers;
mod effects;
mod picture;
mod request;

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::vec::Vec;

use self::effects::Made;
use self::picture::Picture;
#[cfg(feature = "script")]
pub(super) use self::picture::Walked;
pub(super) use self::picture::{Item, read};
use self::request::{Answer, MEM_FULL, Request, UNTOUCHED};
use super::violation::{Checked, Violation, require};
use crate::layout::{Bounds, globals};
use crate::memory::Memory;
use crate::options::{Options, Policy};
use crate::policy::Family;
use crate::trap::words::{self, without_flags};
use crate::trap::{Callback, Implementation, Outcome, Registers};

/// After this many answers of 0 from the grow-zone function, a call is taken not to be listening.
const MOST_REFUSALS: usize = 100;
/// Some ROMs also ask for each block that is in the way, in each of their passes through a zone.
const REFUSALS_PER_BLOCK: usize = 8;

/// How much of a real Mac an [`Implementation`] claims to be. Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Level {
    /// Apple's documented contract: registers, result codes, sizes, flags and contents. There need be
    /// no headers, and blocks need never move.
    Contract,
    /// The zones are sound after every call, and what the calls say of them is true.
    SoundHeap,
    /// Every address, answer and callback is the ROM's, as maczone gives them.
    Rom,
}

/// A trap that has begun and not ended.
#[derive(Clone, Debug, Default)]
struct Open {
    request: Request,
    before: Picture,
    mem_err: Option<u16>,
    mmu_mode: u8,
    had_master: bool,
    free_masters: u32,
    /// What `FreeMem` said before, where there is no heap to walk.
    free_before: Option<u32>,
    expects_refusal: bool,
    /// Whether a callback has done anything; and anything but let go of other handles.
    is_disturbed: bool,
    is_wild: bool,
    warned: Vec<u32>,
    /// The handles whose flags it may have changed for a while.
    borrowed: Vec<u32>,
    awaits_grow_zone: bool,
    /// The grow-zone function's latest answer.
    made_room: Option<bool>,
    refusals: usize,
}

impl Open {
    fn concerns(&self, key: u32) -> bool {
        let request = &self.request;
        key == request.source
            || (key == request.subject && (request.is_on_handle() || request.is_on_pointer()))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Referee {
    pub level: Level,
    pub options: Options,
    /// Whether maczone is inside, so that its own choices are expected too.
    pub is_maczone: bool,
    pub scrambles: bool,
    /// Whether no two free blocks may be neighbours now.
    pub expects_merging: bool,
    /// Whether the next trap is on something that is no block.
    pub expects_refusal: bool,
    /// The zones that are walked. The first is the one under test.
    pub zones: Vec<u32>,
    pub temporary_zone: u32,
    pub picture: Picture,
    /// The zone that each block was asked for in.
    homes: BTreeMap<u32, u32>,
    grow_zone: u32,
    /// The most bytes, and handles, that the zone under test has held at once.
    most_held: u32,
    most_handles: u32,
    open: Vec<Open>,
}

impl Referee {
    /// A referee for the current zone, the system zone and temporary memory, as far as they are there.
    pub fn new(
        level: Level,
        options: Options,
        memory: &dyn Memory,
        temporary_zone: u32,
    ) -> Checked<Self> {
        let global = |global| options.globals().get(memory, global);
        let is_zone = |&start: &u32| {
            Bounds::read(memory, start, options.machine())
                .is_ok_and(|zone| start != 0 && !zone.is_read_only(memory))
        };
        let (mut zones, temporary_zone) =
            (alloc::vec![global(globals::THE_ZONE)?], Some(temporary_zone).filter(is_zone));
        for start in
            global(globals::SYS_ZONE).ok().filter(is_zone).into_iter().chain(temporary_zone)
        {
            zones.extend(Some(start).filter(|start| !zones.contains(start)));
        }
        let mut referee = Self {
            level,
            options,
            is_maczone: false,
            scrambles: false,
            expects_merging: false,
            expects_refusal: false,
            zones,
            temporary_zone: temporary_zone.unwrap_or(0),
            picture: Picture::default(),
            homes: BTreeMap::new(),
            grow_zone: 0,
            most_held: 0,
            most_handles: 0,
            open: Vec::new(),
        };
        referee.look_again(memory).map(|()| referee)
    }

    pub fn family(&self) -> &'static Family {
        Family::of(self.options.rom)
    }

    pub fn global(&self, memory: &dyn Memory, global: u32) -> u32 {
        self.options.globals().get(memory, global).unwrap_or(0)
    }

    pub fn mmu_mode(&self, memory: &dyn Memory) -> u8 {
        memory.read_u8(self.options.globals().at(globals::MMU_32_BIT)).unwrap_or(0)
    }

    fn heeds_warnings(&self) -> bool {
        self.options.policy == Policy::Fast
    }

    pub fn depth(&self) -> usize {
        self.open.len()
    }

    /// Takes whatever has changed in RAM for the guest's own doing.
    pub fn look_again(&mut self, memory: &dyn Memory) -> Checked {
        self.picture = self.take_picture(memory, &self.picture)?;
        Ok(())
    }

    /// The same, but for the blocks' contents, which no one else has any business with.
    pub fn look_between_calls(&mut self, memory: &dyn Memory) -> Checked {
        let now = self.take_picture(memory, &self.picture)?;
        for (was, is) in
            [(&self.picture.handles, &now.handles), (&self.picture.pointers, &now.pointers)]
        {
            for (key, item) in was {
                let is_kept = is.get(key).is_some_and(|now| {
                    now.bytes == item.bytes || (now.address == 0 && item.state.allows_purge())
                });
                require!(is_kept, "between two calls, {key:#x} has lost its contents");
            }
        }
        self.picture = now;
        Ok(())
    }

    /// Notes that a callback has done something that its caller cannot be held to answer for.
    pub fn note_interference(&mut self) {
        self.open.iter_mut().for_each(|open| (open.is_disturbed, open.is_wild) = (true, true));
    }

    pub fn trap(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        word: u16,
        registers: &mut Registers,
    ) -> Checked<Outcome> {
        let request = self.decode(memory, word, *registers)?;
        for outer in &mut self.open {
            let is_tame = request.is_any("EmptyHandle DisposeHandle")
                && !outer.concerns(request.subject)
                && !outer.borrowed.contains(&request.subject)
                && outer.awaits_grow_zone;
            (outer.is_disturbed, outer.is_wild) = (true, outer.is_wild || !is_tame);
        }
        self.expects_merging &= request.name != "EmptyHandle";
        let mem_err_at = self.options.globals().at(globals::MEM_ERR);
        let mut open = Open {
            before: self.picture.clone(),
            mem_err: memory.read_u16(mem_err_at).ok(),
            mmu_mode: self.mmu_mode(memory),
            expects_refusal: core::mem::take(&mut self.expects_refusal),
            request,
            ..Open::default()
        };
        if let Some(zone) = self.picture.zone(open.request.zone) {
            zone.bounds.follow_free_masters(memory, |_| open.free_masters += 1)?;
            open.had_master = open.free_masters > 0;
        }
        open.free_before = self.ask_free_mem(subject, memory, &open);
        memory.write_u16(mem_err_at, UNTOUCHED).ok();
        let outcome = subject.trap(memory, word, registers);
        self.judge(subject, memory, open, outcome, *registers)
    }

    pub fn resume(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        result: u32,
        registers: &mut Registers,
    ) -> Checked<Outcome> {
        let Some(mut open) = self.open.pop() else { return Ok(Outcome::NotOurs) };
        if open.awaits_grow_zone {
            (open.made_room, open.refusals) =
                (Some(result != 0), open.refusals + usize::from(result == 0));
        }
        let outcome = subject.resume(memory, result, registers);
        self.judge(subject, memory, open, outcome, *registers)
    }

    pub fn abandon(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
    ) -> Checked {
        let Some(mut open) = self.open.pop() else { return Ok(()) };
        require!(subject.abandon(memory), "{}: it could not be abandoned", open.request.describe());
        open.is_wild = true;
        let now = self.take_picture(memory, &self.picture)?;
        self.compare(memory, &open, &self.picture, Made::default(), &now)?;
        self.picture = now;
        Ok(())
    }

    fn judge(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        mut open: Open,
        outcome: Outcome,
        exit: Registers,
    ) -> Checked<Outcome> {
        let judged = match outcome {
            Outcome::Callback(callback) => self.judge_callback(memory, &mut open, callback),
            Outcome::Done => self.judge_end(subject, memory, &open, exit),
            other => Err(Violation(format!("expected it to be served, got {other:?}"))),
        };
        judged
            .map_err(|Violation(what)| Violation(format!("{}: {what}", open.request.describe())))?;
        self.open.extend((outcome != Outcome::Done).then_some(open));
        Ok(outcome)
    }

    fn judge_callback(
        &mut self,
        memory: &dyn Memory,
        open: &mut Open,
        callback: Callback,
    ) -> Checked {
        let request = &open.request;
        require!(
            request.may_move() || request.name == "EmptyHandle",
            "expected no callback, got {callback:x?}"
        );
        let blocks: usize = self.picture.zones.iter().map(|zone| zone.blocks.len()).sum();
        require!(
            open.refusals < MOST_REFUSALS + REFUSALS_PER_BLOCK * blocks,
            "expected it to fail when the grow-zone function returned 0, got {} more calls of it",
            open.refusals
        );
        let named =
            [globals::GZ_ROOT_HND, globals::GZ_MOVE_HND].map(|global| self.global(memory, global));
        open.borrowed.extend(named.into_iter().chain([request.subject, request.source]));
        let now = self.take_picture(memory, &self.picture)?;
        self.compare(memory, open, &self.picture, Made::default(), &now)?;
        open.awaits_grow_zone = callback.has_result();
        if let Callback::PurgeWarning { handle, .. } = callback {
            let item = now.handles.get(&handle.address());
            require!(
                item.is_none_or(|item| item.address != 0),
                "expected a warning before handle {handle:#x} was purged, got it after"
            );
            open.warned.push(handle.address());
        }
        self.picture = now;
        Ok(())
    }

    fn judge_end(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        open: &Open,
        exit: Registers,
    ) -> Checked {
        let (request, mem_err_at) = (&open.request, self.options.globals().at(globals::MEM_ERR));
        let answer = self.read_answer(memory, request, exit, open.is_disturbed)?;
        if let Some(old) = open.mem_err.filter(|_| memory.read_u16(mem_err_at) == Ok(UNTOUCHED)) {
            memory.write_u16(mem_err_at, old)?;
        }
        if !open.is_wild {
            self.check_code(open, answer.code)?;
        }
        let mut expected = self.picture.clone();
        let made = if answer.code == 0 {
            self.predict(request, answer, &mut expected)?
        } else {
            Made::default()
        };
        let is_new = made.key != 0 && (request.makes_handle() || request.name == "NewPtr");
        if is_new && !self.zones.contains(&request.zone) {
            self.zones.push(request.zone);
        }
        let now = self.take_picture(memory, &expected)?;
        self.compare(memory, open, &expected, made, &now)?;
        if !open.is_wild {
            self.check_outcome(memory, open, answer, &now)?;
        }
        if let Some((before, after)) = open
            .free_before
            .zip(self.ask_free_mem(subject, memory, open))
            .filter(|_| answer.code == 0)
        {
            let held = |picture: &Picture| {
                picture.in_use().map(|item| item.bytes.len() as u32).sum::<u32>()
            };
            let freed = held(&open.before).saturating_sub(held(&now));
            require!(
                after.wrapping_sub(before).cast_signed() >= freed.cast_signed(),
                "expected FreeMem to rise by {freed:#x} from {before:#x}, got {after:#x}"
            );
        }
        if is_new {
            self.homes.insert(made.key, request.zone);
        } else if request.name == "SetGrowZone" && request.zone == self.zones[0] {
            self.grow_zone = request.subject;
        }
        let own = now
            .handles
            .iter()
            .chain(&now.pointers)
            .filter(|(key, _)| self.homes.get(key) == Some(&self.zones[0]));
        self.most_held = self.most_held.max(own.map(|(_, item)| item.bytes.len() as u32).sum());
        self.most_handles = self.most_handles.max(now.handles.len() as u32);
        self.picture = now;
        Ok(())
    }

    fn check_outcome(
        &self,
        memory: &dyn Memory,
        open: &Open,
        answer: Answer,
        now: &Picture,
    ) -> Checked {
        for handle in open
            .borrowed
            .iter()
            .filter(|_| self.open.is_empty() && open.request.name != "ReallocateHandle")
        {
            if let Some((was, is)) = open
                .before
                .handles
                .get(handle)
                .zip(now.handles.get(handle))
                .filter(|(_, is)| is.address != 0)
            {
                require!(
                    was.state == is.state,
                    "expected handle {handle:#x} to get its flags {:#04x} back, got {:#04x}",
                    was.state.bits(),
                    is.state.bits()
                );
            }
        }
        match answer.code {
            0 => self.check_answer(memory, open, answer, now)?,
            MEM_FULL => self.check_failure(memory, open, now)?,
            code => {
                let is_live =
                    |item: &Item| item.address == open.request.subject && !item.bytes.is_empty();
                require!(
                    open.request.name != "RecoverHandle" || !now.handles.values().any(is_live),
                    "expected a handle, got the result code {code}"
                );
            }
        }
        self.check_zone(memory, open, answer, now)
    }

    /// Where there is no heap to walk, only `FreeMem` can show that a block has gone.
    fn ask_free_mem(
        &self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        open: &Open,
    ) -> Option<u32> {
        let frees = open.request.is_any("DisposeHandle DisposePtr EmptyHandle")
            && self.homes.get(&open.request.subject) == Some(&self.zones[0]);
        let is_asked = self.level == Level::Contract
            && frees
            && self.open.is_empty()
            && has_trap(subject, words::FREE_MEM);
        let mut registers = Registers::new(0, 0, 0, open.request.entry.sp);
        let mem_err_at = self.options.globals().at(globals::MEM_ERR);
        let mem_err = memory.read_u16(mem_err_at).ok().filter(|_| is_asked)?;
        let outcome = subject.trap(memory, words::FREE_MEM, &mut registers);
        memory.write_u16(mem_err_at, mem_err).ok();
        (outcome == Outcome::Done).then_some(registers.d0)
    }
}

pub(super) fn has_trap(subject: &dyn Implementation, word: u16) -> bool {
    subject.traps().iter().any(|&own| without_flags(own) == without_flags(word))
}
