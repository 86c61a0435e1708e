//! Any calls, accesses and writes under the sanitizer.

use maczone::sanitize::{Level, MAX_FINDINGS, Sanitizer};
use maczone::trap::{Cpu, Outcome, Registers, TrapServer, words};
use maczone::{Memory, Ptr};

use crate::rig::{RAM, options_from, small_mac};

/// A CPU whose registers and PC all hold one value.
struct Stuck(u32);

impl Cpu for Stuck {
    fn register(&self, _: usize) -> u32 {
        self.0
    }

    fn set_register(&mut self, _: usize, _: u32) {}

    fn pc(&self) -> u32 {
        self.0
    }

    fn set_pc(&mut self, _: u32) {}

    fn ccr(&self) -> u8 {
        0
    }

    fn set_ccr(&mut self, _: u8) {}
}

/// Nothing panics or hangs, and the plain level changes no answer and no byte of RAM.
pub fn survives(data: &[u8]) {
    let Some((&[choice, level], data)) = data.split_first_chunk() else { return };
    let [mut ram, mut bare_ram] = [(); 2].map(|()| vec![0; RAM as usize]);
    let [manager, mut bare] =
        [&mut ram, &mut bare_ram].map(|ram| small_mac(ram, choice, options_from(choice)));
    let mut sanitizer =
        Sanitizer::new(manager, if level & 1 == 0 { Level::Plain } else { Level::Strict });
    let (mut known, mut is_comparable) = (vec![0, u32::MAX - 2, 0x3000], level & 1 == 0);
    for &[kind, pick, skew, size] in data.as_chunks().0 {
        let chosen = known[usize::from(pick) % known.len()];
        let near = ram
            .read_u32(chosen)
            .ok()
            .filter(|_| skew & 1 == 0)
            .unwrap_or(chosen)
            .wrapping_add_signed((skew as i8 / 2).into());
        sanitizer.before_instruction(&Stuck(near));
        match kind {
            ..160 => {
                let word = if kind < 40 {
                    [words::NEW_HANDLE, words::NEW_PTR][usize::from(kind % 2)]
                } else {
                    words::ALL[usize::from(kind) % words::ALL.len()].0
                };
                let mut registers = Registers::new(size.into(), chosen, near, RAM - 0x2000);
                let mut expected = (Outcome::Done, registers);
                expected.0 = bare.trap(&mut bare_ram, word, &mut expected.1);
                let outcome = sanitizer.trap(&mut ram, word, &mut registers);
                is_comparable &= bare.check(&bare_ram).is_ok();
                assert!(
                    !is_comparable || ((outcome, registers) == expected && ram == bare_ram),
                    "{word:x}"
                );
                if outcome != Outcome::Done {
                    let _ = (
                        sanitizer.resume(&mut ram, 0, &mut registers),
                        bare.resume(&mut bare_ram, 0, &mut expected.1),
                    );
                }
                known.push(registers.a0);
            }
            _ => {
                if kind > 250 && level & 2 == 0 {
                    is_comparable = false;
                    ram.write_u8(near, size).ok();
                }
                sanitizer.access(
                    &ram,
                    near,
                    [1, 2, 4, u32::MAX >> (size / 8)][usize::from(size % 4)],
                    kind & 1 == 0,
                );
            }
        }
    }
    sanitizer.find_leaks(&mut ram, Ptr::new(RAM - 0x2000));
    assert!(sanitizer.findings().len() <= MAX_FINDINGS);
}
