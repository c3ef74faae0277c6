// Stops what a test file started, in reverse order, once its tests are over.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";

const steps = [];

after(async () => {
  while (steps.length > 0) await steps.pop()();
});

export function onCleanup(step) {
  steps.push(step);
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "farthing-test-"));
  onCleanup(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
