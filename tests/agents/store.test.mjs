// A plugin's store outlasts its runs, and belongs to its table's name.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { hire } from "../support/agents.mjs";
import { startChain } from "../support/chain.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { ROGUE } from "../support/gateway.mjs";
import { openStall, served } from "../support/stall.mjs";

const get = (key) => ({ do: "get", key });
const set = (key, value) => ({ do: "set", key, value });
const getOrSet = (key, value) => ({ do: "get-or-set", key, value });
const remove = (key) => ({ do: "remove", key });
const KEYS = { do: "keys" };

async function runAgent(words, steps) {
  const { output } = await runJson(["agent", ...words, "--input", JSON.stringify(steps)]);
  return JSON.parse(output);
}

for (const [behaviour, earlier, later, results] of [
  ["a value outlasts its run", [set("a", "é1")], [get("a"), get("b")], ["é1", null]],
  ["a later value replaces it", [set("a", "1"), set("a", "2")], [get("a"), KEYS], ["2", ["a"]]],
  ["an empty value is a value", [set("a", "")], [get("a"), getOrSet("a", "1")], ["", ""]],
  [
    "keys are listed in order",
    [set("b", "1"), set("c", "2"), set("a", "3")],
    [KEYS],
    [["a", "b", "c"]],
  ],
  [
    "remove takes one key, and may be repeated",
    [set("a", "1"), set("ab", "2"), remove("a")],
    [get("a"), remove("a"), KEYS],
    [null, null, ["ab"]],
  ],
  [
    "get-or-set keeps the first value",
    [getOrSet("a", "1")],
    [getOrSet("a", "2"), get("a"), getOrSet("b", "3")],
    ["1", "1", "3"],
  ],
]) {
  test(behaviour, async () => {
    const agent = hire();
    await agent.results(...earlier);
    assert.deepEqual(await agent.results(...later), results);
  });
}

test("a value outlasts a run that traps", async () => {
  const agent = hire();
  assert.equal((await agent.run([set("a", "1"), { do: "trap" }])).error.code, "plugin_failed");
  assert.deepEqual(await agent.results(get("a")), ["1"]);
});

test("concurrent runs all get one value from get-or-set", async () => {
  const agent = hire();
  const values = ["1", "2", "3", "4", "5", "6"];
  const results = await Promise.all(values.map((value) => agent.results(getOrSet("a", value))));
  const [kept] = await agent.results(get("a"));
  assert.ok(values.includes(kept), kept);
  assert.deepEqual(results.flat(), Array(values.length).fill(kept));
});

for (const [name, write] of Object.entries({ set, "get-or-set": getOrSet })) {
  test(`${name} takes a key of 256 bytes, and no longer`, async () => {
    const longest = "é".repeat(128);
    const steps = [write(longest, "1"), write(`${longest}x`, "2"), KEYS];
    const [, { error }, keys] = await hire().results(...steps);
    assert.deepEqual([error.code, keys], ["store_limit", [longest]]);
    assert.match(error.message, /256 bytes/);
  });
}

test("get refuses a key that no entry can have", async () => {
  const [{ error }] = await hire().results({ do: "get", key: "x".repeat(257) });
  assert.equal(error.code, "store_limit");
});

test("store_bytes counts over runs, and replacing or removing a value frees its room", async () => {
  const agent = hire({ store_bytes: 100 });
  // With a key of one byte and the 64 for an entry, these fill the store exactly.
  const [first, second] = ["1".repeat(35), "2".repeat(35)];
  assert.deepEqual(await agent.results(set("a", first), set("a", second)), [null, null]);

  const [longer, another, kept] = await agent.results(
    set("a", `${first}1`),
    set("b", ""),
    get("a"),
  );
  assert.deepEqual([longer.error.code, another.error.code], ["store_limit", "store_limit"]);
  assert.equal(kept, second);
  assert.deepEqual(await agent.results(remove("a"), set("b", first), KEYS), [null, null, ["b"]]);
});

test("a store stays with its name when the table loads another file", async () => {
  const agent = hire();
  await agent.results(set("a", "1"));
  const emptyCustomSection = Buffer.from([0, 2, 1, 0x78]);
  const rebuilt = Buffer.concat([readFileSync(ROGUE), emptyCustomSection]);
  agent.config.agents.rogue.plugin = scratchFile("other.wasm", rebuilt);
  agent.save();
  assert.deepEqual(await agent.results(get("a")), ["1"]);
});

test("a file that is run without a table keeps its store for one run", async () => {
  assert.deepEqual(await runAgent(["run", ROGUE], [set("a", "1"), get("a")]), [null, "1"]);
  assert.deepEqual(await runAgent(["run", ROGUE], [KEYS]), [[]]);
});

test("agents and providers on one file and one database each have their own store", async () => {
  const tables = { one: { plugin: ROGUE }, two: { plugin: ROGUE } };
  const stall = await openStall(await startChain(), { providers: tables, agents: tables });
  const payer = await stall.payer(10_000);
  const kinds = {
    agent: (name, steps) => runAgent(["--config", stall.gateway.file, "run", name], steps),
    async provider(name, steps) {
      const init = { method: "POST", body: JSON.stringify(steps) };
      return JSON.parse(await served(stall.buy(payer, `${name}/run`, init)));
    },
  };
  const owners = Object.entries(kinds).flatMap(([kind, ask]) =>
    Object.keys(tables).map((name) => [`${kind} ${name}`, (...steps) => ask(name, steps)]),
  );

  for (const [owner, ask] of owners) {
    const results = await ask(KEYS, get("owner"), remove("owner"), set("owner", owner));
    assert.deepEqual(results, [[], null, null, null], owner);
  }
  await stall.gateway.process.stop();
  await stall.restart();
  for (const [owner, ask] of owners) assert.deepEqual(await ask(get("owner")), [owner]);
});
