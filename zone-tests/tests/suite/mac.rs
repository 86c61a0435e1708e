//! A Mac for tests: on a bus with no slice, called through traps.

use maczone::inspect::{BlockInfo, ZoneInfo};
use maczone::trap::{Outcome, Registers, words};
use maczone::{Debugging, MacBuilder, Memory, MemoryManager, Mode, Options, Ptr};
use zone_tests::bus::Bus;

pub const RAM: u32 = 0x4_0000;
/// Free for the tests' own data.
pub const SCRATCH: u32 = 0x2000;
pub const MODES: [Mode; 2] = [Mode::Bits24, Mode::Bits32];

pub struct Mac {
    pub manager: MemoryManager,
    pub bus: Bus,
    pub sp: u32,
}

impl Mac {
    pub fn new(mode: Mode) -> Self {
        Self::with(Options::new().mode(mode))
    }

    pub fn with(options: Options) -> Self {
        let mut bus = Bus { hole: 0x1000..0x1800, ..Bus::new(RAM) };
        let manager = MacBuilder::new(RAM).build(&mut bus, options).unwrap();
        Self { sp: manager.stack_pointer().address(), manager, bus }
    }

    pub fn both() -> [Self; 2] {
        MODES.map(Self::new)
    }

    pub fn debugging(mut self, debugging: Debugging) -> Self {
        self.manager.set_debugging(debugging);
        self
    }

    pub fn start(&mut self, word: u16, d0: u32, a0: u32, a1: u32) -> (Outcome, Registers) {
        let mut registers = Registers::new(d0, a0, a1, self.sp);
        (self.manager.trap(&mut self.bus, word, &mut registers), registers)
    }

    pub fn resume(&mut self, result: u32) -> (Outcome, Registers) {
        let mut registers = Registers::default();
        (self.manager.resume(&mut self.bus, result, &mut registers), registers)
    }

    pub fn trap(&mut self, word: u16, d0: u32, a0: u32) -> Registers {
        let (outcome, registers) = self.start(word, d0, a0, 0);
        assert_eq!(outcome, Outcome::Done);
        registers
    }

    /// Makes a call and gives `MemErr`.
    pub fn code(&mut self, word: u16, d0: u32, a0: u32) -> i16 {
        self.trap(word, d0, a0);
        self.manager.mem_error(&self.bus).unwrap()
    }

    /// Makes a call that must succeed, and gives A0.
    #[track_caller]
    pub fn ok(&mut self, word: u16, d0: u32, a0: u32) -> u32 {
        let registers = self.trap(word, d0, a0);
        assert_eq!(
            self.manager.mem_error(&self.bus),
            Ok(0),
            "{word:x}: {:?}",
            self.manager.take_error()
        );
        registers.a0
    }

    /// Makes a call that must change nothing but `MemErr`, and gives that.
    #[track_caller]
    pub fn refused(&mut self, word: u16, d0: u32, a0: u32) -> i16 {
        let mut before = self.bus.ram.clone();
        let code = self.code(word, d0, a0);
        before.write_u16(0x220, code.cast_unsigned()).unwrap();
        assert!(before == self.bus.ram, "{word:x} changed RAM");
        code
    }

    #[track_caller]
    pub fn handle(&mut self, size: u32) -> u32 {
        self.ok(words::NEW_HANDLE, size, 0)
    }

    #[track_caller]
    pub fn ptr(&mut self, size: u32) -> u32 {
        self.ok(words::NEW_PTR, size, 0)
    }

    pub fn handle_of(&mut self, contents: &[u8]) -> u32 {
        let handle = self.handle(contents.len() as u32);
        self.bus.write_bytes(self.data(handle), contents).unwrap();
        handle
    }

    pub fn contents(&mut self, handle: u32) -> Vec<u8> {
        let size = self.trap(words::GET_HANDLE_SIZE, 0, handle).d0;
        self.bus.ram[self.data(handle) as usize..][..size as usize].to_vec()
    }

    /// Makes a zone inside a new pointer block, and makes it current.
    pub fn nested_zone(&mut self, size: u32) -> u32 {
        let start = self.ptr(size);
        self.init_zone(start, size);
        start
    }

    pub fn init_zone(&mut self, start: u32, size: u32) {
        self.manager
            .init_zone(&mut self.bus, Ptr::new(start), Ptr::new(start + size), 8, Ptr::NIL)
            .unwrap();
    }

    pub fn long(&self, address: u32) -> u32 {
        self.bus.read_u32(address).unwrap()
    }

    pub fn set_long(&mut self, address: u32, value: u32) {
        self.bus.write_u32(address, value).unwrap();
    }

    pub fn data(&self, handle: u32) -> u32 {
        self.manager.strip_address(Ptr::new(self.long(handle))).address()
    }

    pub fn header(&self, handle: u32) -> u32 {
        self.data(handle) - self.manager.mode().header_size()
    }

    /// Sets a handle's flags as a program does, without a trap.
    pub fn poke_flags(&mut self, handle: u32, flags: u8) {
        let at = if self.manager.mode() == Mode::Bits24 { handle } else { self.header(handle) + 1 };
        self.bus.write_u8(at, flags).unwrap();
    }

    /// Writes a block header as a program does. `kind` is the top two bits of its first byte.
    pub fn poke_header(&mut self, at: u32, kind: u8, size: u32, link: u32) {
        let tag = u32::from(kind) << 30;
        let longs = if self.manager.mode() == Mode::Bits24 {
            vec![tag | size, link]
        } else {
            vec![tag, size, link]
        };
        longs.into_iter().zip((at..).step_by(4)).for_each(|(long, at)| self.set_long(at, long));
    }

    pub fn add_to_long(&mut self, address: u32, amount: i32) {
        self.set_long(address, self.long(address).wrapping_add_signed(amount));
    }

    /// `TheZone`.
    pub fn zone(&self) -> u32 {
        self.long(0x118)
    }

    pub fn blocks(&self) -> Vec<BlockInfo> {
        ZoneInfo::at(&self.bus, Ptr::new(self.zone()))
            .blocks(&self.bus)
            .map(Result::unwrap)
            .collect()
    }

    #[track_caller]
    pub fn assert_sound(&self) {
        self.manager.check(&self.bus).unwrap();
    }
}
