// Finds a page's wallets by EIP-6963.
import { PROVIDER } from "../shape.js";
const MAX_WALLETS = 32;
const MAX_ID_LENGTH = 255;
const MAX_NAME_LENGTH = 64;
const MAX_ICON_LENGTH = 256 * 1024;
const isProvider = (value) => PROVIDER[1](value);
function announced(event) {
    const { info, provider } = Object(event.detail);
    const { rdns: id, name, icon } = Object(info);
    if (typeof id !== "string" || !id || id.length > MAX_ID_LENGTH)
        return undefined;
    if (!isProvider(provider))
        return undefined;
    // Some wallets' icons begin with a line break.
    const image = typeof icon === "string" && icon.length <= MAX_ICON_LENGTH ? icon.trim() : "";
    return {
        id,
        name: ((typeof name === "string" && name.trim()) || id).slice(0, MAX_NAME_LENGTH),
        icon: image.startsWith("data:image/") ? image : undefined,
        provider,
    };
}
function injected() {
    const provider = Reflect.get(globalThis, "ethereum");
    if (!isProvider(provider))
        return [];
    return [{ id: "injected", name: "Browser wallet", icon: undefined, provider }];
}
/**
 * Calls `listener` with the page's wallets, at once and whenever another appears, until the
 * returned function is called. Workers and Node have none.
 */
export function watchWallets(listener) {
    if (typeof window === "undefined" || !window.addEventListener) {
        listener([]);
        return () => { };
    }
    const found = new Map();
    let isStarted = false;
    const report = () => listener(found.size > 0 ? [...found.values()] : injected());
    const add = (event) => {
        const wallet = announced(event);
        // The first to claim an id keeps it, so that a later script cannot replace a wallet.
        if (!wallet || found.has(wallet.id) || found.size >= MAX_WALLETS)
            return;
        found.set(wallet.id, wallet);
        if (isStarted)
            report();
    };
    const watching = new AbortController();
    const { signal } = watching;
    window.addEventListener("eip6963:announceProvider", add, { signal });
    // Mobile wallets may set `window.ethereum` after the page has loaded.
    window.addEventListener("ethereum#initialized", report, { signal });
    window.dispatchEvent(new Event("eip6963:requestProvider"));
    isStarted = true;
    report();
    return () => watching.abort();
}
