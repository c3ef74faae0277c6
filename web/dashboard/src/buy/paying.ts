// Sending a call on the rail that was picked, and paying no more than its listing says.

import { createPayingFetch, openChannel } from "farthing";
import type { Account } from "farthing/wallets";
import type { DetailedListing, Network, Settings } from "../api.js";
import { toolFetch } from "../market/mcp.js";
import { loadChannels } from "../modules.js";
import type { PaidRequest } from "./answers.js";
import { railFetch } from "./rail-fetch.js";
import type { Paid } from "./record.js";
import { type Send, watchSilence } from "./silence.js";
import type { Way } from "./ways.js";

const PAYMENT_HEADERS = ["payment-signature", "x-payment", "x-machpay-auth"];

export interface Call {
  listing: DetailedListing;
  url: URL;
  method: string;
  /** The MCP tool, whose arguments are the body. */
  tool: string | undefined;
  body: string;
  /** The buyer's own agent, or empty. */
  agent: string;
  way: Way;
  /** The seller's node, for a libp2p channel. */
  peer: string;
  /** What may be deposited or permitted if the call needs it, or empty. */
  deposit: string;
}

/** The node that seems to sell a listing: this server's, or one that its agent names. */
export function peerOf(
  { endpoint, services }: DetailedListing,
  { gateway, peers }: Settings,
): string {
  const named = services
    .map(({ endpoint }) => endpoint)
    .filter((it) => /^\/.*\/wss?\/p2p\//.test(it));
  return (endpoint.startsWith(`${gateway}/`) ? peers : named)[0] ?? "";
}

const transport = (send: Send, tool: string | undefined, body: string | null): Send =>
  tool ? toolFetch(send, tool, body ?? "{}") : send;

/** `beforePaying` gets the paid request, or on a libp2p channel nothing, before that leaves. */
export async function send(
  call: Call,
  network: Network,
  account: Account,
  beforePaying: (request?: PaidRequest) => Promise<void>,
): Promise<Paid> {
  const { listing, url, method, tool, agent, way, peer, deposit } = call;
  if (!listing.price) throw new Error(`this listing is not priced in ${network.token.symbol}`);
  const headers = new Headers(agent ? { "x-buyer-agent-id": agent } : {});
  const body = (method !== "GET" && call.body) || null;
  if (body) headers.set("content-type", /^\s*[{[]/.test(body) ? "application/json" : "text/plain");
  const [maxPerCall, allowed] = [listing.price, { chainId: network.chainId, token: network.token }];
  if (way === "channel") {
    await loadChannels();
    const provider = url.pathname.match(/\/provider\/([^/]+)\//)?.[1];
    const opened = await openChannel({
      peer,
      deposit,
      wallet: account,
      network: allowed,
      provider,
      maxPerCall,
    });
    await beforePaying();
    return opened.fetch(url.pathname + url.search, {
      method,
      headers,
      body,
      signal: watchSilence().signal,
    });
  }
  const { signal, fetch: watched } = watchSilence();
  const fetch: Send = async (url, init) => {
    const sent = new Headers(init.headers);
    if (PAYMENT_HEADERS.some((name) => sent.has(name)))
      await beforePaying({ url, method, headers: [...sent], body, tool });
    return transport(watched, tool, body)(url, init);
  };
  const pay =
    way === "x402"
      ? await createPayingFetch({ signer: account, networks: [allowed], maxPerCall, fetch })
      : await railFetch(account, network, { rail: way, maxPerCall, deposit, fetch });
  return pay(url, { method, headers, body, signal, redirect: "error", credentials: "omit" }).catch(
    (error: unknown) => {
      if (!(error instanceof TypeError)) throw error;
      throw new Error(
        `${url.host} does not answer this page: it may be down, lack HTTPS, redirect or forbid other origins. Nothing was paid`,
      );
    },
  );
}

/** Sends the very same payment again, which can be charged only once. */
export function sendAgain({ url, method, headers, body, tool }: PaidRequest): Promise<Response> {
  const { signal, fetch } = watchSilence();
  return transport(
    fetch,
    tool,
    body,
  )(url, { method, headers, body, signal, redirect: "error", credentials: "omit" });
}
