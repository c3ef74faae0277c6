// Listing a provider's route in the marketplace, and having the provider follow that listing.

import { useState } from "preact/hooks";
import { useWalletAction } from "../activity/wallet-action.js";
import type { Operator, Provider, Route } from "../operate/client.js";
import type { Seller } from "../sell/changing.js";
import { ListingDialog } from "../sell/listing-form.js";
import { usePlace } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { explain } from "../ui/explain.js";
import { Select } from "../ui/form.js";
import { useSession } from "../wallet/session.js";
import { endpointOf, saveProvider } from "./saving.js";

interface Props {
  api: Operator;
  provider: Provider;
  sellers: Seller[];
  onChange(): void;
}

export function ProviderListing({ api, provider, sellers, onChange }: Props) {
  const [{ market, network }, { address }, { name, definition, listing }] = [
    usePlace(),
    useSession(),
    provider,
  ];
  const [action, tying] = [useWalletAction(`provider ${name}`, market.chainId), useAction()];
  const [[open, setOpen], [agentId, setAgentId]] = [useState<Route>(), useState("")];
  const seller = sellers.find(({ agent }) => String(agent.id) === agentId) ?? sellers[0];
  async function follow(id: number): Promise<string> {
    if (!definition)
      return `For provider ${name} to follow it, add listing = { id = ${id}, follow = true } to its table.`;
    await saveProvider(api, provider, {
      ...definition,
      listing: { id, follow: true, owner_address: address ?? null },
    }).finally(onChange);
    return `Provider ${name} follows it.`;
  }
  const followOrSay = (id: number) =>
    follow(id).catch((error: unknown) => `The provider does not follow it yet. ${explain(error)}`);
  const untied = sellers
    .flatMap(({ agent }) => agent.listings)
    .find(({ endpoint }) => endpoint.startsWith(`${provider.url}/`));
  const listable = provider.routes.filter(
    ({ route, price, metered }) => price && !metered && route !== "tool *",
  );
  const untie = () =>
    tying.run("Saving…", async () => {
      if (definition)
        await saveProvider(api, provider, { ...definition, listing: null }).finally(onChange);
      return `Provider ${name} sells at its own prices.`;
    });
  function controls() {
    if (listing && definition) {
      return (
        <Button action={tying} onClick={untie}>
          Stop following listing {listing.id}
        </Button>
      );
    }
    if (listing || provider.network !== network.name || listable.length === 0) return null;
    if (!seller) return <small>To list it, connect a wallet and register an agent below.</small>;
    if (untied) {
      return (
        <Button action={tying} onClick={() => tying.run("Saving…", () => follow(untied.id))}>
          Follow listing {untied.id}
        </Button>
      );
    }
    const agents = sellers.map(
      ({ agent }) => [String(agent.id), agent.name || `Agent ${agent.id}`] as const,
    );
    return (
      <>
        {sellers.length > 1 && (
          <Select
            name="agent"
            label="As the agent"
            options={agents}
            value={String(seller.agent.id)}
            onChange={setAgentId}
          />
        )}
        {listable.map((route) => (
          <Button key={route.route} action={action} onClick={() => setOpen(route)}>
            List {route.route}
          </Button>
        ))}
      </>
    );
  }
  const shown = controls();
  return (
    <>
      {shown && <div class="row">{shown}</div>}
      {open && seller ? (
        <ListingDialog
          seller={seller}
          draft={{ name, endpoint: endpointOf(provider, open.route), price: open.price }}
          action={action}
          onListed={followOrSay}
          onClose={() => setOpen(undefined)}
        />
      ) : (
        action.news
      )}
      {tying.news}
    </>
  );
}
