// One listing: its terms, what its endpoint says of itself, and trying it.

import { useState } from "preact/hooks";
import { api, type DetailedListing } from "../api.js";
import { type Offer, urlOf } from "../market/endpoint.js";
import { type Check, check } from "../market/mismatch.js";
import { usePlace } from "../site.js";
import { Id } from "../ui/copying.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card, Heading } from "../ui/page.js";
import { Badge, Facts, Price, Rating, Time } from "../ui/values.js";
import { liveCalls } from "./call.js";
import { idOf, usePurchases } from "./history.js";
import { PurchaseDetails } from "./purchase.js";
import { sellerOf } from "./search.js";
import { choiceOf, Trial } from "./trial.js";

function Schemas({ offer: { query, body, output } }: { offer: Offer }) {
  const parts = {
    "The query's schema": query.schema,
    "The body's schema": body.schema,
    "The answer's schema": output.schema,
    "An example of the answer": output.example,
  };
  return Object.entries(parts).map(
    ([name, json]) =>
      json !== undefined && (
        <details key={name} open={json === body.schema || json === query.schema}>
          <summary>{name}</summary>
          {/* biome-ignore lint/a11y/noNoninteractiveTabindex: a box that scrolls must be reachable by keyboard */}
          <pre tabIndex={0}>{JSON.stringify(json, null, 2)}</pre>
        </details>
      ),
  );
}

function Terms({ listing, offer }: { listing: DetailedListing; offer: Offer | undefined }) {
  return (
    <Card title="Terms" aside={<Badge state={listing.active ? "on sale" : "off sale"} />}>
      {offer?.summary && offer.summary !== listing.description && <p>{offer.summary}</p>}
      <Facts
        of={{
          "Price a call": <Price of={listing} />,
          Seller: sellerOf(listing),
          Rating: <Rating of={listing} />,
          "Logged purchases": `${listing.purchases}, by ${listing.buyers} named buyers`,
          Category: listing.category,
          Call: offer && (offer.tool ? `The MCP tool ${offer.tool}` : offer.method),
          Endpoint: <Id of={listing.endpoint} isWhole />,
          Rails: (offer?.rails ?? offer?.schemes)?.join(", "),
          Metadata: listing.metadata_uri && <code>{listing.metadata_uri}</code>,
          Owner: listing.owner && <Id of={listing.owner} />,
        }}
      />
      {offer && <Schemas offer={offer} />}
    </Card>
  );
}

function Offered({
  listing,
  check: { finding, mismatches },
}: {
  listing: DetailedListing;
  check: Check;
}) {
  const [{ market, network }, offers, url] = [
    usePlace(),
    finding?.offers ?? [],
    urlOf(listing.endpoint),
  ];
  const [usual] = [offers.filter(({ amount }) => amount === listing.amount), offers].filter(
    (it) => it.length > 0,
  );
  const first =
    usual?.find((it) => it.body.example ?? it.query.example) ??
    usual?.find((it) => it.method === "POST") ??
    usual?.[0];
  const [choice, setChoice] = useState(
    first ? choiceOf(first) : finding?.status === 200 ? "GET" : "POST",
  );
  const [[callId, setCallId], purchases] = [
    useState<string>(),
    usePurchases(market).result?.value ?? [],
  ];
  const bought = purchases.find((it) => idOf(it) === callId);
  const open = purchases.find(
    (it) => it.listingId === listing.id && it.isUnfinished && !liveCalls.has(idOf(it)),
  );
  const obstacle =
    (!listing.active && "This listing is off sale.") ||
    (!listing.price && `This listing is not priced in ${network.token.symbol}.`) ||
    (!url && "This listing's endpoint is no HTTP or libp2p URL.");
  return (
    <div class="columns">
      <Card title="Try it">
        {open && (
          <p class="notice warn">
            A call from <Time at={open.boughtAtMs} /> has not been seen to end, and may have been
            charged. Get its answer under <a href="#/purchases">Purchases</a>, since another is paid
            for separately.
          </p>
        )}
        {mismatches.map(({ kind, words }) => (
          <p key={kind} class={kind === "payee" || kind === "unknown" ? "quiet" : "notice warn"}>
            {words}
          </p>
        ))}
        {obstacle || !url ? (
          <p class="notice warn">{obstacle}</p>
        ) : (
          <Trial {...{ listing, url, offers, choice }} onChoice={setChoice} onCall={setCallId} />
        )}
      </Card>
      <div class="stack">
        <Terms listing={listing} offer={offers.find((it) => choiceOf(it) === choice)} />
        {bought && (
          <Card title="Receipt">
            <PurchaseDetails purchase={bought} />
          </Card>
        )}
      </div>
    </div>
  );
}

function Checked({ listing }: { listing: DetailedListing }) {
  const { network } = usePlace();
  const load = useLoad(() => check(listing, network), [listing.id]);
  return <Loaded load={load}>{(check) => <Offered listing={listing} check={check} />}</Loaded>;
}

export function ListingPage({ id }: { id: number }) {
  // It is read once, so that the price on the button cannot change under the pointer.
  const listing = useLoad(() => api.listing(id), [id]);
  const found = listing.result?.value;
  return (
    <>
      <Heading title={found?.name ?? `Listing ${id}`}>{found?.description}</Heading>
      <Loaded load={listing}>{(listing) => <Checked listing={listing} />}</Loaded>
    </>
  );
}
