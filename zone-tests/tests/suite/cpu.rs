//! The dispatcher on a real CPU core, through the `m68k` crate's bus.

use m68k::{AddressBus, CpuCore, CpuType, LinearMemoryBus, StepResult};
use maczone::script::Recorder;
use maczone::trap::{Cpu, Dispatcher, M68kBus, Served, TrapServer, words};
use maczone::{MacBuilder, MemoryManager, Mode, Options, Ptr};
use zone_tests::properties::assert_replays;

const RAM: u32 = 1 << 18;
const CODE: u32 = 0x2000;
const CALLBACK: u32 = 0x2100;
const STOP: u16 = 0x4afc;

struct Machine<S = MemoryManager> {
    cpu: CpuCore,
    bus: LinearMemoryBus,
    dispatcher: Dispatcher<S>,
}

fn machine<S: TrapServer>(
    code: &[u16],
    callback: &[u16],
    wrap: impl FnOnce(MemoryManager) -> Dispatcher<S>,
) -> Machine<S> {
    let mut bus = LinearMemoryBus::new(RAM as usize);
    let manager = MacBuilder::new(RAM)
        .build(&mut M68kBus::new(&mut bus), Options::new().mode(Mode::Bits24))
        .unwrap();
    for (start, words) in [(CODE, code), (CALLBACK, callback)] {
        words
            .iter()
            .chain(&[STOP])
            .zip((start..).step_by(2))
            .for_each(|(&word, at)| bus.write_word(at, word));
    }
    let mut cpu = CpuCore::new();
    cpu.set_cpu_type(CpuType::M68000);
    cpu.set_sr(0x2700);
    (0..15).for_each(|number| cpu.set_register(number, 0x100 + number as u32));
    cpu.set_sp(manager.stack_pointer().address());
    cpu.set_pc(CODE);
    Machine { cpu, bus, dispatcher: wrap(manager) }
}

impl<S: TrapServer> Machine<S> {
    /// Runs to `stop` or to an illegal instruction.
    fn run(&mut self, stop: u32, nested: bool) {
        while self.cpu.pc != stop {
            let word = match self.cpu.step(&mut self.bus) {
                StepResult::Ok { .. } => continue,
                StepResult::AlineTrap { opcode } => opcode,
                _ => return,
            };
            self.dispatcher.abandon_unwound(&self.cpu, &mut M68kBus::new(&mut self.bus));
            let mut served = self
                .dispatcher
                .serve(&mut self.cpu, &mut M68kBus::new(&mut self.bus), word)
                .unwrap();
            while let (Served::InCallback { returns_to, .. }, true) = (served, nested) {
                self.run(returns_to.address(), true);
                served = self
                    .dispatcher
                    .finish_callback(&mut self.cpu, &mut M68kBus::new(&mut self.bus))
                    .unwrap();
            }
            assert_ne!(served, Served::NotOurs);
        }
    }

    fn registers(&self) -> [u32; 16] {
        std::array::from_fn(|number| self.cpu.register(number))
    }
}

/// Keeps a 120 KB handle at `$2200`, installs the grow-zone function, and asks for 120 KB more.
#[rustfmt::skip]
const RESCUED: &[u16] = &[
    0x203c, 0x0001, 0xe000, // move.l #$1e000,d0
    words::NEW_HANDLE,
    0x21c8, 0x2200, // move.l a0,$2200
    0x41f8, 0x2100, // lea $2100,a0
    words::SET_GROW_ZONE,
    0x203c, 0x0001, 0xe000, // move.l #$1e000,d0
    words::NEW_HANDLE,
];

/// Marks that handle purgeable without a trap, makes a trap, spoils registers and returns 1.
#[rustfmt::skip]
const GROW_ZONE: &[u16] = &[
    0x2078, 0x2200, // move.l $2200,a0
    0x08d0, 0x0006, // bset #6,(a0)
    words::GET_HANDLE_SIZE,
    0x2f40, 0x0008, // move.l d0,8(sp)
    0x72ff, // moveq #-1,d1
    0x74ff, // moveq #-1,d2
    0x225f, // move.l (sp)+,a1
    0x588f, // addq.l #4,sp
    0x4ed1, // jmp (a1)
];

#[test]
fn a_guest_callback_gives_the_same_result_nested_or_resumed() {
    let runs = [(true, None), (false, None), (false, Some(0x2300))].map(|(nested, stub)| {
        let wrap = |manager| match stub {
            Some(stub) => Dispatcher::new(manager).with_return_stub(Ptr::new(stub)),
            None => Dispatcher::new(manager),
        };
        let mut machine = machine(RESCUED, GROW_ZONE, wrap);
        machine.bus.write_word(0x2300, Dispatcher::RETURN_TRAP);
        let mut expected = machine.registers();
        machine.run(0, nested);
        (expected[0], expected[8]) = (0, machine.cpu.a(0));
        assert_eq!((machine.registers(), machine.cpu.ccr() & 15), (expected, 4));
        let reserve = machine.bus.read_long(0x2200);
        assert_eq!(machine.bus.read_long(reserve), 0);
        machine.bus.read_long(machine.cpu.a(0))
    });
    assert!(runs[0] != 0 && runs.iter().all(|&run| run == runs[0]));
}

