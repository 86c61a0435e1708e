"use strict";
// The heap at any step, and what fragments it. film.rs writes the data.

/**
 * @typedef {"free"|"movable"|"purgeable"|"locked"|"nonrelocatable"} Sort
 * @typedef {{at: number, size: number, logical: number, sort: Sort, flags: number, handle: number}} Block
 * @typedef {{limit: number, depth: number, bits: number, names: string[], labels: Object<number, string>, damage: ?string}} Facts
 * @typedef {{start: number, facts: Facts, blocks: Block[]}} Zone
 * @typedef {Map<number, Zone>} Heap Zones are never changed in place, so heaps can share them.
 * @typedef {[number, ?Partial<Facts>, number[], number[]] | [number]} Change
 * @typedef {[number, string, string, ?string, Change[]]} Step Line, statement, answer, comment, changes.
 * @typedef {{fixed: Block[], below: number, above: number}} Barrier
 */

/** @type {{title: string, isReplay: boolean, steps: Step[]}} */
const film = JSON.parse(document.getElementById("data").textContent);
const KEYFRAME_EVERY = 128;
/** @type {Heap[]} The heap before every 128th step, so that scrubbing replays only a few. */
const keyframes = [new Map()];

/** @param {number[]} flat @returns {Block[]} */
function unpack(flat) {
  const blocks = [];
  for (let i = 0; i < flat.length; i += 5) {
    const [at, size, logical, code, handle] = flat.slice(i, i + 5);
    const flags = code >> 2;
    const relocatable = flags & 0x80 ? "locked" : flags & 0x40 ? "purgeable" : "movable";
    blocks.push({ at, size, logical, flags, handle, sort: ["free", "nonrelocatable", relocatable][code & 3] });
  }
  return blocks;
}

/** @param {Heap} heap @param {Step[]} steps @returns {Heap} */
function after(heap, steps) {
  const next = new Map(heap);
  /** @type {Map<number, Map<number, Block>>} */
  const edited = new Map();
  for (const [start, facts, removed, added] of steps.flatMap((step) => step[4])) {
    if (!removed) {
      next.delete(start);
      edited.delete(start);
      continue;
    }
    const old = next.get(start);
    if (!edited.has(start)) edited.set(start, new Map((old?.blocks ?? []).map((block) => [block.at, block])));
    const blocks = edited.get(start);
    removed.forEach((at) => blocks.delete(at));
    unpack(added).forEach((block) => blocks.set(block.at, block));
    next.set(start, { start, facts: facts ? { ...old?.facts, ...facts } : old.facts, blocks: [] });
  }
  for (const [start, blocks] of edited) next.get(start).blocks = [...blocks.values()].sort((a, b) => a.at - b.at);
  return next;
}

/** The heap once `count` steps have been taken. @param {number} count @returns {Heap} */
function heapAfter(count) {
  const key = Math.floor(count / KEYFRAME_EVERY);
  while (keyframes.length <= key) {
    const from = (keyframes.length - 1) * KEYFRAME_EVERY;
    keyframes.push(after(keyframes.at(-1), film.steps.slice(from, from + KEYFRAME_EVERY)));
  }
  return after(keyframes[key], film.steps.slice(key * KEYFRAME_EVERY, count));
}

/** @param {Zone|undefined} old @param {Zone} zone @returns {{changed: Block[], moves: [Block, Block][]}} */
function differences(old, zone) {
  if (!old || old === zone) return { changed: [], moves: [] };
  const kept = new Set(old.blocks);
  const byHandle = new Map(old.blocks.filter((block) => block.handle).map((block) => [block.handle, block]));
  const changed = zone.blocks.filter((block) => !kept.has(block) && block.sort !== "free");
  const moves = changed.map((block) => [byHandle.get(block.handle), block]);
  return { changed, moves: moves.filter(([from, to]) => from && from.at !== to.at) };
}

/**
 * Compaction joins free space only between fixed blocks. A barrier is the fixed blocks between two
 * regions that both have some; the worst is the one whose smaller side is largest.
 * @param {Zone} zone @returns {{free: number, largest: number, barriers: Barrier[]}}
 */
function fragmentation(zone) {
  const regions = [];
  let fixed = [];
  for (const block of zone.blocks) {
    if (block.sort === "locked" || block.sort === "nonrelocatable") fixed.push(block);
    if (block.sort !== "free") continue;
    if (fixed.length || !regions.length) regions.push({ fixedBelow: fixed, free: 0 });
    regions.at(-1).free += block.size;
    fixed = [];
  }
  const barriers = regions.slice(1).map((up, i) => ({ fixed: up.fixedBelow, below: regions[i].free, above: up.free }));
  barriers.sort((a, b) => Math.min(b.below, b.above) - Math.min(a.below, a.above));
  const sizes = regions.map((region) => region.free);
  return { free: sizes.reduce((a, b) => a + b, 0), largest: sizes.reduce((a, b) => Math.max(a, b), 0), barriers };
}

/** @param {Zone} zone @param {number} address @returns {Block|undefined} */
function blockAt(zone, address) {
  return zone.blocks.find((block) => block.at <= address && address < block.at + block.size);
}
