// A `fetch` that pays on one chosen rail, and says what to do when it cannot.

import { type Buyer, FarthingError } from "farthing/rails";
import type { Account } from "farthing/wallets";
import type { Network } from "../api.js";
import { buyerOf } from "../funds/buyer.js";
import { noteFacilitator } from "../funds/facilitators.js";
import { parseHeader } from "../json.js";
import type { Send } from "./silence.js";

const ADVICE = {
  "batch-settlement": "Enter a deposit that the seller takes and your wallet holds",
  bond: "See to your bond under Funds",
  invoice: "Enter an allowance, or set one under Funds",
};

interface Terms {
  rail: keyof typeof ADVICE;
  maxPerCall: string;
  /** Empty if nothing may be deposited or permitted. */
  deposit: string;
  fetch: Send;
}

export async function railFetch(
  account: Account,
  network: Network,
  { rail, maxPerCall, deposit, fetch: send }: Terms,
): Promise<Buyer["fetch"]> {
  const buyer = await buyerOf(account, network, {
    rails: [rail],
    maxPerCall,
    deposit: deposit || undefined,
    async fetch(url, init) {
      const response = await send(url, init);
      // Before any permit is signed, so that Funds can show it and take it back.
      const named =
        rail === "invoice" && parseHeader(response.headers.get("x-payment-offer"))?.facilitator;
      noteFacilitator(network.chainId, named, new URL(url).host);
      return response;
    },
  });
  return (input, init) =>
    buyer.fetch(input, init).catch((error: unknown) => {
      if (!(error instanceof FarthingError) || error.code !== "no_acceptable_offer") throw error;
      // The message has a reason for each rail that the seller offers.
      const reasons = error.message.matchAll(
        new RegExp(`[:;] ${rail}: (.*?)(?=; [\\w-]+: |$)`, "g"),
      );
      const reason = [...reasons][0]?.[1];
      throw new Error(
        reason
          ? `nothing was paid: ${reason}. ${ADVICE[rail]}, or pay another way`
          : `nothing was paid: this seller does not take the ${rail} rail. Pay another way`,
      );
    });
}
