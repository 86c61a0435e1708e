//! A Mac as real programs leave it: blocks that are never written, copies of heap bytes, relaunches,
//! nested zones, partitions and save states, with a second manager between any two calls.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;

use maczone::{
    Call, Error, Event, Handle, HandleState, Launch, MacBuilder, Memory, MemoryManager, Observed,
    Policy, Ptr, Reply, SavedState,
};

use crate::rig::options_of_family;

const RAM: u32 = 0x2_8000;
/// How many bytes make a step.
pub const STEP: usize = 4;

#[derive(Clone, Debug)]
struct Block {
    zone: Ptr,
    /// Its handle, or else its pointer.
    address: u32,
    is_handle: bool,
    /// `None` for an empty handle.
    contents: Option<Vec<u8>>,
    /// The zone that lies in it, whose bytes are not ours to follow.
    tenant: Option<Ptr>,
    /// The partition that it is a temporary handle of.
    owner: Option<Ptr>,
}

/// Two managers, their RAM, and what should be in it.
pub struct World {
    /// The first has the partitions.
    managers: [MemoryManager; 2],
    /// Guest RAM.
    pub ram: Vec<u8>,
    blocks: Vec<Block>,
    /// The application zone from outside all partitions.
    outside: Ptr,
    /// Each partition, and the zone that it was taken from.
    partitions: Vec<(Ptr, Ptr)>,
    current: Option<Ptr>,
    turn: usize,
    events: Vec<Event>,
    /// Whether all sizes are alike, which lines left-over headers up with real ones.
    is_regular: bool,
    /// Whether the first manager is replaced by a restored one each time that it is saved.
    restores: bool,
    /// Whether the second manager has freed a zone, perhaps unawares. If a like block takes its place,
    /// the first cannot tell what is left from a damaged zone.
    has_unseen_remains: bool,
    /// For each manager, each zone's `zcbFree` after its last call there, and whether the other has made
    /// a zone in that place since.
    last_seen: [BTreeMap<Ptr, (u32, bool)>; 2],

    /// Every answer so far.
    pub answers: Vec<Result<Reply, Error>>,
}

impl World {
    /// Plays `data`, and panics if a byte is lost, a good call refused or a live block reported gone.
    pub fn play(data: &[u8], restores: bool) -> Option<Self> {
        let (&[choice, other, family], steps) = data.split_first_chunk()?;
        let (options, mut ram) = (options_of_family(choice, family), vec![0; RAM as usize]);
        let builder = MacBuilder::new(RAM).system_zone_size(0x400).temporary_zone_size(0x1_4000);
        let first = builder.build(&mut ram, options).unwrap();
        // Every zone from here on has these flags.
        ram[0x326] = if other >= 128 { family & 0xfc } else { 0 };

        let policy = if other & 3 == 0 { Policy::Fast } else { Policy::Rom };
        let second = MemoryManager::new(options.policy(policy).indexed(other & 12 != 0));
        let mut world = Self {
            outside: first.application_zone(&ram).unwrap(),
            managers: [first, second],
            ram,
            blocks: Vec::new(),
            partitions: Vec::new(),
            current: None,
            turn: 0,
            events: Vec::new(),
            is_regular: choice & 24 != 0,
            restores,
            has_unseen_remains: false,
            last_seen: Default::default(),
            answers: Vec::new(),
        };
        for &step in steps.as_chunks().0 {
            world.step(step, choice & 32 != 0);
            world.verify();
        }
        Some(world)
    }

