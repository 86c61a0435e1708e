//! What a trap asks, and the conventions of its answer. None of it comes from the manager's decoder.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::super::violation::{Checked, require, same};
use super::picture::read;
use super::{Level, Referee};
use crate::layout::globals;
use crate::memory::Memory;
use crate::trap::words::{self, selectors};
use crate::trap::{Registers, TrapFlags};

pub(super) const MEM_FULL: i16 = -108;
pub(super) const NIL_HANDLE: i16 = -109;
/// What `MemErr` holds during a trap, so that one which leaves it alone is seen to.
pub(super) const UNTOUCHED: u16 = 0x4d5a;

#[derive(Clone, Debug, Default)]
pub(super) struct Request {
    pub word: u16,
    /// The routine, and for one on temporary memory, its like.
    pub name: &'static str,
    pub selector: Option<u16>,
    pub entry: Registers,
    pub zone: u32,
    pub size: u32,
    /// The handle or the pointer that it works on.
    pub subject: u32,
    /// The handle that it copies from.
    pub source: u32,
    /// The bytes that it copies from an address.
    pub bytes: Vec<u8>,
    /// `Munger`'s offset, first pointer and length, and second pointer.
    pub munger: [u32; 4],
    pub pattern: Vec<u8>,
}

/// What a trap gave, wherever it put that.
#[derive(Clone, Copy, Debug)]
pub(super) struct Answer {
    pub code: i16,
    pub value: u32,
    pub second: u32,
}

impl Request {
    pub fn is_any(&self, names: &str) -> bool {
        names.split(' ').any(|name| name == self.name)
    }

    pub fn is_on_handle(&self) -> bool {
        self.is_flag_call() || self.is_any("DisposeHandle GetHandleSize SetHandleSize ReallocateHandle EmptyHandle HandleZone MoveHHi PtrToXHand PtrAndHand HandAndHand Munger")
    }

    pub fn is_flag_call(&self) -> bool {
        self.is_any("HLock HUnlock HPurge HNoPurge HSetRBit HClrRBit HGetState HSetState")
    }

    pub fn is_on_pointer(&self) -> bool {
        self.is_any("DisposePtr GetPtrSize SetPtrSize PtrZone")
    }

    pub fn makes_handle(&self) -> bool {
        self.is_any("NewHandle NewEmptyHandle PtrToHand HandToHand")
    }

    pub fn allocates(&self) -> bool {
        self.makes_handle() || self.is_any("NewPtr SetHandleSize SetPtrSize ReallocateHandle PtrToXHand PtrAndHand HandAndHand Munger MoreMasters")
    }

    pub fn may_move(&self) -> bool {
        self.allocates() || self.is_any("MoveHHi MaxMem CompactMem PurgeMem ReserveMem")
    }

    pub fn clears(&self) -> bool {
        !words::is_toolbox(self.word) && self.word & TrapFlags::CLEAR.bits() != 0
    }

    fn gives_number(&self) -> bool {
        self.is_any("GetHandleSize GetPtrSize HGetState FreeMem MaxMem MaxBlock PurgeSpace CompactMem StackSpace StripAddress Translate24To32 SwapMMUMode")
    }

    fn leaves_mem_err(&self) -> bool {
        self.selector.is_some() || self.is_any("BlockMove BlockMoveData StripAddress Translate24To32 SwapMMUMode MemoryDispatch MemoryDispatchA0Result")
    }

    pub fn describe(&self) -> String {
        let Registers { d0, a0, a1, .. } = self.entry;
        let selected = selectors::ALL.iter().find(|(selector, _)| Some(*selector) == self.selector);
        match selected {
            Some((_, name)) => format!("{name}({:#x})", self.size),
            None if self.name == "Munger" => {
                let [offset, ptr1, len1, ptr2] = self.munger;
                format!(
                    "Munger({:#x}, {offset:#x}, {ptr1:#x}, {len1:#x}, {ptr2:#x}, {:#x})",
                    self.subject, self.size
                )
            }
            None => {
                format!("{} (${:04x}) with D0={d0:#x} A0={a0:#x} A1={a1:#x}", self.name, self.word)
            }
        }
    }
}

