// A wallet that pays on every HTTP rail, and manages the money behind them.
import { toSigner } from "../adapter.js";
import { Spending } from "../budget.js";
import { callCore } from "../error.js";
import { indexedStore } from "../indexed-store.js";
import { IS_VITE_BUILD, loadOnce, locate } from "../load.js";
import { checkOptions } from "../options.js";
import { paidCall } from "../paid-call.js";
import { AMOUNT, invalidOption, isString, PROVIDER, RPC, STORE } from "../shape.js";
import instantiate, * as wasm from "../wasm/rails.js";
import { Host } from "./host.js";
/** Loads `rails_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export const initRails = loadOnce("rails_bg.wasm", "initRails", async (source) => {
    // Bundlers recognize this exact expression and ship the file.
    const beside = () => new URL("../wasm/rails_bg.wasm", import.meta.url);
    await instantiate({
        module_or_path: await locate(source, beside, () => !IS_VITE_BUILD && import("../wasm/rails_inline.js")),
    });
});
const SHAPES = {
    rpc: RPC,
    rails: [
        'an array such as ["bond", "exact"]',
        (value) => Array.isArray(value) && value.length > 0 && value.every(isString),
    ],
    deposit: AMOUNT,
    payTo: ["an address", isString],
    maxDeposits: [
        "a whole number from 1 to 64",
        (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= 64,
    ],
    store: STORE,
};
/**
 * Makes a buyer whose `fetch` pays on the cheapest rail that it is ready for. It locks money only
 * if it is given `deposit`.
 *
 * ```ts
 * const buyer = await createBuyer({ signer, maxPerCall: "0.01 USDC", deposit: "1 USDC" });
 * const response = await buyer.fetch("http://127.0.0.1:8402/provider/weather/forecast");
 * console.log(await response.json(), response.payment?.rail);
 * ```
 */
export async function createBuyer(options) {
    checkOptions(options, SHAPES);
    const { key, signer: given, networks, maxPerCall, maxTotal } = options;
    const { rails, payTo, deposit, maxDeposits } = options;
    const rpc = options.rpc ?? (PROVIDER[1](given) ? given : undefined);
    if (!rpc)
        throw invalidOption("rpc is required: a node's URL, or an EIP-1193 provider");
    if (!options.store && typeof indexedDB === "undefined") {
        throw invalidOption('store is required where there is no IndexedDB, such as fileStore("books")');
    }
    const signer = given && { given, adapted: await toSigner(given) };
    await initRails();
    const limits = { maxPerCall, maxTotal, rails, payTo, deposit, maxDeposits };
    const wallet = { key, address: signer?.adapted.address };
    const core = callCore(() => new wasm.Buyer({ ...wallet, ...limits }, networks && [...networks]));
    // The global is read now, so that the caller can then replace it with the paying one.
    const [send, store] = [
        options.fetch ?? fetch,
        options.store ?? indexedStore("farthing-rails", "books"),
    ];
    const spending = await Spending.open(options, core.address);
    const takesTurns = !!(signer && deposit);
    return buyer(core, { address: core.address, signer, rpc, store, send, spending, takesTurns });
}
const camelCase = (name) => name.replace(/_(.)/g, (_, first) => first.toUpperCase());
function inCamelCase(_, value) {
    if (typeof value !== "object" || value === null || Array.isArray(value))
        return value;
    return Object.fromEntries(Object.entries(value).map(([name, it]) => [camelCase(name), it]));
}
function buyer(core, means) {
    const { paymentHeaders, refusalBodyBytes } = wasm;
    const address = means.address;
    const sign = (demand) => signFor(core, new Host(means, demand.request.init.signal), demand);
    const engine = { address, send: means.send, paymentHeaders, refusalBodyBytes, sign };
    const operation = (name) => async (...given) => {
        if (!given.every(isString))
            throw invalidOption(`${name} takes strings`);
        const host = new Host(means, null);
        const result = await host.run(core.manage(host, await host.chainId(), name, given));
        return JSON.parse(result, inCamelCase);
    };
    return {
        address,
        get committed() {
            return core.committed;
        },
        fetch: (input, init) => paidCall(engine, input, init),
        async updateBudget() {
            const host = new Host(means, null);
            await host.run(core.updateBudget(host));
        },
        history: () => means.spending.history(),
        bond: {
            show: operation("bond.show"),
            deposit: operation("bond.deposit"),
            withdraw: operation("bond.withdraw"),
            cancel: operation("bond.cancel"),
        },
        allowance: { show: operation("allowance.show"), set: operation("allowance.set") },
        batch: {
            list: operation("batch.list"),
            refund: operation("batch.refund"),
            exit: operation("batch.exit"),
        },
    };
}
async function signFor(core, host, demand) {
    const { headers, body, requestedOrigin, request } = demand;
    const { origin, pathname } = new URL(request.url);
    const { method } = request.init;
    const circumstances = { requestedOrigin, origin, method, url: origin + pathname };
    const pay = () => host.run(core.pay(host, headers, body, circumstances));
    const payment = await host.inTurn(origin, pay);
    const conclude = (wasSent) => core.conclude(host, payment, wasSent).finally(() => host.spending.note(payment));
    return {
        payment,
        correct: async () => host.explain(await core.correct(host, payment)),
        // Should the store fail, the call counts as charged, which is safe. Its answer is the caller's.
        conclude: (wasSent) => conclude(wasSent).catch(() => { }),
        recount: () => conclude(true),
    };
}
