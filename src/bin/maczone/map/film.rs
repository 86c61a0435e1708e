//! The page's data: for each step, what changed in each zone. `model.js` reads it.

use std::collections::BTreeMap;

use maczone::inspect::{BlockInfo, Catalog, LowMemory, ZoneInfo, find_zones, find_zones_from};
use maczone::script::{Line, Played};
use maczone::{Handle, Memory, Ptr};
use serde_json::{Value, json};

use crate::image::{self, Image};

/// Past this much data, steps are left out and the page goes straight to the end.
const MAX_STEP_BYTES: usize = 8 << 20;
/// The longest text that a step shows.
const MAX_CAPTION: usize = 300;

#[derive(Default)]
struct Snapshot {
    facts: Value,
    is_outermost: bool,
    blocks: Vec<BlockInfo>,
}

pub struct Film {
    title: String,
    zones: BTreeMap<Ptr, Snapshot>,
    /// JSON arrays, joined by commas.
    steps: String,
    /// The latest comment on a line of its own.
    heading: Option<String>,
    left_out: usize,
}

fn caption(text: &str) -> String {
    let mut short: String = text.chars().take(MAX_CAPTION).collect();
    if short.len() < text.len() {
        short.push('…');
    }
    short
}

/// The blocks of `these` that are not in `those`. Both are in address order.
fn without<'a>(
    these: &'a [BlockInfo],
    those: &'a [BlockInfo],
) -> impl Iterator<Item = &'a BlockInfo> {
    let mut others = those.iter().peekable();
    these.iter().filter(move |&block| {
        while others.next_if(|other| other.header < block.header).is_some() {}
        others.peek() != Some(&block)
    })
}

impl Film {
    pub fn new(title: &str) -> Self {
        Self {
            title: title.to_owned(),
            zones: BTreeMap::new(),
            steps: String::new(),
            heading: None,
            left_out: 0,
        }
    }

    /// The page for one image.
    pub fn still(title: &str, image: &Image) -> String {
        let mut film = Self::new(title);
        let changes = film.changes(&image.memory, &image.zones, &image.catalog());
        film.push(&json!([0, "", "", null, changes]));
        film.finish(false)
    }

    pub fn add_line(&mut self, line: &Line, played: &Played, memory: &impl Memory) {
        if line.statement().is_empty() {
            self.heading = line.comment().or(self.heading.take());
        } else if self.steps.len() > MAX_STEP_BYTES {
            self.left_out += usize::from(line.is_call());
        } else if line.is_call() || played.answer.is_none() {
            let changes = self.changes_in(memory);
            if line.is_call() || !changes.is_empty() {
                let mut answer = played.answer.clone().unwrap_or_default();
                answer.extend(played.callbacks.iter().map(|callback| format!("  > {callback}")));
                answer.extend(line.comment().map(|comment| format!("  # {comment}")));
                let heading = self.heading.take().as_deref().map(caption);
                self.push(&json!([
                    line.number(),
                    caption(line.statement()),
                    caption(&answer),
                    heading,
                    changes
                ]));
            }
        }
    }

    /// The page for the lines added, which have left `memory` as it is.
    pub fn page(mut self, memory: &impl Memory) -> String {
        if self.left_out > 0 || self.steps.is_empty() {
            let changes = self.changes_in(memory);
            let note = format!("{} calls are left out to keep this page small", self.left_out);
            self.push(&json!([
                0,
                "The end of the script",
                if self.left_out > 0 { &note } else { "" },
                null,
                changes
            ]));
        }
        self.finish(true)
    }

    /// The zones that the globals name now, and the outermost of those that they named before.
    fn zones_in(&self, memory: &impl Memory) -> Vec<ZoneInfo> {
        let named = find_zones(memory);
        let is_covered =
            |start: Ptr| named.iter().any(|zone| (zone.start..zone.end()).contains(&start));
        let earlier =
            self.zones.iter().filter(|(_, zone)| zone.is_outermost).map(|(&start, _)| start);
        let mut roots: Vec<_> = earlier
            .filter(|&start| {
                !is_covered(start) && ZoneInfo::at(memory, start).is_recognisable(memory)
            })
            .collect();
        if roots.is_empty() {
            return named;
        }
        roots.extend(named.iter().map(|zone| zone.start));
        find_zones_from(memory, &roots)
    }

    fn changes_in(&mut self, memory: &impl Memory) -> Vec<Value> {
        let zones = self.zones_in(memory);
        self.changes(memory, &zones, &Catalog::new(memory, &zones))
    }

    /// `[zone]` for one that is gone; else `[zone, its facts or null, blocks removed, blocks added]`.
    fn changes(
        &mut self,
        memory: &impl Memory,
        zones: &[ZoneInfo],
        catalog: &Catalog,
    ) -> Vec<Value> {
        let low_memory = LowMemory::read(memory);
        let (mut before, mut changes) = (std::mem::take(&mut self.zones), Vec::new());
        for zone in zones {
            let old = before.remove(&zone.start).unwrap_or_default();
            let blocks: Vec<_> = zone.blocks(memory).flatten().collect();
            // By handle where there is one, so that moves do not change them.
            let labels = blocks.iter().filter_map(|block| {
                let key = block.handle.map_or(block.header.address(), Handle::address);
                Some((key.to_string(), catalog.label(block)?.to_string()))
            });
            let facts = json!({
                "labels": Value::from_iter(labels),
                "limit": zone.limit.address(),
                "depth": zone.depth,
                "bits": zone.mode.bits(),
                "names": image::names(low_memory, zone),
                "damage": zone.check(memory).err().and_then(|damage| Some(damage.faults.first()?.to_string())),
            });
            let removed: Vec<_> =
                without(&old.blocks, &blocks).map(|block| block.header.address()).collect();
            let added: Vec<_> = without(&blocks, &old.blocks)
                .flat_map(|block| {
                    let sort = block.kind as u32 | u32::from(block.state.bits()) << 2;
                    let handle = block.handle.unwrap_or_default().address();
                    [block.header.address(), block.physical_size, block.logical_size, sort, handle]
                })
                .collect();
            if facts != old.facts || !removed.is_empty() || !added.is_empty() {
                changes.push(json!([
                    zone.start.address(),
                    (facts != old.facts).then_some(&facts),
                    removed,
                    added
                ]));
            }
            self.zones.insert(
                zone.start,
                Snapshot { facts, is_outermost: zone.parent.is_none(), blocks },
            );
        }
        changes.extend(before.keys().map(|gone| json!([gone.address()])));
        changes
    }

    fn push(&mut self, step: &Value) {
        let separator = if self.steps.is_empty() { "" } else { "," };
        self.steps += &format!("{separator}{}", step.to_string().replace('<', "\\u003c"));
    }

    fn finish(self, is_replay: bool) -> String {
        super::page(&format!(
            r#"{{"title":{},"isReplay":{is_replay},"steps":[{}]}}"#,
            json!(self.title),
            self.steps
        ))
    }
}
