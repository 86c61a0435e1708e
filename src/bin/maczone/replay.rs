//! `maczone replay`.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use maczone::sanitize::Level;
use maczone::script::{Player, Script};
use maczone::{Debugging, Error, Policy, RomFamily};

use crate::map::Film;
use crate::neighbours::Named;
use crate::watch::Watch;
use crate::{Failure, Verdict, files, leaks, warn};

/// Damage is met again by call after call; the first few say where it is.
const MAX_DAMAGE_NOTES: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    /// Call scripts; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Compare with the answers in the files instead of printing
    #[arg(long)]
    check: bool,
    /// Placement policy [default: the script's, or else rom]
    #[arg(long, value_enum, ignore_case = true)]
    policy: Option<PolicyName>,
    /// Family of ROMs: 64k, plus, se, ii, iifx or quadra [default: the script's, or else iifx]
    #[arg(long, value_parser = rom_family, value_name = "FAMILY")]
    rom: Option<RomFamily>,
    /// Debugging modes, separated by commas
    #[arg(long, value_enum, value_delimiter = ',', value_name = "MODES")]
    debug: Vec<DebugMode>,
    /// End with the line that allocated each block that is never freed
    #[arg(long)]
    leaks: bool,
    /// Report misuse of the heap, with lines as places; `strict` also holds freed blocks back
    #[arg(long, value_enum, num_args = 0..=1, require_equals = true, default_missing_value = "plain", value_name = "LEVEL")]
    sanitize: Option<LevelName>,
    /// End with each zone's peak use, and each failed request with its shortfall
    #[arg(long)]
    summary: bool,
    /// Write a web page that steps through the calls
    #[arg(long, value_name = "HTML")]
    map: Option<PathBuf>,
    /// Save RAM as it is at the end
    #[arg(long, value_name = "IMAGE")]
    dump: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum LevelName {
    Plain,
    Strict,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum PolicyName {
    Rom,
    Fast,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum DebugMode {
    /// Check every zone at every call
    Check,
    /// Move every movable block whenever a call may
    Scramble,
    /// Fill new and freed memory with a pattern
    Fill,
}

fn rom_family(name: &str) -> Result<RomFamily, String> {
    let names: Vec<_> = RomFamily::ALL.iter().map(|family| family.name()).collect();
    RomFamily::from_name(name).ok_or_else(|| format!("expected one of {}", names.join(", ")))
}

impl Args {
    fn outputs(&self) -> Vec<&Path> {
        self.map.iter().chain(&self.dump).map(PathBuf::as_path).collect()
    }

    fn player(&self) -> Player {
        let modes = self.debug.iter().map(|mode| match mode {
            DebugMode::Check => Debugging::CHECK,
            DebugMode::Scramble => Debugging::SCRAMBLE,
            DebugMode::Fill => Debugging::FILL,
        });
        let player = Player::new().debugging(modes.collect());
        let player = self.rom.into_iter().fold(player, Player::rom);
        let player = if self.leaks { player.track_allocations() } else { player };
        match self.policy {
            None => player,
            Some(PolicyName::Rom) => player.policy(Policy::Rom),
            Some(PolicyName::Fast) => player.policy(Policy::Fast),
        }
    }
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let outputs = args.outputs();
    if !outputs.is_empty() {
        let [input] = &args.files[..] else {
            return Err(Failure::Input("--map and --dump take one script at a time".to_owned()));
        };
        files::check_distinct(input, &outputs)?;
    }
    let mut worst = Verdict::Fine;
    for path in &args.files {
        worst = worst.max(match replay(args, path, out) {
            Err(failure @ Failure::Input(_)) => {
                out.flush()?;
                warn(failure);
                Verdict::Unreadable
            }
            verdict => verdict?,
        });
    }
    Ok(worst)
}

fn replay(args: &Args, path: &Path, stdout: &mut impl Write) -> Result<Verdict, Failure> {
    let (name, mut aside) = (files::name(path), BufWriter::new(std::io::stderr()));
    // Standard output may be taken by a page or a dump.
    let is_taken = args.outputs().into_iter().any(files::is_standard);
    let mut out: &mut dyn Write = if is_taken { &mut aside } else { &mut *stdout };
    let script = Script::read(files::open(path)?).map_err(|error| files::failure(path, error))?;
    if args.check && script.lines().iter().all(|line| line.statement().is_empty()) {
        return Err(files::failure(path, "the script is empty, so it has no answers to compare"));
    }
    let mut player = args.player();
    let mut film = args.map.as_ref().map(|_| Film::new(&name));
    let (mut compared, mut damage_notes, mut difference) = (0, 0, None);
    let level = if args.sanitize == Some(LevelName::Strict) { Level::Strict } else { Level::Plain };
    let mut watch = (args.sanitize.is_some() || args.summary).then(|| Watch::new(level));
    let (mut named, mut is_damaged) = (Named::default(), false);
    for line in script.lines() {
        let played = match &mut watch {
            Some(watch) => watch.play(&mut player, line),
            None => player.play(line),
        };
        let played = played.map_err(|error| files::failure(path, error))?;
        if args.debug.contains(&DebugMode::Check) && !is_damaged {
            is_damaged = named
                .check(&mut player, line, &played)
                .map_err(|what| warn(format_args!("{name}: line {}: {what}", line.number())))
                .is_err();
        }
        if let Some(film) = &mut film {
            let written = player.parts().1.take_writes();
            film.add_line(line, &played, player.memory(), written);
        }
        if let Some(error @ Error::Damaged(..)) = played.error
            && damage_notes < MAX_DAMAGE_NOTES
        {
            damage_notes += 1;
            warn(format_args!("{name}: line {}: {error}", line.number()));
        }
        if !args.check {
            line.write_answered(&played, &mut out)?;
            continue;
        }
        compared += usize::from(line.has_answer());
        difference = line.difference(&played);
        if difference.is_some() {
            break;
        }
    }
    if args.debug.contains(&DebugMode::Check) && !is_damaged {
        is_damaged = named
            .check_now(&mut player)
            .map_err(|what| warn(format_args!("{name}: at the end: {what}")))
            .is_err();
    }
    match &difference {
        Some(difference) => writeln!(out, "{name}: {difference}")?,
        None if !args.check => {}
        None if compared == 0 => writeln!(out, "{name}: played, but it has no answers to compare")?,
        None => writeln!(out, "{name}: {compared} of {compared} answers agree")?,
    }
    if args.leaks {
        leaks::write_allocations(&player.allocations(), &mut out)?;
    }
    if let Some(watch) = watch.as_ref().filter(|_| args.summary) {
        watch.write_summary(&mut out)?;
    }
    if let Some((film, path)) = film.zip(args.map.as_ref()) {
        files::save(path, film.page(player.memory()).as_bytes(), stdout)?;
    }
    if let Some(path) = &args.dump {
        files::save(path, player.memory().ram(), stdout)?;
    }
    let findings: Vec<_> =
        watch.iter().filter(|_| args.sanitize.is_some()).flat_map(Watch::findings).collect();
    findings.iter().for_each(|finding| warn(format_args!("{name}: {finding}")));
    Ok(if difference.is_some() || is_damaged || !findings.is_empty() {
        Verdict::Faulty
    } else {
        Verdict::Fine
    })
}
