//! A small 68k Mac whose whole Memory Manager is maczone. `Machine::serve` is the part to copy.
//!
//! ```text
//! cargo run --release --all-features --example emulator -- \
//!     [PROGRAM.bin] [--mode 24|32] [--rom FAMILY] [--callbacks nested|resume] [--dump FILE]
//!     [--sanitize[=strict]] [--report FILE] [--record FILE]
//! ```

#[path = "emulator/layers.rs"]
mod layers;

use std::error::Error;
use std::io::Read;
use std::process::ExitCode;

use m68k::core::memory::{BusFault, BusFaultKind};
use m68k::{AddressBus, CpuCore, CpuType, StepResult};
use maczone::sanitize::Level;
use maczone::trap::{Cpu, Dispatcher, Served, words};
use maczone::{BusError, Event, MacBuilder, Memory, Mode, Observed, Options, Ptr, RomFamily};

use crate::layers::Layers;

const USAGE: &str = "usage: emulator [PROGRAM.bin] [--mode 24|32] [--rom FAMILY] [--callbacks nested|resume] [--dump FILE]
                [--sanitize[=strict]] [--report FILE] [--record FILE]";
const DEMO: &[u8] = include_bytes!("guest/demo.bin");

const RAM: u32 = 4 << 20;
/// A program that has not returned after this much work has run away. An instruction counts one, a
/// trap more, and so does every 16 bytes that a trap moves or frees.
const MAX_WORK: u64 = 200_000_000;
const TRAP_WORK: u64 = 30;

/// The trap tables: the address of each, its first trap word, and its length.
const TRAP_TABLES: [(u32, u16, u32); 2] = [(0x400, 0xa000, 0x100), (0xe00, 0xa800, 0x400)];
/// They point at one address for each trap from here on, in the 4 KB that the builder leaves free.
const ROUTINES: u32 = RAM - 0xc00;
/// The program's return address.
const EXIT: u32 = ROUTINES - 2;

/// The global that holds the program's handle, so that `maczone leaks` sees it in use.
const SAVE_SEG_HANDLE: u32 = 0x930;

const GET_TRAP_ADDRESS: [u16; 3] = [0xa146, 0xa346, 0xa746];
const DEBUG_STR: u16 = 0xabff;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

#[derive(Default)]
struct Settings {
    program: Option<String>,
    options: Options,
    nested: bool,
    dump: Option<String>,
    sanitize: Option<Level>,
    report: Option<String>,
    record: Option<String>,
}

fn settings() -> Result<Settings> {
    let (mut settings, mut arguments) = (Settings::default(), std::env::args().skip(1));
    while let Some(argument) = arguments.next() {
        let value = if argument.starts_with("--") && !argument.starts_with("--sanitize") {
            arguments.next()
        } else {
            None
        };
        match (argument.as_str(), value.as_deref()) {
            ("--mode", Some("24")) => settings.options = settings.options.mode(Mode::Bits24),
            ("--mode", Some("32")) => settings.options = settings.options.mode(Mode::Bits32),
            ("--rom", Some(name)) => {
                let names = RomFamily::ALL.iter().map(|rom| rom.name()).collect::<Vec<_>>();
                let unknown = || format!("no ROM `{name}`; choose from {}", names.join(", "));
                settings.options =
                    settings.options.rom(RomFamily::from_name(name).ok_or_else(unknown)?)
            }
            ("--callbacks", Some(style @ ("nested" | "resume"))) => {
                settings.nested = style == "nested"
            }
            ("--dump", Some(_)) => settings.dump = value,
            ("--sanitize", _) => settings.sanitize = Some(Level::Plain),
            ("--sanitize=strict", _) => settings.sanitize = Some(Level::Strict),
            ("--report", Some(_)) => settings.report = value,
            ("--record", Some(_)) => settings.record = value,
            (path, _) if !path.starts_with('-') && settings.program.is_none() => {
                settings.program = Some(argument)
            }
            _ => {
                return Err(format!(
                    "cannot use `{argument} {}`\n{USAGE}",
                    value.unwrap_or_default()
                )
                .into());
            }
        }
    }
    settings.sanitize = settings.sanitize.or(settings.report.as_ref().map(|_| Level::Plain));
    Ok(settings)
}

/// RAM, and nothing else. A `Vec<u8>` is already a `maczone::Memory`; a bus with more on it can
/// implement that trait itself, or be wrapped in `maczone::trap::M68kBus`.
struct Bus {
    ram: Vec<u8>,
    fault: Option<BusError>,
    /// The data accesses of this instruction, if the sanitizer wants them: address, size, and whether a write.
    accesses: Option<Vec<(u32, u32, bool)>>,
}

