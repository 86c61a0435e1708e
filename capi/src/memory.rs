//! Guest memory as C lends it, for the length of one function.

use std::collections::VecDeque;
use std::ffi::c_void;
use std::ptr;

use maczone::BusError;

use crate::events::Event;
use crate::status::{Answer, Failure};

/// Bytes that the guest sees at an address.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Window {
    /// The guest's address of the first byte.
    pub base: u32,
    /// The bytes, in the guest's order.
    pub bytes: *mut u8,
    /// How many there are.
    pub size: usize,
    /// Whether writing them is a bus error.
    pub read_only: bool,
}

/// Fills `bytes` from guest memory; false for a bus error. It must return, and not call maczone.
pub type Read = Option<
    unsafe extern "C" fn(userdata: *mut c_void, address: u32, bytes: *mut u8, len: usize) -> bool,
>;
/// Writes `bytes` to guest memory, likewise.
pub type Write = Option<
    unsafe extern "C" fn(userdata: *mut c_void, address: u32, bytes: *const u8, len: usize) -> bool,
>;

/// Guest memory, passed by value and never kept. Its forms may be combined, and are tried in order.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Memory {
    /// Flat RAM.
    pub flat: Window,
    /// A table of windows.
    pub windows: *const Window,
    /// Its length.
    pub window_count: usize,
    /// Passed to the functions.
    pub userdata: *mut c_void,
    /// For reads that nothing above holds.
    pub read: Read,
    /// For writes that nothing above holds.
    pub write: Write,
}

/// RAM from address 0.
#[unsafe(no_mangle)]
pub extern "C" fn maczone_flat(bytes: *mut u8, size: usize) -> Memory {
    Memory {
        flat: Window { base: 0, bytes, size, read_only: false },
        windows: ptr::null(),
        window_count: 0,
        userdata: ptr::null_mut(),
        read: None,
        write: None,
    }
}

/// A table of windows.
#[unsafe(no_mangle)]
pub extern "C" fn maczone_windows(windows: *const Window, window_count: usize) -> Memory {
    Memory { windows, window_count, ..maczone_flat(ptr::null_mut(), 0) }
}

/// Memory behind two functions.
#[unsafe(no_mangle)]
pub extern "C" fn maczone_functions(userdata: *mut c_void, read: Read, write: Write) -> Memory {
    Memory { userdata, read, write, ..maczone_flat(ptr::null_mut(), 0) }
}

/// A `Memory` whose pointers are valid. No slice is ever made of the guest's bytes: windows may
/// mirror each other.
pub(crate) struct Guest<'a> {
    memory: Memory,
    windows: &'a [Window],
    events: Option<&'a mut VecDeque<Event>>,
}

impl<'a> Guest<'a> {
    pub unsafe fn new(memory: Memory, events: Option<&'a mut VecDeque<Event>>) -> Answer<Self> {
        let windows = match memory.window_count {
            0 => &[],
            _ if memory.windows.is_null() => return Err(Failure::null("the table of windows")),
            // SAFETY: the crate's rule.
            count => unsafe { std::slice::from_raw_parts(memory.windows, count) },
        };
        if windows
            .iter()
            .chain([&memory.flat])
            .any(|window| window.bytes.is_null() && window.size > 0)
        {
            return Err(Failure::null("guest memory"));
        }
        if memory.read.is_some() != memory.write.is_some() {
            return Err(Failure::null("a memory function"));
        }
        if memory.flat.size == 0 && windows.is_empty() && memory.read.is_none() {
            return Err(Failure::null("guest memory"));
        }
        Ok(Self { memory, windows, events })
    }

    pub fn forget_events(&mut self) {
        self.events.iter_mut().for_each(|events| events.clear());
    }

    /// The first window that holds any of a range.
    #[inline]
    fn first_over(&self, address: u32, len: usize) -> Option<&Window> {
        let (start, end) = (u64::from(address), u64::from(address) + len as u64);
        let overlaps = |window: &&Window| {
            let base = u64::from(window.base);
            base.max(start) < base.saturating_add(window.size as u64).min(end)
        };
        Some(&self.memory.flat).filter(overlaps).or_else(|| self.windows.iter().find(overlaps))
    }

    /// Where the host has a range that is all one window's, and whether that is read-only.
    #[inline]
    fn find(&self, address: u32, len: usize) -> Option<(*mut u8, bool)> {
        let window = self.first_over(address, len)?;
        let offset = address.checked_sub(window.base)? as usize;
        (len <= window.size - offset).then(|| (window.bytes.wrapping_add(offset), window.read_only))
    }

