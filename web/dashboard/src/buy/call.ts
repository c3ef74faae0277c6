// Calling a listing, and paying no more than it lists.

import { createPayingFetch, FarthingError, openChannel, type Receipt } from "farthing";
import type { Account } from "farthing/wallets";
import type { DetailedListing, Settings } from "../api.js";
import { loadChannels } from "../modules.js";
import type { Place } from "../site.js";
import { explain } from "../ui/explain.js";
import { keep, type Purchase } from "./history.js";
import { railFetch } from "./rail-fetch.js";
import { type Paid, record } from "./record.js";
import { watchSilence } from "./silence.js";
import type { Way } from "./ways.js";

const MAX_ANSWER_BYTES = 256 * 1024;
const BROKEN = "The answer broke off here.";

export interface Call {
  listing: DetailedListing;
  method: string;
  query: string;
  body: string;
  /** The buyer's own agent, or empty. */
  agent: string;
  way: Way;
  /** The seller's node, for a libp2p channel. */
  peer: string;
  /** What may be deposited or permitted if the call needs it, or empty. */
  deposit: string;
}

export interface Answer {
  status: number;
  text: string;
  /** Why the text is not all of it. */
  cut: string | undefined;
  payment: Receipt | undefined;
}

export function endpointOf({ endpoint }: DetailedListing): URL | undefined {
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  return url && ["http:", "https:", "libp2p:"].includes(url.protocol) ? url : undefined;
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

async function send(call: Call, url: URL, { network }: Place, account: Account): Promise<Paid> {
  const { listing, method, body, agent, way, peer, deposit } = call;
  if (!listing.price) throw new Error(`this listing is not priced in ${network.token.symbol}`);
  const headers = new Headers(agent ? { "x-buyer-agent-id": agent } : {});
  const hasBody = method !== "GET" && body !== "";
  if (hasBody)
    headers.set("content-type", /^\s*[{[]/.test(body) ? "application/json" : "text/plain");
  const init = { method, headers, body: hasBody ? body : null };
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
    return opened.fetch(url.pathname + url.search, { ...init, signal: watchSilence().signal });
  }
  const { signal, fetch } = watchSilence();
  const pay =
    way === "x402"
      ? await createPayingFetch({ signer: account, networks: [allowed], maxPerCall, fetch })
      : await railFetch(account, network, { rail: way, maxPerCall, deposit, fetch });
  return pay(url, { ...init, signal, redirect: "error", credentials: "omit" }).catch(
    (error: unknown) => {
      if (!(error instanceof TypeError)) throw error;
      throw new Error(
        `${url.host} does not answer this page: it may be down, lack HTTPS, redirect or forbid other origins. Nothing was paid`,
      );
    },
  );
}

async function read({ body }: Response): Promise<Pick<Answer, "text" | "cut">> {
  const [reader, decoder] = [body?.getReader(), new TextDecoder()];
  let [text, left] = ["", MAX_ANSWER_BYTES];
  try {
    for (let part = await reader?.read(); part?.value; part = await reader?.read()) {
      text += decoder.decode(part.value.subarray(0, left), { stream: true });
      left -= part.value.length;
      if (left < 0) {
        await reader?.cancel();
        return { text, cut: "Only the first 256 KiB are shown." };
      }
    }
    return { text: text + decoder.decode(), cut: undefined };
  } catch {
    return { text, cut: BROKEN };
  }
}

/** An answer that breaks off is asked for again, with the same payment. */
async function readWhole(response: Paid): Promise<Pick<Answer, "text" | "cut">> {
  const first = await read(response);
  const again = first.cut === BROKEN && (await response.resend?.().catch(() => undefined));
  return again ? read(again) : first;
}

/** Gives the answer to `show` as soon as it has come. */
export async function buy(
  call: Call,
  place: Place,
  account: Account,
  show: (answer: Answer) => void,
): Promise<void> {
  const [url, { market }, { listing }] = [endpointOf(call.listing), place, call];
  if (!url) throw new Error("this listing's endpoint cannot be called");
  for (const [name, value] of new URLSearchParams(call.query)) url.searchParams.append(name, value);
  const entry = (paymentId: string, price: string): Purchase => ({
    ...{
      paymentId,
      price,
      boughtAtMs: Date.now(),
      payer: account.address,
      listingId: listing.id,
      name: listing.name,
    },
    rail: call.way,
    gateway: url.href.match(/^(https?:.*?)\/provider\//)?.[1],
  });
  const response = await send(call, url, place, account).catch((error: unknown) => {
    if (error instanceof FarthingError && error.paymentId && error.moneyMoved !== "no") {
      keep(market, {
        ...entry(error.paymentId, listing.price ?? ""),
        problems: [explain(error)],
      });
    }
    throw error;
  });
  const { status, payment } = response;
  const isCharged = payment && payment.moneyMoved !== "no";
  await Promise.all([
    readWhole(response).then((body) => show({ status, payment, ...body })),
    isCharged &&
      record(entry(payment.paymentId, payment.price), response, listing.agent_id, market, account),
  ]);
}
