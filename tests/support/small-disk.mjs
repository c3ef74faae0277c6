// A disk that a test can fill. The test's file runs again in a mount namespace that has a tmpfs.

import assert from "node:assert/strict";
import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { scratchFolder } from "./cleanup.mjs";
import { start } from "./process.mjs";

const ISOLATED = "isolated";

function diskAt(folder) {
  const filler = join(folder, "filler");
  return {
    folder,
    fill() {
      const block = Buffer.alloc(1 << 20);
      try {
        for (;;) appendFileSync(filler, block);
      } catch (error) {
        if (error.code !== "ENOSPC") throw error;
      }
    },
    clear: () => rmSync(filler),
  };
}

async function isolate(t, megabytes) {
  const folder = scratchFolder();
  const script = `mount -t tmpfs -o size=${megabytes}m tmpfs "$0" && exec "$@"`;
  const again = [process.execPath, "--test-reporter=spec", process.argv[1], ISOLATED, folder];
  const args = ["--map-root-user", "--mount", "sh", "-c", script, folder, ...again];
  const running = start("unshare", args, { env: { NODE_TEST_CONTEXT: undefined } });
  assert.equal(await running.exit, 0, running.stdout + running.stderr);
  assert.match(running.stdout, /pass [1-9]/);
  for (const line of running.stdout.trimEnd().split("\n")) t.diagnostic(line);
}

// Declares the one test of a file. `body` takes the test and `{ folder, fill, clear }`.
export function testOnSmallDisk(name, megabytes, body) {
  const [mode, folder] = process.argv.slice(2);
  test(name, (t) => (mode === ISOLATED ? body(t, diskAt(folder)) : isolate(t, megabytes)));
}
