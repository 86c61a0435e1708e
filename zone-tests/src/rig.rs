//! Small Macs, and seeded randomness.

use maczone::{
    Debugging, MacBuilder, Memory, MemoryManager, Mode, Options, Policy, Ptr, RomFamily, Rounding,
};

/// The RAM of [`small_mac`].
pub const RAM: u32 = 0x1_0000;

/// Every mode, rounding and policy.
pub fn every_option() -> impl Iterator<Item = Options> {
    (0..8).map(options_from)
}

/// The options that the low three bits of `choice` stand for.
pub fn options_from(choice: u8) -> Options {
    Options::new()
        .mode(if choice & 1 == 0 { Mode::Bits24 } else { Mode::Bits32 })
        .rounding(if choice & 2 == 0 { Rounding::Four } else { Rounding::Two })
        .policy(if choice & 4 == 0 { Policy::Rom } else { Policy::Fast })
}

/// The options for `choice` on the ROM that `family` stands for. A family with one mode keeps it,
/// and most values leave the ROM its own rounding.
pub fn options_of_family(choice: u8, family: u8) -> Options {
    let chosen = options_from(choice);
    let own = |rom| {
        Options::new().rom(rom).policy([Policy::Rom, Policy::Fast][usize::from(choice >> 2 & 1)])
    };
    match RomFamily::ALL.get(usize::from(family % 8)).copied() {
        None | Some(RomFamily::IIfx) => chosen,
        Some(RomFamily::Quadra) if choice & 3 == 0 => own(RomFamily::Quadra).mode(Mode::Bits24),
        Some(rom) if family >= 240 => chosen.rom(rom).mode(Mode::Bits24),
        Some(rom) => own(rom),
    }
}

/// A Mac whose current zone soon fills up. The upper bits of `choice` pick its shape.
pub fn small_mac(memory: &mut impl Memory, choice: u8, options: Options) -> MemoryManager {
    let builder = MacBuilder::new(RAM).system_zone_size(0x400).temporary_zone_size(0x400);
    let mut mac = builder.build(memory, options).unwrap();
    match choice >> 3 & 3 {
        0 => {}
        1 => {
            let limit = mac.application_zone(memory).unwrap().checked_add(9000).unwrap();
            mac.set_appl_limit(memory, limit).unwrap();
        }
        shape => {
            let size = if shape == 2 { 1200 } else { 4000 };
            let start = mac.new_ptr(memory, size).unwrap();
            mac.init_zone(memory, start, start.checked_add(size).unwrap(), 4, Ptr::NIL).unwrap();
        }
    }
    mac.set_debugging(match choice >> 5 {
        6 => Debugging::FILL,
        7 => Debugging::SCRAMBLE,
        _ => Debugging::empty(),
    });
    mac
}

/// SplitMix64: the same numbers on every machine and in every version.
#[derive(Clone, Debug)]
pub struct Random(pub u64);

impl Random {
    /// The next 64 bits.
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }

    /// A number below `limit`.
    pub fn below(&mut self, limit: usize) -> usize {
        (self.bits() % limit as u64) as usize
    }

    /// A size from `least` to `most`, log-uniform.
    pub fn size(&mut self, least: u32, most: u32) -> u32 {
        let fraction = (self.bits() >> 11) as f64 / (1_u64 << 53) as f64;
        (f64::from(least) * (f64::from(most) / f64::from(least)).powf(fraction)) as u32
    }
}
