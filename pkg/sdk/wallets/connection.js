// Connects to a wallet, and follows its account and its chain.
import { FarthingError } from "../error.js";
import { invalidOption, PROVIDER } from "../shape.js";
import { pinAccount } from "./account.js";
import { requestNetwork } from "./network.js";
import { ask, askAddress, askChainId, firstAddress, noAccount, toChainId } from "./provider.js";
/** Asks the user for an account. */
export async function connectWallet(provider) {
    checkProvider(provider);
    const address = firstAddress(await ask(provider, "connect", { method: "eth_requestAccounts" }));
    if (!address)
        throw noAccount();
    return follow(provider, address, await askChainId(provider));
}
/** The wallet, if the user has already connected it to this site. It shows no prompt. */
export async function resumeWallet(provider) {
    checkProvider(provider);
    // Some wallets throw while locked, where others list no account.
    const address = await askAddress(provider).catch(() => undefined);
    return address && follow(provider, address, await askChainId(provider));
}
function checkProvider(provider) {
    if (!PROVIDER[1](provider))
        throw invalidOption(`a wallet's provider must be ${PROVIDER[0]}`);
}
function checkChainId(chainId) {
    if (toChainId(chainId) !== chainId || !chainId) {
        throw invalidOption("chainId must be a whole number above 0");
    }
}
function follow(provider, address, chainId) {
    const listeners = new Set();
    function update(nextAddress, nextChainId = chainId) {
        if (nextAddress?.toLowerCase() === address?.toLowerCase() && nextChainId === chainId)
            return;
        [address, chainId] = [nextAddress, nextChainId];
        for (const listener of [...listeners])
            listener();
    }
    const handlers = Object.entries({
        accountsChanged: (accounts) => update(firstAddress(accounts)),
        chainChanged: (id) => update(address, toChainId(id)),
        disconnect: () => update(undefined),
        // A wallet that only lost its node comes back with no `accountsChanged`.
        connect: (info) => askAddress(provider).then((found) => update(found, toChainId(Object(info).chainId)), () => { }),
    });
    for (const [event, handler] of handlers)
        provider.on?.(event, handler);
    return {
        provider,
        get address() {
            return address;
        },
        get chainId() {
            return chainId;
        },
        subscribe(listener) {
            listeners.add(listener);
            return () => void listeners.delete(listener);
        },
        async switchNetwork(network) {
            checkChainId(network.chainId);
            const found = await requestNetwork(provider, network);
            update(address, found);
            if (found === network.chainId)
                return;
            const message = `the wallet stayed on chain ${found}; switch it to ${network.name}`;
            throw new FarthingError("wrong_network", message);
        },
        account(pinnedChainId) {
            checkChainId(pinnedChainId);
            if (!address)
                throw noAccount();
            return pinAccount(provider, address, pinnedChainId);
        },
        close() {
            listeners.clear();
            for (const [event, handler] of handlers)
                provider.removeListener?.(event, handler);
        },
    };
}
