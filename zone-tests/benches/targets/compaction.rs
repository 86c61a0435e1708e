//! Compacting 10,000 blocks with a hole under each, beside only copying them.

use std::hint::black_box;

use maczone::inspect::ZoneInfo;
use maczone::{BlockKind, Options, Policy, Ptr, Zone};
use zone_tests::rig::Random;

use crate::measure::{medians, ns, row, time};

const BLOCKS: usize = 10_000;
const SIZE: u32 = 16 << 20;

fn fragmented(policy: Policy) -> Zone<Vec<u8>> {
    let options = Options::new().policy(policy).more_masters(2 * BLOCKS as u16);
    let mut zone = Zone::init(vec![1; SIZE as usize], Ptr::NIL, SIZE, options).unwrap();
    let mut random = Random(2);
    let handles: Vec<_> =
        (0..2 * BLOCKS).map(|_| zone.new_handle(random.size(8, 4096)).unwrap()).collect();
    handles.into_iter().step_by(2).for_each(|hole| zone.dispose_handle(hole).unwrap());
    zone
}

fn copy_only(policy: Policy) -> f64 {
    let mut zone = fragmented(policy);
    let blocks: Vec<_> =
        ZoneInfo::at(zone.memory(), Ptr::NIL).blocks(zone.memory()).flatten().collect();
    let movable = blocks.iter().filter(|block| block.kind == BlockKind::Relocatable);
    let ranges: Vec<_> = movable
        .map(|block| block.header.address() as usize..block.end().address() as usize)
        .collect();
    let (bytes, mut to) = (zone.memory_mut(), blocks[0].end().address() as usize);
    time(BLOCKS, || {
        for range in ranges {
            let len = range.len();
            bytes.copy_within(range, to);
            to += len;
        }
        black_box(bytes);
    })
}

fn compact(policy: Policy) -> f64 {
    let mut zone = fragmented(policy);
    // The same walk as the peer's, so that both start with the same cache.
    black_box(ZoneInfo::at(zone.memory(), Ptr::NIL).blocks(zone.memory()).flatten().count());
    let taken = time(BLOCKS, || assert!(zone.compact_mem(SIZE).is_ok()));
    assert_eq!(zone.check().unwrap().free.blocks, 1);
    taken
}

pub fn run() {
    for policy in [Policy::Rom, Policy::Fast] {
        let [ours, copying] = medians([&mut |_| compact(policy), &mut |_| copy_only(policy)]);
        let work = format!("Compacting {BLOCKS} blocks, a block, `{policy:?}`");
        row(&work, &ns(ours), &format!("`copy_within` {}", ns(copying)), ours / copying, Some(1.5));
    }
}
