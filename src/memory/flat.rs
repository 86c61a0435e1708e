//! Memory that is one run of host bytes: the fast case.

use alloc::vec::Vec;

use byteorder::{BigEndian, ByteOrder};

use super::{BusError, ForMemory, Memory};

/// Memory that can lend its bytes, so that a [`Zone`](crate::Zone) can lend a block's.
pub trait FlatMemory: Memory {
    /// The `len` bytes at `address`.
    fn slice(&self, address: u32, len: usize) -> Result<&[u8], BusError>;

    /// The `len` bytes at `address`, for writing.
    fn slice_mut(&mut self, address: u32, len: usize) -> Result<&mut [u8], BusError>;
}

/// Host bytes that appear at a guest address other than zero.
///
/// `[u8]` and `Vec<u8>` are memory as they stand, starting at address zero.
#[derive(Clone, Debug)]
pub struct Ram<B> {
    base: u32,
    bytes: B,
}

impl<B> Ram<B> {
    /// Places the first of `bytes` at `base`.
    pub fn new(base: u32, bytes: B) -> Self {
        Self { base, bytes }
    }

    /// Gives the bytes back.
    pub fn into_inner(self) -> B {
        self.bytes
    }
}

/// The memory of a [`Zone`](crate::Zone) that owns it. It starts at address zero and grows with
/// the zone.
#[derive(Clone, Debug, Default)]
pub struct Buffer(Vec<u8>);

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

#[inline]
fn span(address: u32, base: u32, len: usize) -> core::ops::Range<usize> {
    let start = address.wrapping_sub(base) as usize;
    start..start.saturating_add(len)
}

macro_rules! flat_memory {
    ([$($generics:tt)*] $ty:ty, $this:ident => $base:expr, $bytes:expr, $bytes_mut:expr
     $(, $extra:item)*) => {
        impl<$($generics)*> FlatMemory for $ty {
            #[inline]
            fn slice(&$this, address: u32, len: usize) -> Result<&[u8], BusError> {
                $bytes.get(span(address, $base, len)).ok_or(BusError::new(address))
            }

            #[inline]
            fn slice_mut(&mut $this, address: u32, len: usize) -> Result<&mut [u8], BusError> {
                let span = span(address, $base, len);
                $bytes_mut.get_mut(span).ok_or(BusError::new(address))
            }
        }

        impl<$($generics)*> Memory for $ty {
            #[inline]
            fn read_u8(&self, address: u32) -> Result<u8, BusError> {
                self.slice(address, 1).map(|bytes| bytes[0])
            }

            #[inline]
            fn write_u8(&mut self, address: u32, value: u8) -> Result<(), BusError> {
                self.write_bytes(address, &[value])
            }

            #[inline]
            fn read_u16(&self, address: u32) -> Result<u16, BusError> {
                self.slice(address, 2).map(BigEndian::read_u16)
            }

            #[inline]
            fn write_u16(&mut self, address: u32, value: u16) -> Result<(), BusError> {
                self.write_bytes(address, &value.to_be_bytes())
            }

            #[inline]
            fn read_u32(&self, address: u32) -> Result<u32, BusError> {
                self.slice(address, 4).map(BigEndian::read_u32)
            }

            #[inline]
            fn write_u32(&mut self, address: u32, value: u32) -> Result<(), BusError> {
                self.write_bytes(address, &value.to_be_bytes())
            }

            #[inline]
            fn read_bytes(&self, address: u32, bytes: &mut [u8]) -> Result<(), BusError> {
                bytes.copy_from_slice(self.slice(address, bytes.len())?);
                Ok(())
            }

            #[inline]
            fn write_bytes(&mut self, address: u32, bytes: &[u8]) -> Result<(), BusError> {
                self.slice_mut(address, bytes.len())?.copy_from_slice(bytes);
                Ok(())
            }

            #[inline]
            fn copy_bytes(&mut $this, from: u32, to: u32, len: u32) -> Result<(), BusError> {
                $this.slice(from, len as usize)?;
                $this.slice(to, len as usize)?;
                let (source, destination) = (span(from, $base, len as usize), span(to, $base, 0));
                $bytes_mut.copy_within(source, destination.start);
                Ok(())
            }

            fn fill_bytes(&mut self, address: u32, len: u32, value: u8) -> Result<(), BusError> {
                self.slice_mut(address, len as usize)?.fill(value);
                Ok(())
            }

            fn rotate_bytes(&mut self, address: u32, low: u32, high: u32) -> Result<(), BusError> {
                let len = (low as usize).saturating_add(high as usize);
                self.slice_mut(address, len)?.rotate_left(low as usize);
                Ok(())
            }

            $($extra)*
        }
    };
}

flat_memory!([] [u8], self => 0, self, self);
flat_memory!([] Vec<u8>, self => 0, self, self, fn as_vec(&mut self) -> Option<&mut Vec<u8>> {
    Some(self)
}, fn if_vec<K: ForMemory>(value: K::For<Self>) -> Option<K::For<Self>> {
    Some(value)
});
flat_memory!([B: AsRef<[u8]> + AsMut<[u8]>] Ram<B>,
    self => self.base, self.bytes.as_ref(), self.bytes.as_mut());
flat_memory!([] Buffer, self => 0, self.0, self.0, fn grow_to(&mut self, end: u32) {
    let missing = (end as usize).saturating_sub(self.0.len());
    // If the host has no memory left, the zone finds a bus error there and stays as it is.
    if missing > 0 && self.0.try_reserve(missing).is_ok() {
        self.0.resize(end as usize, 0);
    }
});

impl<M: FlatMemory + ?Sized> FlatMemory for &mut M {
    fn slice(&self, address: u32, len: usize) -> Result<&[u8], BusError> {
        (**self).slice(address, len)
    }

    fn slice_mut(&mut self, address: u32, len: usize) -> Result<&mut [u8], BusError> {
        (**self).slice_mut(address, len)
    }
}

/// `len` bytes of zeros, or `None` if the host has no room for them.
pub(crate) fn zeroed(len: u32) -> Option<Vec<u8>> {
    // `vec!` aborts on failure, but leaves the pages untouched, which filling a reserve would not.
    Vec::<u8>::new().try_reserve_exact(len as usize).ok()?;
    Some(alloc::vec![0; len as usize])
}