    fn step(&mut self, [kind, who, pick, size]: [u8; STEP], has_many_zones: bool) {
        self.turn = usize::from(who < 40);
        let size = match size {
            240.. => 1000,
            _ if self.is_regular => 100,
            _ => size.into(),
        };
        let tenants = self.blocks.iter().filter_map(|block| block.tenant);
        let zones: Vec<_> = tenants.chain([self.current.unwrap_or(self.outside); 3]).collect();
        let zone = zones[usize::from(pick) % zones.len()];
        let index = (!self.blocks.is_empty()).then(|| usize::from(pick) % self.blocks.len());
        // Nothing leads to the empty handles of a zone that is switched out, until a call has used it.
        if self.turn == 1
            && self.current.is_some()
            && index.is_some_and(|index| self.blocks[index].contents.is_none())
        {
            self.call(Call::FreeMem, self.outside);
        }
        match (kind, index) {
            (..56, _) => drop(self.allocate(zone, true, size)),
            (56..84, _) => drop(self.allocate(zone, false, size)),
            (84..136, Some(index)) => self.dispose(index),
            (136..152, _) => {
                self.turn = 1;
                self.call(Call::CompactMem(Call::MAX_SIZE), zone);
            }
            (152..168, _) => drop(self.call(Call::MaxBlock, zone)),
            (168..188, Some(index)) => self.copy_heap_bytes(index, who),
            (188..222, Some(index)) => self.change(index, kind, size),
            (222..225, _) => self.relaunch(),
            (225..229, _) => self.save_and_restore(),
            (229..240, _) if has_many_zones => self.nest(zone, who),
            (240.., _) if has_many_zones => self.manage_partitions(kind, who, zone, size),
            _ => {}
        }
    }

    fn zcb_free(&self, zone: Ptr) -> u32 {
        self.ram.read_u32(zone.address() + 12).unwrap()
    }

    /// A call looks at its zone, and at those around it.
    fn note_seen(&mut self, zone: Ptr) {
        let zcb_free = self.zcb_free(zone);
        self.last_seen[self.turn].insert(zone, (zcb_free, false));
        let holder = self.blocks.iter().find(|block| block.tenant == Some(zone));
        let home = self.partitions.iter().find(|(partition, _)| *partition == zone);
        if let Some(outer) = holder.map(|block| block.zone).or(home.map(|&(_, home)| home)) {
            self.note_seen(outer);
        }
    }

    fn note_made(&mut self, zone: Ptr) {
        self.last_seen[self.turn ^ 1].entry(zone).and_modify(|(_, is_new)| *is_new = true);
    }

    fn observed<T>(&mut self, work: impl FnOnce(&mut MemoryManager, &mut dyn Memory) -> T) -> T {
        // A stated limit: nothing shows a manager that a zone with the same `zcbFree` is a new one.
        if self.last_seen[self.turn]
            .iter()
            .any(|(&zone, &seen)| seen == (self.zcb_free(zone), true))
        {
            self.managers[self.turn].rebuild_index();
            self.last_seen[self.turn].clear();
        }
        let memory = &mut Observed::new(&mut self.ram, |event| self.events.push(event));
        work(&mut self.managers[self.turn], memory)
    }

    /// `None` if there was no room, which is the only excuse.
    fn call(&mut self, call: Call, zone: Ptr) -> Option<Reply> {
        let answer = self.observed(|mac, ram| mac.call_now(ram, call.in_zone(zone).quiet()));
        assert!(matches!(answer, Ok(_) | Err(Error::MemFull(_))), "{call:x?}: {answer:x?}");
        self.answers.push(answer);
        self.note_seen(zone);

        answer.ok()
    }

    fn data(&self, block: &Block) -> usize {
        let master = || self.managers[0].master_pointer(&self.ram, Handle::new(block.address));
        (if block.is_handle { master().unwrap().address() } else { block.address }) as usize
    }

    /// Takes whatever a block holds from `kept` on for its contents.
    fn keep(&mut self, index: usize, kept: usize, size: u32) {
        let data = self.data(&self.blocks[index]);
        let contents = self.blocks[index].contents.get_or_insert_default();
        contents.truncate(kept.min(size as usize));
        contents.extend(&self.ram[data..][contents.len()..size as usize]);
    }

    fn allocate(&mut self, zone: Ptr, is_handle: bool, size: u32) -> Option<usize> {
        let clear = false;
        let call =
            if is_handle { Call::NewHandle { size, clear } } else { Call::NewPtr { size, clear } };
        let address = self.call(call, zone)?.value;
        Some(self.adopt(zone, address, is_handle, size))
    }

    fn adopt(&mut self, zone: Ptr, address: u32, is_handle: bool, size: u32) -> usize {
        let (contents, tenant, owner) = (None, None, None);
        self.blocks.push(Block { zone, address, is_handle, contents, tenant, owner });
        self.keep(self.blocks.len() - 1, 0, size);
        self.blocks.len() - 1
    }

