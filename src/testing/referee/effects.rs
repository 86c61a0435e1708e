//! Which result code a call must give, and what it must do to the blocks.

use alloc::vec;
use alloc::vec::Vec;

use super::super::violation::{Checked, require, same};
use super::picture::{Item, Picture, is_free};
use super::request::{Answer, MEM_FULL, NIL_HANDLE, Request};
use super::{Level, Open, Referee};
use crate::heap::BlockInfo;
use crate::layout::{HandleState, zone_header};
use crate::memory::Memory;

/// More than any rounding and header add to a block.
pub(super) const OVERHEAD: u32 = 32;
/// A request larger than this may be refused out of hand.
pub(super) const HUGE: u32 = 1 << 23;

/// The one block that a call has made or resized. Only `bytes[..known]` are laid down.
#[derive(Clone, Copy, Default)]
pub(super) struct Made {
    pub key: u32,
    pub known: usize,
}

impl Referee {
    /// Checks the result code of a call that nothing has interfered with.
    pub(super) fn check_code(&self, open: &Open, code: i16) -> Checked {
        let (request, before) = (&open.request, &open.before);
        let item = |handle| before.handles.get(&handle);
        let is_stranger = |handle| handle != 0 && item(handle).is_none();
        let has_block = |handle| item(handle).is_some_and(|item| item.address != 0);
        let is_locked = item(request.subject).is_some_and(|item| item.state.is_locked());
        let reads_source = request.is_any("HandToHand HandAndHand");
        let is_bad = (request.is_on_handle() && is_stranger(request.subject))
            || is_stranger(request.source)
            || (request.is_on_pointer() && !before.pointers.contains_key(&request.subject));
        let expected = match request.name {
            _ if is_bad || open.expects_refusal => {
                require!(
                    !open.expects_refusal || code < 0,
                    "expected an error for an argument that is no block, got {code}"
                );
                return Ok(());
            }
            _ if self.ignores_nil(request) => 0,
            "EmptyHandle" | "ReallocateHandle" if is_locked => -112,
            "MoveHHi" if is_locked => -117,
            "ReallocateHandle" if request.subject == 0 => NIL_HANDLE,
            "DisposeHandle" | "EmptyHandle" | "ReallocateHandle" | "HandleZone" => 0,
            _ if request.is_on_handle() && !has_block(request.subject) => NIL_HANDLE,
            _ if reads_source && !has_block(request.source) => NIL_HANDLE,
            "MemoryDispatch" if request.size as u16 > 14 => -502,
            "RecoverHandle" | "SetApplLimit" => return Ok(()),
            _ => 0,
        };
        let may_be_full = request.allocates() || request.is_any("PurgeMem ReserveMem");
        let is_lenient =
            !self.is_maczone && request.subject == 0 && request.is_any("DisposeHandle EmptyHandle");
        let is_right = code == expected
            || (code == MEM_FULL && may_be_full && (expected == 0 || request.size >= HUGE));
        // Callbacks nest only so deep.
        let is_too_deep = code == MEM_FULL && !self.open.is_empty();
        require!(
            is_right || is_lenient || is_too_deep,
            "expected the result code {expected}, got {code}"
        );
        Ok(())
    }

    /// Checks that a call which found no room had tried everything.
    pub(super) fn check_failure(
        &self,
        memory: &dyn Memory,
        open: &Open,
        after: &Picture,
    ) -> Checked {
        let request = &open.request;
        let is_resize = request.name == "SetHandleSize"
            && open
                .before
                .handles
                .get(&request.subject)
                .is_some_and(|item| !item.state.is_locked());
        if request.size >= HUGE
            || !self.open.is_empty()
            || !(is_resize || request.is_any("NewHandle NewPtr ReallocateHandle PtrToHand"))
        {
            return Ok(());
        }
        let home = if request.is_on_handle() {
            after.zone_at(request.subject)
        } else {
            after.zone(request.zone)
        };
        let grow_zone = home.map_or(Ok(self.grow_zone), |zone| {
            memory.read_u32(zone.bounds.start + zone_header::GZ_PROC)
        })?;
        if grow_zone != 0
            && !home.is_some_and(|zone| self.has_flags(memory, zone))
            && (home.is_some() || (request.zone == self.zones[0] && !request.is_on_handle()))
        {
            require!(
                open.made_room.is_some(),
                "expected a call of the grow-zone function before memFullErr, got none"
            );
            require!(
                open.made_room == Some(false),
                "expected another try after the grow-zone function made room, got memFullErr"
            );
        }
        let Some(zone) = home else {
            // Its blocks cut what it has held before into no more pieces than this.
            let (count, live) = (
                after.in_use().count() as u32,
                after.in_use().map(|item| item.bytes.len() as u32).sum::<u32>(),
            );
            let room =
                self.most_held.saturating_sub(live + 2 * OVERHEAD * count + 8 * self.most_handles)
                    / (count + 4);
            require!(
                request.zone != self.zones[0] || room < request.size + OVERHEAD,
                "expected room, since {:#x} bytes were in use before and {live:#x} are now; got memFullErr",
                self.most_held
            );
            return Ok(());
        };
        let has_master = open.had_master || !request.makes_handle();
        // Scrambling rearranges the free space, and making room low may scatter it.
        let before =
            open.before.zone(zone.bounds.start).filter(|_| !self.scrambles && !open.is_disturbed);
        let earlier = before.map_or(0, |before| match request.name {
            "NewHandle" if self.is_maczone => before.compacted(),
            _ => before
                .blocks
                .iter()
                .find(|block| !block.is_fixed())
                .filter(|block| is_free(block))
                .map_or(0, |block| block.physical_size),
        });
        let room = earlier.max(zone.longest_free());
        require!(
            !has_master || room < request.size + OVERHEAD,
            "expected success with {room:#x} bytes free together, got memFullErr"
        );
        let purged =
            zone.sums(BlockInfo::is_fixed, |block| block.state.allows_purge()).max().unwrap_or(0);
        let is_plain = request.name == "NewHandle"
            && has_master
            && !open.is_disturbed
            && !self.has_flags(memory, zone);
        require!(
            !is_plain || purged < request.size + OVERHEAD,
            "expected {purged:#x} bytes to be purged, got memFullErr"
        );
        Ok(())
    }

