//! `Munger`: find and replace inside a handle.

use crate::error::{Error, Result, check_size};
use crate::heap::Step;
use crate::manager::{Call, MemoryManager, Reply};
use crate::memory::{Handle, Memory, Ptr};
use crate::zone::Guest;
use crate::zone::{Header, Origin};

/// The result that means no match.
pub(crate) const NOT_FOUND: u32 = u32::MAX;

/// An address and a length.
type Bytes = (Ptr, i32);

/// A replacement that has been found and checked, and waits for the handle to grow.
#[derive(Clone, Copy, Debug)]
struct Splice {
    at: u32,
    removed: u32,
    from: u32,
    inserted: u32,
    /// The bytes after the removed ones.
    tail: u32,
}

impl MemoryManager {
    pub(crate) fn munge(
        &mut self,
        memory: &mut dyn Guest,
        handle: u32,
        offset: u32,
        find: Bytes,
        replace: Bytes,
    ) -> Step<u32> {
        let splice = match self.context.resumed::<Splice>() {
            Some(splice) => splice,
            None => {
                let header = self.use_handle(memory, handle)?.0;
                let Some((at, removed)) = self.find_place(memory, header, offset, find)? else {
                    return Ok(NOT_FOUND);
                };
                if self.is_search(find) && self.strip(replace.0.address()) == 0 {
                    return Ok(at);
                }
                self.plan_splice(memory, header, (at, removed), replace)?
            }
        };
        let Splice { at, removed, from, inserted, tail } = splice;
        let size = at + inserted + tail;
        if inserted > removed {
            let grown = self.resize_handle(memory, handle, size);
            self.context.saving(grown, splice)?;
        }
        let start = self.contents(memory, handle, at + inserted.max(removed) + tail)? + at;
        // Whichever copy would overwrite the other's source comes second.
        if inserted > removed {
            self.copy_code(memory, start + removed, start + inserted, tail)?;
        }
        self.copy_code(memory, from, start, inserted)?;
        if inserted < removed {
            self.copy_code(memory, start + removed, start + inserted, tail)?;
            self.resize_handle(memory, handle, size)?;
        }
        Ok(if self.family.munger_gives_start { at } else { at + inserted })
    }

    /// Refuses a replacement that cannot be finished, before any byte has moved.
    fn plan_splice(
        &self,
        memory: &dyn Memory,
        header: Header,
        place: (u32, u32),
        replace: Bytes,
    ) -> Result<Splice> {
        let ((at, removed), handle) = (place, Handle::new(header.live.handle));
        let inserted = check_size(replace.1.cast_unsigned())?;
        let from = self.probe(memory, replace.0.address(), inserted)?;
        check_size((header.size() - removed).saturating_add(inserted))?;
        let is_read_only = self.family.has_read_only_zones
            && self.zones.borrow().recent.heap.bounds().is_read_only(memory);
        match header.origin {
            Origin::Outside => Err(Error::ReadOnly(handle)),
            Origin::Own if inserted != removed && is_read_only => Err(Error::ReadOnly(handle)),
            Origin::Fake if inserted != removed && !header.live.block.is_nonrelocatable() => {
                Err(Error::BadHandle(handle))
            }
            _ => Ok(Splice { at, removed, from, inserted, tail: header.size() - at - removed }),
        }
    }

    /// What `Munger` returns to a caller that has only `MemErr` to tell it of a failure.
    pub(crate) fn munger_result(
        &mut self,
        memory: &dyn Memory,
        call: Call,
        result: Result<Reply>,
    ) -> u32 {
        let mut place = || {
            let Call::Munger { handle, offset, find, .. } = call else { return None };
            let header = self.use_handle(memory, handle.address()).ok()?.0;
            Some(self.find_place(memory, header, offset, find).ok()??.0)
        };
        match result {
            Ok(reply) => reply.value,
            Err(error @ Error::MemFull(_)) => place().unwrap_or(error.in_d0()),
            Err(error) => error.in_d0(),
        }
    }

    fn is_search(&self, find: Bytes) -> bool {
        self.strip(find.0.address()) != 0 && find.1 != 0
    }

    /// The offset and length of the bytes to replace.
    fn find_place(
        &self,
        memory: &dyn Memory,
        header: Header,
        offset: u32,
        find: Bytes,
    ) -> Result<Option<(u32, u32)>> {
        let (data, size) = (self.probe(memory, header.data(), header.size())?, header.size());
        let Some(rest) = size.checked_sub(offset) else { return Ok(None) };
        let len = match u32::try_from(find.1) {
            Ok(len) if len > size => return Ok(None),
            Ok(len) => len.min(rest),
            Err(_) => rest,
        };
        if !self.is_search(find) {
            return Ok(Some((offset, len)));
        } else if len == 0 {
            return Ok(None);
        }
        let pattern = self.probe(memory, find.0.address(), len)?;
        Ok(search((memory, data + offset, rest), (memory, pattern, len))?
            .map(|at| (offset + at, len)))
    }
}

/// Rabin-Karp, so that long patterns that nearly match do not take quadratic time.
pub(crate) fn search(
    (memory, text, text_len): (&dyn Memory, u32, u32),
    (patterns, pattern, len): (&dyn Memory, u32, u32),
) -> Result<Option<u32>> {
    const PRIME: u64 = 4_294_967_291;
    const BASE: u64 = 1_000_003;
    let byte = |address| memory.read_u8(address).map(u64::from);
    let wanted_byte = |index| patterns.read_u8(pattern + index).map(u64::from);
    let (mut wanted, mut window, mut weight) = (0, 0, 1);
    for index in 0..len {
        wanted = (wanted * BASE + wanted_byte(index)?) % PRIME;
        window = (window * BASE + byte(text + index)?) % PRIME;
        weight = weight * BASE % PRIME;
    }
    for at in 0..=text_len - len {
        if window == wanted && (0..len).all(|i| byte(text + at + i) == wanted_byte(i)) {
            return Ok(Some(at));
        }
        if at < text_len - len {
            let leaving = byte(text + at)? * weight % PRIME;
            window = (window * BASE + byte(text + at + len)? + PRIME - leaving) % PRIME;
        }
    }
    Ok(None)
}
