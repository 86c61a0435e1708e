//! What is in blocks, for a [`Zone`](crate::Zone) and a [`Toolbox`](crate::toolbox::Toolbox) alike.

#[cfg(feature = "std")]
mod cursor;
mod field;

pub(crate) mod owner;

use alloc::vec;
use alloc::vec::Vec;
use core::ops::{Deref, DerefMut, Range};

#[cfg(feature = "std")]
pub use self::cursor::Cursor;
pub use self::field::Field;
use self::owner::Location;
use self::owner::Owner;
use crate::error::{Error, Result};
use crate::layout::HandleState;
use crate::memory::{FlatMemory, Handle, Memory, Ptr};

/// Too many for any block, if they are too many to count.
fn len_of(bytes: &[u8]) -> u32 {
    bytes.len().try_into().unwrap_or(u32::MAX)
}

/// The contents of blocks, with bounds checks. Import it to use it on a [`Zone`](crate::Zone) or a
/// [`Toolbox`](crate::toolbox::Toolbox).
///
/// A `place` is a [`Handle`], for its contents, or a [`Ptr`] to any address in any block's contents,
/// for the rest of them: C's `*h`, `p` or `p + 2`. Nothing here needs a scratch block. On a `Toolbox`,
/// only the methods that allocate or resize set `MemError`.
///
/// ```
/// use maczone::{Blocks, Zone};
///
/// let mut zone = Zone::new(4096)?;
/// let text = zone.new_handle_from(b"..Hello")?;
/// zone.append(text, b", world")?;
/// assert_eq!(zone.replace(text, 0, b"world", b"Mac")?, Some(12));
/// zone.put(text, 0, zone.size_of(text)? as u16)?;
/// assert_eq!(zone.to_vec(text)?, b"\0\x0cHello, Mac");
/// assert!(zone.get::<u32>(text, 10).is_err());
/// # Ok::<(), maczone::Error>(())
/// ```
pub trait Blocks: Owner {
    /// How many bytes there are at `place`.
    fn size_of(&self, place: impl Location) -> Result<u32> {
        Ok(place.span(self)?.1)
    }

    /// A handle's flags.
    fn state_of(&self, handle: Handle) -> Result<HandleState> {
        Ok(self.handle_block(handle)?.1)
    }

    /// The address of `len` bytes at `offset`, if they are all inside the block.
    #[doc(hidden)]
    fn address_of(&self, place: impl Location, offset: u32, len: u32) -> Result<u32> {
        let (start, size) = place.span(self)?;
        let is_inside = offset.checked_add(len).is_some_and(|end| end <= size);
        is_inside
            .then(|| start + offset)
            .ok_or(Error::OutOfBounds(Ptr::new(start.wrapping_add(offset.max(size)))))
    }

    /// Reads a number, an address or a record.
    fn get<T: Field>(&self, place: impl Location, offset: u32) -> Result<T> {
        let mut bytes = vec![0; T::SIZE];
        self.read_into(place, offset, &mut bytes).map(|()| T::read(&bytes))
    }

    /// Writes one.
    fn put<T: Field>(&mut self, place: impl Location, offset: u32, value: T) -> Result<()> {
        let mut bytes = vec![0; T::SIZE];
        value.write(&mut bytes);
        self.write_from(place, offset, &bytes)
    }

    /// Fills `bytes` from a block.
    fn read_into(&self, place: impl Location, offset: u32, bytes: &mut [u8]) -> Result<()> {
        Ok(self.guest().read_bytes(self.address_of(place, offset, len_of(bytes))?, bytes)?)
    }

    /// Copies `bytes` into a block.
    fn write_from(&mut self, place: impl Location, offset: u32, bytes: &[u8]) -> Result<()> {
        let address = self.address_of(place, offset, len_of(bytes))?;
        Ok(self.guest_mut().write_bytes(address, bytes)?)
    }

