//! Choosing a trap's arguments, making it, and being its callbacks.

use alloc::format;
use alloc::string::String;

use super::model::{Model, ROUTINE, pick};
use super::operation::{Kind, Operation};
use super::referee::{Level, has_trap};
use super::violation::Checked;
use crate::layout::{Mode, globals};
use crate::memory::Memory;
use crate::trap::words::{self, selectors, without_flags};
use crate::trap::{Implementation, Outcome, Registers, TrapFlags};

/// The room under the stack pointer that frames take. No heap comes that near.
const FRAME: u32 = 32;
const NESTED_ZONE: u32 = 0x180;

/// A trap that is ready to be made, and how a script spells it.
struct Trap {
    word: u16,
    registers: Registers,
    text: String,
}

impl Model {
    /// How a script names a value: by the block that it is in, if it is in one.
    fn spell(&self, value: u32) -> String {
        let picture = &self.referee.picture;
        let inside = picture
            .handles
            .iter()
            .map(|entry| ("*", entry))
            .chain(picture.pointers.iter().map(|entry| ("", entry)))
            .find_map(|(star, (key, item))| {
                let offset = value.checked_sub(item.address).filter(|&offset| {
                    item.address != 0 && offset < item.bytes.len().max(1) as u32
                })?;
                let name = self.names.get(key)?;
                Some(if offset == 0 {
                    format!("{star}{name}")
                } else {
                    format!("{star}{name}+{offset:x}")
                })
            });
        inside.or_else(|| self.names.get(&value).cloned()).unwrap_or_else(|| format!("{value:x}"))
    }

    fn in_registers(&self, word: u16, d0: u32, a0: u32, a1: u32) -> Trap {
        let mut text = String::new();
        if self.script.is_some() {
            let plain = if words::is_toolbox(word) { word } else { word & !0x600 };
            text += words::name(plain).unwrap_or_default();
            text.extend(
                [(0x400, ",SYS"), (0x200, ",CLEAR")]
                    .into_iter()
                    .filter(|(bit, _)| word & !plain & bit != 0)
                    .map(|(_, flag)| flag),
            );
            text.extend((d0 != 0).then(|| format!(" d0={d0:x}")));
            text.extend(
                [("a0", a0), ("a1", a1)]
                    .into_iter()
                    .filter(|&(_, value)| value != 0)
                    .map(|(name, value)| format!(" {name}={}", self.spell(value))),
            );
        }
        Trap { word, registers: Registers::new(d0, a0, a1, self.stack_pointer), text }
    }

    /// A trap whose arguments are `longs` on the stack, lowest first, after `selector`.
    fn on_stack(
        &self,
        memory: &mut dyn Memory,
        word: u16,
        selector: Option<u16>,
        longs: &[u32],
        text: String,
    ) -> Checked<Trap> {
        let sp = self.stack_pointer - FRAME;
        memory.write_u16(sp, selector.unwrap_or(0))?;
        let first = sp + selector.map_or(0, |_| 2);
        longs
            .iter()
            .zip((first..).step_by(4))
            .try_for_each(|(&long, at)| memory.write_u32(at, long))?;
        Ok(Trap {
            word,
            registers: Registers::new(0, if word == words::INIT_ZONE { sp } else { 0 }, 0, sp),
            text,
        })
    }

