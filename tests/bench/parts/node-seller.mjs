// What the peers that run in Node share: a relayer from RPC_URL and RELAYER_KEY, and a listener.

import { createWalletClient, http, nonceManager, publicActions } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { baseSepolia } from "viem/chains";

const { RPC_URL, RELAYER_KEY } = process.env;

export const relayer = createWalletClient({
  // With a nonce manager, one relayer settles many payments at once.
  account: privateKeyToAccount(RELAYER_KEY, { nonceManager }),
  chain: { ...baseSepolia, rpcUrls: { default: { http: [RPC_URL] } } },
  transport: http(),
  // Half of a block's time.
  pollingInterval: 100,
}).extend(publicActions);

export function listen(app) {
  const server = app.listen(0, "127.0.0.1", () => {
    console.log(`listening on http://127.0.0.1:${server.address().port}`);
  });
  server.keepAliveTimeout = 120_000;
}
