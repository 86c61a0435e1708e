//! The time of a call at 100,000 blocks, beside the same at 10,000.

use maczone::{Policy, Zone};
use zone_tests::rig::Random;

use crate::churn::{Churning, Handles, Rlsf, Talc, Workload, arena, zone};
use crate::measure::{medians, ns, row, time};

const COUNTS: [usize; 2] = [10_000, 100_000];
/// Calls in a timed batch. Undoing them is not timed.
const BATCH: usize = 200;
const BATCHES: usize = 100;

/// A batch of one call on a churned heap.
type Batch = fn(&mut Churning<Handles>, &[(u32, u32)]) -> f64;

fn new_handles(heap: &mut Churning<Handles>, steps: &[(u32, u32)]) -> f64 {
    let mut slots: Vec<_> = steps.iter().map(|step| step.0 as usize).collect();
    slots.sort_unstable();
    slots.dedup();
    let zone: &mut Zone = &mut heap.allocator.0;
    slots.iter().for_each(|&slot| zone.dispose_handle(heap.live[slot]).unwrap());
    time(slots.len(), || {
        for (&slot, &(_, size)) in slots.iter().zip(steps) {
            heap.live[slot] = zone.new_handle(size).unwrap();
        }
    })
}

fn new_ptrs(heap: &mut Churning<Handles>, steps: &[(u32, u32)]) -> f64 {
    let (zone, mut made) = (&mut heap.allocator.0, Vec::with_capacity(steps.len()));
    let taken = time(steps.len(), || {
        made.extend(steps.iter().map(|&(_, size)| zone.new_ptr(size).unwrap()))
    });
    // One stays, so that pointers pile up with holes among them.
    made.into_iter().skip(1).for_each(|ptr| zone.dispose_ptr(ptr).unwrap());
    taken
}

fn resizes(heap: &mut Churning<Handles>, steps: &[(u32, u32)]) -> f64 {
    time(steps.len(), || {
        for &(slot, size) in steps {
            heap.allocator.0.set_handle_size(heap.live[slot as usize], size).unwrap();
        }
    })
}

/// How much longer the faster peer takes to churn at the larger count: what cache misses cost.
fn peers_slowdown(workloads: &[Workload; 2]) -> f64 {
    let [small, large] = workloads.each_ref().map(|workload| {
        let (mut talc_arena, mut rlsf_arena) = (arena(workload), arena(workload));
        let mut talc = Churning::warmed_up(Talc::new(&mut talc_arena), workload);
        let mut rlsf = Churning::warmed_up(Rlsf::new(&mut rlsf_arena), workload);
        let steps = |round: usize| &workload.rounds[round + 1][..];
        let [talc, rlsf] =
            medians([&mut |round| talc.churn(steps(round)), &mut |round| rlsf.churn(steps(round))]);
        talc.min(rlsf)
    });
    large / small
}

pub fn run() {
    let workloads = COUNTS.map(|count| Workload::new(count, 400_000));
    let slowdown = peers_slowdown(&workloads);
    let calls: [(&str, Batch); 3] =
        [("NewHandle", new_handles), ("NewPtr", new_ptrs), ("SetHandleSize", resizes)];
    for policy in [Policy::Rom, Policy::Fast] {
        for (name, batch) in calls {
            let [mut small, mut large] = workloads.each_ref().map(|workload| {
                let mut heap = Churning::warmed_up(Handles(zone(workload, policy)), workload);
                let (mut random, count) = (Random(3), heap.live.len());
                move |_| {
                    let mut steps = || {
                        (0..BATCH)
                            .map(|_| (random.below(count) as u32, random.size(8, 4096)))
                            .collect::<Vec<_>>()
                    };
                    (0..BATCHES).map(|_| batch(&mut heap, &steps())).sum::<f64>() / BATCHES as f64
                }
            });
            let [small, large] = medians([&mut small, &mut large]);
            let beside = format!("at 10000 {}; peers slow by {slowdown:.2}", ns(small));
            row(
                &format!("{name} at 100000 blocks, `{policy:?}`"),
                &ns(large),
                &beside,
                large / small / slowdown.max(1.0),
                Some(2.0),
            );
        }
    }
}
