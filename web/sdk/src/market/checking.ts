// The checks that ask a chain who owns an agent.

import { FarthingError } from "../error.js";
import { type Receipt, sentFor } from "../receipt.js";
import { asker, type Rpc } from "../rpc.js";
import { checkShapes, invalidOption, RPC, type Shape } from "../shape.js";
import { run, toJson } from "./module.js";
import type { Kind, MarketOptions, SaleOptions } from "./types.js";

const TIMEOUT_MS = 30_000;
const SHAPES: Record<keyof SaleOptions, Shape> = {
  market: ["the marketplace's contracts", (value) => typeof value === "object"],
  rpc: RPC,
  listingId: ["a listing's id", Number.isInteger],
};

export const nowSecs = () => Math.floor(Date.now() / 1000);

function isRevert(failure: unknown): boolean {
  const { code, message } = Object(failure);
  return code === 3 || /revert/i.test(String(message));
}

/** A function that makes an `eth_call`, once the node is known to be on the market's chain. */
export async function connect(options: MarketOptions) {
  checkShapes(options, SHAPES, "{ market, rpc }");
  const { market, rpc } = options as Partial<MarketOptions> & { rpc?: Rpc };
  if (!market || !rpc) throw invalidOption("market and rpc are required");
  const ask = asker(rpc, fetch, AbortSignal.timeout(TIMEOUT_MS));
  const found = await ask("eth_chainId", []).catch(() => {
    const message = "eth_chainId failed; check rpc and that the node is running";
    throw new FarthingError("chain_unavailable", message);
  });
  if (Number(found) !== market.chainId) {
    const message = `the node is on chain ${Number(found)}, and the market on ${market.chainId}`;
    throw new FarthingError("wrong_network", message);
  }
  return (to: string, data: string) =>
    ask("eth_call", [{ to, data }, "latest"]).catch((failure: unknown) => {
      if (isRevert(failure)) return null;
      throw failure;
    });
}

export interface PaidResponse {
  readonly headers: Headers;
  readonly payment: Receipt | undefined;
}

export async function checkSale<T>(
  kind: Kind,
  response: PaidResponse,
  options: SaleOptions,
): Promise<T> {
  const { headers, payment } = Object(response) as Partial<PaidResponse>;
  const sent = payment && sentFor(payment);
  if (!sent || !headers) throw invalidOption("pass the response of a call that this SDK paid for");
  const call = await connect(options);
  const sale = toJson({
    payer: sent.payer,
    amount: payment.amount,
    listingId: options.listingId,
    buyerAgentId: sent.buyerAgentId,
    sellerReceipt: headers.get("x-seller-receipt"),
    feedbackAuth: headers.get("x-feedback-auth"),
  });
  const market = toJson(options.market);
  return run((module) => module.checkSale(kind, sale, sent.text, market, call, nowSecs()));
}