    /// Whether a window holds any of a range, which must then be taken byte by byte.
    fn straddles(&self, address: u32, len: usize) -> bool {
        self.first_over(address, len).is_some()
    }

    #[cold]
    fn read_elsewhere(&self, address: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        let Memory { read, userdata, .. } = self.memory;
        if self.straddles(address, bytes.len()) {
            return bytes.iter_mut().zip(0..).try_for_each(|(byte, index)| {
                maczone::Memory::read_u8(self, after(address, index)?).map(|value| *byte = value)
            });
        }
        // SAFETY: the crate's rule.
        let call = |read: unsafe extern "C" fn(_, _, _, _) -> bool| unsafe {
            read(userdata, address, bytes.as_mut_ptr(), bytes.len())
        };
        read.is_some_and(call).then_some(()).ok_or(BusError::new(address))
    }

    #[cold]
    fn write_elsewhere(&mut self, address: u32, bytes: &[u8]) -> Result<(), BusError> {
        let Memory { write, userdata, .. } = self.memory;
        if self.straddles(address, bytes.len()) {
            return bytes.iter().zip(0..).try_for_each(|(&byte, index)| {
                maczone::Memory::write_u8(self, after(address, index)?, byte)
            });
        }
        // SAFETY: the crate's rule.
        let is_written = write
            .is_some_and(|write| unsafe { write(userdata, address, bytes.as_ptr(), bytes.len()) });
        is_written.then_some(()).ok_or(BusError::new(address))
    }
}

fn after(address: u32, offset: u32) -> Result<u32, BusError> {
    address.checked_add(offset).ok_or(BusError::new(address))
}

macro_rules! accesses {
    ($($ty:ty: $read:ident $write:ident;)*) => {$(
        #[inline]
        fn $read(&self, address: u32) -> Result<$ty, BusError> {
            let mut bytes = [0; size_of::<$ty>()];
            self.read_bytes(address, &mut bytes).map(|()| <$ty>::from_be_bytes(bytes))
        }

        #[inline]
        fn $write(&mut self, address: u32, value: $ty) -> Result<(), BusError> {
            self.write_bytes(address, &value.to_be_bytes())
        }
    )*};
}

impl maczone::Memory for Guest<'_> {
    accesses! {
        u8: read_u8 write_u8;
        u16: read_u16 write_u16;
        u32: read_u32 write_u32;
    }

    #[inline]
    fn read_bytes(&self, address: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        match self.find(address, bytes.len()) {
            // SAFETY: `find` has kept the range inside a window.
            Some((at, _)) => unsafe { ptr::copy(at, bytes.as_mut_ptr(), bytes.len()) },
            None if bytes.is_empty() => {}
            None => return self.read_elsewhere(address, bytes),
        }
        Ok(())
    }

    #[inline]
    fn write_bytes(&mut self, address: u32, bytes: &[u8]) -> Result<(), BusError> {
        match self.find(address, bytes.len()) {
            _ if bytes.is_empty() => {}
            // SAFETY: `find` has kept the range inside a window.
            Some((at, false)) => unsafe { ptr::copy(bytes.as_ptr(), at, bytes.len()) },
            Some((_, true)) => return Err(BusError::new(address)),
            None => return self.write_elsewhere(address, bytes),
        }
        Ok(())
    }

    fn copy_bytes(&mut self, from: u32, to: u32, len: u32) -> Result<(), BusError> {
        let [source, target] = [from, to].map(|address| self.find(address, len as usize));
        let (Some((source, _)), Some((target, false))) = (source, target) else {
            return Piecewise(self).copy_bytes(from, to, len);
        };
        // SAFETY: `find` has kept both ranges inside windows.
        unsafe { ptr::copy(source, target, len as usize) };
        Ok(())
    }

    fn observe(&mut self, event: maczone::Event) {
        if let Some(events) = &mut self.events {
            events.extend(Event::new(event));
        }
    }
}

/// For a copy that is not from one window to another: the trait's own goes by reads and writes.
struct Piecewise<'a, 'b>(&'a mut Guest<'b>);

impl maczone::Memory for Piecewise<'_, '_> {
    accesses! {
        u8: read_u8 write_u8;
    }

    fn read_bytes(&self, address: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        self.0.read_bytes(address, bytes)
    }

    fn write_bytes(&mut self, address: u32, bytes: &[u8]) -> Result<(), BusError> {
        self.0.write_bytes(address, bytes)
    }
}
