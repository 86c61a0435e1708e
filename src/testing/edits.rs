//! What MultiFinder, the Process Manager, Excel and HyperCard do to a heap without a trap.

use super::model::{Model, ROUTINE, pick};
use super::operation::{Edit, Operation};
use super::referee::Item;
use super::violation::Checked;
use crate::inspect::BlockInfo;
use crate::layout::zone_header::{
    ALLOC_PTR, BK_LIM, FLAGS, H_FST_FREE, MORE_MAST, PURGE_PROC, ZCB_FREE,
};
use crate::layout::{Block, BlockKind};
use crate::memory::Memory;

impl Model {
    pub(super) fn edit(
        &mut self,
        memory: &mut dyn Memory,
        edit: Edit,
        operation: Operation,
    ) -> Checked {
        let picture = &mut self.referee.picture;
        let (bounds, blocks) = (picture.zones[0].bounds, picture.zones[0].blocks.clone());
        let (zone, mode, size) = (bounds.start, bounds.mode, operation.size);
        let add_free_bytes = |memory: &mut dyn Memory, bytes| {
            memory.write_u32(
                zone + ZCB_FREE,
                memory.read_u32(zone + ZCB_FREE)?.wrapping_add_signed(bytes),
            )
        };
        let is_free = |block: &&BlockInfo| block.kind == BlockKind::Free;
        let is_roomy = |block: &&BlockInfo| is_free(block) && block.physical_size >= 80;
        let free_block = |block: &BlockInfo, size| Block::free(block.header.address(), size);
        match edit {
            Edit::SetFlags => {
                let handle = pick(&picture.handles, operation.pick);
                if let Some(block) = blocks
                    .iter()
                    .find(|block| block.handle.is_some_and(|own| own.address() == handle))
                {
                    let block = Block::read(memory, mode, block.header.address())?;
                    memory.write_u8(block.state_address(mode, handle), operation.mood & 0xe0)?;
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
                let is_off = memory.read_u32(zone + PURGE_PROC)? == 0;
                memory.write_u32(zone + PURGE_PROC, if is_off { ROUTINE } else { 0 })?;
            }
            Edit::TakeMaster => {
                if let handle @ 1.. = memory.read_u32(zone + H_FST_FREE)? {
                    memory.write_u32(zone + H_FST_FREE, memory.read_u32(handle)?)?;
                    memory.write_u32(handle, 0)?;
                    picture.handles.insert(handle, Item::default());
                }
            }
            Edit::CarveFreeBlock => {
                if let Some(free) = blocks.iter().rfind(is_roomy) {
                    let carved =
                        Block::new(free.end().address() - 48, 48, BlockKind::Nonrelocatable, zone);
                    free_block(free, free.physical_size - 48).write(memory, mode)?;
                    carved.write(memory, mode)?;
                    add_free_bytes(memory, -48)?;
                    picture.pointers.insert(carved.data(mode), Item::default());
                    self.paint(memory, "", carved.data(mode), carved.logical_size(mode) as usize)?;
                }
            }
            Edit::FreeBlock => {
                let data = pick(&picture.pointers, operation.pick);
                if blocks.iter().any(|block| block.data.address() == data)
                    && picture.pointers.remove(&data).is_some()
                {
                    let block = Block::read(memory, mode, data - mode.header_size())?;
                    Block::free(block.at, block.size).write(memory, mode)?;
                    add_free_bytes(memory, block.size.cast_signed())?;
                    self.referee.expects_merging = false;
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
                    add_free_bytes(memory, -48)?;
                }
            }
        }
        Ok(())
    }
}
