// The terms of a new listing, or of one that is edited.

import { type ListingChange, parseAmount } from "farthing/market";
import { useState } from "preact/hooks";
import type { WalletAction } from "../activity/wallet-action.js";
import { api, type Listing, type ListingTerms } from "../api.js";
import { withSymbol } from "../buy/price.js";
import { check, type Mismatch } from "../market/mismatch.js";
import { usePlace } from "../site.js";
import { Button } from "../ui/action.js";
import { Field, Form, Select, Tick, type Values } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Dialog } from "../ui/page.js";
import { changeListing, type Seller } from "./changing.js";
import { Mismatches } from "./steps.js";

type Typed = Omit<ListingTerms, "active">;

const NAMES = {
  name: "name",
  endpoint: "endpoint",
  amount: "price",
  category: "category",
  metadata_uri: "metadata URI",
};

/** What was typed, over what the chain has now. A field that was left alone keeps a newer change. */
function merge(shown: Typed, typed: Typed, now: ListingTerms): Typed {
  if (!now.active) throw new Error("a paused listing cannot be edited; resume it first");
  const merged = { ...typed };
  for (const field of Object.keys(NAMES) as (keyof Typed)[]) {
    if (typed[field] === shown[field]) merged[field] = now[field];
    else if (![shown[field], typed[field]].includes(now[field])) {
      throw new Error(
        `its ${NAMES[field]} was changed after you opened this form; close it, and look again`,
      );
    }
  }
  return merged;
}

interface Props {
  seller: Seller;
  listing?: Listing;
  /** What a new one begins with. */
  draft?: Partial<Listing>;
  action: WalletAction;
  /** It may add to the news. */
  onListed?(listingId: number): Promise<string>;
  onClose(): void;
}

export function ListingDialog({ seller, listing, draft, action, onListed, onClose }: Props) {
  const [{ network }, categories, shown] = [
    usePlace(),
    useLoad(api.categories, []),
    listing ?? draft,
  ];
  const [{ token }, [doubts, setDoubts]] = [network, useState<Mismatch[]>([])];
  async function describe(value: Values, owner: string): Promise<ListingChange> {
    const typed = {
      category: value("category"),
      name: value("name").trim(),
      metadata_uri: value("metadata").trim(),
      endpoint: value("endpoint").trim(),
      amount: await parseAmount(withSymbol(value("price"), token), token),
    };
    if (!/^(https?|libp2p):\/\//i.test(typed.endpoint) || !URL.canParse(typed.endpoint)) {
      throw new Error("the endpoint must be a URL that starts with https://, http:// or libp2p://");
    }
    const terms = listing ? merge(listing, typed, await api.listingNow(listing.id)) : typed;
    const { metadata_uri: metadataURI, amount: pricePerRequest, ...rest } = terms;
    const isNews =
      !listing || listing.endpoint !== terms.endpoint || listing.amount !== terms.amount;
    if (isNews && !value("anyway")) {
      const { finding, mismatches } = await check({ ...terms, active: true, owner }, network, [
        "GET",
        "POST",
      ]);
      const willFollow =
        onListed || (listing && finding?.offers.some((it) => it.followsListing === listing.id));
      const isExpected = ({ kind }: Mismatch) =>
        kind === "unknown" ||
        (kind === "price" && willFollow) ||
        (kind === "payee" && (draft || listing?.endpoint === terms.endpoint));
      const found = mismatches.filter((it) => !isExpected(it));
      setDoubts(found);
      if (found.length > 0) throw new Error("nothing was sent, since the endpoint does not match");
    }
    const details = { ...rest, metadataURI, pricePerRequest, paymentToken: token.address };
    return listing
      ? { action: "update", listingId: listing.id, details }
      : { action: "create", agentId: seller.agent.id, details };
  }
  async function submit(value: Values) {
    const isSent = await action.run(
      `${listing ? "Edit" : "List"} ${value("name").trim()}`,
      async (account, id) => {
        const [listingId, words] = await changeListing(
          await describe(value, account.address),
          seller,
          account,
          id,
        );
        return onListed ? `${words} ${await onListed(listingId)}` : words;
      },
    );
    if (isSent) onClose();
  }
  return (
    <Dialog title={listing ? `Edit listing ${listing.id}` : "New listing"} onClose={onClose}>
      <Loaded load={categories}>
        {(names) =>
          names.length === 0 ? (
            <p class="blank">
              The marketplace's owner has added no category yet, so it takes no listings.
            </p>
          ) : (
            <Form onSubmit={submit}>
              <Field name="name" label="Name" initial={shown?.name} required />
              <Field
                name="endpoint"
                label="Endpoint"
                hint="The URL that buyers call, with {name} for a parameter. An unpaid GET or POST checks that it asks for this price."
                initial={shown?.endpoint}
                required
              />
              <div class="fields">
                <Field
                  name="price"
                  label={`Price a call, in ${token.symbol}`}
                  initial={shown?.price?.split(" ")[0]}
                  required
                />
                <Select
                  name="category"
                  label="Category"
                  options={names.map((name) => [name, name])}
                  value={listing?.category ?? names[0] ?? ""}
                  required
                />
              </div>
              <Field
                name="metadata"
                label="Metadata URI"
                hint="Optional: a schema or a sample"
                initial={shown?.metadata_uri}
              />
              <Mismatches of={doubts} />
              {doubts.length > 0 && <Tick name="anyway" label="Go ahead anyway" />}
              <div class="row">
                <Button action={action}>{listing ? "Save" : "Put on sale"}</Button>
              </div>
            </Form>
          )
        }
      </Loaded>
      {action.news}
    </Dialog>
  );
}
