//! A saved state as bytes. `docs/save-states.md` has the format.

use alloc::vec::Vec;

use crate::error::{Error, Result, StateFault};
use crate::layout::{Block, BlockKind, Mode, zone_header};
use crate::manager::process::partitions::World;
use crate::manager::process::temporaries::Temporary;
use crate::memory::Ptr;
use crate::options::Options;
use crate::rom_family::RomFamily;

const MAGIC: [u8; 4] = *b"MZst";
const VERSION: u32 = 1;
/// The magic number, the version and the length.
const HEAD: usize = 12;
const NO_SIZE: u32 = u32::MAX;

/// A block of the zone at `zone`; or no block of it, or of any.
#[derive(Clone, Copy)]
pub(super) struct SavedHolder {
    pub zone: u32,
    pub block: Option<Block>,
}

pub(super) struct SavedZone {
    pub start: u32,
    pub limit: u32,
    pub mode: Mode,
    pub holder: SavedHolder,
    pub is_application: bool,
    pub is_used: bool,
    pub masters: Vec<u32>,
}

pub(super) struct SavedPartition {
    pub start: u32,
    pub holder: SavedHolder,
    pub stack_base: u32,
    pub world: World,
}

#[derive(Default)]
pub(super) struct Contents {
    /// Only what [`machine`] gives is kept.
    pub options: Options,
    pub stack_pointer: u32,
    pub temporary_zone: u32,
    pub current: u32,
    pub outside: World,
    /// Lowest first.
    pub zones: Vec<SavedZone>,
    pub partitions: Vec<SavedPartition>,
    pub temporaries: Vec<(u32, Temporary)>,
}

/// The options that give a state its meaning.
pub(super) fn machine(options: Options) -> [u32; 3] {
    [options.machine().bits(), options.rom as u32, options.globals_base]
}

