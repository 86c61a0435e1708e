//! Either policy, so that the calls around them are compiled once.

use super::fast::Fast;
use super::rom::Rom;
use super::still::Still;
use super::{Hints, Placement};
use crate::error::Result;
use crate::heap::{AnyHeap, Bus, Heap, Step, Subject};
use crate::layout::{AnyFormat, Block, HandleState, Live};

pub(crate) enum AnyPolicy<'a> {
    Rom(Rom<'a, dyn Bus + 'a, AnyFormat>),
    Fast(Fast<'a, dyn Bus + 'a, AnyFormat>),
}

impl<'a> AnyPolicy<'a> {
    pub fn new(heap: AnyHeap<'a>, hints: &'a mut Hints) -> Self {
        match hints {
            Hints::Rom(own) => Self::Rom(Rom::new(heap, own)),
            Hints::Fast(own) => Self::Fast(Fast::new(heap, own)),
        }
    }
}

impl<'a> AsMut<AnyHeap<'a>> for AnyPolicy<'a> {
    #[inline]
    fn as_mut(&mut self) -> &mut Heap<'a, dyn Bus + 'a, AnyFormat> {
        match self {
            Self::Rom(policy) => policy.as_mut(),
            Self::Fast(policy) => policy.as_mut(),
        }
    }
}

macro_rules! either {
    (may_move: $($name:ident($($argument:ident: $ty:ty),*) -> $out:ty;)*) => {$(
        #[inline(never)]
        fn $name(&mut self, $($argument: $ty),*) -> $out {
            if self.heap().context.is_still {
                return Still(self).$name($($argument),*);
            }
            match self {
                Self::Rom(policy) => policy.$name($($argument),*),
                Self::Fast(policy) => policy.$name($($argument),*),
            }
        }
    )*};
    ($($name:ident($($argument:ident: $ty:ty),*) -> $out:ty;)*) => {$(
        #[inline(never)]
        fn $name(&mut self, $($argument: $ty),*) -> $out {
            match self {
                Self::Rom(policy) => policy.$name($($argument),*),
                Self::Fast(policy) => policy.$name($($argument),*),
            }
        }
    )*};
}

impl<'a> Placement<'a, dyn Bus + 'a, AnyFormat> for AnyPolicy<'a> {
    either! {
        reborrowed() -> AnyPolicy<'_>;
        release(block: Block) -> Result<()>;
        adopt_free(free: Block) -> Result<Block>;
        finish_max_mem() -> Result<()>;
        state_after_warning(live: Live) -> HandleState;
    }

    either! {
        may_move:
        allocate(like: Block, size: u32) -> Step<Block>;
        allocate_fixed(size: u32) -> Step<Block>;
        resize(subject: Subject, size: u32) -> Step<()>;
        move_high(block: Block) -> Result<()>;
        compact(n: u32) -> Result<u32>;
        purge(n: u32) -> Step<bool>;
        reserve(size: u32) -> Step<bool>;
    }
}
