// Plays recordings under WebAssembly: node play.js hosts.wasm SCRIPT...
const { readFileSync } = require("node:fs");

const [wasm, ...scripts] = process.argv.slice(2);
const compiled = new WebAssembly.Module(readFileSync(wasm));
let [answers, failed] = [0, 0];
for (const script of scripts) {
  const { memory, reserve, play } = new WebAssembly.Instance(compiled).exports;
  const text = readFileSync(script);
  const at = reserve(text.length);
  new Uint8Array(memory.buffer, at, text.length).set(text);
  const result = play(at, text.length);
  if (result > 0) {
    answers += result;
  } else {
    console.error(`${script}: ${result ? `line ${-result} is wrong` : "no answers"}`);
    failed += 1;
  }
}
console.log(`${answers} answers in ${scripts.length} scripts, of which ${failed} failed`);
process.exit(failed || !answers ? 1 : 0);
