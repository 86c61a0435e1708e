//! The ROM's recordings, read without the library's own script parser.

use std::path::{Path, PathBuf};

use maczone::trap::{Registers, words};
use maczone::{Mode, Options, RomFamily, Rounding};

use crate::bus::WideBus;

/// A trap and its registers.
#[derive(Clone, Copy, Debug)]
pub struct Call {
    /// The trap word.
    pub word: u16,
    /// Its arguments.
    pub registers: Registers,
}

/// One statement, with the ROM's answer.
#[derive(Clone, Debug)]
pub enum Event {
    /// The guest writes bytes.
    Poke(u32, Vec<u8>),
    /// The bytes that the ROM had left at an address.
    Peek(u32, Vec<u8>),
    /// The CRC-32 of a zone's `heap` text.
    Digest(u32, u32),
    /// A call.
    Trap {
        /// What was called.
        call: Call,
        /// The calls that the grow-zone function makes, one each time.
        on_grow: Vec<Call>,
        /// D0, A0 if it was recorded, and `MemErr`.
        answer: (u32, Option<u32>, i16),
        /// The callback lines.
        callbacks: Vec<String>,
    },
}

/// A recording.
#[derive(Clone, Debug)]
pub struct Recording {
    /// Its file's name.
    pub name: String,
    /// Its text.
    pub text: String,
    /// Its machine, with the index off if it asks for that.
    pub options: Options,
    /// The size of its RAM.
    pub ram: u32,
    /// The start and length of what it maps beyond RAM.
    pub maps: Vec<(u32, u32)>,
    /// Its statements. Empty for one that was typed, which only the library's player reads.
    pub events: Vec<Event>,
}

impl Recording {
    fn read(path: &Path) -> Self {
        let text = std::fs::read_to_string(path).unwrap();
        let machine = text.lines().find(|line| line.starts_with("machine")).unwrap();
        let mut options = Options::new()
            .mode(if machine.starts_with("machine 24") { Mode::Bits24 } else { Mode::Bits32 })
            .rom(RomFamily::from_name(item(machine, "rom=").unwrap_or("iifx")).unwrap())
            .indexed(!machine.contains("index=off"));
        if machine.contains("round=2") {
            options = options.rounding(Rounding::Two);
        }
        let ram = hex(item(machine, "ram=").unwrap());
        let maps = text.lines().filter_map(|line| line.strip_prefix("map ")?.split_once(' '));
        let is_typed = text.lines().any(|line| {
            line.starts_with(['@', 'a'])
                || (line.starts_with(char::is_uppercase) && !line.contains("=>"))
        });
        let [folder, file] = [path.parent().unwrap(), path].map(|path| path.file_name().unwrap());
        Self {
            name: format!("{}/{}", folder.display(), file.display()),
            options,
            ram,
            maps: maps.map(|(start, len)| (hex(start), hex(len))).collect(),
            events: if is_typed { Vec::new() } else { events(&text, ram) },
            text,
        }
    }

    /// Its machine's memory, all zeros.
    pub fn memory(&self) -> WideBus {
        WideBus::new([(0, self.ram)].into_iter().chain(self.maps.iter().copied()))
    }
}

/// The recordings in the project, or under the folder that `MACZONE_RECORDINGS` names.
pub fn recordings() -> Vec<Recording> {
    let own = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("recordings");
    let mut folders = vec![std::env::var_os("MACZONE_RECORDINGS").map_or_else(own, PathBuf::from)];
    let mut paths = Vec::new();
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|extension| extension == "calls") {
                paths.push(path);
            }
        }
    }
    paths.sort();
    assert!(!paths.is_empty(), "no recordings");
    paths.iter().map(|path| Recording::read(path)).collect()
}

fn hex(text: &str) -> u32 {
    u32::from_str_radix(text, 16).unwrap()
}

fn bytes(text: &str) -> Vec<u8> {
    (0..text.len()).step_by(2).map(|at| hex(&text[at..at + 2]) as u8).collect()
}

fn item<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    text.split(' ').find_map(|item| item.strip_prefix(key))
}

fn call(text: &str, known: &[(u16, &str)], ram: u32) -> Call {
    let name = text.split([' ', ',']).next().unwrap();
    let flag = |flag: &str, bit: u16| if text.contains(flag) { bit } else { 0 };
    let word = known.iter().find(|known| known.1 == name).unwrap().0
        | flag(",SYS", 0x400)
        | flag(",CLEAR", 0x200);
    let [d0, a0, a1] = ["d0=", "a0=", "a1="].map(|key| item(text, key).map_or(0, hex));
    let sp = item(text, "sp=").map_or(ram - 0x1000, hex);
    Call { word, registers: Registers::new(d0, a0, a1, sp) }
}

fn events(text: &str, ram: u32) -> Vec<Event> {
    // With bit 8 first, so that calls return A0. It does not change the others' answers.
    let all = (0xa100..0xa200).chain(0xa800..0xac00);
    let mut known: Vec<_> = all.filter_map(|word| Some((word, words::name(word)?))).collect();
    for (word, name) in &mut known {
        let has_result = ["New", "Zone", "Recover", "MaxMem", "PurgeSpace", "A0Result"]
            .iter()
            .any(|part| name.contains(part));
        *word &= if has_result || *word >= 0xa800 { !0 } else { !0x100 };
    }
    let (mut events, mut on_grow) = (Vec::new(), Vec::new());
    for line in text.lines() {
        let (statement, answer) = line.split_once(" => ").unwrap_or((line, ""));
        match statement.split(' ').collect::<Vec<_>>()[..] {
            ["" | "#" | "machine" | "map", ..] => {}
            ["poke", at, data] => events.push(Event::Poke(hex(at), bytes(data))),
            ["peek", at, _] => events.push(Event::Peek(hex(at), bytes(answer))),
            ["heap", zone] => {
                events.push(Event::Digest(hex(zone), crc32fast::hash(answer.as_bytes())))
            }
            ["digest", zone] => events.push(Event::Digest(hex(zone), hex(answer))),
            ["on-grow", ..] => on_grow.push(call(&statement["on-grow ".len()..], &known, ram)),
            [">", ..] => match events.last_mut() {
                Some(Event::Trap { callbacks, .. }) => callbacks.push(statement[2..].to_owned()),
                _ => panic!("stray callback line: {line}"),
            },
            _ => events.push(Event::Trap {
                call: call(statement, &known, ram),
                on_grow: std::mem::take(&mut on_grow),
                answer: (
                    hex(item(answer, "d0=").unwrap()),
                    item(answer, "a0=").map(hex),
                    item(answer, "err=").unwrap().parse().unwrap(),
                ),
                callbacks: Vec::new(),
            }),
        }
    }
    events
}
