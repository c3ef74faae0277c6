// The Rust projects of `farthing plugin new`, run with real money.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { recoverAddress } from "viem";
import { newAccount, startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { readText, replaceIn, run } from "../support/cli.mjs";
import {
  build,
  buysOnce,
  create,
  env,
  passes,
  projects,
  publishAndSell,
  watch,
} from "../support/projects.mjs";

const chain = await startChain();

test("the rust provider is built, signed, pushed, added and sold", async (t) => {
  await publishAndSell(t, chain, await build(await create("rust", "provider"), "provider"));
});

test("the rust projects pass their own tests", async () => {
  for (const kind of ["agent", "provider"]) {
    const folder = await create("rust", kind, `tested-${kind}`);
    assert.match(await passes(folder, "cargo", "test"), /[1-9] passed/);
  }
});

test("the rust agent pays until its budget ends", async (t) => {
  await buysOnce(
    t,
    chain,
    await build(await create("rust", "agent"), "agent"),
    {},
    /budget_exhausted/,
  );
});

test("--watch builds a project again after an edit", async (t) => {
  const folder = await create("rust", "provider", "watched");
  const watching = watch(t, folder);
  await watching.printed(/Hello, 0x1111/);
  replaceIn(join(folder, "src/lib.rs"), "Hello", "Welcome");
  await watching.printed(/Welcome, 0x1111/);
});

test("a rust project made with --signing signs with a key of its own", async () => {
  const [folder, { key, address }] = [
    await create("rust", "agent", "signer", "--signing"),
    newAccount(),
  ];
  writeFileSync(
    join(folder, "src/lib.rs"),
    `use farthing_guest::signing::{B256, SecretKey};
     struct Plugin;
     farthing_guest::export_agent!(Plugin);
     impl farthing_guest::Agent for Plugin {
         fn run(input: Vec<u8>) -> Result<Vec<u8>, String> {
             let key: SecretKey = String::from_utf8_lossy(&input).parse().map_err(|_| "no key")?;
             Ok(key.sign(&B256::repeat_byte(7)).to_string().into())
         }
     }`,
  );
  const trying = ["plugin", "run", await build(folder, "agent"), "--input", "@-"];
  const { stdout: signature } = await run(trying, { input: key });
  assert.equal(await recoverAddress({ hash: `0x${"07".repeat(32)}`, signature }), address);
});

test("a project is refused with its cause, and nothing is overwritten", async () => {
  const folder = await create("rust", "agent", "mine");
  writeFileSync(join(folder, "plugin.toml"), 'name = "mine"\n[requests]\norigin = []\n');
  for (const [args, cause] of [
    [["new", folder], /is not empty/],
    [["new", join(projects, "Two Words")], /a lower-case letter/],
    [["build", folder], /plugin\.toml:3: unknown field `origin`/],
    [["build", scratchFolder()], /plugin\.toml/],
  ]) {
    const { code, output } = await run(["plugin", ...args], { env });
    assert.equal(code, 1);
    assert.match(output, cause);
  }
  assert.match(readText(folder, "plugin.toml"), /origin = \[\]/);
});
