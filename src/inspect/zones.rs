//! Finding the zones in a memory image.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use crate::error::Result;
use crate::layout::zone_header::{self, Fields};
use crate::layout::{Block, BlockKind, Bounds, Geometry, Mode, ZoneFlags, globals};
use crate::memory::{Memory, Ptr};

/// The end of the room for a zone that is in no block.
const NO_END: u32 = u32::MAX;

/// A zone that was found, sound or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ZoneInfo {
    /// The address of its header.
    pub start: Ptr,
    /// The zone that it lies in.
    pub parent: Option<Ptr>,
    /// How many zones it lies in.
    pub depth: usize,
    /// The format of its blocks.
    pub mode: Mode,
    /// `bkLim`: the address of its trailer.
    pub limit: Ptr,
    /// `zcbFree`.
    pub free_bytes: u32,
    /// Its flags.
    pub flags: ZoneFlags,
    /// The mode of the machine: 24-bit if that of the outermost zone around it is.
    pub(crate) machine: Mode,
}

impl ZoneInfo {
    /// The zone at `start`, taken on trust, with its addressing mode detected.
    pub fn at<M: Memory + ?Sized>(memory: &M, start: Ptr) -> Self {
        let address = start.address();
        let claimed = zone_header::read_mode(memory, address).unwrap_or(Mode::Bits24);
        // Old systems keep something else in the heap type's byte, so the blocks have the last word.
        let other = claimed.other();
        let strength = |mode| Evidence::of(memory, mode, address).strength();
        let mode = match strength(other) {
            rival @ 1.. if rival > strength(claimed) => other,
            _ => claimed,
        };
        let fields =
            address.checked_add(zone_header::SIZE).and_then(|_| Fields::read(memory, address).ok());
        let Fields { bk_lim, zcb_free, .. } = fields.unwrap_or_default();
        Self {
            start,
            parent: None,
            depth: 0,
            mode,
            limit: Ptr::new(mode.strip(bk_lim)),
            free_bytes: zcb_free,
            flags: zone_header::read_flags(memory, address),
            machine: mode,
        }
    }

    pub(super) fn bounds<M: Memory + ?Sized>(&self, memory: &M) -> Result<Bounds> {
        Bounds::read_limit(memory, self.start.address(), self.mode, self.machine)
    }

    /// Removes the flag bits from an address that is used in this zone.
    pub(super) fn strip(&self, address: u32) -> u32 {
        self.mode.strip(self.machine.strip(address))
    }

    /// The address after its trailer.
    pub fn end(&self) -> Ptr {
        Ptr::new(self.limit.address().saturating_add(self.mode.min_block()))
    }

    /// Whether anything there looks like a zone, however damaged.
    pub fn is_recognisable<M: Memory + ?Sized>(&self, memory: &M) -> bool {
        Evidence::of(memory, self.mode, self.start.address()).strength() > 0
    }
}

/// The signs that an address is a zone's.
#[derive(Clone, Copy)]
struct Evidence {
    has_trailer: bool,
    /// The first block, which holds master pointers, points back to the zone.
    has_first_block: bool,
    /// The blocks lead exactly to `bkLim`.
    walks: bool,
}

impl Evidence {
    fn of<M: Memory + ?Sized>(memory: &M, mode: Mode, start: u32) -> Self {
        let bounds = Bounds::read_limit(memory, start, mode, mode).ok();
        let first =
            start.checked_add(zone_header::SIZE).and_then(|at| Block::read(memory, mode, at).ok());
        let has_trailer = bounds.is_some_and(|bounds| bounds.check_trailer(memory).is_ok());
        let has_first_block = first.is_some_and(|block| {
            block.is_nonrelocatable()
                && block.size >= mode.min_block()
                && mode.strip(block.link) == start
        });
        let walks = (has_trailer || has_first_block)
            && bounds.is_some_and(|bounds| bounds.walk(memory).all(|block| block.is_ok()));
        Self { has_trailer, has_first_block, walks }
    }

    fn strength(self) -> u8 {
        u8::from(self.has_trailer) + u8::from(self.has_first_block) + u8::from(self.walks)
    }
}

/// The low-memory globals that say where zones are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LowMemory {
    /// `SysZone`.
    pub system_zone: Ptr,
    /// `ApplZone`.
    pub application_zone: Ptr,
    /// `TheZone`.
    pub current_zone: Ptr,
    /// The highest of `MemTop`, `BufPtr` and `HeapEnd`: RAM is at least this long.
    pub ram_size: u32,
    /// Whether `Lo3Bytes` holds what it does on every Mac.
    pub has_signature: bool,
}