    /// Makes the trap `word`, with any that must go with it.
    pub(super) fn call(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        word: u16,
        operation: Operation,
    ) -> Checked {
        let Operation { pick: choice, size, mood, .. } = operation;
        let (referee, picture) = (&self.referee, &self.referee.picture);
        let (zone, system) = (referee.zones[0], referee.global(memory, globals::SYS_ZONE));
        let (name, is_outermost) = (words::name(word).unwrap_or_default(), referee.depth() == 0);
        let needs_stack = matches!(name, "Munger" | "OSDispatch" | "InitZone");
        let is_alone = is_outermost
            || !(needs_stack || matches!(name, "SetZone" | "SetApplLimit" | "MaxApplZone"));
        if !has_trap(subject, word) || !is_alone || (needs_stack && self.stack_pointer < FRAME) {
            return Ok(());
        }
        let has_system = referee.zones.contains(&system);
        let word = if has_system || words::is_toolbox(word) {
            word
        } else {
            word & !TrapFlags::SYS.bits()
        };
        let (mut handle, other, mut pointer) = (
            pick(&picture.handles, choice),
            pick(&picture.handles, mood),
            pick(&picture.pointers, choice),
        );
        let extent = |item: Option<&super::referee::Item>| {
            item.map_or((0, 0), |item| (item.address, item.bytes.len() as u32))
        };
        let (data, len) = extent(picture.handles.get(&handle));
        // Bytes to copy from, which cannot move.
        let (fixed, fixed_len) = extent(picture.pointers.get(&pointer));
        let (from, count) = (fixed, size.min(fixed_len));
        let is_defined = referee.level > Level::Contract;
        let mut is_bad = false;
        match (choice ^ mood.rotate_left(3)) % 32 {
            0 => (handle, pointer) = (0, if is_defined { 0 } else { pointer }),
            1 if is_defined
                && is_outermost
                && self.disposed != 0
                && picture.is_free_master(memory, self.disposed)
                && fixed_len > 8 =>
            {
                (handle, pointer, is_bad) = (self.disposed, pointer + 4, true);
            }
            _ => {}
        }
        let flagged = |address: u32| {
            if referee.options.machine() == Mode::Bits24 && mood % 8 == 3 && !self.is_polite {
                address | 0x8000_0000
            } else {
                address
            }
        };
        let (d0, a0, a1) = match name {
            "DisposePtr" | "GetPtrSize" | "SetPtrSize" | "PtrZone"
                if pointer == 0 && !is_defined =>
            {
                return Ok(());
            }
            "DisposePtr" | "GetPtrSize" | "SetPtrSize" | "PtrZone" => {
                self.referee.expects_refusal = is_bad || pointer == 0;
                (size, pointer, 0)
            }
            "DisposeHandle" | "GetHandleSize" | "SetHandleSize" | "ReallocateHandle"
            | "EmptyHandle" | "MoveHHi" | "HLock" | "HUnlock" | "HPurge" | "HGetState" => {
                let a0 = if handle == 0 { 0 } else { flagged(handle) };
                self.referee.expects_refusal = is_bad;
                (size, a0, 0)
            }
            _ if is_bad => return Ok(()),
            "HSetState" => (if self.is_polite { size & 0xe0 } else { size }, handle, 0),
            "HandleZone" | "HNoPurge" | "HSetRBit" | "HClrRBit" | "HandToHand" => (size, handle, 0),
            "HandAndHand" => (0, handle, other),
            "RecoverHandle" if data == 0 => return Ok(()),
            "RecoverHandle" => (size, flagged(data), 0),
            "PtrToHand" | "PtrToXHand" | "PtrAndHand" => {
                (count, from, if name == "PtrToHand" { 0 } else { handle })
            }
            "BlockMove" | "BlockMoveData" => {
                // Within one block, so that the two ranges overlap either way round.
                let (start, len) = if mood % 2 == 0 { (data, len) } else { (fixed, fixed_len) };
                let [low, high] = [choice, mood].map(|offset| u32::from(offset / 8).min(len));
                (size.min(len - low.max(high)), flagged(start + low), start + high)
            }
            "StripAddress" | "Translate24To32" => {
                (u32::from_be_bytes([mood, choice, size as u8, mood]), 0, 0)
            }
            "MemoryDispatch" => ([0, 1, 2, 3, 4, 99][usize::from(choice % 6)], fixed, fixed_len),
            "SetGrowZone" => (0, ROUTINE + 2 * u32::from(choice), 0),
            "SwapMMUMode" | "SetZone" | "SetApplLimit" => {
                let (old, limit) =
                    (referee.mmu_mode(memory), referee.global(memory, globals::APPL_LIMIT));
                let there_and_back = match name {
                    "SwapMMUMode" if old <= 1 => [(u32::from(old ^ 1), 0), (old.into(), 0)],
                    "SetZone" if has_system => [(0, system), (0, zone)],
                    "SetApplLimit" if limit > referee.global(memory, globals::HEAP_END) + 64 => {
                        [(0, limit - 16), (0, limit)]
                    }
                    _ => return Ok(()),
                };
                for (d0, a0) in there_and_back {
                    self.make(subject, memory, self.in_registers(word, d0, a0, 0), operation)?;
                    if name == "SetZone" && has_trap(subject, words::GET_ZONE) {
                        self.make(
                            subject,
                            memory,
                            self.in_registers(words::GET_ZONE, 0, 0, 0),
                            operation,
                        )?;
                    }
                }
                return Ok(());
            }
            "Munger" if handle == 0 => return Ok(()),
            "Munger" => {
                let offset = (u32::from(choice) % (len + 2)).min(len + u32::from(is_defined));
                let found = (u32::from(mood / 4) % (len + 1)).max(offset).min(len);
                let ptr1 = if mood & 1 == 0 || data == 0 { 0 } else { data + found };
                let len1 = u32::from(choice % 4).min(len - found);
                // A ROM that has no `MemErr` cannot say that there was no room.
                let len2 = if referee.family().has_mem_err { count } else { 0 };
                let (ptr2, len2) = if mood & 2 == 0 { (from, len2) } else { (0, 0) };
                let text = format!(
                    "Munger h={} offset={offset:x} ptr1={} len1={len1:x} ptr2={} len2={len2:x}",
                    self.spell(handle),
                    self.spell(ptr1),
                    self.spell(ptr2)
                );
                let trap = self.on_stack(
                    memory,
                    word,
                    None,
                    &[len2, ptr2, len1, ptr1, offset, handle],
                    text,
                )?;
                return self.make(subject, memory, trap, operation).map(drop);
            }
            "OSDispatch" if referee.temporary_zone == 0 => return Ok(()),
            "OSDispatch" => return self.use_temporary_memory(subject, memory, operation),
            "InitZone"
                if !is_defined
                    || ![words::NEW_PTR, words::DISPOSE_PTR, words::SET_ZONE]
                        .iter()
                        .all(|&word| has_trap(subject, word)) =>
            {
                return Ok(());
            }
            "InitZone" => return self.make_a_zone(subject, memory, operation),
            _ => (size, 0, 0),
        };
        // What a trap ignores, it must leave alone.
        let spare = |value: u32, fill: u8| {
            if value == 0 && !self.is_polite && !words::is_toolbox(word) {
                u32::from(fill) * 0x0001_0102
            } else {
                value
            }
        };
        let a1 = if name.starts_with("BlockMove") { a1 } else { spare(a1, mood) };
        self.make(subject, memory, self.in_registers(word, d0, a0, a1), operation).map(drop)
    }

