// A gateway's memory over 100,000 plugin calls, and what a restart costs.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { configure, ROGUE, SUMMARIZE, serve } from "../support/gateway.mjs";
import { readBody, startServer } from "../support/server.mjs";

const [ROUNDS, CALLS_PER_ROUND, CONNECTIONS] = [10, 10_000, 8];
const chain = await startChain();
const mock = await startServer((_, response) => response.end("sunny"));
const prices = { "POST /*": "free" };
const grants = { origins: [mock.url], private_addresses: ["127.0.0.1"] };
const providers = { rogue: { plugin: ROGUE, prices, grants }, text: { plugin: SUMMARIZE, prices } };

// Every call leaks 1 MiB and reads the store. Of each 100, ten call out and one traps.
function call(number) {
  const steps = [
    { do: "allocate", mb: 1 },
    { do: "get", key: "absent" },
  ];
  if (number % 10 === 1) steps.push({ do: number % 20 === 1 ? "fetch" : "plain", url: mock.url });
  if (number % 100 === 0) steps.push({ do: "trap" });
  return { body: JSON.stringify(steps), status: number % 100 === 0 ? 502 : 200 };
}

const agent = new Agent({ keepAlive: true });
async function post(url, { body, status }) {
  const response = await new Promise((done, fail) =>
    request(url, { method: "POST", agent }, done).on("error", fail).end(body),
  );
  const text = String(await readBody(response));
  assert.equal(response.statusCode, status, text);
  if (status === 200) assert.doesNotMatch(text, /"error"/);
}

const residentMib = (pid) =>
  Number(readFileSync(`/proc/${pid}/status`, "utf8").match(/VmRSS:\s+(\d+)/)[1]) / 1024;

test("memory over 100,000 calls", async (t) => {
  const gateway = await serve(await configure(chain, { providers }));
  const [samples, started] = [[], performance.now()];
  let sent = 0;
  for (let round = 1; round <= ROUNDS; round++) {
    const connection = async () => {
      while (sent < round * CALLS_PER_ROUND) {
        await post(`${gateway.url}/provider/rogue/run`, call(sent++));
      }
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, connection));
    samples.push(residentMib(gateway.process.pid));
  }
  const perSecond = (sent / (performance.now() - started)) * 1000;
  t.diagnostic(`MiB resident after each 10,000: ${samples.map((mib) => mib.toFixed(1)).join(" ")}`);
  t.diagnostic(`${perSecond.toFixed(0)} calls a second`);
  assert.ok(Math.max(...samples) < samples[0] * 1.1, "memory grew by a tenth or more");
});

test("a warm restart", async (t) => {
  const setup = await configure(chain, { providers });
  for (const [name, compiled] of Object.entries({ cold: 2, warm: 0 })) {
    const started = performance.now();
    const { process } = await serve(setup);
    const ms = performance.now() - started;
    await process.stop();
    const loads = process.stderr.match(/plugin loaded.*/g);
    const compilations = loads.filter((line) => /compiled\W+true/.test(line));
    t.diagnostic(`${name}: ready in ${ms.toFixed(0)} ms, ${compilations.length} compiled`);
    assert.deepEqual([loads.length, compilations.length], [2, compiled]);
  }
});
