//! N live blocks in an arena twice their total: free a random one, allocate another.

use std::alloc::Layout;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

use maczone::{Handle, Options, Policy, Ptr, Zone};
use zone_tests::rig::Random;

use crate::measure::{ROUNDS, medians, ns, row, time};

const COUNTS: [usize; 3] = [1_000, 10_000, 100_000];

/// The same operations for every allocator.
pub struct Workload {
    pub sizes: Vec<u32>,
    /// A round to warm up, then the timed ones. Each step is a slot to free and a size for it.
    pub rounds: Vec<Vec<(u32, u32)>>,
}

impl Workload {
    pub fn new(count: usize, steps: usize) -> Self {
        let mut random = Random(count as u64);
        let sizes = (0..count).map(|_| random.size(8, 4096)).collect();
        let mut round = |steps| {
            (0..steps).map(|_| (random.below(count) as u32, random.size(8, 4096))).collect()
        };
        let warm_up = round(steps.max(3 * count));
        Self {
            sizes,
            rounds: std::iter::once(warm_up).chain((0..ROUNDS).map(|_| round(steps))).collect(),
        }
    }

    pub fn arena(&self) -> u32 {
        (2 * self.sizes.iter().sum::<u32>()).next_multiple_of(16)
    }
}

pub trait Allocator {
    type Block: Copy;
    fn allocate(&mut self, size: u32) -> Self::Block;
    fn free(&mut self, block: Self::Block);
}

/// An allocator and its live blocks.
pub struct Churning<A: Allocator> {
    pub allocator: A,
    pub live: Vec<A::Block>,
}

impl<A: Allocator> Churning<A> {
    pub fn warmed_up(mut allocator: A, workload: &Workload) -> Self {
        let live = workload.sizes.iter().map(|&size| allocator.allocate(size)).collect();
        let mut churning = Self { allocator, live };
        churning.churn(&workload.rounds[0]);
        churning
    }

    #[inline(never)]
    pub fn churn(&mut self, steps: &[(u32, u32)]) -> f64 {
        time(steps.len(), || {
            for &(slot, size) in steps {
                let block = &mut self.live[slot as usize];
                self.allocator.free(*block);
                *block = self.allocator.allocate(size);
            }
        })
    }
}

pub fn zone(workload: &Workload, policy: Policy) -> Zone {
    Zone::with_options(workload.arena(), Options::new().policy(policy)).unwrap()
}

pub struct Handles(pub Zone);

impl Allocator for Handles {
    type Block = Handle;

    fn allocate(&mut self, size: u32) -> Handle {
        self.0.new_handle(size).unwrap()
    }

    fn free(&mut self, block: Handle) {
        self.0.dispose_handle(block).unwrap();
    }
}

struct Pointers(Zone);

impl Allocator for Pointers {
    type Block = Ptr;

    fn allocate(&mut self, size: u32) -> Ptr {
        self.0.new_ptr(size).unwrap()
    }

    fn free(&mut self, block: Ptr) {
        self.0.dispose_ptr(block).unwrap();
    }
}

/// Memory for a peer, which must outlive it. Its pages are touched, as a zone's are.
pub fn arena(workload: &Workload) -> Vec<MaybeUninit<u8>> {
    vec![MaybeUninit::new(1); workload.arena() as usize]
}

fn layout(size: u32) -> Layout {
    Layout::from_size_align(size as usize, 4).unwrap()
}

pub struct Talc<'a>(
    talc::base::Talc<talc::source::Manual, talc::DefaultBinning>,
    std::marker::PhantomData<&'a mut ()>,
);

impl<'a> Talc<'a> {
    pub fn new(arena: &'a mut [MaybeUninit<u8>]) -> Self {
        let mut talc = talc::base::Talc::new(talc::source::Manual);
        // SAFETY: the arena is borrowed exclusively for as long as the allocator lives.
        unsafe { talc.claim(arena.as_mut_ptr().cast(), arena.len()) }.unwrap();
        Self(talc, std::marker::PhantomData)
    }
}

impl Allocator for Talc<'_> {
    type Block = (NonNull<u8>, u32);

    fn allocate(&mut self, size: u32) -> Self::Block {
        // SAFETY: no size is zero.
        (unsafe { self.0.allocate(layout(size)) }.unwrap(), size)
    }

    fn free(&mut self, (block, size): Self::Block) {
        // SAFETY: the block came from `allocate` with this size, and is freed once.
        unsafe { self.0.deallocate(block.as_ptr(), layout(size)) }
    }
}

pub struct Rlsf<'a>(rlsf::Tlsf<'a, u32, u16, 24, 16>);

impl<'a> Rlsf<'a> {
    pub fn new(arena: &'a mut [MaybeUninit<u8>]) -> Self {
        let mut tlsf = rlsf::Tlsf::new();
        tlsf.insert_free_block(arena);
        Self(tlsf)
    }
}

impl Allocator for Rlsf<'_> {
    type Block = NonNull<u8>;

    fn allocate(&mut self, size: u32) -> Self::Block {
        self.0.allocate(layout(size)).unwrap()
    }

    fn free(&mut self, block: Self::Block) {
        // SAFETY: the block came from `allocate` with this alignment, and is freed once.
        unsafe { self.0.deallocate(block, 4) }
    }
}

fn compare<A: Allocator>(name: &str, wrap: fn(Zone) -> A, targets: [Option<f64>; 2]) {
    for count in COUNTS {
        let workload = Workload::new(count, 400_000);
        let (mut talc_arena, mut rlsf_arena) = (arena(&workload), arena(&workload));
        let mut talc = Churning::warmed_up(Talc::new(&mut talc_arena), &workload);
        let mut rlsf = Churning::warmed_up(Rlsf::new(&mut rlsf_arena), &workload);
        let [mut fast, mut rom] = [Policy::Fast, Policy::Rom]
            .map(|policy| Churning::warmed_up(wrap(zone(&workload, policy)), &workload));
        let steps = |round: usize| &workload.rounds[round + 1][..];
        let [talc, rlsf, fast, rom] = medians([
            &mut |round| talc.churn(steps(round)),
            &mut |round| rlsf.churn(steps(round)),
            &mut |round| fast.churn(steps(round)),
            &mut |round| rom.churn(steps(round)),
        ]);
        let beside = format!("talc {}, rlsf {}", ns(talc), ns(rlsf));
        for ((policy, ours), target) in [("Fast", fast), ("Rom", rom)].into_iter().zip(targets) {
            row(
                &format!("Churn of {count} {name}, `{policy}`"),
                &ns(ours),
                &beside,
                ours / talc,
                target,
            );
        }
    }
}

pub fn handles() {
    compare("handles", Handles, [None, None]);
}

pub fn pointers() {
    compare("pointers", Pointers, [Some(5.0), Some(10.0)]);
}
