//! The manager, alone or inside a recorder.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::sync::Arc;

use maczone::sanitize::Sanitizer;
use maczone::script::Recorder;
use maczone::trap::{Outcome, Registers, TrapServer};
use maczone::{Memory, MemoryManager, Options};

pub(crate) enum Server {
    Plain(Box<MemoryManager>),
    Recording(Box<Recorder<BufWriter<Arc<File>>>>, Tail),
    Sanitized(Box<Sanitizer<Server>>),
}

/// The end of a recording's file. While a trap is suspended it has what would end the script, so that
/// the calls made in callbacks are there too if the host ends; the recorder then writes over that.
pub(crate) struct Tail {
    /// It shares the recorder's position.
    file: Arc<File>,
    is_written: bool,
}

impl Tail {
    pub fn new(file: Arc<File>) -> Self {
        Self { file, is_written: false }
    }

    pub fn replace(&mut self, text: &str) -> io::Result<()> {
        if std::mem::replace(&mut self.is_written, !text.is_empty()) || self.is_written {
            let end = self.file.stream_position()?;
            self.file.set_len(end)?;
            let written = self.file.write_all(text.as_bytes());
            self.file.seek(SeekFrom::Start(end)).and(written)?;
        }
        Ok(())
    }

    /// A pipe has no tail, and the recorder reports a full disk.
    fn after<T>(&mut self, value: T, recorder: &Recorder<BufWriter<Arc<File>>>) -> T {
        self.replace(&recorder.unfinished()).ok();
        value
    }
}

impl Server {
    /// The manager or its recorder, from under any sanitizer.
    pub fn inner(&mut self) -> &mut Self {
        match self {
            Self::Sanitized(sanitizer) => sanitizer.server_mut(),
            inner => inner,
        }
    }
}

impl Default for Server {
    fn default() -> Self {
        Self::Plain(Box::new(MemoryManager::new(Options::new())))
    }
}

impl TrapServer for Server {
    fn trap<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome {
        match self {
            Self::Plain(manager) => manager.trap(memory, word, registers),
            Self::Sanitized(sanitizer) => sanitizer.trap(memory, word, registers),
            Self::Recording(recorder, tail) => {
                tail.after(recorder.trap(memory, word, registers), recorder)
            }
        }
    }

    fn resume<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        match self {
            Self::Plain(manager) => manager.resume(memory, result, registers),
            Self::Sanitized(sanitizer) => sanitizer.resume(memory, result, registers),
            Self::Recording(recorder, tail) => {
                tail.after(recorder.resume(memory, result, registers), recorder)
            }
        }
    }

    fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        match self {
            Self::Plain(manager) => manager.abandon(memory),
            Self::Sanitized(sanitizer) => sanitizer.abandon(memory),
            Self::Recording(recorder, tail) => tail.after(recorder.abandon(memory), recorder),
        }
    }

    fn manager(&mut self) -> &mut MemoryManager {
        match self {
            Self::Plain(manager) => manager,
            Self::Sanitized(sanitizer) => sanitizer.manager(),
            Self::Recording(recorder, _) => recorder.manager(),
        }
    }
}
