//! Each feature exports one host. `.ci/sizes` measures `flat` and `bus`, and `play.js` runs `player`.

use std::hint::black_box;

/// Room for the caller to put `len` bytes. Even the empty host has an allocator, as a real one does.
#[unsafe(no_mangle)]
pub extern "C" fn reserve(len: usize) -> *mut u8 {
    black_box(vec![0; len]).leak().as_mut_ptr()
}

/// Lays out a Mac and serves whatever traps come, with their callbacks.
#[cfg(any(feature = "flat", feature = "bus"))]
fn serve(memory: &mut impl maczone::Memory, word: u16) -> u32 {
    use maczone::trap::{Outcome, Registers};

    let builder = maczone::MacBuilder::new(black_box(1 << 20));
    let Ok(mut mac) = builder.build(memory, black_box(maczone::Options::new())) else { return 0 };
    let mut registers = black_box(Registers::default());
    let mut outcome = mac.trap(memory, word, &mut registers);
    while let Outcome::Callback(_) = outcome {
        if black_box(false) {
            mac.abandon(memory);
        }
        outcome = mac.resume(memory, black_box(0), &mut registers);
    }
    registers.d0
}

/// A host with flat RAM.
#[cfg(feature = "flat")]
#[unsafe(no_mangle)]
pub extern "C" fn flat(word: u16) -> u32 {
    serve(&mut vec![0; 1 << 20], word)
}

/// A host with a bus.
#[cfg(feature = "bus")]
#[unsafe(no_mangle)]
pub extern "C" fn bus(word: u16) -> u32 {
    use maczone::{BusError, Memory};

    struct Bus(Vec<u8>);

    impl Memory for Bus {
        fn read_u8(&self, address: u32) -> Result<u8, BusError> {
            self.0.read_u8(address)
        }

        fn write_u8(&mut self, address: u32, value: u8) -> Result<(), BusError> {
            self.0.write_u8(address, value)
        }
    }

    serve(&mut Bus(vec![0; 1 << 20]), word)
}

/// Plays a script. Gives the number of its answers, or the negated line of the first that is wrong.
///
/// # Safety
///
/// `text` must point to `len` bytes.
#[cfg(feature = "player")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn play(text: *const u8, len: usize) -> i32 {
    use maczone::script::{Player, Script};

    // SAFETY: the caller's promise.
    let text = unsafe { std::slice::from_raw_parts(text, len) };
    let (script, mut player) = (Script::read(text).expect("a script"), Player::new());
    let lines = script.lines();
    match lines
        .iter()
        .find(|line| !player.play(line).is_ok_and(|played| line.difference(&played).is_none()))
    {
        Some(line) => -(line.number() as i32),
        None => lines.iter().filter(|line| line.has_answer()).count() as i32,
    }
}
