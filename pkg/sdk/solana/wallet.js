// One way to ask for a transaction's signature, whether the core or a wallet holds the key.
import { abortable } from "../abort.js";
import { callCore, FarthingError } from "../error.js";
import { invalidOption, isString } from "../shape.js";
import { Key } from "../wasm/solana.js";
export const SIGN = "solana:signTransaction";
export async function openWallet({ key, wallet, account }) {
    if (wallet)
        return standardWallet(wallet, account);
    const held = callCore(() => new Key(isString(key) ? key : `[${key.join()}]`));
    return { address: held.address, sign: async (draft) => callCore(() => draft.sign(held)) };
}
/** Turns a wallet's own failure, such as its user's no, into ours. */
async function asking(what, ask) {
    try {
        return await ask();
    }
    catch (cause) {
        throw new FarthingError("signing_failed", `the wallet did not ${what}`, { cause });
    }
}
async function standardWallet(wallet, wanted) {
    const features = wallet.features;
    const isWanted = ({ address, chains }) => wanted === undefined ? chains.some((it) => it.startsWith("solana:")) : address === wanted;
    const connect = async () => (await features["standard:connect"]?.connect())?.accounts.find(isWanted);
    const account = wallet.accounts.find(isWanted) ?? (await asking("connect", connect));
    if (!account)
        throw invalidOption(`the wallet has no ${wanted ? "such account" : "account on Solana"}`);
    return {
        address: account.address,
        async sign(draft, cluster, signal) {
            const input = {
                account,
                chain: `solana:${cluster.split("-")[1] ?? "mainnet"}`,
                transaction: draft.transaction(),
            };
            const sign = async () => Uint8Array.from((await features[SIGN].signTransaction(input))[0]?.signedTransaction ?? []);
            const signed = await abortable(signal, () => asking("sign", sign));
            return callCore(() => draft.withSigned(signed));
        },
    };
}
