//! `GZRootHnd`, `GZRootPtr` and `GZMoveHnd`: the calls' own variables, which callbacks can see and
//! nested calls change. A zone with no Mac around it has them on the host alone.

use super::{Bus, Context, Growth, Heap};
use crate::layout::{Format, globals};
use crate::memory::Memory;

const ADDRESSES: [u32; 3] = [globals::GZ_ROOT_HND, globals::GZ_ROOT_PTR, globals::GZ_MOVE_HND];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct GrowGlobals {
    /// The handle being resized or reallocated.
    pub root: u32,
    /// Where its contents, or a pointer's, were.
    pub root_ptr: u32,
    /// The handle that new room is being looked for.
    pub moving: u32,
}

impl Context {
    /// Takes over what a callback has left in RAM. An outermost call starts from zeros instead, since a
    /// host need never have set them.
    pub fn load_grow_globals(&mut self, memory: &dyn Memory) {
        if let Growth::Application { globals, .. } = self.growth
            && let [Ok(root), Ok(root_ptr), Ok(moving)] =
                ADDRESSES.map(|at| globals.get(memory, at))
        {
            self.grow_globals = GrowGlobals { root, root_ptr, moving };
        }
    }

    /// Sets them, and writes those that are `due`. A host need not have them.
    pub fn store_grow_globals(
        &mut self,
        memory: &mut dyn Bus,
        values: GrowGlobals,
        due: [bool; 3],
    ) {
        self.grow_globals = values;
        let Growth::Application { globals, .. } = self.growth else { return };
        for (index, value) in [values.root, values.root_ptr, values.moving].into_iter().enumerate()
        {
            if due[index] && globals.raw(memory, ADDRESSES[index]).is_ok_and(|now| now != value) {
                globals.set(memory, ADDRESSES[index], value).ok();
            }
        }
    }
}

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    pub fn set_grow_globals(&mut self, values: GrowGlobals) {
        self.context.store_grow_globals(self.memory.erased(), values, [true; 3]);
    }

    pub fn name_root(&mut self, root: u32, root_ptr: u32) {
        let values = GrowGlobals { root, root_ptr, ..self.context.grow_globals };
        self.context.store_grow_globals(self.memory.erased(), values, [true, true, false]);
    }

    pub fn name_moving(&mut self, moving: u32) {
        let values = GrowGlobals { moving, ..self.context.grow_globals };
        self.context.store_grow_globals(self.memory.erased(), values, [false, false, true]);
    }
}
