// The channel that carries a guest's call to a peer. The page has opened it: a plugin can spend from a
// deposit, and never make one.
import { listChannels } from "../channels.js";
import { Denial } from "./permit.js";
import { originOf } from "./selection.js";
/** A handle holds its agreements, so it is replaced only when its peer has moved. */
async function handleOf({ channels }, status) {
    const known = () => {
        const handle = channels.get(status.id);
        return handle?.peer === status.peer ? handle : undefined;
    };
    const loaded = known() ?? (await (await import("../channel/handle.js")).loadHandle(status));
    // Another run may have loaded it meanwhile, and made an agreement.
    const handle = known() ?? loaded;
    channels.set(status.id, handle);
    return handle;
}
/** Takes the newest active channel with the URL's peer, preferring one that is known to pay its provider. */
export async function planTrip(run, { url, init }) {
    const { tokens, wallet, permit, signal } = run;
    const usable = (await listChannels()).flatMap((status) => {
        const token = tokens.find((it) => it.caip2 === status.network && it.address === status.token.toLowerCase());
        const isOwn = !wallet || wallet.address.toLowerCase() === status.sender.toLowerCase();
        const isWithPeer = status.peer.endsWith(`/p2p/${url.host}`);
        return token && isOwn && isWithPeer && status.state === "active" ? [{ status, token }] : [];
    });
    const provider = url.pathname.split("/")[2] ?? "";
    const found = usable.find(({ status }) => status.providers.includes(provider)) ?? usable[0];
    if (!found) {
        const message = `${permit.name} has no active channel with ${originOf(url)}`;
        throw new Denial("not_granted", `${message}; to open one, call openChannel in this page`);
    }
    return { ...found, call: { url, init, signal }, channel: await handleOf(run, found.status) };
}
