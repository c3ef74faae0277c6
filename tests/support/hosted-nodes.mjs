// A proxy in front of a rollup that answers as hosted nodes do, and a seller at the defaults on one.

import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { keccak256, size, toHex } from "viem";
import { SEND, startFlakyNode } from "./flaky-node.mjs";
import { openShop } from "./shop.mjs";
import { until } from "./until.mjs";

export const PRICE = 10_000n;
export const FUNDS = 10_000_000n;
export const PRICES = { "GET /forecast": "0.01 USDC", "GET /broken": "0.01 USDC" };

// Numbers from 0 up to 1, the same for the same seed.
function seeded(seed) {
  let count = 0;
  return () => createHash("sha256").update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
}

// Where each method that reads a state names its block.
const STATE_AT = {
  eth_call: 1,
  eth_estimateGas: 1,
  eth_getBalance: 1,
  eth_getCode: 1,
  eth_getTransactionCount: 1,
  eth_getStorageAt: 2,
};
const BLOCK_AT = { ...STATE_AT, eth_getBlockByNumber: 0, eth_getBlockReceipts: 0 };

const numberOf = (tag, head) => (tag === "earliest" ? 0 : /^0x/.test(tag) ? Number(tag) : head);
const refusal = (status, code, message) => ({ status, error: { code, message } });

export const LAGS = [
  refusal(200, -32000, "header not found"),
  refusal(200, -32001, "block not found"),
  refusal(200, -32019, "block is out of range"),
];
export const NO_BACKEND = refusal(503, -32011, "no backend is currently healthy to serve traffic");
export const GATEWAY_TIMEOUT = refusal(504, -32015, "gateway timeout");

// A manner takes `(call, forward, { head, random })`. It gives `{ result }`, or `{ error }` with an
// HTTP `status`.
export const kind = (call, forward) => forward(call);

export const both = (outer, inner) => (call, forward, context) =>
  outer(call, (passed) => inner(passed, forward, context), context);

// A balancer that gives a third of its calls to a node two blocks behind.
const lagging =
  (missing) =>
  async (call, forward, { head, random }) => {
    if (random() > 1 / 3) return forward(call);
    const [{ method, params }, own, at] = [call, head - 2, BLOCK_AT[call.method]];
    if (method === "eth_blockNumber") return { result: toHex(own) };
    if (method === "eth_getLogs" && numberOf(params[0].toBlock, own) > own) return missing;
    if (at !== undefined) {
      const block = numberOf(params[at], own);
      if (block > own) return method in STATE_AT ? missing : { result: null };
      return forward({ ...call, params: params.with(at, toHex(block)) });
    }
    const answer = await forward(call);
    return Number(answer.result?.blockNumber) > own ? { result: null } : answer;
  };

// One call in ten finds no backend. One in twenty is carried out and times out, as is every other
// broadcast.
function proxyd() {
  let broadcasts = 0;
  return async (call, forward, { random }) => {
    const luck = random();
    if (luck < 0.1) return NO_BACKEND;
    const answer = await forward(call);
    return (call.method === SEND ? broadcasts++ % 2 === 0 : luck < 0.15) ? GATEWAY_TIMEOUT : answer;
  };
}

const logsUpTo =
  (blocks, refused) =>
  (call, forward, { head }) => {
    if (call.method !== "eth_getLogs") return forward(call);
    const { fromBlock, toBlock } = call.params[0];
    const width = numberOf(toBlock, head) - numberOf(fromBlock, head) + 1;
    return width > blocks ? refused : forward(call);
  };

export const statesKept =
  (count, refused = refusal(200, -32000, "historical state is not available")) =>
  (call, forward, { head }) => {
    const block = numberOf(call.params[STATE_AT[call.method]], head);
    return head - block >= count ? refused : forward(call);
  };

function callsPerSecond(most) {
  let taken = [];
  return (call, forward) => {
    taken = taken.filter((ms) => ms > Date.now() - 1000);
    if (taken.length >= most) return refusal(429, -32005, "Too Many Requests");
    taken.push(Date.now());
    return forward(call);
  };
}

export const noLogs = logsUpTo(0, refusal(429, -32011, "request limit reached"));
export const tenBlocksOfLogs = logsUpTo(
  10,
  refusal(
    400,
    -32600,
    "Under the Free tier plan, you can make eth_getLogs requests with up to a 10 block range.",
  ),
);

