//! A zone on its own: no low-memory globals and no CPU.

use core::cell::RefCell;
use core::fmt;

use super::{Allocator, Closures, GrowRequest};
use crate::error::{Error, Result};
use crate::heap::{BlockInfo, Context, Damage, Growth, NewZone, Totals, check_on};
use crate::layout::zone_header::InitParams;
use crate::layout::{BlockKind, Bounds};
use crate::memory::{Buffer, FlatMemory, Handle, Memory, Ptr, Watched};
use crate::options::Options;
use crate::policy::{Family, geometry};

type GrowZone<M> = dyn FnMut(&mut Zone<M>, GrowRequest) -> bool + Send;
type PurgeWarning<M> = dyn FnMut(&mut Zone<M>, Handle) + Send;

/// One heap, over its own buffer or the caller's memory.
///
/// A block's bytes are lent from the zone, so they cannot be kept across a call that may move them:
///
/// ```compile_fail,E0502
/// # let mut zone = maczone::Zone::new(4096)?;
/// let handle = zone.new_handle(8)?;
/// let bytes = zone.bytes(handle)?;
/// zone.new_handle(8)?;
/// println!("{bytes:?}");
/// # Ok::<(), maczone::Error>(())
/// ```
#[doc(alias = "THz")]
pub struct Zone<M = Buffer> {
    pub(super) memory: Watched<M>,
    /// Queries fill its tables too.
    pub(super) allocator: RefCell<Allocator>,
    pub(super) context: Context,
    pub(super) family: &'static Family,
    pub(super) closures: Closures<GrowZone<M>, PurgeWarning<M>>,
    /// `Debug` is for any `M`, and this needs memory.
    describe: fn(&Self, &mut fmt::Formatter<'_>) -> fmt::Result,
}

impl Zone {
    /// A zone of `size` bytes in a buffer of its own, with the default [`Options`].
    pub fn new(size: u32) -> Result<Self> {
        Self::with_options(size, Options::new())
    }

    /// A zone of `size` bytes in a buffer of its own.
    pub fn with_options(size: u32, options: Options) -> Result<Self> {
        Self::init(Buffer::default(), Ptr::NIL, size, options)
    }
}

/// # The zone itself
impl<M: Memory> Zone<M> {
    /// Lays out a new zone of `size` bytes at `start`. `memory` may be a `&mut`.
    #[doc(alias = "InitZone")]
    pub fn init(mut memory: M, start: Ptr, size: u32, options: Options) -> Result<Self> {
        let params = InitParams {
            start: start.address(),
            limit: start.checked_add(size).ok_or(Error::BadZoneBounds(start))?.address(),
            more_masters: options.more_masters,
            grow_zone: 0,
        };
        options.check()?;
        let mode = options.machine();
        let zone = NewZone::plan(&mut memory, params, geometry(options, mode), mode)?;
        zone.write(&mut memory, options.rom, 0)?;
        Ok(Self::from_parts(memory, zone.bounds, options))
    }

    /// Takes over the zone that is already at `start`, in the format that its header names.
    pub fn attach(memory: M, start: Ptr, options: Options) -> Result<Self> {
        options.check()?;
        let bounds = Bounds::read(&memory, start.address(), options.machine())?;
        Ok(Self::from_parts(memory, bounds, options))
    }

    fn from_parts(memory: M, bounds: Bounds, options: Options) -> Self {
        let (family, mut allocator) = (Family::of(options.rom), Allocator::new(bounds, options));
        let memory = Watched::new(memory);
        allocator.prepare(&memory);
        Self {
            memory,
            allocator: RefCell::new(allocator),
            context: Context::new(Growth::Never, family.has_read_only_zones),
            family,
            closures: Closures::default(),
            describe: Self::describe,
        }
    }

    /// The address of the zone's header.
    pub fn start(&self) -> Ptr {
        Ptr::new(self.allocator.borrow().heap.bounds().start)
    }

    /// The zone's size, from its header to the end of its trailer.
    pub fn size(&self) -> u32 {
        let bounds = self.bounds().unwrap_or(self.allocator.borrow().heap.bounds());
        bounds.end() - bounds.start
    }

    /// Lets the zone grow on demand, as an application zone does, until it is `size` bytes long.
    /// Over the caller's memory, the bytes after the zone must be there and unused.
    #[doc(alias = "SetApplLimit")]
    pub fn set_size_limit(&mut self, size: u32) {
        let Bounds { start, mode, .. } = self.allocator.borrow().heap.bounds();
        let end = start.saturating_add(size).min(mode.address_limit());
        self.context.growth = Growth::UpTo(end.saturating_sub(mode.min_block()));
    }