    fn dispose(&mut self, index: usize) {
        let block = self.blocks[index].clone();
        // Only the manager that has the partitions can know what they lose.
        if block.owner.is_some() || self.holds_partition(block.tenant) {
            self.turn = 0;
        }
        let call = match block.is_handle {
            true => Call::DisposeHandle(Handle::new(block.address)),
            false => Call::DisposePtr(Ptr::new(block.address)),
        };
        self.has_unseen_remains |= self.turn == 1 && block.tenant.is_some();
        self.blocks.remove(index);
        self.call(call, block.zone);
        block.tenant.into_iter().for_each(|zone| self.lose_zone(zone));
    }

    fn holds_partition(&self, zone: Option<Ptr>) -> bool {
        zone.is_some() && !self.partitions.is_empty()
    }

    /// Forgets all that was in a zone. The first manager must have told of each handle.
    fn lose_zone(&mut self, zone: Ptr) {
        let inside: Vec<_> = self.partitions.iter().filter(|(_, home)| *home == zone).collect();
        for (partition, _) in inside.into_iter().copied().collect::<Vec<_>>() {
            self.lose_partition(partition);
        }
        while let Some(index) = self.blocks.iter().position(|block| block.zone == zone) {
            let block = self.blocks.remove(index);
            let is_told = self.events.iter().any(|event| {
                matches!(event, Event::Disposed { handle, .. } if handle.address() == block.address)
            });
            let is_due = block.is_handle && block.contents.is_some() && self.turn == 0;
            self.has_unseen_remains |= self.turn == 1 && block.tenant.is_some();
            assert!(is_told || !is_due, "nothing was heard of {:#x}", block.address);
            block.tenant.into_iter().for_each(|zone| self.lose_zone(zone));
        }
    }

    fn lose_partition(&mut self, zone: Ptr) {
        self.partitions.retain(|&(other, _)| other != zone);
        self.current.take_if(|current| *current == zone);
        self.blocks.retain(|block| block.owner != Some(zone));
        self.lose_zone(zone);
    }

    fn copy_heap_bytes(&mut self, index: usize, pick: u8) {
        let (block, from) = (&self.blocks[index], &self.blocks[usize::from(pick) % (index + 1)]);
        if let Some(len) = block.contents.as_ref().map(Vec::len)
            && block.tenant.is_none()
            && from.contents.is_some()
        {
            let (from, to) = (self.data(from), self.data(block));
            self.ram.copy_within(from..from + len, to);
            self.keep(index, 0, len as u32);
        }
    }

    fn change(&mut self, index: usize, kind: u8, size: u32) {
        let Block { zone, address, is_handle, tenant, owner, .. } = self.blocks[index];
        let (handle, is_full) = (Handle::new(address), self.blocks[index].contents.is_some());
        self.turn &= usize::from(owner.is_none());
        match kind {
            _ if tenant.is_some() || !is_handle => {}
            _ if !is_full => {
                if self.call(Call::ReallocateHandle(handle, size), zone).is_some() {
                    self.keep(index, 0, size);
                }
            }
            ..200 => {
                if self.call(Call::SetHandleSize(handle, size), zone).is_some() {
                    self.keep(index, usize::MAX, size);
                }
            }
            200..212 => drop(self.call(Call::MoveHHi(handle), zone)),
            _ => {
                self.call(Call::EmptyHandle(handle), zone);
                self.blocks[index].contents = None;
            }
        }
    }

    fn relaunch(&mut self) {
        let zone = self.current.unwrap_or(self.outside);
        self.turn &= usize::from(self.partitions.is_empty());
        self.call(Call::InitApplZone, zone).unwrap();
        self.note_made(zone);
        assert_eq!(self.managers[0].application_zone(&self.ram), Ok(zone));
        self.lose_zone(zone);
    }

