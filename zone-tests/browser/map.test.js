// Drives the heap map in Chromium. MACZONE is the command; CHROMIUM is the browser, if not on PATH.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

const scratch = mkdtempSync(join(tmpdir(), "maczone-"));
const recordings = process.env.MACZONE_RECORDINGS ?? fileURLToPath(new URL("../recordings", import.meta.url));
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic"],
});
after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});

/** @param {...string} args @returns {void} */
function maczone(...args) {
  execFileSync(process.env.MACZONE ?? "maczone", args, { stdio: ["ignore", "ignore", "inherit"] });
}

/**
 * Opens a page that must raise no error, show no dialog and load nothing.
 * @param {import("node:test").TestContext} context @param {string} file @returns {Promise<import("playwright-core").Page>}
 */
async function open(context, file) {
  const page = await browser.newPage({ viewport: { width: 1200, height: 1000 } });
  const surprises = [];
  page.on("pageerror", (error) => surprises.push(error.message));
  page.on("dialog", (dialog) => surprises.push(dialog.message()) && dialog.dismiss());
  page.on("request", (request) => request.isNavigationRequest() || surprises.push(request.url()));
  context.after(() => assert.deepEqual(surprises, []));
  await page.goto(pathToFileURL(file).href);
  return page;
}

const MARKUP = "<img src=x onerror=alert(1)>";
const script = join(scratch, `${MARKUP}.calls`);
writeFileSync(script, `machine 24 ready
@low = NewHandle d0=400
@wall = NewHandle d0=200
@high = NewHandle d0=300
@top = NewHandle d0=100
HLock a0=@wall
DisposeHandle a0=@low
DisposeHandle a0=@high
# </script>${MARKUP}
CompactMem d0=800000
`);
const [replay, dump] = ["replay.html", "mac.ram"].map((name) => join(scratch, name));
maczone("replay", script, "--map", replay, "--dump", dump);

/** The tooltips met along the application zone's first row. @param {import("playwright-core").Page} page @returns {Promise<string>} */
async function hoverAlong(page) {
  const box = await page.locator("#zones canvas").last().boundingBox();
  const seen = new Set();
  for (let x = 80; x < box.width; x += 20) {
    await page.mouse.move(box.x + x, box.y + 24);
    if (await page.isVisible("#tip")) seen.add(await page.textContent("#tip"));
  }
  return [...seen].join("\n");
}

test("a dump shows its zones, a legend, details on hover and what fragments it", async (context) => {
  const still = join(scratch, "still.html");
  maczone("map", dump, "-o", still);
  const page = await open(context, still);
  assert.equal(await page.locator("#zones section").count(), 3);
  assert.match(await page.textContent("#legend"), /free.*movable.*purgeable.*locked.*nonrelocatable/);
  assert.match(await page.textContent(".barriers li"), /locked block at \$8354C \(512 bytes, handle \$83134\)/);
  assert.match(await hoverAlong(page), /locked block at \$8354C\n512 bytes.*\nhandle \$83134, locked/);
  assert.equal(await page.isVisible("#player"), false);
});

test("a replay steps, and a block is seen to move", async (context) => {
  const page = await open(context, replay);
  await page.click("#next-move");
  assert.equal(await page.textContent("#statement"), "CompactMem d0=800000");
  assert.match(await hoverAlong(page), /movable block at \$83754\n256 bytes/);
  await page.keyboard.press("ArrowLeft");
  assert.match(await hoverAlong(page), /free block at \$83754/);
});

test("file names and comments stay text", async (context) => {
  const page = await open(context, replay);
  await page.keyboard.press("End");
  assert.equal(await page.textContent("#title"), script);
  assert.equal(await page.textContent("#heading"), `# </script>${MARKUP}`);
  assert.equal(await page.locator("img").count(), 0);
});

test("the longest recording makes a small page that scrubs to any step", async (context) => {
  const files = readdirSync(recordings).map((name) => join(recordings, name));
  const longest = files.sort((a, b) => statSync(b).size - statSync(a).size)[0];
  const long = join(scratch, "long.html");
  maczone("replay", longest, "--map", long);
  assert.ok(statSync(long).size < 10e6);
  const page = await open(context, long);
  const last = Number(await page.getAttribute("#scrub", "max"));
  assert.ok(last > 10000);
  for (const step of [last, 5, last >> 1]) {
    await page.locator("#scrub").fill(String(step));
    assert.match(await page.textContent("#position"), new RegExp(`^step ${step + 1} of ${last + 1}, line`));
  }
});
