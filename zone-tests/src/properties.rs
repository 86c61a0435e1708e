//! Properties of any bytes. Each panics if it does not hold. The fuzz targets and the quickcheck
//! tests call the same ones.

use maczone::inspect::{Catalog, Roots, changes, find_zones, find_zones_from, locate};
use maczone::script::{Player, Recorder, Script};
use maczone::testing::{Model, Operation, operations};
use maczone::trap::{Outcome, Registers, TrapServer, words};
use maczone::{Memory, MemoryManager, Policy, Ptr, Ram};

use crate::rig::{RAM, Random, options_of_family, small_mac};
use crate::world::World;

/// The last of `data` picks the ROM.
fn start(choice: u8, data: &[u8], indexed: bool) -> (MemoryManager, Vec<u8>, Model) {
    let mut ram = vec![0; RAM as usize];
    let options = options_of_family(choice, data.last().copied().unwrap_or(0));
    let mut mac = small_mac(&mut ram, choice, options.indexed(indexed));
    let model = Model::new(&mut mac, &mut ram).unwrap();
    (mac, ram, model)
}

fn apply(model: &mut Model, server: &mut impl TrapServer, ram: &mut Vec<u8>, operation: Operation) {
    if let Err(violation) = model.apply(server, ram, operation) {
        panic!("{violation}");
    }
}

/// Two edits with no call between them can cancel out in `zcbFree`. The heap stays sound, but
/// placement may then differ from that of a walk.
fn let_the_index_catch_up(server: &mut impl TrapServer, ram: &mut Vec<u8>) {
    assert_eq!(server.trap(ram, words::PURGE_SPACE, &mut Registers::default()), Outcome::Done);
}

/// Calls, with callbacks that may misbehave, keep every promise that the shadow model tests.
pub fn calls_match_the_model(data: &[u8]) {
    let Some((&choice, data)) = data.split_first() else { return };
    let (mut mac, mut ram, mut model) = start(choice, data, true);
    for operation in operations(data).filter(|operation| !operation.is_guest_edit()) {
        apply(&mut model, &mut mac, &mut ram, operation);
    }
}

/// So do calls with a program's own edits between them, however stale those leave the index.
pub fn calls_and_edits_match_the_model(data: &[u8]) {
    let Some((&choice, data)) = data.split_first() else { return };
    let (mut mac, mut ram, mut model) = start(choice, data, true);
    operations(data).for_each(|operation| apply(&mut model, &mut mac, &mut ram, operation));
}

/// Someone else may make any legal call: two managers take turns on one RAM, and neither loses a
/// byte or refuses a good call. The second byte picks the other's policy and index, how long turns
/// are, and whether the guest edits the heap too. Gives the number of calls made.
pub fn managers_take_turns(data: &[u8]) -> usize {
    let Some((&[choice, other], data)) = data.split_first_chunk() else { return 0 };
    let (first, mut ram, mut model) = start(choice, data, true);
    let policy = if other & 1 == 0 { Policy::Rom } else { Policy::Fast };
    let mut second = MemoryManager::new(first.options().policy(policy).indexed(other & 6 != 0));
    second.set_stack_pointer(first.stack_pointer());
    let (mut managers, mut turn, mut calls) = ([first, second], 0, 0);
    for &bytes in data.as_chunks().0 {
        let operation = Operation::from_bytes(bytes);
        if operation.is_guest_edit() && other & 8 == 0 {
            continue;
        }
        if (bytes[1] ^ bytes[3]) % (2 << (other >> 4 & 3)) == 0 {
            turn ^= 1;
        }
        apply(&mut model, &mut managers[turn], &mut ram, operation);
        calls += usize::from(!operation.is_guest_edit());
    }
    calls
}

/// No byte is lost among left-over headers, nested zones, partitions and save states. Gives the
/// number of calls made.
pub fn no_byte_is_lost(data: &[u8]) -> usize {
    World::play(data, data.last().is_some_and(|last| last & 1 == 0))
        .map_or(0, |world| world.answers.len())
}

/// Under the ROM's policy a restored manager answers for ever after as the saved one does.
pub fn a_restored_manager_goes_on_alike(data: &[u8]) {
    if data.first().is_some_and(|choice| choice & 4 == 0)
        && let [Some(saved), Some(restored)] =
            [false, true].map(|restores| World::play(data, restores))
    {
        assert_eq!(saved.answers, restored.answers);
        assert!(saved.ram == restored.ram);
    }
}

