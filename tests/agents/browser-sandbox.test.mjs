// What an agent in Chromium cannot reach, and the limits that stop it.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parse } from "@bytecodealliance/jco";
import { buying, hire } from "../support/agents.mjs";
import { startProfile } from "../support/browser.mjs";
import { hireInPage, RESEARCH, startOpenServer, withManifest } from "../support/browser-agents.mjs";
import { ROGUE } from "../support/gateway.mjs";
import { ROOT } from "../support/process.mjs";
import { until } from "../support/until.mjs";

const profile = await startProfile();
const newTab = async (t) => (await profile.newSite()).newTab(t);
const reaching = (...servers) => {
  const { origins, private_addresses } = buying(servers);
  return { origins, private_addresses };
};
const errorCodes = (results) => results.map((result) => result?.error?.code);

test("a looping agent is stopped in both hosts", async (t) => {
  const tab = await newTab(t);
  for (const agent of [await hireInPage(tab, { cpuSecs: 1 }), hire({ cpu_secs: 1 })]) {
    assert.equal((await agent.run([{ do: "spin" }])).error.code, "cpu_limit");
  }
  await until("the worker has ended", () => tab.page.workers().length === 0);
});

test("neither host sends to an ungranted origin, even by a redirect", async (t) => {
  const other = await startOpenServer((_, response) => response.end());
  const granted = await startOpenServer((_, response) =>
    response.writeHead(307, { location: other.url }).end(),
  );
  const grants = reaching(granted);
  const steps = ({ url }) => ["fetch", "quote", "send"].map((verb) => ({ do: verb, url }));
  const inPage = await hireInPage(await newTab(t), { grants });
  for (const agent of [inPage, hire({ grants })]) {
    assert.deepEqual(
      errorCodes(await agent.results(...steps(other))),
      Array(3).fill("not_granted"),
    );
  }
  const redirected = await inPage.results(...steps(granted));
  assert.deepEqual(errorCodes(redirected), Array(3).fill("redirect_refused"));
  assert.deepEqual(other.requests, []);
});

test("any origin does not mean a private address, however it is spelled", async (t) => {
  const { port, requests } = await startOpenServer((_, response) => response.end());
  const hosts = ["127.0.0.1", "2130706433", "[::ffff:127.0.0.1]", "localhost"];
  const agent = await hireInPage(await newTab(t), { grants: { origins: ["*"] } });
  const steps = hosts.map((host) => ({ do: "send", url: `http://${host}:${port}` }));
  assert.deepEqual(errorCodes(await agent.results(...steps)), Array(4).fill("not_granted"));
  assert.deepEqual(requests, []);
});

test("requests carry no cookie and no referrer, even to the page's own origin", async (t) => {
  const [site, sent] = [await profile.newSite(), []];
  const tab = await site.newTab(t);
  await profile.context.addCookies([{ name: "session", value: "secret", url: site.url }]);
  tab.page.on("request", (request) => request.url().endsWith("?mark") && sent.push(request));
  const url = `${site.url}/?mark`;
  await tab.run((url) => fetch(url, { cache: "no-store" }).then((it) => it.text()), url);
  const agent = await hireInPage(tab, { grants: reaching(site) });
  await agent.results({ do: "fetch", url, headers: { cookie: "own=1" } }, { do: "send", url });

  await until("all three requests are seen", () => sent.length === 3);
  const headers = await Promise.all(sent.map((request) => request.allHeaders()));
  assert.deepEqual(
    headers.map(({ cookie, referer }) => [Boolean(cookie), Boolean(referer)]),
    [[true, true], ...Array(2).fill([false, false])],
  );
});

