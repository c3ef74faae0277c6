import type { Call, ChannelHandle } from "../channel/handle.js";
import type { ChannelStatus } from "../channel/types.js";
import type { PaidToken } from "./networks.js";
import type { Checked } from "./request.js";
import type { RunContext } from "./tenancy.js";
/** A call, and the channel that carries it. */
export interface Trip {
    call: Call & Checked;
    status: ChannelStatus;
    token: PaidToken;
    channel: ChannelHandle;
}
/** Takes the newest active channel with the URL's peer, preferring one that is known to pay its provider. */
export declare function planTrip(run: RunContext, { url, init }: Checked): Promise<Trip>;
