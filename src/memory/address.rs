//! Typed guest addresses.

use core::fmt;

macro_rules! address_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            /// Address zero.
            pub const NIL: Self = Self(0);

            /// Wraps a guest address. Any value is safe; calls check what they are given.
            pub const fn new(address: u32) -> Self {
                Self(address)
            }

            /// The guest address.
            pub const fn address(self) -> u32 {
                self.0
            }

            /// Whether this is address zero.
            pub const fn is_nil(self) -> bool {
                self.0 == 0
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}({:#x})", stringify!($name), self.0)
            }
        }

        /// The address in hexadecimal, as `$0001F2A4`.
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&alloc::format!("${:08X}", self.0))
            }
        }

        impl From<$name> for u32 {
            fn from(address: $name) -> Self {
                address.0
            }
        }

        impl fmt::UpperHex for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::UpperHex::fmt(&self.0, f)
            }
        }

        impl fmt::LowerHex for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::LowerHex::fmt(&self.0, f)
            }
        }
    };
}

address_type! {
    /// A guest address: of a block's contents, a zone, a routine or anything else.
    Ptr
}

address_type! {
    /// The address of a master pointer, which follows a relocatable block wherever it moves.
    Handle
}

impl Ptr {
    /// The address `bytes` higher, unless that passes the end of the address space.
    pub fn checked_add(self, bytes: u32) -> Option<Self> {
        self.0.checked_add(bytes).map(Self)
    }

    /// The address `bytes` lower, unless that passes zero.
    pub fn checked_sub(self, bytes: u32) -> Option<Self> {
        self.0.checked_sub(bytes).map(Self)
    }
}
