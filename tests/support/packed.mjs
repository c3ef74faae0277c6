// A project outside the repository that has the packed SDK installed.

import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "./cleanup.mjs";
import { ROOT, start } from "./process.mjs";

export async function newConsumer() {
  const project = scratchFolder();
  const installed = join(project, "node_modules/farthing");
  async function run(program, args, cwd = project) {
    const running = start(program, args, { cwd });
    assert.equal(await running.exit, 0, running.stdout + running.stderr);
    return running.stdout.trim();
  }
  const packing = ["pack", "--offline", "--no-update-notifier", "--pack-destination", project];
  const tarball = await run("npm", packing, ROOT);
  mkdirSync(installed, { recursive: true });
  await run("tar", ["-xzf", tarball, "-C", installed, "--strip-components=1"]);
  return { project, installed, run };
}
