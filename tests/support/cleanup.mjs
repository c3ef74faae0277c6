// Stops what a test file started, in reverse order, once its tests are over.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";

const steps = [];

// A step that fails must not spare the others: a process left running keeps the file from ending.
after(async () => {
  const errors = [];
  while (steps.length > 0) {
    try {
      await steps.pop()();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors.length === 1 ? errors[0] : new AggregateError(errors);
});

export function onCleanup(step) {
  steps.push(step);
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "farthing-test-"));
  onCleanup(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
