//! The calls on pointers.

use super::handles::allocators;
use super::jobs::Job;
use super::{MemoryManager, Which};
use crate::error::Result;
use crate::memory::{Memory, Ptr};
use crate::zone::Heap;

impl MemoryManager {
    allocators! { NewPtr -> Ptr:
        new_ptr "NewPtr" Current false
            "Allocates a nonrelocatable block, low in the current zone. Its contents are not set.";
        new_ptr_clear "NewPtrClear" Current true
            "Allocates a nonrelocatable block of zeros in the current zone.";
        new_ptr_sys "NewPtrSys" System false "Allocates a nonrelocatable block in the system zone.";
        new_ptr_sys_clear "NewPtrSysClear" System true
            "Allocates a nonrelocatable block of zeros in the system zone.";
    }

    /// Frees a nonrelocatable block.
    #[doc(alias = "DisposePtr")]
    pub fn dispose_ptr<M: Memory + ?Sized>(&mut self, memory: &mut M, ptr: Ptr) -> Result<()> {
        self.call_on_ptr(memory, ptr, |heap, data| heap.dispose_ptr(data))
    }

    /// The size of a nonrelocatable block's contents.
    #[doc(alias = "GetPtrSize")]
    pub fn get_ptr_size<M: Memory + ?Sized>(&mut self, memory: &mut M, ptr: Ptr) -> Result<u32> {
        self.call_on_ptr(memory, ptr, |heap, data| heap.get_ptr_size(data))
    }

    /// Resizes a nonrelocatable block where it is.
    #[doc(alias = "SetPtrSize")]
    pub fn set_ptr_size<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        ptr: Ptr,
        size: u32,
    ) -> Result<()> {
        self.run(memory, Job::SetPtrSize { ptr: ptr.address(), size }).map(drop)
    }

    /// The zone of a nonrelocatable block.
    #[doc(alias = "PtrZone")]
    pub fn ptr_zone<M: Memory + ?Sized>(&mut self, memory: &mut M, ptr: Ptr) -> Result<Ptr> {
        let link =
            self.call_on_ptr(memory, ptr, |heap, data| Ok(heap.pointer_block(data)?.0.link))?;
        Ok(Ptr::new(self.strip(link)))
    }

    fn call_on_ptr<M: Memory + ?Sized, T>(
        &mut self,
        memory: &mut M,
        ptr: Ptr,
        work: impl FnOnce(&mut Heap<'_, M>, u32) -> Result<T>,
    ) -> Result<T> {
        self.call(memory, |this, memory| {
            let (key, data) = (this.locate_ptr(memory, ptr.address())?, this.strip(ptr.address()));
            this.prepared(memory, key).with_heap(memory, |heap| work(heap, data))
        })
    }
}
