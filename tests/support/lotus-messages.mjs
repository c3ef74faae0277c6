// Calls, estimates and raw transactions, under Lotus's rules and with its gas figures.

import { keccak256, parseTransaction, recoverTransactionAddress, toHex } from "viem";
import { GAS_SCALE } from "./lotus-epochs.mjs";
import { executionFailed, LotusError } from "./lotus-errors.mjs";

export const CHAIN_ID = 314159;
export const BLOCK_GAS_LIMIT = 10_000_000_000;

const POOL_REFUSALS = [
  [/nonce too low/i, "message nonce too low"],
  [/insufficient funds/i, "not enough funds to execute transaction"],
  [/base fee/i, "gas fee cap too low"],
];

export function messagesOf({ rpc }, { older }) {
  const simulate = ({ from, to, value, data, input = data }, tag) =>
    rpc("debug_traceCall", { from, to, value, input }, tag, { tracer: "callTracer" });

  async function checkSender(from, tag) {
    if (!from || BigInt(from) === 0n) return;
    if ((await rpc("eth_getCode", from, tag)) !== "0x")
      throw new LotusError("message execution failed (exit=[SysErrSenderInvalid(1)])", 11, "0x");
    const used = await Promise.all([
      rpc("eth_getBalance", from, tag),
      rpc("eth_getTransactionCount", from, tag),
    ]);
    if (used.every((figure) => BigInt(figure) === 0n))
      throw new LotusError(
        `call raw get actor: resolution lookup failed (${from}): actor not found`,
      );
  }

  async function execute(call, tag) {
    if (older) await checkSender(call.from, tag);
    const { error, output = "0x", gasUsed } = await simulate(call, tag);
    const limit = Number(call.gas ?? 0) || BLOCK_GAS_LIMIT;
    if (Number(gasUsed) * GAS_SCALE > limit) throw executionFailed({ outOfGas: true, older });
    if (error) throw executionFailed({ data: output, older });
    return output;
  }

  async function checkReplacement(raw, from, { nonce, maxPriorityFeePerGas = 0n }) {
    const pools = Object.values(await rpc("txpool_content"));
    const waiting = pools
      .flatMap((pool) => Object.values(pool).flatMap(Object.values))
      .find((other) => BigInt(other.from) === BigInt(from) && Number(other.nonce) === nonce);
    if (!waiting) return;
    const subject = `message from ${from} with nonce ${nonce} already in mpool`;
    if (waiting.hash === keccak256(raw))
      throw new LotusError(`${subject}: message with nonce already exists`);
    if (maxPriorityFeePerGas * 100n <= BigInt(waiting.maxPriorityFeePerGas ?? 0) * 110n)
      throw new LotusError(`${subject}: replace by fee has too low GasPremium`);
  }

  return {
    // A creation gives nothing back, so code cannot be run without deploying it.
    async call(call, tag) {
      const output = await execute(call, tag);
      return call.to ? output : "0x";
    },

    async estimate(call, tag) {
      await execute(call, tag);
      const { from, to, value, data, input = data } = call;
      const gas = await rpc("eth_estimateGas", { from, to, value, input }, tag);
      return toHex(Math.min(Number(gas) * GAS_SCALE, BLOCK_GAS_LIMIT));
    },

    async send(raw) {
      const transaction = parseTransaction(raw);
      const { type, chainId, accessList, gas = 0n, to, data, value = 0n, nonce } = transaction;
      if (type !== "eip1559") throw new LotusError("unsupported transaction type");
      if (chainId !== CHAIN_ID) throw new LotusError(`invalid chain id: ${chainId}`);
      if (accessList?.length) throw new LotusError("access list should be an empty list");
      if (gas > BLOCK_GAS_LIMIT)
        throw new LotusError("'GasLimit' field cannot be greater than a block's gas limit");
      const from = await recoverTransactionAddress({ serializedTransaction: raw });
      if (nonce < Number(await rpc("eth_getTransactionCount", from, "latest")))
        throw new LotusError("message nonce too low");
      await checkReplacement(raw, from, transaction);
      try {
        // Lotus may include such a message and let it run out. anvil would let it succeed.
        const { gasUsed } = await simulate({ from, to, data, value: toHex(value) }, "pending");
        const needed = Number(gasUsed) * GAS_SCALE;
        if (gas < needed)
          throw new Error(`message will not be included in a block: 'GasLimit' ${gas} < ${needed}`);
        return await rpc("eth_sendRawTransaction", raw);
      } catch (error) {
        const said = error.details ?? error.message;
        throw new LotusError(POOL_REFUSALS.find(([anvils]) => anvils.test(said))?.[1] ?? said);
      }
    },
  };
}
