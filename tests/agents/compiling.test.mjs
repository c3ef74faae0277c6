// The child process that compiles, and a gateway with little address space.

import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { test } from "node:test";
import { parse } from "@bytecodealliance/jco";
import { startChain } from "../support/chain.mjs";
import { scratchFile, startupError, writeFile } from "../support/cli.mjs";
import { configure, PROBE, ROGUE, serve } from "../support/gateway.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { openStall, refused, served } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain();
const FREE = { "POST /*": "free" };
const NO_STEPS = { method: "POST", body: "[]" };
const rogue = readFileSync(ROGUE);
const renameTo = (file, content) => renameSync(writeFile(`${file}.new`, content), file);

function leb(number) {
  const bytes = [];
  for (let rest = number; rest > 0; rest >>= 7) bytes.push((rest & 127) | (rest > 127 ? 128 : 0));
  return Buffer.from(bytes);
}
const withSection = (id, content) =>
  Buffer.concat([rogue, Buffer.of(id), leb(content.length), content]);

// The rogue, with one more module: of 300,000 tiny functions.
const functions = "(func (result i32) i32.const 1)".repeat(300_000);
const bomb = withSection(1, Buffer.from(await parse(`(module ${functions})`)));
// The rogue, with a custom section that makes it large and no slower.
const padded = withSection(0, Buffer.concat([Buffer.from("\x01p"), Buffer.alloc(2 << 20)]));

const statusOf = (pid) => readFileSync(`/proc/${pid}/status`, "utf8");
function isRunning(pid) {
  try {
    return !/State:\s+Z/.test(statusOf(pid));
  } catch {
    return false;
  }
}
function childOf({ pid }) {
  const isChild = (other) => {
    try {
      return statusOf(other).includes(`PPid:\t${pid}\n`) && isRunning(other);
    } catch {
      return false;
    }
  };
  return until("a compiler runs", () => readdirSync("/proc").find(isChild));
}

async function sell(t, content, plugins) {
  const plugin = scratchFile("big.wasm", content);
  const prices = { ...FREE, "GET /paid": "0.001 USDC" };
  const stall = await openStall(chain, {
    plugins,
    providers: { shop: {}, big: { plugin, prices } },
  });
  const { process } = stall.gateway;
  t.after(() => process.stop("SIGKILL"));
  return { plugin, stall, process, count: () => fetch(stall.url("big/count"), NO_STEPS) };
}
const untilDown = ({ url }) =>
  until("a provider is down", async () =>
    /provider_down/.test(await (await fetch(`${url}/ready`)).text()),
  );
// With these, the bomb is still compiling when its test ends.
const AMPLE = { compile_memory_mb: 4096 };

for (const [key, limit, cause] of [
  ["compile_memory_mb", 100, "over 100 MiB"],
  ["compile_secs", 1, "over 1 s"],
]) {
  test(`a component that passes ${key} is refused by that name`, async () => {
    const providers = { big: { plugin: scratchFile("big.wasm", bomb), prices: FREE } };
    const { file } = await configure(chain, { plugins: { [key]: limit }, providers });
    assert.match(await startupError(file), new RegExp(`big\\.wasm.*took ${cause} \\(\`${key}\``));
  });
}

test("a gateway serves on, and stays small, while a replacement passes the limit", async (t) => {
  const { plugin, process, count } = await sell(t, rogue, { compile_memory_mb: 300 });
  const peakMib = () => Number(statusOf(process.pid).match(/VmHWM:\s+(\d+)/)[1]) / 1024;
  const before = peakMib();
  renameTo(plugin, bomb);
  await process.printed(/was not replaced.*took over 300 MiB/);
  assert.equal(await served(count()), "[]");
  assert.ok(peakMib() < before + 50, `it went from ${before} to ${peakMib()} MiB`);
});

test("others sell while a provider compiles, and a new file stops that compiler", async (t) => {
  const { plugin, stall, process, count } = await sell(t, bomb, AMPLE);
  const [compiler, payer] = [await childOf(process), await stall.payer(5000)];
  await refused(stall.buy(payer, "big/paid"), 502, "provider_failed", /is being compiled/);
  await served(stall.buy(payer, "shop/hello"));
  await stall.assertPaid(payer, 1000);
  await process.printed(/still compiling plugin="provider big" secs=\d+ memory_mb=\d+/);

  renameTo(plugin, readFileSync(PROBE));
  await process.printed(/its compiling was stopped.*plugin replaced/s);
  assert.equal(await served(count()), "1");
  await until("the compiler has ended", () => !isRunning(compiler));
});

test("a large provider goes on sale once compiled, and at once after a restart", async (t) => {
  const { stall, process, count } = await sell(t, padded);
  await process.printed(/plugin on sale/);
  assert.equal(await served(count()), "[]");
  await process.stop();

  const again = await serve(stall.gateway);
  t.after(() => again.process.stop("SIGKILL"));
  assert.equal(await served(fetch(`${again.url}/provider/big/count`, NO_STEPS)), "[]");
});

test("a provider that does not compile in the background is reported as down", async (t) => {
  const { stall, process, count } = await sell(t, bomb, { compile_secs: 1 });
  await process.printed(/did not load, and its provider answers nothing.*`compile_secs`/);
  await refused(count(), 502, "provider_failed", /did not load/);
  await untilDown(stall.gateway);
});

test("so is a provider whose hook does not", async (t) => {
  const providers = { shop: { hook: { plugin: scratchFile("hook.wasm", bomb) } } };
  const { gateway, url } = await openStall(chain, { plugins: { compile_secs: 1 }, providers });
  t.after(() => gateway.process.stop("SIGKILL"));
  await untilDown(gateway);
  await refused(fetch(url("shop/hello")), 502, "provider_failed");
});

test("a compiler has none of its gateway's environment, and does not outlive it", async (t) => {
  const { process } = await sell(t, bomb, AMPLE);
  const compiler = await childOf(process);
  const read = (name) => readFileSync(`/proc/${compiler}/${name}`, "utf8");
  await until("it has started", () => read("cmdline").includes("compile"));
  assert.equal(read("environ"), "MIMALLOC_PURGE_DELAY=0\0");
  await process.stop("SIGKILL");
  await until(
    "the compiler has ended",
    () => !existsSync(`/proc/${compiler}`) || !isRunning(compiler),
  );
});

test("plugins run, and keep their memory limit, in 4 GB of address space", async (t) => {
  const { file } = await configure(chain, {
    providers: { rogue: { plugin: ROGUE, prices: FREE } },
  });
  const gateway = start("prlimit", [
    "--as=4000000000",
    FARTHING,
    "serve",
    "--json",
    "--config",
    file,
  ]);
  t.after(() => gateway.stop("SIGKILL"));
  const [, url] = await gateway.printed(/"gateway":"([^"]+)"/);
  const allocate = (mb) =>
    fetch(`${url}/provider/rogue/run`, {
      method: "POST",
      body: JSON.stringify([{ do: "allocate", mb }]),
    });
  const answers = await Promise.all(Array.from({ length: 16 }, () => served(allocate(30))));
  assert.deepEqual(new Set(answers), new Set([`[${30 << 20}]`]));
  await refused(allocate(100), 502, "provider_failed", /memory_mb/);
  await gateway.printed(/no room for the instance pool/);
  assert.match(gateway.stderr, /no room for the instance pool/);
});
