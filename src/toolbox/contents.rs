//! [`Blocks`] for a [`Toolbox`].

use super::Toolbox;
use crate::blocks::Blocks;
use crate::blocks::owner::{Owner, Span, rest};
use crate::error::{Error, Result};
use crate::layout::HandleState;
use crate::manager::Call;
use crate::memory::{Handle, Memory, Ptr};

impl<M: Memory> Blocks for Toolbox<M> {}

impl<M: Memory> Owner for Toolbox<M> {
    type Bytes = M;

    fn guest(&self) -> &M {
        &self.memory
    }

    fn guest_mut(&mut self) -> &mut M {
        &mut self.memory
    }

    fn handle_block(&self, handle: Handle) -> Result<(Span, HandleState)> {
        let place = self.manager.find_handle(&self.memory, handle);
        let refusal =
            if place.is_some() || handle.is_nil() { Error::NilHandle } else { Error::BadHandle };
        let block = place.and_then(|place| place.block).ok_or(refusal(handle))?;
        Ok(((block.data.address(), block.logical_size), block.state))
    }

    fn rest_of_block(&self, at: Ptr) -> Result<Span> {
        let at = self.manager.strip_address(at);
        let place =
            at.checked_sub(1).and_then(|before| self.manager.find_address(&self.memory, before));
        rest(place.and_then(|place| place.block), at)
    }

    fn allocate(&mut self, size: u32) -> Result<Handle> {
        Ok(self.call(Call::NewHandle { size, clear: false })?.handle())
    }

    fn resize(&mut self, handle: Handle, size: u32) -> Result<()> {
        self.call(Call::SetHandleSize(handle, size)).map(drop)
    }

    fn put_state(&mut self, handle: Handle, state: HandleState) -> Result<()> {
        self.call(Call::set_state(handle, state).quiet()).map(drop)
    }
}
