//! Writing the guest's traps to a call script.

use std::ffi::{CStr, c_char};
use std::fs::File;
use std::io::{self, BufWriter};
use std::sync::Arc;

use maczone::script::Recorder;

use maczone::{MemoryManager, Options};

use crate::instance::{Maczone, enter};
use crate::server::{Server, Tail};
use crate::status::{Failure, MACZONE_BUSY, MACZONE_IO_ERROR, MACZONE_NONE, MACZONE_OK, Status};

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
            let server = state.dispatcher().server_mut().inner();
            let Server::Plain(manager) = server else {
                return Err(Failure::Other(MACZONE_BUSY, "a recording is being made".to_owned()));
            };
            let path = CStr::from_ptr(path);
            let file = path.to_str().map_err(io::Error::other).and_then(File::create);
            let file =
                file.map(Arc::new).map_err(|error| unwritten(&path.to_string_lossy(), &error))?;
            let manager = std::mem::replace(&mut **manager, MemoryManager::new(Options::new()));
            *server = Server::Recording(
                Box::new(Recorder::new(manager, ram_size, BufWriter::new(Arc::clone(&file)))),
                Tail::new(file),
            );
            Ok(MACZONE_OK)
        })
    }
}

/// Ends the script, and says whether all of it was written. `MACZONE_NONE` if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn maczone_stop_recording(mz: *mut Maczone) -> Status {
    unsafe {
        enter(mz, |state| {
            let server = state.dispatcher().server_mut().inner();
            let (manager, answer) = match std::mem::take(server) {
                other @ (Server::Plain(_) | Server::Sanitized(_)) => {
                    *server = other;
                    return Ok(MACZONE_NONE);
                }
                Server::Recording(recorder, mut tail) => {
                    tail.replace("").ok();
                    let (manager, written) = recorder.finish();
                    (manager, written.map(|_| MACZONE_OK))
                }
            };
            *server = Server::Plain(Box::new(manager));
            answer.map_err(|error| unwritten("the recording", &error))
        })
    }
}
