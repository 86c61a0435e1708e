//! Guest memory: the trait a host implements, and the addresses that point into it.

mod address;
mod flat;
mod guest;
mod lent;
mod observed;

use alloc::vec::Vec;

pub use address::{Handle, Ptr};
pub(crate) use flat::zeroed;
pub use flat::{Buffer, FlatMemory, Ram};
pub(crate) use guest::{ReadOnly, Readable, Watch, Watched};
pub use lent::{Lent, MutMemory};
pub use observed::{Event, Observed};

/// An access to an address where nothing answers, or a write to ROM.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("bus error at {address:#x}")]
pub struct BusError {
    address: u32,
}

impl BusError {
    /// A failed access at `address`.
    pub const fn new(address: u32) -> Self {
        Self { address }
    }

    /// Where the access failed.
    pub const fn address(self) -> u32 {
        self.address
    }
}

/// Bytes that the provided block operations carry at a time.
const CHUNK: u32 = 256;

/// Big-endian guest memory.
///
/// Only the two byte accesses are required; override the rest for speed. Addresses arrive with
/// their flag bits already removed. Reads must have no side effects that the guest can see.
pub trait Memory {
    /// Reads a byte.
    fn read_u8(&self, address: u32) -> Result<u8, BusError>;

    /// Writes a byte.
    fn write_u8(&mut self, address: u32, value: u8) -> Result<(), BusError>;

    /// Reads a word.
    fn read_u16(&self, address: u32) -> Result<u16, BusError> {
        let high = self.read_u8(address)?;
        Ok(u16::from_be_bytes([high, self.read_u8(offset(address, 1)?)?]))
    }

    /// Writes a word.
    fn write_u16(&mut self, address: u32, value: u16) -> Result<(), BusError> {
        let [high, low] = value.to_be_bytes();
        self.write_u8(address, high)?;
        self.write_u8(offset(address, 1)?, low)
    }

    /// Reads a long.
    fn read_u32(&self, address: u32) -> Result<u32, BusError> {
        let high = u32::from(self.read_u16(address)?);
        Ok(high << 16 | u32::from(self.read_u16(offset(address, 2)?)?))
    }

    /// Writes a long.
    fn write_u32(&mut self, address: u32, value: u32) -> Result<(), BusError> {
        self.write_u16(address, (value >> 16) as u16)?;
        self.write_u16(offset(address, 2)?, value as u16)
    }

    /// Fills `bytes` from memory.
    #[inline(always)]
    fn read_bytes(&self, address: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        for (index, chunk) in bytes.chunks_mut(4).enumerate() {
            let at = offset(address, index * 4)?;
            if chunk.len() == 4 && at.is_multiple_of(2) {
                chunk.copy_from_slice(&self.read_u32(at)?.to_be_bytes());
            } else {
                for (index, byte) in chunk.iter_mut().enumerate() {
                    *byte = self.read_u8(offset(at, index)?)?;
                }
            }
        }
        Ok(())
    }

