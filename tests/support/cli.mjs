// The command line, kept away from the user's wallets, settings and folders.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { scratchFolder } from "./cleanup.mjs";
import { FARTHING, farthing, start } from "./process.mjs";
import { until } from "./until.mjs";

for (const name of ["CONFIG", "LOG", "PASSWORD", "PRIVATE_KEY", "RPC"]) {
  delete process.env[`FARTHING_${name}`];
}
const home = scratchFolder();
process.env.FARTHING_HOME = home;

// Runs a command to its end. `output` is both streams.
export async function run(args, options) {
  const result = await farthing(args, { cwd: home, ...options });
  return { ...result, output: result.stdout + result.stderr };
}

// Runs a command with `--json`, checks its exit code, and returns its one line.
export async function runJson(args, { code = 0, ...options } = {}) {
  const result = await run([...args, "--json"], options);
  assert.equal(result.code, code, result.output);
  assert.match(result.stdout, /^.+\n$/, `expected one line of JSON, and got: ${result.output}`);
  return JSON.parse(result.stdout);
}

// What `serve` prints as it refuses to start.
export async function startupError(file, options) {
  const running = start(FARTHING, ["serve", "--config", file], { cwd: home, ...options });
  await until("serve ends or is ready", () => running.ended || /ready/.test(running.stdout));
  assert.equal(await running.stop(), 1, `serve started: ${running.stdout}${running.stderr}`);
  return running.stdout + running.stderr;
}

export function writeFile(path, content, mode = 0o600) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode });
  return path;
}

export const scratchFile = (name, content) => writeFile(join(scratchFolder(), name), content);
export const readText = (...path) => readFileSync(join(...path), "utf8");
export const isPrivate = (...path) => (statSync(join(...path)).mode & 0o077) === 0;

export function replaceIn(file, from, to) {
  const text = readText(file);
  assert.notEqual(text.replace(from, to), text, `${file} has no ${from}`);
  writeFileSync(file, text.replace(from, to));
}

export function assertHidesKey(output, key) {
  const digits = key.replace(/^0x/, "");
  for (const part of [digits.slice(0, 16), digits.slice(-16)]) {
    assert.ok(!output.toLowerCase().includes(part), `the key is shown in: ${output}`);
  }
}

// The arguments of `farthing fetch` with a limit of 0.01 USDC.
export const fetchAs = ({ key }, url, ...more) => [
  ...["fetch", url, "--max", "0.01 USDC"],
  ...["--key-file", scratchFile("payer.key", key), ...more],
];
