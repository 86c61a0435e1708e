//! Memory that finds out what a replay will need to have been told.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::answers;
use super::machine::{PAGE, ScriptMemory};
use crate::manager::{CLOSURE_STAND_IN, OWNERS_FUNCTION};
use crate::memory::{BusError, Memory};
use crate::zone::CLOSURE;

/// A replay's memory during one step of a trap. Each byte is compared with the guest's as it is
/// read, and where they differ, a `poke` makes them agree.
pub(super) struct Tracing<'a, M: ?Sized> {
    guest: &'a M,
    replay: RefCell<&'a mut ScriptMemory>,
    /// The ranges that this step has written, whose bytes the guest does not have yet: start to end.
    written: BTreeMap<u32, u64>,
    changes: Vec<Change>,
    statements: RefCell<Vec<String>>,
}

/// A write of this step's, and the bytes that it replaced.
struct Change {
    address: u32,
    replaced: Vec<u8>,
    write: Write,
}

enum Write {
    Bytes(Vec<u8>),
    Copy { from: u32 },
    Fill(u8),
    Rotate { low: u32 },
}

impl Change {
    fn apply(&self, memory: &mut ScriptMemory) -> Result<(), BusError> {
        let (address, len) = (self.address, self.replaced.len() as u32);
        match self.write {
            Write::Bytes(ref bytes) => memory.write_bytes(address, bytes),
            Write::Copy { from } => memory.copy_bytes(from, address, len),
            Write::Fill(value) => memory.fill_bytes(address, len, value),
            Write::Rotate { low } => memory.rotate_bytes(address, low, len - low),
        }
    }
}

impl<'a, M: Memory + ?Sized> Tracing<'a, M> {
    pub fn new(guest: &'a M, replay: &'a mut ScriptMemory) -> Self {
        Self {
            guest,
            replay: RefCell::new(replay),
            written: BTreeMap::new(),
            changes: Vec::new(),
            statements: RefCell::default(),
        }
    }

    /// The statements that must come before the step.
    pub fn into_statements(self) -> Vec<String> {
        let (statements, replay) = (self.statements.into_inner(), self.replay.into_inner());
        // A byte may have been copied before it was read and poked. A real replay pokes first, so
        // the writes are made again in that order. Each has succeeded once.
        if !statements.is_empty() {
            for change in self.changes.iter().rev() {
                replay.write_bytes(change.address, &change.replaced).ok();
            }
            self.changes.iter().try_for_each(|change| change.apply(replay)).ok();
        }
        statements
    }

    /// Maps the pages of a range that the guest has outside RAM.
    fn map(&self, address: u32, len: u32) -> Result<(), BusError> {
        let mut replay = self.replay.borrow_mut();
        let last = address.checked_add(len.saturating_sub(1)).ok_or(BusError::new(address))?;
        if (last as usize) < replay.ram().len() {
            return Ok(());
        }
        for page in address / PAGE..=last / PAGE {
            let at = (page * PAGE + (PAGE - 1)).min(last);
            if replay.read_u8(at).is_err() {
                self.guest.read_u8(at)?;
                replay.map(at, 1).then_some(()).ok_or(BusError::new(at))?;
                self.statements.borrow_mut().push(format!("map {:x} {PAGE:x}", page * PAGE));
            }
        }
        Ok(())
    }

    fn is_written(&self, address: u32) -> bool {
        self.written.range(..=address).next_back().is_some_and(|(_, &end)| end > address.into())
    }

    fn write(&mut self, address: u32, len: u32, write: Write) -> Result<(), BusError> {
        self.map(address, len)?;
        let (replay, mut replaced) = (self.replay.get_mut(), vec![0; len as usize]);
        replay.read_bytes(address, &mut replaced)?;
        let change = Change { address, replaced, write };
        change.apply(replay)?;
        self.changes.push(change);

        let (mut start, mut end) = (address, u64::from(address) + u64::from(len));
        while let Some((&other, &other_end)) =
            self.written.range(..=end.min(u32::MAX.into()) as u32).next_back()
            && other_end >= start.into()
        {
            self.written.remove(&other);
            (start, end) = (start.min(other), end.max(other_end));
        }
        self.written.insert(start, end);
        Ok(())
    }
}

impl<M: Memory + ?Sized> Memory for Tracing<'_, M> {
    fn read_bytes(&self, address: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        let mut truth = vec![0; bytes.len()];
        self.guest.read_bytes(address, &mut truth)?;
        if [CLOSURE, OWNERS_FUNCTION].map(u32::to_be_bytes).iter().any(|routine| truth == routine) {
            // A replay has no closures; any other address has the player stand in for one.
            truth = CLOSURE_STAND_IN.to_be_bytes().into();
        }
        self.map(address, bytes.len() as u32)?;
        let mut replay = self.replay.borrow_mut();
        replay.read_bytes(address, bytes)?;
        let is_stale = |&index: &usize| {
            bytes[index] != truth[index] && !self.is_written(address + index as u32)
        };
        let stale: Vec<usize> = (0..bytes.len()).filter(is_stale).collect();
        for run in stale.chunk_by(|a, b| a + 1 == *b) {
            let (at, range) = (address + run[0] as u32, run[0]..run[0] + run.len());
            bytes[range.clone()].copy_from_slice(&truth[range.clone()]);
            replay.write_bytes(at, &truth[range.clone()])?;
            self.statements
                .borrow_mut()
                .push(format!("poke {at:x} {}", answers::hex(&truth[range])));
        }
        Ok(())
    }

    fn read_u8(&self, address: u32) -> Result<u8, BusError> {
        let mut bytes = [0];
        self.read_bytes(address, &mut bytes).map(|()| bytes[0])
    }

    fn read_u16(&self, address: u32) -> Result<u16, BusError> {
        let mut bytes = [0; 2];
        self.read_bytes(address, &mut bytes).map(|()| u16::from_be_bytes(bytes))
    }

    fn read_u32(&self, address: u32) -> Result<u32, BusError> {
        let mut bytes = [0; 4];
        self.read_bytes(address, &mut bytes).map(|()| u32::from_be_bytes(bytes))
    }

    fn write_u8(&mut self, address: u32, value: u8) -> Result<(), BusError> {
        self.write_bytes(address, &[value])
    }

    fn write_bytes(&mut self, address: u32, bytes: &[u8]) -> Result<(), BusError> {
        self.write(address, bytes.len() as u32, Write::Bytes(bytes.into()))
    }

    // Contents that are only carried about decide nothing, so they stay out of the script.
    fn copy_bytes(&mut self, from: u32, to: u32, len: u32) -> Result<(), BusError> {
        self.map(from, len)?;
        self.write(to, len, Write::Copy { from })
    }

    fn fill_bytes(&mut self, address: u32, len: u32, value: u8) -> Result<(), BusError> {
        self.write(address, len, Write::Fill(value))
    }

    fn rotate_bytes(&mut self, address: u32, low: u32, high: u32) -> Result<(), BusError> {
        self.write(address, low.saturating_add(high), Write::Rotate { low })
    }
}
