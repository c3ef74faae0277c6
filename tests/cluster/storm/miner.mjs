// Makes the chain's blocks, and takes some of them back.

import { setTimeout as sleep } from "node:timers/promises";
import { USDC, usdcAbi } from "../../support/chain.mjs";
import { onCleanup } from "../../support/cleanup.mjs";
import { BATCH, batchAbi } from "../../support/rails.mjs";
import { until } from "../../support/until.mjs";
import { BOND, bondAbi, facilitatorAbi } from "../../support/viem-intents.mjs";
import { BATCHED } from "./rails.mjs";

export const CONFIRMATIONS = 4;
const BLOCK_MS = 200;
const SLOW_BLOCK_MS = 2000;

// The chain's record of each payment or claim on a rail. Its `mark` is an authorization's nonce, a
// payment's id, or a channel's.
export async function paymentEvents(chain, { facilitator }, rail, fromBlock) {
  const paymentId = ({ id }) => `inv_${id.slice(2, 42)}`;
  const [address, abi, eventName, markOf] = {
    exact: [USDC, usdcAbi, "AuthorizationUsed", ({ nonce }) => nonce],
    invoice: [facilitator, facilitatorAbi, "Paid", paymentId],
    bond: [BOND, bondAbi, "Paid", paymentId],
    [BATCHED]: [BATCH, batchAbi, "Claimed", ({ id }) => id],
  }[rail];
  const events = await chain.client.getContractEvents({ address, abi, eventName, fromBlock });
  return events.map((event) => ({ ...event, mark: markOf(event.args) }));
}

// `node` is the one through which the sellers see the chain.
export async function startMiner(chain, node) {
  await chain.rpc("evm_setAutomine", false);
  async function mine(blocks) {
    await chain.mine(blocks);
    node.head = Number(await chain.client.getBlockNumber());
  }
  let isMining = true;
  let lastTurn = Promise.resolve();
  // No other block is made during a turn.
  const takeTurn = (work) => {
    const turn = lastTurn.then(work);
    // A turn's failure is its caller's, and blocks go on.
    lastTurn = turn.catch(() => {});
    return turn;
  };
  const mining = (async () => {
    while (isMining) await takeTurn(() => mine()).then(() => sleep(BLOCK_MS));
  })();
  onCleanup(() => {
    isMining = false;
    return mining;
  });

  const isWaiting = async () => Number((await chain.rpc("txpool_status")).pending) > 0;

  // Runs `work` while a transaction waits for a block and `countSettling` finds payments, and
  // returns their number. Blocks go on slowly until then: every buyer may be waiting for a deposit.
  const whileSettling = (countSettling, work) =>
    takeTurn(async () => {
      let minedAt = Date.now();
      const count = await until("a payment is settling", async () => {
        const count = (await isWaiting()) ? await countSettling() : 0;
        if (count === 0 && Date.now() - minedAt > SLOW_BLOCK_MS) {
          await mine();
          minedAt = Date.now();
        }
        return count;
      });
      await work();
      return count;
    });

  // Mines up to the next block in which `eventsFrom` finds any, and runs `work` on them there.
  const atBlockWith = (eventsFrom, work) =>
    takeTurn(async () => {
      const first = (await chain.client.getBlockNumber()) + 1n;
      const events = await until("a block has the events", async () => {
        await mine();
        const events = await eventsFrom(first);
        return events.length > 0 ? events : sleep(BLOCK_MS);
      });
      return work(events);
    });

  // Buries such events `depth` blocks deep, waits for `noticed`, and undoes them. Returns how many.
  const reorganise = (depth, eventsFrom, noticed) =>
    atBlockWith(eventsFrom, async (before) => {
      if (depth > 1) await mine(depth - 1);
      await noticed(before);
      // Anvil shows a half-empty state while it reorganises, which no real node does.
      await node.alone(() => chain.rpc("anvil_reorg", depth, []));
      return before.length - (await eventsFrom(before[0].blockNumber)).length;
    });

  return { whileSettling, atBlockWith, reorganise };
}
