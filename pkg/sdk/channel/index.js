// Opening and finding channels.
import { localAccount } from "../adapter.js";
import { awaitCore } from "../error.js";
import { IS_VITE_BUILD, loadOnce, locate } from "../load.js";
import { askToPersist } from "../persist.js";
import { platform } from "../platform.js";
import { AMOUNT, checkShapes, invalidOption, isString, PROVIDER, RPC, SPENDING, } from "../shape.js";
import instantiate, { Channels, leave } from "../wasm/p2p.js";
import { chainAccess } from "./access.js";
import { wrap } from "./channel.js";
import { prepareSockets } from "./sockets.js";
import { openStore } from "./store.js";
const secondsUpTo = (most) => [
    `a whole number of seconds, from 1 to ${most}`,
    (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= most,
];
const DAY = 24 * 3600;
const EXIT_SHAPES = {
    wallet: [
        `${PROVIDER[0]}, or a viem account`,
        (it) => PROVIDER[1](it) || Boolean(localAccount(it)),
    ],
    key: ["a string of 64 hex digits", isString],
    rpc: RPC,
};
const LOAD_SHAPES = {
    ...EXIT_SHAPES,
    ...SPENDING,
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
const loadModule = loadOnce("p2p_bg.wasm", "initChannels", async (source) => {
    // Bundlers recognize this exact expression and ship the file.
    const beside = () => new URL("../wasm/p2p_bg.wasm", import.meta.url);
    await instantiate({
        module_or_path: await locate(source, beside, () => !IS_VITE_BUILD && import("../wasm/p2p_inline.js")),
    });
});
export { disconnect } from "./sockets.js";
async function prepare(source) {
    if (!platform.channels && typeof indexedDB === "undefined") {
        throw invalidOption("channels need a browser's page or worker, or Node");
    }
    await prepareSockets();
    await loadModule(source);
    return (platform.channels ?? openStore)();
}
export async function storage(source) {
    return new Channels(await prepare(source));
}
export async function openChannel(options, openSpending) {
    checkShapes(options, OPEN_SHAPES, '{ peer, wallet, deposit: "5 USDC", maxPerCall: "0.01 USDC" }');
    const missing = ["peer", "deposit", "maxPerCall"].find((name) => !options[name]);
    if (missing)
        throw invalidOption(`${missing} is required`);
    const access = chainAccess(options);
    // A budget that is wrong must fail before the deposit.
    await openSpending(options, "");
    const [rpc, store] = [access.rpc(), await prepare()];
    const channels = new Channels(store);
    const open = () => access.withWallet((wallet) => channels.open(options, rpc, wallet));
    // Two tabs or processes that open at once must not deposit twice.
    const opened = await store.lock(`farthing channel ${options.peer.trim().split("/").at(-1)}`, open);
    askToPersist();
    return wrap(opened, access, options, openSpending);
}
export async function loadChannel(id, options, openSpending) {
    checkShapes(options, LOAD_SHAPES, "{ wallet }");
    if (!isString(id))
        throw invalidOption("a channel's id is a string");
    const access = chainAccess(options);
    return wrap(await awaitCore((await storage()).load(id, options)), access, options, openSpending);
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