    /// Adds `bytes`, rounded up to a whole block, at the zone's end. Nothing moves.
    #[doc(alias = "MaxApplZone")]
    pub fn extend(&mut self, bytes: u32) -> Result<()> {
        if bytes == 0 {
            return Ok(());
        }
        let bounds = self.bounds()?;
        let rounding = self.allocator.borrow().heap.geometry(bounds.mode).rounding;
        let rounded = bytes.max(bounds.mode.min_block()).checked_next_multiple_of(rounding);
        let limit = rounded
            .and_then(|bytes| bounds.limit.checked_add(bytes))
            .ok_or(Error::MemFull(bytes))?;
        let grew = self.run(|zone, memory, context| zone.extend(memory, context, Some(limit)))?;
        grew.then_some(()).ok_or(Error::MemFull(bytes))
    }

    /// Walks the zone and tests every invariant.
    pub fn check(&self) -> Result<Totals, Damage> {
        check_on(
            &self.memory,
            self.start(),
            self.allocator.borrow().heap.bounds().mode,
            self.allocator.borrow().heap.machine(),
        )
    }

    /// The memory under the zone.
    pub fn memory(&self) -> &M {
        &self.memory.inner
    }

    /// The memory under the zone, to write as a guest would.
    pub fn memory_mut(&mut self) -> &mut M {
        &mut self.memory.inner
    }

    /// Gives the memory back.
    pub fn into_memory(self) -> M {
        self.memory.inner
    }

    /// Drops what the host remembers of the heap, so that every answer is that of a zone that has
    /// just been attached. Call it after replacing the memory's bytes. Someone else's change needs it
    /// only if `zcbFree` and `bkLim` come out as they were: for safety if it freed a pointer or made the
    /// zone again, and otherwise for exact placement.
    pub fn rebuild_index(&mut self) {
        self.allocator.get_mut().forget();
    }

    /// Turns the index on or off.
    pub fn set_indexed(&mut self, indexed: bool) {
        self.allocator.get_mut().heap.set_indexed(indexed);
    }

    fn describe(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bounds = self.bounds().unwrap_or(self.allocator.borrow().heap.bounds());
        let line = |f: &mut fmt::Formatter<'_>, block: Result<BlockInfo>| match block {
            Ok(BlockInfo { data, kind: BlockKind::Free, physical_size, .. }) => {
                write!(f, "{data}: {physical_size} bytes free")
            }
            Ok(BlockInfo { data, logical_size, handle: Some(handle), state, .. }) => {
                write!(f, "{data}: {logical_size} bytes of handle {handle}")?;
                state.iter_names().try_for_each(|(name, _)| write!(f, " {name}"))
            }
            Ok(BlockInfo { data, logical_size, .. }) => {
                write!(f, "{data}: {logical_size} bytes, nonrelocatable")
            }
            Err(error) => write!(f, "{error}"),
        };
        let blocks = bounds
            .walk(&self.memory)
            .map(|block| block.map(|block| BlockInfo::new(&self.memory, bounds, block)));
        let blocks: alloc::vec::Vec<_> =
            blocks.map(|block| fmt::from_fn(move |f| line(f, block))).collect();
        f.debug_struct("Zone")
            .field("start", &self.start())
            .field("size", &self.size())
            .field("free", &self.free_mem().unwrap_or(0))
            .field("blocks", &blocks)
            .finish()
    }

    pub(super) fn bounds(&self) -> Result<Bounds> {
        self.allocator.borrow().heap.current_bounds(&self.memory)
    }
}

/// # Contents
///
/// [`Blocks`](crate::Blocks) has numbers, records, slices and files.
impl<M: FlatMemory> Zone<M> {
    /// The contents of a relocatable block.
    pub fn bytes(&self, handle: Handle) -> Result<&[u8]> {
        let (data, len) = self.contents(handle)?;
        Ok(self.memory.inner.slice(data, len as usize)?)
    }

    /// The contents of a relocatable block, for writing.
    pub fn bytes_mut(&mut self, handle: Handle) -> Result<&mut [u8]> {
        let (data, len) = self.contents(handle)?;
        Ok(self.memory.inner.slice_mut(data, len as usize)?)
    }

    /// The contents of a nonrelocatable block.
    pub fn ptr_bytes(&self, ptr: Ptr) -> Result<&[u8]> {
        let (data, len) = self.ptr_contents(ptr)?;
        Ok(self.memory.inner.slice(data, len as usize)?)
    }

    /// The contents of a nonrelocatable block, for writing.
    pub fn ptr_bytes_mut(&mut self, ptr: Ptr) -> Result<&mut [u8]> {
        let (data, len) = self.ptr_contents(ptr)?;
        Ok(self.memory.inner.slice_mut(data, len as usize)?)
    }
}

impl<M> fmt::Debug for Zone<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (self.describe)(self, f)
    }
}
