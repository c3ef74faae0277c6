// An anvil chain behind a JSON-RPC proxy that behaves as Lotus, Filecoin's node, does.
//
// Contracts still see anvil's `block.number`, and fees are charged on anvil's gas.

import { toHex } from "viem";
import { startChain } from "./chain.mjs";
import { blockOf, epochOf, isNullRound, translated } from "./lotus-epochs.mjs";
import { LotusError, nullRound, rangeExceeded } from "./lotus-errors.mjs";
import { BLOCK_GAS_LIMIT, CHAIN_ID, messagesOf } from "./lotus-messages.mjs";
import { readBody, startServer } from "./server.mjs";

const MAX_LOG_EPOCHS = 2880;
const LAG_EPOCHS = { safe: 30, finalized: 900 };

// Where the block parameter is. A method that has one there takes none after it, unless listed in
// `TAKES_MORE`, so there are no state overrides.
const BLOCK_READS = {
  eth_getBlockByNumber: 0,
  eth_getBlockReceipts: 0,
  eth_getBlockTransactionCountByNumber: 0,
  eth_getTransactionByBlockNumberAndIndex: 0,
};
const STATE_READS = {
  eth_call: 1,
  eth_estimateGas: 1,
  eth_feeHistory: 1,
  eth_getBalance: 1,
  eth_getCode: 1,
  eth_getStorageAt: 2,
  eth_getTransactionCount: 1,
};
const TAKES_MORE = [
  "eth_feeHistory",
  "eth_getBlockByNumber",
  "eth_getTransactionByBlockNumberAndIndex",
];
const PASSED_ON = [
  "eth_chainId",
  "eth_gasPrice",
  "eth_getBlockByHash",
  "eth_getTransactionByHash",
  "eth_getTransactionReceipt",
  "eth_maxPriorityFeePerGas",
  "eth_syncing",
  "net_version",
];

// `nullRounds` is what a request that names one gets: "error", "null" (for a block, while state is
// the previous tipset's) or "previous". `nullRoundAnswers` lists those requests.
// With `older`, errors are those of earlier releases, and a call's sender must have an account.
export async function startLotus({ nullRounds = "error", older = false, ...options } = {}) {
  const anvilArgs = ["--gas-limit", String(BLOCK_GAS_LIMIT)];
  const chain = await startChain({ ...options, chainId: CHAIN_ID, anvilArgs });
  const { rpc } = chain;
  const messages = messagesOf(chain, { older });
  const nullRoundAnswers = [];
  const head = async () => epochOf(await rpc("eth_blockNumber"));

  // anvil's name for the block that `tag` names, or null if that is to be the answer.
  async function resolve(method, tag) {
    if (tag?.blockNumber) return resolve(method, tag.blockNumber);
    if (tag?.blockHash || tag?.length === 66) return tag;
    // The next nonce counts waiting messages, but no state does.
    if (tag === "pending") return method === "eth_getTransactionCount" ? tag : "latest";
    if (tag === "latest") return tag;
    if (tag in LAG_EPOCHS) return toHex(blockOf(Math.max(0, (await head()) - LAG_EPOCHS[tag])));
    if (!/^0x[0-9a-f]+$/i.test(tag)) throw new LotusError(`block param "${tag}" is not supported`);
    const epoch = Number(tag);
    if (epoch > (await head())) throw new LotusError("requested a future epoch (beyond 'latest')");
    if (isNullRound(epoch)) {
      const answer = nullRounds === "null" && method in STATE_READS ? "previous" : nullRounds;
      nullRoundAnswers.push({ method, epoch, answer });
      if (answer === "error") throw nullRound(epoch);
      if (answer === "null") return null;
    }
    return toHex(blockOf(epoch));
  }

  // A range may begin or end at a null round.
  async function logs(filter) {
    if (filter.blockHash) return rpc("eth_getLogs", filter);
    const latest = await head();
    const bound = (name, tag = "latest") => {
      const epoch = { latest, earliest: 0 }[tag] ?? Number(tag);
      if (Number.isNaN(epoch)) throw new LotusError(`${name} is not a hex`);
      return epoch;
    };
    const [from, to] = [bound("FromBlock", filter.fromBlock), bound("ToBlock", filter.toBlock)];
    if (from > to)
      throw new LotusError(
        `invalid epoch range: to block (${to}) must be after from block (${from})`,
      );
    if (to - from > MAX_LOG_EPOCHS)
      throw rangeExceeded({ maximum: MAX_LOG_EPOCHS, given: to - from, older });
    const [first, last] = [blockOf(from - 1) + 1, blockOf(Math.min(to, latest))];
    if (first > last) return [];
    return rpc("eth_getLogs", { ...filter, fromBlock: toHex(first), toBlock: toHex(last) });
  }

  async function resultOf(method, params) {
    if (method === "web3_clientVersion") return "lotus/1.34.0+calibnet";
    if (method === "eth_blockNumber") return toHex(await head());
    if (method === "eth_sendRawTransaction") return messages.send(params[0]);
    if (method === "eth_getLogs") return translated(await logs(params[0]));
    if (PASSED_ON.includes(method)) return translated(await rpc(method, ...params));
    const at = BLOCK_READS[method] ?? STATE_READS[method];
    if (at === undefined) throw new LotusError(`method '${method}' not found`, -32601);
    if (method === "eth_estimateGas" && params.length === 1)
      return resultOf(method, [...params, "latest"]);
    if (params.length <= at || (params.length > at + 1 && !TAKES_MORE.includes(method)))
      throw new LotusError(
        `wrong param count (method '${method}'): ${params.length} != ${at + 1}`,
        -32602,
      );
    const tag = await resolve(method, params[at]);
    if (tag === null) return null;
    if (method === "eth_call") return messages.call(params[0], tag);
    if (method === "eth_estimateGas") return messages.estimate(params[0], tag);
    return translated(await rpc(method, ...params.with(at, tag)));
  }

  async function answer({ id, method, params }) {
    try {
      return { jsonrpc: "2.0", id, result: await resultOf(method, params ?? []) };
    } catch (cause) {
      const { code, message, data } =
        cause instanceof LotusError ? cause : new LotusError(cause.details ?? cause.message);
      return { jsonrpc: "2.0", id, error: { code, message, data } };
    }
  }

  async function serve(request, response) {
    const body = JSON.parse(await readBody(request));
    const answers = await (Array.isArray(body) ? Promise.all(body.map(answer)) : answer(body));
    response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(answers));
  }

  const server = await startServer((request, response) =>
    serve(request, response).catch(() => response.destroy()),
  );
  return Object.assign(chain, { url: server.url, anvilUrl: chain.url, nullRoundAnswers });
}
