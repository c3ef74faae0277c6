// A seller that takes payment channels, and what the chain shows of one.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { newAccount, startChain } from "./chain.mjs";
import { runJson, scratchFile } from "./cli.mjs";
import { ROOT } from "./process.mjs";
import { openShop } from "./shop.mjs";
import { until } from "./until.mjs";

export const channelAbi = JSON.parse(
  readFileSync(join(ROOT, "pkg/contracts/PaymentChannel.json")),
).abi;

// A chain after `farthing deploy`. `channels` is the contract's address.
export async function startChannelChain(options) {
  const [chain, deployer] = [await startChain(options), newAccount()];
  await chain.giveGas(deployer.address);
  const keyFile = scratchFile("deployer.key", deployer.key);
  const { contracts } = await runJson(["deploy", "--rpc", chain.url, "--key-file", keyFile]);
  const contract = { address: contracts.channel, abi: channelAbi };
  const stateOf = async (id) =>
    (await chain.client.readContract({ ...contract, functionName: "getChannel", args: [id] }))[1];

  return Object.assign(chain, {
    channels: contract.address,
    stateOf,
    untilSettled: (id) =>
      until(`channel ${id} is settled`, async () => {
        const state = await stateOf(id);
        return state.isSettled && state;
      }),
    // A new account that holds `units` of USDC, and ether for gas.
    async buyer(units) {
      const account = await chain.wallet(units);
      await chain.giveGas(account.address);
      return account;
    },
    // Moves the chain's clock on, for good.
    async skip(seconds) {
      await chain.rpc("evm_increaseTime", seconds);
      await chain.mine();
    },
  });
}

// `openShop` with a node, whose multiaddrs are `tcp` and `ws`. `channels` holds the network's terms.
export async function openNode(t, chain, { node, channels, ...options } = {}) {
  const listen = ["/ip4/127.0.0.1/tcp/0", "/ip4/127.0.0.1/tcp/0/ws"];
  const shop = await openShop(t, chain, {
    ...options,
    node: { listen, ...node },
    network: { channels: { watch_secs: 1, ...channels }, ...options.network },
  });
  const { p2p = [] } = shop.ready;
  // So that a restart listens where buyers know it.
  if (p2p.length > 0) shop.config.node.listen = p2p.map((address) => address.split("/p2p/")[0]);
  shop.save();

  return Object.assign(shop, {
    tcp: p2p.find((address) => !address.includes("/ws/")),
    ws: p2p.find((address) => address.includes("/ws/")),
  });
}
