//! Tests a small Memory Manager that has one bug, and prints the short script that shows it.
//!
//! ```text
//! cargo run --all-features --example naive
//! ```

use std::collections::BTreeMap;

use maczone::testing::{Implementation, Level, Trial};
use maczone::trap::{Outcome, Registers, words};
use maczone::{BusError, Memory, globals};

fn main() {
    match Trial::new(Level::Contract).run(Naive::new) {
        Ok(()) => println!("no bug found"),
        Err(failure) => print!("{failure}"),
    }
}

impl Implementation for Naive {
    fn traps(&self) -> &[u16] {
        &[words::NEW_HANDLE, words::GET_HANDLE_SIZE, words::SET_HANDLE_SIZE]
    }

    fn trap(&mut self, memory: &mut dyn Memory, word: u16, registers: &mut Registers) -> Outcome {
        self.serve(memory, word, registers).map_or_else(Outcome::BusError, |()| Outcome::Done)
    }
}

/// It has no headers, and never frees anything.
struct Naive {
    next: u32,
    limit: u32,
    sizes: BTreeMap<u32, u32>,
}

impl Naive {
    fn new(memory: &mut dyn Memory) -> Self {
        let global = |global| memory.read_u32(global).unwrap_or(0);
        Self {
            next: global(globals::APPL_ZONE),
            limit: global(globals::APPL_LIMIT),
            sizes: BTreeMap::new(),
        }
    }

    fn take(&mut self, memory: &mut dyn Memory, size: u32) -> Result<u32, i16> {
        let (at, size) = (self.next, size.next_multiple_of(4));
        self.next = at.checked_add(size).filter(|&end| end <= self.limit).ok_or(-108_i16)?;
        memory.fill_bytes(at, size, 0).map(|()| at).map_err(|_| -110)
    }

    fn serve(
        &mut self,
        memory: &mut dyn Memory,
        word: u16,
        registers: &mut Registers,
    ) -> Result<(), BusError> {
        let Registers { d0: size, a0: handle, .. } = *registers;
        let result = match (word, self.sizes.get(&handle).copied()) {
            (words::GET_HANDLE_SIZE | words::SET_HANDLE_SIZE, None) => Err(-109),
            (words::GET_HANDLE_SIZE, Some(size)) => Ok(size),
            (words::SET_HANDLE_SIZE, Some(old)) => self.take(memory, size).and_then(|new| {
                // The bug: a last odd byte is left behind.
                let copied = memory
                    .read_u32(handle)
                    .and_then(|data| memory.copy_bytes(data, new, old.min(size) & !1));
                self.sizes.insert(handle, size);
                copied.and(memory.write_u32(handle, new)).map(|()| 0).map_err(|_| -110)
            }),
            _ => {
                let new = self.take(memory, size + 4);
                registers.a0 = new.unwrap_or(0);
                if let Ok(new) = new {
                    memory.write_u32(new, new + 4)?;
                    self.sizes.insert(new, size);
                }
                new.map(|_| 0)
            }
        };
        registers.d0 = result.unwrap_or_else(|code| i32::from(code).cast_unsigned());
        let low = registers.d0 as i16;
        registers.ccr = registers.ccr & 0x10 | u8::from(low < 0) << 3 | u8::from(low == 0) << 2;
        memory.write_u16(globals::MEM_ERR, result.err().unwrap_or(0).cast_unsigned())
    }
}
