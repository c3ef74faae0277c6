// `farthing proxy`: any HTTP client buys through it, and no web page does.

import assert from "node:assert/strict";
import { test } from "node:test";
import OpenAI from "openai";
import { startProfile } from "../support/browser.mjs";
import { newAccount } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { PYTHON } from "../support/mcp.mjs";
import { CHAT, COST, chat, sellModel, startModelChain, TEXT } from "../support/models.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { hangUp, receiptHeaders, startSeller } from "../support/seller.mjs";
import { until } from "../support/until.mjs";

const chain = await startModelChain();
const shop = await sellModel(null, chain, { llm: { rails: ["upto", "batch-settlement"] } });
const [FUNDS, TOKEN] = [10_000_000n, "sesame".repeat(4)];
const BEARER = { authorization: `Bearer ${TOKEN}` };

async function startProxy(seller, { key }, flags, env = { FARTHING_PROXY_TOKEN: TOKEN }) {
  const args = ["proxy", seller, "--listen", "127.0.0.1:0", "--json", "--max", "0.05 USDC"];
  env = { FARTHING_HOME: scratchFolder(), ...env };
  const running = start(FARTHING, [...args, "--key-file", scratchFile("key", key), ...flags], {
    env,
  });
  const ready = JSON.parse((await running.printed(/^\{.*"ready".*\}\n/m))[0]);
  const purchases = async () =>
    (await runJson(["wallet", "history", "--budget", "agent"], { env })).purchases;
  return { ...ready, running, purchases };
}

const STREAMING = `
import sys
from openai import OpenAI
client = OpenAI(base_url=sys.argv[1], api_key=sys.argv[2])
stream = client.chat.completions.create(model="small", messages=[], stream=True)
print("".join(chunk.choices[0].delta.content for chunk in stream))
`;

test("Python's openai streams a metered answer over a channel, with no transaction per call", async () => {
  const account = await chain.wallet(FUNDS);
  const flags = ["--per-day", "1 USDC", "--deposit", "1 USDC", "--rpc", chain.url];
  const proxy = await startProxy(shop.url, account, flags);
  async function ask(times) {
    const script = STREAMING + STREAMING.repeat(times - 1);
    const python = start(PYTHON, ["-c", script, `${proxy.url}/v1`, TOKEN]);
    assert.deepEqual(
      [await python.exit, python.stdout],
      [0, `${TEXT}\n`.repeat(times)],
      python.stderr,
    );
  }
  await ask(1);
  const transactions = () =>
    chain.client.getTransactionCount({ address: shop.relayer.address, blockTag: "pending" });
  const before = await transactions();
  await ask(5);
  const isCharged = async () =>
    (await shop.ask("/channels"))[0].charged === String(6n * COST.openai);
  await until("the channel is charged the usage", isCharged);
  assert.equal(await transactions(), before);
  assert.equal(await chain.balanceOf(account.address), FUNDS - 1_000_000n);
  assert.ok(shop.model.requests.every(({ headers }) => !headers.authorization));
});

test("passes a stream on as it comes, and learns its charge when the caller has left", async () => {
  const proxy = await startProxy(shop.url, await chain.wallet(FUNDS), ["--total", "1 USDC"]);
  const request = chat({ stream: true, mock: { pause: "proxy" } });
  const response = await fetch(proxy.url + CHAT, { ...request, headers: { "x-api-key": TOKEN } });
  const reader = response.body.getReader();
  assert.match(Buffer.from((await reader.read()).value).toString(), /"One"/);
  await reader.cancel();
  await shop.model.resume("proxy");
  await until(
    "its charge is recorded",
    async () => (await proxy.purchases())[0].charged === String(COST.openai),
  );
});

test("wants its token, and answers 402 past the budget", async () => {
  const seller = await startSeller();
  const proxy = await startProxy(
    `${seller.url}/base`,
    newAccount(),
    ["--per-day", "0.002 USDC"],
    {},
  );
  for (const headers of [{}, BEARER])
    assert.equal((await fetch(proxy.url, { headers })).status, 401);
  assert.equal(seller.calls.length, 0);
  const init = {
    method: "PUT",
    body: "x",
    headers: { authorization: `Bearer ${proxy.token}`, "x-own": "1" },
  };
  const statuses = await Promise.all(
    [1, 2, 3, 4].map(async () => (await fetch(`${proxy.url}/a?b=c`, init)).status),
  );
  assert.deepEqual(statuses.sort(), [200, 200, 402, 402]);
  const [{ method, url, body, headers }] = seller.payments;
  assert.deepEqual(
    [method, url, `${body}`, headers["x-own"], headers.authorization],
    ["PUT", "/base/a?b=c", "x", "1", undefined],
  );
  const client = new OpenAI({ baseURL: proxy.url, apiKey: proxy.token });
  await assert.rejects(client.models.list(), {
    status: 402,
    code: "budget_exhausted",
    message: /--per-day/,
  });
  assert.equal(seller.payments.length, 2);
  assert.equal(await proxy.running.stop(), 0);
});

test("lets no client's retry pay again for a call that may have been charged", async () => {
  const failures = [hangUp, (response) => response.writeHead(500, receiptHeaders()).end()];
  for (const paid of failures) {
    const seller = await startSeller({ paid });
    const proxy = await startProxy(seller.url, newAccount(), ["--total", "1 USDC"]);
    await assert.rejects(new OpenAI({ baseURL: proxy.url, apiKey: TOKEN }).models.list());
    assert.equal(new Set(seller.payments.map(({ header }) => header)).size, 1);
  }
});

test("lets no client follow a redirect, which would pay again", async () => {
  const paid = (response) =>
    response.writeHead(307, { ...receiptHeaders(), location: "/models" }).end();
  const seller = await startSeller({ paid });
  const proxy = await startProxy(seller.url, newAccount(), ["--total", "1 USDC"]);
  const { status, headers } = await fetch(proxy.url, { headers: BEARER });
  assert.deepEqual(
    [status, headers.get("x-seller-location"), seller.payments.length],
    [307, "/models", 1],
  );
});

test("refuses a token that could be guessed", async () => {
  const env = { FARTHING_PROXY_TOKEN: "sesame" };
  await assert.rejects(
    startProxy(shop.url, newAccount(), ["--total", "1 USDC"], env),
    /needs 24 ASCII/,
  );
});

test("a web page cannot use it, even with the token", async () => {
  const seller = await startSeller();
  const proxy = await startProxy(seller.url, newAccount(), ["--total", "1 USDC"]);
  const page = await (await startProfile()).context.newPage();
  assert.equal((await page.goto(proxy.url)).status(), 403);
  const attempt = ([url, headers]) =>
    fetch(url, { headers }).then(
      ({ status }) => status,
      () => "blocked",
    );
  assert.equal(await page.evaluate(attempt, [proxy.url, BEARER]), 403);
  await page.goto((await startSeller({ unpaid: (response) => response.end("a site") })).url);
  assert.equal(await page.evaluate(attempt, [proxy.url, BEARER]), "blocked");
  assert.equal(seller.calls.length, 0);
});
