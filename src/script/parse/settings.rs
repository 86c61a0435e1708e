//! The settings of a `machine` line.

use super::Parsed;
use super::tokens::{number, quoted};
use crate::layout::Mode;
use crate::manager::Debugging;
use crate::options::{Options, Policy, Rounding};
use crate::rom_family::RomFamily;
use crate::script::MAX_RAM;
use crate::script::statement::Machine;

const DEFAULT_RAM: u32 = 4 << 20;
const MIN_RAM: u32 = 0x2000;

pub(super) fn machine(mut words: &[&str]) -> Parsed<Machine> {
    let mut machine = Machine {
        options: Options::new(),
        ram: DEFAULT_RAM,
        ready: false,
        debugging: Debugging::empty(),
        is_hooked: false,
        temporary_zone: 0,
    };
    while let [key, rest @ ..] = words {
        let value;
        (value, words) = match rest {
            ["=", value, rest @ ..] => (*value, rest),
            _ => ("", rest),
        };
        let options = &mut machine.options;
        match (key.to_ascii_lowercase().as_str(), value.to_ascii_lowercase().as_str()) {
            ("24", "") => *options = options.mode(Mode::Bits24),
            ("32", "") => *options = options.mode(Mode::Bits32),
            ("ready", "") => machine.ready = true,
            ("check", "") => machine.debugging |= Debugging::CHECK,
            ("scramble", "") => machine.debugging |= Debugging::SCRAMBLE,
            ("fill", "") => machine.debugging |= Debugging::FILL,
            ("round", "2") => options.rounding = Some(Rounding::Two),
            ("round", "4") => options.rounding = Some(Rounding::Four),
            ("round", "16") => options.rounding = Some(Rounding::Sixteen),
            ("rom", _) => {
                let names: Vec<_> = RomFamily::ALL.iter().map(|family| family.name()).collect();
                let unknown = || {
                    format!(
                        "{} is not a family of ROMs; they are {}",
                        quoted(value),
                        names.join(", ")
                    )
                };
                options.rom = RomFamily::from_name(value).ok_or_else(unknown)?;
            }
            ("globals", _) => options.globals_base = number(value)?,
            ("temp", _) => machine.temporary_zone = number(value)?,
            ("hooks", "") => machine.is_hooked = true,
            ("policy", "rom") => options.policy = Policy::Rom,
            ("policy", "fast") => options.policy = Policy::Fast,
            ("index", on @ ("on" | "off")) => {
                (options.indexed, options.trusts_handles) = (on == "on", on == "off")
            }
            ("cushion", _) => *options = options.stack_cushion(number(value)?),
            ("ram", _) => {
                let ram = number(value).and_then(|ram| match ram {
                    MIN_RAM..=MAX_RAM => Ok(ram),
                    _ => Err(format!("{} is out of range", quoted(value))),
                });
                machine.ram = ram.map_err(|cause| {
                    format!("{cause}: ram is hexadecimal, from {MIN_RAM:x} to the limit of {MAX_RAM:x} (2 GiB)")
                })?;
            }
            _ => {
                let setting =
                    if value.is_empty() { quoted(key) } else { quoted(&format!("{key}={value}")) };
                return Err(format!(
                    "{setting} is not a machine setting; they are 24, 32, ram=SIZE, rom=FAMILY, ready, round=2|4|16, \
                     policy=rom|fast, index=on|off, cushion=SIZE, globals=ADDRESS, temp=ZONE, hooks, check, scramble and fill"
                ));
            }
        }
    }
    machine.options.check().map_err(|error| error.to_string())?;
    Ok(machine)
}
