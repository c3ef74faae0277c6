// Uniswap's Permit2 code and x402's proxies on a test's chain, and the official client for them.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { toClientEvmSigner } from "@x402/evm";
import { ExactEvmScheme } from "@x402/evm/exact/client";
import { UptoEvmScheme } from "@x402/evm/upto/client";
import { wrapFetchWithPayment, x402Client } from "@x402/fetch";
import { maxUint256 } from "viem";
import { USDC } from "./chain.mjs";
import { ROOT } from "./process.mjs";

export const PERMIT2 = "0x000000000022D473030F116dDEE9F6B43aC78BA3";
export const UPTO_PROXY = "0x4020A4f3b7b90ccA423B9fabCc0CE57C6C240002";
export const EXACT_PROXY = "0x402085c248EeA27D92E8b30b2C58ed07f9E20001";

// Uniswap publishes the compiled code only as a literal in this script.
const DEPLOY_SCRIPT = "node_modules/@uniswap/v4-periphery/lib/permit2/test/utils/DeployPermit2.sol";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const standIn = (name) => JSON.parse(read(`pkg/contracts/${name}.json`)).deployedBytecode;

// The proxies are our stand-ins, since x402's npm packages have only their ABIs. The official
// facilitator needs `startChain({ multicall: true })` to tell that an allowance is missing.
export async function placePermit2(chain) {
  if (chain.viemChain.id === 31337) {
    throw new Error("Uniswap's code has a wrong domain cached for chain 31337. Use another id.");
  }
  const placed = {
    [PERMIT2]: `0x${read(DEPLOY_SCRIPT).match(/hex"(\w+)"/)[1]}`,
    [UPTO_PROXY]: standIn("DevUptoProxy"),
    [EXACT_PROXY]: standIn("DevExactProxy"),
  };
  for (const [address, bytecode] of Object.entries(placed)) {
    await chain.client.setCode({ address, bytecode });
  }
}

// Gives `account` gas, lets Permit2 spend its USDC, and waits for the block.
export const approvePermit2 = (chain, account, amount = maxUint256) =>
  chain.sendAs(account, "approve", PERMIT2, BigInt(amount));

export const permit2Allowance = (chain, address) => chain.read("allowance", address, PERMIT2);

// The official `fetch`, paying by `upto` or `exact`. It reads the chain, and so signs an EIP-2612
// permit when the allowance is too low and the seller takes one.
export function officialUptoFetch(chain, account, send = fetch) {
  const network = `eip155:${chain.viemChain.id}`;
  const signer = toClientEvmSigner(account, chain.client);
  const client = x402Client.fromConfig({
    schemes: [UptoEvmScheme, ExactEvmScheme].map((Scheme) => ({
      network,
      client: new Scheme(signer),
    })),
    // By default it pays at most $1, and knows this token's address only on Base Sepolia.
    spendControls: { maxAmountPerPayment: false, allowedAssets: [{ network, asset: USDC }] },
  });
  return wrapFetchWithPayment(send, client);
}
