//! What `replay --sanitize` and `--summary` learn from a script's calls.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::mem::{replace, swap};

use maczone::inspect::{BlockInfo, ZoneInfo, find_zones};
use maczone::sanitize::{Finding, Level, Sanitizer};
use maczone::script::{Line, Played, Player, ScriptError};
use maczone::trap::{Implementation, Outcome, Registers, TrapServer, words};
use maczone::{BlockKind, Error, Handle, Memory, MemoryManager, Options, Ptr, globals};

/// A zone's greatest use, its size then, and the line.
type Peak = (u32, u32, usize);

pub struct Watch {
    level: Level,
    /// It has the player's manager for the length of each call.
    sanitizer: Sanitizer,
    traps: Vec<u16>,
    /// Those of machines that the script has left behind.
    earlier: Vec<Finding>,
    /// The latest trap to begin outside any callback.
    request: (u16, Registers),
    zones: Vec<Ptr>,
    peaks: BTreeMap<Ptr, Peak>,
    failures: Vec<String>,
}

impl Implementation for Watch {
    fn traps(&self) -> &[u16] {
        &self.traps
    }

    fn trap(&mut self, memory: &mut dyn Memory, word: u16, registers: &mut Registers) -> Outcome {
        if self.sanitizer.manager().suspended_calls() == 0 {
            self.request = (word, *registers);
        }
        self.sanitizer.trap(memory, word, registers)
    }

    fn resume(
        &mut self,
        memory: &mut dyn Memory,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        self.sanitizer.resume(memory, result, registers)
    }

    fn abandon(&mut self, memory: &mut dyn Memory) -> bool {
        self.sanitizer.abandon(memory)
    }
}

impl Watch {
    pub fn new(level: Level) -> Self {
        Self {
            level,
            sanitizer: Sanitizer::new(MemoryManager::new(Options::new()), level),
            traps: words::ALL.iter().map(|&(word, _)| word).collect(),
            earlier: Vec::new(),
            request: Default::default(),
            zones: Vec::new(),
            peaks: BTreeMap::new(),
            failures: Vec::new(),
        }
    }

    pub fn play(&mut self, player: &mut Player, line: &Line) -> Result<Played, ScriptError> {
        if !line.is_call() {
            let played = player.play(line)?;
            if line.statement().get(..7).is_some_and(|word| word.eq_ignore_ascii_case("machine")) {
                let fresh =
                    Sanitizer::new(MemoryManager::new(player.manager().options()), self.level);
                self.earlier.extend_from_slice(replace(&mut self.sanitizer, fresh).findings());
                self.zones.clear();
            }
            return Ok(played);
        }
        self.sanitizer.in_host(&format!("line {}", line.number()));
        swap(player.manager(), self.sanitizer.manager());
        let played = player.play_on(line, self);
        swap(player.manager(), self.sanitizer.manager());
        let mut played = played?;
        played.error = player.manager().take_error();
        self.measure(player, line, played.error);
        Ok(played)
    }

    fn measure(&mut self, player: &mut Player, line: &Line, error: Option<Error>) {
        let ((word, registers), (manager, memory)) = (self.request, player.parts());
        let (name, memory) = (words::name(word).unwrap_or_default(), &*memory);
        if self.zones.is_empty() || name.starts_with("Init") || name == "SetApplBase" {
            self.zones = find_zones(memory).iter().map(|zone| zone.start).collect();
        }
        for &zone in &self.zones {
            let field = |offset| memory.read_u32(zone.address() + offset).unwrap_or(0);
            let size =
                manager.strip_address(Ptr::new(field(0))).address().saturating_sub(zone.address());
            let (used, peak) =
                (size.saturating_sub(field(12)), self.peaks.entry(zone).or_default());
            *peak = if used > peak.0 {
                (used, size, line.number())
            } else {
                (peak.0, size.max(peak.1), peak.2)
            };
        }
        let Some(Error::MemFull(size)) = error else { return };
        let home = match name {
            "SetHandleSize" | "ReallocateHandle" => {
                manager.find_handle(memory, Handle::new(registers.a0)).map(|place| place.zone)
            }
            "PtrAndHand" | "PtrToXHand" | "HandAndHand" => {
                manager.find_handle(memory, Handle::new(registers.a1)).map(|place| place.zone)
            }
            "SetPtrSize" => {
                manager.find_ptr(memory, Ptr::new(registers.a0)).map(|place| place.zone)
            }
            "OSDispatch" => self.zones.get(1).copied(),
            _ if word & 0xc00 == 0x400 => manager.system_zone(memory).ok(),
            _ => memory
                .read_u32(globals::THE_ZONE)
                .ok()
                .map(|zone| manager.strip_address(Ptr::new(zone))),
        };
        let Some(zone) = home.map(|zone| ZoneInfo::at(memory, zone)) else { return };
        let blocks: Vec<_> = zone.blocks(memory).map_while(Result::ok).collect();
        let free = |blocks: &[BlockInfo]| {
            blocks
                .iter()
                .filter(|block| block.kind == BlockKind::Free)
                .map(|block| block.physical_size)
                .sum::<u32>()
        };
        let header = if zone.mode.bits() == 24 { 8 } else { 12 };
        let largest =
            blocks.split(BlockInfo::is_fixed).map(free).max().unwrap_or(0).saturating_sub(header);
        self.failures.push(format!(
            "# line {}: {name} of {size} bytes failed in the zone at {:x}, {} short: {} were free, and {largest} would have fitted",
            line.number(), zone.start, size.saturating_sub(largest), free(&blocks)
        ));
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.earlier.iter().chain(self.sanitizer.findings())
    }

    pub fn write_summary(&self, out: &mut impl Write) -> io::Result<()> {
        for (zone, (used, size, line)) in &self.peaks {
            writeln!(out, "# zone at {zone:x}: peak use {used} of {size} bytes, at line {line}")?;
        }
        self.failures.iter().try_for_each(|failure| writeln!(out, "{failure}"))?;
        writeln!(out, "# failed requests: {}", self.failures.len())
    }
}
