// One listing, and trying it.

import { useState } from "preact/hooks";
import { api, type DetailedListing } from "../api.js";
import { usePlace } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Field, Form, Select, TextArea, type Values } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card, Heading } from "../ui/page.js";
import { Badge, Facts, Price, Rating, Time } from "../ui/values.js";
import { WithWallet } from "../wallet/picker.js";
import { useSession } from "../wallet/session.js";
import { type Answer, buy, endpointOf } from "./call.js";
import { purchasesIn, underWay, unfinished } from "./history.js";
import { PayBy } from "./pay-by.js";
import { withSymbol } from "./price.js";
import { PurchaseDetails } from "./purchase.js";
import { sellerOf } from "./search.js";
import type { Way } from "./ways.js";

const METHODS = ["POST", "GET", "PUT", "PATCH", "DELETE"].map((name) => [name, name] as const);
const CHARGED = { yes: "Charged", no: "Not charged", maybe: "Perhaps charged" };

function Result({
  answer: { status, text, cut, payment },
  isRecorded,
}: {
  answer: Answer;
  isRecorded: boolean;
}) {
  const { market } = usePlace();
  const find = async () =>
    purchasesIn(market).find(({ paymentId }) => paymentId === payment?.paymentId);
  const purchase = useLoad(find, [payment?.paymentId, isRecorded]);
  const isCredited = payment?.status === "released" && status >= 200 && status < 300;
  const verb = payment && (isCredited ? "Paid from your credit" : CHARGED[payment.moneyMoved]);
  const cost = payment ? `${verb}: ${payment.price}` : "Not charged";
  return (
    <div class="columns">
      <Card
        title="Answer"
        aside={<span class={`badge ${status < 300 ? "good" : "bad"}`}>HTTP {status}</span>}
      >
        <pre>{text || "(empty)"}</pre>
        <p class="quiet">
          {cost}. {cut}
        </p>
      </Card>
      {isRecorded && purchase.result?.value && (
        <Card title="Receipt">
          <PurchaseDetails purchase={purchase.result.value} onChange={purchase.reload} />
        </Card>
      )}
    </div>
  );
}

function Trial({ listing }: { listing: DetailedListing }) {
  const [place, session, action] = [usePlace(), useSession(), useAction()];
  const { chainId, token } = place.network;
  const url = endpointOf(listing);
  const [method, setMethod] = useState("POST");
  const [way, setWay] = useState<Way>(url?.protocol === "libp2p:" ? "channel" : "x402");
  const [answer, setAnswer] = useState<Answer>();
  const begun = useLoad(async () => unfinished(place.market, listing.id), [action.isBusy], 2000)
    .result?.value;
  const pay = (value: Values) =>
    action.run("Calling. Your wallet may ask you to approve…", async () => {
      setAnswer(undefined);
      const call = {
        listing,
        method,
        query: value("query"),
        body: value("body"),
        agent: value("agent"),
        way,
        peer: value("peer").trim(),
        deposit: withSymbol(value("deposit"), token),
      };
      await underWay(place.market, listing.id, () =>
        buy(call, place, session.account(chainId), setAnswer),
      );
      return undefined;
    });
  const obstacle =
    (!listing.active && "This listing is off sale.") ||
    (!listing.price && `This listing is not priced in ${token.symbol}.`) ||
    (!url && "This listing's endpoint is no HTTP or libp2p URL.");
  return (
    <>
      <div class="columns">
        <Card title="Terms" aside={<Badge state={listing.active ? "on sale" : "off sale"} />}>
          <Facts
            of={{
              "Price a call": <Price of={listing} />,
              Seller: sellerOf(listing),
              Rating: <Rating of={listing} />,
              Purchases: `${listing.purchases} logged, by ${listing.buyers} named buyers`,
              Category: listing.category,
              Endpoint: <code>{listing.endpoint}</code>,
              Metadata: listing.metadata_uri && <code>{listing.metadata_uri}</code>,
              Owner: listing.owner && <code>{listing.owner}</code>,
            }}
          />
        </Card>
        <Card title="Try it">
          {begun && !action.isBusy && (
            <p class="notice warn">
              A call from <Time at={begun} /> has not been seen to end, and may have been charged.
              Another is paid for separately.
            </p>
          )}
          {obstacle ? (
            <p class="notice warn">{obstacle}</p>
          ) : (
            <Form onSubmit={pay}>
              <div class="fields">
                <Select
                  name="method"
                  label="Method"
                  options={METHODS}
                  value={method}
                  onChange={setMethod}
                />
                <Field name="query" label="Query" hint="Such as city=Oslo&days=2" />
              </div>
              {method !== "GET" && <TextArea name="body" label="Body" rows={3} />}
              <Field
                name="agent"
                label="Your agent's id"
                hint="Optional. The seller's receipt then names it."
                range={[1, 2 ** 32 - 1]}
              />
              <PayBy listing={listing} way={way} onChange={setWay} />
              <WithWallet chainId={chainId} to="pay">
                <div class="row">
                  <Button action={action}>Pay {listing.price} and call</Button>
                  {(way === "channel" || way === "batch-settlement") && (
                    <small>Your wallet first asks for the deposit, if one is needed.</small>
                  )}
                </div>
              </WithWallet>
            </Form>
          )}
          {action.news}
        </Card>
      </div>
      <div aria-live="polite">
        {answer && <Result answer={answer} isRecorded={!action.isBusy} />}
      </div>
    </>
  );
}

export function ListingPage({ id }: { id: number }) {
  // It is read once, so that the price on the button cannot change under the pointer.
  const listing = useLoad(() => api.listing(id), [id]);
  const found = listing.result?.value;
  return (
    <>
      <Heading title={found?.name ?? `Listing ${id}`}>{found?.description}</Heading>
      <Loaded load={listing}>{(listing) => <Trial listing={listing} />}</Loaded>
    </>
  );
}
