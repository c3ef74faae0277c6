// A plugin that passes a limit is stopped, and costs neither its buyer nor the next one anything.

import assert from "node:assert/strict";
import { test } from "node:test";
import { buying, hire } from "../support/agents.mjs";
import { startChain } from "../support/chain.mjs";
import { ROGUE } from "../support/gateway.mjs";
import { startServer } from "../support/server.mjs";
import { openStall, refused, served } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain();
const hungUp = new Set();
const silent = await startServer(({ url }, response) =>
  response.on("close", () => hungUp.add(url)),
);
const { origins, private_addresses } = buying([silent]);
const grants = { origins, private_addresses };

const TIMED_OUT = [504, "provider_timeout"];
const FAILED = [502, "provider_failed"];
// Each limit's code for an agent, and what a provider's buyer sees.
const LIMITS = {
  cpu_secs: { value: 1, code: "cpu_limit", answer: TIMED_OUT },
  wall_secs: { value: 2, code: "time_limit", answer: TIMED_OUT, providerKey: "timeout_secs" },
  memory_mb: { value: 16, code: "memory_limit", answer: FAILED },
  output_bytes: { value: 1000, code: "output_limit", answer: FAILED },
  log_bytes: { value: 10_000, code: "log_limit", answer: FAILED },
};
// The amounts are within the defaults, so only the configured limit can stop them.
const EXCESSES = [
  ["loops for ever", "cpu_secs", { do: "spin" }],
  ["keeps growing its memory", "memory_mb", { do: "allocate", mb: 1, times: 32 }],
  ["floods its output", "output_bytes", { do: "output", bytes: 1_000_000 }],
  ["floods the log", "log_bytes", { do: "log", bytes: 1000, times: 20 }],
  ["floods the log with empty lines", "log_bytes", { do: "log", times: 1000 }],
  ["prints one endless line", "log_bytes", { do: "print", bytes: 100_000 }],
  ["sleeps for an hour", "wall_secs", { do: "sleep", ms: 3_600_000 }],
  ["waits on a silent server by fetch", "wall_secs", { do: "fetch", url: `${silent.url}/fetch` }],
  ["waits on a silent server by plain", "wall_secs", { do: "plain", url: `${silent.url}/plain` }],
];

// With one instance, the next request is served only if the stopped one has given its place back.
const provider = (limits) => ({ plugin: ROGUE, instances: 1, grants, ...limits });
const limited = ([key, { value, providerKey = key }]) => [key, provider({ [providerKey]: value })];
const stall = await openStall(chain, {
  providers: {
    ...Object.fromEntries(Object.entries(LIMITS).map(limited)),
    store_bytes: provider({ store_bytes: 1000 }),
    streaming: provider({ output_bytes: 1_000_000 }),
  },
});
const buy = (payer, name, ...steps) =>
  stall.buy(payer, `${name}/run`, { method: "POST", body: JSON.stringify(steps) });

async function assertHungUp({ url }) {
  if (!url) return;
  await until(`${url} is hung up on`, () => hungUp.delete(new URL(url).pathname));
}

for (const [excess, key, step] of EXCESSES) {
  const { value, code, answer, providerKey = key } = LIMITS[key];

  test(`an agent that ${excess} is stopped by ${key}`, async () => {
    const ran = await hire({ grants, [key]: value }).run([step]);
    assert.deepEqual([ran.code, ran.error?.code, ran.output], [1, code, undefined], ran.stderr);
    assert.match(ran.error.message, new RegExp(`\\b${value} .*\`${key}\``));
    assert.equal(ran.error.money_moved, "no");
    await assertHungUp(step);
  });

  test(`a provider that ${excess} is stopped by ${providerKey}, free of charge`, async () => {
    const payer = await stall.payer(5000);
    const error = await refused(buy(payer, key, step), ...answer);
    assert.equal(error.money_moved, "no");
    await assertHungUp(step);
    assert.equal(await served(buy(payer, key)), "[]");
    await stall.assertPaid(payer, 1000);
    assert.match(error.message, new RegExp(`\\b${value} .*\`${providerKey}\``));
  });
}

test("an answer that passes output_bytes after it has begun is a broken connection", async () => {
  const payer = await stall.payer(5000);
  const response = await buy(payer, "streaming", { do: "output", bytes: 2_000_000 });
  assert.equal(response.status, 200);
  await assert.rejects(response.arrayBuffer(), /terminated/);
  await stall.gateway.process.printed(/over 1000000 bytes \(`output_bytes`\)/);
  assert.equal(await served(buy(payer, "streaming")), "[]");
});

// Each runs steps to a good end under one limit, and returns the output and what holds the log.
const KINDS = {
  "an agent": async (key, value, ...steps) => {
    const ran = await hire({ [key]: value }).run(steps);
    assert.equal(ran.code, 0, JSON.stringify(ran.error));
    return { output: ran.output, logged: ran };
  },
  "a provider": async (key, value, ...steps) => {
    assert.equal(stall.gateway.config.providers[key][key], value);
    const output = await served(buy(await stall.payer(1000), key, ...steps));
    return { output, logged: stall.gateway.process };
  },
};

for (const [kind, runWithin] of Object.entries(KINDS)) {
  test(`${kind} may use all of output_bytes`, async () => {
    const { output } = await runWithin("output_bytes", 1000, { do: "output", bytes: 1000 });
    assert.equal(output, "x".repeat(1000));
  });

  test(`${kind} that fills its store has the write refused, and goes on`, async () => {
    const set = (key) => ({ do: "set", key, bytes: 400 });
    const steps = [set("a"), set("b"), set("c"), { do: "keys" }];
    const { output } = await runWithin("store_bytes", 1000, ...steps);
    const [first, second, { error }, keys] = JSON.parse(output);
    assert.deepEqual([first, second, error.code, keys], [null, null, "store_limit", ["a", "b"]]);
    assert.match(error.message, /over 1000 \(`store_bytes`\)/);
  });

  test(`${kind} has no environment and no folders`, async () => {
    const { output } = await runWithin("memory_mb", 16, { do: "surroundings" });
    assert.deepEqual(JSON.parse(output), [{ environment: [], folders: 0 }]);
  });

  for (const way of ["log", "print"]) {
    test(`control characters that ${kind} ${way}s stay text, under its name`, async () => {
      const value = `${way}-begins\u001b[2J\u009b31m\r\u0007\u0000\u202e\u2028\nERROR ${way}-forged\n`;
      const { logged } = await runWithin("log_bytes", 10_000, { do: way, value });
      await until("the text is logged", () => logged.stderr.includes(`${way}-forged`));
      const lines = logged.stderr.split("\n").filter((line) => line.includes(` ${way}-`));
      assert.equal(lines.length, way === "log" ? 1 : 2);
      for (const line of lines) {
        assert.match(line, /^\S+ +INFO .*(agent rogue|provider log_bytes) says: /);
        assert.doesNotMatch(line, /[\p{Cc}\p{Cf}\p{Zl}]/u);
      }
    });
  }
}
