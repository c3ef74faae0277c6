// The choice of how to pay for a call, and the fields that each way needs.

import type { DetailedListing } from "../api.js";
import { usePlace, useSettings } from "../site.js";
import { Choice, Field } from "../ui/form.js";
import { peerOf } from "./call.js";
import { WAYS, type Way } from "./ways.js";

const OFFERS = Object.fromEntries(
  Object.entries(WAYS).map(([way, { offer }]) => [way, offer]),
) as Record<Way, string>;

interface Props {
  listing: DetailedListing;
  way: Way;
  onChange(way: Way): void;
}

export function PayBy({ listing, way, onChange }: Props) {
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
      <Choice legend="Pay by" options={OFFERS} value={way} onChange={onChange} />
      {fields[way] && (
        // The key keeps a sum that was typed for one way from being another's.
        <div key={way} class="stack">
          {fields[way]}
        </div>
      )}
    </>
  );
}
