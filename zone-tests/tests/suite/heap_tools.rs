//! `resources`, `leaks`, `where --refs` and `diff`, on heaps that the tests make.

use maczone::inspect::{Catalog, ChainFault, find_zones};
use maczone::trap::words;
use maczone::{Handle, Memory, Mode};
use serde_json::{Value, json};

use crate::command::{maczone, run, scratch_file};
use crate::mac::Mac;

const NAME: &[u8] = b"Caf\x8e\t\x1b</script>";

/// A map of one type, whose first resource is named.
fn map(mac: &mut Mac, file: u16, kind: &[u8; 4], resources: &[(i16, u32)]) -> u32 {
    let count = resources.len() as u16;
    let mut bytes = vec![0; 16];
    bytes.extend(mac.long(0xa50).to_be_bytes());
    bytes.extend([file, 0, 28, 38 + 12 * count, 0].map(u16::to_be_bytes).concat());
    bytes.extend(kind);
    bytes.extend([count - 1, 10].map(u16::to_be_bytes).concat());
    for (index, (id, handle)) in resources.iter().enumerate() {
        bytes.extend([*id, if index == 0 { 0 } else { -1 }, 0, 0].map(i16::to_be_bytes).concat());
        bytes.extend(handle.to_be_bytes());
    }
    bytes.extend([&[NAME.len() as u8], NAME].concat());
    let handle = mac.handle_of(&bytes);
    mac.set_long(0xa50, handle);
    handle
}

fn with_resources(mode: Mode) -> (Mac, [u32; 4]) {
    let mut mac = Mac::new(mode);
    let [icon, code, jump] = [128, 5000, 40].map(|size| mac.handle(size));
    let flag = if mode == Mode::Bits24 { 0x8000_0000 } else { 0 };
    let purged = mac.ok(words::NEW_EMPTY_HANDLE, 0, 0);
    map(&mut mac, 2, b"ICON", &[(-16000, icon | flag), (1, 0), (2, purged)]);
    let top = map(&mut mac, 96, b"CODE", &[(1, code), (0, jump)]);
    (mac, [icon, code, jump, top])
}

fn json_of(arguments: &[&str], input: &[u8], status: i32) -> Value {
    serde_json::from_str(
        &maczone(&[arguments, &["--format", "json"]].concat(), input).expect(status),
    )
    .unwrap()
}

#[test]
fn resources_are_named_everywhere_and_their_names_stay_text() {
    for mode in crate::mac::MODES {
        let (mut mac, [icon, code, jump, _]) = with_resources(mode);
        mac.nested_zone(600);
        let (ram, name) = (&mac.bus.ram, r"Café\x09\x1b</script>");
        let mut rows = [
            (icon, format!("ICON\t-16000\t2\t{name}")),
            (code, format!("CODE\t1\t96\t{name}")),
            (jump, "CODE\t0\t96\t".to_owned()),
        ];
        rows.sort();
        let rows: String = rows.map(|(handle, rest)| format!("{handle:x}\t{rest}\n")).concat();
        assert_eq!(
            maczone(&["resources", "-", "--format", "tsv"], ram).expect(0),
            format!("handle\ttype\tid\tfile\tname\n{rows}")
        );
        assert_eq!(
            json_of(&["resources", "-"], ram, 0)["totals"][0],
            json!({"type": "CODE", "count": 2, "bytes": 5040})
        );
        let label = format!("'CODE' 1 \"{name}\", file 96");
        maczone(&["blocks", "-", "--zone", "ApplZone"], ram)
            .expect_saying(0, &[&label, "resource map, file 2", "master pointers", "  zone "]);
        maczone(&["blocks", "-", "--format", "tsv", "--labels"], ram)
            .expect_saying(0, &["\tICON\t-16000\t2\t"]);
        let inside = format!("{:x}", mac.data(code) + 9);
        maczone(&["where", "-", &inside], ram).expect_saying(0, &[&label]);
        assert_eq!(
            json_of(&["where", "-", &inside], ram, 0)["block"]["resource"]["name"],
            "Café\t\x1b</script>"
        );
        let page = maczone(&["map", "-"], ram).expect(0);
        assert!(page.contains("Café") && page.matches("</script>").count() == 2);
    }
}

#[test]
fn a_broken_chain_is_read_as_far_as_it_can_be() {
    for (offset, value, found) in [
        (16, None, 2),
        (16, Some(0x2222), 2),
        (24, Some(0xfff0_0000), 1),
        (34, Some(0x7000_000a), 1),
    ] {
        let (mut mac, [.., top]) = with_resources(Mode::Bits32);
        mac.set_long(mac.data(top) + offset, value.unwrap_or(top));
        let fault = match (offset, value) {
            (16, None) => ChainFault::Cycle(Handle::new(top)),
            (16, Some(next)) => ChainFault::NoBlock(Handle::new(next)),
            _ => ChainFault::Overrun(Handle::new(top)),
        };
        let catalog = Catalog::new(&mac.bus, &find_zones(&mac.bus));
        assert_eq!(
            (&catalog.chain().faults[..], catalog.chain().resources.len()),
            (&[fault][..], found)
        );
        maczone(&["resources", "-"], &mac.bus.ram).expect_saying(1, &[&fault.to_string()]);
    }
}

