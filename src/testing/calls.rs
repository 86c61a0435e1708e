//! Making a call, being its callbacks, and predicting its effect.

use alloc::vec;
use alloc::vec::Vec;

use super::model::{Checked, Model, Shadow, pick, read, require};
use super::operation::{Kind, Operation};
use crate::inspect::BlockInfo;
use crate::layout::zone_header::H_FST_FREE;
use crate::layout::{BlockKind, Geometry, HandleState, globals};
use crate::manager::Debugging;
use crate::memory::{Handle, Memory};
use crate::policy::Family;
use crate::trap::words::{self, without_flags};
use crate::trap::{Callback, Outcome, Registers, TrapFlags, TrapServer};

const MEM_FULL: i16 = -108;
const NIL_HANDLE: i16 = -109;
const NEW_HANDLE: u16 = without_flags(words::NEW_HANDLE);
const NEW_EMPTY_HANDLE: u16 = without_flags(words::NEW_EMPTY_HANDLE);
const NEW_PTR: u16 = without_flags(words::NEW_PTR);

fn gives_size(word: u16) -> bool {
    matches!(word, words::COMPACT_MEM | words::MAX_MEM | words::MAX_BLOCK | words::PURGE_SPACE)
}

fn is_flag_call(word: u16) -> bool {
    matches!(
        word,
        words::H_LOCK | words::H_UNLOCK | words::H_PURGE | words::H_NO_PURGE | words::H_SET_STATE
    )
}

impl Model {
    pub(super) fn call<S: TrapServer, M: Memory + ?Sized>(
        &mut self,
        server: &mut S,
        memory: &mut M,
        word: u16,
        operation: Operation,
    ) -> Checked {
        let subject = match word {
            words::DISPOSE_PTR | words::SET_PTR_SIZE => pick(&self.pointers, operation.pick),
            _ => pick(&self.handles, operation.pick),
        };
        let other = pick(&self.handles, operation.mood);
        let refusal = self.refusal(word, subject, other);
        let appended = [other, subject]
            .map(|handle| self.handles.get(&handle).and_then(|shadow| shadow.contents.clone()));
        if matches!(word, words::EMPTY_HANDLE | words::REALLOCATE_HANDLE) {
            self.emptied.push(subject);
            self.expects_merging &= word != words::EMPTY_HANDLE;
        }

        let size_before = appended[0].as_ref().map(Vec::len);
        let calls_left = self.nested_calls_left;
        // Scrambling rearranges the free space before the call looks at it.
        let had_room = !server.manager().debugging().contains(Debugging::SCRAMBLE)
            && self.has_plain_room(memory, word, operation.size)?;
        let mut registers = Registers::new(operation.size, subject, other, self.stack_pointer);
        if !self.run(server, memory, word, &mut registers, operation)? {
            return Ok(());
        }
        // Not every call, and not every ROM, puts a failure in `MemErr`.
        let code = if gives_size(word) { 0 } else { registers.d0 as i16 };
        let is_ignored =
            subject == 0 && code == 0 && refusal == Some(NIL_HANDLE) && is_flag_call(word);
        if is_ignored && Family::of(server.manager().options().rom).flags_ignore_nil {
            return Ok(());
        }
        if calls_left == self.nested_calls_left {
            let is_right = refusal
                .map_or(code == 0 || (code == MEM_FULL && !had_room), |refusal| code == refusal);
            require!(is_right, "the result is {code}; expected {}", refusal.unwrap_or(0));
        }
        if code == 0 {
            self.predict(memory, word, (subject, other), appended, operation.size, registers.a0)?;
        }
        if code != 0
            && word == words::HAND_AND_HAND
            && calls_left != self.nested_calls_left
            && let Some(kept) = self.handles.get(&other).and_then(|shadow| shadow.contents.clone())
            && let Some(block) =
                self.blocks(memory)?.iter().find(|block| block.handle == Some(Handle::new(other)))
        {
            // Undoing an append restores the size from before any that a callback gave it.
            let before = size_before.filter(|&before| before == block.logical_size as usize);
            self.set_contents(memory, other, &kept, before.unwrap_or(kept.len()) as u32)?;
        }
        Ok(())
    }

