// anvil's blocks, accounts and receipts in java-tron's shapes. A wei is a sun and gas is energy.

import { toHex } from "viem";
import { bare, hexOf, toTronHex } from "./tron-encoding.mjs";

export const CHAIN_ID = 728126428;
export const ENERGY_FEE_SUN = 100;
export const BYTE_FEE_SUN = 1000;
export const MAX_FEE_LIMIT_SUN = 15_000_000_000;
export const REVERTED = "REVERT opcode executed";
const INT64_MAX = 2n ** 63n - 1n;

export function blockId(number, hash) {
  const id = bare(toHex(BigInt(number), { size: 8 })) + bare(hash).slice(16);
  return Number(number) === 0 ? id.slice(0, -8) + CHAIN_ID.toString(16) : id;
}

export const millisecondsOf = (block) => Number(block.timestamp) * 1000;
export const logOf = ({ address, topics, data }) => ({
  address: bare(address),
  topics: topics.map(bare),
  data: bare(data),
});

// How a trace ended, as a receipt's `result`.
export function resultOf({ error }) {
  if (!error) return "SUCCESS";
  if (/revert/i.test(error)) return "REVERT";
  return /out ?of ?gas/i.test(error) ? "OUT_OF_ENERGY" : "ILLEGAL_OPERATION";
}

export const FAILURES = {
  REVERT: REVERTED,
  OUT_OF_ENERGY: "Not enough energy for 'SSTORE' operation executing",
  ILLEGAL_OPERATION: "Invalid operation code: opCode[fe];",
};

export function openLedger({ rpc }) {
  // What was broadcast, by the hash of the anvil transaction that carries it.
  const carried = new Map();
  const header = (number) =>
    rpc("eth_getBlockByNumber", number === undefined ? "latest" : toHex(number), false);

  async function infoOf(hash) {
    const receipt = await rpc("eth_getTransactionReceipt", hash);
    if (!receipt) return {};
    const trace = await rpc("debug_traceTransaction", hash, { tracer: "callTracer" });
    const {
      txID = bare(hash),
      address = receipt.to ?? receipt.contractAddress,
      energy = Number(receipt.gasUsed),
      result = resultOf(trace),
      bandwidth = { net_usage: 345 },
    } = carried.get(hash) ?? {};
    const energy_fee = energy * ENERGY_FEE_SUN;
    return {
      id: txID,
      fee: energy_fee + (bandwidth.net_fee ?? 0),
      blockNumber: Number(receipt.blockNumber),
      blockTimeStamp: millisecondsOf(await header(BigInt(receipt.blockNumber))),
      contractResult: [bare(trace.output ?? "")],
      contract_address: toTronHex(address),
      receipt: { energy_fee, energy_usage_total: energy, ...bandwidth, result },
      log: receipt.logs.map(logOf),
      ...(result !== "SUCCESS" && { result: "FAILED", resMessage: hexOf(FAILURES[result]) }),
    };
  }

  // One that went straight to anvil has no protobuf form, so shows only its id and result.
  async function transactionOf(hash) {
    const { id, receipt } = await infoOf(hash);
    return { ret: [{ contractRet: receipt.result }], txID: id, ...carried.get(hash)?.transaction };
  }

  return {
    carried,
    header,
    code: async (address) => bare(await rpc("eth_getCode", address, "latest")),
    simulate: (call, tag) =>
      rpc("debug_traceCall", call, tag, { tracer: "callTracer", tracerConfig: { withLog: true } }),

    // Nothing, for an address that never had TRX: holding a token does not make an account.
    async account(address) {
      const balance = BigInt(await rpc("eth_getBalance", address, "latest"));
      const nonce = Number(await rpc("eth_getTransactionCount", address, "latest"));
      if (balance === 0n && nonce === 0) return undefined;
      return { address: toTronHex(address), balance: balance < INT64_MAX ? balance : INT64_MAX };
    },

    async block(number, detail) {
      const block = await header(number);
      if (!block) return {};
      const height = Number(block.number);
      const raw_data = {
        number: height,
        txTrieRoot: bare(block.transactionsRoot),
        witness_address: toTronHex(block.miner),
        parentHash: height === 0 ? bare(block.parentHash) : blockId(height - 1, block.parentHash),
        version: height === 0 ? 0 : 32,
        timestamp: height === 0 ? 0 : millisecondsOf(block),
      };
      return {
        blockID: blockId(height, block.hash),
        block_header: { raw_data, witness_signature: height === 0 ? "" : "00".repeat(65) },
        transactions: detail ? await Promise.all(block.transactions.map(transactionOf)) : [],
      };
    },

    info(txID) {
      const carrier = [...carried].findLast(([, submission]) => submission.txID === txID);
      return infoOf(carrier?.[0] ?? `0x${txID}`);
    },
    infos: async (number) => Promise.all((await header(number))?.transactions.map(infoOf) ?? []),
  };
}
