//! `Munger`: find and replace inside a handle.

use super::MemoryManager;
use super::jobs::{Job, Plan, Then};
use crate::error::{Error, Result};
use crate::memory::{Handle, Memory, Ptr};
use crate::zone::resolve::is_read_only;
use crate::zone::{Op, check_size};

/// The result that means no match.
const NOT_FOUND: u32 = u32::MAX;

/// Munger's arguments. Offsets and lengths are signed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Munge {
    pub handle: u32,
    pub offset: u32,
    pub ptr1: u32,
    pub len1: u32,
    pub ptr2: u32,
    pub len2: u32,
}

/// A replacement that has been found and checked.
#[derive(Clone, Copy, Debug)]
pub(super) struct Splice {
    handle: u32,
    at: u32,
    removed: u32,
    from: u32,
    inserted: u32,
    /// The bytes after the removed ones.
    tail: u32,
}

impl MemoryManager {
    /// Finds the `find` bytes in a handle from `offset` on, and puts the `replace` bytes in their
    /// place. Each is an address and a length. Returns the offset after the replacement, or of the
    /// match if `replace` is nil, or `None` for no match. `docs/calls.md` has the other cases.
    #[doc(alias = "Munger")]
    pub fn munger<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        handle: Handle,
        offset: u32,
        find: (Ptr, i32),
        replace: (Ptr, i32),
    ) -> Result<Option<u32>> {
        let munge = Munge {
            handle: handle.address(),
            offset,
            ptr1: find.0.address(),
            len1: find.1.cast_unsigned(),
            ptr2: replace.0.address(),
            len2: replace.1.cast_unsigned(),
        };
        Ok(Some(self.run(memory, Job::Munger(munge))?).filter(|&result| result != NOT_FOUND))
    }

    pub(super) fn plan_munger<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        munge: Munge,
    ) -> Result<Plan> {
        let (key, live, is_own) = self.locate_block(memory, munge.handle)?;
        let (data, size) = (live.block.data(self.mode()), live.block.logical_size(self.mode()));
        self.probe(memory, data, size)?;
        let Some((at, removed)) = self.find(memory, data, size, munge)? else {
            return Ok(Plan::Done(NOT_FOUND));
        };
        let inserted = match (self.strip(munge.ptr1), self.strip(munge.ptr2)) {
            (1.., 0) => return Ok(Plan::Done(at)),
            (0, 0) => 0,
            _ => check_size(munge.len2)?,
        };
        let from = self.probe(memory, munge.ptr2, inserted)?;
        if !is_own || is_read_only(memory, self.zones.bounds(memory, key)?) {
            return Err(Error::ReadOnly(Handle::new(live.handle)));
        }
        let (handle, tail) = (live.handle, size - at - removed);
        let size = check_size((size - removed).saturating_add(inserted))?;
        let mut splice = Splice { handle, at, removed, from, inserted, tail };
        if inserted <= removed {
            // Shrinking cuts the tail off, so the bytes move first.
            self.copy_code(memory, from, data + at, inserted)?;
            self.copy_code(memory, data + at + removed, data + at + inserted, tail)?;
            splice = Splice { at: at + inserted, removed: 0, inserted: 0, tail: 0, ..splice };
        }
        Ok(Plan::Run(key, Op::SetHandleSize { handle, size, source: 0 }, Then::Splice(splice)))
    }

    pub(super) fn finish_splice<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        splice: Splice,
    ) -> Result<u32> {
        let Splice { handle, at, removed, from, inserted, tail } = splice;
        let start = self.contents(memory, handle, at + inserted + tail)? + at;
        self.copy_code(memory, start + removed, start + inserted, tail)?;
        self.copy_code(memory, from, start, inserted)?;
        Ok(at + inserted)
    }

    /// The offset and length of the bytes to replace.
    fn find<M: Memory + ?Sized>(
        &self,
        memory: &M,
        data: u32,
        size: u32,
        munge: Munge,
    ) -> Result<Option<(u32, u32)>> {
        let Munge { offset, len1, .. } = munge;
        let Some(rest) = size.checked_sub(offset) else { return Ok(None) };
        Ok(match (self.strip(munge.ptr1), len1.cast_signed()) {
            (0, ..0) => Some((offset, rest)),
            (0, _) | (_, 0) => (len1 <= rest).then_some((offset, len1)),
            (_, ..0) => None,
            _ if rest == 0 => None,
            (pattern, _) => {
                // A pattern longer than the rest matches if it begins with all of the rest.
                let len = len1.min(rest);
                let pattern = self.probe(memory, pattern, len)?;
                search(memory, data + offset, rest, pattern, len)?.map(|at| (offset + at, len))
            }
        })
    }
}

/// Rabin-Karp, so that long patterns that nearly match do not take quadratic time.
fn search<M: Memory + ?Sized>(
    memory: &M,
    text: u32,
    text_len: u32,
    pattern: u32,
    len: u32,
) -> Result<Option<u32>> {
    const PRIME: u64 = 4_294_967_291;
    const BASE: u64 = 1_000_003;
    let byte = |address| memory.read_u8(address).map(u64::from);
    let (mut wanted, mut window, mut weight) = (0, 0, 1);
    for index in 0..len {
        wanted = (wanted * BASE + byte(pattern + index)?) % PRIME;
        window = (window * BASE + byte(text + index)?) % PRIME;
        weight = weight * BASE % PRIME;
    }
    for at in 0..=text_len - len {
        if window == wanted && (0..len).all(|i| byte(text + at + i) == byte(pattern + i)) {
            return Ok(Some(at));
        }
        if at < text_len - len {
            let leaving = byte(text + at)? * weight % PRIME;
            window = (window * BASE + byte(text + at + len)? + PRIME - leaving) % PRIME;
        }
    }
    Ok(None)
}