    fn use_temporary_memory(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        operation: Operation,
    ) -> Checked {
        let (variable, mut handle) = (self.stack_pointer - 4, 0);
        let order = [
            selectors::TEMP_NEW_HANDLE,
            selectors::TEMP_H_LOCK,
            selectors::TEMP_MAX_MEM,
            selectors::TEMP_H_UNLOCK,
            selectors::TEMP_FREE_MEM,
            selectors::TEMP_TOP_MEM,
            selectors::TEMP_DISPOSE_HANDLE,
        ];
        for &(selector, name) in order
            .iter()
            .filter_map(|wanted| selectors::ALL.iter().find(|(selector, _)| selector == wanted))
        {
            let (argument, text) = match selector {
                selectors::TEMP_NEW_HANDLE => {
                    (operation.size, format!("{name} size={:x}", operation.size))
                }
                selectors::TEMP_MAX_MEM | selectors::TEMP_FREE_MEM | selectors::TEMP_TOP_MEM => {
                    (0, name.into())
                }
                _ if handle == 0 => continue,
                _ => (handle, format!("{name} h={}", self.spell(handle))),
            };
            let trap = self.on_stack(
                memory,
                words::OS_DISPATCH,
                Some(selector),
                &[variable, argument],
                text,
            )?;
            handle = self
                .make(subject, memory, trap, Operation { mood: 0, ..operation })?
                .unwrap_or(handle);
        }
        Ok(())
    }

    fn make_a_zone(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        operation: Operation,
    ) -> Checked {
        let (zone, operation) = (self.referee.zones[0], Operation { mood: 0, ..operation });
        let Some(start) = self.make(
            subject,
            memory,
            self.in_registers(words::NEW_PTR, NESTED_ZONE, 0, 0),
            operation,
        )?
        else {
            return Ok(());
        };
        let text =
            format!("InitZone start={0} limit={0}+{NESTED_ZONE:x} masters=4", self.spell(start));
        let init = self.on_stack(
            memory,
            words::INIT_ZONE,
            None,
            &[start, start + NESTED_ZONE, 4 << 16, 0],
            text,
        )?;
        for trap in [
            init,
            self.in_registers(words::SET_ZONE, 0, zone, 0),
            self.in_registers(words::DISPOSE_PTR, 0, start, 0),
        ] {
            self.make(subject, memory, trap, operation)?;
        }
        Ok(())
    }

