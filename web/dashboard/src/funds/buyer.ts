// The connected wallet as a buyer on the HTTP rails. Its books are in this browser.

import { type Buyer, type BuyerOptions, createBuyer } from "farthing/rails";
import type { Account } from "farthing/wallets";
import type { Network } from "../api.js";
import { loadRails } from "../modules.js";

/** Each deposit is asked for by name, so only the books' own bound limits them. */
const MAX_CHANNELS = 64;

type Spending = Pick<BuyerOptions, "maxPerCall" | "rails" | "deposit" | "fetch">;

/** Without `spending`, it only manages funds. */
export async function buyerOf(
  account: Account,
  { chainId, token }: Network,
  spending: Spending = { maxPerCall: `0 ${token.symbol}` },
): Promise<Buyer> {
  await loadRails();
  const networks = [{ chainId, token }];
  return createBuyer({ ...spending, signer: account, networks, maxDeposits: MAX_CHANNELS });
}
