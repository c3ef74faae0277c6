// Any plugin may search. It logs and rates its own purchases by grant, within its gas.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { formatEther, parseEther, stringToHex } from "viem";
import { buying, hire } from "../support/agents.mjs";
import { FORECAST, FUNDS, peerIdOf } from "../support/channel-cli.mjs";
import { openNode } from "../support/channels.mjs";
import { run, runJson, scratchFile } from "../support/cli.mjs";
import { pairs, ROGUE } from "../support/gateway.mjs";
import { openListedShop, startMarketChain } from "../support/market.mjs";
import { newSeller } from "../support/market-signing.mjs";
import { startRpcTap } from "../support/rpc-tap.mjs";
import { receiptHeaders, startSeller } from "../support/seller.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";

const chain = await startMarketChain();
// With no worker, the chain's fees change only when a test sends something.
const shop = await openListedShop(null, chain, { role: "gateway", market: { poll_ms: 1000 } });
const DEEDS = { log_purchases: true, rate: true, gas_per_day: "1 ETH" };

const outcome = (result) =>
  result.error?.code ?? (/^0x[0-9a-f]{64}$/.test(result) ? "sent" : result);
const logging = (payment) => ({ do: "log-purchase", payment });
const rating = (payment, score = 80, tags = []) => ({ do: "rate", payment, score, tags });

async function hireBuyer(grants = DEEDS, options = {}) {
  const agent = hire({
    chain,
    wallet: await chain.buyer(FUNDS),
    grants: buying([shop], grants),
    ...options,
  });
  agent.config.market = { marketplace: chain.market.marketplace };
  agent.save();
  return Object.assign(agent, {
    // The ids of its new payments.
    async buy(times = 1, url = shop.urlOf()) {
      const answers = await agent.results({ do: "fetch", url, times });
      assert.deepEqual(
        answers.map(({ status, error }) => error ?? status),
        Array(times).fill(200),
      );
      return answers.map(({ receipt }) => receipt.payment_id);
    },
    outcomes: async (...steps) => (await agent.results(...steps)).map(outcome),
    sent: () => chain.client.getTransactionCount(agent.wallet),
    grant(changes) {
      Object.assign(agent.config.agents.rogue.grants, changes);
      agent.save();
    },
  });
}

test("searches with no grant and no worker, and keeps up with the chain", async () => {
  const profile = `data:application/json,${encodeURIComponent('{"name":"Herald"}')}`;
  const news = await newSeller(
    chain,
    { category: "news", name: "Daily headlines", pricePerRequest: 5000n },
    profile,
  );
  const cheap = await newSeller(chain, { name: "Daily tides", pricePerRequest: 10n });
  const agent = await hireBuyer(undefined, { grants: undefined });
  const SEARCHES = [
    [{ sort: "price" }, [cheap, shop, news]],
    [{ sort: "price", limit: 1 }, [cheap]],
    [{ sort: "price", text: "DAI" }, [cheap, news]],
    [{ sort: "price", max_price: "0.001 USDC" }, [cheap, shop]],
    [{ text: "herald head" }, [news]],
    [{ category: "news" }, [news]],
    [{ agent: shop.agentId }, [shop]],
    [{ text: "tides", category: "news" }, []],
  ];
  const found = await agent.results(...SEARCHES.map(([filter]) => ({ do: "search", ...filter })));
  assert.deepEqual(
    found.map((listings) => listings.map(({ id }) => id)),
    SEARCHES.map(([, sellers]) => sellers.map(({ listingId }) => listingId)),
  );
  const [{ name, price, agent: agentId, agent_name }] = found[5];
  assert.deepEqual(
    [name, price, agentId, agent_name],
    ["Daily headlines", "0.005 USDC", news.agentId, "Herald"],
  );
  assert.equal(found[6][0].endpoint, shop.urlOf());

  await chain.transact(news.owner, "marketplace", "deactivateListing", news.listingId);
  await until("the index is brought up to date", async () => {
    return (await agent.results({ do: "search", category: "news" }))[0].length === 0;
  });
  const refused = await agent.outcomes(
    { do: "search", max_price: "cheap" },
    { do: "search", limit: 101 },
  );
  for (const code of refused) assert.match(code, /^invalid_/);
});

