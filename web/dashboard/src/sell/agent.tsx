// One agent, with its listings.

import type { ListingChange } from "farthing/market";
import { useState } from "preact/hooks";
import type { Agent, Listing } from "../api.js";
import { usePlace } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Badge, Price, Rating } from "../ui/values.js";
import { useSession } from "../wallet/session.js";
import { change } from "./changes.js";
import { FeedbackAuthDialog } from "./feedback-auth.js";
import { ListingDialog } from "./listing-form.js";

const DONE = {
  create: "is on sale",
  update: "is changed",
  pause: "is paused",
  resume: "is on sale again",
};

const INDEXING_MS = 60_000;

const termsOf = ({ id, name, endpoint, amount, category, metadata_uri }: Listing): string =>
  JSON.stringify([id, name, endpoint, amount, category, metadata_uri]);

interface Props {
  agent: Agent;
  relay: string | undefined;
  onChange(): void;
}

export function AgentCard({ agent, relay, onChange }: Props) {
  const [{ market }, session, action] = [usePlace(), useSession(), useAction()];
  const [open, setOpen] = useState<Listing | "listing" | "auth">();
  // What the index said of the listing that was last edited. Until that changes, it is old.
  const [edited, setEdited] = useState<{ was: string; untilMs: number }>();
  const isOld = (listing: Listing) =>
    edited?.was === termsOf(listing) && Date.now() < edited.untilMs;
  const close = () => setOpen(undefined);
  const send = (describe: () => Promise<ListingChange>) =>
    action.run(`Approve the ${relay ? "signature" : "transaction"} in your wallet…`, async () => {
      const wanted = await describe();
      const id = await change(wanted, market, session.account(market.chainId), relay);
      if (wanted.action === "update" && typeof open === "object")
        setEdited({ was: termsOf(open), untilMs: Date.now() + INDEXING_MS });
      close();
      onChange();
      return `Listing ${id} ${DONE[wanted.action]}. It may take a few seconds to show.`;
    });
  function controls(listing: Listing) {
    if (isOld(listing)) return <span class="quiet">Updating…</span>;
    const [verb, words] = listing.active
      ? (["pause", "Pause"] as const)
      : (["resume", "Resume"] as const);
    return (
      <div class="row">
        <Button label={`Edit ${listing.name}`} onClick={() => setOpen(listing)}>
          Edit
        </Button>
        <Button
          action={action}
          label={`${words} ${listing.name}`}
          onClick={() => send(async () => ({ action: verb, listingId: listing.id }))}
        >
          {words}
        </Button>
      </div>
    );
  }
  return (
    <Card
      title={`Agent ${agent.id}${agent.name && `: ${agent.name}`}`}
      aside={<Rating of={agent} />}
    >
      <Table<Listing>
        caption={`The listings of agent ${agent.id}`}
        rows={agent.listings}
        keyOf={({ id }) => id}
        empty="It has no listing yet."
        columns={{
          Listing: ({ id, name, endpoint }) => (
            <>
              <a class="title" href={`#/buy/${id}`}>
                {name}
              </a>
              <small class="clamped">{endpoint}</small>
            </>
          ),
          Price: (listing) => <Price of={listing} />,
          Purchases: ({ purchases }) => purchases,
          State: ({ active }) => <Badge state={active ? "on sale" : "off sale"} />,
          Actions: controls,
        }}
      />
      <div class="row">
        <Button onClick={() => setOpen("listing")}>New listing</Button>
        <Button onClick={() => setOpen("auth")}>Let a buyer rate it</Button>
      </div>
      {open === "auth" && <FeedbackAuthDialog agentId={agent.id} onClose={close} />}
      {open && open !== "auth" ? (
        <ListingDialog
          agentId={agent.id}
          listing={open === "listing" ? undefined : open}
          action={action}
          send={send}
          onClose={close}
        />
      ) : (
        action.news
      )}
    </Card>
  );
}