    /// Whether a call that needs `size` bytes has no excuse to fail: compacting one region would do.
    fn has_plain_room<M: Memory + ?Sized>(
        &self,
        memory: &M,
        word: u16,
        size: u32,
    ) -> Checked<bool> {
        let has_master = self.field(memory, H_FST_FREE)? != 0;
        if !matches!(without_flags(word), NEW_HANDLE | NEW_PTR) || !has_master {
            return Ok(false);
        }
        let blocks = self.blocks(memory)?;
        let free =
            |block: &BlockInfo| if block.kind == BlockKind::Free { block.physical_size } else { 0 };
        let n = size.saturating_add(self.mode.header_size() + Geometry::ALIGNED);
        // Making room low may scatter the free space before it gives up.
        let largest = match without_flags(word) {
            NEW_HANDLE => {
                blocks.split(BlockInfo::is_fixed).map(|region| region.iter().map(free).sum()).max()
            }
            _ => blocks.iter().find(|block| !block.is_fixed()).map(free),
        };
        Ok(largest >= Some(n))
    }

    /// The code that a call's arguments must get, if they are bad.
    fn refusal(&self, word: u16, subject: u32, other: u32) -> Option<i16> {
        let has_block =
            |handle| self.handles.get(&handle).is_some_and(|shadow| shadow.contents.is_some());
        let is_locked = self.handles.get(&subject).is_some_and(|shadow| shadow.state.is_locked());
        match word {
            words::DISPOSE_PTR | words::SET_PTR_SIZE if subject == 0 => Some(-111),
            words::EMPTY_HANDLE | words::REALLOCATE_HANDLE if is_locked => Some(-112),
            words::MOVE_H_HI if is_locked => Some(-117),
            words::REALLOCATE_HANDLE if subject == 0 => Some(NIL_HANDLE),
            words::HAND_AND_HAND if !has_block(other) => Some(NIL_HANDLE),
            words::SET_HANDLE_SIZE
            | words::MOVE_H_HI
            | words::HAND_TO_HAND
            | words::HAND_AND_HAND
                if !has_block(subject) =>
            {
                Some(NIL_HANDLE)
            }
            _ if is_flag_call(word) && !has_block(subject) => Some(NIL_HANDLE),
            _ => None,
        }
    }

    /// Runs a trap with its callbacks. False if it was abandoned.
    fn run<S: TrapServer, M: Memory + ?Sized>(
        &mut self,
        server: &mut S,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
        operation: Operation,
    ) -> Checked<bool> {
        let resized = match word {
            words::SET_HANDLE_SIZE => Some(registers.a0),
            words::HAND_AND_HAND => Some(registers.a1),
            _ => None,
        };
        let mut outcome = server.trap(memory, word, registers);
        let mut dice = u32::from(operation.mood) << 8 | u32::from(operation.pick);
        while let Outcome::Callback(callback) = outcome {
            self.borrowed.extend(
                [globals::GZ_ROOT_HND, globals::GZ_MOVE_HND]
                    .map(|at| server.manager().globals.get(memory, at).unwrap_or(0)),
            );
            self.borrowed.extend(resized);
            self.verify(server.manager(), memory)?;
            if let Callback::PurgeWarning { handle, .. } = callback {
                self.warned.push(handle.address());
            }
            dice = dice.wrapping_mul(0x2c92_77b5).wrapping_add(0xac56_4b05);
            let [kind, pick, scale, size] = (dice ^ dice >> 15).to_le_bytes();
            let random = Operation::from_bytes([kind, pick, scale, size, operation.mood]);
            let nested = match (operation.mood, callback.has_result()) {
                (..128, _) | (128..192, false) => None,
                (128..192, true) => {
                    Some(Operation { kind: Kind::Trap(words::EMPTY_HANDLE), mood: 0, ..random })
                }
                // From here on the callback breaks the rules: any call, on the subject, or this one.
                (192..224, _) => Some(random),
                (224..240, _) => Some(Operation { pick: operation.pick, ..random }),
                (240..248, _) => Some(operation),
                (248.., _) if kind < 128 => return Ok(!server.abandon(memory)),
                (248.., _) => Some(random),
            };
            let nested = nested.filter(|_| self.nested_calls_left > 0);
            if let Some(nested) = nested {
                self.nested_calls_left -= 1;
                self.step(server, memory, nested)?;
            }
            outcome = server.resume(memory, nested.is_some().into(), registers);
        }
        require!(outcome == Outcome::Done, "the trap ended as {outcome:?}");
        Ok(true)
    }

