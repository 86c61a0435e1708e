//! The fuzzing kit, tested as the checker is: bugs are planted, and each must be found.

use maczone::script::{Player, Script};
use maczone::testing::{Implementation, Level, Model, Operation, Trial, operations};
use maczone::trap::{Outcome, Registers, TrapServer, words};
use maczone::{MacBuilder, Memory, MemoryManager, Mode, Options, Policy, RomFamily};
use zone_tests::rig::Random;

/// What a planted bug does to the traps that it is in.
#[derive(Clone, Copy, Debug)]
enum Bug {
    None,
    /// Answers `noErr`, and does nothing.
    Skip,
    DropBits(u16),
    Before(fn(&mut Registers)),
    After(fn(&mut Registers)),
    MemErr(Option<u16>),
    /// Flips a bit this far from where A0 points, or with `true` its master pointer.
    Scribble(bool, u32),
    /// Gives every grow-zone call this answer, without asking.
    AnswersItself(u32),
    /// Asks, and then goes on as if this had been the answer.
    Mishears(u32),
}

struct Planted {
    manager: MemoryManager,
    word: u16,
    bug: Bug,
    traps: Vec<u16>,
}

fn planted(manager: MemoryManager, word: u16, bug: Bug) -> Planted {
    Planted { manager, word, bug, traps: words::ALL.iter().map(|&(word, _)| word).collect() }
}

impl TrapServer for Planted {
    fn trap<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome {
        let bug =
            if words::name(word & !0x600) == words::name(self.word & !0x600) || word == self.word {
                self.bug
            } else {
                Bug::None
            };
        let (mut word, mem_err) = (word, memory.read_u16(0x220).unwrap());
        match bug {
            Bug::Skip => {
                (word, registers.d0) =
                    (words::STRIP_ADDRESS, memory.write_u16(0x220, 0).map_or(1, |()| 0))
            }
            Bug::DropBits(bits) => word &= !bits,
            Bug::Before(change) => change(registers),
            _ => {}
        }
        let mut outcome = self.manager.trap(memory, word, registers);
        while let (Bug::AnswersItself(answer), Outcome::Callback(_)) = (bug, outcome) {
            outcome = self.manager.resume(memory, answer, registers);
        }
        match (bug, outcome) {
            (Bug::After(change), Outcome::Done) => change(registers),
            (Bug::MemErr(code), Outcome::Done) => {
                memory.write_u16(0x220, code.unwrap_or(mem_err)).unwrap()
            }
            (Bug::Scribble(is_handle, offset), Outcome::Done) if registers.a0 != 0 => {
                let start = if is_handle {
                    memory.read_u32(registers.a0).unwrap_or(0)
                } else {
                    registers.a0
                };
                let at = start.wrapping_add(offset);
                memory.write_u8(at, memory.read_u8(at).unwrap_or(0) ^ 0x10).ok();
            }
            _ => {}
        }
        outcome
    }

    fn resume<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        self.manager.resume(
            memory,
            if let Bug::Mishears(result) = self.bug { result } else { result },
            registers,
        )
    }

    fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        self.manager.abandon(memory)
    }

    fn manager(&mut self) -> &mut MemoryManager {
        &mut self.manager
    }
}

impl Implementation for Planted {
    fn traps(&self) -> &[u16] {
        &self.traps
    }

    fn trap(&mut self, memory: &mut dyn Memory, word: u16, registers: &mut Registers) -> Outcome {
        TrapServer::trap(self, memory, word, registers)
    }

    fn resume(
        &mut self,
        memory: &mut dyn Memory,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        TrapServer::resume(self, memory, result, registers)
    }
}

