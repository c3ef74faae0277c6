// The time from saving a plugin's source to its new answer, under `farthing plugin run --watch`.

import { join } from "node:path";
import { test } from "node:test";
import { replaceIn } from "../support/cli.mjs";
import { create, watch } from "../support/projects.mjs";

const EDITS = 3;
const SOURCES = { rust: "src/lib.rs", js: "plugin.js", ts: "plugin.ts", python: "logic.py" };

for (const [lang, source] of Object.entries(SOURCES)) {
  test(`from an edit to an answer, in ${lang}`, async (t) => {
    const folder = await create(lang, "provider");
    const watching = watch(t, folder);
    await watching.printed(/Hello, 0x/);
    const secs = [];
    for (let edit = 1; edit <= EDITS; edit++) {
      const saved = performance.now();
      replaceIn(join(folder, source), /Hello\d*, /, `Hello${edit}, `);
      await watching.printed(new RegExp(`Hello${edit}, 0x`));
      secs.push(((performance.now() - saved) / 1000).toFixed(1));
    }
    t.diagnostic(`${secs.join(", ")} s`);
  });
}
