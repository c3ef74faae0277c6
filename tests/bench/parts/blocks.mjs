// A chain that makes a block every 200 ms, as Base does.

import { setTimeout as sleep } from "node:timers/promises";
import { startRailChain } from "../../support/rails.mjs";

const BLOCK_MS = 200;

// It mines at once until `startBlocks()`, which gives a way to read the mean time of a block.
export async function startFastChain(t) {
  // Without `--prune-history`, anvil writes old states to the user's home folder.
  const chain = await startRailChain({ multicall: true, anvilArgs: ["--prune-history", "64"] });
  let [isMining, blocks, mining] = [true, 0];
  t.after(async () => {
    isMining = false;
    await mining;
    await chain.process.stop("SIGKILL");
  });

  // anvil's own timer counts whole seconds.
  async function mine() {
    for (let dueMs = performance.now(); isMining; blocks++) {
      await sleep(dueMs - performance.now());
      dueMs = Math.max(dueMs + BLOCK_MS, performance.now());
      await chain.rpc("evm_mine", { timestamp: Math.floor(Date.now() / 1000) });
    }
  }
  async function startBlocks() {
    await chain.client.setAutomine(false);
    const started = performance.now();
    mining = mine();
    return () => (performance.now() - started) / blocks;
  }
  return Object.assign(chain, { startBlocks });
}