    /// Makes a trap, and fills the block that it has made or resized. Gives a new handle or pointer.
    fn make(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        trap: Trap,
        operation: Operation,
    ) -> Checked<Option<u32>> {
        let Trap { word, mut registers, text } = trap;
        registers.ccr = if self.is_polite { 0 } else { operation.pick & 0x1f };
        let (entry, name) = (registers, words::name(without_flags(word)).unwrap_or_default());
        let is_temporary = text.starts_with("TempNewHandle");
        let is_new = is_temporary || name.starts_with("New") || name.ends_with("ToHand");
        let binding = format!(
            "@{}{}",
            if name == "NewPtr" { "p" } else { "h" },
            self.script.as_ref().map_or(0, |script| script.len())
        );
        let depth = self.referee.depth();
        let ran = self.run(subject, memory, word, &mut registers, operation);
        let statement = format!(
            "{}{}{text}",
            if depth > 0 { "and " } else { "" },
            if is_new { format!("{binding} = ") } else { String::new() }
        );
        self.script.iter_mut().for_each(|script| script.push(statement.clone()));
        if !ran? {
            return Ok(None);
        }
        let strip = |address| self.referee.options.machine().strip(address);
        let key = match name {
            _ if is_temporary => memory.read_u32(registers.sp)?,
            _ if registers.d0 != 0 => 0,
            "NewHandle" | "NewEmptyHandle" | "NewPtr" | "PtrToHand" | "HandToHand" => registers.a0,
            "SetHandleSize" | "SetPtrSize" | "ReallocateHandle" => strip(entry.a0),
            "DisposeHandle" => {
                self.disposed = strip(entry.a0);
                0
            }
            _ => 0,
        };
        if is_new && key != 0 && self.script.is_some() {
            self.names.insert(key, binding);
        }
        let picture = &self.referee.picture;
        let item = if name.contains("Ptr") && name != "PtrToHand" {
            picture.pointers.get(&key)
        } else {
            picture.handles.get(&key)
        };
        if let Some((address, len)) =
            item.map(|item| (item.address, item.bytes.len())).filter(|&(_, len)| len > 0)
        {
            let place = if self.script.is_some() { self.spell(address) } else { String::new() };
            self.paint(memory, &place, address, len)?;
            self.referee.look_again(memory)?;
        }
        Ok(Some(key).filter(|&key| is_new && key != 0))
    }

    /// Runs a trap with its callbacks. False if it was abandoned.
    fn run(
        &mut self,
        subject: &mut dyn Implementation,
        memory: &mut dyn Memory,
        word: u16,
        registers: &mut Registers,
        operation: Operation,
    ) -> Checked<bool> {
        let own = [registers.a0, registers.a1];
        let mut outcome = self.referee.trap(subject, memory, word, registers)?;
        let mut dice = u32::from(operation.mood) << 8 | u32::from(operation.pick);
        while let Outcome::Callback(callback) = outcome {
            dice = dice.wrapping_mul(0x2c92_77b5).wrapping_add(0xac56_4b05);
            let [kind, choice, scale, size] = (dice ^ dice >> 15).to_le_bytes();
            let random = Operation::from_bytes([kind, choice, scale, size, operation.mood]);
            let victim = pick(&self.referee.picture.handles, choice);
            let is_own = own.contains(&victim)
                || word == words::MUNGER
                || self.referee.global(memory, globals::GZ_MOVE_HND) == victim;
            let nested = match (operation.mood, callback.has_result()) {
                (..128, _) | (128..192, false) => None,
                (_, is_grow_zone)
                    if self.is_polite && (is_own || !is_grow_zone || self.referee.depth() > 1) =>
                {
                    None
                }
                (mood, _) if mood < 192 || self.is_polite => {
                    Some(Operation { kind: Kind::Trap(words::EMPTY_HANDLE), mood: 0, ..random })
                }
                // From here on the callback breaks the rules: any call, on the subject, or this one.
                (224..240, _) => Some(Operation { pick: operation.pick, ..random }),
                (240..248, _) => Some(operation),
                (248.., _) if kind < 128 => {
                    return self.referee.abandon(subject, memory).map(|()| false);
                }
                _ => Some(random),
            };
            let nested = nested.filter(|_| self.nested_calls_left > 0);
            if let Some(script) =
                self.script.as_mut().filter(|_| nested.is_some() || callback.has_result())
            {
                script.push(format!("on-grow return {}", u32::from(nested.is_some())));
            }
            if let Some(nested) = nested {
                self.nested_calls_left -= 1;
                self.step(subject, memory, nested)?;
            }
            outcome = self.referee.resume(subject, memory, nested.is_some().into(), registers)?;
        }
        Ok(true)
    }
}