    /// Changes `expected` as a call that has succeeded must have changed the blocks.
    pub(super) fn predict(
        &self,
        request: &Request,
        answer: Answer,
        expected: &mut Picture,
    ) -> Checked<Made> {
        let bytes_of = |handle| {
            expected.handles.get(&handle).map_or(Vec::new(), |item: &Item| item.bytes.clone())
        };
        let (subject, size, result) =
            (request.subject, request.size as usize, self.options.machine().strip(answer.value));
        let fresh = || if request.clears() { vec![0; size] } else { Vec::new() };
        let (key, bytes, len) = match request.name {
            "NewHandle" | "NewPtr" | "ReallocateHandle" | "SetHandleSize" | "SetPtrSize"
                if request.size >= 1 << 28 =>
            {
                require!(false, "expected memFullErr, got noErr");
                return Ok(Made::default());
            }
            "NewHandle" | "NewPtr" => (result, fresh(), Some(size)),
            "NewEmptyHandle" => (result, Vec::new(), None),
            "PtrToHand" => (result, request.bytes.clone(), None),
            "HandToHand" => (result, bytes_of(request.source), None),
            "ReallocateHandle" => (subject, fresh(), Some(size)),
            "SetHandleSize" => (subject, bytes_of(subject), Some(size)),
            "SetPtrSize" => (
                subject,
                expected.pointers.get(&subject).map_or(Vec::new(), |item| item.bytes.clone()),
                Some(size),
            ),
            "PtrToXHand" => (subject, request.bytes.clone(), None),
            "PtrAndHand" => (subject, [&bytes_of(subject)[..], &request.bytes].concat(), None),
            "HandAndHand" => {
                (subject, [bytes_of(subject), bytes_of(request.source)].concat(), None)
            }
            "Munger" => (subject, self.munge(request, bytes_of(subject)).1, None),
            _ => {
                predict_in_place(request, expected);
                return Ok(Made::default());
            }
        };
        let (len, is_pointer) = (len.unwrap_or(bytes.len()), request.is_any("NewPtr SetPtrSize"));
        let items = if is_pointer { &mut expected.pointers } else { &mut expected.handles };
        if request.makes_handle() || request.name == "NewPtr" {
            require!(key != 0 && key.is_multiple_of(2), "expected an even address, got {key:#x}");
            require!(
                items.insert(key, Item::default()).is_none(),
                "expected a new address, got {key:#x}, which is in use"
            );
        }
        let known = bytes.len().min(len);
        if let Some(item) = items.get_mut(&key).filter(|_| request.name != "NewEmptyHandle") {
            if request.name == "ReallocateHandle" {
                item.state = HandleState::empty();
            }
            // Any address but 0 says that there is a block.
            (item.address, item.bytes) = (item.address.max(1), bytes);
            item.bytes.resize(len, 0);
        }
        Ok(Made { key, known })
    }

    /// `Munger`'s result, and the bytes that it leaves.
    pub(super) fn munge(&self, request: &Request, mut bytes: Vec<u8>) -> (u32, Vec<u8>) {
        let ([offset, ptr1, len1, ptr2], size) = (request.munger, bytes.len());
        let offset = offset as usize;
        if offset > size || (len1.cast_signed() > 0 && len1 as usize > size) {
            return (u32::MAX, bytes);
        }
        let (len, is_search) = ((len1 as usize).min(size - offset), ptr1 != 0 && len1 != 0);
        let is_at =
            |at: &usize| len > 0 && request.pattern.get(..len) == Some(&bytes[*at..*at + len]);
        let Some(at) = (if is_search { (offset..=size - len).find(is_at) } else { Some(offset) })
        else {
            return (u32::MAX, bytes);
        };
        if is_search && ptr2 == 0 {
            return (at as u32, bytes);
        }
        bytes.splice(at..at + len, request.bytes.iter().copied());
        (
            (at + if self.family().munger_gives_start { 0 } else { request.bytes.len() }) as u32,
            bytes,
        )
    }