fn is_noticed(word: u16, bug: Bug) -> bool {
    let mut random = Random(3);
    (0..100).any(|_| {
        let (mut ram, data): (_, Vec<u8>) =
            (vec![0; 1 << 17], (0..1500).map(|_| random.bits() as u8).collect());
        let mut manager = MacBuilder::new(1 << 17).build(&mut ram, Options::new()).unwrap();
        let mut model = Model::new(&mut manager, &mut ram).unwrap();
        let mut server = planted(manager, word, bug);
        operations(&data).any(|operation| model.apply(&mut server, &mut ram, operation).is_err())
    })
}

#[test]
fn the_model_notices_every_planted_bug() {
    use words::*;
    let mut bugs = vec![
        (NEW_HANDLE, Bug::AnswersItself(0)),
        (NEW_HANDLE, Bug::Mishears(0)),
        (NEW_HANDLE, Bug::Mishears(1)),
    ];
    let mut plant = |words: &[u16], bug| bugs.extend(words.iter().map(|&word| (word, bug)));
    plant(
        &[
            DISPOSE_HANDLE,
            DISPOSE_PTR,
            SET_HANDLE_SIZE,
            SET_PTR_SIZE,
            REALLOCATE_HANDLE,
            EMPTY_HANDLE,
            H_LOCK,
            H_UNLOCK,
            H_PURGE,
            H_NO_PURGE,
            H_SET_R_BIT,
            H_CLR_R_BIT,
            H_SET_STATE,
            PURGE_MEM,
            RESERVE_MEM,
            MORE_MASTERS,
            MOVE_H_HI,
            BLOCK_MOVE,
            SET_ZONE,
            SET_GROW_ZONE,
            SET_APPL_LIMIT,
            MAX_APPL_ZONE,
            INIT_ZONE,
        ],
        Bug::Skip,
    );
    plant(
        &[
            GET_HANDLE_SIZE,
            GET_PTR_SIZE,
            H_GET_STATE,
            FREE_MEM,
            MAX_BLOCK,
            MAX_MEM,
            PURGE_SPACE,
            COMPACT_MEM,
            STACK_SPACE,
            STRIP_ADDRESS,
        ],
        Bug::After(|registers| registers.d0 += if registers.d0 as i16 > 0 { 4 } else { 0 }),
    );
    plant(
        &[
            RECOVER_HANDLE,
            HANDLE_ZONE,
            PTR_ZONE,
            GET_ZONE,
            PURGE_SPACE,
            MAX_MEM,
            H_LOCK,
            PTR_AND_HAND,
        ],
        Bug::After(|registers| registers.a0 = registers.a0.wrapping_add(4)),
    );
    plant(
        &[NEW_HANDLE, NEW_PTR, BLOCK_MOVE, PTR_TO_HAND, PTR_TO_X_HAND, PTR_AND_HAND],
        Bug::Before(|registers| registers.d0 &= !1),
    );
    plant(&[NEW_HANDLE, NEW_PTR, FREE_MEM, MAX_BLOCK], Bug::DropBits(0x400));
    plant(&[NEW_HANDLE, NEW_PTR], Bug::DropBits(0x200));
    plant(&[H_LOCK, MUNGER, OS_DISPATCH], Bug::After(|registers| registers.sp += 2));
    plant(&[H_LOCK], Bug::After(|registers| registers.a1 ^= 1));
    plant(&[H_LOCK], Bug::After(|registers| registers.d0 &= 0xffff));
    plant(&[H_LOCK, FREE_MEM], Bug::After(|registers| registers.ccr &= 0xf));
    plant(&[NEW_HANDLE, BLOCK_MOVE], Bug::MemErr(Some(0)));
    plant(&[NEW_HANDLE, H_UNLOCK], Bug::MemErr(None));
    plant(&[H_UNLOCK, SET_HANDLE_SIZE], Bug::Scribble(true, 0));
    plant(&[NEW_PTR], Bug::Scribble(false, u32::MAX));
    bugs.retain(|&(word, bug)| !is_noticed(word, bug));
    assert!(bugs.is_empty(), "missed: {bugs:x?}");
}

