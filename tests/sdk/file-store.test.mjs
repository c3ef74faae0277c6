// The folder that keeps a wallet's books.

import assert from "node:assert/strict";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileStore } from "farthing/rails";
import { scratchFolder } from "../support/cleanup.mjs";
import { ROOT, start } from "../support/process.mjs";

test("swaps only what is expected, keeps keys apart, and shows them to nobody else", async () => {
  const folder = join(scratchFolder(), "books");
  const { get, swap } = fileStore(folder);
  assert.deepEqual([await get("a"), await swap("a", "old", "new")], [undefined, false]);
  for (const key of ["a", "a.1", "../a"]) assert.equal(await swap(key, undefined, key), true);
  assert.deepEqual([await swap("a", undefined, "x"), await swap("a", "a", "b")], [false, true]);
  assert.deepEqual([await get("a"), await get("a.1"), await get("../a")], ["b", "a.1", "../a"]);
  const modes = [".", ...readdirSync(folder)].map((it) => statSync(join(folder, it)).mode & 0o777);
  assert.deepEqual(modes, [0o700, 0o600, 0o600, 0o600, 0o600]);
});

test("loses no process's write, and keeps 16 generations", async () => {
  const folder = scratchFolder();
  // A swap that wins may be reported lost, so each writer looks for its own entry.
  const script = `
    import { fileStore } from "farthing/rails";
    const { get, swap } = fileStore(${JSON.stringify(folder)});
    for (let count = 0; count < 25; count++) {
      const entry = process.pid + "-" + count + ",";
      for (let tries = 0; tries < 1000; tries++) {
        const old = await get("a");
        if (old?.includes("," + entry) || (await swap("a", old, (old ?? ",") + entry))) break;
      }
    }`;
  const args = ["--input-type=module", "--eval", script];
  const writers = Array.from({ length: 4 }, () => start(process.execPath, args, { cwd: ROOT }));
  for (const writer of writers) assert.equal(await writer.exit, 0, writer.stderr);
  const entries = (await fileStore(folder).get("a")).split(",").filter(Boolean);
  assert.deepEqual([entries.length, new Set(entries).size], [100, 100]);
  assert.ok(readdirSync(folder).length < 16 + writers.length);
});
