// Whatever happens to the chain, the node or the process, the index comes to equal the chain.

import assert from "node:assert/strict";
import { test } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { encodeFunctionData, toFunctionSelector, toHex } from "viem";
import { down, healthy, httpStatus, on, refusing, startFlakyNode } from "../support/flaky-node.mjs";
import { ABIS, details, startMarketChain } from "../support/market.mjs";
import {
  dataUri,
  giveFeedback,
  logPurchase,
  marketUser,
  startIndexer,
} from "../support/market-cli.mjs";
import { height, reorganise } from "../support/mining.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { until } from "../support/until.mjs";

const LOGS = "eth_getLogs";
const chain = await startMarketChain();
const [owners, client] = [[await chain.buyer(1), await chain.buyer(1)], await chain.buyer(1)];
const buyerAgent = await chain.register(client);
let serial = 0;
const named = () => dataUri({ name: `Agent ${++serial}` });
const agents = [await chain.register(owners[0], named()), await chain.register(owners[0], named())];
for (const agent of agents) await chain.list(owners[0], agent);

async function ownerOf(agent) {
  const address = await chain.view("identity", "ownerOf", agent);
  return owners.find((owner) => owner.address === address);
}
const listings = async () => (await chain.view("marketplace", "getListingsPage", 0, 1000))[0];

// Each acts on an active listing, or on its agent, as the owner.
const CHANGES = {
  listing: ({ owner, agent }) => chain.list(owner, agent, { name: `New ${++serial}` }),
  seller: async ({ owner }) => chain.list(owner, await chain.register(owner, named())),
  update({ owner, id }) {
    const terms = details({
      name: `Changed ${++serial}`,
      pricePerRequest: serial,
      category: "news",
    });
    return chain.transact(owner, "marketplace", "updateListing", id, terms);
  },
  purchase: ({ owner, id }) => logPurchase(chain, owner, id, client, ++serial % 2 && buyerAgent),
  feedback: ({ owner, agent }) => giveFeedback(chain, owner, agent, client, (++serial * 37) % 101),
  URI: ({ owner, agent }) => chain.transact(owner, "identity", "setAgentURI", agent, named()),
  transfer({ owner, agent }) {
    const { address } = owners.find((other) => other !== owner);
    return chain.transact(owner, "identity", "transferFrom", owner.address, address, agent);
  },
  pause: ({ owner, id }) => chain.transact(owner, "marketplace", "deactivateListing", id),
};
// A listing that is paused is resumed instead.
async function change(kind, id = 1) {
  const { agentId: agent, active } = await chain.view("marketplace", "getListing", id);
  const owner = await ownerOf(agent);
  if (active) await CHANGES[kind]({ owner, agent, id });
  else await chain.transact(owner, "marketplace", "reactivateListing", id);
}
async function changeAll(id = 1) {
  for (const kind of Object.keys(CHANGES)) if (kind !== "pause") await change(kind, id);
}

// The active listings as the contracts have them, newest first.
async function onChain() {
  const [all, [sales]] = [
    await listings(),
    await chain.view("purchaseLog", "getPurchasesPage", 0, 500),
  ];
  const cards = {};
  for (const agent of new Set(all.map(({ agentId }) => agentId))) {
    const [owner, uri, [ratings, rating]] = await Promise.all([
      chain.view("identity", "ownerOf", agent),
      chain.view("identity", "tokenURI", agent),
      chain.view("reputation", "getSummary", agent),
    ]);
    const agent_name = (await (await fetch(uri)).json()).name;
    cards[agent] = { agent_id: agent, owner, agent_name, ratings: Number(ratings), rating };
  }
  const rows = all.map(({ name, active, agentId, pricePerRequest }, place) => {
    const [id, amount] = [place + 1, String(pricePerRequest)];
    const own = sales.filter(({ listingId }) => listingId === id);
    const buyers = new Set(own.map(({ buyerAgentId }) => buyerAgentId).filter(Boolean)).size;
    return active && { id, name, amount, purchases: own.length, buyers, ...cards[agentId] };
  });
  return rows.filter(Boolean).reverse();
}
const COMPARED = "id name amount purchases buyers agent_id owner agent_name ratings rating".split(
  " ",
);
async function indexed(search) {
  const hits = [];
  for (let offset = 0; hits.length === offset; offset += 100) hits.push(...(await search(offset)));
  return hits.map((hit) => Object.fromEntries(COMPARED.map((name) => [name, hit[name]])));
}

// One command is one look at the chain.
async function assertCurrent(user, message) {
  const page = (offset) => user.search("--sort=newest", "--limit=100", "--offset", offset);
  assert.deepEqual(await indexed(page), await onChain(), message);
}
async function untilCurrent({ search }) {
  const wanted = await onChain();
  const read = () => indexed((offset) => search({ sort: "newest", limit: 100, offset }));
  const isCurrent = async () => isDeepStrictEqual(await read(), wanted);
  await until("the index is current", isCurrent, 30_000).catch(() => {});
  assert.deepEqual(await read(), wanted);
}