    fn nest(&mut self, zone: Ptr, style: u8) {
        self.turn = 0;
        let size = if style & 4 == 0 { 900 } else { 3000 };
        let Some(index) = self.allocate(zone, style & 1 == 0, size) else { return };
        if style & 1 == 0 {
            let handle = Handle::new(self.blocks[index].address);
            self.call(Call::set_flags(handle, HandleState::LOCKED), zone);
        }
        let data = self.data(&self.blocks[index]) as u32;
        let (start, limit) = (Ptr::new(data + u32::from(style & 16)), Ptr::new(data + size));
        self.call(Call::InitZone { start, limit, more_masters: 4, grow_zone: Ptr::NIL }, zone);
        self.blocks[index].tenant = Some(start);
        self.note_made(start);
    }

    fn manage_partitions(&mut self, kind: u8, pick: u8, zone: Ptr, size: u32) {
        self.turn = 0;
        let chosen = self.partitions.get(usize::from(pick) % (self.partitions.len() + 1)).copied();
        match (kind, chosen.map(|(zone, _)| zone)) {
            (..244, _) => {
                let launch = Launch::new(if pick & 1 == 0 { 28_000 } else { 10_000 });
                let home = if pick & 3 == 1 { zone } else { Ptr::new(0x3400) };
                let launch = launch.stack_size(2000).in_zone(home);
                match self.observed(|mac, ram| mac.launch(ram, launch)) {
                    Ok(partition) => {
                        self.partitions.push((partition.zone, home));
                        self.current = Some(partition.zone);
                        self.note_made(partition.zone);
                    }
                    Err(error) => assert!(matches!(error, Error::MemFull(_)), "{error}"),
                }
            }
            (244..247, Some(zone)) => {
                self.observed(|mac, ram| mac.quit(ram, zone)).unwrap();
                self.lose_partition(zone);
            }
            (247..251, zone) => {
                self.observed(|mac, ram| mac.switch_to(ram, zone.unwrap_or_default())).unwrap();
                self.current = zone;
            }
            _ => {
                if let Ok(handle) = self.observed(|mac, ram| mac.temp_new_handle(ram, size)) {
                    let index = self.adopt(Ptr::new(0x3400), handle.address(), true, size);
                    self.blocks[index].owner = self.current;
                }
            }
        }
    }

    /// The second manager starts again from RAM alone.
    fn save_and_restore(&mut self) {
        let saved = self.managers[0].save().unwrap();
        if self.restores {
            self.managers[0] = MemoryManager::new(self.managers[0].options());
            self.managers[0].restore(&SavedState::from_bytes(saved.as_bytes()).unwrap()).unwrap();
        }
        self.managers[1] = MemoryManager::new(self.managers[1].options());
    }

    fn verify(&mut self) {
        let mac = &self.managers[0];
        let checked = if self.has_unseen_remains {
            self.blocks
                .iter()
                .map(|block| block.zone)
                .collect::<BTreeSet<_>>()
                .into_iter()
                .try_for_each(|zone| mac.check_zone(&self.ram, zone))
        } else {
            mac.check(&self.ram)
        };
        checked.unwrap_or_else(|damage| panic!("{damage}"));
        let application = self.current.unwrap_or(self.outside);
        assert_eq!(mac.application_zone(&self.ram), Ok(application));
        for event in take(&mut self.events) {
            let is_live = |block: &Block| match event {
                Event::Disposed { handle, .. } => block.address == handle.address(),
                Event::ZoneDropped { zone, .. } => block.zone == zone,
                _ => false,
            };
            assert!(!self.blocks.iter().any(is_live), "{event:x?} is about a live block");
        }
        for block in self.blocks.iter().filter(|block| block.tenant.is_none()) {
            let data = self.data(block);
            let is_kept = match &block.contents {
                Some(contents) => data != 0 && self.ram[data..].starts_with(contents),
                None => data == 0,
            };
            assert!(is_kept, "{:#x} has lost its contents", block.address);
        }
        // Asking about every block would let the index catch up.
        if let Some(block) = self.blocks.get(self.answers.len() * 7 % 256) {
            let place = match block.is_handle {
                true => mac.find_handle(&self.ram, Handle::new(block.address)),
                false => mac.find_ptr(&self.ram, Ptr::new(block.address)),
            };
            assert_eq!(place.map(|place| place.zone), Some(block.zone), "{:#x}", block.address);
        }
    }
}
