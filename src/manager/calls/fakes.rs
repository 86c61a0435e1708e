//! The calls that also work on a fake handle: a variable that points to a nonrelocatable block.

use super::target::Target;
use crate::error::Result;
use crate::heap::{Step, Subject};
use crate::manager::MemoryManager;
use crate::manager::zones::Referent;
use crate::memory::Memory;
use crate::zone::Guest;

/// The block of the fake that a suspended call is on.
#[derive(Clone, Copy)]
struct OnFake(u32);

impl MemoryManager {
    /// The contents of the nonrelocatable block that `handle` is a fake for.
    pub(super) fn behind_fake(&mut self, memory: &dyn Memory, handle: u32) -> Result<Option<u32>> {
        Ok(match self.zones().referent(memory, handle)? {
            Referent::Fake(_, header) if header.live.block.is_nonrelocatable() => {
                Some(header.data())
            }
            _ => None,
        })
    }

    fn on_fake(&mut self, memory: &dyn Memory, handle: u32) -> Result<Option<OnFake>> {
        if self.context.is_resuming() {
            return Ok(self.context.resumed());
        }
        Ok(self.behind_fake(memory, handle)?.map(OnFake))
    }

    pub(super) fn resize_handle(
        &mut self,
        memory: &mut dyn Guest,
        handle: u32,
        size: u32,
    ) -> Step<()> {
        let Some(fake @ OnFake(data)) = self.on_fake(memory, handle)? else {
            return self.in_zone(memory, Target::Block(handle), |zone, memory, context| {
                zone.set_handle_size(memory, context, handle, size)
            });
        };
        let step = self.in_zone(memory, Target::Ptr(data), |zone, memory, context| {
            zone.resize(memory, context, Subject::Ptr(data), handle, size)
        });
        self.context.saving(step, fake)
    }

    /// `EmptyHandle`, which also accepts any variable that holds nil.
    pub(super) fn empty(&mut self, memory: &mut dyn Guest, handle: u32) -> Step<()> {
        if !self.context.is_resuming()
            && matches!(self.zones().referent(memory, handle)?, Referent::Nil)
        {
            return Ok(());
        }
        let Some(fake @ OnFake(data)) = self.on_fake(memory, handle)? else {
            return self.in_zone(memory, Target::Handle(handle), |zone, memory, context| {
                zone.empty_handle(memory, context, handle)
            });
        };
        let step = self.in_zone(memory, Target::Ptr(data), |zone, memory, context| {
            zone.empty_fake(memory, context, handle)
        });
        self.context.saving(step, fake)
    }
}
