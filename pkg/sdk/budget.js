// A budget that outlasts its page or process, and the caller's say on each payment. The core does the sums.
import { abortable } from "./abort.js";
import { callCore, FarthingError } from "./error.js";
import { indexedStore } from "./indexed-store.js";
import { IS_VITE_BUILD, loadOnce, locate } from "./load.js";
import { platform } from "./platform.js";
import { AMOUNT, checkShapes, invalidOption, isString, STORE } from "./shape.js";
import instantiate, { Budget } from "./wasm/budget.js";
const SHAPES = {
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
/** Loads `budget_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export const initBudget = /* @__PURE__ */ loadOnce("budget_bg.wasm", "initBudget", async (source) => {
    // Bundlers recognize this exact expression and ship the file.
    const beside = () => new URL("./wasm/budget_bg.wasm", import.meta.url);
    await instantiate({
        module_or_path: await locate(source, beside, () => !IS_VITE_BUILD && import("./wasm/budget_inline.js")),
    });
});
function unavailable(cause) {
    const message = "nothing is signed that cannot be recorded first, and the budget's store failed";
    throw new FarthingError("ledger_unavailable", message, { cause });
}
export class Spending {
    #approve;
    #kept;
    #open = new Map();
    /** Changes take turns here, so that only other tabs' and processes' can make one start over. */
    #turn = Promise.resolve();
    constructor(approve, kept) {
        this.#approve = approve;
        this.#kept = kept;
    }
    /** That of the wallet at `address`. Only a `budget` loads the module. */
    static async open(options, address) {
        const { budget, approve, maxPerCall } = options;
        if (budget === undefined)
            return new Spending(approve);
        checkShapes(budget, SHAPES, '{ budget: { perDay: "1 USDC" } }');
        const { perDay, total, limits = [], name = address.toLowerCase() } = budget;
        await initBudget();
        const core = callCore(() => new Budget(maxPerCall, perDay, total, limits));
        const store = budget.store ?? platform.budgets?.() ?? indexedStore("farthing-budgets", "budgets");
        return new Spending(approve, { core, store, key: `budget ${name}` });
    }
    /** Whether it has a say on any payment. */
    get isActive() {
        return Boolean(this.#kept ?? this.#approve);
    }
    /** Counts a payment, unless a ceiling or the caller says no. */
    async admit(proposal, signal) {
        const reserve = (core, text) => core.reserve(text, proposal);
        const approve = this.#approve;
        if (approve) {
            // Nobody is asked about a call that cannot be paid anyway.
            await this.#read(reserve);
            const refusal = (cause) => new FarthingError("not_allowed", `paying ${proposal.price} was not approved`, { cause });
            const ask = async () => approve({ ...proposal });
            const answer = await abortable(signal, () => ask().catch((cause) => Promise.reject(refusal(cause))));
            if (answer !== true)
                throw refusal();
        }
        if (!this.#kept)
            return;
        const id = proposal.paymentId;
        // What is given back is found by its id, so no two may share one.
        if (this.#open.has(id)) {
            throw new FarthingError("payment_replayed", "the seller repeated a challenge; call again");
        }
        this.#open.set(id, proposal);
        await this.#count(proposal, reserve).catch((error) => {
            this.#open.delete(id);
            throw error;
        });
        if (this.#open.size > MAX_OPEN)
            this.#open.delete(this.#open.keys().next().value ?? "");
    }
    /** A store that fails may have kept the change all the same, and the payment must count once. */
    async #count({ paymentId, atSecs }, reserve) {
        const copies = (core, text) => core.history(text, atSecs).purchases.filter((it) => it.paymentId === paymentId)
            .length;
        let tried;
        const first = (core, text) => {
            tried = { text };
            return reserve(core, text);
        };
        await this.#edit(first, true).catch((error) => {
            if (error.code !== "ledger_unavailable")
                throw error;
            // A seller can repeat an invoice's id, so the id alone proves nothing.
            return this.#edit((core, text) => text && tried && copies(core, text) > copies(core, tried.text) ? text : reserve(core, text));
        });
    }
    /** Takes back a payment that was never sent. */
    async release(id) {
        await this.#amend(id, (core, text, it) => core.note(core.giveBack(text, it, it.price), it, { moneyMoved: "no" }));
        this.#open.delete(id);
    }
    /** Takes back a `part` of one that can never be collected. */
    giveBack(id, part) {
        return this.#amend(id, (core, text, it) => core.giveBack(text, it, part));
    }
    /** Has one that was counted at `maxPerCall` count for what its receipt shows. */
    lower(id, { paymentId, price, moneyMoved }) {
        return this.#amend(id, (core, text, it) => core.note(core.lower(text, it, price), it, { paymentId, price, moneyMoved }));
    }
    /** Puts its outcome into the history. */
    note(payment) {
        const outcome = this.#kept && payment.outcome();
        return this.#amend(payment.id, (core, text, it) => core.note(text, it, outcome));
    }
    async history() {
        const history = await this.#read((core, text) => core.history(text, Date.now() / 1000));
        if (!history)
            throw invalidOption("a history is kept only with the option budget, which may be {}");
        return history;
    }
    /** Should the store fail, the payment stays counted, which is safe. */
    async #amend(id, change) {
        const proposal = this.#open.get(id);
        if (proposal)
            await this.#edit((core, text) => change(core, text, proposal), true).catch(() => { });
    }
    async #read(read) {
        if (!this.#kept)
            return undefined;
        const { core, store, key } = this.#kept;
        const text = await store.get(key).catch(unavailable);
        return callCore(() => read(core, text));
    }
    #edit(change, once = false) {
        const edit = async () => {
            for (let swaps = 0; swaps < MAX_SWAPS; swaps++) {
                const texts = await this.#read((core, text) => [text, change(core, text)]);
                if (!texts ||
                    (await this.#kept?.store.swap(this.#kept.key, ...texts, once).catch(unavailable)))
                    return;
            }
            unavailable();
        };
        const done = this.#turn.then(edit);
        this.#turn = done.catch(() => { });
        return done;
    }
}
