//! The cheap traps, beside the hash-map lookup that other emulators make for each.

use std::collections::HashMap;
use std::hint::black_box;

use maczone::trap::{Outcome, Registers, words};
use maczone::{MacBuilder, Mode, Options};
use zone_tests::rig::Random;

use crate::measure::{medians, ns, row, time};

const RAM: u32 = 4 << 20;
const TRAPS: [u16; 4] =
    [words::H_LOCK, words::H_GET_STATE, words::GET_HANDLE_SIZE, words::H_UNLOCK];

pub fn run() {
    for mode in [Mode::Bits24, Mode::Bits32] {
        let mut random = Random(1);
        let mut ram = vec![0; RAM as usize];
        let mut mac = MacBuilder::new(RAM).build(&mut ram, Options::new().mode(mode)).unwrap();
        let handles: Vec<u32> = (0..1000)
            .map(|_| mac.new_handle(&mut ram, random.size(8, 4096)).unwrap().address())
            .collect();
        let map: HashMap<u32, (u32, u8)> =
            handles.iter().map(|&handle| (handle, (handle, 0))).collect();
        // The words come from memory, as an emulator's do, so the dispatch is not compiled away.
        let calls: Vec<(u16, u32)> =
            (0..1_000_000).map(|index| (TRAPS[index % 4], handles[random.below(1000)])).collect();
        let (ram, sp) = (&mut ram[..], mac.stack_pointer().address());
        let [ours, lookup] = medians([
            &mut |_| {
                time(calls.len(), || {
                    let mut sum = 0_u32;
                    for &(word, handle) in &calls {
                        let mut registers = Registers::new(0, handle, 0, sp);
                        assert!(matches!(mac.trap(ram, word, &mut registers), Outcome::Done));
                        sum = sum.wrapping_add(registers.d0 + u32::from(registers.ccr));
                    }
                    black_box(sum);
                })
            },
            &mut |_| {
                time(calls.len(), || {
                    black_box(
                        calls
                            .iter()
                            .fold(0_u32, |sum, (_, handle)| sum.wrapping_add(map[handle].0)),
                    );
                })
            },
        ]);
        assert_eq!(mac.take_error(), None);
        let work =
            format!("HLock, HGetState, GetHandleSize, HUnlock as traps, {}-bit", mode.bits());
        row(
            &work,
            &ns(ours),
            &format!("`HashMap` lookup {}", ns(lookup)),
            ours / lookup,
            Some(0.5),
        );
    }
}
