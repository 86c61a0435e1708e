//! Standing in for the routines of a real ROM.

use alloc::vec::Vec;

use super::rom_tables::{self, ROM_BASE};
use super::{Cpu, Dispatcher, Served, TrapFlags, TrapServer, os, words};
use crate::layout::{Mode, globals};
use crate::manager::{Call, MemoryManager};
use crate::memory::{BusError, Event, Memory, Observed, ReadOnly};
use crate::options::Options;

/// What the ROM spends, in instructions, on a call that moves nothing: the least and the most.
const CHEAP_CALL: u32 = 150;
const ALLOCATING_CALL: u32 = 370;
/// What it spends on finding and relinking a block that it moves, besides its bytes.
const BLOCK_MOVED: u32 = 60;
const BYTES_PER_INSTRUCTION: u32 = 8;

/// Takes over the Memory Manager's routines in a real ROM, where a System's patches still reach them.
///
/// Call [`read_tables`](Self::read_tables) at the machine's first A-line trap. From then on, before
/// each instruction for which [`is_at`](Self::is_at) is true, call [`serve`](Self::serve).
#[derive(Debug)]
pub struct RomHook<S = MemoryManager> {
    dispatcher: Dispatcher<S>,
    options: Options,
    rom_base: u32,
    /// Each routine's address, as its table has it, and its trap.
    routines: Vec<(u32, u16)>,
    /// Where the running callbacks return to.
    returns: Vec<u32>,
    /// A bit for the low 16 bits of each of those addresses.
    filter: Vec<u64>,
    has_served: bool,
}

#[inline]
fn bit_of(pc: u32) -> (usize, u64) {
    (usize::from(pc as u16 >> 7), 1 << (pc >> 1 & 63))
}

impl<S: TrapServer> RomHook<S> {
    /// A hook that is at no routine yet. The manager's options must name the ROM's family.
    pub fn new(mut dispatcher: Dispatcher<S>) -> Self {
        let options = dispatcher.manager().options();
        Self {
            dispatcher,
            options,
            rom_base: 0,
            routines: Vec::new(),
            returns: Vec::new(),
            filter: Vec::new(),
            has_served: false,
        }
    }

    /// The dispatcher, for its manager and its hooks.
    pub fn dispatcher(&mut self) -> &mut Dispatcher<S> {
        &mut self.dispatcher
    }

    /// Gives the dispatcher back.
    pub fn into_dispatcher(self) -> Dispatcher<S> {
        self.dispatcher
    }

    /// Notes the routine of each trap that [`words::replaces_rom`] and this ROM has. Call it before
    /// a System has patched the tables, and again after each restart. Gives how many there are.
    ///
    /// Unless the manager's options name a mode, it takes the machine's, here and at the first call.
    pub fn read_tables<M: Memory + ?Sized>(&mut self, memory: &M) -> Result<usize, BusError> {
        let (memory, mut routines) = (&ReadOnly(memory), Vec::new());
        for &(word, _) in words::ALL {
            if words::replaces_rom(word) && word != words::BLOCK_MOVE_DATA {
                let routine = rom_tables::routine(memory, self.options.rom, word)?;
                routines.extend(routine.map(|routine| (routine, word)));
            }
        }
        (self.rom_base, self.routines, self.has_served) =
            (memory.read_u32(ROM_BASE)?, routines, false);
        self.follow_mode(memory);
        self.fill_filter();
        Ok(self.routines.len())
    }

    fn follow_mode(&mut self, memory: &dyn Memory) {
        if self.options.mode.is_none() && self.options.rom.has_32_bit_mode() {
            let has_globals = memory.read_u32(globals::LO_3_BYTES) == Ok(globals::LO_3_BYTES_VALUE);
            let is_24_bit = self.rom_base >> 24 == 0
                || (has_globals && memory.read_u8(globals::MMU_32_BIT) == Ok(0));
            self.dispatcher.manager().change_mode(if is_24_bit {
                Mode::Bits24
            } else {
                Mode::Bits32
            });
        }
    }

