// A seller that takes every HTTP rail, and a chain with their contracts.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startChannelChain } from "./channels.mjs";
import { runJson } from "./cli.mjs";
import { ROOT } from "./process.mjs";
import { openShop } from "./shop.mjs";

export const RAILS = ["exact", "invoice", "bond", "batch-settlement"];
export const BATCH = "0x4020074e9dF2ce1deE5A9C1b5c3f541D02a10003";
const COLLECTOR = "0x4020806089470a89826cB9fB1f4059150b550004";

const artifact = (name) => JSON.parse(readFileSync(join(ROOT, `pkg/contracts/${name}.json`)));
export const batchAbi = artifact("DevBatchSettlement").abi;
export const bondAbi = artifact("Bond").abi;
export const facilitatorAbi = artifact("Facilitator").abi;

// `startChannelChain`, with our stand-ins at the addresses of x402's contracts.
export async function startRailChain(options) {
  const chain = await startChannelChain(options);
  const placed = { DevBatchSettlement: BATCH, DevCollector: COLLECTOR };
  for (const [name, address] of Object.entries(placed)) {
    await chain.client.setCode({ address, bytecode: artifact(name).deployedBytecode });
  }
  return chain;
}

// `openShop` after `farthing deploy`, whose result is `contracts`. Each provider takes `rails`
// unless it names its own. `channels` holds the network's terms for them.
export async function openRailShop(t, chain, options = {}) {
  const { rails = RAILS, providers = { weather: {} }, channels, ...tables } = options;
  const withRails = ([name, own]) => [name, { rails, ...own }];
  let contracts;
  const shop = await openShop(t, chain, {
    ...tables,
    providers: Object.fromEntries(Object.entries(providers).map(withRails)),
    network: { channels: { watch_secs: 1, ...channels }, ...tables.network },
    async beforeServing({ file }) {
      ({ contracts } = await runJson(["deploy", "--config", file]));
    },
  });
  return Object.assign(shop, { contracts });
}

// Puts the development chain's stand-ins where x402 has its contracts.
export async function placeBatchStandIns(chain) {
  const COLLECTOR = "0x4020806089470a89826cB9fB1f4059150b550004";
  for (const [name, address] of Object.entries({
    DevBatchSettlement: BATCH,
    DevCollector: COLLECTOR,
  })) {
    const { deployedBytecode } = JSON.parse(readFileSync(`${ROOT}/pkg/contracts/${name}.json`));
    await chain.client.setCode({ address, bytecode: deployedBytecode });
  }
}