#[test]
fn maczone_passes_at_every_level_on_every_rom() {
    for (rom, level) in RomFamily::ALL
        .iter()
        .flat_map(|&rom| [Level::Contract, Level::SoundHeap, Level::Rom].map(|level| (rom, level)))
    {
        let options = Options::new().rom(rom);
        let passed = Trial::new(level)
            .machine(options)
            .cases(1, 3)
            .run(|_| planted(MemoryManager::new(options), 0, Bug::None));
        passed.unwrap_or_else(|failure| panic!("{rom} at {level:?}: {failure}"));
    }
}

#[test]
fn a_rom_that_asks_for_room_for_each_block_in_its_way_is_not_called_deaf() {
    let (ram, options) = (&mut vec![0; 1 << 16], Options::new().rom(RomFamily::Mac64K));
    let mut mac = MacBuilder::new(1 << 16).build(ram, options).unwrap();
    mac.more_master_pointers(ram, 1000).unwrap();
    while mac.new_handle(ram, 100).is_ok() {}
    let mut kinds = (0..=255).map(|kind| Operation::from_bytes([kind, 2, 100, 200, 0]));
    let new_ptr = kinds.find(|operation| format!("{operation:x?}").contains("a11e"));
    Model::new(&mut mac, ram).unwrap().apply(&mut mac, ram, new_ptr.unwrap()).unwrap();
    assert_eq!(mac.take_error(), Some(maczone::Error::MemFull(200)));
}

#[test]
fn a_failure_is_a_short_script_that_only_the_faulty_one_fails() {
    let options = Options::new().mode(Mode::Bits24);
    let make = |policy, word, bug| {
        move |_: &mut dyn Memory| planted(MemoryManager::new(options.policy(policy)), word, bug)
    };
    for (level, policy, word, bug, says) in [
        (
            Level::Contract,
            Policy::Rom,
            words::DISPOSE_HANDLE,
            Bug::Skip,
            "expected FreeMem to rise",
        ),
        (Level::Contract, Policy::Rom, words::NEW_PTR, Bug::AnswersItself(0), "grow-zone function"),
        (Level::SoundHeap, Policy::Rom, words::SET_HANDLE_SIZE, Bug::Skip, "SetHandleSize"),
        (Level::Rom, Policy::Fast, 0, Bug::None, "as in the ROM"),
    ] {
        let trial = Trial::new(level).machine(options);
        let failure = trial.run(make(policy, word, bug)).unwrap_err();
        assert!(
            failure.script.lines().count() < 9 && failure.to_string().contains(says),
            "{failure}"
        );
        assert_eq!(
            trial.play(&failure.script, make(policy, word, bug)),
            Err(failure.violation.clone())
        );
        assert_eq!(trial.play(&failure.script, make(Policy::Rom, 0, Bug::None)), Ok(()));
        assert!(zone_tests::properties::assert_replays(failure.to_string().as_bytes()) > 0);
        let (mut player, mut faulty) = (Player::new(), make(policy, word, bug)(&mut Vec::new()));
        let script = Script::read(failure.script.as_bytes()).unwrap();
        let differs = script
            .lines()
            .iter()
            .any(|line| line.difference(&player.play_on(line, &mut faulty).unwrap()).is_some());
        assert!(differs || level == Level::Contract, "{failure}");
    }
}

#[test]
fn quickcheck_makes_operations_of_many_kinds() {
    let mut generator = quickcheck::Gen::from_size_and_seed(9, 1);
    let edits = (0..500)
        .filter(|_| <Operation as quickcheck::Arbitrary>::arbitrary(&mut generator).is_guest_edit())
        .count();
    assert!((20..100).contains(&edits), "{edits}");
}

#[test]
fn the_example_finds_its_managers_bug() {
    crate::command::run("examples/naive", &[], b"")
        .expect_saying(0, &["SetHandleSize", "has lost its contents"]);
}
