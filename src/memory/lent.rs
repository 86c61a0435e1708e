//! Buses whose reads need `&mut`.

use core::cell::{RefCell, RefMut};

use super::{BusError, Event, Memory};

/// Big-endian guest memory that reads through `&mut`. [`Lent`] makes a [`Memory`] of it.
///
/// Only the two byte accesses are required; override the rest for speed.
pub trait MutMemory {
    /// Reads a byte.
    fn load_u8(&mut self, address: u32) -> Result<u8, BusError>;

    /// Writes a byte.
    fn store_u8(&mut self, address: u32, value: u8) -> Result<(), BusError>;

    /// Reads a word.
    fn load_u16(&mut self, address: u32) -> Result<u16, BusError> {
        let high = self.load_u8(address)?;
        Ok(u16::from_be_bytes([high, self.load_u8(super::offset(address, 1)?)?]))
    }

    /// Writes a word.
    fn store_u16(&mut self, address: u32, value: u16) -> Result<(), BusError> {
        self.store_u8(address, (value >> 8) as u8)?;
        self.store_u8(super::offset(address, 1)?, value as u8)
    }

    /// Reads a long.
    fn load_u32(&mut self, address: u32) -> Result<u32, BusError> {
        let high = u32::from(self.load_u16(address)?);
        Ok(high << 16 | u32::from(self.load_u16(super::offset(address, 2)?)?))
    }

    /// Writes a long.
    fn store_u32(&mut self, address: u32, value: u32) -> Result<(), BusError> {
        self.store_u16(address, (value >> 16) as u16)?;
        self.store_u16(super::offset(address, 2)?, value as u16)
    }

    /// Copies `len` bytes, which may overlap. `None`, the default, leaves it to the other accesses.
    fn copy(&mut self, from: u32, to: u32, len: u32) -> Option<Result<(), BusError>> {
        let _ = (from, to, len);
        None
    }

    /// See [`Memory::observe`].
    fn hear(&mut self, event: Event) {
        let _ = event;
    }
}

/// A bus, or a CPU that owns one, borrowed for the length of a call.
///
/// ```
/// use maczone::{BusError, Lent, MacBuilder, MutMemory, Options};
///
/// struct Bus { ram: Vec<u8>, cycles: u64 }
///
/// impl MutMemory for Bus {
///     fn load_u8(&mut self, address: u32) -> Result<u8, BusError> {
///         self.cycles += 4;
///         self.ram.get(address as usize).copied().ok_or(BusError::new(address))
///     }
///     fn store_u8(&mut self, address: u32, value: u8) -> Result<(), BusError> {
///         *self.ram.get_mut(address as usize).ok_or(BusError::new(address))? = value;
///         Ok(())
///     }
/// }
///
/// let mut bus = Bus { ram: vec![0; 1 << 20], cycles: 0 };
/// let mut mac = MacBuilder::new(1 << 20).build(&mut Lent::new(&mut bus), Options::new())?;
/// mac.new_handle(&mut Lent::new(&mut bus), 40)?;
/// # Ok::<(), maczone::Error>(())
/// ```
#[derive(Debug)]
pub struct Lent<'a, B: ?Sized>(RefCell<&'a mut B>);

impl<'a, B: ?Sized> Lent<'a, B> {
    /// Borrows the bus.
    pub fn new(bus: &'a mut B) -> Self {
        Self(RefCell::new(bus))
    }

    /// Never held across another access, so it cannot fail.
    pub(crate) fn owner(&self) -> RefMut<'_, &'a mut B> {
        self.0.borrow_mut()
    }
}

macro_rules! single_accesses {
    ($($ty:ty: $read:ident $load:ident $write:ident $store:ident;)*) => {$(
        fn $read(&self, address: u32) -> Result<$ty, BusError> {
            self.0.borrow_mut().$load(address)
        }

        fn $write(&mut self, address: u32, value: $ty) -> Result<(), BusError> {
            self.0.borrow_mut().$store(address, value)
        }
    )*};
}

macro_rules! lent_memory {
    ($($lent:ty),*) => {$(
        impl<B: MutMemory + ?Sized> Memory for $lent {
            single_accesses! {
                u8: read_u8 load_u8 write_u8 store_u8;
                u16: read_u16 load_u16 write_u16 store_u16;
                u32: read_u32 load_u32 write_u32 store_u32;
            }

            fn copy_bytes(&mut self, from: u32, to: u32, len: u32) -> Result<(), BusError> {
                let copied = self.owner().copy(from, to, len);
                copied.unwrap_or_else(|| super::copy_in_chunks(self, from, to, len))
            }

            fn observe(&mut self, event: Event) {
                self.owner().hear(event);
            }
        }
    )*};
}

lent_memory!(Lent<'_, B>, &Lent<'_, B>);
