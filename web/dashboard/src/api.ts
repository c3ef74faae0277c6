// What the dashboard asks its own server, without the operator's token.

import type { CustomNetwork } from "farthing";
import type { Market, Unit } from "farthing/market";

const TIMEOUT_MS = 20_000;

export interface Network extends CustomNetwork {
  name: string;
}

/** A network that payments are shown on. */
export interface PaidOn {
  name: string;
  caip2: string;
  token: Unit & { address: string };
  /** What its gas is paid in. */
  coin: Unit;
}

export interface Settings {
  gateway: string;
  /** The WebSocket multiaddrs of the gateway's node. */
  peers: string[];
  /** Those that a browser's wallet can be on. */
  networks: Network[];
  paidOn: PaidOn[];
  marketChainId: number | null;
  relays: boolean;
  /** The words for contracts' errors, by their selectors. */
  reverts: Record<string, string>;
  testWallet: { rpc: string; address: string } | null;
}

/** Its texts are a stranger's. */
export interface Listing {
  id: number;
  agent_id: number;
  active: boolean;
  category: string;
  name: string;
  metadata_uri: string;
  endpoint: string;
  token: string;
  amount: string;
  /** `null` unless it is in the network's token. */
  price: string | null;
  purchases: number;
  buyers: number;
  ratings: number;
  rating: number;
  owner: string | null;
  agent_name: string;
  description: string;
}

export type ListingTerms = Pick<
  Listing,
  "active" | "category" | "name" | "metadata_uri" | "endpoint" | "amount"
>;

export interface DetailedListing extends Listing {
  services: { name: string; endpoint: string }[];
}

export interface Agent {
  id: number;
  name: string;
  description: string;
  uri: string;
  ratings: number;
  rating: number;
  listings: Listing[];
}

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly code?: string,
  ) {
    super(message);
  }
}

export async function request(url: string, init: RequestInit = {}): Promise<Response> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(url, { signal, cache: "no-store", ...init }).catch(() => {
    throw new ApiError(0, `${new URL(url, location.href).host} does not answer`);
  });
  if (response.ok) return response;
  const { message, code } = Object(await response.json().catch(() => undefined));
  throw new ApiError(
    response.status,
    String(message ?? `the server answered ${response.status}`),
    code,
  );
}

const get = async <T>(path: string): Promise<T> => (await request(`api/${path}`)).json();

/** A query of the parameters that are not empty. */
export const query = (parameters: Record<string, string | number>): string =>
  new URLSearchParams(
    Object.entries(parameters).flatMap(([name, value]) =>
      value === "" ? [] : [[name, String(value)]],
    ),
  ).toString();

export const api = {
  settings: () => get<Settings>("settings"),
  market: () => get<Market>("market"),
  categories: () => get<string[]>("categories"),
  search: (filter: Record<string, string | number>) => get<Listing[]>(`listings?${query(filter)}`),
  listing: (id: number) => get<DetailedListing>(`listings/${id}`),
  listingNow: (id: number) => get<ListingTerms>(`listings/${id}/now`),
  uriNow: (agentId: number) => get<string>(`agents/${agentId}/uri`),
  feedbackCount: (agentId: number, client: string) =>
    get<number>(`agents/${agentId}/feedback/${client}`),
  receipt: (chainId: number, hash: string) => get<unknown>(`chains/${chainId}/receipts/${hash}`),
  agentsOf: (owner: string, claimed: number[]) =>
    get<Agent[]>(`owners/${owner}?${query({ agents: claimed.join() })}`),
};

/** A stranger's answer as text. It fails if that is longer than `mostBytes`. */
export async function readText({ body }: Response, mostBytes: number): Promise<string> {
  const [reader, decoder] = [body?.getReader(), new TextDecoder()];
  let [text, left] = ["", mostBytes];
  for (let part = await reader?.read(); part?.value; part = await reader?.read()) {
    left -= part.value.length;
    if (left < 0) {
      await reader?.cancel();
      throw new Error(`the answer is over ${mostBytes} bytes`);
    }
    text += decoder.decode(part.value, { stream: true });
  }
  return text + decoder.decode();
}
