//! `replay --debug check`: finding the line that damaged a heap, and the blocks beside the damage.

use std::collections::BTreeMap;

use maczone::Memory;
use maczone::inspect::{BlockInfo, ZoneInfo, find_zones};
use maczone::script::{Line, Played, Player};

/// A block, and the first bytes of its header.
type Seen = (BlockInfo, [u8; 8]);

#[derive(Default)]
pub struct Named {
    /// What the script calls each handle and pointer.
    names: BTreeMap<u32, String>,
    /// The zones and their blocks after the last call.
    sound: Vec<(ZoneInfo, Vec<Seen>)>,
}

fn header(memory: &impl Memory, block: &BlockInfo) -> [u8; 8] {
    let mut bytes = [0; 8];
    memory.read_bytes(block.header.address(), &mut bytes).ok();
    bytes
}

impl Named {
    /// Says what is damaged, if the call on this line has found or left damage. A program's own edits
    /// may take several pokes, so other lines pass.
    pub fn check(
        &mut self,
        player: &mut Player,
        line: &Line,
        played: &Played,
    ) -> Result<(), String> {
        if !line.is_call() {
            return Ok(());
        }
        let result = played
            .answer
            .iter()
            .flat_map(|answer| answer.split(' '))
            .find_map(|item| item.strip_prefix("a0=").or(item.strip_prefix("result=")));
        if let Some(address) = result.and_then(|result| u32::from_str_radix(result, 16).ok()) {
            let name = line
                .statement()
                .split_once('=')
                .map(|(name, _)| name.trim())
                .filter(|name| name.starts_with('@'));
            self.names.insert(
                address,
                format!("{} (line {})", name.unwrap_or("the block"), line.number()),
            );
        }
        self.check_now(player)
    }

    pub fn check_now(&mut self, player: &mut Player) -> Result<(), String> {
        let (manager, memory) = player.parts();
        let memory = &*memory;
        let Err(damage) = manager.check(memory) else {
            let blocks = |zone: &ZoneInfo| {
                zone.blocks(memory)
                    .map_while(Result::ok)
                    .map(|block| (block, header(memory, &block)))
                    .collect()
            };
            self.sound = find_zones(memory).into_iter().map(|zone| (zone, blocks(&zone))).collect();
            return Ok(());
        };
        let blocks = self
            .sound
            .iter()
            .find(|(zone, _)| zone.start == damage.zone)
            .map_or(&[][..], |(_, blocks)| blocks);
        let name = |(block, _): &Seen| {
            let known = self.names.get(&block.handle.map_or(block.data.address(), u32::from));
            let known = known
                .filter(|_| block.kind != maczone::BlockKind::Free)
                .map_or(format!("a {:?} block", block.kind).to_lowercase(), String::clone);
            format!("{known}, {} bytes at {:x}", block.logical_size, block.data)
        };
        let changed = blocks
            .iter()
            .position(|(block, bytes)| header(memory, block) != *bytes)
            .unwrap_or(blocks.len());
        let beside = match (blocks.get(changed), blocks[..changed].last()) {
            (Some(block), Some(below)) => format!(
                "\n  the header that has changed is that of {}\n  just below it is {}",
                name(block),
                name(below)
            ),
            (Some(block), None) => {
                format!("\n  the header that has changed is that of {}", name(block))
            }
            (None, last) => last.map_or(String::new(), |last| {
                format!("\n  no block's header has changed; the last block is {}", name(last))
            }),
        };
        Err(format!("{damage}{beside}"))
    }
}