// Each makes a manner, since some keep count.
export const HOSTED = {
  "a lagging geth": () => lagging(LAGS[0]),
  "another lagging node": () => lagging(LAGS[1]),
  "a lagging proxyd": () => lagging(LAGS[2]),
  "a failing proxyd": proxyd,
  "Base's public node": () => noLogs,
  "Base Sepolia's public node": () =>
    logsUpTo(200, refusal(413, -32614, "eth_getLogs is limited to a 200 range")),
  "Alchemy's free plan": () => tenBlocksOfLogs,
  "Infura's free plan": () => callsPerSecond(6),
  "a pruning geth": () => statesKept(128),
  PublicNode: () =>
    statesKept(60, refusal(403, -32602, "Archive requests require a personal token")),
};

// Ten sellers' estimates at once would keep anvil from every other call for seconds.
let lastInTurn = Promise.resolve();
function inTurn(call, forward) {
  const run = () => forward(call);
  lastInTurn = lastInTurn.then(run, run);
  return lastInTurn;
}

// A `startFlakyNode` with 30 to 80 ms of latency, in front of `startRollup`. Set `manner` on it at any
// time. `refused` counts its errors, and `dataFees` has the `l1Fee` of each transaction it was sent.
export async function startHostedNode(chain, manner = kind, seed = "") {
  const [random, latency] = [seeded(`luck ${seed}`), seeded(`latency ${seed}`)];
  const dataFees = new Map();
  const withDataFee = (receipt) =>
    receipt && { ...receipt, l1Fee: toHex(dataFees.get(receipt.transactionHash) ?? 0) };

  async function asRollup(call, forward) {
    const { method, params } = call;
    if (method === "web3_clientVersion") return { result: "Geth/v1.101603.5-stable/linux-amd64" };
    if (method === "eth_maxPriorityFeePerGas") return { result: toHex(chain.tip) };
    if (method === "eth_gasPrice") return { result: toHex(chain.baseFee + chain.tip) };
    if (method === SEND) {
      dataFees.set(keccak256(params[0]), BigInt(size(params[0])) * chain.weiPerByte);
    }
    const isEstimate = method === "eth_estimateGas";
    const { result, error } = await (isEstimate ? inTurn(call, forward) : forward(call));
    if (error) return { error };
    if (method === "eth_getTransactionReceipt") return { result: withDataFee(result) };
    if (method === "eth_getBlockReceipts") return { result: result?.map(withDataFee) ?? null };
    return { result };
  }

  const node = await startFlakyNode(chain, async (call, forward, response) => {
    const [oneWayMs, params] = [15 + 25 * latency(), [...(call.params ?? [])]];
    if (call.method in STATE_AT) params[STATE_AT[call.method]] ??= "latest";
    await sleep(oneWayMs);
    const context = { head: chain.height, random };
    const backend = (passed) => asRollup(passed, forward);
    const { status, ...answer } = await node.manner({ ...call, params }, backend, context);
    await sleep(oneWayMs);
    if (status) node.refused++;
    response.writeHead(status ?? 200, { "content-type": "application/json" });
    return answer;
  });
  return Object.assign(node, {
    manner,
    dataFees,
    refused: 0,
    // How often each method was called, from the call at `start` on.
    tally(start = 0) {
      const counts = {};
      for (const { method } of node.calls.slice(start)) counts[method] = (counts[method] ?? 0) + 1;
      return counts;
    },
    async untilQuiet() {
      await until("the node gets no call for two seconds", async () => {
        const before = node.calls.length;
        await sleep(2000);
        return node.calls.length === before;
      });
    },
  });
}

// `openShop`, or another `open`, on a hosted node of its own, which is `shop.node`. It has none of
// the settings with which other tests hurry a seller up, and a forecast costs `PRICE`.
export async function openHostedShop(t, chain, { open = openShop, manner, ...options } = {}) {
  const node = await startHostedNode(chain, manner, t?.name);
  const hurried = ["confirmations", "poll_ms", "batch_wait_ms", "replace_after_secs", "channels"];
  const unset = Object.fromEntries(hurried.map((key) => [key, undefined]));
  const shop = await open(t, chain, {
    limits: undefined,
    providers: { weather: { prices: PRICES } },
    ...options,
    network: { ...unset, rpc: [node.url], ...options.network },
  });
  return Object.assign(shop, { node });
}

// Runs `step(index)` `count` times, at a steady rate however long each takes.
export function steadily(count, perSecond, step) {
  const later = (_, index) => sleep((index * 1000) / perSecond).then(() => step(index));
  return Promise.all(Array.from({ length: count }, later));
}

// Waits until the shop has so many settled payments, and gives them. It asks seldom, since many
// shops may share the machine.
export function untilSettledCount(shop, count) {
  return until(`${count} payments are settled`, async () => {
    await sleep(500);
    const { payments } = await shop.ask("/payments?status=settled&limit=500");
    return payments.length >= count && payments;
  });
}