/// FNV-1a, which no change of a single byte gets past.
fn checksum(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0x811c_9dc5, |sum, &byte| (sum ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

fn holder_longs(holder: SavedHolder) -> [u32; 5] {
    let block = holder.block.unwrap_or(Block::free(0, 0));
    [holder.zone, block.kind().map_or(0, |kind| kind as u32), block.at, block.size, block.link]
}

fn world_longs(world: World) -> impl Iterator<Item = u32> {
    world.globals.into_iter().chain([
        world.hi_heap_mark,
        world.mm_def_flags.into(),
        world.stack_pointer,
    ])
}

impl Contents {
    pub fn write(&self) -> Vec<u8> {
        let mut longs = Vec::from([u32::from_be_bytes(MAGIC), VERSION, 0]);
        longs.extend(machine(self.options));
        longs.extend([self.stack_pointer, self.temporary_zone, self.current]);
        longs.extend(world_longs(self.outside));
        longs.push(self.zones.len() as u32);
        for zone in &self.zones {
            longs.extend([
                zone.start,
                zone.limit,
                zone.mode.bits(),
                u32::from(zone.is_application) | u32::from(zone.is_used) << 1,
            ]);
            longs.extend(holder_longs(zone.holder));
            longs.push(zone.masters.len() as u32);
            longs.extend(&zone.masters);
        }
        longs.push(self.partitions.len() as u32);
        for partition in &self.partitions {
            longs.extend([partition.start, partition.stack_base]);
            longs.extend(holder_longs(partition.holder));
            longs.extend(world_longs(partition.world));
        }
        longs.push(self.temporaries.len() as u32);
        for &(handle, Temporary { owner, size }) in &self.temporaries {
            longs.extend([handle, owner, size.unwrap_or(NO_SIZE)]);
        }
        longs[2] = 4 * (longs.len() as u32 + 1);
        let mut bytes: Vec<u8> = longs.into_iter().flat_map(u32::to_be_bytes).collect();
        bytes.extend(checksum(&bytes).to_be_bytes());
        bytes
    }

    pub fn read(bytes: &[u8]) -> Result<Self> {
        let fail = |fault| Err(Error::BadSavedState(fault));
        if !MAGIC.starts_with(&bytes[..bytes.len().min(4)]) {
            return fail(StateFault::NotOne);
        }
        let Some([_, version, len]) = Reader(bytes).longs() else {
            return fail(StateFault::CutShort);
        };
        match bytes.split_last_chunk() {
            _ if version != VERSION => {
                fail(StateFault::Version(version.try_into().unwrap_or(u16::MAX)))
            }
            _ if bytes.len() < len as usize => fail(StateFault::CutShort),
            Some((body, &sum))
                if bytes.len() == len as usize && u32::from_be_bytes(sum) == checksum(body) =>
            {
                body.get(HEAD..)
                    .and_then(|body| Reader(body).contents())
                    .map_or(fail(StateFault::Damaged), Ok)
            }
            _ => fail(StateFault::Damaged),
        }
    }
}

/// Gives `None` for whatever no manager could have written.
struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn longs<const N: usize>(&mut self) -> Option<[u32; N]> {
        let longs = self.0.split_off(..4 * N)?.as_chunks().0;
        Some(core::array::from_fn(|index| u32::from_be_bytes(longs[index])))
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let [count] = self.longs()?;
        (0..count).map(|_| item(self)).collect()
    }

    fn world(&mut self) -> Option<World> {
        let (globals, [hi_heap_mark, flags, stack_pointer]) = (self.longs()?, self.longs()?);
        Some(World { globals, hi_heap_mark, mm_def_flags: flags.try_into().ok()?, stack_pointer })
    }

    fn holder(&mut self) -> Option<SavedHolder> {
        let [zone, kind, at, size, link] = self.longs()?;
        let kinds = [None, Some(BlockKind::Nonrelocatable), Some(BlockKind::Relocatable)];
        let block = kinds.get(kind as usize)?.map(|kind| Block::new(at, size, kind, link));
        Some(SavedHolder { zone, block })
    }

    fn zone(&mut self) -> Option<SavedZone> {
        let [start, limit, bits, flags] = self.longs()?;
        let (mode, holder) = (mode_of(bits)?, self.holder()?);
        let masters = self.list(|reader| Some(reader.longs::<1>()?[0]))?;
        let is_sound = start > holder.zone
            && (start | limit) & 1 == 0
            && limit > start.checked_add(zone_header::SIZE)?
            && limit <= mode.address_limit() - mode.min_block();
        is_sound.then_some(SavedZone {
            start,
            limit,
            mode,
            holder,
            is_application: flags & 1 != 0,
            is_used: flags & 2 != 0,
            masters,
        })
    }

    fn contents(&mut self) -> Option<Contents> {
        let [bits, rom, globals, stack_pointer, temporary_zone, current] = self.longs()?;
        let options = Options::new().mode(mode_of(bits)?).rom(*RomFamily::ALL.get(rom as usize)?);
        let (outside, zones) = (self.world()?, self.list(Self::zone)?);
        let partitions = self.list(|reader| {
            let [start, stack_base] = reader.longs()?;
            Some(SavedPartition {
                start,
                stack_base,
                holder: reader.holder()?,
                world: reader.world()?,
            })
        })?;
        let temporaries = self.list(|reader| {
            let [handle, owner, size] = reader.longs()?;
            Some((handle, Temporary { owner, size: Some(size).filter(|&size| size != NO_SIZE) }))
        })?;
        let has_parent = |zone: &SavedZone| match zone.holder {
            SavedHolder { zone: 0, block } => block.is_none(),
            SavedHolder { zone, .. } => {
                zones.binary_search_by_key(&zone, |other| other.start).is_ok()
            }
        };
        let is_sound = self.0.is_empty()
            && zones.is_sorted_by(|low, high| low.start < high.start)
            && zones.iter().all(has_parent)
            && (current == 0 || partitions.iter().any(|partition| partition.start == current));
        let options = options.globals_at(Ptr::new(globals));
        is_sound.then_some(Contents {
            options,
            stack_pointer,
            temporary_zone,
            current,
            outside,
            zones,
            partitions,
            temporaries,
        })
    }
}

fn mode_of(bits: u32) -> Option<Mode> {
    [Mode::Bits24, Mode::Bits32].into_iter().find(|mode| mode.bits() == bits)
}
