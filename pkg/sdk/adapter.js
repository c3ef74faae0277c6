// Gives the signers of ethers and viem the one form that the SDK calls.
import { FarthingError } from "./error.js";
import { invalidOption, isString } from "./shape.js";
// A viem smart account has `getAddress` too, but no `provider`.
const isEthers = (signer) => "getAddress" in signer && "provider" in signer;
export function hasAddress(value) {
    const signer = Object(value);
    return isEthers(signer) || isString(signer.address ?? signer.account?.address);
}
/** An ethers signer, a viem account or a viem wallet client, in the SDK's form. */
export async function toSigner(signer) {
    if (!hasAddress(signer)) {
        throw invalidOption("pass an ethers signer, a viem account, or a wallet client that has one");
    }
    if (isEthers(signer))
        return fromEthers(signer);
    if ("address" in signer)
        return signer;
    return {
        address: signer.account.address,
        signMessage: (request) => signer.signMessage(request),
        signTypedData: (typedData) => signer.signTypedData(typedData),
    };
}
async function fromEthers(signer) {
    const address = await signer.getAddress().catch((cause) => {
        throw signingFailure("the signer gave no address", cause);
    });
    return {
        address,
        // ethers would sign a string as text.
        signMessage: ({ message: { raw } }) => signer.signMessage(Uint8Array.from(raw.match(/[\da-f]{2}/gi) ?? [], (it) => +`0x${it}`)),
        // ethers derives the domain's type, and refuses to be given it.
        signTypedData: ({ domain, types: { EIP712Domain: _, ...types }, message }) => signer.signTypedData(domain, types, message),
    };
}
/** A signer's own message stays in the cause, since it could hold anything. An `Account`'s is ours. */
export function signingFailure(what, cause) {
    return cause instanceof FarthingError && /^(wrong_network|signing_failed)$/.test(cause.code)
        ? new FarthingError(cause.code, cause.message, { cause })
        : new FarthingError("signing_failed", `${what}; the cause says why`, { cause });
}
export async function askSignature(signer, typedData) {
    let signature;
    try {
        signature = await signer.signTypedData(typedData);
    }
    catch (cause) {
        throw signingFailure("the signer did not sign the payment", cause);
    }
    if (typeof signature !== "string") {
        throw new FarthingError("signing_failed", "signTypedData must return the signature as hex");
    }
    return signature;
}
/** The viem account that a wallet is, or that it signs with. */
export function localAccount(wallet) {
    return [wallet, Object(wallet).account].find((it) => it?.type === "local");
}
/** Has that account sign a transaction that the core has prepared. */
export async function signTransaction(wallet, given) {
    const sums = ["gas", "value", "maxFeePerGas", "maxPriorityFeePerGas"];
    const transaction = {
        ...given,
        ...Object.fromEntries(sums.map((it) => [it, BigInt(`${given[it]}`)])),
    };
    try {
        return String(await localAccount(wallet)?.signTransaction(transaction));
    }
    catch (cause) {
        throw signingFailure("the account did not sign the transaction", cause);
    }
}
