// A budget that outlasts its page or process, and the caller's say on each payment. The core does the sums.

import { abortable } from "./abort.js";
import { callCore, FarthingError, type MoneyMoved } from "./error.js";
import { indexedStore } from "./indexed-store.js";
import { IS_VITE_BUILD, loadOnce, locate } from "./load.js";
import { platform } from "./platform.js";
import type { Rail, Receipt } from "./receipt.js";
import { AMOUNT, checkShapes, invalidOption, isString, type Shape, STORE } from "./shape.js";
import type { Hex } from "./signer.js";
import type { Store } from "./store.js";
import instantiate, { Budget } from "./wasm/budget.js";

/** Ceilings for one payee or origin, or with `"*"` for each by itself. */
export type Limit = ({ payee: string } | { origin: string }) & {
  perCall?: string | undefined;
  perDay?: string | undefined;
  total?: string | undefined;
};

export interface BudgetOptions {
  /** The most for any 24 hours. */
  perDay?: string | undefined;
  /** The most for all time. */
  total?: string | undefined;
  limits?: readonly Limit[] | undefined;
  /** Payers with one store and one name share their sums. By default, the wallet's address. */
  name?: string | undefined;
  /** By default IndexedDB, and in Node a folder under `FARTHING_HOME`. */
  store?: Store | undefined;
}

/** A payment that is about to be signed. */
export interface Proposal {
  readonly paymentId: string;
  readonly atSecs: number;
  /** The method and the URL, without its query. */
  readonly resource: string;
  readonly rail: Rail | "channel";
  /** Such as `0.001 USDC`. For a metered call, it is the maximum. */
  readonly price: string;
  /** The CAIP-2 id. */
  readonly network: string;
  readonly payTo: Hex;
}

export interface Purchase extends Proposal {
  readonly moneyMoved: MoneyMoved;
  /** What still counts against the budget. */
  readonly counted: string;
  /** What its seller says that it came to, if it is metered. */
  readonly charged?: string | null;
}

export interface History {
  /** What counts in the last 24 hours. */
  readonly day: string;
  /** What counts in all. */
  readonly total: string;
  /** The latest 200, newest first. */
  readonly purchases: readonly Purchase[];
}

export type Approve = (proposal: Proposal) => boolean | Promise<boolean>;

export interface SpendingOptions {
  /** Limits that are stored, and hold across restarts, tabs and processes. */
  budget?: BudgetOptions | undefined;
  /** Is asked before each payment that the limits allow. Only `true` lets it be signed. */
  approve?: Approve | undefined;
}

const SHAPES: Record<keyof BudgetOptions, Shape> = {
  perDay: AMOUNT,
  total: AMOUNT,
  limits: ['an array such as [{ origin: "*", perDay: "1 USDC" }]', Array.isArray],
  name: ["a string of up to 64 characters", (value) => isString(value) && value.length <= 64],
  store: STORE,
};

/** Past this many, the oldest purchase can get nothing back. */
const MAX_OPEN = 4096;
/** Each failed swap means that another tab or process has made one. */
const MAX_SWAPS = 1000;

type Change = (core: Budget, text: string | undefined) => string;

type Kept = { core: Budget; store: Store; key: string };

/** Loads `budget_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export const initBudget = /* @__PURE__ */ loadOnce(
  "budget_bg.wasm",
  "initBudget",
  async (source) => {
    // Bundlers recognize this exact expression and ship the file.
    const beside = () => new URL("./wasm/budget_bg.wasm", import.meta.url);
    await instantiate({
      module_or_path: await locate(
        source,
        beside,
        () => !IS_VITE_BUILD && import("./wasm/budget_inline.js"),
      ),
    });
  },
);

function unavailable(cause?: unknown): never {
  const message = "nothing is signed that cannot be recorded first, and the budget's store failed";
  throw new FarthingError("ledger_unavailable", message, { cause });
}

export class Spending {
  readonly #approve: Approve | undefined;
  readonly #kept: Kept | undefined;
  readonly #open = new Map<string, Proposal>();
  /** Changes take turns here, so that only other tabs' and processes' can make one start over. */
  #turn: Promise<unknown> = Promise.resolve();

  private constructor(approve: Approve | undefined, kept?: Kept) {
    this.#approve = approve;
    this.#kept = kept;
  }

  /** That of the wallet at `address`. Only a `budget` loads the module. */
  static async open(
    options: SpendingOptions & { maxPerCall: string },
    address: string,
  ): Promise<Spending> {
    const { budget, approve, maxPerCall } = options;
    if (budget === undefined) return new Spending(approve);
    checkShapes(budget, SHAPES, '{ budget: { perDay: "1 USDC" } }');
    const { perDay, total, limits = [], name = address.toLowerCase() } = budget;
    await initBudget();
    const core = callCore(() => new Budget(maxPerCall, perDay, total, limits));
    const store =
      budget.store ?? platform.budgets?.() ?? indexedStore("farthing-budgets", "budgets");
    return new Spending(approve, { core, store, key: `budget ${name}` });
  }