    /// A copy of the bytes at `place`.
    fn to_vec(&self, place: impl Location) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.size_of(place)? as usize];
        self.read_into(place, 0, &mut bytes).map(|()| bytes)
    }

    /// The bytes at `place`. They cannot be kept across a call.
    fn bytes_at(&self, place: impl Location) -> Result<&[u8]>
    where
        Self::Bytes: FlatMemory,
    {
        let (start, len) = place.span(self)?;
        Ok(self.guest().slice(start, len as usize)?)
    }

    /// The same, for writing.
    fn bytes_at_mut(&mut self, place: impl Location) -> Result<&mut [u8]>
    where
        Self::Bytes: FlatMemory,
    {
        let (start, len) = place.span(self)?;
        Ok(self.guest_mut().slice_mut(start, len as usize)?)
    }

    /// A new handle that holds `bytes`.
    #[doc(alias = "PtrToHand")]
    fn new_handle_from(&mut self, bytes: &[u8]) -> Result<Handle> {
        let handle = self.allocate(len_of(bytes))?;
        self.write_from(handle, 0, bytes).map(|()| handle)
    }

    /// Adds `bytes` at the end of a handle's contents.
    #[doc(alias = "PtrAndHand")]
    fn append(&mut self, handle: Handle, bytes: &[u8]) -> Result<()> {
        let size = self.size_of(handle)?;
        self.splice(handle, size..size, bytes)
    }

    /// Replaces a range of a handle's contents, which inserts if it is empty and deletes if `bytes` are.
    /// If there is no room, nothing changes.
    #[doc(alias = "Munger", alias = "PtrToXHand")]
    fn splice(&mut self, handle: Handle, range: Range<u32>, bytes: &[u8]) -> Result<()> {
        self.address_of(handle, range.start, range.end.wrapping_sub(range.start))?;
        let (size, inserted) = (self.size_of(handle)?, len_of(bytes));
        let (tail, end) = (size - range.end, range.start.saturating_add(inserted));
        if end > range.end {
            self.resize(handle, end.saturating_add(tail))?;
        }
        let (from, to) =
            (self.address_of(handle, range.end, tail)?, self.address_of(handle, end, tail)?);
        self.guest_mut().copy_bytes(from, to, tail)?;
        self.write_from(handle, range.start, bytes)?;
        if end <= range.end { self.resize(handle, end + tail) } else { Ok(()) }
    }

    /// The offset of the first `pattern` from `offset` on.
    #[doc(alias = "Munger")]
    fn find(&self, place: impl Location, offset: u32, pattern: &[u8]) -> Result<Option<u32>> {
        let ((start, size), len) = (place.span(self)?, len_of(pattern));
        let Some(rest) = size.checked_sub(offset).filter(|&rest| rest >= len) else {
            return Ok(None);
        };
        let found = crate::manager::search(
            (self.guest(), start + offset, rest),
            (&pattern.to_vec(), 0, len),
        )?;
        Ok(found.map(|at| offset + at))
    }

    /// Replaces the first `pattern` from `offset` on. Gives the offset after the new bytes.
    #[doc(alias = "Munger")]
    fn replace(
        &mut self,
        handle: Handle,
        offset: u32,
        pattern: &[u8],
        bytes: &[u8],
    ) -> Result<Option<u32>> {
        let Some(at) = self.find(handle, offset, pattern)? else { return Ok(None) };
        self.splice(handle, at..at + len_of(pattern), bytes).map(|()| Some(at + len_of(bytes)))
    }

    /// Locks a handle until the guard is dropped, and then puts back the flags that it had. Go on
    /// making calls through the guard.
    ///
    /// ```
    /// use maczone::{Blocks, Zone};
    ///
    /// let mut zone = Zone::new(4096)?;
    /// let handle = zone.new_handle(8)?;
    /// let mut locked = zone.lock(handle)?;
    /// let data = locked.master_pointer(handle)?;
    /// locked.new_ptr(100)?; // This would have moved it.
    /// locked.put(data, 4, -1_i32)?;
    /// drop(locked);
    /// assert!(zone.state_of(handle)?.is_empty());
    /// # Ok::<(), maczone::Error>(())
    /// ```
    #[doc(alias = "HLock")]
    fn lock(&mut self, handle: Handle) -> Result<Locked<'_, Self>> {
        let state = self.state_of(handle)?;
        self.put_state(handle, state | HandleState::LOCKED)?;
        Ok(Locked { blocks: self, handle, state })
    }

    /// Reads and writes a handle's contents as a file, from their start.
    ///
    /// ```
    /// use std::io::Write;
    /// use maczone::{Blocks, Zone};
    ///
    /// let mut zone = Zone::new(4096)?;
    /// let text = zone.new_handle(0)?;
    /// write!(zone.cursor(text), "{} bytes", 8)?;
    /// assert_eq!(zone.bytes(text)?, b"8 bytes");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[cfg(feature = "std")]
    fn cursor(&mut self, handle: Handle) -> Cursor<'_, Self> {
        Cursor { blocks: self, handle, position: 0 }
    }
}

impl<M: Memory> Blocks for crate::zone::Zone<M> {}

/// A zone or a Toolbox, while one of its handles is [locked](Blocks::lock).
#[derive(Debug)]
#[must_use = "the handle is locked only while this lives"]
pub struct Locked<'a, B: Blocks + ?Sized> {
    blocks: &'a mut B,
    handle: Handle,
    state: HandleState,
}

impl<B: Blocks + ?Sized> Deref for Locked<'_, B> {
    type Target = B;

    fn deref(&self) -> &B {
        self.blocks
    }
}

impl<B: Blocks + ?Sized> DerefMut for Locked<'_, B> {
    fn deref_mut(&mut self) -> &mut B {
        self.blocks
    }
}

impl<B: Blocks + ?Sized> Drop for Locked<'_, B> {
    fn drop(&mut self) {
        // The handle may have been disposed of meanwhile.
        self.blocks.put_state(self.handle, self.state).ok();
    }
}
