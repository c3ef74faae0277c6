// The tokens that a page pays in, under the names that grants give them.

import { callCore } from "../error.js";
import type { Network } from "../options.js";
import { invalidOption, isString } from "../shape.js";
import { Payer } from "../wasm/core.js";

/** Stands in for a wallet where nothing is signed. */
export const NOBODY = "0x0000000000000000000000000000000000000001";

/** The core's `Network::KNOWN`, which its module does not list: a name, a chain and its USDC. */
const KNOWN = [
  ["base", 8453, "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"],
  ["base-sepolia", 84532, "0x036CbD53842c5426634e7929541eC2318f3dCF7e"],
  ["arbitrum", 42161, "0xaf88d065e77c8cC2239327C5EDb3A432268e5831"],
  ["ethereum", 1, "0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48"],
] as const;

export interface PaidToken {
  /** Such as `base/USDC`. */
  readonly name: string;
  readonly network: Network;
  readonly caip2: string;
  /** In lower case. */
  readonly address: string;
  readonly symbol: string;
  readonly decimals: number;
}

function describe(network: Network) {
  if (!isString(network)) {
    return { ...network.token, name: `eip155:${network.chainId}`, chainId: network.chainId };
  }
  const known = KNOWN.find(([name, chainId]) => [name, `eip155:${chainId}`].includes(network));
  if (!known) throw invalidOption("a plugin's network must be known, or be { chainId, token }");
  const [name, chainId, address] = known;
  return { name, chainId, address, symbol: "USDC", decimals: 6 };
}

export function readNetworks(
  networks: readonly Network[] = KNOWN.map(([name]) => name),
): PaidToken[] {
  if (networks.length === 0) throw invalidOption("networks must name at least one");
  // The core checks them as it makes a payer.
  callCore(() => new Payer(NOBODY, "$1", undefined, [...networks])).free();
  return networks.map((network) => {
    const { name, chainId, address, symbol, decimals } = describe(network);
    const token = { address: address.toLowerCase(), symbol, decimals };
    return {
      name: `${name}/${symbol.toUpperCase()}`,
      network,
      caip2: `eip155:${chainId}`,
      ...token,
    };
  });
}
