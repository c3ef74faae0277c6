// One address on one chain. The user can change either at any time, and the event that says so may
// come late or never, so the wallet is asked before each prompt.
import { FarthingError } from "../error.js";
import { awaitSuccess } from "./mining.js";
import { ask, askAddress, askChainId, noAccount, toQuantity } from "./provider.js";
export function pinAccount(provider, address, chainId) {
    async function checkUnchanged() {
        const [selected, chain] = await Promise.all([askAddress(provider), askChainId(provider)]);
        if (!selected)
            throw noAccount();
        if (selected.toLowerCase() !== address.toLowerCase()) {
            const message = `the wallet's account changed to ${selected}; switch it back to ${address}`;
            throw new FarthingError("signing_failed", message);
        }
        if (chain !== chainId) {
            const message = `the wallet is on chain ${chain}; switch it to ${chainId}`;
            throw new FarthingError("wrong_network", message);
        }
    }
    async function prompt(action, method, ...params) {
        await checkUnchanged();
        const answer = await ask(provider, action, { method, params });
        if (typeof answer === "string" && /^0x[\da-f]+$/i.test(answer))
            return answer;
        throw new FarthingError("signing_failed", `the wallet's answer to ${method} is not hex`);
    }
    return {
        address,
        async request(call) {
            if (/^eth_(accounts|requestAccounts)$/.test(call.method))
                return [address];
            if (/sign|send/i.test(call.method))
                await checkUnchanged();
            return provider.request(call);
        },
        async signTypedData(typedData) {
            const named = Number(typedData.domain.chainId);
            if (named !== chainId) {
                const message = `this signature is for chain ${named}, and the account is on ${chainId}`;
                throw new FarthingError("wrong_network", message);
            }
            return prompt("sign", "eth_signTypedData_v4", address, JSON.stringify(typedData));
        },
        signMessage: async ({ message }) => prompt("sign", "personal_sign", message.raw, address),
        async send({ to, data }) {
            const transaction = { from: address, to, data, chainId: toQuantity(chainId) };
            const hash = await prompt("send the transaction", "eth_sendTransaction", transaction);
            return { hash, logs: await awaitSuccess(provider, hash) };
        },
    };
}
