// A `fetch` that pays on `exact` or `upto` when it is answered with a 402.
import { Spending } from "./budget.js";
import { callCore } from "./error.js";
import { init } from "./load.js";
import { checkOptions } from "./options.js";
import { paidCall } from "./paid-call.js";
import { signFor } from "./sign-for.js";
import { openWallet } from "./wallet.js";
import { Payer, paymentHeaders, refusalBodyBytes } from "./wasm/core.js";
/**
 * Makes a `fetch` that pays x402 sellers, within the given limits. The payer and the key are freed
 * when it is collected.
 *
 * ```ts
 * const pay = await createPayingFetch({ key, maxPerCall: "0.01 USDC" });
 * const response = await pay("http://127.0.0.1:8402/provider/weather/forecast");
 * console.log(await response.json(), response.payment?.price);
 * ```
 */
export async function createPayingFetch(options) {
    checkOptions(options);
    await init();
    // The global is read now, so that the caller can then replace it with the paying one.
    return payingFetch(...(await openPayer(options)), options.fetch ?? fetch);
}
async function openPayer(options) {
    const { maxPerCall, maxTotal, networks } = options;
    const wallet = await openWallet(options);
    try {
        const allowed = networks && [...networks];
        const payer = callCore(() => new Payer(wallet.address, maxPerCall, maxTotal, allowed));
        return [payer, wallet, await Spending.open(options, wallet.address)];
    }
    catch (error) {
        wallet.free();
        throw error;
    }
}
function payingFetch(payer, wallet, spending, send) {
    const { address } = wallet;
    const sign = (demand) => signFor(payer, wallet, spending, demand);
    const engine = { address, send, paymentHeaders, refusalBodyBytes, sign };
    const pay = (input, init) => paidCall(engine, input, init);
    return Object.defineProperties(pay, {
        address: { value: address, enumerable: true },
        committed: { get: () => payer.committed, enumerable: true },
        history: { value: () => spending.history() },
    });
}
