// What follows from a transaction in the marketplace, whichever page sees it mined.

import { createdId } from "farthing/market";
import { amend } from "../buy/history.js";
import { claim } from "../sell/claims.js";
import type { Effect } from "./journal.js";

const DONE = {
  create: "is on sale",
  update: "is changed",
  pause: "is paused",
  resume: "is on sale again",
};

export const describeChange = (action: keyof typeof DONE, listingId: number): string =>
  `Listing ${listingId} ${DONE[action]}. It may take a few seconds to show.`;

/** Gives the words for it. It may be done twice. */
export async function conclude(
  effect: Effect,
  account: string,
  hash: string,
  logs: unknown[],
): Promise<string> {
  const { market } = effect;
  switch (effect.kind) {
    case "register": {
      const id = await createdId(logs, market);
      claim(market, account, id);
      return `Agent ${id} is yours.`;
    }
    case "describe":
      return `Agent ${effect.agentId} is changed. It may take a few seconds to show.`;
    case "listing": {
      const { change } = effect;
      const id = change.action === "create" ? await createdId(logs, market) : change.listingId;
      return describeChange(change.action, id);
    }
    case "log":
      amend(market, effect.purchase, { logTransaction: hash });
      return `It is purchase ${await createdId(logs, market)} of the log.`;
    case "rate":
      if (effect.purchase)
        amend(market, effect.purchase, { rateTransaction: hash, score: effect.score });
      return `Your score of ${effect.score} is on the chain.`;
  }
}