fn dump_of_program(plants_leaks: bool, mode: &str) -> Vec<u8> {
    let mut program = include_bytes!("../../programs/leaky.bin").to_vec();
    *program.last_mut().unwrap() = plants_leaks.into();
    let [path, dump] =
        ["bin", "ram"].map(|kind| scratch_file(&format!("leaky-{plants_leaks}-{mode}.{kind}")));
    std::fs::write(&path, program).unwrap();
    run("examples/emulator", &[&path, "--mode", mode, "--dump", &dump], b"").expect(0);
    std::fs::read(dump).unwrap()
}

#[test]
fn planted_leaks_are_found_with_their_cycle_and_a_clean_program_has_none() {
    for mode in ["24", "32"] {
        maczone(&["leaks", "-"], &dump_of_program(false, mode))
            .expect_saying(0, &["No leaks", "can miss"]);
        let ram = dump_of_program(true, mode);
        let groups = |arguments: &[&str]| {
            let report = json_of(&[&["leaks", "-"], arguments].concat(), &ram, 1);
            report["groups"].as_array().unwrap().clone()
        };
        let sizes = |groups: &[Value]| {
            Value::from_iter(groups.iter().map(|group| json!([group["size"], group["count"]])))
        };
        let all = groups(&[]);
        assert_eq!(sizes(&all), json!([[500, 1], [100, 3], [60, 2]]));
        let [one, other] = [0, 1].map(|index| &all[2]["blocks"][index]);
        let handle = format!("{:x}", one["handle"].as_u64().unwrap());
        assert_eq!(sizes(&groups(&["--root", &handle])), json!([[500, 1], [100, 3]]));
        let references = &json_of(&["where", "-", &handle, "--refs"], &ram, 0)["references"];
        assert_eq!(
            (references.as_array().unwrap().len(), &references[0]["address"]),
            (1, &other["start"])
        );
    }
}

#[test]
fn the_dead_part_of_the_stack_is_left_out_when_the_stack_pointer_is_given() {
    let mut mac = Mac::new(Mode::Bits32);
    let handle = mac.handle(77);
    mac.set_long(mac.sp - 100, handle);
    maczone(&["leaks", "-"], &mac.bus.ram).expect(0);
    maczone(&["where", "-", &format!("{handle:x}"), "--refs"], &mac.bus.ram)
        .expect_saying(0, &["in the stack"]);
    maczone(&["leaks", "-", "--sp", &format!("{:x}", mac.sp - 50)], &mac.bus.ram)
        .expect_saying(1, &["77 bytes in 1 block"]);
}

#[test]
fn diff_tells_each_kind_of_change_by_handle() {
    for mut mac in Mac::both() {
        let [freed, purged, moved, resized, _] = [11, 12, 13, 64, 15].map(|size| mac.handle(size));
        let before = scratch_file(&format!("before-{}.ram", mac.manager.mode().bits()));
        std::fs::write(&before, &mac.bus.ram).unwrap();
        maczone(&["diff", &before, "-"], &mac.bus.ram).expect_saying(0, &["no block has changed"]);
        let new = mac.handle(16);
        mac.ok(words::DISPOSE_HANDLE, 0, freed);
        mac.ok(words::EMPTY_HANDLE, 0, purged);
        mac.ok(words::MOVE_H_HI, 0, moved);
        mac.ok(words::SET_HANDLE_SIZE, 30, resized);
        let text = maczone(&["diff", &before, "-", "--format", "tsv"], &mac.bus.ram).expect(1);
        for (change, handle) in [
            ("new", new),
            ("freed", freed),
            ("purged", purged),
            ("moved", moved),
            ("resized", resized),
        ] {
            let rows: Vec<_> = text.lines().filter(|row| row.starts_with(change)).collect();
            assert!(
                rows.iter().any(|row| row.starts_with(&format!("{change}\t{handle:x}\t"))),
                "{text}"
            );
            assert!(rows.len() == 1 || change == "moved", "{text}");
        }
    }
}

#[test]
fn zones_and_sizes_are_taken_as_people_type_them() {
    let mut mac = Mac::new(Mode::Bits24);
    mac.handle(4095);
    mac.handle(4096);
    mac.bus.write_u32(0x118, mac.zone() | 0x8000_0000).unwrap();
    let flagged = format!("${:x}", mac.zone());
    for (zone, size) in [("ApplZone", "4096"), ("thezone", "0x1000"), (&flagged, "4K")] {
        let listing = json_of(
            &["blocks", "-", "--zone", zone, "--min-size", size, "--only", "r"],
            &mac.bus.ram,
            0,
        );
        assert_eq!(
            (listing.as_array().unwrap().len(), &listing[0]["totals"]["relocatable"]["blocks"]),
            (1, &json!(1))
        );
    }
    maczone(&["blocks", "-", "--min-size", "4G"], b"").expect_saying(2, &["0x1000 or 4K"]);
}

#[test]
fn a_name_stays_one_cell_of_text() {
    for (start, shown) in [(b'=', "\\x3daf"), (b'"', "\\x22af"), (b'\\', "\\x5caf"), (b'C', "Caf")]
    {
        let mut ram = with_resources(Mode::Bits32).0.bus.ram;
        while let Some(at) = ram.windows(4).position(|bytes| bytes == &NAME[..4]) {
            (ram[at], ram[at + 3]) = (start, b'e');
        }
        for arguments in [&["resources", "-"][..], &["blocks", "-", "--labels"]] {
            let text = maczone(&[arguments, &["--format", "tsv"]].concat(), &ram).expect(0);
            assert!(text.contains(&format!("\t{shown}e\\x09")), "{text}");
        }
    }
}
