// Signing as an agent's owner, with a key or a wallet.
import { hasAddress, signingFailure, toSigner } from "../adapter.js";
import { FarthingError } from "../error.js";
import { checkShapes, invalidOption, isString } from "../shape.js";
import { run, toJson } from "./module.js";
export async function sign(kind, statement, owner) {
    checkShapes(owner, { key: ["a string of 64 hex digits", isString], signer: ["an account", hasAddress] }, "{ key }");
    const [{ key, signer }, json] = [owner, toJson(statement, kind)];
    if (key !== undefined && !signer)
        return run((module) => module.sign(kind, json, key));
    if (key !== undefined || !signer)
        throw invalidOption("pass one of key and signer");
    const account = await toSigner(signer);
    const signature = await ask(account, await run((module) => module.request(kind, json)));
    return run((module) => module.seal(kind, json, signature, account.address));
}
async function ask(signer, request) {
    if ("message" in request && !signer.signMessage) {
        throw invalidOption("a receipt needs a signer with signMessage");
    }
    let signature;
    try {
        signature = await ("message" in request
            ? signer.signMessage?.({ message: { raw: request.message } })
            : signer.signTypedData(request.typedData));
    }
    catch (cause) {
        throw signingFailure("the signer did not sign", cause);
    }
    if (isString(signature))
        return signature;
    throw new FarthingError("signing_failed", "the signer must return the signature as hex");
}
