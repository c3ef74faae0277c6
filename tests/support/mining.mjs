// Deciding what an anvil chain mines, and when.

import { parseGwei } from "viem";
import { USDC, usdcAbi } from "./chain.mjs";
import { until } from "./until.mjs";

// Until the end of test `t`, transactions wait for `chain.mine()`.
export async function mineByHand(t, chain) {
  await chain.client.setAutomine(false);
  t.after(() => chain.client.setAutomine(true));
}

// Waits until a transaction is in the node's pool.
export function untilPooled(chain, hash) {
  return until(`${hash} is in the pool`, async () => {
    const { pending, queued } = await chain.rpc("txpool_content");
    const pooled = [...Object.values(pending), ...Object.values(queued)].flatMap(Object.values);
    return pooled.some((transaction) => transaction.hash === hash);
  });
}

// Calls USDC with a tip that puts the call first in the next block.
export async function jumpTheQueue(chain, account, functionName, ...args) {
  await chain.giveGas(account.address);
  const fees = { maxFeePerGas: parseGwei("500"), maxPriorityFeePerGas: parseGwei("400") };
  const call = { account, address: USDC, abi: usdcAbi, functionName, args };
  return chain.client.writeContract({ ...call, ...fees, gas: 200_000n });
}

export const height = async (chain) => Number(await chain.client.getBlockNumber());

// Replaces every block from `block` on with an empty one.
export async function reorganise(chain, block) {
  await chain.rpc("anvil_reorg", (await height(chain)) - block + 1, []);
}

export const receiptOf = (chain, hash) => chain.client.getTransactionReceipt({ hash });
export const sentBy = (chain, { address }) => chain.client.getTransactionCount({ address });
