// One run's spending: each payment is checked against the grants, and counted before it is signed.

import type { Proposal, Spending } from "../budget.js";
import { FarthingError } from "../error.js";
import { Denial, type Permit } from "./permit.js";
import { fits, type Price, readPrice, writePrice } from "./price.js";
import type { RunPurchase } from "./types.js";

export type Outcome = Pick<RunPurchase, "moneyMoved"> & Partial<RunPurchase>;

const overLimit = (price: Price, ceiling: Price) =>
  `the call costs ${price.text}, over the limit of ${ceiling.text}`;

export class Purse {
  readonly #permit: Permit;
  readonly #spending: Spending | undefined;
  readonly #purchases = new Map<string, RunPurchase>();
  #spent = 0n;

  constructor(permit: Permit, spending: Spending | undefined) {
    this.#permit = permit;
    this.#spending = spending;
  }

  get purchases(): RunPurchase[] {
    return [...this.#purchases.values()];
  }

  /** Counts a payment in the token of this name. `max` is the guest's own limit. */
  async admit(proposal: Proposal, token: string, max: Price | undefined, signal: AbortSignal) {
    const price = readPrice(proposal.price);
    const spending = this.#check(price, proposal.payTo, token, max);
    await spending.admit(proposal, signal).catch((error: unknown) => {
      const isOverrun =
        error instanceof FarthingError && ["over_limit", "budget_exhausted"].includes(error.code);
      throw isOverrun ? new Denial(error.code, error.message) : error;
    });
    this.#spent += price.scaled;
    this.#purchases.set(proposal.paymentId, { ...proposal, moneyMoved: "maybe" });
  }

  /** Takes back one that was never sent. It still counts against `perRun`. */
  async release(id: string): Promise<void> {
    this.#purchases.delete(id);
    await this.#spending?.release(id);
  }

  async note(id: string, outcome: Outcome): Promise<void> {
    const purchase = this.#purchases.get(id);
    if (purchase) this.#purchases.set(id, { ...purchase, ...outcome });
    await this.#spending?.note({ id, outcome: () => outcome });
  }

  /** Checks all but the stored sums, in the order that gives the native host's codes. */
  #check(price: Price, payTo: string, token: string, max: Price | undefined): Spending {
    const permit = this.#permit;
    // No budget would limit how many of these are signed and recorded.
    if (price.scaled === 0n) {
      throw new FarthingError("no_acceptable_offer", "a plugin does not sign for a price of zero");
    }
    if (max && !fits(price, max)) {
      const message = `${overLimit(price, max)}; that is the plugin's own \`max\``;
      throw new FarthingError("over_limit", message);
    }
    const denial = permit.denial("tokens", token) ?? permit.denial("payees", payTo.toLowerCase());
    if (denial) throw denial;

    const [perCall, perRun] = [permit.ceiling("perCall"), permit.ceiling("perRun")];
    if (!perCall || !this.#spending) {
      const advice = `${permit.advice("perCall", price.text)} and total: "${price.text}"`;
      throw new Denial("not_granted", `${permit.name} has no budget; ${advice}`);
    }
    if (!fits(price, perCall)) {
      const advice = permit.advice("perCall", price.text);
      throw new Denial("over_limit", `${overLimit(price, perCall)}; ${advice}`);
    }
    if (perRun && !fits(price, perRun, this.#spent)) {
      const spent = writePrice(this.#spent, price.symbol);
      const advice = permit.advice("perRun", writePrice(this.#spent + price.scaled, price.symbol));
      throw new Denial(
        "budget_exhausted",
        `the call costs ${price.text}, which with the ${spent} already signed for passes the run's limit of ${perRun.text}; ${advice}`,
      );
    }
    return this.#spending;
  }
}
