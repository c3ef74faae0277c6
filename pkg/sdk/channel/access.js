// The chain and the wallet, in the form that the module takes them.
import { signingFailure } from "../adapter.js";
import { awaitCore, FarthingError } from "../error.js";
import { withoutCredentials } from "../rpc.js";
import { invalidOption } from "../shape.js";
/** EIP-1193's code for the user's no. */
const REFUSED = 4001;
const READ_TIMEOUT_MS = 30_000;
export function chainAccess({ wallet, key, rpc = wallet }) {
    if (wallet && key !== undefined)
        throw invalidOption("pass one of key and wallet, not both");
    return {
        rpc() {
            if (!rpc)
                throw invalidOption("this needs rpc, or a wallet to read the chain through");
            const isUrl = typeof rpc === "string" || rpc instanceof URL;
            return isUrl ? withoutCredentials(rpc) : (request) => relay(rpc, request);
        },
        async withWallet(work) {
            if (key !== undefined)
                return awaitCore(work(key));
            if (!wallet)
                throw invalidOption("this needs a wallet or a key");
            const accounts = await ask(wallet, "eth_requestAccounts", []);
            const address = Object(accounts)[0];
            // The module passes on an error's code and message, and would lose its cause.
            let failure;
            const send = (transaction) => sendTransaction(wallet, transaction).catch((error) => {
                failure = error;
                throw error;
            });
            return awaitCore(work({ address, send })).catch((error) => {
                throw failure ?? error;
            });
        },
    };
}
async function relay(provider, request) {
    const { method, params } = JSON.parse(request);
    const silence = new Promise((_, reject) => {
        AbortSignal.timeout(READ_TIMEOUT_MS).onabort = reject;
    });
    try {
        const result = await Promise.race([provider.request({ method, params }), silence]);
        return JSON.stringify({ result: result ?? null });
    }
    catch (failure) {
        // A library's message may hold the node's URL, and so an API key.
        const { code } = Object(failure);
        return JSON.stringify(Number.isInteger(code) ? { error: { message: `error ${code}` } } : {});
    }
}
async function ask(wallet, method, params) {
    try {
        return await wallet.request({ method, params });
    }
    catch (cause) {
        if (Object(cause).code !== REFUSED)
            throw signingFailure(`${method} failed`, cause);
        throw new FarthingError("signing_failed", `the user refused ${method}`, { cause });
    }
}
async function sendTransaction(wallet, transaction) {
    const [found, wanted] = [await ask(wallet, "eth_chainId", []), transaction.chainId].map(Number);
    if (found !== wanted) {
        throw new FarthingError("wrong_network", `the wallet is on chain ${found}; switch it to ${wanted}`);
    }
    return ask(wallet, "eth_sendTransaction", [transaction]);
}