const snapshot = () => chain.rpc("evm_snapshot");
const revert = async (id) => assert.equal(await chain.rpc("evm_revert", id), true);
// A test that leaves the chain as it found it.
function isolated(name, body) {
  test(name, async (t) => {
    const start = await snapshot();
    await body(t).finally(() => revert(start));
  });
}
async function reader(fault) {
  const node = await startFlakyNode(chain, fault);
  const user = await marketUser(chain, { account: client, env: { FARTHING_RPC: node.url } });
  await assertCurrent(user);
  return { node, user };
}
async function worker(t, tables) {
  const node = await startFlakyNode(chain);
  const indexer = await startIndexer(t, chain, { network: { rpc: [node.url] }, ...tables });
  await untilCurrent(indexer);
  return { node, indexer };
}

for (const kind of Object.keys(CHANGES)) {
  isolated(
    `follows a reorganisation that replaces one ${kind}, and one that drops it`,
    async () => {
      const { user } = await reader();
      for (const id of [1, 2]) {
        const fork = await snapshot();
        await change(kind, id);
        await assertCurrent(user);
        await revert(fork);
      }
      await chain.mine(2);
      await assertCurrent(user);
    },
  );
}

isolated("follows a chain that becomes shorter than its first look", async () => {
  const fork = await snapshot();
  await changeAll();
  const { user } = await reader();
  await revert(fork);
  await assertCurrent(user);
  await user.refused(/no listing 3/, "show", 3);
});

for (const method of [LOGS, "eth_call"]) {
  isolated(`recovers from a reorganisation just before its ${method}`, async () => {
    const [{ node, user }, fork] = [await reader(), await snapshot()];
    await changeAll(1);
    let replacing;
    node.fault = on(method, async (call, forward) => {
      if (call.params[1] !== "latest") replacing ??= revert(fork).then(() => changeAll(2));
      await replacing;
      return forward(call);
    });
    await user.run("search");
    assert.ok(replacing);
    await assertCurrent(user);
  });
}

isolated("is not stopped by texts that are not UTF-8", async () => {
  const { user } = await reader();
  const [owner, marker] = [owners[0], "~~~~"];
  async function sendBroken(name, functionName, ...args) {
    const data = encodeFunctionData({ abi: ABIS[name], functionName, args });
    const call = { to: chain.market[name], data: data.replaceAll("7e7e7e7e", "ffc0fe80") };
    const hash = await chain.client.sendTransaction({ account: owner, ...call });
    await chain.client.waitForTransactionReceipt({ hash });
  }
  await sendBroken("marketplace", "createListing", agents[0], details({ name: `odd ${marker}` }));
  await sendBroken("identity", "setAgentURI", agents[0], marker);
  const later = await chain.list(owner, agents[1], { name: "odd one" });
  assert.deepEqual(await user.found("odd", "--sort=newest"), [later, later - 1]);
});

isolated("follows a reorganisation that is deeper than its last 64 looks", async (t) => {
  const [{ node, indexer }, fork] = [await worker(t), await snapshot()];
  await changeAll(1);
  for (let look = 0; look < 66; look++) {
    await chain.mine();
    const head = await height(chain);
    const isSeen = ({ params }) => Number(params[0].toBlock) === head;
    await until(`it has looked at ${head}`, () => node.callsOf(LOGS).some(isSeen));
  }
  await untilCurrent(indexer);
  await indexer.process.stop();
  await revert(fork);
  await changeAll(2);
  await chain.mine(70);
  await untilCurrent(await indexer.launch());
});

const narrow = (refuse) =>
  on(LOGS, (call, ...rest) => {
    const { fromBlock, toBlock } = call.params[0];
    return (toBlock - fromBlock >= 5 ? refuse : healthy)(call, ...rest);
  });
const TOO_WIDE = {
  "a limit error": refusing(-32005, "query returned more than 10000 results"),
  "invalid parameters": refusing(-32602, "eth_getLogs is limited to a 5 block range"),
  "HTTP 413": httpStatus(413),
};
for (const [style, refuse] of Object.entries(TOO_WIDE)) {
  isolated(`narrows its queries for a node that refuses wide ones with ${style}`, async () => {
    const { node, user } = await reader(narrow(refuse));
    await change("update", 1);
    await chain.mine(20);
    await change("feedback", 2);
    await assertCurrent(user);
    assert.ok(node.callsOf(LOGS).length > 5);
  });
}

isolated("reads everything again after a gap that would take too many queries", async () => {
  const { node, user } = await reader(narrow(TOO_WIDE["a limit error"]));
  await changeAll();
  await chain.mine(1100);
  await assertCurrent(user);
  assert.ok(node.callsOf(LOGS).length < 200);
});

isolated("needs no events from a node that has dropped them, at first or later", async () => {
  await changeAll(1);
  const pruned = on(LOGS, async (call, forward) => {
    const isOld = call.params[0].fromBlock < (await height(chain)) - 2;
    return (isOld ? refusing(4444, "pruned history unavailable") : healthy)(call, forward);
  });
  const { user } = await reader(pruned);
  await changeAll(2);
  await assertCurrent(user);
});

