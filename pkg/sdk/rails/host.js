// What the module borrows for one operation. It throws only `FarthingError`s, which cross into the
// module and back as their code and message.
import { abortable, sleep } from "../abort.js";
import { askSignature, localAccount, signingFailure, signTransaction, } from "../adapter.js";
import { awaitCore, FarthingError, fromCore } from "../error.js";
import { readAtMost } from "../read.js";
import { askJson, NODE_TIMEOUT_MS } from "../rpc.js";
import { invalidOption } from "../shape.js";
import { refusalBodyBytes } from "../wasm/rails.js";
/** A refund waits for its confirmations. */
const REFUND_TIMEOUT_MS = 300_000;
const ABORTED = "the call was aborted";
export class Host {
    /** The last failure here, whose cause the module would lose. */
    #failure;
    #means;
    #signal;
    constructor(means, signal) {
        this.#means = means;
        this.#signal = signal;
    }
    /** Waits for the module's work with this host. */
    async run(work) {
        return awaitCore(work).catch((error) => {
            throw this.#restore(error);
        });
    }
    /** Has a seller's calls, in all tabs, wait for an open prompt. A page that closes gives its turn up. */
    async inTurn(origin, work) {
        const { address, takesTurns } = this.#means;
        // A sandboxed frame has locks that it may not use.
        const locks = takesTurns && globalThis.origin !== "null" && globalThis.navigator?.locks;
        const options = this.#signal ? { signal: this.#signal } : {};
        return await (locks ? locks.request(address + origin, options, work) : work());
    }
    /** The same for a step, which may be a failure. */
    explain(step) {
        if (step.kind === "failed")
            throw this.#restore(fromCore(step.error));
        return step;
    }
    /** Gives an error back what it lost in the module. */
    #restore(error) {
        const { code, message, moneyMoved, paymentId } = error;
        const [signal, failure, details] = [this.#signal, this.#failure, { moneyMoved, paymentId }];
        if (signal?.aborted) {
            if (moneyMoved === "no")
                return signal.reason;
            return new FarthingError("answer_lost", ABORTED, { ...details, cause: signal.reason });
        }
        if (!failure?.cause || failure.code !== code)
            return error;
        return new FarthingError(code, message, { ...details, cause: failure.cause });
    }
    async chainId() {
        const means = this.#means;
        const chainId = means.chainId ?? Number(JSON.parse(await this.#askAny("eth_chainId", [])));
        if (typeof means.rpc === "string" || means.rpc instanceof URL)
            means.chainId = chainId;
        return chainId;
    }
    async ask(chainId, method, params) {
        const found = await this.chainId();
        if (found === chainId)
            return this.#askAny(method, JSON.parse(params));
        throw new FarthingError("wrong_network", `rpc is on chain ${found}, not ${chainId}`);
    }
    load() {
        return this.#stored((store, key) => store.get(key));
    }
    swap(expected, next) {
        return this.#stored((store, key) => store.swap(key, expected, next));
    }
    /** It is `null` if the store keeps no marks, and empty if this one is missing. */
    mark() {
        return this.#stored(async ({ marks }, key) => (marks ? ((await marks.get(key)) ?? {}) : null));
    }
    setMark(count) {
        return this.#stored(async ({ marks }, key) => marks?.raise(key, count));
    }
    async sign(typedData) {
        const signer = this.#signer().adapted;
        return abortable(this.#signal, () => askSignature(signer, typedData)).catch((error) => {
            throw this.#fail(error instanceof FarthingError ? error : signingFailure("aborted", error));
        });
    }
    sleep(ms) {
        return this.#untilAborted(() => sleep(this.#signal, ms));
    }
    get spending() {
        return this.#means.spending;
    }
    admit(proposal) {
        return this.spending.admit(proposal, this.#signal).catch((error) => {
            throw error instanceof FarthingError
                ? this.#fail(error)
                : new FarthingError("ledger_unavailable", ABORTED);
        });
    }
    release(id) {
        return this.spending.release(id);
    }
    giveBack(id, part) {
        return this.spending.giveBack(id, part);
    }
    /** Whether the signer is a viem account, which signs a transaction and cannot send it. */
    get signsTransactions() {
        const given = this.#means.signer?.given;
        return given !== undefined && Object.is(localAccount(given), given);
    }
    signTransaction(transaction) {
        return signTransaction(this.#signer().given, transaction).catch((error) => {
            throw this.#fail(error);
        });
    }
    /** Our own wallets have `send`; ethers and viem have `sendTransaction`. */
    async transact(chainId, to, data) {
        const signer = Object(this.#signer().given);
        const send = signer.send ?? signer.sendTransaction;
        if (typeof send !== "function") {
            throw invalidOption("this sends a transaction, so it needs a key or a signer that can");
        }
        try {
            const sent = await send.call(signer, { to, data, chainId });
            return Object(sent).hash ?? sent;
        }
        catch (cause) {
            const isOurs = cause instanceof FarthingError;
            throw this.#fail(isOurs ? cause : signingFailure("the signer sent no transaction", cause));
        }
    }
    async send(method, url, payment) {
        const { send } = this.#means;
        const signal = AbortSignal.timeout(REFUND_TIMEOUT_MS);
        try {
            const headers = { "payment-signature": payment };
            const init = { method, headers, redirect: "manual", cache: "no-store", signal };
            const response = await send(url, init);
            return {
                status: response.status,
                receipt: response.headers.get("payment-response"),
                paymentRequired: response.headers.get("payment-required"),
                body: [...(await readAtMost(response.body, refusalBodyBytes(), signal))],
            };
        }
        catch (cause) {
            const message = `cannot reach ${new URL(url).origin}`;
            throw this.#fail(new FarthingError("request_failed", message, { cause }));
        }
    }
    #askAny(method, params) {
        const { rpc, send } = this.#means;
        const ask = () => askJson({ method, params }, rpc, send, AbortSignal.timeout(NODE_TIMEOUT_MS));
        return this.#untilAborted(ask).catch((error) => {
            if (error instanceof FarthingError)
                throw error;
            throw new FarthingError("chain_unavailable", `${method} got no answer in time`);
        });
    }
    /** After any other code, the module would go on to sign on the next rail. `run` replaces it. */
    #untilAborted(work) {
        return abortable(this.#signal, work).catch((error) => {
            throw this.#signal?.aborted ? new FarthingError("ledger_unavailable", ABORTED) : error;
        });
    }
    async #stored(work) {
        try {
            return await work(this.#means.store, this.#means.address.toLowerCase());
        }
        catch (cause) {
            const message = "nothing is signed that cannot be recorded first, and the store failed";
            throw this.#fail(new FarthingError("ledger_unavailable", message, { cause }));
        }
    }
    #signer() {
        if (!this.#means.signer)
            throw invalidOption("this needs a key or a signer");
        return this.#means.signer;
    }
    #fail(failure) {
        this.#failure = failure;
        return failure;
    }
}
