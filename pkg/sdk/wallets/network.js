// Moves a wallet to a network, adding that first if need be.
import { FarthingError } from "../error.js";
import { ask, askChainId, hasCode, toQuantity } from "./provider.js";
const UNKNOWN_CHAIN = 4902;
const ETHER = { name: "Ether", symbol: "ETH", decimals: 18 };
/** Gives the chain that the wallet is on afterwards. */
export async function requestNetwork(provider, { chainId: wanted, name, rpcUrl }) {
    const chainId = toQuantity(wanted);
    async function switchOver() {
        if ((await askChainId(provider)) === wanted)
            return;
        const call = { method: "wallet_switchEthereumChain", params: [{ chainId }] };
        await ask(provider, `switch to ${name}`, call);
    }
    try {
        await switchOver();
    }
    catch (cause) {
        if (!hasCode(cause, UNKNOWN_CHAIN))
            throw cause;
        if (!rpcUrl) {
            const message = `the wallet does not know ${name} (chain ${wanted}); add that network to it`;
            throw new FarthingError("wrong_network", message, { cause });
        }
        const params = [{ chainId, chainName: name, rpcUrls: [rpcUrl], nativeCurrency: ETHER }];
        await ask(provider, `add ${name}`, { method: "wallet_addEthereumChain", params });
        // EIP-3085 does not promise that adding a chain selects it.
        await switchOver();
    }
    return askChainId(provider);
}