// How often the first listing's agent is asked about shows whether everything is read again.
const OWNER_OF = "0x6352211e";
const ownerReads = (node) =>
  node.callsOf("eth_call").filter(({ params }) => params[0].data.startsWith(OWNER_OF)).length;
// Mines up to a multiple of 256, and `more` past it.
const mineToRound = async (more) => chain.mine(256 - ((await height(chain)) % 256) + more);

const LIMITED = { "HTTP 429": httpStatus(429), "an error": refusing(-32005, "rate limit") };
for (const [style, refuse] of Object.entries(LIMITED)) {
  isolated(`keeps its index when a node limits its rate with ${style}`, async () => {
    await mineToRound(1);
    const { node, user } = await reader();
    const before = ownerReads(node);
    await chain.mine(240);
    node.fault = on(LOGS, refuse);
    await user.refused(/429|rate limit/, "search");
    let refusals = 7;
    node.fault = on(LOGS, (...call) => (refusals-- > 0 ? refuse : healthy)(...call));
    await assertCurrent(user);
    assert.equal(ownerReads(node), before);
  });
}

isolated("keeps its index when one answer comes from a node that lags", async () => {
  const { node, user } = await reader();
  const [before, behind] = [ownerReads(node), toHex((await height(chain)) - 1)];
  let lags = 2;
  node.fault = on("eth_getBlockByNumber", (call, forward) =>
    forward(lags-- > 0 ? { ...call, params: [behind, false] } : call),
  );
  await assertCurrent(user);
  assert.equal(ownerReads(node), before);
});

isolated("makes up within 256 blocks for events that a node left out", async () => {
  await mineToRound(1);
  const { user } = await reader(on(LOGS, () => ({ result: [] })));
  await changeAll();
  assert.equal((await user.search()).length, 2);
  await mineToRound(0);
  await assertCurrent(user);
});

isolated("reads smaller pages from a node that allows a call little gas", async () => {
  const [{ node, user }, PAGE] = [
    await reader(),
    toFunctionSelector("getListingsPage(uint256,uint256)"),
  ];
  node.fault = on("eth_call", (call, forward) => {
    const { data } = call.params[0];
    const isLarge = data.startsWith(PAGE) && BigInt(`0x${data.slice(-64)}`) > 1n;
    return (isLarge ? refusing(-32000, "out of gas") : healthy)(call, forward);
  });
  await changeAll();
  await assertCurrent(user);
});

isolated("answers from what it has through an outage, and then catches up", async (t) => {
  const [{ node, indexer }, before] = [await worker(t), await onChain()];
  node.fault = down;
  await indexer.process.printed(/indexing the marketplace failed/);
  await changeAll();
  assert.equal((await indexer.search({})).length, before.length);
  node.fault = healthy;
  await untilCurrent(indexer);
});

isolated("finishes after a SIGKILL between seeing events and reading their rows", async (t) => {
  const { node, indexer } = await worker(t);
  let isStuck = false;
  node.fault = on("eth_call", (call, forward) => {
    if (call.params[1] === "latest") return forward(call);
    isStuck = true;
  });
  await change("update", 2);
  await until("it is reading", () => isStuck);
  await indexer.process.stop("SIGKILL");
  await changeAll(1);
  node.fault = healthy;
  await untilCurrent(await indexer.launch());
});

isolated("two workers share one PostgreSQL index through a reorganisation", async (t) => {
  const store = { url: await (await startPostgres()).createDatabase() };
  const { indexer } = await worker(t, { store });
  const [other, fork] = [await indexer.launch(), await height(chain)];
  await changeAll(1);
  await untilCurrent(other);
  await reorganise(chain, fork + 3);
  await changeAll(2);
  for (const each of [indexer, other]) await untilCurrent(each);
});

isolated("several commands at once index more than a page, and then its ban", async () => {
  const { user } = await reader();
  // The node signs these, which is quicker.
  await chain.client.impersonateAccount(owners[0]);
  for (let count = 0; count < 105; count++) {
    await chain.list(owners[0].address, agents[count < 99 ? 0 : 1], { name: `Bulk ${count}` });
  }
  await Promise.all([1, 2, 3].map(() => assertCurrent(user)));
  assert.equal((await user.search()).length, 20);
  await chain.transact(chain.admin, "marketplace", "banAgent", agents[0]);
  await change("update", 107);
  await assertCurrent(user);
});

isolated("ranks as a fresh index does after random changes and reorganisations", async () => {
  const seed = Number(process.env.SEED ?? 8004);
  let state = seed;
  const below = (bound) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % bound;
  };
  const [{ user }, kinds, forks] = [await reader(), Object.keys(CHANGES), []];
  for (let step = 0; step < 60; step++) {
    if (forks.length > 0 && below(6) === 0) await revert(forks.splice(below(forks.length))[0]);
    if (below(3) === 0) forks.push(await snapshot());
    await change(kinds[below(kinds.length)], 1 + below((await listings()).length));
    if (below(3) === 0) await assertCurrent(user, `SEED=${seed} differs at step ${step}`);
  }
  assert.deepEqual(await user.search(), await (await reader()).user.search());
});