macro_rules! accesses {
    ($($ty:ty: $read:ident $try_read:ident $get:ident, $write:ident $try_write:ident $put:ident;)*) => {$(
        fn $try_read(&mut self, address: u32) -> std::result::Result<$ty, BusFault> {
            self.accesses.iter_mut().for_each(|list| list.push((address, <$ty>::BITS / 8, false)));
            self.ram.$get(address).map_err(|error| self.fail(error))
        }
        fn $try_write(&mut self, address: u32, value: $ty) -> std::result::Result<(), BusFault> {
            self.accesses.iter_mut().for_each(|list| list.push((address, <$ty>::BITS / 8, true)));
            self.ram.$put(address, value).map_err(|error| self.fail(error))
        }
        fn $read(&mut self, address: u32) -> $ty {
            self.$try_read(address).unwrap_or(0)
        }
        fn $write(&mut self, address: u32, value: $ty) {
            self.$try_write(address, value).ok();
        }
    )*};
}

impl Bus {
    fn fail(&mut self, error: BusError) -> BusFault {
        BusFault {
            kind: BusFaultKind::BusError,
            address: self.fault.get_or_insert(error).address(),
        }
    }
}

impl AddressBus for Bus {
    // Fetches are not data accesses.
    fn try_read_immediate_word(&mut self, address: u32) -> std::result::Result<u16, BusFault> {
        self.ram.read_u16(address).map_err(|error| self.fail(error))
    }

    fn try_read_immediate_long(&mut self, address: u32) -> std::result::Result<u32, BusFault> {
        self.ram.read_u32(address).map_err(|error| self.fail(error))
    }

    fn read_immediate_word(&mut self, address: u32) -> u16 {
        self.try_read_immediate_word(address).unwrap_or(0)
    }

    fn read_immediate_long(&mut self, address: u32) -> u32 {
        self.try_read_immediate_long(address).unwrap_or(0)
    }

    accesses! {
        u8: read_byte try_read_byte read_u8, write_byte try_write_byte write_u8;
        u16: read_word try_read_word read_u16, write_word try_write_word write_u16;
        u32: read_long try_read_long read_u32, write_long try_write_long write_u32;
    }
}

struct Machine {
    cpu: CpuCore,
    bus: Bus,
    dispatcher: Dispatcher<Layers>,
    nested: bool,
    narrate: bool,
    work: u64,
}

/// How the CPU came to a Memory Manager routine.
#[derive(Clone, Copy)]
enum Entry {
    Trap(u16),
    Subroutine(u16),
    /// A nested run has reached the end of its callback.
    CallbackReturn,
}

/// Every trap word, with the address of its entry in a trap table and of its routine.
fn traps() -> impl Iterator<Item = (u16, u32, u32)> {
    let entries = TRAP_TABLES.into_iter().flat_map(|(table, first, count)| {
        (0..count).map(move |number| (first + number as u16, table + 4 * number))
    });
    entries.zip((ROUTINES..).step_by(2)).map(|((word, entry), routine)| (word, entry, routine))
}

impl Machine {
    /// Lays out the Mac, loads the program into a locked handle and stands ready to JSR to it.
    fn new(settings: &Settings, program: &[u8]) -> Result<Self> {
        let mut ram = vec![0; RAM as usize];
        let mut manager = MacBuilder::new(RAM).build(&mut ram, settings.options)?;
        traps().try_for_each(|(_, entry, routine)| ram.write_u32(entry, routine))?;

        let code = manager.new_handle(&mut ram, program.len() as u32);
        let code =
            code.map_err(|error| format!("the program does not fit in the heap: {error}"))?;
        manager.h_lock(&mut ram, code)?;
        ram.write_u32(SAVE_SEG_HANDLE, code.address())?;
        let start = manager.master_pointer(&ram, code)?.address();
        ram.write_bytes(start, program)?;

        let stack = manager.stack_pointer().address();
        ram.write_u32(stack - 4, EXIT)?;
        let mut cpu = CpuCore::new();
        cpu.set_cpu_type(if manager.mode() == Mode::Bits24 {
            CpuType::M68000
        } else {
            CpuType::M68020
        });
        cpu.set_sr(0x2700);
        cpu.set_sp(stack - 4);
        cpu.set_a(5, stack);
        cpu.set_pc(start);
        let bus = Bus { ram, fault: None, accesses: settings.sanitize.map(|_| Vec::new()) };
        let dispatcher = Dispatcher::new(Layers::new(
            manager,
            RAM,
            settings.record.as_deref(),
            settings.sanitize,
        )?);
        Ok(Self {
            cpu,
            bus,
            dispatcher,
            nested: settings.nested,
            narrate: settings.program.is_none(),
            work: 0,
        })
    }

