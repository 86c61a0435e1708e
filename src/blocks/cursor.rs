//! A handle as a file.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};

use super::Blocks;
use crate::error::Error;
use crate::memory::{Handle, Memory};

/// [`Read`], [`Write`] and [`Seek`] over a handle's contents, from [`Blocks::cursor`]. Writing past
/// their end grows the block, and fills any gap with zeros.
#[derive(Debug)]
pub struct Cursor<'a, B: ?Sized> {
    pub(super) blocks: &'a mut B,
    pub(super) handle: Handle,
    pub(super) position: u32,
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::new(
            if let Error::MemFull(_) = error { ErrorKind::OutOfMemory } else { ErrorKind::Other },
            error,
        )
    }
}

impl<B: Blocks + ?Sized> Read for Cursor<'_, B> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = buffer
            .len()
            .min(self.blocks.size_of(self.handle)?.saturating_sub(self.position) as usize);
        if count > 0 {
            self.blocks.read_into(self.handle, self.position, &mut buffer[..count])?;
            self.position += count as u32;
        }
        Ok(count)
    }
}

impl<B: Blocks + ?Sized> Write for Cursor<'_, B> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (size, end) =
            (self.blocks.size_of(self.handle)?, self.position.saturating_add(super::len_of(bytes)));
        if bytes.is_empty() {
            return Ok(0);
        } else if end > size {
            self.blocks.resize(self.handle, end)?;
            let gap = self.position.saturating_sub(size);
            let start = self.blocks.address_of(self.handle, size, gap)?;
            self.blocks.guest_mut().fill_bytes(start, gap, 0).map_err(Error::from)?;
        }
        self.blocks.write_from(self.handle, self.position, bytes)?;
        self.position = end;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<B: Blocks + ?Sized> Seek for Cursor<'_, B> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(offset) => u64::from(self.position).checked_add_signed(offset),
            SeekFrom::End(offset) => {
                u64::from(self.blocks.size_of(self.handle)?).checked_add_signed(offset)
            }
        };
        let refusal =
            || io::Error::new(ErrorKind::InvalidInput, "a position in a handle is from 0 to 4 GB");
        self.position =
            position.and_then(|position| position.try_into().ok()).ok_or_else(refusal)?;
        Ok(self.position.into())
    }
}
