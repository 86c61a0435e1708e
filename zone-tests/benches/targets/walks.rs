//! The calls whose answer under `Rom` depends on every block's flags, beside a bare walk of the headers.

use std::hint::black_box;

use maczone::Policy;
use maczone::trap::words;

use crate::habits::Mac;
use crate::measure::{medians, ns, row};

const BLOCKS: usize = 20_000;

pub fn run() {
    // `MaxBlock` walks only from a hole to the next fixed block, so it gets a hole and no locks.
    let cost = |word: u16, step: &dyn Fn(&mut Mac)| {
        let locks: fn(usize) -> u32 =
            if word == words::MAX_BLOCK { |_| 0 } else { |index| index as u32 % 2 * 0x80 };
        let mut mac = Mac::filled(Policy::Rom, BLOCKS, 200, locks);
        mac.trap(words::DISPOSE_HANDLE, 0, mac.handles[0]);
        mac.steps(20, step) / BLOCKS as f64
    };
    let calls: [(&str, u16, u32); 4] = [
        ("PurgeSpace", words::PURGE_SPACE, 0),
        ("MaxBlock", words::MAX_BLOCK, 0),
        ("PurgeMem that finds nothing", words::PURGE_MEM, 1 << 28),
        ("ReserveMem past locked blocks", words::RESERVE_MEM, 4000),
    ];
    for (name, word, size) in calls {
        let [ours, bare] = medians([
            &mut |_| cost(word, &|mac| _ = black_box(mac.attempt(word, size, 0))),
            &mut |_| cost(word, &|mac| _ = black_box(mac.count_blocks())),
        ]);
        let work = format!("{name}, `Rom`, for each block");
        row(&work, &ns(ours), &format!("reading sizes alone {}", ns(bare)), ours / bare, None);
    }
}
