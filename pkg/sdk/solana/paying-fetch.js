// A `fetch` that pays on Solana when it is answered with a 402. Each payment is counted before it is signed.
import { Spending } from "../budget.js";
import { callCore, FarthingError } from "../error.js";
import { paidCall } from "../paid-call.js";
import { askJson, NODE_TIMEOUT_MS } from "../rpc.js";
import { AMOUNT, checkShapes, FUNCTION, invalidOption, isString, RPC, SPENDING, } from "../shape.js";
import { Payer, paymentHeaders, refusalBodyBytes } from "../wasm/solana.js";
import { initSolana } from "./module.js";
import { openWallet, SIGN } from "./wallet.js";
const SHAPES = {
    key: [
        "a string, or 64 bytes",
        (it) => isString(it) || it instanceof Uint8Array || Array.isArray(it),
    ],
    wallet: [
        `a wallet of the Wallet Standard with the feature ${SIGN}`,
        (it) => Array.isArray(Object(it).accounts) &&
            typeof Object(it).features?.[SIGN]?.signTransaction === "function",
    ],
    account: ["an address", isString],
    maxPerCall: AMOUNT,
    maxTotal: AMOUNT,
    ...SPENDING,
    networks: ['an array such as ["solana"]', Array.isArray],
    rpc: RPC,
    fetch: FUNCTION,
};
/**
 * Makes a `fetch` that pays x402 sellers on Solana, within the given limits.
 *
 * ```ts
 * const pay = await createPayingFetch({ wallet, maxPerCall: "0.01 USDC" });
 * const response = await pay("http://127.0.0.1:8402/provider/weather/forecast");
 * console.log(await response.json(), response.payment?.transaction);
 * ```
 */
export async function createPayingFetch(options) {
    checkShapes(options, SHAPES, '{ key, maxPerCall: "0.01 USDC" }');
    const { maxPerCall, maxTotal, networks = ["solana", "solana-devnet"], rpc, fetch: send = fetch, } = options;
    if (maxPerCall === undefined) {
        throw invalidOption(`maxPerCall is required: the most that one call may cost, as ${AMOUNT[0]}`);
    }
    if ((options.key === undefined) === (options.wallet === undefined)) {
        throw invalidOption("pass exactly one of key and wallet");
    }
    await initSolana();
    const wallet = await openWallet(options);
    const { address } = wallet;
    const payer = callCore(() => new Payer(address, maxPerCall, maxTotal, [...networks]));
    const spending = await Spending.open(options, address);
    const sign = (demand) => signFor({ payer, wallet, spending, rpc, send }, demand);
    const engine = { address, send, paymentHeaders, refusalBodyBytes, sign };
    const pay = (input, init) => paidCall(engine, input, init);
    return Object.defineProperties(pay, {
        address: { value: address, enumerable: true },
        committed: { get: () => payer.committed, enumerable: true },
        history: { value: () => spending.history() },
    });
}
/** Has the node tell an order what its offer left out. */
async function complete(order, { rpc, send }, signal) {
    for (let question = order.question(); question; question = order.question()) {
        const [method, params] = question;
        if (!rpc) {
            throw new FarthingError("chain_unavailable", `this offer needs a node of ${order.network}; pass rpc`);
        }
        const limit = AbortSignal.timeout(NODE_TIMEOUT_MS);
        const timed = (url, init) => send(url, { ...init, signal: signal ? AbortSignal.any([signal, limit]) : limit });
        const result = await askJson({ method, params }, rpc, timed, signal);
        callCore(() => order.handleAnswer(result));
    }
}
async function signFor(means, { headers, body, requestedOrigin, request }) {
    const [{ payer, wallet, spending }, { signal, method = "GET" }] = [means, request.init];
    const { origin, pathname } = new URL(request.url);
    const order = callCore(() => payer.order(headers, body, requestedOrigin, origin));
    let counted;
    const abandon = () => {
        payer.abandon(order);
        return counted && spending.release(counted);
    };
    try {
        await complete(order, means, signal);
        const nowSecs = Math.floor(Date.now() / 1000);
        const draft = callCore(() => order.draft(nowSecs, crypto.getRandomValues(new Uint8Array(32))));
        const proposal = draft.describe(method, origin + pathname, nowSecs);
        await spending.admit(proposal, signal);
        const id = proposal.paymentId;
        counted = id;
        const payment = await wallet.sign(draft, order.network, signal);
        // What a wallet adds to a transaction changes its id.
        const outcome = () => ({ ...payment.outcome(), paymentId: payment.id });
        return {
            payment,
            conclude: (wasSent) => (wasSent ? spending.note({ id, outcome }) : abandon()),
        };
    }
    catch (error) {
        await abandon();
        throw error;
    }
}