// Each gives a seller, and the URL at which the agent buys from it.
const RAILS = {
  HTTP: async () => [shop, shop.urlOf()],
  async "a channel"(t, agent) {
    const node = await openListedShop(t, chain, { open: openNode });
    const origin = `libp2p://${peerIdOf(node.tcp)}`;
    agent.grant({ origins: [origin] });
    await runJson(["channel", "open", node.tcp, "--deposit", "1 USDC", "--config", agent.file]);
    return [node, origin + FORECAST];
  },
};
for (const [name, reach] of Object.entries(RAILS)) {
  test(`buys over ${name}, and in a later run logs once and rates once`, async (t) => {
    const agent = await hireBuyer();
    const [shop, url] = await reach(t, agent);
    // The second purchase's feedbackAuth leaves the contract room for two.
    const [, id] = await agent.buy(2, url);
    const [logged, sent] = [await chain.view("purchaseLog", "purchaseCount"), await agent.sent()];
    const results = await agent.results(
      logging(id),
      logging(id),
      rating(id, 101),
      rating(id, 73, ["apt"]),
      rating(id),
    );
    assert.deepEqual(results.map(outcome), [
      "sent",
      "sent",
      "invalid_option",
      "sent",
      "not_allowed",
    ]);
    assert.deepEqual([results[1], await agent.sent()], [results[0], sent + 2]);

    assert.equal(
      (await chain.view("purchaseLog", "getPurchase", logged + 1n)).listingId,
      shop.listingId,
    );
    const [feedback] = await chain.view("reputation", "getFeedbackPage", shop.agentId, 0, 100);
    const { clientAddress, score, tag1 } = feedback.at(-1);
    assert.deepEqual(
      [clientAddress, score, tag1],
      [agent.wallet.address, 73, stringToHex("apt", { size: 32 })],
    );
  });
}

// The rogue, with a manifest in a custom section.
function rogueRequesting(requests) {
  const leb128 = (n) => (n < 128 ? [n] : [(n & 127) | 128, ...leb128(n >> 7)]);
  const sized = (bytes) => [...leb128(bytes.length), ...bytes];
  const manifest = Buffer.from(pairs({ name: "rogue", requests }).join("\n"));
  const section = [0, ...sized([...sized(Buffer.from("farthing-manifest")), ...manifest])];
  return scratchFile("rogue.wasm", Buffer.concat([readFileSync(ROGUE), Buffer.from(section)]));
}
const onlyLogging = { origins: ["*"], payees: ["*"], tokens: ["*"], log_purchases: true };

// The grants, the plugin, and the advice that logging and rating are each denied with.
const DENIALS = {
  "no grant": [{}, ROGUE, /log_purchases = true and gas_per_day/, /rate = true and gas_per_day/],
  "a grant to log alone": [{ ...DEEDS, rate: false }, ROGUE, null, /grants\]: rate = true$/],
  "a grant to rate alone": [
    { ...DEEDS, log_purchases: false },
    ROGUE,
    /log_purchases = true$/,
    null,
  ],
  "a manifest that asks only to log": [
    DEEDS,
    rogueRequesting(onlyLogging),
    null,
    /\[requests\]: rate = true/,
  ],
};
for (const [name, [grants, plugin, ...advice]] of Object.entries(DENIALS)) {
  test(`with ${name}, the rest is denied with the line that would allow it`, async () => {
    const agent = await hireBuyer(grants, { plugin });
    const [id] = await agent.buy();
    const results = await agent.results(logging(id), rating(id));
    assert.deepEqual(
      results.map(outcome),
      advice.map((line) => (line ? "not_granted" : "sent")),
    );
    for (const [place, line] of advice.entries())
      if (line) assert.match(results[place].error.message, line);
    assert.equal(await agent.sent(), advice.filter((line) => !line).length);
  });
}