    /// Runs until the PC is at `stop`. False if the guest has left that callback some other way.
    fn run(&mut self, stop: u32) -> Result<bool> {
        let depth = self.dispatcher.callback_depth();
        while self.cpu.pc != stop {
            let pc = self.cpu.pc;
            if pc == EXIT {
                return Ok(false);
            }
            let Some(entry) = self.step().map_err(|error| format!("{error} (PC={pc:08x})"))? else {
                continue;
            };
            self.dispatcher.abandon_unwound(&self.cpu, &mut self.bus.ram);
            if self.dispatcher.callback_depth() < depth {
                self.cpu.set_pc(pc);
                return Ok(false);
            }
            self.serve(entry)?;
        }
        Ok(true)
    }

    /// Executes an instruction, unless it is the way into a system routine.
    fn step(&mut self) -> Result<Option<Entry>> {
        self.work += 1;
        if self.work > MAX_WORK {
            return Err("runaway program: it has not returned within the limit of work".into());
        }
        if (ROUTINES..RAM).contains(&self.cpu.pc)
            && let Some((word, ..)) = traps().find(|&(.., routine)| routine == self.cpu.pc)
        {
            return Ok(Some(Entry::Subroutine(word)));
        }
        let step = match self.dispatcher.server_mut() {
            Layers::Sanitized(sanitizer) => {
                sanitizer.before_instruction(&self.cpu);
                let step = self.cpu.step(&mut self.bus);
                if let Some(accesses) = &mut self.bus.accesses {
                    accesses.iter().for_each(|&(address, len, is_write)| {
                        sanitizer.access(&self.bus.ram, address, len, is_write)
                    });
                    accesses.clear();
                }
                step
            }
            _ => self.cpu.step(&mut self.bus),
        };
        match (step, self.bus.fault, self.cpu.last_exception_vector.take()) {
            (_, Some(error), _) => Err(error.into()),
            (StepResult::AlineTrap { opcode }, ..) => Ok(Some(Entry::Trap(opcode))),
            (_, _, Some(3)) => Err("address error: a word or a jump at an odd address".into()),
            (_, _, Some(vector)) => Err(format!("the CPU took exception {vector}").into()),
            (StepResult::Ok { .. }, ..) => Ok(None),
            (other, ..) => Err(format!("the CPU cannot go on: {other:x?}").into()),
        }
    }

    /// The whole of the Memory Manager.
    fn serve(&mut self, mut entry: Entry) -> Result<()> {
        loop {
            // An emulator that translates code would drop it here, for each range that it hears of.
            let mut events = Vec::new();
            let memory = &mut Observed::new(&mut self.bus.ram, |event| events.push(event));
            let served = match entry {
                Entry::Trap(word) => self.dispatcher.serve(&mut self.cpu, memory, word)?,
                Entry::Subroutine(word) => {
                    self.dispatcher.serve_subroutine(&mut self.cpu, memory, word)?
                }
                Entry::CallbackReturn => self.dispatcher.finish_callback(&mut self.cpu, memory)?,
            };
            self.take_note(entry, &events, served)?;
            match (served, entry) {
                (Served::NotOurs, Entry::Trap(word)) => return self.other_trap(word),
                (Served::NotOurs, Entry::Subroutine(word)) => {
                    self.cpu.set_pc(self.bus.ram.read_u32(self.cpu.sp())?);
                    self.cpu.set_sp(self.cpu.sp() + 4);
                    return self.other_trap(word);
                }
                // A host that cannot nest does nothing here: the callback's return is another trap.
                (Served::InCallback { returns_to, .. }, _)
                    if self.nested && self.run(returns_to.address())? =>
                {
                    entry = Entry::CallbackReturn;
                }
                _ => return Ok(()),
            }
        }
    }