#[test]
fn a_recording_of_guest_code_replays_with_the_flags_that_it_set() {
    let mut machine = machine(RESCUED, GROW_ZONE, |manager| {
        Dispatcher::new(Recorder::new(manager, RAM, Vec::new()))
    });
    machine.run(0, false);
    let script = machine.dispatcher.into_server().finish().1.unwrap();
    assert_eq!(assert_replays(&script), 3);
    let text = String::from_utf8(script).unwrap();
    assert!(
        text.lines().any(|line| line.starts_with("on-grow poke") && line.ends_with(" 40")),
        "{text}"
    );
    assert!(text.contains("\n> grow 1e008 root=0\n"), "{text}");
}

#[test]
fn a_callback_that_jumps_away_is_abandoned() {
    let jump_away = [0x4fef, 0x0010, words::FREE_MEM]; // lea 16(sp),sp
    let mut machine = machine(RESCUED, &jump_away, Dispatcher::new);
    machine.run(0, false);
    assert_eq!(
        (machine.dispatcher.callback_depth(), machine.dispatcher.manager().suspended_calls()),
        (0, 0)
    );
    machine.dispatcher.manager().check(&M68kBus::new(&mut machine.bus)).unwrap();
}

#[test]
fn an_auto_pop_trap_returns_to_the_caller_of_its_glue() {
    let code = [0x7004, 0x4eb8, 0x2100, 0x7e2a]; // moveq #4,d0; jsr $2100; moveq #42,d7
    let mut machine = machine(&code, &[words::PTR_TO_HAND | 0x400], Dispatcher::new);
    let sp = machine.cpu.sp();
    machine.run(0, false);
    assert_eq!((machine.cpu.d(7), machine.cpu.d(0), machine.cpu.sp()), (42, 0, sp));
}

#[test]
fn a_routine_entered_by_jsr_returns_to_its_caller_with_flags_from_d1() {
    for (d1, zone_global) in [(0, 0x2aa), (u32::from(words::NEW_HANDLE | 0x400), 0x2a6)] {
        let mut machine = machine(&[0x7004, 0x4eb8, 0x2100], &[], Dispatcher::new);
        let sp = machine.cpu.sp();
        machine.cpu.set_d(1, d1);
        machine.run(CALLBACK, false);
        let zone = machine.bus.read_long(zone_global);
        let memory = &mut M68kBus::new(&mut machine.bus);
        assert_eq!(
            machine.dispatcher.serve_subroutine(&mut machine.cpu, memory, words::NEW_HANDLE),
            Ok(Served::Done)
        );
        assert_eq!((machine.cpu.pc, machine.cpu.sp()), (CODE + 6, sp));
        let handle = maczone::Handle::new(machine.cpu.a(0));
        assert_eq!(machine.dispatcher.manager().handle_zone(memory, handle), Ok(Ptr::new(zone)));
    }
}

#[test]
fn other_traps_leave_the_cpu_untouched() {
    let mut machine = machine(&[], &[], Dispatcher::new);
    let before = (machine.registers(), machine.cpu.pc);
    for word in [0xa000, 0xa9f4, 0xadf4, words::OS_DISPATCH | 0x400, Dispatcher::RETURN_TRAP] {
        assert_eq!(
            machine.dispatcher.serve(&mut machine.cpu, &mut M68kBus::new(&mut machine.bus), word),
            Ok(Served::NotOurs)
        );
        assert_eq!((machine.registers(), machine.cpu.pc), before);
    }
}

#[test]
fn a_68000_runs_the_instruction_that_block_move_has_just_put_after_the_trap() {
    // BlockMove; MOVEQ #1,D3. The callback's place holds MOVEQ #2,D3.
    let mut mac = machine(&[0x4e71, words::BLOCK_MOVE, 0x7601], &[0x7602], Dispatcher::new);
    for (register, value) in [(0, 2), (8, CALLBACK), (9, CODE + 4)] {
        mac.cpu.set_register(register, value);
    }
    mac.run(0, false);
    assert_eq!(mac.cpu.d(3), 2);
}

#[test]
fn an_interrupt_handlers_trap_on_the_higher_stack_abandons_nothing() {
    let mut mac = machine(&[], &[], Dispatcher::new);
    let user_stack = mac.cpu.sp() - 0x400;
    mac.cpu.set_sr(0);
    mac.cpu.set_sp(user_stack);
    let memory = &mut M68kBus::new(&mut mac.bus);
    mac.dispatcher.manager().set_grow_zone(memory, Ptr::new(CALLBACK)).unwrap();
    mac.cpu.set_d(0, RAM);
    let served = mac.dispatcher.serve(&mut mac.cpu, memory, words::NEW_HANDLE);
    assert!(matches!(served, Ok(Served::InCallback { .. })));
    mac.cpu.set_sr(0x2700);
    assert!(mac.cpu.sp() > user_stack);
    mac.dispatcher.abandon_unwound(&mac.cpu, memory);
    assert_eq!(mac.dispatcher.callback_depth(), 1);
    mac.cpu.set_sr(0);
    mac.cpu.set_sp(user_stack);
    mac.dispatcher.abandon_unwound(&mac.cpu, memory);
    assert_eq!(mac.dispatcher.callback_depth(), 0);
}