  /** Whether it has a say on any payment. */
  get isActive(): boolean {
    return Boolean(this.#kept ?? this.#approve);
  }

  /** Counts a payment, unless a ceiling or the caller says no. */
  async admit(proposal: Proposal, signal: AbortSignal | null): Promise<void> {
    const reserve: Change = (core, text) => core.reserve(text, proposal);
    const approve = this.#approve;
    if (approve) {
      // Nobody is asked about a call that cannot be paid anyway.
      await this.#read(reserve);
      const refusal = (cause?: unknown) =>
        new FarthingError("not_allowed", `paying ${proposal.price} was not approved`, { cause });
      const ask = async () => approve({ ...proposal });
      const answer = await abortable(signal, () =>
        ask().catch((cause) => Promise.reject(refusal(cause))),
      );
      if (answer !== true) throw refusal();
    }
    if (!this.#kept) return;
    const id = proposal.paymentId;
    // What is given back is found by its id, so no two may share one.
    if (this.#open.has(id)) {
      throw new FarthingError("payment_replayed", "the seller repeated a challenge; call again");
    }
    this.#open.set(id, proposal);
    await this.#count(proposal, reserve).catch((error: unknown) => {
      this.#open.delete(id);
      throw error;
    });
    if (this.#open.size > MAX_OPEN) this.#open.delete(this.#open.keys().next().value ?? "");
  }

  /** A store that fails may have kept the change all the same, and the payment must count once. */
  async #count({ paymentId, atSecs }: Proposal, reserve: Change): Promise<void> {
    const copies = (core: Budget, text: string | undefined) =>
      (core.history(text, atSecs) as History).purchases.filter((it) => it.paymentId === paymentId)
        .length;
    let tried: { text: string | undefined } | undefined;
    const first: Change = (core, text) => {
      tried = { text };
      return reserve(core, text);
    };
    await this.#edit(first, true).catch((error: FarthingError) => {
      if (error.code !== "ledger_unavailable") throw error;
      // A seller can repeat an invoice's id, so the id alone proves nothing.
      return this.#edit((core, text) =>
        text && tried && copies(core, text) > copies(core, tried.text) ? text : reserve(core, text),
      );
    });
  }

  /** Takes back a payment that was never sent. */
  async release(id: string): Promise<void> {
    await this.#amend(id, (core, text, it) =>
      core.note(core.giveBack(text, it, it.price), it, { moneyMoved: "no" }),
    );
    this.#open.delete(id);
  }

  /** Takes back a `part` of one that can never be collected. */
  giveBack(id: string, part: string): Promise<void> {
    return this.#amend(id, (core, text, it) => core.giveBack(text, it, part));
  }

  /** Has one that was counted at `maxPerCall` count for what its receipt shows. */
  lower(id: string, { paymentId, price, moneyMoved }: Receipt): Promise<void> {
    return this.#amend(id, (core, text, it) =>
      core.note(core.lower(text, it, price), it, { paymentId, price, moneyMoved }),
    );
  }

  /** Puts its outcome into the history. */
  note(payment: { id: string; outcome(): unknown }): Promise<void> {
    const outcome = this.#kept && payment.outcome();
    return this.#amend(payment.id, (core, text, it) => core.note(text, it, outcome));
  }

  async history(): Promise<History> {
    const history = await this.#read((core, text) => core.history(text, Date.now() / 1000));
    if (!history)
      throw invalidOption("a history is kept only with the option budget, which may be {}");
    return history;
  }

  /** Should the store fail, the payment stays counted, which is safe. */
  async #amend(
    id: string,
    change: (core: Budget, text: string | undefined, it: Proposal) => string,
  ) {
    const proposal = this.#open.get(id);
    if (proposal)
      await this.#edit((core, text) => change(core, text, proposal), true).catch(() => {});
  }

  async #read<T>(read: (core: Budget, text: string | undefined) => T): Promise<T | undefined> {
    if (!this.#kept) return undefined;
    const { core, store, key } = this.#kept;
    const text = await store.get(key).catch(unavailable);
    return callCore(() => read(core, text));
  }

  #edit(change: Change, once = false): Promise<void> {
    const edit = async () => {
      for (let swaps = 0; swaps < MAX_SWAPS; swaps++) {
        const texts = await this.#read((core, text) => [text, change(core, text)] as const);
        if (
          !texts ||
          (await this.#kept?.store.swap(this.#kept.key, ...texts, once).catch(unavailable))
        )
          return;
      }
      unavailable();
    };
    const done = this.#turn.then(edit);
    this.#turn = done.catch(() => {});
    return done;
  }
}
