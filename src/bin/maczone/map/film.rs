//! The page's data: for each step, what changed in each zone. `model.js` reads it.

use std::collections::BTreeMap;
use std::ops::Range;

use maczone::inspect::{Catalog, LowMemory, ZoneInfo, find_zones, find_zones_from};
use maczone::script::{Line, Played};
use maczone::{Handle, Memory, Ptr};
use serde_json::{Value, json};

use super::snapshot::Snapshot;
use crate::image::{self, Image};

/// Past this much data, steps are left out and the page goes straight to the end.
const MAX_STEP_BYTES: usize = 8 << 20;
/// The longest text that a step shows.
const MAX_CAPTION: usize = 300;
/// Making a zone clears this many bytes at its start.
const ZONE_HEADER: usize = 52;

/// Zones, labels and damage take a walk of the whole heap. Each line earns this many blocks of one, and
/// a script starts with enough for any small heap. In between, only the bytes written are looked at.
const CREDIT_PER_LINE: usize = 32;
const FIRST_CREDIT: usize = 100_000;

pub struct Film {
    title: String,
    zones: BTreeMap<Ptr, Snapshot>,
    /// JSON arrays, joined by commas.
    steps: String,
    /// The latest comment on a line of its own.
    heading: Option<String>,
    left_out: usize,
    /// The latest step, which is not yet in `steps`.
    latest: Option<Value>,
    credit: usize,
}

fn caption(text: &str) -> String {
    let mut short: String = text.chars().take(MAX_CAPTION).collect();
    if short.len() < text.len() {
        short.push('…');
    }
    short
}

impl Film {
    pub fn new(title: &str) -> Self {
        Self {
            title: title.to_owned(),
            zones: BTreeMap::new(),
            steps: String::new(),
            heading: None,
            left_out: 0,
            latest: None,
            credit: FIRST_CREDIT,
        }
    }

    /// The page for one image.
    pub fn still(title: &str, image: &Image) -> String {
        let mut film = Self::new(title);
        let changes = film.changes(&image.memory, &image.zones, &image.catalog());
        film.push(json!([0, "", "", null, changes]));
        film.finish(false)
    }

    /// `written` is what the line wrote, if that is known.
    pub fn add_line(
        &mut self,
        line: &Line,
        played: &Played,
        memory: &impl Memory,
        written: Option<Vec<Range<u32>>>,
    ) {
        if line.statement().is_empty() {
            self.heading = line.comment().or(self.heading.take());
        } else if self.steps.len() > MAX_STEP_BYTES {
            self.left_out += usize::from(line.is_call());
        } else if line.is_call() || played.answer.is_none() {
            let changes = self.changes_after(memory, written);
            if line.is_call() || !changes.is_empty() {
                let mut answer = played.answer.clone().unwrap_or_default();
                answer.extend(played.callbacks.iter().map(|callback| format!("  > {callback}")));
                answer.extend(line.comment().map(|comment| format!("  # {comment}")));
                let heading = self.heading.take().as_deref().map(caption);
                self.push(json!([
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
        let changes = self.changes_in(memory);
        if let Some(Value::Array(own)) =
            self.latest.as_mut().filter(|_| self.left_out == 0).map(|step| &mut step[4])
        {
            own.extend(changes);
        } else {
            let note = format!("{} calls are left out to keep this page small", self.left_out);
            self.push(json!([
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
        let earlier = self
            .zones
            .iter()
            .filter(|(_, zone)| zone.zone.parent.is_none())
            .map(|(&start, _)| start);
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

    fn changes_after(
        &mut self,
        memory: &impl Memory,
        written: Option<Vec<Range<u32>>>,
    ) -> Vec<Value> {
        let cost: usize = self.zones.values().map(|zone| zone.blocks().len()).sum();
        self.credit += CREDIT_PER_LINE;
        let is_new_zone = |range: &Range<u32>| {
            range.len() == ZONE_HEADER
                && ZoneInfo::at(memory, Ptr::new(range.start)).is_recognisable(memory)
        };
        let Some(mut written) =
            written.filter(|written| self.credit < cost && !written.iter().any(is_new_zone))
        else {
            self.credit = self.credit.saturating_sub(cost);
            return self.changes_in(memory);
        };
        written.sort_unstable_by_key(|range| range.start);
        let mut has_new_damage = false;
        let mut follow = |zone: &mut Snapshot| {
            has_new_damage |= !zone.follow(memory, &written) && zone.facts["damage"].is_null();
            let limit = json!(zone.zone.limit.address());
            let has_grown = std::mem::replace(&mut zone.facts["limit"], limit.clone()) != limit;
            zone.take_change(has_grown.then(|| json!({"limit": limit})))
        };
        let mut changes: Vec<_> = self.zones.values_mut().filter_map(&mut follow).collect();
        if has_new_damage {
            changes.extend(self.changes_in(memory));
        }
        changes
    }

    /// `[zone]` for one that is gone, and what [`Snapshot::take_change`] gives for the rest.
    fn changes(
        &mut self,
        memory: &impl Memory,
        zones: &[ZoneInfo],
        catalog: &Catalog,
    ) -> Vec<Value> {
        let low_memory = LowMemory::read(memory);
        let (mut before, mut changes) = (std::mem::take(&mut self.zones), Vec::new());
        for &zone in zones {
            let mut snapshot = before.remove(&zone.start).unwrap_or_else(|| Snapshot::new(zone));
            snapshot.zone = zone;
            snapshot.walk(memory, None, Ptr::new(u32::MAX));
            // By handle where there is one, so that moves do not change them.
            let labels = snapshot.blocks().filter_map(|block| {
                let label = catalog.label(block)?.to_string();
                Some((
                    block.handle.map_or(block.header.address(), Handle::address).to_string(),
                    label,
                ))
            });
            let facts = json!({
                "labels": Value::from_iter(labels),
                "limit": zone.limit.address(),
                "depth": zone.depth,
                "bits": zone.mode.bits(),
                "names": image::names(low_memory, &zone),
                "damage": zone.check(memory).err().and_then(|damage| Some(damage.faults.first()?.to_string())),
            });
            let is_new = std::mem::replace(&mut snapshot.facts, facts.clone()) != facts;
            changes.extend(snapshot.take_change(is_new.then_some(facts)));
            self.zones.insert(zone.start, snapshot);
        }
        changes.extend(before.keys().map(|gone| json!([gone.address()])));
        changes
    }

    fn push(&mut self, step: Value) {
        self.flush();
        self.latest = Some(step);
    }

    fn flush(&mut self) {
        if let Some(step) = self.latest.take() {
            let separator = if self.steps.is_empty() { "" } else { "," };
            self.steps += &format!("{separator}{}", step.to_string().replace('<', "\\u003c"));
        }
    }

    fn finish(mut self, is_replay: bool) -> String {
        self.flush();
        super::page(&format!(
            r#"{{"title":{},"isReplay":{is_replay},"steps":[{}]}}"#,
            json!(self.title),
            self.steps
        ))
    }
}