    /// Brings the model up to date after a call that succeeded.
    fn predict<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        (subject, other): (u32, u32),
        before: [Option<Vec<u8>>; 2],
        size: u32,
        result: u32,
    ) -> Checked {
        let zeros = || {
            if word & TrapFlags::CLEAR.bits() != 0 { vec![0; size as usize] } else { Vec::new() }
        };
        let shadow = self.handles.get(&subject).cloned().unwrap_or_default();
        let mut change = |change: &dyn Fn(HandleState) -> HandleState| {
            self.handles.entry(subject).and_modify(|shadow| shadow.state = change(shadow.state));
        };
        match without_flags(word) {
            words::H_LOCK => change(&|state| state | HandleState::LOCKED),
            words::H_UNLOCK => change(&|state| state - HandleState::LOCKED),
            words::H_PURGE => change(&|state| state | HandleState::PURGEABLE),
            words::H_NO_PURGE => change(&|state| state - HandleState::PURGEABLE),
            words::H_SET_STATE => change(&|_| HandleState::from_bits_retain(size as u8)),
            words::DISPOSE_HANDLE => drop(self.handles.remove(&subject)),
            words::DISPOSE_PTR => drop(self.pointers.remove(&subject)),
            NEW_PTR => {
                let contents = self.extend_contents(memory, result, &zeros(), size)?;
                require!(
                    self.pointers.insert(result, contents).is_none(),
                    "{result:#x} was in use"
                );
            }
            words::SET_PTR_SIZE => {
                // A callback may have freed it, and a block of master pointers taken its place.
                if let Some(kept) = self.pointers.remove(&subject) {
                    let contents = self.extend_contents(memory, subject, &kept, size)?;
                    self.pointers.insert(subject, contents);
                }
            }
            NEW_HANDLE | NEW_EMPTY_HANDLE | words::HAND_TO_HAND => {
                require!(
                    self.handles.insert(result, Shadow::default()).is_none(),
                    "{result:#x} was in use"
                );
                match word {
                    words::NEW_EMPTY_HANDLE => {}
                    words::HAND_TO_HAND => {
                        let len = before[1].as_ref().map_or(0, Vec::len) as u32;
                        self.set_contents(
                            memory,
                            result,
                            &shadow.contents.unwrap_or_default(),
                            len,
                        )?;
                    }
                    _ => self.set_contents(memory, result, &zeros(), size)?,
                }
            }
            words::REALLOCATE_HANDLE => {
                self.handles.insert(subject, Shadow::default());
                self.set_contents(memory, subject, &[], size)?;
            }
            words::SET_HANDLE_SIZE => {
                if let Some(kept) = shadow.contents.filter(|_| memory.read_u32(subject) != Ok(0)) {
                    self.set_contents(memory, subject, &kept, size)?;
                }
            }
            words::HAND_AND_HAND => {
                let [offset, len] =
                    before.map(|contents| contents.map_or(0, |contents| contents.len()));
                let now =
                    |handle| self.handles.get(&handle).and_then(|shadow| shadow.contents.clone());
                // Bytes that a callback has cut off come back as whatever memory holds.
                let mut kept =
                    read(memory, self.mode.strip(memory.read_u32(other)?), (offset + len) as u32)?;
                for (from, at, len) in [(other, 0, offset), (subject, offset, len)] {
                    let known = now(from).unwrap_or_default().into_iter().take(len);
                    kept[at..].iter_mut().zip(known).for_each(|(byte, known)| *byte = known);
                }
                self.set_contents(memory, other, &kept, kept.len() as u32)?;
            }
            words::EMPTY_HANDLE if subject != 0 => {
                require!(memory.read_u32(subject)? == 0, "handle {subject:#x} is not empty");
            }
            _ => {}
        }
        Ok(())
    }

    fn set_contents<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: u32,
        kept: &[u8],
        size: u32,
    ) -> Checked {
        let data = self.mode.strip(memory.read_u32(handle)?);
        require!(data != 0, "handle {handle:#x} has no block");
        let contents = self.extend_contents(memory, data, kept, size)?;
        self.handles.entry(handle).or_default().contents = Some(contents);
        Ok(())
    }
}
