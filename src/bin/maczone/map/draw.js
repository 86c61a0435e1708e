// Drawing zones on canvases.

/** @type {Record<Sort, string>} */
const COLOURS = { free: "#e9edf1", movable: "#5b9bd5", purgeable: "#8fd19e", locked: "#f0a030", nonrelocatable: "#5d3a7e" };
const BARRIER = "#c2161e";
const INK = "#111";
const GUTTER = 72;
const BAR = 22;
const ROW = BAR + 14;
/** How many barriers are numbered and listed. */
const WORST = 3;

/** @typedef {{start: number, rows: number, rowBytes: number, scale: number}} Grid */

/** @param {number} n @returns {string} */
const hex = (n) => "$" + n.toString(16).toUpperCase();

/** @param {number} n @returns {string} */
function bytes(n) {
  if (n < 10240) return `${n.toLocaleString("en")} bytes`;
  return n < 2 << 20 ? `${(n / 1024).toFixed(1)} KB` : `${(n / 2 ** 20).toFixed(2)} MB`;
}

/** @param {HTMLCanvasElement} canvas @param {number} height @returns {CanvasRenderingContext2D} */
function blank(canvas, height) {
  canvas.style.height = `${height}px`;
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px ui-monospace, monospace";
  return pen;
}

/** The bytes that a zone spans; a damaged bkLim could be anything. @param {Zone} zone @returns {number} */
function extent(zone) {
  const last = zone.blocks.at(-1);
  const walked = last ? last.at + last.size - zone.start : 64;
  return zone.facts.damage ? Math.min(Math.max(zone.facts.limit - zone.start, walked), walked * 4) : walked;
}

/** Rows are a power of two long, so that the scale seldom changes. @param {Zone} zone @param {number} width @returns {Grid} */
function gridOf(zone, width) {
  const size = extent(zone);
  const wanted = Math.min(12, Math.max(2, Math.log2(size) - 11));
  const rowBytes = 2 ** Math.ceil(Math.log2(size / wanted));
  const rows = zone.blocks.length < 12 && !film.isReplay ? 1 : Math.ceil(size / rowBytes);
  const length = rows === 1 ? size : rowBytes;
  return { start: zone.start, rows, rowBytes: length, scale: (width - GUTTER) / length };
}

/** The rectangles of a range, one for each row. @param {Grid} grid @param {number} at @param {number} size @returns {number[][]} */
function pieces(grid, at, size) {
  const found = [];
  for (let from = at - grid.start, end = from + size; from < end; ) {
    const row = Math.floor(from / grid.rowBytes);
    const to = Math.min(end, (row + 1) * grid.rowBytes);
    found.push([GUTTER + (from - row * grid.rowBytes) * grid.scale, row * ROW + ROW - BAR - 1, (to - from) * grid.scale, BAR]);
    from = to;
  }
  return found;
}

/** @param {Grid} grid @param {number} x @param {number} y @returns {number} */
function addressAt(grid, x, y) {
  return x < GUTTER ? -1 : grid.start + Math.floor(y / ROW) * grid.rowBytes + Math.floor((x - GUTTER) / grid.scale);
}

/**
 * @param {HTMLCanvasElement} canvas @param {Zone} zone @param {Barrier[]} barriers
 * @param {{changed: Block[], moves: [Block, Block][]}} news @returns {Grid}
 */
function drawZone(canvas, zone, barriers, news) {
  const grid = gridOf(zone, canvas.clientWidth - 2);
  const pen = blank(canvas, grid.rows * ROW + 2);
  pen.fillStyle = "#57616c";
  for (let row = 0; row < grid.rows; row++) pen.fillText(hex(zone.start + row * grid.rowBytes), 0, row * ROW + ROW - 8);
  // Fixed blocks go on last and at least a pixel wide: the smallest can split a zone.
  const isFixed = (/** @type {Block} */ block) => block.sort === "locked" || block.sort === "nonrelocatable";
  for (const block of [...zone.blocks.filter((b) => !isFixed(b)), ...zone.blocks.filter(isFixed)]) {
    pen.fillStyle = COLOURS[block.sort];
    for (const [x, y, w, h] of pieces(grid, block.at, block.size)) {
      pen.fillRect(x, y, w > 3 ? w - 1 : isFixed(block) ? Math.max(w, 1) : w, h);
    }
  }
  barriers.forEach(({ fixed }, rank) => {
    const [x, y] = pieces(grid, fixed[0].at, 1)[0];
    const half = rank < WORST ? 6 : 3;
    pen.fillStyle = BARRIER;
    pen.fill(new Path2D(`M${x - half} ${y - half * 1.7}h${2 * half}L${x} ${y - 1}z`));
    for (const block of fixed) pieces(grid, block.at, block.size).forEach(([x, y, w]) => pen.fillRect(x, y - 2, w, 2));
    if (rank < WORST) pen.fillText(String(rank + 1), x + 20 > canvas.clientWidth ? x - 15 : x + 8, y - 4);
  });
  pen.strokeStyle = pen.fillStyle = INK;
  pen.lineWidth = 1.5;
  for (const block of news.changed) pieces(grid, block.at, block.size).forEach(([x, y, w, h]) => pen.strokeRect(x, y, w, h));
  for (const move of news.moves.slice(0, 24)) {
    const [[x0, y0], [x1, y1]] = move.map((block) => pieces(grid, block.at, 1)[0]);
    pen.lineWidth = 1;
    pen.stroke(new Path2D(`M${x0} ${y0 + BAR / 2}Q${(x0 + x1) / 2} ${Math.min(y0, y1) - 22} ${x1} ${y1 + BAR / 2}`));
    pen.fill(new Path2D(`M${x1 - 3} ${y1 + BAR / 2}a3 3 0 1 0 6 0a3 3 0 1 0 -6 0`));
  }
  return grid;
}

/** Every zone on one scale, a nested zone under its parent. @param {HTMLCanvasElement} canvas @param {Zone[]} zones @returns {number[]} */
function drawOverview(canvas, zones) {
  const shown = zones.filter((zone) => zone.blocks.length && zone.facts.depth < 8);
  const low = shown[0]?.start ?? 0;
  const high = shown.reduce((end, zone) => Math.max(end, zone.start + extent(zone)), low + 1);
  const pen = blank(canvas, 22 * (1 + shown.reduce((depth, zone) => Math.max(depth, zone.facts.depth), 0)) + 4);
  const scale = (canvas.clientWidth - GUTTER - 2) / (high - low);
  for (const zone of shown) {
    const y = zone.facts.depth * 22 + 4;
    pen.fillStyle = "#57616c";
    pen.clearRect(0, y, GUTTER - 2, 18);
    pen.fillText(zone.facts.depth ? "nested" : hex(low), 0, y + 12);
    for (const block of zone.blocks) {
      pen.fillStyle = COLOURS[block.sort];
      pen.fillRect(GUTTER + (block.at - low) * scale, y, block.size * scale, 16);
    }
    pen.strokeStyle = "#57616c";
    pen.strokeRect(GUTTER + (zone.start - low) * scale, y - 0.5, extent(zone) * scale, 17);
  }
  return [low, high];
}
