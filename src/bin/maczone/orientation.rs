//! Working out where a dump's bytes belong, and in what order they are.

use maczone::inspect::{LowMemory, ZoneInfo};
use maczone::{Memory, Ptr, Ram};

use crate::arguments::ZONE_GLOBALS;

/// Where a zone's first block names the zone: in 24-bit format, and in 32-bit.
const FIRST_LINKS: [u32; 2] = [56, 60];

/// Where a dump starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// At this address, with whatever globals fall inside it.
    At(Ptr),
    /// It is the zone at this address, saved alone.
    ZoneAlone(Ptr),
}

impl Origin {
    pub fn base(self) -> Ptr {
        let (Self::At(base) | Self::ZoneAlone(base)) = self;
        base
    }
}

/// Each undoes itself: bytes swapped in words, bytes reversed in longs, and words swapped in longs.
const SWAPS: [fn(&mut [u8]); 3] = [
    |bytes| bytes.as_chunks_mut::<2>().0.iter_mut().for_each(|word| word.reverse()),
    |bytes| bytes.as_chunks_mut::<4>().0.iter_mut().for_each(|long| long.reverse()),
    |bytes| bytes.as_chunks_mut::<4>().0.iter_mut().for_each(|long| long.rotate_left(2)),
];

/// What is known of a dump beforehand.
pub struct Clues<'a> {
    /// `--base`.
    pub given: Option<Ptr>,
    /// The address in the file.
    pub stated: Option<Ptr>,
    pub zones: &'a [Ptr],
}

impl Clues<'_> {
    /// Puts `bytes` in the guest's order. If no zone shows in any order, they are left as they are.
    pub fn orient(&self, bytes: &mut [u8]) -> Origin {
        let unswapped = self.origin(bytes).or_else(|| {
            SWAPS.iter().find_map(|swap| {
                swap(bytes);
                self.origin(bytes).or_else(|| {
                    swap(bytes);
                    None
                })
            })
        });
        unswapped.unwrap_or(Origin::At(self.given.or(self.stated).unwrap_or_default()))
    }

    fn origin(&self, bytes: &mut [u8]) -> Option<Origin> {
        // A debugger on the host gives the host's addresses, so 0 is tried too.
        let bases = self.given.map_or([self.stated, Some(Ptr::NIL)], |given| [Some(given), None]);
        if let Some(base) = bases.into_iter().flatten().find(|&base| self.shows_zones(bytes, base))
        {
            return Some(Origin::At(base));
        }
        let links = FIRST_LINKS.map(|at| bytes.read_u32(at).ok().filter(|_| self.given.is_none()));
        let named = self.given.or(self.stated).filter(|&base| {
            let memory = Ram::new(base.address(), &mut *bytes);
            ZoneInfo::at(&memory, base).is_recognisable(&memory)
        });
        // A first block always names the base that is taken from it, so `bkLim` must agree.
        let mut inferred = || {
            links.into_iter().flatten().find(|&base| {
                let memory = Ram::new(base, &mut *bytes);
                let zone = ZoneInfo::at(&memory, Ptr::new(base));
                zone.is_recognisable(&memory)
                    && zone.blocks(&memory).next().is_some_and(|first| first.is_ok())
            })
        };
        named.or_else(|| inferred().map(Ptr::new)).map(Origin::ZoneAlone)
    }

    fn shows_zones(&self, bytes: &mut [u8], base: Ptr) -> bool {
        let memory = Ram::new(base.address(), bytes);
        let low = LowMemory::read(&memory);
        let named = low.into_iter().flat_map(|low| ZONE_GLOBALS.map(|(_, read)| read(low)));
        let mut starts = named.filter(|start| !start.is_nil()).chain(self.zones.iter().copied());
        low.is_some_and(|low| low.has_signature)
            || starts.any(|start| ZoneInfo::at(&memory, start).is_recognisable(&memory))
    }
}
