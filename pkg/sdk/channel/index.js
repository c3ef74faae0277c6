// Opening and finding channels.
import { awaitCore } from "../error.js";
import { loadOnce } from "../load.js";
import { askToPersist } from "../persist.js";
import { checkShapes, invalidOption, isString, PROVIDER, RPC } from "../shape.js";
import instantiate, { Channels, leave } from "../wasm/p2p.js";
import { chainAccess } from "./access.js";
import { wrap } from "./channel.js";
const AMOUNT = ['a string such as "0.01 USDC"', isString];
const secondsUpTo = (most) => [
    `a whole number of seconds, from 1 to ${most}`,
    (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= most,
];
const DAY = 24 * 3600;
const EXIT_SHAPES = {
    wallet: PROVIDER,
    key: ["a string of 64 hex digits", isString],
    rpc: RPC,
};
const LOAD_SHAPES = {
    ...EXIT_SHAPES,
    maxPerCall: AMOUNT,
    maxPending: AMOUNT,
    timeoutSecs: secondsUpTo(DAY),
};
const OPEN_SHAPES = {
    ...LOAD_SHAPES,
    peer: ["a multiaddr, as a string", isString],
    deposit: AMOUNT,
    provider: ["a provider's name", isString],
    payTo: ["an address", isString],
    maxChallengeSecs: secondsUpTo(30 * DAY),
    network: ['a name such as "base", or { chainId, token }', (value) => value !== null],
};
const loadModule = loadOnce("p2p_bg.wasm", "initChannels", (source) => 
// Bundlers recognize this exact expression and ship the file.
instantiate({ module_or_path: source ?? new URL("../wasm/p2p_bg.wasm", import.meta.url) }));
export async function storage(source) {
    if (typeof indexedDB === "undefined" || typeof WebSocket === "undefined") {
        throw invalidOption("channels need a browser's page or worker; elsewhere, use `farthing channel`");
    }
    await loadModule(source);
    return awaitCore(Channels.create());
}
export async function openChannel(options) {
    checkShapes(options, OPEN_SHAPES, '{ peer, wallet, deposit: "5 USDC", maxPerCall: "0.01 USDC" }');
    const missing = ["peer", "deposit", "maxPerCall"].find((name) => !options[name]);
    if (missing)
        throw invalidOption(`${missing} is required`);
    const access = chainAccess(options);
    const [rpc, channels] = [access.rpc(), await storage()];
    const open = () => access.withWallet((wallet) => channels.open(options, rpc, wallet));
    // Two tabs that open at once must not deposit twice. An insecure origin has no locks.
    const lock = `farthing channel ${options.peer.trim().split("/").at(-1)}`;
    const opened = await (navigator.locks?.request(lock, open) ?? open());
    askToPersist();
    return wrap(opened, access);
}
export async function loadChannel(id, options) {
    checkShapes(options, LOAD_SHAPES, "{ wallet }");
    if (!isString(id))
        throw invalidOption("a channel's id is a string");
    const access = chainAccess(options);
    return wrap(await awaitCore((await storage()).load(id, options)), access);
}
export async function listChannels() {
    return awaitCore((await storage()).list());
}
/** It opens no storage, which may be what has failed. */
export async function leaveChannel(id, options, withdraws) {
    const to = ["an address", isString];
    checkShapes(options, withdraws ? { ...EXIT_SHAPES, to } : EXIT_SHAPES, "{ wallet }");
    if (!isString(id))
        throw invalidOption("a channel's id is a string");
    const access = chainAccess(options);
    const rpc = access.rpc();
    await loadModule();
    return access.withWallet((wallet) => leave(id, rpc, wallet, withdraws, options.to));
}
