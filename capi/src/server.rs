//! The manager, alone or inside a recorder.

use std::fs::File;
use std::io::BufWriter;

use maczone::script::Recorder;
use maczone::trap::{Outcome, Registers, TrapServer};
use maczone::{Memory, MemoryManager, Options};

pub(crate) enum Server {
    Plain(Box<MemoryManager>),
    Recording(Box<Recorder<BufWriter<File>>>),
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
            Self::Recording(recorder) => recorder.trap(memory, word, registers),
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
            Self::Recording(recorder) => recorder.resume(memory, result, registers),
        }
    }

    fn abandon<M: Memory + ?Sized>(&mut self, memory: &mut M) -> bool {
        match self {
            Self::Plain(manager) => manager.abandon(memory),
            Self::Recording(recorder) => recorder.abandon(memory),
        }
    }

    fn manager(&mut self) -> &mut MemoryManager {
        match self {
            Self::Plain(manager) => manager,
            Self::Recording(recorder) => recorder.manager(),
        }
    }
}
