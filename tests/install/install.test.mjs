// The release archive and the completions, away from the checkout.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { test } from "node:test";
import { ANVIL } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { run } from "../support/cli.mjs";
import { FARTHING, start, TARGET } from "../support/process.mjs";

async function output(program, args, options) {
  const running = start(program, args, options);
  assert.equal(await running.exit, 0, running.stdout + running.stderr);
  return running.stdout.trim();
}

test("the archive has its checksum and the manual, and its binary makes paid calls", async () => {
  const [env, cwd] = [{ CARGO_TARGET_DIR: scratchFolder() }, scratchFolder()];
  const archive = await output(join(TARGET, "debug/xtask"), ["dist", "--binary", FARTHING], {
    env,
  });
  await output("sha256sum", ["--check", `${archive}.sha256`], { cwd: dirname(archive) });
  await output("tar", ["-xzf", archive], { cwd });
  const unpacked = join(cwd, basename(archive, ".tar.gz"));
  for (const name of ["README.md", "LICENSE-MIT", "docs/guides/sell-an-api.md"]) {
    assert.ok(existsSync(join(unpacked, name)), name);
  }
  const demo = await output(join(unpacked, "farthing"), ["demo"], {
    cwd,
    env: { PATH: dirname(ANVIL) },
  });
  assert.match(demo, /0\.001 USDC/);
});

test("bash completes commands and options", async () => {
  const complete = (...words) => {
    const script = `source <("$0" completions bash); COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
      _farthing farthing "\${@: -1}" "\${@: -2:1}"; echo "\${COMPREPLY[@]}"`;
    return output("bash", ["-c", script, FARTHING, "farthing", ...words]);
  };
  assert.equal(await complete("pay"), "payments");
  assert.equal(await complete("channel", "top"), "top-up");
  assert.equal(await complete("fetch", "--ma"), "--max");
});

test("an unknown shell is wrong usage, and the known ones are named", async () => {
  const { code, stderr } = await run(["completions", "csh"]);
  assert.equal(code, 2);
  assert.match(stderr, /bash, elvish, fish, powershell, zsh/);
});
