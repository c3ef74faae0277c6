// Makes the chain's blocks, and takes some of them back.

import { setTimeout as sleep } from "node:timers/promises";
import { USDC, usdcAbi } from "../../support/chain.mjs";
import { onCleanup } from "../../support/cleanup.mjs";
import { until } from "../../support/until.mjs";

export const CONFIRMATIONS = 4;
const BLOCK_MS = 200;

// The token's record of each payment that it has made.
export function paymentEvents(chain, fromBlock) {
  const filter = { address: USDC, abi: usdcAbi, eventName: "AuthorizationUsed", fromBlock };
  return chain.client.getContractEvents(filter);
}

export async function startMiner(chain) {
  await chain.rpc("evm_setAutomine", false);
  let isMining = true;
  let lastTurn = Promise.resolve();
  // No other block is made during a turn.
  const takeTurn = (work) => {
    lastTurn = lastTurn.then(work);
    return lastTurn;
  };
  const mining = (async () => {
    while (isMining) await takeTurn(() => chain.mine()).then(() => sleep(BLOCK_MS));
  })();
  onCleanup(() => {
    isMining = false;
    return mining;
  });

  // Runs `work` while a transaction of the relayer's waits for a block, and returns its result.
  const whileSettling = (work) =>
    takeTurn(async () => {
      const isWaiting = async () => Number((await chain.rpc("txpool_status")).pending) > 0;
      await until("a transaction waits for a block", isWaiting);
      return work();
    });

  const tryToReorganise = (depth, noticed) =>
    whileSettling(async () => {
      const first = (await chain.client.getBlockNumber()) + 1n;
      await chain.mine(depth);
      const before = await paymentEvents(chain, first);
      if (before.length === 0) return undefined;
      await noticed(before);
      await chain.rpc("anvil_reorg", depth, []);
      return before.length - (await paymentEvents(chain, first)).length;
    });

  // Buries payments `depth` blocks deep, waits for `noticed`, and undoes them. Returns how many.
  const reorganise = async (depth, noticed) =>
    (await tryToReorganise(depth, noticed)) ?? reorganise(depth, noticed);

  return { whileSettling, reorganise };
}