    /// Checks that the blocks are as expected, but for what a call is free to do to them.
    pub(super) fn compare(
        &self,
        memory: &dyn Memory,
        open: &Open,
        expected: &Picture,
        made: Made,
        now: &Picture,
    ) -> Checked {
        let request = &open.request;
        let is_exempt = |key| open.is_wild && (key == made.key || open.concerns(key));
        let contents = |what: &str, key: u32, expected: &Item, now: &Item| {
            let (len, got) = (expected.bytes.len(), now.bytes.len());
            require!(
                len == got,
                "expected {what} {key:#x} to have the size {len:#x}, got {got:#x}"
            );
            let known = if key == made.key { made.known } else { len };
            let lost = expected.bytes[..known].iter().zip(&now.bytes).position(|(a, b)| a != b);
            if let Some(at) = lost {
                require!(
                    false,
                    "{what} {key:#x} has lost its contents: expected {:#04x} at offset {at:#x}, got {:#04x}",
                    expected.bytes[at],
                    now.bytes[at]
                );
            }
            Ok(())
        };
        for (&data, item) in expected.pointers.iter().filter(|(data, _)| !is_exempt(**data)) {
            let Some(now) = now.pointers.get(&data) else {
                require!(false, "pointer {data:#x} has lost its block");
                continue;
            };
            if request.name != "InitZone" {
                contents("pointer", data, item, now)?;
            }
        }
        for ((&handle, item), now) in expected
            .handles
            .iter()
            .zip(now.handles.values())
            .filter(|((handle, _), _)| !is_exempt(**handle))
        {
            let is_borrowed =
                self.open.iter().chain([open]).any(|open| open.borrowed.contains(&handle));
            if item.address == 0 {
                same(&alloc::format!("the master pointer at {handle:#x} to be"), 0, now.address)?;
            } else if now.address == 0 {
                let is_warned = open.warned.contains(&handle);
                let is_asked =
                    request.is_any("EmptyHandle ReallocateHandle") && handle == request.subject;
                let may_go = item.state.allows_purge()
                    || is_borrowed
                    || (is_warned && !self.heeds_warnings());
                let may_go = (may_go
                    && request.may_move()
                    && !request.is_any("CompactMem MoveHHi")
                    && !open.concerns(handle))
                    || (is_asked && (is_warned || !item.state.is_locked()));
                require!(
                    may_go && handle != made.key,
                    "handle {handle:#x} was purged with the flags {:#04x}",
                    item.state.bits()
                );
                let warning = expected.zone_at(handle).map_or(Ok(0), |zone| {
                    memory.read_u32(zone.bounds.start + zone_header::PURGE_PROC)
                })?;
                require!(is_warned || warning == 0, "handle {handle:#x} was purged unwarned");
            } else {
                let (flags, got) = (item.state.bits(), now.state.bits());
                require!(
                    is_borrowed || flags == got,
                    "expected handle {handle:#x} to have the flags {flags:#04x}, got {got:#04x}"
                );
                let may_move = request.may_move() && (is_borrowed || !item.state.is_locked());
                require!(
                    may_move || now.address == item.address,
                    "expected the block of handle {handle:#x} to stay at {:#x}, got {:#x}",
                    item.address,
                    now.address
                );
                contents("handle", handle, item, now)?;
            }
        }
        let is_merging = self.expects_merging && self.level > Level::Contract;
        require!(!is_merging || !now.zones[0].has_unmerged(), "two free blocks are neighbours");
        Ok(())
    }
}

fn predict_in_place(request: &Request, expected: &mut Picture) {
    let (subject, flags) = (request.subject, HandleState::from_bits_retain);
    let (clear, set) = match request.name {
        "HLock" => (0, 0x80),
        "HUnlock" => (0x80, 0),
        "HPurge" => (0, 0x40),
        "HNoPurge" => (0x40, 0),
        "HSetRBit" => (0, 0x20),
        "HClrRBit" => (0x20, 0),
        "HSetState" => (0xff, request.size as u8),
        _ => (0, 0),
    };
    match (request.name, expected.handles.get_mut(&subject)) {
        ("DisposeHandle", _) => drop(expected.handles.remove(&subject)),
        ("DisposePtr", _) => drop(expected.pointers.remove(&subject)),
        ("BlockMove" | "BlockMoveData", _) => {
            for item in expected.handles.values_mut().chain(expected.pointers.values_mut()) {
                for (byte, address) in item.bytes.iter_mut().zip(item.address..) {
                    *byte = request
                        .bytes
                        .get(address.wrapping_sub(subject) as usize)
                        .copied()
                        .unwrap_or(*byte);
                }
            }
        }
        (_, Some(item)) if item.address != 0 => {
            item.state = item.state.difference(flags(clear)) | flags(set)
        }
        _ => {}
    }
}
