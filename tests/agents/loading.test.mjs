// Which files load as plugins, the cache of their code, and replacing one that is being served.

import assert from "node:assert/strict";
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { keccak256 } from "viem";
import { buying, hire } from "../support/agents.mjs";
import { startChain } from "../support/chain.mjs";
import { run, runJson, scratchFile, startupError, writeFile } from "../support/cli.mjs";
import { configure, PROBE, ROGUE, SUMMARIZE, serve } from "../support/gateway.mjs";
import { ROOT } from "../support/process.mjs";
import { openStall, served, startUpstream } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const RESEARCH = join(ROOT, "pkg/examples/research.wasm");
const FREE = { "POST /*": "free" };
const NO_STEPS = { method: "POST", body: "[]" };
const chain = await startChain();
const rogue = readFileSync(ROGUE);
const truncated = rogue.subarray(0, rogue.length >> 1);
const otherVersion = Buffer.from(
  rogue.toString("latin1").replace(/(farthing:plugin\/[a-z-]+)@0\.1\.0/g, "$1@0.9.0"),
  "latin1",
);

// Each gives a file to one command, and returns its refusal.
const REFUSALS = {
  async "agent run"(plugin) {
    const { code, error } = await hire({ plugin }).run([]);
    assert.deepEqual([code, error?.code], [1, "invalid_plugin"], error?.message);
    return error.message;
  },
  async serve(plugin) {
    const { file } = await configure(chain, { providers: { shop: { plugin, prices: FREE } } });
    return startupError(file);
  },
  async "plugin inspect"(plugin) {
    const { error } = await runJson(["plugin", "inspect", plugin], { code: 1 });
    assert.equal(error.code, "invalid_plugin");
    return error.message;
  },
};

for (const [what, content, reason, commands = Object.keys(REFUSALS)] of [
  [
    "a plugin for another WIT version",
    otherVersion,
    /built for farthing:plugin\/\w+@0\.9\.0, .*needs farthing:plugin@0\.1\.0/,
  ],
  ["a core module", "\0asm\x01\0\0\0", /core WebAssembly module, .*is a WebAssembly component/],
  ["a text file", "(component)\n", /not WebAssembly but text, .*is a WebAssembly component/],
  ["an empty file", "", /is empty, .*is a WebAssembly component/],
  ["a truncated component", truncated, /begins as a component, but .*cut short/],
  [
    "a provider as an agent",
    readFileSync(SUMMARIZE),
    /not export farthing:plugin\/agent@0\.1\.x.*exports wasi:http\/incoming-handler@0\.2/,
    ["agent run"],
  ],
  [
    "an agent as a provider",
    readFileSync(RESEARCH),
    /not export wasi:http\/incoming-handler@0\.2\.x.*exports farthing:plugin\/agent@0\.1\.0/,
    ["serve"],
  ],
]) {
  for (const command of commands) {
    test(`${command} refuses ${what}, and says why`, async () => {
      const message = await REFUSALS[command](scratchFile("unfit.wasm", content));
      assert.match(message, reason);
      assert.match(message, /unfit\.wasm/);
    });
  }
}

for (const [name, file, kinds, requests] of [
  ["the rogue", ROGUE, ["agent", "provider"], /no manifest/],
  ["the probe", PROBE, ["provider"], /no manifest/],
  ["research", RESEARCH, ["agent"], /^origins = \["\*"\]$.*^per_call = "0\.01 USDC"$/ms],
]) {
  test(`plugin inspect shows what ${name} is and what it requests`, async () => {
    const [bytes, args] = [readFileSync(file), ["plugin", "inspect", file]];
    const json = await runJson(args);
    assert.deepEqual(
      [json.kinds, json.bytes, json.keccak256, json.manifest?.name],
      [kinds, bytes.length, keccak256(bytes), file === RESEARCH ? name : undefined],
    );
    assert.equal(json.imports.includes("farthing:plugin/pay@0.1.0"), kinds.includes("agent"));

    const { code, stdout } = await run(args);
    assert.equal(code, 0);
    assert.match(stdout, new RegExp(`^Runs as +${kinds.join(" or ")}$`, "m"));
    assert.match(stdout, requests);
  });
}

// Each has the rogue work once in a new process, and returns that process's log.
const STARTS = {
  async agent({ file }) {
    const ran = await run(["agent", "--config", file, "run", "rogue", "--input", "[]"]);
    assert.deepEqual([ran.code, ran.stdout], [0, "[]"], ran.stderr);
    return ran.stderr;
  },
  async provider(setup) {
    const { url, process } = await serve(setup);
    assert.equal(await served(fetch(`${url}/provider/rogue/run`, NO_STEPS)), "[]");
    await process.stop();
    return process.stderr;
  },
};

