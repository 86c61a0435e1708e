//! One zone as the page last had it, and bringing that up to date from the bytes that were written.

use std::collections::BTreeMap;
use std::ops::Range;

use maczone::inspect::{BlockInfo, ZoneInfo};
use maczone::{Memory, Ptr};
use serde_json::{Value, json};

pub struct Snapshot {
    pub zone: ZoneInfo,
    pub facts: Value,
    blocks: BTreeMap<Ptr, BlockInfo>,
    /// The header of each handle's block. In a 24-bit zone, its flags are in its master pointer.
    headers: BTreeMap<u32, Ptr>,
    /// What each header that has changed in this step had before.
    before: BTreeMap<Ptr, Option<BlockInfo>>,
}

impl Snapshot {
    pub fn new(zone: ZoneInfo) -> Self {
        Self {
            zone,
            facts: Value::Null,
            blocks: BTreeMap::new(),
            headers: BTreeMap::new(),
            before: BTreeMap::new(),
        }
    }

    pub fn blocks(&self) -> impl ExactSizeIterator<Item = &BlockInfo> {
        self.blocks.values()
    }

    fn set(&mut self, header: Ptr, block: Option<BlockInfo>) {
        let old = match block {
            Some(block) => self.blocks.insert(header, block),
            None => self.blocks.remove(&header),
        };
        if old != block {
            self.before.entry(header).or_insert(old);
            self.headers.extend(block.and_then(|block| Some((block.handle?.address(), header))));
        }
    }

    /// Reads blocks from `from` until they are the known ones again, at `until` or above. False at damage.
    pub fn walk(&mut self, memory: &impl Memory, from: Option<Ptr>, until: Ptr) -> bool {
        let zone = self.zone;
        let (mut end, mut is_sound) = (from.unwrap_or_default(), true);
        for block in zone.blocks_from(memory, from) {
            let Ok(block) = block else {
                is_sound = false;
                break;
            };
            self.drop_within(Ptr::new(block.header.address() + 1)..block.end());
            self.set(block.header, Some(block));
            end = block.end();
            if end >= until && self.blocks.contains_key(&end) {
                return true;
            }
        }
        self.drop_within(end..Ptr::new(u32::MAX));
        is_sound
    }

    fn drop_within(&mut self, range: Range<Ptr>) {
        while let Some((&header, _)) =
            self.blocks.range(range.start..range.end.max(range.start)).next()
        {
            self.set(header, None);
        }
    }

    /// `written` is in order. False at damage.
    pub fn follow(&mut self, memory: &impl Memory, written: &[Range<u32>]) -> bool {
        let (start, mut is_sound) = (self.zone.start.address(), true);
        let limit = memory.read_u32(start).unwrap_or(0)
            & if self.zone.mode.bits() == 24 { 0xff_ffff } else { u32::MAX };
        let old_limit = std::mem::replace(&mut self.zone.limit, Ptr::new(limit)).address();
        let trailer = (limit != old_limit)
            .then(|| limit.min(old_limit).saturating_sub(1)..limit.max(old_limit));
        let own = || written.iter().filter(|range| range.end > start + 52 && range.start < limit);
        for range in own().chain(&trailer) {
            let from =
                self.blocks.range(..=Ptr::new(range.start)).next_back().map(|(&header, _)| header);
            is_sound &= self.walk(memory, from, Ptr::new(range.end));
        }
        let flagged: Vec<_> = own()
            .flat_map(|range| self.headers.range(range.clone()))
            .map(|(_, &header)| header)
            .collect();
        for header in flagged {
            is_sound &=
                !self.blocks.contains_key(&header) || self.walk(memory, Some(header), header);
        }
        is_sound
    }

    /// `[zone, the facts that are new or null, blocks removed, blocks added]`, if anything has changed.
    pub fn take_change(&mut self, facts: Option<Value>) -> Option<Value> {
        let mut before = std::mem::take(&mut self.before);
        before.retain(|header, old| self.blocks.get(header) != old.as_ref());
        let removed: Vec<_> =
            before.values().flatten().map(|block| block.header.address()).collect();
        let added: Vec<_> = before
            .keys()
            .filter_map(|header| self.blocks.get(header))
            .flat_map(|block| {
                let sort = block.kind as u32 | u32::from(block.state.bits()) << 2;
                [
                    block.header.address(),
                    block.physical_size,
                    block.logical_size,
                    sort,
                    block.handle.unwrap_or_default().address(),
                ]
            })
            .collect();
        (facts.is_some() || !before.is_empty())
            .then(|| json!([self.zone.start.address(), facts, removed, added]))
    }
}
