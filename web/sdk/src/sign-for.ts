// From a 402 to a signed payment, which is counted before it is signed.

import type { Spending } from "./budget.js";
import { callCore } from "./error.js";
import type { Demand, Purchase } from "./paid-call.js";
import type { Wallet } from "./wallet.js";
import type { Payer } from "./wasm/core.js";

/** What has a say on a payment, and keeps its count. */
export type Counting = Pick<Spending, "isActive" | "admit" | "release" | "note">;

export async function signFor(
  payer: Payer,
  wallet: Wallet,
  spending: Counting,
  demand: Demand,
): Promise<Purchase> {
  const { headers, body, requestedOrigin, request } = demand;
  const { signal } = request.init;
  const { origin, pathname } = new URL(request.url);
  const circumstances = { requestedOrigin, origin, nowSecs: Math.floor(Date.now() / 1000) };
  const entropy = crypto.getRandomValues(new Uint8Array(32));
  const unsigned = callCore(() => payer.prepare(headers, body, circumstances, entropy));

  const proposal =
    spending.isActive &&
    unsigned.describe(request.init.method ?? "GET", origin + pathname, circumstances.nowSecs);
  // Under MPP a seller chooses the id, so one that was refused may name an earlier payment.
  let isCounted = false;
  const abandon = () => {
    payer.abandon(unsigned);
    return isCounted && spending.release(proposal.paymentId);
  };
  try {
    if (proposal) {
      await spending.admit(proposal, signal);
      isCounted = true;
    }
    const payment = await wallet.sign(unsigned, signal);
    const recount = () => spending.note(payment);
    const conclude = (wasSent: boolean) => {
      if (!wasSent) return abandon();
      unsigned.free();
      return recount();
    };
    return { payment, conclude, recount, correct: () => wallet.permit(payment, signal) };
  } catch (error) {
    await abandon();
    throw error;
  }
}