impl Referee {
    pub(super) fn decode(
        &self,
        memory: &dyn Memory,
        word: u16,
        entry: Registers,
    ) -> Checked<Request> {
        let strip = |address| self.options.machine().strip(address);
        let long = |offset| memory.read_u32(strip(entry.sp.wrapping_add(offset)));
        let name = words::name(word).unwrap_or("an unknown trap");
        let is_system = !words::is_toolbox(word)
            && word & TrapFlags::SYS.bits() != 0
            && !matches!(name, "MoreMasters" | "SetGrowZone");
        let zone =
            self.global(memory, if is_system { globals::SYS_ZONE } else { globals::THE_ZONE });
        let mut request = Request {
            word,
            name,
            entry,
            zone,
            size: entry.d0,
            subject: strip(entry.a0),
            ..Request::default()
        };
        match name {
            "HandToHand" => (request.source, request.subject) = (strip(entry.a0), 0),
            "HandAndHand" => (request.source, request.subject) = (strip(entry.a0), strip(entry.a1)),
            "PtrToHand" | "PtrToXHand" | "PtrAndHand" | "BlockMove" | "BlockMoveData" => {
                request.bytes = read(memory, strip(entry.a0), entry.d0).unwrap_or_default();
                request.subject = if name == "PtrToHand" { 0 } else { strip(entry.a1) };
            }
            "Munger" => {
                (request.subject, request.size) = (strip(long(20)?), long(0)?);
                request.munger = [long(16)?, strip(long(12)?), long(8)?, strip(long(4)?)];
                request.pattern =
                    read(memory, request.munger[1], request.munger[2]).unwrap_or_default();
                request.bytes = read(memory, request.munger[3], request.size).unwrap_or_default();
            }
            "OSDispatch" => {
                let selector = memory.read_u16(strip(entry.sp))?;
                (request.selector, request.zone) = (Some(selector), self.temporary_zone);
                (request.name, request.size) = match selector {
                    selectors::TEMP_MAX_MEM => ("CompactMem", crate::Call::MAX_SIZE),
                    selectors::TEMP_FREE_MEM => ("FreeMem", 0),
                    selectors::TEMP_TOP_MEM => ("TopMem", 0),
                    selectors::TEMP_NEW_HANDLE => ("NewHandle", long(6)?),
                    selectors::TEMP_H_LOCK => ("HLock", long(6)?),
                    selectors::TEMP_H_UNLOCK => ("HUnlock", long(6)?),
                    _ => ("DisposeHandle", long(6)?),
                };
                request.subject = strip(request.size);
            }
            _ => {}
        }
        Ok(request)
    }

    /// Finds a finished trap's answer, and checks every register and `MemErr` against it.
    pub(super) fn read_answer(
        &self,
        memory: &dyn Memory,
        request: &Request,
        exit: Registers,
        is_disturbed: bool,
    ) -> Checked<Answer> {
        let (entry, strip) = (request.entry, |address| self.options.machine().strip(address));
        let mem_err = memory.read_u16(self.options.globals().at(globals::MEM_ERR)).ok();
        same("A1", entry.a1, exit.a1)?;
        let popped = match (request.name, request.selector) {
            ("Munger", _) => 24,
            ("FreeMem" | "TopMem", Some(_)) => 2,
            ("CompactMem", Some(_)) => 6,
            (_, selector) => selector.map_or(0, |_| 10),
        };
        same("SP", entry.sp.wrapping_add(popped), exit.sp)?;
        let set_code = mem_err.filter(|&code| code != UNTOUCHED).map(u16::cast_signed);
        let answer = if popped > 0 {
            let value = memory.read_u32(strip(exit.sp))?;
            let code = match popped {
                10 => memory.read_u16(strip(memory.read_u32(strip(entry.sp + 2))?))?.cast_signed(),
                24 if value.cast_signed() < -1 => value as i16,
                24 if self.family().has_mem_err => set_code.unwrap_or(0),
                _ => 0,
            };
            Answer { code, value, second: 0 }
        } else {
            let is_size = request.is_any("GetHandleSize GetPtrSize HGetState MaxMem");
            let is_code = if request.gives_number() {
                is_size && exit.d0.cast_signed() < 0
            } else {
                request.name != "RecoverHandle"
            };
            let code = match request.name {
                "RecoverHandle" if exit.a0 == 0 => {
                    set_code.filter(|_| self.family().has_mem_err).unwrap_or(-115)
                }
                _ if is_code => exit.d0 as i16,
                _ => 0,
            };
            if is_code {
                same("D0", i32::from(code).cast_unsigned(), exit.d0)?;
            } else if request.name == "RecoverHandle" && code == 0 {
                same("D0", entry.d0, exit.d0)?;
            }
            let flags = u8::from((exit.d0 as i16) < 0) << 3 | u8::from(exit.d0 as u16 == 0) << 2;
            same("the condition codes", (entry.ccr & 0x10 | flags).into(), exit.ccr.into())?;
            if request.is_any("PtrToXHand PtrAndHand HandAndHand") {
                same("A0", entry.a1, exit.a0)?;
            } else if !words::is_toolbox(request.word)
                && request.word & TrapFlags::RETURNS_A0.bits() == 0
            {
                same("A0", entry.a0, exit.a0)?;
            } else if code == MEM_FULL {
                same("A0", 0, exit.a0)?;
            }
            Answer {
                code,
                value: if request.gives_number() { exit.d0 } else { exit.a0 },
                second: exit.a0,
            }
        };
        // Apple's pages do not say what a call that cannot fail leaves there.
        let is_optional = self.level < Level::Rom
            && !self.is_maczone
            && (request.gives_number() || request.is_any("GetZone RecoverHandle Munger"));
        let is_copy_restoring =
            request.source != 0 && !self.family().copies_set_mem_err && set_code == Some(0);
        if request.leaves_mem_err() || !self.family().has_mem_err {
            require!(
                is_disturbed || set_code.is_none(),
                "expected MemErr to be left alone, got {}",
                set_code.unwrap_or(0)
            );
        } else if mem_err.is_some() && !is_copy_restoring && set_code != Some(answer.code) {
            require!(
                set_code.is_none(),
                "expected MemErr {}, got {}",
                answer.code,
                set_code.unwrap_or(0)
            );
            require!(
                is_optional || self.ignores_nil(request),
                "expected MemErr {}, but it was not set",
                answer.code
            );
        }
        Ok(answer)
    }

    pub(super) fn ignores_nil(&self, request: &Request) -> bool {
        request.is_flag_call() && request.subject == 0 && self.family().flags_ignore_nil
    }
}
