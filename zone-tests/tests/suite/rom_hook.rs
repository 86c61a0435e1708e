//! In a real ROM's place: the trap tables of six families, and a ROM of our own.

use m68k::{AddressBus, CpuCore, CpuType, LinearMemoryBus, StepResult};
use maczone::trap::{Cpu, Dispatcher, M68kBus, Registers, RomHook, Served, words};
use maczone::{Handle, MacBuilder, Memory, MemoryManager, Mode, Options, RomFamily};

const RAM: u32 = 1 << 20;
const RETURN: u32 = 0x2468;

fn tables(file: &str) -> Vec<u8> {
    std::fs::read(format!("{}/trap-tables/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// A running Mac that has the tables in `file`.
fn hooked(file: &str) -> (RomHook, Vec<u8>, usize) {
    let rom = RomFamily::from_name(file.split('-').next().unwrap()).unwrap();
    let mode = if file.ends_with("32") { Mode::Bits32 } else { Mode::Bits24 };
    let mut ram = tables(&format!("{file}.bin"));
    ram.resize(RAM as usize, 0);
    let mut hook = RomHook::new(Dispatcher::new(MemoryManager::new(Options::new().rom(rom))));
    let count = hook.read_tables(&ram).unwrap();
    assert_eq!(hook.dispatcher().manager().mode(), mode, "{file}");
    MacBuilder::new(RAM).build(&mut ram, Options::new().rom(rom).mode(mode)).unwrap();
    (hook, ram, count)
}

fn serve_at(
    hook: &mut RomHook,
    ram: &mut Vec<u8>,
    pc: u32,
    word: u16,
    d0: u32,
) -> (Served, u32, CpuCore) {
    let mut cpu = CpuCore::new();
    cpu.set_sp(RAM - 0x2000);
    ram.write_u32(RAM - 0x2000, RETURN).unwrap();
    [(0, d0), (1, word.into()), (8, 0x8_0000), (9, 0x9_0000)]
        .into_iter()
        .for_each(|(number, value)| cpu.set_register(number, value));
    cpu.set_pc(pc);
    let (served, cost) = hook.serve(&mut cpu, ram).unwrap();
    (served, cost, cpu)
}

#[test]
fn each_familys_routines_are_found_at_every_mirror_and_at_their_depth() {
    let listing = String::from_utf8(tables("routines.tsv")).unwrap();
    let rows: Vec<Vec<&str>> =
        listing.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    let hex = |text| u32::from_str_radix(text, 16).unwrap();
    for rows in rows.chunk_by(|a, b| a[0] == b[0]) {
        let file = rows[0][0];
        let ours: Vec<_> = rows
            .iter()
            .filter(|row| row[3] != "-" && words::replaces_rom(hex(row[2]) as u16))
            .collect();
        assert_eq!(hooked(file).2, ours.len(), "{file}");
        let (mirror, stranger) = match file {
            "64k" | "plus" | "se" | "ii" => (0x8008_0000, 0x20_0000),
            "iifx-24" => (0x4000_0000, 0x80_0000),
            _ => (0x80_0000, 0x4000_0000),
        };
        for row in ours {
            let (word, routine, (mut hook, mut ram, _)) =
                (hex(row[2]) as u16, hex(row[3]), hooked(file));
            assert!(hook.is_at(routine) && hook.is_at(routine ^ mirror), "{row:?}");
            assert_eq!(
                serve_at(&mut hook, &mut ram, routine ^ stranger, word, 8).0,
                Served::NotOurs
            );
            let (served, cost, cpu) = serve_at(&mut hook, &mut ram, routine ^ mirror, word, 8);
            assert_eq!((served, cpu.pc), (Served::Done, RETURN), "{row:?}");
            assert!((150..=400).contains(&cost), "{row:?} cost {cost}");
            let callers = RAM - 0x2000 + row[4].parse::<u32>().unwrap();
            assert_eq!(hook.dispatcher().manager().stack_pointer().address(), callers, "{row:?}");
        }
    }
}

#[test]
fn a_call_costs_more_by_the_bytes_that_it_moves() {
    let (mut hook, mut ram, _) = hooked("iifx-32");
    for word in [words::BLOCK_MOVE, words::BLOCK_MOVE_DATA] {
        assert_eq!(serve_at(&mut hook, &mut ram, 0x4080_ca10, word, 8000).1, 1150);
    }
}

#[test]
fn a_rom_with_a_dispatcher_and_a_patch_runs_on_our_routines() {
    let (mut bus, options) = (LinearMemoryBus::new(16 << 20), Options::new().rom(RomFamily::Se));
    // As the `m68k` crate hands a bus to an `HleHandler`.
    let bus: &mut dyn AddressBus = &mut bus;
    let mut laid_out = MacBuilder::new(RAM).build(&mut M68kBus::new(bus), options).unwrap();
    M68kBus::new(bus).write_bytes(0x40_0000, include_bytes!("../../programs/rom.bin")).unwrap();
    bus.write_long(0x2ae, 0x40_0000);
    let (mut cpu, sp) = (CpuCore::new(), laid_out.stack_pointer().address());
    cpu.set_cpu_type(CpuType::M68000);
    cpu.set_sr(0x2700);
    cpu.set_sp(sp);
    cpu.set_pc(0x40_0000);
    let (mut hook, mut has_tables) =
        (RomHook::new(Dispatcher::new(MemoryManager::new(options))), false);
    for _ in 0..5000 {
        if hook.is_at(cpu.pc)
            && hook.serve(&mut cpu, &mut M68kBus::new(bus)).unwrap().0 != Served::NotOurs
        {
            continue;
        }
        let (pc, mut lent) = (cpu.pc, Wide(bus));
        match cpu.step(&mut lent) {
            StepResult::AlineTrap { .. } => {
                if !std::mem::replace(&mut has_tables, true) {
                    hook.read_tables(&M68kBus::new(bus)).unwrap();
                }
                cpu.set_sp(cpu.sp() - 6);
                bus.write_long(cpu.sp() + 2, pc);
                cpu.set_pc(bus.read_long(0x28));
            }
            StepResult::Ok { .. } => {}
            _ => break,
        }
    }
    let (memory, mut direct) = (&mut M68kBus::new(bus), Registers::new(0, 0, 0, sp));
    let _ = laid_out.trap(memory, words::STACK_SPACE, &mut direct);
    assert_eq!([cpu.d(7), cpu.d(6), cpu.d(4), cpu.sp()], [2, 1, direct.d0, sp]);
    assert_eq!(laid_out.handle_zone(memory, Handle::new(cpu.d(5))), laid_out.system_zone(memory));
    assert_eq!(hook.dispatcher().callback_depth(), 0);
}

/// The CPU wants a sized bus.
struct Wide<'a>(&'a mut dyn AddressBus);

macro_rules! accesses {
    ($($ty:ty: $read:ident $write:ident;)*) => {$(
        fn $read(&mut self, address: u32) -> $ty {
            self.0.$read(address)
        }

        fn $write(&mut self, address: u32, value: $ty) {
            self.0.$write(address, value);
        }
    )*};
}

impl AddressBus for Wide<'_> {
    accesses! {
        u8: read_byte write_byte;
        u16: read_word write_word;
        u32: read_long write_long;
    }
}
