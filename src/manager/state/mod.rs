//! What a manager knows that RAM cannot tell it, as a value.

mod format;

use alloc::vec::Vec;
use core::fmt;

use self::format::{Contents, SavedHolder, SavedPartition, SavedZone};
use super::MemoryManager;
use super::process::partitions::{Partitions, Running};
use super::zones::{Holder, Seat, ZoneKey};
use crate::error::{Error, Result, StateFault};
use crate::layout::{Block, Bounds};

/// The host's half of a save state: which zones there are, the partitions with their temporary
/// handles, the temporary zone and the stack pointer. RAM is the other half.
///
/// ```
/// use maczone::{Launch, MacBuilder, MemoryManager, Options, SavedState};
///
/// let mut ram = vec![0; 4 << 20];
/// let mut mac = MacBuilder::new(4 << 20).build(&mut ram, Options::new())?;
/// let application = mac.launch(&mut ram, Launch::new(100_000))?;
/// let file = mac.save()?.as_bytes().to_vec();
///
/// let mut later = MemoryManager::new(Options::new());
/// later.restore(&SavedState::from_bytes(&file)?)?;
/// later.quit(&mut ram, application.zone)?;
/// # Ok::<(), maczone::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct SavedState(Vec<u8>);

impl SavedState {
    /// Its bytes, which have a version number and a checksum. Later releases read them too.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Reads what [`as_bytes`](Self::as_bytes) gave, or says what is wrong with it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Contents::read(bytes).map(|_| Self(bytes.into()))
    }
}

impl fmt::Debug for SavedState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SavedState({} bytes)", self.0.len())
    }
}

/// # Save states
impl MemoryManager {
    /// Takes the host's half of a save state, between calls. It also drops the index, so that this
    /// manager and a restored one go on alike.
    pub fn save(&mut self) -> Result<SavedState> {
        if self.suspended_calls() > 0 {
            return Err(Error::Suspended);
        }
        let (zones, partitions) = (self.zones.get_mut(), &self.partitions);
        let mut contents = Contents {
            options: self.options,
            stack_pointer: self.context.stack_pointer,
            temporary_zone: self.temporary_zone,
            current: partitions.current,
            outside: partitions.outside,
            temporaries: partitions.temporaries.all(partitions.current),
            ..Contents::default()
        };
        zones.make_recent(ZoneKey::default());
        for key in zones.met_in(0..u32::MAX) {
            let Some((seat, is_application, is_used)) =
                zones.get(key).map(|node| (node.seat, node.is_application, node.is_used))
            else {
                continue;
            };
            let parent = zones.get(seat.parent).map_or(0, |parent| parent.start);
            let heap = &mut zones.allocator(key).heap;
            heap.distrust();
            let (Bounds { start, limit, mode, .. }, masters) =
                (heap.bounds(), heap.masters.iter().collect());
            let holder = SavedHolder { zone: parent, block: seat.block };
            contents.zones.push(SavedZone {
                start,
                limit,
                mode,
                holder,
                is_application,
                is_used,
                masters,
            });
        }
        for (&start, &Running { holder, stack_base, world }) in &partitions.running {
            let zone = zones.get(holder.zone).map_or(0, |node| node.start);
            let holder = SavedHolder { zone, block: Some(holder.block) };
            contents.partitions.push(SavedPartition { start, holder, stack_base, world });
        }
        Ok(SavedState(contents.write()))
    }

    /// Goes back, or on, to a save state, whose RAM the next call must be given. The manager must
    /// have the mode, ROM and place of the globals that the saved one had.
    ///
    /// Suspended calls are forgotten. Hooks and debugging modes stay, and so do the closures of zones
    /// that start where a saved one does. It fails inside a closure, and a failure changes nothing.
    pub fn restore(&mut self, state: &SavedState) -> Result<()> {
        let contents = Contents::read(&state.0)?;
        if format::machine(contents.options) != format::machine(self.options) {
            return Err(Error::BadSavedState(StateFault::OtherMac));
        }
        self.forget_suspended_calls()?;
        let (machine, zones) = (self.mode(), self.zones.get_mut());
        zones.empty_but(|start| {
            contents.zones.binary_search_by_key(&start, |zone| zone.start).is_ok()
        });
        for saved in &contents.zones {
            let seat = Seat {
                parent: zones.met_at(saved.holder.zone).unwrap_or_default(),
                block: saved.holder.block,
            };
            let bounds = Bounds::new(saved.start, saved.limit, saved.mode, machine);
            let key = zones.insert(bounds, seat);
            zones.get(key).into_iter().for_each(|node| {
                (node.is_application, node.is_used) = (saved.is_application, saved.is_used)
            });
            let heap = &mut zones.allocator(key).heap;
            heap.set_bounds(bounds);
            saved.masters.iter().for_each(|&master| _ = heap.masters.insert(master));
        }
        self.partitions = Partitions {
            current: contents.current,
            outside: contents.outside,
            ..Partitions::default()
        };
        for &SavedPartition { start, holder, stack_base, world } in &contents.partitions {
            let zone = zones.met_at(holder.zone).unwrap_or_default();
            let holder = Holder { zone, block: holder.block.unwrap_or(Block::free(0, 0)) };
            self.partitions.running.insert(start, Running { holder, stack_base, world });
        }
        self.partitions.temporaries.earlier = contents.temporaries.into_iter().collect();
        (self.context.stack_pointer, self.temporary_zone) =
            (contents.stack_pointer, contents.temporary_zone);
        Ok(())
    }
}