/// After `rebuild_index` a manager does what a new one would, whatever it had seen.
pub fn a_rebuilt_manager_is_a_new_one(data: &[u8]) {
    let Some((&choice, data)) = data.split_first() else { return };
    let (mut mac, mut ram, mut model) = start(choice, data, true);
    let (earlier, later) = data.split_at(data.len() / 2);
    operations(earlier).for_each(|operation| apply(&mut model, &mut mac, &mut ram, operation));
    // A zone that has a closure is not forgotten outright. The trap then removes the closure.
    mac.set_grow_zone_closure(&mut ram, |_, _, _| false).unwrap();
    mac.rebuild_index();
    let mut new = MemoryManager::new(mac.options());
    new.set_stack_pointer(mac.stack_pointer());
    new.set_debugging(mac.debugging());
    let [rebuilt, new] = [mac, new].map(|mut mac| {
        let mut ram = ram.clone();
        let mut model = Model::new(&mut mac, &mut ram).unwrap();
        operations(later).for_each(|operation| apply(&mut model, &mut mac, &mut ram, operation));
        ram
    });
    assert!(rebuilt == new, "{}\n{}", heap_text(&rebuilt), heap_text(&new));
}

/// One run of the soak from `seed`, by two managers: one in eight against the shadow model, and
/// the rest in a [`World`]. Gives the number of calls made.
pub fn soak_run(seed: u64) -> usize {
    let mut random = Random(Random(seed).bits());
    let data: Vec<_> = (0..3 + 400 * Operation::SIZE).map(|_| random.bits() as u8).collect();
    if seed.is_multiple_of(8) { managers_take_turns(&data) } else { no_byte_is_lost(&data) }
}

/// The index changes no byte of the result.
pub fn index_and_walk_agree(data: &[u8]) {
    let Some((&choice, data)) = data.split_first() else { return };
    let [mut indexed, mut walking] = [true, false].map(|indexed| start(choice, data, indexed));
    // The fast policy promises no addresses, and does not look for edits that it need not know of.
    let is_fair = |operation: &Operation| choice & 4 == 0 || !operation.is_guest_edit();
    for (number, operation) in operations(data).filter(is_fair).enumerate() {
        for (mac, ram, model) in [&mut indexed, &mut walking] {
            apply(model, mac, ram, operation);
            let_the_index_catch_up(mac, ram);
        }
        if indexed.1 != walking.1 {
            let at = indexed.1.iter().zip(&walking.1).position(|(a, b)| a != b);
            let [indexed, walking] = [&indexed.1, &walking.1].map(|ram| heap_text(ram));
            panic!(
                "RAM differs at {at:x?} after step {number}, {operation:x?}\n{indexed}\n{walking}"
            );
        }
    }
}

fn heap_text(ram: &[u8]) -> String {
    let blocks = find_zones(ram).last().unwrap().blocks(ram).flatten().collect::<Vec<_>>();
    blocks
        .iter()
        .map(|block| format!("{:x}:{:.1} ", block.header, format!("{:?}", block.kind)))
        .collect()
}

/// A recording that starts at any point replays to the same answers.
pub fn recordings_replay(data: &[u8]) {
    let Some((&[choice, skipped], data)) = data.split_first_chunk() else { return };
    let (mut mac, mut ram, mut model) = start(choice, data, true);
    // The fast policy's choices depend on history that a recording cannot start with.
    let is_fast = choice & 4 != 0;
    let mut operations = operations(data);
    for operation in operations.by_ref().take(if is_fast { 0 } else { usize::from(skipped % 64) }) {
        let_the_index_catch_up(&mut mac, &mut ram);
        apply(&mut model, &mut mac, &mut ram, operation);
    }
    let mut recorder = Recorder::new(mac, RAM, Vec::new());
    for operation in operations {
        let_the_index_catch_up(&mut recorder, &mut ram);
        apply(&mut model, &mut recorder, &mut ram, operation);
    }
    assert_replays(&recorder.finish().1.unwrap());
}

/// Plays a script and panics at a difference. Gives the number of answers.
pub fn assert_replays(text: &[u8]) -> usize {
    let script = Script::read(text).unwrap();
    let mut player = Player::new();
    for line in script.lines() {
        if let Some(difference) = line.difference(&player.play(line).unwrap()) {
            panic!("{difference}");
        }
    }
    script.lines().iter().filter(|line| line.has_answer()).count()
}

