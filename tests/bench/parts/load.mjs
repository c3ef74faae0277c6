// Runs the load generator.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { scratchFolder } from "../../support/cleanup.mjs";
import { FARTHING, start } from "../../support/process.mjs";

// Keeps a process and its threads on one core.
export const pin = (pid, core) => execFileSync("taskset", ["-apc", String(core), String(pid)]);

async function generator(args, input, core) {
  const running = start(join(dirname(FARTHING), "farthing-load"), args, { input });
  if (core !== undefined) pin(running.pid, core);
  assert.equal(await running.exit, 0, running.stderr);
  return JSON.parse(running.stdout);
}

// One recovery and one fsync, on the disk that the ledgers use.
export const measureFloor = () => generator(["floor", scratchFolder()]);

// The plan's members are in load/src/drive.rs.
export async function drive({ url, urls = [url], connections = 100, secs = 600, core, ...plan }) {
  const input = JSON.stringify({ urls, connections, secs, ...plan });
  const run = await generator(["drive"], input, core);
  const sent = Object.values(run.statuses).reduce((sum, count) => sum + count, 0);
  const served = run.statuses[200] ?? 0;
  return { ...run, sent, served, perSecond: served / run.secs };
}

// `drive`, for a run in which every answer must have one status.
export async function driveAll(plan, status = 200) {
  const run = await drive(plan);
  assert.deepEqual(run.statuses, { [status]: run.sent });
  return { ...run, perSecond: run.sent / run.secs };
}

// The run whose `member` is in the middle.
export const middle = (runs, member) =>
  runs.toSorted((a, b) => a[member] - b[member])[runs.length >> 1];

const procField = (pid, file, name) =>
  Number(readFileSync(`/proc/${pid}/${file}`, "utf8").match(`\n${name}:\\s+(\\d+)`)[1]);

export const peakMegabytes = (pid) => (procField(pid, "status", "VmHWM") * 1024) / 1e6;
export const bytesWritten = (pid) => procField(pid, "io", "write_bytes");

export function cpuMs(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ");
  return (Number(fields[11]) + Number(fields[12])) * 10;
}

// Of a server whose work is done by the processes that it starts.
export function cpuMsWithChildren(pid) {
  const children = execFileSync("pgrep", ["-P", String(pid)], { encoding: "utf8" }).match(/\d+/g);
  return [pid, ...children].map(cpuMs).reduce((sum, ms) => sum + ms);
}
