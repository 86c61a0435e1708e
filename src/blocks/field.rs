//! Values as a 68k lays them out.

use crate::memory::{Handle, Ptr};

/// A value of a fixed size, big-endian and unpadded: a number, an address, an array or a [`record!`](crate::record).
pub trait Field: Sized {
    /// How many bytes it takes.
    const SIZE: usize;

    /// Reads it from exactly [`SIZE`](Self::SIZE) bytes.
    fn read(bytes: &[u8]) -> Self;

    /// Writes it to exactly that many.
    fn write(&self, bytes: &mut [u8]);
}

macro_rules! numbers {
    ($($ty:ty)*) => {$(
        impl Field for $ty {
            const SIZE: usize = size_of::<Self>();

            fn read(bytes: &[u8]) -> Self {
                Self::from_be_bytes(core::array::from_fn(|index| bytes[index]))
            }

            fn write(&self, bytes: &mut [u8]) {
                bytes.copy_from_slice(&self.to_be_bytes());
            }
        }
    )*};
}
numbers!(u8 i8 u16 i16 u32 i32 u64 i64 f32 f64);

macro_rules! addresses {
    ($($ty:ty)*) => {$(
        impl Field for $ty {
            const SIZE: usize = 4;

            fn read(bytes: &[u8]) -> Self {
                Self::new(u32::read(bytes))
            }

            fn write(&self, bytes: &mut [u8]) {
                self.address().write(bytes);
            }
        }
    )*};
}
addresses!(Handle Ptr);

impl<T: Field, const N: usize> Field for [T; N] {
    const SIZE: usize = N * T::SIZE;

    fn read(bytes: &[u8]) -> Self {
        core::array::from_fn(|index| T::read(&bytes[index * T::SIZE..][..T::SIZE]))
    }

    fn write(&self, bytes: &mut [u8]) {
        for (index, item) in self.iter().enumerate() {
            item.write(&mut bytes[index * T::SIZE..][..T::SIZE]);
        }
    }
}

/// Defines a struct that is a [`Field`], with its fields in order and no padding.
///
/// ```
/// use maczone::{Blocks, Field, Zone, record};
///
/// record! {
///     #[derive(Debug, PartialEq)]
///     struct Point { v: i16, h: i16 }
/// }
///
/// let mut zone = Zone::new(4096)?;
/// let points = zone.new_handle_from(&[0, 1, 0, 2, 0, 3, 0, 4])?;
/// assert_eq!(zone.get(points, Point::SIZE as u32), Ok(Point { v: 3, h: 4 }));
/// # Ok::<(), maczone::Error>(())
/// ```
#[macro_export]
macro_rules! record {
    ($(#[$meta:meta])* $vis:vis struct $name:ident { $($(#[$field_meta:meta])* $field_vis:vis $field:ident: $ty:ty),+ $(,)? }) => {
        $(#[$meta])*
        $vis struct $name {
            $($(#[$field_meta])* $field_vis $field: $ty),+
        }

        impl $crate::Field for $name {
            const SIZE: usize = 0 $(+ <$ty as $crate::Field>::SIZE)+;

            fn read(bytes: &[u8]) -> Self {
                let mut end = 0;
                Self {
                    $($field: {
                        end += <$ty as $crate::Field>::SIZE;
                        $crate::Field::read(&bytes[end - <$ty as $crate::Field>::SIZE..end])
                    }),+
                }
            }

            fn write(&self, bytes: &mut [u8]) {
                let mut end = 0;
                $(
                    end += <$ty as $crate::Field>::SIZE;
                    $crate::Field::write(&self.$field, &mut bytes[end - <$ty as $crate::Field>::SIZE..end]);
                )+
            }
        }
    };
}
