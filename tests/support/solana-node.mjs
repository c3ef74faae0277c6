// Solana's runtime (LiteSVM) behind a loopback stand-in for a node's RPC. The runtime runs every
// transaction. Slots, blockhashes, commitment and history are this file's.

import { createHash, randomBytes } from "node:crypto";
import * as kit from "@solana/kit";
import { LiteSVM } from "litesvm";
import { onCleanup } from "./cleanup.mjs";
import { allowAnyOrigin } from "./seller.mjs";
import { readBody, startServer } from "./server.mjs";

export const DEVNET = "solana:EtWTRABZaYq6iMfeYKouRu166VU2xqa1";
export const MEMO = "MemoSq4gqABAXKb96qnH8TysNcWxMyWCqXgDLGmfcHr";
export const LIGHTHOUSE = "L2TExMFKdjpN9kozasaurPirfHy9P8sbXoAN1qA3S95";
const GENESIS = "EtWTRABZaYq6iMfeYKouRu166VU2xqa1wcaWoxPkrZBG";
const RECENT = "SysvarRecentB1ockHashes11111111111111111111";
const [FINALITY, LIFE, STATUS_CACHE] = [32, 150, 300];

const base58 = (bytes) => kit.getBase58Decoder().decode(bytes);
const base64 = (bytes) => Buffer.from(bytes).toString("base64");
const refusal = (code, message) => Object.assign(new Error(message), { code });

function parse(encoded) {
  const bytes = Buffer.from(encoded, "base64");
  const { messageBytes } = kit.getTransactionDecoder().decode(bytes);
  const message = kit.getCompiledTransactionMessageDecoder().decode(messageBytes);
  const isMemo = (it) => message.staticAccounts[it.programAddressIndex] === MEMO;
  const memos = message.instructions.filter(isMemo).map(({ data }) => Buffer.from(data ?? []));
  return {
    bytes,
    signature: base58(bytes.subarray(1, 65)),
    digest: createHash("sha256").update(messageBytes).digest("hex"),
    blockhash: message.lifetimeToken,
    accounts: message.staticAccounts,
    memo: memos.map((it) => `[${it.length}] ${it}`).join("; ") || null,
  };
}

// A failure of the runtime's, as a node writes it.
function errorOf(outcome) {
  if (!outcome.err) return null;
  const { index } = Object(outcome.err());
  if (index === undefined) return outcome.toString().match(/err: (\w+)/)[1];
  const { code } = Object(outcome.err().err());
  return { InstructionError: [index, code === undefined ? "InvalidArgument" : { Custom: code }] };
}