test("cannot use another plugin's purchase, though they share a wallet", async () => {
  const agent = await hireBuyer();
  const [id] = await agent.buy();
  agent.config.agents.twin = agent.config.agents.rogue;
  agent.save();
  const steps = [logging(id), rating(id)];
  const { output } = await runJson([
    "agent",
    "--config",
    agent.file,
    "run",
    "twin",
    "--input",
    JSON.stringify(steps),
  ]);
  assert.deepEqual(JSON.parse(output).map(outcome), ["not_found", "not_found"]);
  assert.deepEqual(await agent.outcomes(...steps), ["sent", "sent"]);
});

const given = ({ wallet }) =>
  chain.view("reputation", "getClientIndex", shop.agentId, wallet.address);

test("rates each of its purchases, in any order", async () => {
  const agent = await hireBuyer();
  const [first, second] = await agent.buy(2);
  const results = await agent.results(rating(second), rating(first));
  assert.deepEqual(results.map(outcome), ["sent", "sent"], JSON.stringify(results));
  assert.equal(await given(agent), 2n);
});

test("a run does not rate a purchase whose rating is on its way to the node", async () => {
  // The first transaction is held back until the node has said that it does not know it.
  let held;
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const headers = { "content-type": "application/json" };
  const node = await startServer(async (request, response) => {
    const body = await readBody(request);
    const relay = async () => (await fetch(chain.url, { method: "POST", headers, body })).text();
    const { method } = JSON.parse(body);
    const isFirst = method === "eth_sendRawTransaction" && !held;
    if (isFirst) held = released.then(relay);
    const answer = await (isFirst ? held : relay());
    if (method === "eth_getTransactionByHash" && held) {
      release();
      await held;
    }
    response.writeHead(200, headers).end(answer);
  });
  const agent = await hireBuyer(DEEDS, { network: { rpc: [node.url] } });
  const [, id] = await agent.buy(2);
  const first = agent.outcomes(rating(id, 60));
  await until("the first rating is on its way", () => held !== undefined);
  const second = await agent.outcomes(rating(id, 70)).finally(release);
  assert.deepEqual([await first, second, await given(agent)], [["sent"], ["not_allowed"], 1n]);
});

const ether = (wei) => `${formatEther(wei)} ETH`;
async function mostOf(hash) {
  const { gas, maxFeePerGas } = await chain.client.getTransaction({ hash });
  return gas * maxFeePerGas;
}
// What logging would count for now, by the refusal of a plugin that may spend one wei.
async function quote(agent, id) {
  agent.grant({ gas_per_day: ether(1n) });
  const [{ error }] = await agent.results(logging(id));
  assert.equal(error.code, "budget_exhausted");
  assert.match(error.message, /raise `gas_per_day` under \[agents.rogue.grants\]/);
  return parseEther(error.message.match(/([\d.]+) ETH/)[1]);
}
const gasLines = async (agent) =>
  (await agent.budget()).purchases.filter(({ resource }) => /gas/.test(resource));

test("gas_per_day holds to the wei, and `agent budget` lists what it counted", async () => {
  const agent = await hireBuyer();
  const [first, second] = await agent.buy(2);
  const cost = await quote(agent, first);
  agent.grant({ gas_per_day: ether(cost - 1n) });
  assert.deepEqual(
    [await agent.outcomes(logging(first)), await agent.sent()],
    [["budget_exhausted"], 0],
  );

  agent.grant({ gas_per_day: ether(cost) });
  const results = await agent.results(logging(first), logging(second), rating(first));
  assert.deepEqual(results.map(outcome), ["sent", "budget_exhausted", "budget_exhausted"]);
  assert.deepEqual([await mostOf(results[0]), await agent.sent()], [cost, 1]);
  assert.equal((await gasLines(agent)).length, 1);
  const { stdout } = await run(["agent", "--config", agent.file, "budget", "rogue"]);
  assert.ok(stdout.includes(ether(cost)), stdout);
  // Gas takes nothing from the budget for calls, and a refusal does not use the rating up.
  await agent.buy(8);
  agent.grant(DEEDS);
  assert.deepEqual(await agent.outcomes(rating(first)), ["sent"]);
});

