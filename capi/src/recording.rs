//! Writing the guest's traps to a call script.

use std::ffi::{CStr, c_char};
use std::fs::File;
use std::io::{self, BufWriter};

use maczone::script::Recorder;
use maczone::trap::{Outcome, Registers, TrapServer};
use maczone::{Memory, MemoryManager, Options};

use crate::instance::{Maczone, enter};
use crate::status::{Failure, MACZONE_BUSY, MACZONE_IO_ERROR, MACZONE_NONE, MACZONE_OK, Status};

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

fn unwritten(name: &str, error: &io::Error) -> Failure {
    Failure::Other(MACZONE_IO_ERROR, format!("cannot write {name}: {error}"))
}

/// Starts writing each trap, with its answer, to a script at `path` (UTF-8) that `maczone replay`
/// plays. What the named calls do appears there as `poke` statements.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_start_recording(
    mz: *mut Maczone,
    path: *const c_char,
    ram_size: u32,
) -> Status {
    unsafe {
        enter(mz, |state| {
            if path.is_null() {
                return Err(Failure::null("the path"));
            }
            state.require_idle()?;
            let server = state.dispatcher.server_mut();
            let Server::Plain(manager) = server else {
                return Err(Failure::Other(MACZONE_BUSY, "a recording is being made".to_owned()));
            };
            let path = CStr::from_ptr(path);
            let file = path.to_str().map_err(io::Error::other).and_then(File::create);
            let file = file.map_err(|error| unwritten(&path.to_string_lossy(), &error))?;
            let manager = std::mem::replace(&mut **manager, MemoryManager::new(Options::new()));
            *server =
                Server::Recording(Box::new(Recorder::new(manager, ram_size, BufWriter::new(file))));
            Ok(MACZONE_OK)
        })
    }
}

/// Ends the script, and says whether all of it was written. `MACZONE_NONE` if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_stop_recording(mz: *mut Maczone) -> Status {
    unsafe {
        enter(mz, |state| {
            let server = state.dispatcher.server_mut();
            let (manager, answer) = match std::mem::take(server) {
                Server::Plain(manager) => (*manager, Ok(MACZONE_NONE)),
                Server::Recording(recorder) => {
                    let (manager, written) = recorder.finish();
                    (manager, written.map(|_| MACZONE_OK))
                }
            };
            *server = Server::Plain(Box::new(manager));
            answer.map_err(|error| unwritten("the recording", &error))
        })
    }
}