async function withEmptyCache(kind) {
  const setup = await configure(chain, {
    agents: { rogue: { plugin: ROGUE } },
    providers: { rogue: { plugin: ROGUE, prices: FREE } },
  });
  const loaded = new RegExp(`plugin loaded plugin="${kind} rogue" compiled=(\\w+)`);
  return {
    cache: join(setup.folder, "plugin-cache"),
    compiles: async () => JSON.parse((await STARTS[kind](setup)).match(loaded)[1]),
  };
}

for (const kind of Object.keys(STARTS)) {
  test(`a warm restart compiles no ${kind}`, async () => {
    const { compiles } = await withEmptyCache(kind);
    assert.deepEqual([await compiles(), await compiles()], [true, false]);
  });
}

for (const [damage, change] of [
  ["is empty", () => ""],
  ["is cut short", (bytes) => bytes.subarray(0, bytes.length >> 1)],
  ["is overwritten", (bytes) => bytes.fill("x")],
  ["has one bit flipped", (bytes) => bytes.map((b, at) => (at === bytes.length >> 1 ? b ^ 1 : b))],
]) {
  test(`a cache entry that ${damage} is not run, but compiled again and repaired`, async () => {
    const { cache, compiles } = await withEmptyCache("agent");
    await compiles();
    const entries = readdirSync(cache, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && !entry.name.includes("."))
      .map((entry) => join(entry.parentPath, entry.name));
    assert.equal(entries.length, 1);
    writeFileSync(entries[0], change(readFileSync(entries[0])));
    assert.deepEqual([await compiles(), await compiles()], [true, false]);
  });
}

// To a POST of no steps at `/count`, the rogue answers `[]` and the probe `1`.
const [OLD, NEW] = ["[]", "1"];
const renameTo = (file, content) => renameSync(writeFile(`${file}.new`, content), file);

async function sellRogue(t, grants) {
  const plugin = scratchFile("shop.wasm", rogue);
  const prices = { "POST /count": "free", "POST /paid": "0.001 USDC" };
  const stall = await openStall(chain, { providers: { shop: { plugin, prices, grants } } });
  t.after(() => stall.gateway.process.stop("SIGKILL"));
  return { plugin, stall, version: () => served(fetch(stall.url("shop/count"), NO_STEPS)) };
}

for (const [how, replace] of [
  ["renamed into place", renameTo],
  ["written over the old", writeFileSync],
]) {
  test(`a new file ${how} takes over, and no request is dropped`, async (t) => {
    const upstream = await startUpstream();
    const { origins, private_addresses } = buying([upstream]);
    const { plugin, stall, version } = await sellRogue(t, { origins, private_addresses });
    const payer = await stall.payer(5000);
    const body = JSON.stringify([{ do: "send", url: `${upstream.url}/held` }]);
    const inFlight = stall.buy(payer, "shop/paid", { method: "POST", body });
    const { response: held } = await upstream.held();

    const callers = Array.from({ length: 4 }, () => []);
    const streams = callers.map((seen) =>
      until("the new version has answered five times", async () => {
        seen.push(await version());
        return seen.at(-5) === NEW;
      }),
    );
    await until("every caller has an answer", () => callers.every((seen) => seen.length > 0));
    replace(plugin, readFileSync(PROBE));
    await Promise.all(streams);
    for (const seen of callers) {
      const versions = seen.filter((answer, at) => answer !== seen[at - 1]);
      assert.deepEqual(versions, [OLD, NEW]);
    }

    held.end("at last");
    assert.equal(JSON.parse(await served(inFlight))[0].body, "at last");
    await stall.assertPaid(payer, 1000);
  });
}

test("the old version serves through broken replacements, until a sound one comes", async (t) => {
  const { plugin, stall, version } = await sellRogue(t);
  for (const [content, reason] of [
    [truncated, "cut short"],
    [otherVersion, "built for farthing:plugin"],
    [readFileSync(RESEARCH), "does not export wasi:http"],
    [undefined, "cannot read"],
  ]) {
    if (content) renameTo(plugin, content);
    else rmSync(plugin);
    await stall.gateway.process.printed(new RegExp(`ERROR .*was not replaced.*${reason}`));
    assert.equal(await version(), OLD, reason);
  }
  renameTo(plugin, readFileSync(PROBE));
  await stall.gateway.process.printed(/plugin replaced/);
  assert.equal(await version(), NEW);
});
