// A stored channel, for a caller that checks and counts each price itself. It is no part of the public API.

import { abortable } from "../abort.js";
import { awaitCore } from "../error.js";
import { type Answer, encode, respond, stoppable } from "./fetch.js";
import { storage } from "./index.js";
import type { Agreement, ChannelResponse, ChannelStatus, NegotiateOptions } from "./types.js";

/** Of `url`, only the path and the query travel. */
export interface Call {
  url: URL;
  init: RequestInit;
  signal: AbortSignal;
}

export type Bids = Pick<NegotiateOptions, "max" | "offer">;

export interface ChannelHandle {
  /** The address that it dials. */
  readonly peer: string;
  /** Sends a call unpaid, for its answer or else its price in the token's smallest unit. */
  ask(call: Call): Promise<ChannelResponse | string>;
  /** Makes a call with one payment of `price`, such as `0.001 USDC`, and never tries another. */
  buy(call: Call, price: string): Promise<ChannelResponse>;
  /** Agrees on a price, which holds for this handle's later calls. */
  negotiate(call: Call, bids: Bids): Promise<Agreement>;
}

/** The host keeps a path that begins with `//` a path. */
const requestOf = async ({ url, init, signal }: Call) =>
  (await encode(`http://channel.invalid${url.pathname}${url.search}`, init, signal)).request;

export async function loadHandle(status: ChannelStatus): Promise<ChannelHandle> {
  const { id, peer, token, network } = status;
  const core = await awaitCore((await storage()).load(id, {}));
  const responseTo = ({ signal }: Call, answer: Answer) =>
    respond(
      answer,
      answer.payment && { ...answer.payment, rail: "channel", token, network },
      signal,
    );
  return {
    peer,
    async ask(call) {
      const request = await requestOf(call);
      const asked: Answer | string = await stoppable(call.signal, (stop) =>
        core.ask(...request, stop),
      );
      return typeof asked === "string" ? asked : responseTo(call, asked);
    },
    async buy(call, price) {
      const request = await requestOf(call);
      const answer = await stoppable(call.signal, (stop) => core.buy(...request, price, stop));
      return responseTo(call, answer);
    },
    async negotiate(call, { max, offer }) {
      const [method, path] = await requestOf(call);
      return abortable(call.signal, () => awaitCore(core.negotiate(method, path, max, offer)));
    },
  };
}
