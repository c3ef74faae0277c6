// Nodes that sell a forecast and forward payments, each with a wallet for channels of its own.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { newAccount } from "./chain.mjs";
import { FUNDS, peerIdOf } from "./channel-cli.mjs";
import { openNode } from "./channels.mjs";
import { runJson } from "./cli.mjs";
import { until } from "./until.mjs";

// What each node asks for forwarding, unless `fees` says otherwise.
export const FEE = 10n;

// `openNode`, whose provider and whose forwarding both pay `seller`. Its `wallet` holds `FUNDS`.
export async function openPeer(t, chain, { fees, node, channels, providers, ...options } = {}) {
  const [wallet, { address: pay_to }] = [await chain.buyer(FUNDS), newAccount()];
  const paying = ([name, own]) => [name, { pay_to, ...own }];
  const peer = await openNode(t, chain, {
    ...options,
    providers: Object.fromEntries(Object.entries(providers ?? { weather: {} }).map(paying)),
    wallet: { key_file: "wallet.key" },
    node: { announce_secs: 1, ...node },
    channels: { forward: { pay_to, fee: "0.00001 USDC", ...fees }, ...channels },
    beforeServing: ({ folder }) =>
      writeFileSync(join(folder, "wallet.key"), wallet.key, { mode: 0o600 }),
  });
  const cli = (...args) => runJson([...args, "--config", peer.file]);

  return Object.assign(peer, {
    id: peerIdOf(peer.tcp),
    seller: pay_to,
    wallet,
    cli,
    earned: () => chain.balanceOf(pay_to),
    // Opens a channel that it forwards over, and returns its id.
    link: async (to, deposit = "1 USDC") =>
      (await cli("channel", "open", to.tcp, "--deposit", deposit)).id,
    tab: async (id) => (await cli("channel", "list")).outgoing.find((tab) => tab.id === id),
    heard: (what, ...more) => cli("network", what, ...more, "--peer", peer.tcp),
    untilHeard: (...ids) =>
      until("the channels are announced", async () => {
        const { channels } = await peer.heard("channels");
        return ids.every((id) => channels.some((channel) => channel.id === id));
      }),
  });
}