    fn fill_filter(&mut self) {
        self.filter = alloc::vec![0; bit_of(u32::MAX).0 + 1];
        for address in
            self.routines.iter().map(|&(address, _)| address).chain(self.returns.iter().copied())
        {
            let (word, bit) = bit_of(address);
            self.filter[word] |= bit;
        }
    }

    /// Whether `pc` may be at one of our routines, or at a callback's return: one load and a test.
    /// About one other address in 700 passes too, and `serve` then answers [`Served::NotOurs`].
    #[inline]
    pub fn is_at(&self, pc: u32) -> bool {
        let (word, bit) = bit_of(pc);
        self.filter.get(word).is_some_and(|word| word & bit != 0)
    }

    /// Serves the routine or the return that the PC is at. Unless that gives [`Served::NotOurs`],
    /// the PC has changed. Also gives the rough number of instructions that the ROM would have taken,
    /// for the host to charge to the guest's clock.
    pub fn serve<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
    ) -> Result<(Served, u32), BusError> {
        let (rom, rom_base, mode) =
            (self.options.rom, self.rom_base, self.dispatcher.manager().mode());
        let place = |address| rom_tables::unmirrored(address, rom, rom_base, mode);
        let (pc, d1) = (cpu.pc(), cpu.register(1) as u16);
        let is_in_d1 = |word| words::without_flags(word) == words::without_flags(d1);
        let here = self
            .routines
            .iter()
            .filter(|&&(at, _)| at as u16 == pc as u16 && place(at) == place(pc));
        // Several traps may share a routine.
        let word = here
            .map(|&(_, word)| if is_in_d1(word) && !words::is_toolbox(word) { d1 } else { word })
            .max_by_key(|&word| is_in_d1(word));
        let mut cost = word.map_or(CHEAP_CALL, |word| plain_cost(word, cpu.register(0)));
        if word.is_some() && !core::mem::replace(&mut self.has_served, true) {
            self.follow_mode(&ReadOnly(memory));
        }
        let memory = &mut Observed::new(memory, |event| cost = cost.saturating_add(cost_of(event)));
        let served = match word {
            Some(word) => self.dispatcher.serve_rom_routine(cpu, memory, word),
            None => self.dispatcher.finish_callback(cpu, memory),
        };
        self.note_returns();
        served.map(|served| (served, if served == Served::NotOurs { 0 } else { cost }))
    }

    /// [`Dispatcher::finish_hook`], after `serve` has given [`Served::Hook`].
    pub fn finish_hook<C: Cpu + ?Sized, M: Memory + ?Sized>(
        &mut self,
        cpu: &mut C,
        memory: &mut M,
        made_room: bool,
    ) -> Result<Served, BusError> {
        let served = self.dispatcher.finish_hook(cpu, memory, made_room);
        self.note_returns();
        served
    }

    fn note_returns(&mut self) {
        let returns = self.dispatcher.return_addresses();
        if returns != self.returns {
            self.returns = returns;
            self.fill_filter();
        }
    }
}

/// The part of a call's cost that no event tells of.
fn plain_cost(word: u16, d0: u32) -> u32 {
    let call =
        os::decode(word, &super::Registers::new(d0, 0, 0, 0)).map(|invocation| invocation.call);
    let is_block_move = words::without_flags(word) == words::BLOCK_MOVE;
    let is_cleared = matches!(
        call,
        Some(Call::NewHandle { clear: true, .. } | Call::NewPtr { clear: true, .. })
    );
    let is_unheard = is_cleared || (is_block_move && word & TrapFlags::CLEAR.bits() != 0);
    // A request that large fails at once.
    let bytes = if is_unheard && d0 < 1 << 28 { d0 } else { 0 };
    let allocates =
        words::is_toolbox(word) || call.is_some_and(|call| call.signature().may_move_blocks);
    bytes / BYTES_PER_INSTRUCTION + if allocates { ALLOCATING_CALL } else { CHEAP_CALL }
}

fn cost_of(event: Event) -> u32 {
    match event {
        Event::Moved { len, .. } => BLOCK_MOVED + len / BYTES_PER_INSTRUCTION,
        Event::BlockMove { len, .. } => len / BYTES_PER_INSTRUCTION,
        Event::Purged { .. } | Event::Freed { .. } => BLOCK_MOVED,
        _ => 0,
    }
}