    /// Writes `bytes` to memory.
    #[inline(always)]
    fn write_bytes(&mut self, address: u32, bytes: &[u8]) -> Result<(), BusError> {
        for (index, chunk) in bytes.chunks(4).enumerate() {
            let at = offset(address, index * 4)?;
            match chunk.try_into() {
                Ok(long) if at.is_multiple_of(2) => self.write_u32(at, u32::from_be_bytes(long))?,
                _ => {
                    for (index, &byte) in chunk.iter().enumerate() {
                        self.write_u8(offset(at, index)?, byte)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Copies `len` bytes. The ranges may overlap. If a read fails, the source must be as it was.
    fn copy_bytes(&mut self, from: u32, to: u32, len: u32) -> Result<(), BusError> {
        copy_in_chunks(self, from, to, len)
    }

    /// Sets `len` bytes to `value`.
    fn fill_bytes(&mut self, address: u32, len: u32, value: u8) -> Result<(), BusError> {
        let buffer = [value; CHUNK as usize];
        for done in (0..len).step_by(CHUNK as usize) {
            let count = (len - done).min(CHUNK) as usize;
            self.write_bytes(offset(address, done as usize)?, &buffer[..count])?;
        }
        Ok(())
    }

    /// Exchanges the `low` bytes at `address` with the `high` bytes that follow them. If a read fails,
    /// they must be as they were.
    fn rotate_bytes(&mut self, address: u32, low: u32, high: u32) -> Result<(), BusError> {
        let (end, mut buffer) =
            (offset(offset(address, low as usize)?, high as usize)?, [0; CHUNK as usize]);
        // There is no way back from halfway, so all of it is read first.
        for at in (address..end).step_by(CHUNK as usize) {
            self.read_bytes(at, &mut buffer[..(end - at).min(CHUNK) as usize])?;
        }
        let (mut start, mut low, mut high) = (address, low, high);
        // Swap equal pieces into place until the lower part fits the buffer.
        while low > CHUNK && high > CHUNK {
            if low <= high {
                swap(self, start, start + low, low)?;
                start += low;
                high -= low;
            } else {
                swap(self, start + low - high, start + low, high)?;
                low -= high;
            }
        }
        let held = &mut buffer[..low.min(high) as usize];
        if low <= high {
            insist(|| self.read_bytes(start, held))?;
            insist(|| self.copy_bytes(start + low, start, high))?;
            self.write_bytes(start + high, held)
        } else {
            insist(|| self.read_bytes(start + low, held))?;
            insist(|| self.copy_bytes(start, start + high, low))?;
            self.write_bytes(start, held)
        }
    }

    /// A zone is about to grow up to `end`. Memory that is allocated lazily backs it here.
    fn grow_to(&mut self, end: u32) {
        let _ = end;
    }

    /// Hears of what happens to blocks and handles, and of `BlockMove`. It must not panic: the
    /// heap may be in the middle of a change.
    ///
    /// The default does nothing and compiles to nothing. See also [`Observed`].
    #[inline]
    fn observe(&mut self, event: Event) {
        let _ = event;
    }

    /// The memory, if it is a `Vec`. A `Toolbox` that has lent one out needs it back for a callback.
    #[doc(hidden)]
    fn as_vec(&mut self) -> Option<&mut Vec<u8>> {
        None
    }

    /// `value` as what it is if the memory is a `Vec`.
    #[doc(hidden)]
    fn if_vec<K: ForMemory>(value: K::For<Self>) -> Option<K::For<Vec<u8>>>
    where
        Self: Sized,
    {
        let _ = value;
        None
    }
}

/// A type that depends on a kind of memory.
pub trait ForMemory {
    type For<M>;
}

fn offset(address: u32, by: usize) -> Result<u32, BusError> {
    u32::try_from(by).ok().and_then(|by| address.checked_add(by)).ok_or(BusError::new(address))
}

/// Makes a read that a move which is under way cannot do without, twice if need be.
pub(crate) fn insist<T, E>(mut read: impl FnMut() -> Result<T, E>) -> Result<T, E> {
    read().or_else(|_| read())
}

fn copy_in_chunks<M: Memory + ?Sized>(
    memory: &mut M,
    from: u32,
    to: u32,
    len: u32,
) -> Result<(), BusError> {
    let Err((error, done)) = copy_chunks(memory, from, to, len) else { return Ok(()) };
    if from.abs_diff(to) < done {
        let skip = if to > from { len - done } else { 0 };
        copy_chunks(memory, to + skip, from + skip, done).ok();
    }
    Err(error)
}

/// A failure comes with the number of bytes that had been copied.
fn copy_chunks<M: Memory + ?Sized>(
    memory: &mut M,
    from: u32,
    to: u32,
    len: u32,
) -> Result<(), (BusError, u32)> {
    let mut buffer = [0; CHUNK as usize];
    for done in (0..len).step_by(CHUNK as usize) {
        let count = (len - done).min(CHUNK);
        let (skip, chunk) = (
            if to > from { len - done - count } else { done } as usize,
            &mut buffer[..count as usize],
        );
        let read = offset(from, skip).and_then(|at| memory.read_bytes(at, chunk));
        read.and_then(|()| memory.write_bytes(offset(to, skip)?, chunk))
            .map_err(|error| (error, done))?;
    }
    Ok(())
}

fn swap<M: Memory + ?Sized>(memory: &mut M, a: u32, b: u32, len: u32) -> Result<(), BusError> {
    let mut buffer = [0; CHUNK as usize];
    for done in (0..len).step_by(CHUNK as usize) {
        let count = (len - done).min(CHUNK);
        let held = &mut buffer[..count as usize];
        insist(|| memory.read_bytes(a + done, held))?;
        insist(|| memory.copy_bytes(b + done, a + done, count))?;
        memory.write_bytes(b + done, held)?;
    }
    Ok(())
}

/// Implements every access of [`Memory`] by passing it to the memory in `$inner`.
macro_rules! forward_accesses {
    ($this:ident => $inner:expr) => {
        forward_accesses!(@reads $this => $inner);
        forward_accesses!(@writes $this => $inner);
    };
    (@writes $this:ident => $inner:expr) => {
        forward_accesses!(@write $this => $inner; write_u8(value: u8); write_u16(value: u16);
            write_u32(value: u32); write_bytes(bytes: &[u8]); copy_bytes(to: u32, len: u32);
            fill_bytes(len: u32, value: u8); rotate_bytes(low: u32, high: u32););
    };
    (@reads $this:ident => $inner:expr) => {
        forward_accesses!(@read $this => $inner; read_u8() -> u8; read_u16() -> u16;
            read_u32() -> u32; read_bytes(bytes: &mut [u8]) -> (););
    };
    (@read $this:ident => $inner:expr; $($name:ident($($arg:ident: $ty:ty),*) -> $out:ty;)*) => {$(
        #[inline]
        fn $name(&$this, address: u32, $($arg: $ty),*) -> Result<$out, BusError> {
            $inner.$name(address, $($arg),*)
        }
    )*};
    (@write $this:ident => $inner:expr; $($name:ident($($arg:ident: $ty:ty),*);)*) => {$(
        #[inline]
        fn $name(&mut $this, address: u32, $($arg: $ty),*) -> Result<(), BusError> {
            $inner.$name(address, $($arg),*)
        }
    )*};
}
pub(crate) use forward_accesses;

impl<M: Memory + ?Sized> Memory for &mut M {
    forward_accesses!(self => (**self));

    fn grow_to(&mut self, end: u32) {
        (**self).grow_to(end);
    }

    fn as_vec(&mut self) -> Option<&mut Vec<u8>> {
        (**self).as_vec()
    }

    #[inline]
    fn observe(&mut self, event: Event) {
        (**self).observe(event);
    }
}