impl LowMemory {
    /// Reads the globals, as nil or 0 until start-up has set them. `None` if the memory does not have them.
    pub fn read<M: Memory + ?Sized>(memory: &M) -> Option<Self> {
        let long = |global| {
            memory
                .read_u32(global)
                .ok()
                .map(|value| if value == globals::UNSET { 0 } else { value })
        };
        // A 24-bit program may leave flags in the top byte.
        let zone = |global| {
            let address = long(global)?;
            let plain = Mode::Bits24.strip(address);
            let is_flagged = plain != address
                && Evidence::of(memory, Mode::Bits32, address).strength() == 0
                && Evidence::of(memory, Mode::Bits24, plain).strength() > 0;
            Some(Ptr::new(if is_flagged { plain } else { address }))
        };
        Some(Self {
            system_zone: zone(globals::SYS_ZONE)?,
            application_zone: zone(globals::APPL_ZONE)?,
            current_zone: zone(globals::THE_ZONE)?,
            ram_size: long(globals::MEM_TOP)?
                .max(long(globals::BUF_PTR)?)
                .max(long(globals::HEAP_END)?),
            has_signature: long(globals::LO_3_BYTES)? == globals::LO_3_BYTES_VALUE,
        })
    }
}

/// Every zone, parents before their children and otherwise by address.
///
/// The zones that `SysZone`, `ApplZone` and `TheZone` name are always listed, even if they do not
/// walk. Others are looked for right after the system zone and at the start of every block.
#[doc(alias = "HZ")]
pub fn find_zones<M: Memory + ?Sized>(memory: &M) -> Vec<ZoneInfo> {
    let Some(low) = LowMemory::read(memory) else { return Vec::new() };
    let mut roots = vec![low.system_zone, low.application_zone, low.current_zone];
    if !low.system_zone.is_nil() {
        let after = ZoneInfo::at(memory, low.system_zone).end();
        // A zone with aligned contents ends a little short of its limit.
        let aligned = after.address().checked_next_multiple_of(Geometry::ALIGNED).map(Ptr::new);
        let mut neighbours = [after].into_iter().chain(aligned);
        roots.extend(
            neighbours.find_map(|at| unnamed_zone(memory, at, NO_END)).map(|zone| zone.start),
        );
    }
    roots.retain(|root| !root.is_nil());
    find_zones_from(memory, &roots)
}

/// The zones at `roots`, and those nested in them, for memory that has no globals.
pub fn find_zones_from<M: Memory + ?Sized>(memory: &M, roots: &[Ptr]) -> Vec<ZoneInfo> {
    let mut found = BTreeMap::new();
    let mut waiting: Vec<_> = roots.iter().map(|&root| ZoneInfo::at(memory, root)).collect();
    while let Some(zone) = waiting.pop() {
        if found.insert(zone.start, zone).is_none() {
            let in_use =
                zone.blocks(memory).flatten().filter(|block| block.kind != BlockKind::Free);
            waiting.extend(
                in_use.filter_map(|block| unnamed_zone(memory, block.data, block.end().address())),
            );
        }
    }
    let mut enclosing: Vec<ZoneInfo> = Vec::new();
    let nested = found.into_values().map(|zone| {
        while enclosing.pop_if(|outer| outer.limit <= zone.start).is_some() {}
        let zone = ZoneInfo {
            parent: enclosing.last().map(|outer| outer.start),
            depth: enclosing.len(),
            machine: enclosing
                .first()
                .filter(|outer| outer.mode == Mode::Bits24)
                .map_or(zone.mode, |outer| outer.mode),
            ..zone
        };
        if zone.bounds(memory).and_then(|bounds| bounds.check_trailer(memory)).is_ok()
            || Evidence::of(memory, zone.mode, zone.start.address()).walks
        {
            enclosing.push(zone);
        }
        zone
    });
    nested.collect()
}

/// The zone at `start`, if it ends by `end` and shows enough of itself: with one part broken it is
/// damaged rather than absent, but what is left of a zone in a reused block must not count.
fn unnamed_zone<M: Memory + ?Sized>(memory: &M, start: Ptr, end: u32) -> Option<ZoneInfo> {
    let address = start.address();
    address.checked_add(zone_header::SIZE).filter(|&first| first < end)?;
    let fields = Fields::read(memory, address).ok()?;
    let is_inside = |field| (address + zone_header::SIZE..end).contains(&field);
    if !is_inside(fields.bk_lim) && !is_inside(fields.h_fst_free) {
        return None;
    }
    let zone = ZoneInfo::at(memory, start);
    let evidence = Evidence::of(memory, zone.mode, address);
    let fits = is_inside(fields.bk_lim) && zone.end().address() <= end;
    let has_sane_fields = fields.h_fst_free < fields.bk_lim
        && is_inside(fields.h_fst_free)
        && fields.zcb_free < fields.bk_lim - address;
    // With `bkLim` gone, the blocks must lead to a trailer at the end of the block that holds them.
    let lacks_only_limit = || {
        let mut blocks = Bounds::new(address, end, zone.mode, zone.mode).walk(memory).flatten();
        let is_trailer = |block: Block| block.is_free() && block.size == zone.mode.min_block();
        evidence.has_first_block
            && blocks.any(|block| is_trailer(block) && (end == NO_END || end - block.end() < 32))
    };
    ((fits && evidence.strength() + u8::from(has_sane_fields) >= 2) || lacks_only_limit())
        .then_some(zone)
}