test("the guest's worker has none of the globals for network and storage", async (t) => {
  const waiting = [];
  const server = await startOpenServer((_, response) => waiting.push(response));
  const tab = await newTab(t);
  const agent = await hireInPage(tab, { grants: reaching(server) });
  const running = agent.results({ do: "surroundings" }, { do: "send", url: server.url });
  const held = await until("the guest is waiting", () => waiting.shift());
  const worker = await until("its worker is known", () =>
    tab.page.workers().find((it) => it.url().endsWith("guest.js")),
  );
  const names = `fetch XMLHttpRequest WebSocket WebTransport EventSource importScripts Worker
    BroadcastChannel indexedDB caches navigator postMessage`.split(/\s+/);
  assert.deepEqual(await worker.evaluate((all) => all.filter((it) => it in globalThis), names), []);
  held.end();
  assert.deepEqual((await running)[0], { environment: [], folders: 0 });
});

// An agent whose `run` gives an empty `output`, and whose core function has this name.
async function tinyAgent(output, name = "run") {
  const quoted = `"${Buffer.from(name).toString("hex").replace(/../g, "\\$&")}"`;
  const text = `(component
    (core module $Main
      (memory (export "memory") 1)
      (func (export "realloc") (param i32 i32 i32 i32) (result i32) (i32.const 64))
      (func (export ${quoted}) (param i32 i32) (result i32) (i32.const 0)))
    (core instance $main (instantiate $Main))
    (func $run (param "input" (list u8)) (result (result ${output} (error string)))
      (canon lift (core func $main ${quoted})
        (memory (core memory $main "memory")) (realloc (core func $main "realloc"))))
    (instance $agent (export "run" (func $run)))
    (export "farthing:plugin/agent@0.1.0" (instance $agent)))`;
  return Buffer.from(await parse(text));
}

test("an output that is not bytes is refused", async (t) => {
  const agent = await hireInPage(await newTab(t), { plugin: await tinyAgent("(list (list u8))") });
  assert.equal((await agent.run([])).error?.code, "invalid_plugin");
});

test("a stranger's names stay text in the bindings", async (t) => {
  const plugin = await tinyAgent("(list u8)", "a'b\"c\\d\ne`f*/g");
  const { output, error } = await (await hireInPage(await newTab(t), { plugin })).run([]);
  assert.deepEqual([error, output], [undefined, ""]);
});

const STOPS = [
  [
    "a sleep past wallSecs",
    { wallSecs: 1 },
    { do: "sleep", ms: 3_600_000 },
    "time_limit",
    /wallSecs/,
  ],
  ["output past outputBytes", { outputBytes: 9 }, { do: "output", bytes: 10 }, "output_limit", /9/],
  ["a log past logBytes", { logBytes: 640 }, { do: "log", times: 11 }, "log_limit", /640/],
  ["printing past logBytes", { logBytes: 640 }, { do: "print", bytes: 9000 }, "log_limit", /640/],
  [
    "memory past memoryMb",
    { memoryMb: 16 },
    { do: "allocate", mb: 16 },
    "plugin_failed",
    /memoryMb/,
  ],
  ["giving up", {}, { do: "give-up", reason: "no\nway" }, "plugin_failed", /gave up: no\ufffdway/],
  [
    "wasi:http",
    {},
    { do: "plain", url: "http://a.invalid" },
    "plugin_failed",
    /wasi:http.*not serve/,
  ],
];
for (const [what, limits, step, code, message] of STOPS) {
  test(`${what} ends the run`, async (t) => {
    const { error } = await (await hireInPage(await newTab(t), limits)).run([step]);
    assert.deepEqual([error.code, error.moneyMoved], [code, "no"]);
    assert.match(error.message, message);
  });
}

test("an agent within its limits logs, prints, sleeps and allocates", async (t) => {
  const agent = await hireInPage(await newTab(t), { memoryMb: 16 });
  const { output, log } = await agent.run([
    { do: "search" },
    { do: "allocate", mb: 8 },
    { do: "log", value: "one" },
    { do: "sleep", ms: 20 },
    { do: "print", value: "two\nthree" },
  ]);
  const [search, allocated] = JSON.parse(output);
  assert.match(search.error.message, /does not serve farthing:plugin\/market/);
  assert.deepEqual([allocated, log], [8 << 20, ["one", "two", "three"]]);
});

