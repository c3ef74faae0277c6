// The sellers that Farthing is measured beside.

import { join } from "node:path";
import { newAccount } from "../../support/chain.mjs";
import { ROOT, start, TARGET } from "../../support/process.mjs";

async function startPeer(t, chain, program, args) {
  const [relayer, seller] = [newAccount(), newAccount().address];
  await chain.giveGas(relayer.address);
  const env = { RPC_URL: chain.url, RELAYER_KEY: relayer.key, PAY_TO: seller };
  const process = start(program, args, { env: { ...env, NODE_ENV: "production" } });
  t.after(() => process.stop("SIGKILL"));
  const [, url] = await process.printed(/listening on (\S+)\n/);
  return { url, sold: `${url}/forecast`, seller, process };
}

export const startOfficial = (t, chain, scheme) =>
  startPeer(t, chain, process.execPath, [
    join(ROOT, "tests/bench/parts/official-seller.mjs"),
    scheme,
  ]);

export const startMppx = (t, chain) =>
  startPeer(t, chain, process.execPath, [join(ROOT, "tests/bench/parts/mppx-seller.mjs")]);

// It starts only if these have code: ERC-6492's validator, Permit2 and its proxy. A plain key's
// EIP-3009 payment calls none of them.
const REQUIRED = [
  "0xdAcD51A54883eb67D95FAEb2BBfdC4a9a6BD2a3B",
  "0x000000000022D473030F116dDEE9F6B43aC78BA3",
  "0x402085c248EeA27D92E8b30b2C58ed07f9E20001",
];

export async function startX402Rs(t, chain) {
  for (const address of REQUIRED) await chain.client.setCode({ address, bytecode: "0xfe" });
  return startPeer(t, chain, join(TARGET, "x402-rs/release/x402-rs-seller"), []);
}
