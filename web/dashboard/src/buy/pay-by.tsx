// The choice of how to pay for a call, and the fields that each way needs.

import type { DetailedListing } from "../api.js";
import type { Offer } from "../market/endpoint.js";
import { usePlace, useSettings } from "../site.js";
import { Choice, Field } from "../ui/form.js";
import { peerOf } from "./paying.js";
import { WAYS, type Way } from "./ways.js";

/** The ways that a listing takes, or all that it might where its seller does not say. */
export function useWays(listing: DetailedListing, offer: Offer | undefined): Way[] {
  const hasNode = peerOf(listing, useSettings()) !== "";
  if (listing.endpoint.startsWith("libp2p:")) return ["channel"];
  function isTaken(way: Way): boolean {
    if (!offer?.rails) return true;
    if (way === "channel") return hasNode && !offer.tool && offer.rails.includes(way);
    return offer.rails.some((rail) =>
      way === "x402" ? ["exact", "upto"].includes(rail) : rail === way,
    );
  }
  return (Object.keys(WAYS) as Way[]).filter(isTaken);
}

interface Props {
  listing: DetailedListing;
  ways: Way[];
  way: Way;
  onChange(way: Way): void;
}

export function PayBy({ listing, ways, way, onChange }: Props) {
  const [{ symbol }, settings] = [usePlace().network.token, useSettings()];
  const fields = {
    x402: undefined,
    "batch-settlement": (
      <Field
        name="deposit"
        label={`Deposit in ${symbol}`}
        hint="Taken only if you have no batch channel with this seller, or it has run out. Left empty, nothing is deposited. You get the rest back under Funds."
      />
    ),
    bond: (
      <small>
        Deposit it under <a href="#/funds">Funds</a>. Pay from it in this browser only: two browsers
        or programs can together sign for more than it holds, which forfeits it.
      </small>
    ),
    invoice: (
      <Field
        name="deposit"
        label={`Allowance in ${symbol}`}
        hint="Signed, without gas, only if this seller's allowance does not cover the call. Left empty, nothing is allowed. The money stays in your wallet."
      />
    ),
    channel: (
      <>
        <Field name="peer" label="Seller's node" initial={peerOf(listing, settings)} required />
        <Field
          name="deposit"
          label={`Deposit in ${symbol}`}
          hint="Only if you have no channel with it yet. What you do not spend comes back when you close it."
          initial="1"
          required
        />
      </>
    ),
  };
  return (
    <>
      <Choice
        legend="Pay by"
        options={Object.fromEntries(ways.map((it) => [it, WAYS[it].offer]))}
        value={way}
        onChange={(way) => onChange(way as Way)}
      />
      {fields[way] && (
        // The key keeps a sum that was typed for one way from being another's.
        <div key={way} class="stack">
          {fields[way]}
        </div>
      )}
    </>
  );
}
