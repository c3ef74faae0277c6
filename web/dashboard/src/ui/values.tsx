// How amounts, addresses, times and states are shown.

import { formatAmount, type Unit } from "farthing/market";
import type { ComponentChildren } from "preact";
import type { Listing } from "../api.js";
import { isSame, usePaidOn } from "../site.js";
import { useLoad } from "./loading.js";

export const ETHER: Unit = { symbol: "ETH", decimals: 18 };

export const shorten = (hex: string): string =>
  hex.length > 16 ? `${hex.slice(0, 8)}…${hex.slice(-4)}` : hex;

export const Short = ({ of }: { of: string }) => (
  <code class="short" title={of}>
    {shorten(of)}
  </code>
);

export function Amount({ of, unit }: { of: string; unit: Unit }) {
  const { result, error } = useLoad(() => formatAmount(of, unit), [of, unit]);
  return <span class="money">{result?.value ?? (error ? "unreadable" : "…")}</span>;
}

/** An amount of a token on a CAIP-2 network. Anyone can name a token, so only the server's are named. */
export function Money({
  amount,
  token,
  network,
}: {
  amount: string;
  token: string;
  network: string;
}) {
  const known = usePaidOn(network)?.token;
  const unit = /^0x0{40}$/.test(token) ? ETHER : isSame(known?.address, token) && known;
  return unit ? <Amount of={amount} unit={unit} /> : <Unknown amount={amount} token={token} />;
}

/** An amount of the coin that a network's gas is paid in. */
export const Gas = ({ of, network }: { of: string; network: string }) => (
  <Amount of={of} unit={usePaidOn(network)?.coin ?? ETHER} />
);

const Unknown = ({ amount, token }: { amount: string; token: string }) => (
  <span>
    {amount} units of the unknown token <Short of={token} />
  </span>
);

export const Price = ({ of }: { of: Listing }) =>
  of.price ? <span class="money">{of.price}</span> : <Unknown {...of} />;

export const Rating = ({ of: { rating, ratings } }: { of: { rating: number; ratings: number } }) =>
  ratings === 0 ? (
    <span class="quiet short">Not rated</span>
  ) : (
    <span class="short">
      {rating}/100 <small>from {ratings}</small>
    </span>
  );

const TIME = new Intl.DateTimeFormat(undefined, {
  year: "numeric",
  month: "short",
  day: "numeric",
  hour: "numeric",
  minute: "2-digit",
  timeZoneName: "short",
});

export const formatTime = (at: string | number): string => TIME.format(new Date(at));

export function Time({ at }: { at: string | number }) {
  const date = new Date(at);
  if (Number.isNaN(date.getTime())) return <span>unknown</span>;
  return <time dateTime={date.toISOString()}>{TIME.format(date)}</time>;
}

const TONES = new Map([
  ...["settled", "active", "open", "on sale", "connected", "done"].map(
    (word) => [word, "good"] as const,
  ),
  ...[
    "validated",
    "settling",
    "pending",
    "closing",
    "proposed",
    "withdrawing",
    "leaving",
    "running",
    "unfinished",
  ].map((word) => [word, "warn"] as const),
  ...["failed", "disputed", "slashed", "mismatch", "not charging"].map(
    (word) => [word, "bad"] as const,
  ),
]);

export const Badge = ({ state }: { state: string }) => (
  <span class={`badge ${TONES.get(state) ?? ""}`}>{state}</span>
);

/** Names and their values. One with no value is left out. */
export function Facts({ of }: { of: Record<string, ComponentChildren> }) {
  const rows = Object.entries(of).filter(([, value]) => value || value === 0);
  return (
    <dl class="facts">
      {rows.map(([name, value]) => [<dt key={`${name}:`}>{name}</dt>, <dd key={name}>{value}</dd>])}
    </dl>
  );
}

export const Figure = ({ name, children }: { name: string; children: ComponentChildren }) => (
  <div class="card">
    <dt>{name}</dt>
    <dd class="figure">{children}</dd>
  </div>
);
