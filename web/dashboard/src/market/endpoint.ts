// What an endpoint sells, and on which terms. Its seller's catalogue is asked first, since that runs nothing.

import { type Network, readText } from "../api.js";
import { type Loose, listIn, parseHeader, parseLoosely, textIn } from "../json.js";
import { isSame } from "../site.js";
import { fillPath, isPathOf, parametersOf } from "./path.js";

const TIMEOUT_MS = 5000;
const [MAX_PAGES, PAGE, MAX_PAGE_BYTES, MAX_CHALLENGE_BYTES] = [5, 100, 4 << 20, 64 << 10];
/** So that a page of listings at one seller reads its catalogue once. */
const FRESH_MS = 500;

export interface Shape {
  schema: unknown;
  example: unknown;
}

/** One way to call an endpoint. All of it is its seller's word. */
export interface Offer {
  method: string;
  tool: string | undefined;
  summary: string | undefined;
  /** Known in full only from a Farthing gateway's catalogue. */
  rails: string[] | undefined;
  /** The x402 schemes that take this network's token. */
  schemes: string[];
  amount: string | undefined;
  payTo: string | undefined;
  /** Whether x402 is offered only in other tokens. */
  isForeign: boolean;
  followsListing: number | undefined;
  query: Shape;
  body: Shape;
  output: Shape;
}

export interface Finding {
  offers: Offer[];
  /** With no offer, the status that came in place of a 402. It is 0 if the page got no answer. */
  status: number;
  hasCatalog: boolean;
}

export function urlOf(endpoint: string): URL | undefined {
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  return url && ["http:", "https:", "libp2p:"].includes(url.protocol) ? url : undefined;
}

/** Where its gateway's own routes would be. */
export const gatewayOf = (url: URL): string =>
  url.origin + (url.pathname.match(/^(.*?)\/provider\//)?.[1] ?? "");

const send = (url: string | URL, method = "GET") =>
  fetch(url, {
    method,
    credentials: "omit",
    redirect: "error",
    cache: "no-store",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });

function offerIn(
  { accepts, extensions, metadata, description, resource }: Loose,
  method: string,
  network: Network,
): Offer {
  const isOurs = (it: Loose) =>
    [`eip155:${network.chainId}`, network.name].includes(it?.network) &&
    isSame(textIn(it.asset), network.token.address);
  const ours = listIn(accepts).filter(isOurs);
  const [first, { info, schema }] = [
    ours.find((it) => it.scheme === "exact") ?? ours[0],
    Object(extensions?.bazaar),
  ];
  const shape = (part: string, name: string): Shape => ({
    example: info?.[part]?.[name],
    schema: schema?.properties?.[part]?.properties?.[name],
  });
  const tool = textIn(info?.input?.toolName);
  return {
    method,
    tool,
    summary: textIn(description ?? resource?.description) || undefined,
    rails: Array.isArray(metadata?.rails)
      ? [...metadata.rails.map(String), ...(metadata.takesChannels ? ["channel"] : [])]
      : undefined,
    schemes: ours.map((it) => String(it.scheme)),
    amount: String(first?.amount ?? first?.maxAmountRequired).match(/^\d{1,38}$/)?.[0],
    payTo: textIn(first?.payTo),
    isForeign: !first && listIn(accepts).length > 0,
    followsListing: metadata?.followsListing,
    query: shape("input", "queryParams"),
    body: tool ? { schema: info.input.inputSchema, example: undefined } : shape("input", "body"),
    output: shape("output", "example"),
  };
}

async function readCatalog(gateway: string): Promise<Loose[] | undefined> {
  const items: Loose[] = [];
  for (let page = 0; page < MAX_PAGES && items.length === page * PAGE; page++) {
    const response = await send(
      `${gateway}/discovery/resources?limit=${PAGE}&offset=${page * PAGE}`,
    );
    const found = parseLoosely(await readText(response, MAX_PAGE_BYTES))?.items;
    if (!Array.isArray(found)) return undefined;
    items.push(...found.slice(0, PAGE));
  }
  return items;
}

const catalogs = new Map<string, Promise<Loose[] | undefined>>();

function catalogOf(gateway: string): Promise<Loose[] | undefined> {
  const forget = () => setTimeout(() => catalogs.delete(gateway), FRESH_MS);
  const reading =
    catalogs.get(gateway) ??
    readCatalog(gateway)
      .catch(() => undefined)
      .finally(forget);
  catalogs.set(gateway, reading);
  return reading;
}

function offersFor(url: URL, items: Loose[], network: Network): Offer[] {
  const resourceOf = (item: Loose) => urlOf(textIn(item?.resource) ?? "");
  const atPath = items.filter((item) => isPathOf(resourceOf(item), url));
  // A proxy may know the gateway by another name than it has for itself.
  const atHost = atPath.filter((item) => resourceOf(item)?.host === url.host);
  const offers = (atHost.length > 0 ? atHost : atPath).map((item) =>
    offerIn(
      item,
      textIn(item.metadata?.method ?? item.extensions?.bazaar?.info?.input?.method) ?? "GET",
      network,
    ),
  );
  const isFirst = (offer: Offer) =>
    offer === offers.find((it) => it.method === offer.method && it.tool === offer.tool);
  return offers
    .filter(isFirst)
    .filter(({ tool, method }) => ["", `#${tool ?? method}`].includes(url.hash));
}

/** Makes an unpaid request by each of `methods` if need be, which runs an endpoint that is free. */
export async function inspect(
  endpoint: string,
  network: Network,
  methods = ["GET"],
): Promise<Finding | undefined> {
  const url = urlOf(endpoint);
  if (!url || url.protocol === "libp2p:") return undefined;
  const items = await catalogOf(gatewayOf(url));
  const finding = { offers: offersFor(url, items ?? [], network), status: 0, hasCatalog: !!items };
  const sample = fillPath(
    url,
    parametersOf(url).map(() => "1"),
  );
  for (const method of finding.offers.length > 0 ? [] : methods) {
    const response = await send(sample, method).catch(() => undefined);
    if (response?.status === 402) {
      const body = await readText(response, MAX_CHALLENGE_BYTES).catch(() => "");
      const challenge = parseHeader(response.headers.get("payment-required")) ?? parseLoosely(body);
      return { ...finding, offers: [offerIn(Object(challenge), method, network)] };
    }
    await response?.body?.cancel().catch(() => {});
    if (response && (response.ok || !finding.status)) finding.status = response.status;
  }
  return finding;
}
