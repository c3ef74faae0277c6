// One way to ask for a payment's signature, whether the core or a signer holds the key.
import { abortable } from "./abort.js";
import { askSignature, toSigner } from "./adapter.js";
import { callCore } from "./error.js";
import { addPermit, Key, signPermit, wantedPermit, } from "./wasm/core.js";
export async function openWallet(options) {
    return options.signer ? signerWallet(await toSigner(options.signer)) : keyWallet(options.key);
}
function keyWallet(hex) {
    const key = readKey(hex);
    return {
        address: key.address,
        sign: async (unsigned) => callCore(() => unsigned.sign(key)),
        permit: async (payment) => addPermit(payment, signPermit(payment, key)),
        free: () => key.free(),
    };
}
export function readKey(hex) {
    return callCore(() => new Key(hex));
}
function signerWallet(signer) {
    return {
        address: signer.address,
        async sign(unsigned, signal) {
            const signature = await abortable(signal, () => askSignature(signer, unsigned.typedData()));
            return callCore(() => unsigned.withSignature(signature));
        },
        async permit(payment, signal) {
            const wanted = wantedPermit(payment);
            const signature = wanted && (await abortable(signal, () => askSignature(signer, wanted)));
            return callCore(() => addPermit(payment, signature));
        },
        free() { },
    };
}
