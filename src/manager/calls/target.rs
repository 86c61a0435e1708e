//! Handing a call to the allocator of its zone.

use super::call::ZoneChoice;
use crate::error::Result;
use crate::error::{bad_handle, nil_handle};
use crate::heap::{Context, Step};
use crate::manager::MemoryManager;
use crate::manager::zones::ZoneKey;
use crate::memory::Memory;
use crate::zone::Allocator;
use crate::zone::Guest;

/// How a call names its zone.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    Zone(ZoneChoice),
    /// A handle that must have a block.
    Block(u32),
    /// A handle that may be empty, but not nil.
    Handle(u32),
    Ptr(u32),
}

impl MemoryManager {
    /// Hands a call to the allocator of its zone. A call that is being resumed has its zone already.
    #[inline]
    pub(crate) fn in_zone<T>(
        &mut self,
        memory: &mut dyn Guest,
        target: Target,

        work: impl FnOnce(&mut Allocator, &mut dyn Guest, &mut Context) -> Step<T>,
    ) -> Step<T> {
        if !self.context.is_resuming() {
            self.begin_in(memory, target)?;
        }
        work(self.zones.get_mut().allocator(self.call_zone), memory, &mut self.context)
    }

    #[inline(never)]
    fn begin_in(&mut self, memory: &mut dyn Guest, target: Target) -> Step<()> {
        self.call_zone = self.zone_of(memory, target)?;
        self.scramble_if_debugging(memory)
    }

    #[inline]
    pub(super) fn zone_of(&mut self, memory: &dyn Memory, target: Target) -> Result<ZoneKey> {
        match target {
            Target::Zone(choice) => self.chosen_zone(memory, choice),
            Target::Block(handle) => self.use_handle(memory, handle)?.1.ok_or(bad_handle(handle)),
            Target::Handle(handle) => {
                self.zone_of_handle(memory, handle)?.ok_or(nil_handle(handle))
            }
            Target::Ptr(data) => {
                self.zones().zone_of_ptr(memory, data).map(|key| self.zones().use_zone(key))
            }
        }
    }
}
