// Asks a wallet, and reads its answers and its errors.
import { FarthingError } from "../error.js";
const MAX_NESTED_ERRORS = 32;
/** Looks through causes, and the places where ethers and MetaMask mobile keep a wallet's error. */
export function hasCode(error, ...codes) {
    const errors = [error];
    for (let index = 0; index < Math.min(errors.length, MAX_NESTED_ERRORS); index++) {
        const { code, cause, error: inner, data } = Object(errors[index]);
        if (codes.includes(code))
            return true;
        errors.push(...[cause, inner, data?.originalError].filter(Boolean));
    }
    return false;
}
/** Whether an error comes of the user refusing a prompt. */
export function isRefusal(error) {
    // EIP-1193's code, the CAIP-25 one that WalletConnect uses, and ethers'.
    return hasCode(error, 4001, 5000, "ACTION_REJECTED");
}
function explain(error, action) {
    if (isRefusal(error))
        return `the request to ${action} was refused in the wallet`;
    if (hasCode(error, -32002))
        return "the wallet has a request waiting; open it and answer that";
    if (hasCode(error, 4100))
        return "the wallet has not allowed this site; connect it again";
    // The wallet's own message stays in the cause, since it may hold a node's URL.
    return `the wallet could not ${action}; the cause says why`;
}
/** `action` completes "the wallet could not". */
export async function ask(provider, action, call) {
    try {
        return await provider.request(call);
    }
    catch (cause) {
        throw new FarthingError("signing_failed", explain(cause, action), { cause });
    }
}
export const toQuantity = (value) => `0x${value.toString(16)}`;
export function firstAddress(accounts) {
    const first = Array.isArray(accounts) ? accounts[0] : undefined;
    return typeof first === "string" && /^0x[\da-f]{40}$/i.test(first) ? first : undefined;
}
/** Wallets give a chain's id as hex, as decimal or as a number. */
export function toChainId(value) {
    const id = typeof value === "string" ? Number(value) : value;
    return typeof id === "number" && Number.isSafeInteger(id) && id > 0 ? id : undefined;
}
export async function askAddress(provider) {
    return firstAddress(await ask(provider, "name its account", { method: "eth_accounts" }));
}
export async function askChainId(provider) {
    const id = toChainId(await ask(provider, "name its network", { method: "eth_chainId" }));
    if (id !== undefined)
        return id;
    throw new FarthingError("wrong_network", "the wallet names no network; choose one in it");
}
export function noAccount() {
    return new FarthingError("signing_failed", "the wallet is locked or disconnected; connect it");
}
