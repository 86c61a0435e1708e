//! `without_libm FROM TO` copies a static library, leaving out Rust's own `sqrt`, `fmod` and their like.
//!
//! Rust puts them in every one, and a linker takes them before the C library's, though they ignore
//! `errno` and the rounding mode. `ar` cannot be trusted to do this: a plug-in for another LLVM makes
//! it drop symbols from the index.

use std::collections::{BTreeMap, BTreeSet};
use std::{env, fs, io};

const MAGIC: &[u8] = b"!<arch>\n";
const HEADER: usize = 60;

fn number(text: &[u8]) -> Option<usize> {
    str::from_utf8(text).ok()?.trim().parse().ok()
}

/// `None` unless it is an archive in GNU's format.
fn filter(archive: &[u8]) -> Option<Vec<u8>> {
    let (mut members, mut at) = (Vec::new(), archive.starts_with(MAGIC).then_some(MAGIC.len())?);
    while at < archive.len() {
        let len = HEADER + number(archive.get(at + 48..at + 58)?)?.next_multiple_of(2);
        members.push((at, archive.get(at..at + len)?));
        at += len;
    }
    let [(_, index), (_, long_names), objects @ ..] = &members[..] else { return None };
    (index.starts_with(b"/ ") && long_names.starts_with(b"// ")).then_some(())?;
    let long =
        |at: usize| Some(u32::from_be_bytes(*index.get(HEADER + at..)?.first_chunk()?) as usize);
    let count = long(0)?;
    let names = index.get(HEADER + 4 + 4 * count..)?.split(|&byte| byte == 0);
    let symbols: Vec<_> = (1..=count)
        .map(|entry| long(4 * entry))
        .collect::<Option<Vec<_>>>()?
        .into_iter()
        .zip(names)
        .collect();

    // The compiler's helpers, which must stay, start with two underscores.
    let owners = |is_it: fn(&[u8]) -> bool| -> BTreeSet<usize> {
        symbols.iter().filter(|(_, name)| is_it(name)).map(|&(at, _)| at).collect()
    };
    let unwanted = &owners(|name| name.first().is_some_and(u8::is_ascii_lowercase))
        - &owners(|name| name.starts_with(b"__"));
    let is_builtin = |object: &[u8]| {
        let name = number(&object[1..16]).and_then(|at| long_names.get(HEADER + at..));
        name.is_some_and(|name| name.starts_with(b"compiler_builtins"))
    };
    let (mut body, mut places) = (long_names.to_vec(), BTreeMap::new());
    for (at, object) in
        objects.iter().filter(|(at, object)| !(unwanted.contains(at) && is_builtin(object)))
    {
        places.insert(at, MAGIC.len() + index.len() + body.len());
        body.extend(*object);
    }

    // The index keeps its length, with zeros at its end.
    let kept: Vec<_> =
        symbols.iter().filter_map(|(at, name)| Some((*places.get(at)?, name))).collect();
    let mut copy = [MAGIC, &index[..HEADER], &(kept.len() as u32).to_be_bytes()].concat();
    copy.extend(kept.iter().flat_map(|&(at, _)| (at as u32).to_be_bytes()));
    copy.extend(kept.iter().flat_map(|(_, name)| name.iter().chain(&[0])));
    copy.resize(MAGIC.len() + index.len(), 0);
    copy.extend(body);
    Some(copy)
}

fn main() -> io::Result<()> {
    let [from, to] = &env::args_os().skip(1).collect::<Vec<_>>()[..] else {
        return Err(io::Error::other("usage: without_libm FROM TO"));
    };
    let archive = fs::read(from)?;
    let copy = filter(&archive).unwrap_or(archive);
    // An unchanged library has nothing linked again.
    if fs::read(to).is_ok_and(|old| old == copy) { Ok(()) } else { fs::write(to, copy) }
}
