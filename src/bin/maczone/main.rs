//! The `maczone` command: plays call scripts and inspects RAM dumps.

mod arguments;
mod blocks;
mod check;
mod diff;
mod files;
mod forms;
mod image;
mod leaks;
mod locate;
mod map;
mod neighbours;
mod orientation;
mod replay;
mod resources;
mod table;
mod watch;
mod zones;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// The classic Mac OS Memory Manager: play call scripts, and look inside heaps.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 all is well, 1 a difference, a leak or damage, 2 unreadable input."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Play a call script and print it with every answer computed
    Replay(replay::Args),
    /// List the zones of a RAM dump
    Zones(zones::Args),
    /// List the blocks of a RAM dump, as MacsBug's HD does
    Blocks(blocks::Args),
    /// Say what an address in a RAM dump is
    Where(locate::Args),
    /// List the resources that are in memory in a RAM dump, with totals by type
    Resources(resources::Args),
    /// List the blocks of a RAM dump that nothing refers to
    Leaks(leaks::Args),
    /// List the blocks that are new, freed, purged, moved or resized between two RAM dumps
    Diff(diff::Args),
    /// Check every zone of a RAM dump
    Check(check::Args),
    /// Draw the zones of a RAM dump as a web page
    Map(map::Args),
}

/// How a command that could read its input ended.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    Fine = 0,
    Faulty = 1,
    Unreadable = 2,
}

/// Why a command could not go on.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{0}")]
    Input(String),
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
}

/// Standard output. If the reader goes away the command still runs on, for its exit status.
struct Stdout(io::StdoutLock<'static>);

fn unless_closed<T>(result: io::Result<T>, closed: T) -> io::Result<T> {
    result.or_else(
        |error| if error.kind() == io::ErrorKind::BrokenPipe { Ok(closed) } else { Err(error) },
    )
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        unless_closed(self.0.write(bytes), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        unless_closed(self.0.flush(), ())
    }
}

/// Writes a line to standard error, which may be closed too.
fn warn(message: impl std::fmt::Display) {
    writeln!(io::stderr(), "maczone: {message}").ok();
}

fn main() -> ExitCode {
    let out = &mut BufWriter::new(Stdout(io::stdout().lock()));
    let verdict = match Cli::parse().command {
        Command::Replay(args) => replay::run(&args, out),
        Command::Zones(args) => zones::run(&args, out),
        Command::Blocks(args) => blocks::run(&args, out),
        Command::Where(args) => locate::run(&args, out),
        Command::Resources(args) => resources::run(&args, out),
        Command::Leaks(args) => leaks::run(&args, out),
        Command::Diff(args) => diff::run(&args, out),
        Command::Check(args) => check::run(&args, out),
        Command::Map(args) => map::run(&args, out),
    };
    let flushed = out.flush().map_err(Failure::from);
    let verdict = verdict.and_then(|verdict| flushed.map(|()| verdict)).unwrap_or_else(|failure| {
        warn(failure);
        Verdict::Unreadable
    });
    ExitCode::from(verdict as u8)
}
