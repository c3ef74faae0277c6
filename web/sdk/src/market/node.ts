// The node of a marketplace's chain.

import { FarthingError } from "../error.js";
import { type NodeAccess, nodeAccess, type Rpc } from "../rpc.js";
import { checkShapes, invalidOption, RPC, type Shape } from "../shape.js";
import type { MarketOptions, SaleOptions } from "./types.js";

const SHAPES: Record<keyof SaleOptions, Shape> = {
  market: ["the marketplace's contracts", (value) => typeof value === "object"],
  rpc: RPC,
  listingId: ["a listing's id", Number.isInteger],
};

/** The node, once it is known to be on the market's chain. */
export async function connect(options: MarketOptions): Promise<NodeAccess> {
  checkShapes(options, SHAPES, "{ market, rpc }");
  const { market, rpc } = options as Partial<MarketOptions> & { rpc?: Rpc };
  if (!market || !rpc) throw invalidOption("market and rpc are required");
  const node = nodeAccess(rpc);
  const { result } = JSON.parse(await node.ask("eth_chainId", "[]"));
  if (result === undefined) {
    const message = "eth_chainId failed; check rpc and that the node is running";
    throw new FarthingError("chain_unavailable", message);
  }
  if (Number(result) !== market.chainId) {
    const message = `the node is on chain ${Number(result)}, and the market on ${market.chainId}`;
    throw new FarthingError("wrong_network", message);
  }
  return node;
}