test("the store answers as wasmtime's does", async (t) => {
  const steps = [
    { do: "set", key: "é", value: "naïve" },
    { do: "get-or-set", key: "é", value: "other" },
    { do: "get-or-set", key: "b", value: "" },
    { do: "set", key: "full", bytes: 797 },
    { do: "set", key: "k".repeat(257) },
    { do: "set", key: "full", bytes: 795 },
    { do: "keys" },
    { do: "remove", key: "b" },
    { do: "get", key: "b" },
  ];
  const shown = (results) => results.map((result) => result?.error?.code ?? result);
  const inPage = await hireInPage(await newTab(t), { storeBytes: 1000 });
  const native = await hire({ store_bytes: 1000 }).results(...steps);
  assert.deepEqual(shown(await inPage.results(...steps)), shown(native));
  assert.ok(shown(native).includes("store_limit"));
});

test("a store outlasts the page only if the page opts in, and belongs to one name", async (t) => {
  const tab = await newTab(t);
  const claim = async (options, value) =>
    (await (await hireInPage(tab, options)).results({ do: "get-or-set", key: "k", value }))[0];
  await claim({}, "first");
  await claim({ store: "indexeddb" }, "first");
  await tab.reload();
  assert.equal(await claim({}, "second"), "second");
  assert.equal(await claim({ store: "indexeddb" }, "second"), "first");
  assert.equal(await claim({ store: "indexeddb", name: "other" }, "second"), "second");
});

test("loads only a sound agent, with the pinned digest and grants that it can keep", async (t) => {
  const [tab, rogue, research] = [await newTab(t), readFileSync(ROGUE), readFileSync(RESEARCH)];
  const digest = `sha256:${createHash("sha256").update(research).digest("hex")}`;
  const newer = research.toString("latin1").replaceAll("plugin/pay@0.1.0", "plugin/pay@0.2.0");
  await hireInPage(tab, { plugin: research, digest });
  for (const [options, message] of [
    [{ digest }, /is pinned to sha256:/],
    [{ plugin: Buffer.from("<html>") }, /not a WebAssembly component/],
    [{ plugin: research.subarray(0, 5000) }, /cut short/],
    [{ plugin: Buffer.from(newer, "latin1") }, /imports farthing:plugin\/pay@0\.2\.0/],
    [{ plugin: join(ROOT, "pkg/examples/summarize.wasm") }, /it is no agent/],
    [{ plugin: withManifest(research, 'name = "again"') }, /two manifests/],
    [{ plugin: withManifest(rogue, 'name = "a"\n[requests]\nper_cal = "$1"') }, /per_cal/],
    [{ plugin: withManifest(rogue, 'name = "a"\nmanifest_version = 2') }, /manifest_version/],
    [{ memoryMb: 1 }, /starts over its memory limit/],
    [{ grants: { secrets: {} } }, /no option "secrets"/],
    [{ grants: { origins: ["https://a.example/path"] } }, /no path/],
    [{ grants: { per_call: "$1" } }, /perDay or total/],
  ]) {
    await assert.rejects(hireInPage(tab, options), message);
  }
});

test("names the core's networks", () => {
  const read = (path) => readFileSync(join(ROOT, path), "utf8");
  const ours = [
    ...read("web/sdk/src/plugins/networks.ts").matchAll(/\["(.+)", (\d+), "(0x\w+)"\]/g),
  ];
  const core = read("core/src/presets.rs").replace(/\s/g, "");
  assert.ok(core.includes(`KNOWN:[Self;${ours.length}]`));
  for (const [, name, chainId, address] of ours) {
    assert.ok(core.includes(`with_usdc("${name}",${chainId},address!("${address}")`), name);
  }
});
