//! A Mac with no ROM: a Resource Manager in Rust, and two 68k applications run in turn.
//! The first `impl Mac` is all of its Memory Manager.
//!
//! ```text
//! cargo run --all-features --example host
//! ```

use std::collections::BTreeMap;
use std::error::Error;

use m68k::{AddressBus, CpuCore, CpuType, LinearMemoryBus, StepResult};
use maczone::trap::{Cpu, Dispatcher, M68kBus, Served};
use maczone::{
    Call, Event, Handle, HandleState, Launch, MacBuilder, Memory, Observed, Options, Ptr, Reply,
};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const RAM: u32 = 4 << 20;
/// An application's return address.
const EXIT: u32 = 0x1000;
const GET_RESOURCE: u16 = 0xa9a0;
const APPLICATIONS: [(&str, &[u8]); 2] = [
    ("Viewer", include_bytes!("guest/viewer.bin")),
    ("Editor", include_bytes!("guest/editor.bin")),
];

struct Mac {
    cpu: CpuCore,
    bus: LinearMemoryBus,
    heap: Dispatcher,
    resources: Resources,
}

/// The guest's memory, with the Resource Manager listening.
fn memory<'a>(bus: &'a mut LinearMemoryBus, resources: &'a mut Resources) -> impl Memory + 'a {
    Observed::new(M68kBus::new(bus), |event| resources.hear(event))
}

// The Memory Manager.
impl Mac {
    fn new() -> Result<Self> {
        let mut bus = LinearMemoryBus::new(RAM as usize);
        let layout =
            MacBuilder::new(RAM).system_zone_at(Ptr::new(0x8000)).temporary_zone_size(1 << 20);
        let manager = layout.build(&mut M68kBus::new(&mut bus), Options::new())?;
        let mut cpu = CpuCore::new();
        cpu.set_cpu_type(CpuType::M68020);
        Ok(Self { cpu, bus, heap: Dispatcher::new(manager), resources: Resources::default() })
    }

    /// Serves a trap of the guest's. False if it is not the Memory Manager's.
    fn serve(&mut self, word: u16) -> Result<bool> {
        let memory = &mut memory(&mut self.bus, &mut self.resources);
        Ok(self.heap.serve(&mut self.cpu, memory, word)? != Served::NotOurs)
    }

    /// Makes a call of the host's, unseen in `MemErr`, and runs the guest's callbacks for it.
    fn call(&mut self, call: Call) -> Result<Reply> {
        let Self { cpu, bus, heap, resources } = self;
        let mut served = heap.call(cpu, &mut memory(bus, resources), call.quiet())?;
        while let Served::InCallback { returns_to, .. } = served {
            println!("  the application's grow-zone function runs for the host");
            self.run(returns_to.address())?;
            let Self { cpu, bus, heap, resources } = self;
            served = heap.finish_callback(cpu, &mut memory(bus, resources))?;
        }
        match served {
            Served::Returned(reply) => Ok(reply?),
            other => Err(format!("the call ended as {other:?}").into()),
        }
    }

    /// Gives `handle` a block that holds `bytes`, and says where that is.
    fn fill(&mut self, handle: Handle, bytes: &[u8], state: HandleState) -> Result<Ptr> {
        self.call(Call::ReallocateHandle(handle, bytes.len() as u32))?;
        self.call(Call::set_state(handle, state))?;
        let memory = &mut M68kBus::new(&mut self.bus);
        let data = self.heap.server().master_pointer(memory, handle)?;
        memory.write_bytes(data.address(), bytes)?;
        Ok(data)
    }

    /// A loader written for a heap that never moves: it fills a block, and only then finds it a handle.
    fn load(&mut self, code: &[u8]) -> Result<Ptr> {
        let (heap, memory) = (self.heap.manager(), &mut M68kBus::new(&mut self.bus));
        let new_ptr = Call::from_name("NewPtr", &[code.len() as u32]).ok_or("no such routine")?;
        let block = heap.call_now(memory, new_ptr.without_moving())?.ptr();
        memory.write_bytes(block.address(), code)?;
        let to = heap.call_now(memory, Call::NewEmptyHandle.without_moving())?.handle();
        heap.call_now(memory, Call::AttachBlock { block, to })?;
        heap.h_lock(memory, to)?;
        Ok(block)
    }

