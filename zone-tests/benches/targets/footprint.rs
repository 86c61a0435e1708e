//! Host memory for a zone, beside the zone's size.

use maczone::{Options, Policy, Ptr, Zone};
use zone_tests::rig::Random;

use crate::measure::row;

/// Fills a zone that has grown to `size`, frees every other block, and gives the host bytes that it
/// then holds.
fn host_bytes(size: u32, policy: Policy, largest: u32, purgeable: bool) -> i64 {
    let mut ram = vec![0; size as usize];
    let mut handles = Vec::with_capacity(size as usize / 16);
    let mut kept = None;
    let mut memory = Some(&mut ram[..]);
    let measured = allocation_counter::measure(|| {
        let options = Options::new().policy(policy);
        let zone =
            kept.insert(Zone::init(memory.take().unwrap(), Ptr::NIL, 8192, options).unwrap());
        zone.set_size_limit(size);
        let mut random = Random(4);
        while let Ok(handle) = zone.new_handle(random.size(8, largest)) {
            handles.push(handle);
        }
        handles.iter().filter(|_| purgeable).for_each(|&handle| zone.h_purge(handle).unwrap());
        handles.iter().step_by(2).for_each(|&handle| zone.dispose_handle(handle).unwrap());
    });
    measured.bytes_current + size_of::<Zone<&mut [u8]>>() as i64
}

pub fn run() {
    for (megabytes, policy, largest, purgeable) in [
        (1, Policy::Rom, 16, true),
        (16, Policy::Rom, 4096, true),
        (1, Policy::Fast, 16, false),
        (16, Policy::Fast, 4096, true),
        (1, Policy::Fast, 4096, true),
        (1, Policy::Fast, 16, true),
    ] {
        let size = megabytes << 20;
        let bytes = host_bytes(size, policy, largest, purgeable);
        let purgeable = if purgeable { "purgeable " } else { "" };
        let work =
            format!("Host memory, full of {purgeable}blocks of 8 to {largest} bytes, `{policy:?}`");
        row(
            &work,
            &format!("{} KB", bytes / 1024),
            &format!("zone {megabytes} MB"),
            bytes as f64 / f64::from(size),
            Some(0.1),
        );
    }
}
