//! Opening input, and saving output without harm to any file.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use crate::Failure;

/// More links in a row than any system follows.
const MOST_LINKS: usize = 64;

/// Whether a path stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// A path as messages show it, with no character that a terminal would act on.
pub fn name(path: &Path) -> String {
    let escape =
        |c: char| if c.is_control() { format!("\\x{:02x}", u32::from(c)) } else { c.into() };
    if is_standard(path) {
        "standard input".to_owned()
    } else {
        path.to_string_lossy().chars().map(escape).collect()
    }
}

pub fn failure(path: &Path, cause: impl std::fmt::Display) -> Failure {
    Failure::Input(format!("{}: {cause}", name(path)))
}

pub fn open(path: &Path) -> Result<Box<dyn Read>, Failure> {
    if is_standard(path) {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|error| failure(path, format!("cannot open: {error}")))?))
}

/// What two names of one file have in common.
#[derive(PartialEq)]
enum Identity {
    #[cfg(unix)]
    Node(u64, u64),
    Path(PathBuf),
}

#[cfg(unix)]
fn node(file: &Metadata) -> Option<Identity> {
    use std::os::unix::fs::MetadataExt;
    Some(Identity::Node(file.dev(), file.ino()))
}

#[cfg(not(unix))]
fn node(_: &Metadata) -> Option<Identity> {
    None
}

/// Where a path leads, through links, whether or not there is a file there yet.
fn resolve(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(target) = path.read_link() else { break };
        path = path.with_file_name(target);
    }
    let folder = path
        .parent()
        .map(|folder| Path::new(".").join(folder))
        .and_then(|folder| folder.canonicalize().ok());
    folder.zip(path.file_name()).map_or_else(|| path.clone(), |(folder, name)| folder.join(name))
}

/// `None` for a device or a pipe, which writing does not harm. `stream` is what `-` stands for.
fn identity(path: &Path, stream: &str) -> Option<Identity> {
    let path = if is_standard(path) { Path::new(stream) } else { path };
    match path.metadata() {
        Ok(file) if !file.is_file() => None,
        file => file.ok().as_ref().and_then(node).or_else(|| Some(Identity::Path(resolve(path)))),
    }
}

/// Refuses an output that is the input, or another output, under any name.
pub fn check_distinct(input: &Path, outputs: &[&Path]) -> Result<(), Failure> {
    let written = |path: &Path| identity(path, "/dev/stdout");
    for (index, &output) in outputs.iter().enumerate() {
        let shown = if is_standard(output) { Path::new("standard output") } else { output };
        let is_same = |&other: &&Path| {
            (is_standard(other) && is_standard(output))
                || (written(output).is_some() && written(other) == written(output))
        };
        if written(output).is_some() && written(output) == identity(input, "/dev/stdin") {
            return Err(failure(shown, "the output would overwrite the input"));
        } else if outputs[..index].iter().any(is_same) {
            return Err(failure(shown, "two outputs would overwrite each other"));
        }
    }
    Ok(())
}

/// Writes `bytes` to `path`, or for `-` to `stdout`. An old file stays whole until the new one is.
pub fn save(path: &Path, bytes: &[u8], stdout: &mut dyn Write) -> Result<(), Failure> {
    if is_standard(path) {
        return Ok(stdout.write_all(bytes)?);
    }
    let old = path.metadata().ok();
    let is_stream = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"]
        .iter()
        .any(|stream| path.starts_with(stream));
    let saved = if is_stream || old.as_ref().is_some_and(|old| !old.is_file()) {
        fs::write(path, bytes)
    } else {
        replace(&resolve(path), bytes, old)
    };
    saved.map_err(|error| failure(path, format!("cannot write: {error}")))
}

fn replace(target: &Path, bytes: &[u8], old: Option<Metadata>) -> io::Result<()> {
    if old.is_some() {
        // Renaming would go round the file's own protection.
        File::options().write(true).open(target)?;
    }
    let (temporary, mut file) = (0..100)
        .map(|count| target.with_file_name(format!(".maczone-{}-{count}.tmp", std::process::id())))
        .map(|path| File::create_new(&path).map(|file| (path, file)))
        .find(|made| {
            !made.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::AlreadyExists)
        })
        .unwrap_or(Err(io::ErrorKind::AlreadyExists.into()))?;
    let written = old
        .map_or(Ok(()), |old| file.set_permissions(old.permissions()))
        .and_then(|()| file.write_all(bytes))
        .and_then(|()| file.sync_all());
    drop(file);
    written
        .and_then(|()| fs::rename(&temporary, target))
        .inspect_err(|_| _ = fs::remove_file(&temporary))
}
