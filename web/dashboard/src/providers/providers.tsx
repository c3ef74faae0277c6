// The providers that this gateway sells, for its operator.

import { useState } from "preact/hooks";
import {
  type Catalog,
  keepToken,
  type Operator,
  type Provider,
  type Route,
} from "../operate/client.js";
import type { Seller } from "../sell/changing.js";
import { useSettings } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { Loaded } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Badge } from "../ui/values.js";
import { ProviderListing } from "./listing.js";
import { ProviderDialog } from "./provider-form.js";
import type { Sales } from "./sales.js";
import { saveProvider } from "./saving.js";
import { TestDialog } from "./testing.js";

interface Props {
  api: Operator;
  sales: Sales;
  /** The connected wallet's agents, where there is a marketplace. */
  sellers?: Seller[];
}

function ProviderRow({
  api,
  sales,
  sellers,
  catalog,
  provider,
}: Props & { catalog: Catalog; provider: Provider }) {
  const [{ name, kind, listing, definition }, action, { reload }] = [
    provider,
    useAction(),
    sales.catalog,
  ];
  const [[edited, setEdited], [tested, setTested]] = [useState<Provider>(), useState<Route>()];
  const network = useSettings().networks.find((it) => it.name === provider.network);
  function remove() {
    const listed = listing ? ` Listing ${listing.id} stays until you pause it.` : "";
    if (confirm(`Take provider ${name} off sale, and forget it?${listed}`))
      action.run(
        "Removing it…",
        async () => void (await saveProvider(api, provider).finally(reload)),
      );
  }
  function close() {
    setEdited(undefined);
    reload();
  }
  return (
    <li class="stack" aria-label={`Provider ${name}`}>
      <div class="row spread">
        <div>
          <span class="title">{name}</span> <span class="badge">{kind}</span>{" "}
          <small>
            pays <Id of={provider.pay_to} />
            {listing && (
              <a href={`#/buy/${listing.id}`}>
                {listing.follows ? "follows" : "has"} listing {listing.id}
              </a>
            )}
            {listing && !listing.signs && ". It has no owner's key, so buyers cannot log or rate."}
          </small>
        </div>
        {definition && catalog.editable ? (
          <div class="row">
            <Button label={`Edit provider ${name}`} onClick={() => setEdited(provider)}>
              Edit
            </Button>
            <Button action={action} label={`Remove provider ${name}`} onClick={remove}>
              Remove
            </Button>
          </div>
        ) : (
          !definition && <small>From the configuration file</small>
        )}
      </div>
      {edited ? (
        <ProviderDialog
          api={api}
          catalog={catalog}
          provider={edited}
          action={action}
          onClose={close}
        />
      ) : (
        action.news
      )}
      {listing?.mismatch && (
        <p class="notice warn">{listing.mismatch.replace(/^./, (first) => first.toUpperCase())}.</p>
      )}
      <Table<Route>
        caption={`The routes of ${name}`}
        rows={provider.routes}
        keyOf={({ route }) => route}
        empty="It has no route."
        columns={{
          Route: ({ route }) => <code>{route}</code>,
          Price: ({ price, metered, paused }) => (
            <>
              <span class="money">{price ? `${metered ? "Up to " : ""}${price}` : "Free"}</span>{" "}
              {paused && <Badge state="paused" />}
            </>
          ),
          Earned: ({ route }) => sales.ofRoute(provider, route),
          Try: (route) =>
            catalog.editable && (
              <Button label={`Test ${route.route} of ${name}`} onClick={() => setTested(route)}>
                Test
              </Button>
            ),
        }}
      />
      {sellers && (
        <ProviderListing api={api} provider={provider} sellers={sellers} onChange={reload} />
      )}
      {tested && network && (
        <TestDialog
          api={api}
          provider={provider}
          route={tested}
          network={network}
          onClose={() => setTested(undefined)}
        />
      )}
    </li>
  );
}

export function Providers(props: Props) {
  const [{ api, sales }, action, [isAdding, setAdding]] = [props, useAction(), useState(false)];
  const catalog = sales.catalog.result?.value;
  function close() {
    setAdding(false);
    sales.catalog.reload();
  }
  const buttons = (
    <div class="row">
      {catalog?.editable && <Button onClick={() => setAdding(true)}>Add a provider</Button>}
      <Button onClick={() => keepToken("")}>Sign out</Button>
    </div>
  );
  // Those that were added here come first, so that a new one shows beside the button.
  const order = (one: Provider, other: Provider) =>
    Number(!one.definition) - Number(!other.definition);
  return (
    <Card title="This gateway's providers" aside={buttons}>
      {isAdding && catalog ? (
        <ProviderDialog
          api={api}
          catalog={catalog}
          provider={undefined}
          action={action}
          onClose={close}
        />
      ) : (
        action.news
      )}
      {catalog && !catalog.editable && (
        <small>
          To add providers here, set <code>edit_providers = true</code> under <code>[admin]</code>.
        </small>
      )}
      <Loaded load={sales.catalog}>
        {(catalog) =>
          catalog?.providers.length ? (
            <ul class="plain ruled">
              {catalog.providers.toSorted(order).map((provider) => (
                <ProviderRow key={provider.name} {...props} catalog={catalog} provider={provider} />
              ))}
            </ul>
          ) : (
            <p class="blank">It sells nothing yet.</p>
          )
        }
      </Loaded>
    </Card>
  );
}
