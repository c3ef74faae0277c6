// The chain and the wallet, in the form that the module takes them.
import { localAccount, signingFailure, signTransaction } from "../adapter.js";
import { awaitCore, FarthingError } from "../error.js";
import { nodeAccess } from "../rpc.js";
import { invalidOption } from "../shape.js";
/** EIP-1193's code for the user's no. */
const REFUSED = 4001;
export function chainAccess({ wallet, key, rpc: node }) {
    const provider = wallet && "request" in wallet ? wallet : undefined;
    const [rpc, account] = [node ?? provider, localAccount(wallet)];
    if (wallet && key !== undefined)
        throw invalidOption("pass one of key and wallet, not both");
    return {
        rpc() {
            if (!rpc)
                throw invalidOption("this needs rpc, or a wallet to read the chain through");
            return nodeAccess(rpc);
        },
        async withWallet(work) {
            if (key !== undefined)
                return awaitCore(work(key));
            // The module passes on an error's code and message, and would lose its cause.
            let failure;
            const keep = (error) => {
                failure = error;
                throw error;
            };
            const connect = async () => {
                if (account) {
                    const sign = (json) => signTransaction(account, JSON.parse(json)).catch(keep);
                    return { address: account.address, sign };
                }
                if (!provider)
                    throw invalidOption("this needs a wallet or a key");
                const accounts = await ask(provider, "eth_requestAccounts", []);
                const send = (transaction) => sendTransaction(provider, transaction).catch(keep);
                return { address: Object(accounts)[0], send };
            };
            return awaitCore(work(await connect())).catch((error) => {
                throw failure ?? error;
            });
        },
    };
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