    /// Launches an application, runs it and quits it. Gives its D0.
    fn run_application(&mut self, code: &[u8]) -> Result<u32> {
        let size = Launch::new(100_000).a5_world(256, 32);
        let partition = self.heap.manager().launch(&mut M68kBus::new(&mut self.bus), size)?;
        self.cpu.set_a(5, partition.a5.address());
        self.cpu.set_sp(partition.stack_base.address() - 4);
        self.bus.write_long(self.cpu.sp(), EXIT);
        let start = self.load(code)?;
        self.cpu.set_pc(start.address());
        self.run(EXIT)?;
        self.heap
            .manager()
            .quit(&mut memory(&mut self.bus, &mut self.resources), partition.zone)?;
        Ok(self.cpu.d(0))
    }

    fn free_temporary_memory(&mut self) -> Result<u32> {
        Ok(self.heap.manager().temp_free_mem(&mut M68kBus::new(&mut self.bus))?)
    }
}

/// The resources that have handles: by ID, the handle and whether it has its contents.
#[derive(Default)]
struct Resources(BTreeMap<u16, (Handle, bool)>);

impl Resources {
    /// What a file would hold.
    fn read(id: u16) -> Vec<u8> {
        vec![id as u8 + 1; 30_000]
    }

    fn hear(&mut self, event: Event) {
        self.0.retain(|id, (own, is_loaded)| match event {
            Event::Purged { handle, .. } if handle == *own => {
                println!("  PICT {id} purged");
                *is_loaded = false;
                true
            }
            Event::Disposed { handle, .. } => handle != *own,
            Event::ZoneDropped { zone, len, .. } => {
                own.address().wrapping_sub(zone.address()) >= len
            }
            _ => true,
        });
    }
}

// The CPU, and the rest of the Toolbox.
impl Mac {
    fn run(&mut self, stop: u32) -> Result<()> {
        while self.cpu.pc != stop {
            match self.cpu.step(&mut self.bus) {
                StepResult::Ok { .. } => {}
                StepResult::AlineTrap { opcode } if self.serve(opcode)? => {}
                StepResult::AlineTrap { opcode: GET_RESOURCE } => self.get_resource()?,
                other => return Err(format!("the CPU cannot go on: {other:x?}").into()),
            }
        }
        Ok(())
    }

    /// `FUNCTION GetResource(theType: ResType; theID: Integer): Handle`, for one type.
    fn get_resource(&mut self) -> Result<()> {
        let sp = self.cpu.sp();
        let id = self.bus.read_word(sp);
        let known = self.resources.0.get(&id).copied();
        let (handle, is_loaded) = match known {
            Some(entry) => entry,
            None => (self.call(Call::NewEmptyHandle)?.handle(), false),
        };
        if !is_loaded {
            self.fill(
                handle,
                &Resources::read(id),
                HandleState::RESOURCE | HandleState::PURGEABLE,
            )?;
            self.resources.0.insert(id, (handle, true));
            println!("  PICT {id} {}", if known.is_some() { "reloaded" } else { "loaded" });
        }
        self.bus.write_long(sp + 6, handle.address());
        self.cpu.set_sp(sp + 6);
        Ok(())
    }
}

fn main() -> Result<()> {
    let mut mac = Mac::new()?;
    let free = mac.free_temporary_memory()?;
    for (name, code) in APPLICATIONS {
        println!("{name} is launched");
        let result = mac.run_application(code)?;
        println!("{name} quits with {result}");
    }
    if mac.free_temporary_memory()? != free || !mac.resources.0.is_empty() {
        return Err("an application has left something behind".into());
    }
    println!("all memory is back");
    Ok(())
}
