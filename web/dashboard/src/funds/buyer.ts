// The connected wallet as a buyer on the HTTP rails. Its books are in this browser.

import { type Buyer, type BuyerOptions, createBuyer } from "farthing/rails";
import type { Account } from "farthing/wallets";
import { useWalletAction } from "../activity/wallet-action.js";
import type { Network } from "../api.js";
import { loadRails } from "../modules.js";
import type { Progress } from "../ui/action.js";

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

export interface FundsAction extends Progress {
  run(title: string, work: (buyer: Buyer) => Promise<string>): Promise<boolean>;
}

/** `reload` is called once each action has ended, however that is. */
export function useFundsAction(key: string, network: Network, reload: () => void): FundsAction {
  const action = useWalletAction(key, network.chainId);
  return {
    ...action,
    run: (title, work) =>
      action.run(title, async (account) => work(await buyerOf(account, network)).finally(reload)),
  };
}
