// The terms of a new listing, or of one that is edited.

import { type ListingChange, parseAmount } from "farthing/market";
import { useState } from "preact/hooks";
import { api, type Listing } from "../api.js";
import { withSymbol } from "../buy/price.js";
import { usePlace } from "../site.js";
import { type Action, Button } from "../ui/action.js";
import { Field, Form, Select, type Values } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Dialog } from "../ui/page.js";

interface Props {
  agentId: number;
  listing: Listing | undefined;
  action: Action;
  send(describe: () => Promise<ListingChange>): void;
  onClose(): void;
}

export function ListingDialog({ agentId, listing, action, send, onClose }: Props) {
  const { token } = usePlace().network;
  const categories = useLoad(api.categories, []);
  const [category, setCategory] = useState(listing?.category);
  async function describe(value: Values): Promise<ListingChange> {
    const details = {
      category: value("category"),
      name: value("name").trim(),
      metadataURI: value("metadata").trim(),
      endpoint: value("endpoint").trim(),
      paymentToken: token.address,
      pricePerRequest: await parseAmount(withSymbol(value("price"), token), token),
    };
    if (!/^(https?|libp2p):\/\//i.test(details.endpoint) || !URL.canParse(details.endpoint)) {
      throw new Error("the endpoint must be a URL that starts with https://, http:// or libp2p://");
    }
    return listing
      ? { action: "update", listingId: listing.id, details }
      : { action: "create", agentId, details };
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
            <Form onSubmit={(value) => send(() => describe(value))}>
              <Field name="name" label="Name" initial={listing?.name} required />
              <Field
                name="endpoint"
                label="Endpoint"
                hint="The URL that buyers call"
                initial={listing?.endpoint}
                required
              />
              <div class="fields">
                <Field
                  name="price"
                  label={`Price a call, in ${token.symbol}`}
                  initial={listing?.price?.split(" ")[0]}
                  required
                />
                <Select
                  name="category"
                  label="Category"
                  options={names.map((name) => [name, name])}
                  value={category ?? names[0] ?? ""}
                  onChange={setCategory}
                  required
                />
              </div>
              <Field
                name="metadata"
                label="Metadata URI"
                hint="Optional: a schema or a sample"
                initial={listing?.metadata_uri}
              />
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