// `node.before(method, params)` and `node.after` may throw or wait. While `node.isDropping`, a
// transaction is accepted and forgotten. Blocks before `node.firstSlot` are pruned, and those that
// `node.lacks(slot)` are a gap in its history.
export async function startSolanaNode({ genesis = GENESIS, slotMs = 400 } = {}) {
  const svm = new LiteSVM().withBlockhashCheck(false).withTransactionHistory(0n);
  // Lighthouse's own program is not at hand. Memo's stands in, and takes any text.
  svm.addProgram(LIGHTHOUSE, svm.getAccount(MEMO).data);
  const [blocks, landed, sent, calls] = [[], [], [], []];
  const node = { svm, landed, sent, calls, firstSlot: 0, hasRecentList: true, isDropping: false };
  let pool = [];

  const slotOf = ({ commitment = "finalized" } = {}) =>
    blocks.length - 1 - (commitment === "finalized" ? FINALITY : 0);
  const isValid = (hash, slot) =>
    blocks.slice(Math.max(0, slot - LIFE), slot + 1).some((it) => it.hash === hash);
  function objection({ blockhash, digest }) {
    if (!isValid(blockhash, blocks.length - 1)) return "BlockhashNotFound";
    return landed.some((it) => it.digest === digest) ? "AlreadyProcessed" : null;
  }
  function makeBlock() {
    for (const transaction of node.isDropping ? [] : pool) {
      if (objection(transaction)) continue;
      const feePayer = transaction.accounts[0];
      const before = svm.getBalance(feePayer);
      const outcome = svm.withSigverify(true).inner.sendVersionedTransaction(transaction.bytes);
      const fee = Number((before ?? 0n) - (svm.getBalance(feePayer) ?? 0n));
      // What cannot even pay its fee gets into no block.
      if (fee > 0) landed.push({ ...transaction, slot: blocks.length, err: errorOf(outcome), fee });
    }
    pool = [];
    const timeMs = Math.max(Date.now() - 100_000, (blocks.at(-1)?.timeMs ?? 0) + slotMs);
    const bytes = randomBytes(32);
    blocks.push({ bytes, hash: base58(bytes), timeMs });
  }
  // Makes so many blocks at once. The chain's clock moves with them.
  node.advance = (count) => Array.from({ length: count }, makeBlock).length;
  node.advance(100_000 / slotMs);
  const timer = setInterval(makeBlock, slotMs);
  onCleanup(() => clearInterval(timer));

  function account(address) {
    if (address === RECENT) {
      const entries = blocks
        .slice(-LIFE)
        .reverse()
        .flatMap((it) => [it.bytes, Buffer.alloc(8)]);
      const data = [
        base64(Buffer.concat([Buffer.from([LIFE, 0, 0, 0, 0, 0, 0, 0]), ...entries])),
        "base64",
      ];
      const owner = "Sysvar1111111111111111111111111111111111111";
      return node.hasRecentList ? { owner, lamports: 1, data } : null;
    }
    const { exists, programAddress: owner, lamports, data, executable } = svm.getAccount(address);
    if (!exists) return null;
    const [rentEpoch, space] = [0, data.length];
    return {
      owner,
      lamports: Number(lamports),
      data: [base64(data), "base64"],
      executable,
      rentEpoch,
      space,
    };
  }
  const at = (options, value) => ({ context: { slot: slotOf(options) }, value });
  const has = (slot) => slot >= node.firstSlot && !node.lacks?.(slot);
  const kept = (last) => landed.filter(({ slot }) => has(slot) && slot <= last);
  const timeOf = (slot) => Math.floor(blocks[slot].timeMs / 1000);

  const methods = {
    getGenesisHash: () => genesis,
    getSlot: slotOf,
    getBlockTime: timeOf,
    getBlocks: (first, last) => [...blocks.keys()].slice(first, last + 1).filter(has),
    getFirstAvailableBlock: () => node.firstSlot,
    getRecentPerformanceSamples: () => [{ numSlots: 60_000 / slotMs, samplePeriodSecs: 60 }],
    getLatestBlockhash: (options) =>
      at(options, {
        blockhash: blocks[slotOf(options)].hash,
        lastValidBlockHeight: slotOf(options) + LIFE,
      }),
    isBlockhashValid: (hash, options) => at(options, isValid(hash, slotOf(options))),
    getAccountInfo: (address, options) => at(options, account(address)),
    getMultipleAccounts: (addresses, options) => at(options, addresses.map(account)),
    async getTokenAccountsByOwner(owner, { mint }, options) {
      const isIt = ({ data }) =>
        data.length >= 165 &&
        base58(data.subarray(0, 32)) === mint &&
        base58(data.subarray(32, 64)) === owner;
      const describe = ({ address: pubkey, data }) => {
        const tokenAmount = { amount: String(Buffer.from(data).readBigUInt64LE(64)) };
        return { pubkey, account: { data: { parsed: { info: { tokenAmount } } } } };
      };
      return at(
        options,
        svm.getProgramAccounts(svm.getAccount(mint).programAddress).filter(isIt).map(describe),
      );
    },
    simulateTransaction(encoded, options) {
      const transaction = parse(encoded);
      const err = objection(transaction);
      if (err) return at(options, { err, logs: [] });
      const outcome = svm
        .withSigverify(false)
        .inner.simulateVersionedTransaction(transaction.bytes);
      return at(options, { err: errorOf(outcome), logs: outcome.meta().logs() });
    },
    // As a real node does, it answers the same for one that it has seen, or will drop.
    sendTransaction(encoded) {
      const transaction = parse(encoded);
      sent.push(transaction);
      if (!node.isDropping) pool.push(transaction);
      return transaction.signature;
    },
    getSignatureStatuses(signatures, { searchTransactionHistory } = {}) {
      const [newest, final] = [blocks.length - 1, slotOf()];
      const known = kept(newest).filter(
        ({ slot }) => searchTransactionHistory || slot > newest - STATUS_CACHE,
      );
      const status = (signature) => {
        const { slot, err } = known.find((it) => it.signature === signature) ?? {};
        return slot
          ? { slot, err, confirmationStatus: slot <= final ? "finalized" : "confirmed" }
          : null;
      };
      return { context: { slot: newest }, value: signatures.map(status) };
    },
    getTransaction(signature, options) {
      const found = kept(slotOf(options)).find((it) => it.signature === signature);
      if (!found) return null;
      const { slot, err, fee, bytes, version = 0 } = found;
      if (version > options.maxSupportedTransactionVersion)
        throw refusal(-32015, "Transaction version is not supported");
      return {
        slot,
        blockTime: timeOf(slot),
        meta: { err, fee },
        transaction: [base64(bytes), "base64"],
      };
    },
    getSignaturesForAddress: (address, options) =>
      kept(slotOf(options))
        .filter(({ accounts }) => accounts.includes(address))
        .reverse()
        .map(({ signature, slot, err, memo }) => ({
          signature,
          slot,
          err,
          memo,
          blockTime: timeOf(slot),
        })),
  };

  const server = await startServer(async (request, response) => {
    if (allowAnyOrigin(request, response)) return;
    const body = await readBody(request).catch(() => undefined);
    if (!body) return;
    const { id, method, params = [] } = JSON.parse(body);
    calls.push(method);
    const answer = { jsonrpc: "2.0", id };
    try {
      if (!Object.hasOwn(methods, method)) throw refusal(-32601, "Method not found");
      await node.before?.(method, params);
      const result = await methods[method](...params);
      await node.after?.(method, params);
      answer.result = result;
    } catch ({ code = -32603, message }) {
      answer.error = { code, message };
    }
    response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(answer));
  });
  return Object.assign(node, { url: server.url, newest: () => blocks.at(-1).hash });
}
