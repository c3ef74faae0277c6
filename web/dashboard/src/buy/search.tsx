// Finding listings, and comparing them.

import { api, type Listing } from "../api.js";
import { useFilters } from "../route.js";
import { usePlace } from "../site.js";
import { Button } from "../ui/action.js";
import { Field, Filters, Select } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card, Heading } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Price, Rating } from "../ui/values.js";
import { withSymbol } from "./price.js";

const PAGE = 20;
const ORDERS = Object.entries({
  rank: "Best overall",
  price: "Lowest price",
  reputation: "Best rated",
  purchases: "Most bought",
  buyers: "Most buyers",
  newest: "Newest",
});

export const sellerOf = (listing: Listing): string =>
  listing.agent_name
    ? `${listing.agent_name} (agent ${listing.agent_id})`
    : `Agent ${listing.agent_id}`;

const COLUMNS = {
  Listing: (listing: Listing) => (
    <>
      <a class="title" href={`#/buy/${listing.id}`}>
        {listing.name}
      </a>
      <small class="clamped">{listing.description}</small>
    </>
  ),
  Seller: sellerOf,
  Category: ({ category }: Listing) => <span class="badge">{category}</span>,
  Price: (listing: Listing) => <Price of={listing} />,
  Rating: (listing: Listing) => <Rating of={listing} />,
  "Logged purchases": ({ purchases }: Listing) => purchases,
  Buyers: ({ buyers }: Listing) => buyers,
};

export function Search() {
  const { token } = usePlace().network;
  const [filter, setFilter] = useFilters({
    text: "",
    category: "",
    max: "",
    sort: "rank",
    offset: "",
  });
  const [{ max, ...rest }, offset] = [filter, Number(filter.offset)];
  const turnTo = (offset: number) =>
    setFilter({ ...filter, offset: offset > 0 ? String(offset) : "" });
  const categories = useLoad(api.categories, []).result?.value ?? [];
  const found = useLoad(
    () => api.search({ ...rest, max_price: withSymbol(max, token), limit: PAGE + 1 }),
    [filter],
    3000,
  );
  return (
    <>
      <Heading title="Buy">
        APIs that are paid by the call, with no account and no subscription.
      </Heading>
      <search class="card">
        <Filters values={filter} onChange={setFilter} button="Search">
          <Field name="text" label="Words" />
          <Field name="max" label={`Highest price in ${token.symbol}`} />
          <Select
            name="category"
            label="Category"
            options={[["", "All"], ...categories.map((name) => [name, name] as const)]}
            value={filter.category}
          />
          <Select name="sort" label="Order" options={ORDERS} value={filter.sort} />
        </Filters>
      </search>
      <Card title="Listings">
        <Loaded load={found}>
          {(listings) => (
            <Table
              caption="Listings"
              rows={listings.slice(0, PAGE)}
              keyOf={({ id }) => id}
              columns={COLUMNS}
              empty="No listing matches."
            />
          )}
        </Loaded>
        <div class="row">
          {offset > 0 && <Button onClick={() => turnTo(offset - PAGE)}>Previous page</Button>}
          {found.result?.value[PAGE] && (
            <Button onClick={() => turnTo(offset + PAGE)}>Next page</Button>
          )}
          <small>
            A seller can buy from itself and rate itself, so counts and ratings are only a hint.
          </small>
        </div>
      </Card>
    </>
  );
}
