//! What the command line may put between the dispatcher and the manager, and the sanitizer's report.

use std::fs::File;
use std::io::{self, BufWriter};

use maczone::sanitize::{Finding, Frame, Level, Sanitizer};
use maczone::script::Recorder;
use maczone::trap::{Outcome, Registers, TrapServer};
use maczone::{Memory, MemoryManager, Ptr};

pub enum Layers {
    Bare(Box<MemoryManager>),
    Recorded(Box<Recorder<BufWriter<File>>>),
    Sanitized(Box<Sanitizer<Layers>>),
}

impl Layers {
    pub fn new(
        manager: MemoryManager,
        ram: u32,
        record: Option<&str>,
        level: Option<Level>,
    ) -> Result<Self, String> {
        let inner = match record {
            Some(path) => {
                let file =
                    File::create(path).map_err(|error| format!("cannot write {path}: {error}"))?;
                Self::Recorded(Box::new(Recorder::new(manager, ram, BufWriter::new(file))))
            }
            None => Self::Bare(Box::new(manager)),
        };
        Ok(level
            .into_iter()
            .fold(inner, |inner, level| Self::Sanitized(Box::new(Sanitizer::new(inner, level)))))
    }

    /// With the leaks, if there is a `stack` to look from.
    pub fn findings(&mut self, ram: &mut Vec<u8>, stack: Option<Ptr>) -> Vec<Finding> {
        let Self::Sanitized(sanitizer) = self else { return Vec::new() };
        match stack {
            Some(stack) => sanitizer.find_leaks(ram, stack),
            None => sanitizer.finish(ram),
        }
        sanitizer.findings().to_vec()
    }

    pub fn end_recording(self) -> io::Result<()> {
        match self {
            Self::Bare(_) => Ok(()),
            Self::Recorded(recorder) => recorder.finish().1.map(drop),
            Self::Sanitized(sanitizer) => sanitizer.into_server().end_recording(),
        }
    }
}

macro_rules! outermost {
    ($layers:ident, $server:ident => $work:expr) => {
        match $layers {
            Self::Bare($server) => $work,
            Self::Recorded($server) => $work,
            Self::Sanitized($server) => $work,
        }
    };
}

impl TrapServer for Layers {
    fn trap<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome {
        outermost!(self, server => server.trap(memory, word, registers))
    }

    fn resume<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        outermost!(self, server => server.resume(memory, result, registers))
    }

    fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        outermost!(self, server => server.abandon(memory))
    }

    fn manager(&mut self) -> &mut MemoryManager {
        outermost!(self, server => server.manager())
    }
}

/// Messages and MacsBug names have no character that JSON would need escaped.
pub fn json(load_address: u32, findings: &[Finding]) -> String {
    let frame = |frame: &Frame| {
        let routine = frame.routine.as_ref().map(|name| format!(r#", "routine": "{name}""#));
        format!(r#"{{"pc": {}{}}}"#, frame.pc.unwrap_or(0), routine.unwrap_or_default())
    };
    let finding = |Finding { kind, count, message, at, allocated, cause, .. }: &Finding| {
        let mut text =
            format!(r#"{{"kind": "{}", "count": {count}, "message": "{message}""#, kind.name());
        for (name, stack) in [("at", at), ("allocated", allocated), ("cause", cause)] {
            if !stack.is_empty() {
                text += &format!(
                    r#", "{name}": [{}]"#,
                    stack.iter().map(frame).collect::<Vec<_>>().join(", ")
                );
            }
        }
        text + "}"
    };
    let findings: Vec<_> = findings.iter().map(finding).collect();
    format!("{{\"load_address\": {load_address}, \"findings\": [{}]}}\n", findings.join(",\n  "))
}
