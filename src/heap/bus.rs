//! The seam between code that is compiled for each kind of memory, and code that is compiled once.
//!
//! Most steps run on `dyn Bus`. The few loops that pass over many blocks would be slow there, so each
//! kind of memory brings its own copy of them.

use super::{Context, Heap, HeapState, Stretch};
use crate::error::Result;
use crate::layout::{Block, Format, Format24, Format32, Mode};
use crate::memory::{Memory, Watch, Watched};

macro_rules! loops {
    ($($(#[$doc:meta])* $name:ident($($argument:ident: $ty:ty),*) -> $out:ty = $body:ident $(::<$variant:literal>)?;)*) => {
        /// A host's memory, with the loops that are compiled for it.
        pub(crate) trait Bus: Watch {
            fn erased(&mut self) -> &mut dyn Bus;

            $(fn $name(&mut self, state: &mut HeapState, context: &mut Context, pinned: u32, $($argument: $ty),*) -> Result<$out>;)*
        }

        impl<M: Memory> Bus for Watched<M> {
            #[inline(always)]
            fn erased(&mut self) -> &mut dyn Bus {
                self
            }

            $(#[inline(never)]
            fn $name(&mut self, state: &mut HeapState, context: &mut Context, pinned: u32, $($argument: $ty),*) -> Result<$out> {
                match state.bounds.mode {
                    Mode::Bits24 if Format24::FIXED.is_some() => Heap { pinned, ..Heap::<_, Format24>::open(self, state, context) }.$body$(::<$variant>)?($($argument),*),
                    _ => Heap { pinned, ..Heap::<_, Format32>::open(self, state, context) }.$body$(::<$variant>)?($($argument),*),
                }
            })*
        }

        impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
            $($(#[$doc])*
            #[inline(always)]
            pub fn $name(&mut self, $($argument: $ty),*) -> Result<$out> {
                self.memory.$name(self.state, self.context, self.pinned, $($argument),*)
            })*
        }
    };
}

loops! {
    /// The first free block of `n` or more that starts in `from..to`, merging every one met. A block
    /// starts at `from`.
    first_fit(from: u32, to: u32, n: u32) -> Option<Block> = scan::<true>;
    /// The same, taking blocks as they stand.
    first_unmerged(from: u32, to: u32, n: u32) -> Option<Block> = scan::<false>;
    /// `lowest_stretch`, giving up once `locks` locked blocks have been all that stood in the way.
    /// Without a stretch it says where it stopped.
    stretch_within(from: u32, n: u32, locks: u32) -> Result<Stretch, u32> = walk_for_stretch;
    /// Carries a hole upwards until it is `n` long or a fixed block stops it. The rover must not be
    /// on a block that moves.
    slide_hole(free: Block, n: u32) -> Block = slide;
}