test("concurrent runs share gas_per_day, and use what it allows", async () => {
  const agent = await hireBuyer();
  const ids = await agent.buy(5);
  const limit = ((await quote(agent, ids[0])) * 5n) / 2n;
  agent.grant({ gas_per_day: ether(limit) });
  const results = (await Promise.all(ids.map((id) => agent.results(logging(id))))).flat();
  assert.deepEqual(results.map(outcome).sort(), [
    ...Array(3).fill("budget_exhausted"),
    "sent",
    "sent",
  ]);
  const [first, second] = await Promise.all(results.filter(({ error }) => !error).map(mostOf));
  assert.ok(first + second <= limit);
  assert.deepEqual([await agent.sent(), (await gasLines(agent)).length], [2, 2]);
});

test("logs and rates only as a purchase of the listing that the plugin meant", async () => {
  const [agent, other] = [await hireBuyer(), await newSeller(chain)];
  const [id] = await agent.buy();
  const deeds = ({ listingId: listing }) =>
    [logging(id), rating(id)].map((it) => ({ ...it, listing }));
  assert.deepEqual(await agent.outcomes(...deeds(other)), Array(2).fill("invalid_attestation"));
  assert.deepEqual(await agent.outcomes(...deeds(shop)), ["sent", "sent"]);
});

test("another seller's feedbackAuth, sent back by a stranger, rates no one", async () => {
  const { headers } = await shop.buy(await chain.buyer(FUNDS));
  const mock = await startSeller({
    paid: (response) => response.writeHead(200, { ...receiptHeaders(), ...copied }).end(),
  });
  const agent = await hireBuyer(undefined, { grants: buying([mock], DEEDS) });
  const own = await shop.buy(agent.wallet);
  const copied = { "x-feedback-auth": own.headers.get("x-feedback-auth") };
  const outcomes = [];
  for (const receipt of [headers, own.headers].map((each) => each.get("x-seller-receipt"))) {
    copied["x-seller-receipt"] = receipt;
    const [id] = await agent.buy(1, mock.url);
    outcomes.push(
      ...(await agent.outcomes(rating(id), { ...rating(id), listing: shop.listingId })),
    );
  }
  assert.deepEqual([outcomes, await agent.sent()], [Array(4).fill("invalid_attestation"), 0]);
});

test("with no [market] table it still buys, and the rest says what is missing", async () => {
  const agent = await hireBuyer();
  agent.config.market = undefined;
  agent.save();
  const [id] = await agent.buy();
  for (const { error } of await agent.results({ do: "search" }, logging(id), rating(id))) {
    assert.equal(error.code, "not_granted");
    assert.match(error.message, /no \[market\] table/);
  }
});

test("a node that is down is not named, and costs no purchase its log or its rating", async () => {
  const tap = await startRpcTap(chain);
  const agent = await hireBuyer(DEEDS, { network: { rpc: [`${tap.url}/api-token`] } });
  const [id] = await agent.buy();
  tap.down = true;
  for (const { error } of await agent.results({ do: "search" }, logging(id), rating(id))) {
    assert.equal(error.code, "chain_unavailable");
    assert.doesNotMatch(error.message, /127\.0\.0\.1|api-token/);
  }
  tap.down = false;
  assert.deepEqual(await agent.outcomes(logging(id), rating(id)), ["sent", "sent"]);
});