/// Every inspector ends on any image, and their answers are consistent. The image is `data` itself,
/// and then a sound Mac that `data` has been scattered over.
pub fn inspectors_survive(data: &[u8]) {
    inspect_everything(data.to_vec(), &[0, 2, 0x100]);
    let Some((&choice, data)) = data.split_first() else { return };
    let (mut mac, mut ram, mut model) = start(choice & 0x1f, data, true);
    let (calls, scribbles) = data.split_at(data.len().min(100));
    operations(calls).for_each(|operation| apply(&mut model, &mut mac, &mut ram, operation));
    // Any block will do as a resource map.
    let handle = find_zones(&ram)
        .last()
        .and_then(|zone| zone.blocks(&ram).flatten().find_map(|block| block.handle));
    ram.write_u32(0xa50, handle.unwrap_or_default().address()).unwrap();
    let targets = crate::hostile::structure(&ram);
    for &[target, skew, value] in scribbles.as_chunks().0 {
        ram[targets[usize::from(target) % targets.len()] as usize + usize::from(skew % 12)] = value;
    }
    ram.truncate(if choice & 0x80 == 0 { RAM as usize } else { 0x3000 + data.len() * 13 });
    inspect_everything(ram, &[0x3000]);
}

fn inspect_everything(image: Vec<u8>, roots: &[u32]) {
    let high = Ram::new(0_u32.wrapping_sub(image.len() as u32), image.clone());
    let near_the_top = [Ptr::new(0xffff_fff0), Ptr::new(0xffff_ff00)];
    assert!(find_zones_from(&high, &near_the_top).iter().all(|zone| zone.check(&high).is_err()));

    let roots: Vec<_> = roots.iter().copied().map(Ptr::new).collect();
    for zones in [find_zones(&image), find_zones_from(&image, &roots)] {
        let catalog = Catalog::new(&image, &zones);
        let roots = Roots::new(&image, &catalog, image.len() as u32, None);
        for (_, block) in catalog.leaks(&image, &roots).into_iter().take(1) {
            let references = catalog.references(&image, &roots, block);
            let is_shared =
                catalog.blocks().filter(|(_, other)| other.data == block.data).count() > 1;
            assert!(is_shared || references.iter().all(|reference| reference.holder.is_ok()));
        }
        catalog.blocks().filter_map(|(_, block)| catalog.label(block)).for_each(|label| {
            assert!(!label.to_string().contains(char::is_control));
        });
        let nothing = Catalog::new(&image, &[]);
        assert_eq!(changes(&nothing, &catalog, &image).len(), catalog.blocks().count());
        for zone in &zones {
            let blocks: Vec<_> = zone.blocks(&image).collect();
            match zone.check(&image) {
                Ok(totals) => {
                    assert_eq!(totals, blocks.iter().map(|block| block.unwrap()).collect())
                }
                Err(damage) => assert!(!damage.faults.is_empty()),
            }
            let inside = blocks
                .iter()
                .flatten()
                .take(8)
                .flat_map(|block| [block.header, block.data, block.end()]);
            for address in inside.chain([zone.start, zone.limit]) {
                let place = locate(&image, &zones, address);
                assert!(place.is_none_or(|place| place.offset <= address.address()));
            }
        }
    }
}

/// The command's readers end on any file, and keep to their limit.
pub fn readers_survive(file: &[u8]) {
    const LIMIT: usize = 1 << 20;
    match crate::forms::unpack(file.to_vec(), LIMIT as u64) {
        Ok(dump) => assert!(dump.bytes.len() <= LIMIT.max(file.len())),
        Err(cause) => assert!(!cause.is_empty() && !cause.contains(char::is_control), "{cause:?}"),
    }
}

/// The parser ends on any bytes; and what a script prints, checks.
pub fn scripts_survive(data: &[u8]) {
    let Ok(script) = Script::read(data) else { return };
    // Valid, but each would spend the fuzzer's time on gigabytes of RAM or megabytes of text.
    let is_large = |line: &maczone::script::Line| {
        let words: Vec<_> = line.statement().split([' ', '=']).collect();
        let is_sized = ["machine", "peek", "map"]
            .iter()
            .any(|word| line.statement().to_lowercase().contains(word));
        is_sized && words.iter().any(|word| word.len() > 7 || word.starts_with('-'))
    };
    if script.lines().iter().any(is_large) {
        return;
    }
    let (mut player, mut printed) = (Player::new(), Vec::new());
    for line in script.lines() {
        let Ok(played) = player.play(line) else { return };
        line.difference(&played);
        line.write_answered(&played, &mut printed).unwrap();
    }
    // A second mark, or a first byte that looks like one, would be decoded when read back.
    if printed.first().is_some_and(u8::is_ascii_graphic) {
        assert_replays(&printed);
    }
}
