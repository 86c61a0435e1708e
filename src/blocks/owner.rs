//! The little that [`Blocks`](super::Blocks) needs of its owner, and how a [`Zone`] gives it.

use crate::error::{Error, Result};
use crate::heap::BlockInfo;
use crate::layout::{BlockKind, HandleState};

use crate::memory::{Handle, Memory, Ptr};

use crate::zone::Zone;

/// Bytes in guest memory: their address, and how many there are.
pub type Span = (u32, u32);

/// It cannot be named outside the crate, so it can change.
pub trait Owner {
    type Bytes: Memory;

    fn guest(&self) -> &Self::Bytes;
    fn guest_mut(&mut self) -> &mut Self::Bytes;
    fn handle_block(&self, handle: Handle) -> Result<(Span, HandleState)>;
    /// From any address in a block's contents, or their end, to that end.
    fn rest_of_block(&self, at: Ptr) -> Result<Span>;
    fn allocate(&mut self, size: u32) -> Result<Handle>;
    fn resize(&mut self, handle: Handle, size: u32) -> Result<()>;
    fn put_state(&mut self, handle: Handle, state: HandleState) -> Result<()>;
}

/// A handle, for its contents; or any address in a block, for the rest of it.
pub trait Location: Copy {
    fn span(self, owner: &(impl Owner + ?Sized)) -> Result<Span>;
}

impl Location for Handle {
    fn span(self, owner: &(impl Owner + ?Sized)) -> Result<Span> {
        Ok(owner.handle_block(self)?.0)
    }
}

impl Location for Ptr {
    fn span(self, owner: &(impl Owner + ?Sized)) -> Result<Span> {
        owner.rest_of_block(self)
    }
}

/// `block` holds the byte before `at`, so that the end of full contents is not the next block's header.
pub fn rest(block: Option<BlockInfo>, at: Ptr) -> Result<Span> {
    let block = block.filter(|block| block.kind != BlockKind::Free);
    let len = block.and_then(|block| {
        block.logical_size.checked_sub(at.address().checked_sub(block.data.address())?)
    });
    len.map(|len| (at.address(), len)).ok_or(Error::BadPtr(at))
}

impl<M: Memory> Owner for Zone<M> {
    type Bytes = M;

    fn guest(&self) -> &M {
        self.memory()
    }

    fn guest_mut(&mut self) -> &mut M {
        self.memory_mut()
    }

    fn handle_block(&self, handle: Handle) -> Result<(Span, HandleState)> {
        self.header_of(handle).map(|header| ((header.data(), header.size()), header.live.state))
    }

    fn rest_of_block(&self, at: Ptr) -> Result<Span> {
        let at = Ptr::new(self.strip(at.address()));
        rest(self.block_at(at.address().wrapping_sub(1))?, at)
    }

    fn allocate(&mut self, size: u32) -> Result<Handle> {
        self.new_handle(size)
    }

    fn resize(&mut self, handle: Handle, size: u32) -> Result<()> {
        self.set_handle_size(handle, size)
    }

    fn put_state(&mut self, handle: Handle, state: HandleState) -> Result<()> {
        self.h_set_state(handle, state)
    }
}