    /// The rest of this Mac's operating system.
    fn other_trap(&mut self, word: u16) -> Result<()> {
        if GET_TRAP_ADDRESS.contains(&word) {
            let wanted = self.cpu.d(0) & 0xfff;
            let is_toolbox = word == 0xa746 || (word == 0xa146 && wanted & 0x800 != 0);
            let (table, _, count) = TRAP_TABLES[usize::from(is_toolbox)];
            self.cpu.set_a(0, self.bus.ram.read_u32(table + 4 * (wanted % count))?);
            self.cpu.set_d(0, 0);
        } else if word == DEBUG_STR {
            let string = Ptr::new(self.bus.ram.read_u32(self.cpu.sp())?);
            let string = self.dispatcher.manager().strip_address(string).address();
            let mut text = vec![0; self.bus.ram.read_u8(string)?.into()];
            self.bus.ram.read_bytes(string + 1, &mut text)?;
            self.cpu.set_sp(self.cpu.sp() + 4);
            println!("{}", String::from_utf8_lossy(&text));
        } else {
            return Err(format!("unknown trap ${word:04X} (PC={:08x})", self.cpu.ppc).into());
        }
        Ok(())
    }

    /// Counts the work of a call, stops at a bus error inside it, and narrates.
    fn take_note(&mut self, entry: Entry, events: &[Event], served: Served) -> Result<()> {
        if let Some(maczone::Error::Bus(error)) = self.dispatcher.manager().take_error() {
            return Err(
                format!("{error}, in a Memory Manager call (PC={:08x})", self.cpu.ppc).into()
            );
        }
        self.work += TRAP_WORK;
        for event in events {
            if let Event::Moved { len, .. }
            | Event::BlockMove { len, .. }
            | Event::Freed { len, .. } = event
            {
                self.work += u64::from(len / 16);
            }
        }
        if !self.narrate {
            return Ok(());
        }
        let call = match entry {
            Entry::Trap(word) | Entry::Subroutine(word) => words::name(word).unwrap_or("resumed"),
            Entry::CallbackReturn => "resumed",
        };
        for event in events {
            match event {
                Event::Moved { handle, from, to, .. } => {
                    println!("    {call}: handle {handle:x} moved from {from:x} to {to:x}")
                }
                Event::Purged { handle, len, .. } => {
                    println!("    {call}: handle {handle:x} purged, {len} bytes")
                }
                Event::Freed { address, len, .. } => {
                    println!("    {call}: {len} bytes freed at {address:x}")
                }
                _ => {}
            }
        }
        if let Served::InCallback { callback, .. } = served {
            let name = if callback.has_result() { "grow-zone function" } else { "purge warning" };
            println!("    {call}: calling the {name} with {:x}", callback.argument());
        }
        Ok(())
    }
}

fn load(path: &str) -> Result<Vec<u8>> {
    let mut program = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(RAM.into()).read_to_end(&mut program));
    match read.map_err(|error| format!("cannot read {path}: {error}"))? {
        0 => Err(format!("{path} is empty").into()),
        _ => Ok(program),
    }
}

fn emulate() -> Result<ExitCode> {
    let settings = settings()?;
    let program = settings.program.as_deref().map_or_else(|| Ok(DEMO.to_vec()), load)?;
    let mut machine = Machine::new(&settings, &program)?;
    let (load_address, ran) = (machine.cpu.pc, machine.run(EXIT));
    while machine.dispatcher.abandon(&mut machine.bus.ram) {}
    let stack = Ptr::new(machine.cpu.sp());
    // A program that has crashed has not leaked what it was still using.
    let findings = machine
        .dispatcher
        .server_mut()
        .findings(&mut machine.bus.ram, ran.is_ok().then_some(stack));
    findings.iter().for_each(|finding| eprintln!("{finding}"));
    if let Some(path) = &settings.report {
        std::fs::write(path, layers::json(load_address, &findings))
            .map_err(|error| format!("cannot write {path}: {error}"))?;
    }
    if let Some(path) = &settings.dump {
        std::fs::write(path, &machine.bus.ram)
            .map_err(|error| format!("cannot write {path}: {error}"))?;
    }
    let has_overflowed = machine.dispatcher.manager().stack_is_in_heap(&machine.bus.ram, stack)?;
    let note = if has_overflowed { "; the stack has run into the heap" } else { "" };
    machine
        .dispatcher
        .into_server()
        .end_recording()
        .map_err(|error| format!("cannot write the recording: {error}"))?;
    ran.map_err(|error| format!("{error}{note}"))?;
    println!("D0={:08x}", machine.cpu.d(0));
    Ok(ExitCode::from(u8::from(!findings.is_empty())))
}

fn main() -> ExitCode {
    emulate().unwrap_or_else(|error| {
        eprintln!("emulator: {error}");
        ExitCode::FAILURE
    })
}
