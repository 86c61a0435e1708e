//! What MultiFinder, the Process Manager, Excel and HyperCard do to a heap without a trap.

use super::model::{Checked, Model, ROUTINE, Shadow, pick};
use super::operation::{Edit, Operation};
use crate::inspect::BlockInfo;
use crate::layout::zone_header::{
    ALLOC_PTR, BK_LIM, FLAGS, H_FST_FREE, MORE_MAST, PURGE_PROC, ZCB_FREE,
};
use crate::layout::{Block, BlockKind, HandleState};
use crate::memory::Memory;

impl Model {
    pub(super) fn edit<M: Memory + ?Sized>(
        &mut self,
        memory: &mut M,
        edit: Edit,
        operation: Operation,
    ) -> Checked {
        let (zone, mode, size) = (self.zone, self.mode, operation.size);
        let blocks = self.blocks(memory)?;
        let is_free = |block: &&BlockInfo| block.kind == BlockKind::Free;
        let is_roomy = |block: &&BlockInfo| is_free(block) && block.physical_size >= 80;
        let free_block = |block: &BlockInfo, size| Block::free(block.header.address(), size);
        match edit {
            Edit::SetFlags => {
                let handle = pick(&self.handles, operation.pick);
                if let Some(shadow) =
                    self.handles.get_mut(&handle).filter(|shadow| shadow.contents.is_some())
                {
                    shadow.state = HandleState::from_bits_retain(operation.mood & 0xe0);
                    let block = Block::read(memory, mode, shadow.address - mode.header_size())?;
                    memory.write_u8(block.state_address(mode, handle), shadow.state.bits())?;
                }
            }
            Edit::SetRover => {
                let rover = if operation.mood < 32 {
                    8_u32.wrapping_neg()
                } else {
                    zone.wrapping_add(size.wrapping_mul(6))
                };
                memory.write_u32(zone + ALLOC_PTR, rover)?;
            }
            Edit::SetMoreMast => {
                memory.write_u16(zone + MORE_MAST, u16::from(operation.pick % 16))?
            }
            Edit::SetZoneFlags => {
                memory.write_u8(zone + FLAGS, operation.pick & operation.mood & !1)?
            }
            Edit::TogglePurgeProc => {
                self.has_purge_proc ^= true;
                memory
                    .write_u32(zone + PURGE_PROC, if self.has_purge_proc { ROUTINE } else { 0 })?;
            }
            Edit::TakeMaster => {
                if let handle @ 1.. = self.field(memory, H_FST_FREE)? {
                    memory.write_u32(zone + H_FST_FREE, memory.read_u32(handle)?)?;
                    memory.write_u32(handle, 0)?;
                    self.handles.insert(handle, Shadow::default());
                }
            }
            Edit::CarveFreeBlock => {
                if let Some(free) = blocks.iter().rfind(is_roomy) {
                    let carved =
                        Block::new(free.end().address() - 48, 48, BlockKind::Nonrelocatable, zone);
                    free_block(free, free.physical_size - 48).write(memory, mode)?;
                    carved.write(memory, mode)?;
                    self.add_free_bytes(memory, -48)?;
                    let contents = self.extend_contents(
                        memory,
                        carved.data(mode),
                        &[],
                        carved.logical_size(mode),
                    )?;
                    self.pointers.insert(carved.data(mode), contents);
                }
            }
            Edit::FreeBlock => {
                let data = pick(&self.pointers, operation.pick);
                if self.pointers.remove(&data).is_some() {
                    let block = Block::read(memory, mode, data - mode.header_size())?;
                    Block::free(block.at, block.size).write(memory, mode)?;
                    self.add_free_bytes(memory, block.size.cast_signed())?;
                    self.expects_merging = false;
                }
            }
            // This leaves `zcbFree` as it was, and the second header in place.
            Edit::MergeFreeBlocks => {
                if let Some([low, high]) =
                    blocks.windows(2).find(|pair| pair.iter().all(|block| is_free(&block)))
                {
                    free_block(low, low.physical_size + high.physical_size).write(memory, mode)?;
                }
            }
            Edit::LowerLimit => {
                if let Some(last) = blocks.last().filter(is_roomy) {
                    let limit = last.end().address() - 48;
                    free_block(last, last.physical_size - 48).write(memory, mode)?;
                    Block::free(limit, mode.min_block()).write(memory, mode)?;
                    memory.write_u32(zone + BK_LIM, limit)?;
                    self.add_free_bytes(memory, -48)?;
                }
            }
        }
        Ok(())
    }

    fn add_free_bytes<M: Memory + ?Sized>(&self, memory: &mut M, bytes: i32) -> Checked {
        Ok(memory.write_u32(
            self.zone + ZCB_FREE,
            self.field(memory, ZCB_FREE)?.wrapping_add_signed(bytes),
        )?)
    }
}
