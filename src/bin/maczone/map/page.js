// The page: a section for each zone, the tooltip and the replay's controls.

/** @param {string} id @returns {HTMLElement} */
const byId = (id) => document.getElementById(id);

/** Strings become text nodes, never markup. @param {string} tag @param {string} className @param {...(string|Node)} children @returns {HTMLElement} */
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** @param {Zone} zone @param {Block} block @returns {number} */
const dataOf = (zone, block) => block.at + (zone.facts.bits === 24 ? 8 : 12);

/** @param {Zone} zone @param {Block} block @param {Barrier[]} barriers @returns {string} */
function details(zone, block, barriers) {
  const flags = [[0x80, "locked"], [0x40, "purgeable"], [0x20, "resource"]].filter(([bit]) => block.flags & bit);
  const barrier = barriers.find(({ fixed }) => fixed.includes(block));
  return [
    `${block.sort} block at ${hex(dataOf(zone, block))}`,
    zone.facts.labels[block.handle || block.at],
    `${block.logical.toLocaleString("en")} bytes (${block.size.toLocaleString("en")} with header and padding)`,
    block.handle && [`handle ${hex(block.handle)}`, ...flags.map(([, name]) => name)].join(", "),
    barrier && `keeps ${bytes(barrier.below)} free below from ${bytes(barrier.above)} above`,
  ].filter(Boolean).join("\n");
}

/** @param {Zone} zone @param {Barrier} barrier @param {number} rank @returns {HTMLElement} */
function barrierItem(zone, { fixed, below, above }, rank) {
  const handle = fixed[0].handle ? `, handle ${hex(fixed[0].handle)}` : "";
  const others = fixed.length > 1 ? `, and ${fixed.length - 1} more fixed after it,` : "";
  return element("li", "", element("b", "", `▼${rank + 1} `),
    `The ${fixed[0].sort} block at ${hex(dataOf(zone, fixed[0]))} (${bytes(fixed[0].logical)}${handle})${others} ` +
    `${others ? "keep" : "keeps"} ${bytes(below)} of free space apart from ${bytes(above)}.`);
}

/** @param {Zone} zone @param {Zone|undefined} old @returns {void} */
function addSection(zone, old) {
  const { names, bits, depth, damage } = zone.facts;
  const { free, largest, barriers } = fragmentation(zone);
  const canvas = element("canvas", "");
  const split = barriers.length
    ? `, in ${barriers.length + 1} parts between fixed blocks; compaction can join at most ${bytes(largest)}`
    : free ? "; compaction can join it all" : "";
  const summary = `${bytes(extent(zone))}, ${zone.blocks.length} blocks, ${bits}-bit. Free: ${bytes(free)}${split}.`;
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", summary);
  byId("zones").append(element("section", "",
    element("h2", "", `Zone ${hex(zone.start)} `, element("small", "", [...names, ...(depth ? ["nested"] : [])].join(", "))),
    element("p", "facts", summary),
    damage ? element("p", "damage", `Damaged ${damage}`) : "",
    canvas,
    element("ol", "barriers", ...barriers.slice(0, WORST).map((barrier, rank) => barrierItem(zone, barrier, rank)))));
  const grid = drawZone(canvas, zone, barriers, differences(old, zone));
  const tip = byId("tip");
  canvas.onmouseleave = () => (tip.hidden = true);
  canvas.onpointermove = canvas.onpointerdown = (event) => {
    const block = blockAt(zone, addressAt(grid, event.offsetX, event.offsetY));
    tip.hidden = !block;
    if (!block) return;
    tip.textContent = details(zone, block, barriers);
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.min(event.clientY + 18, innerHeight - tip.offsetHeight - 4)}px`;
  };
}

const lastStep = film.steps.length - 1;
let step = 0;
let timer = 0;

/** @param {number} wanted @returns {void} */
function show(wanted) {
  step = Math.max(0, Math.min(lastStep, wanted));
  const before = heapAfter(step);
  const zones = [...after(before, [film.steps[step]]).values()].sort((a, b) => a.start - b.start);
  const [line, statement, answer] = film.steps[step];
  const heading = film.steps.findLast((earlier, index) => index <= step && earlier[3])?.[3];
  byId("scrub").value = step;
  byId("position").textContent = `step ${step + 1} of ${lastStep + 1}${line ? `, line ${line}` : ""}`;
  byId("statement").textContent = statement;
  byId("answer").textContent = answer && `⇒ ${answer}`;
  byId("heading").textContent = heading ? `# ${heading}` : "";
  byId("tip").hidden = true;
  const scrolled = scrollY;
  byId("zones").replaceChildren();
  zones.forEach((zone) => addSection(zone, before.get(zone.start)));
  const [low, high] = drawOverview(byId("overview"), zones);
  byId("extent").textContent = zones.length ? `${hex(low)} to ${hex(high)}, on one scale` : "none yet";
  scrollTo(0, scrolled);
}

/** @returns {void} */
function showNextMove() {
  let heap = heapAfter(step + 1);
  for (let index = step + 1; index <= lastStep; index++) {
    const [old, next] = [heap, after(heap, [film.steps[index]])];
    if ([...next.values()].some((zone) => differences(old.get(zone.start), zone).moves.length)) return show(index);
    heap = next;
  }
  show(lastStep);
}

/** @returns {void} */
function togglePlay() {
  clearInterval(timer);
  if (!timer && step === lastStep) show(0);
  timer = timer ? 0 : setInterval(() => (step < lastStep ? show(step + 1) : togglePlay()), 120);
  byId("play").textContent = timer ? "Pause" : "Play";
}

/** @param {string} label @param {string} colour @param {string} className @returns {void} */
function addToLegend(label, colour, className = "") {
  const swatch = element("i", className);
  swatch.style.background = colour;
  byId("legend").append(element("li", "", swatch, label));
}

document.title = `${film.title} – heap map`;
byId("title").textContent = film.title;
Object.entries(COLOURS).forEach(([sort, colour]) => addToLegend(sort, colour));
addToLegend("splits free space", BARRIER, "barrier");
if (film.isReplay) {
  addToLegend("changed or moved", "none", "changed");
  byId("player").hidden = false;
  byId("scrub").max = lastStep;
  byId("scrub").oninput = () => show(Number(byId("scrub").value));
  const [back, forward] = [-1, 1].map((by) => () => show(step + by));
  Object.entries({ back, forward, play: togglePlay, "next-move": showNextMove }).forEach(([id, act]) => (byId(id).onclick = act));
  const keys = { ArrowLeft: back, ArrowRight: forward, " ": togglePlay, m: showNextMove, Home: () => show(0), End: () => show(lastStep) };
  onkeydown = (event) => {
    if (!keys[event.key] || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}
onresize = () => show(step);
show(0);
