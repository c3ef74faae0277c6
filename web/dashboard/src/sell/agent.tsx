// One agent, with its listings.

import { useState } from "preact/hooks";
import { useWalletAction } from "../activity/wallet-action.js";
import type { Agent } from "../api.js";
import { Button } from "../ui/action.js";
import { Card } from "../ui/page.js";
import { Rating } from "../ui/values.js";
import { AgentDialog } from "./agent-form.js";
import type { Seller } from "./changing.js";
import { FeedbackAuthDialog } from "./feedback-auth.js";
import { ListingRow } from "./listing.js";
import { ListingDialog } from "./listing-form.js";

/** How many of the newest listings have their endpoints asked as the page opens. */
const CHECKED = 20;

export function AgentCard({
  seller,
  earnedBy,
}: {
  seller: Seller;
  earnedBy(listingId: number): string | undefined;
}) {
  const { agent, market } = seller;
  const action = useWalletAction(`agent ${agent.id}`, market.chainId);
  // An agent is the one that its form was opened on.
  const [open, setOpen] = useState<Agent | "listing" | "auth">();
  const close = () => setOpen(undefined);
  function show(dialog: typeof open) {
    action.clear();
    setOpen(dialog);
  }
  return (
    <Card
      title={`Agent ${agent.id}${agent.name && `: ${agent.name}`}`}
      aside={<Rating of={agent} />}
    >
      {agent.listings.length === 0 ? (
        <p class="quiet">It has no listing yet.</p>
      ) : (
        <ul class="plain ruled" aria-label={`The listings of agent ${agent.id}`}>
          {agent.listings.map((listing, place) => (
            <ListingRow
              key={listing.id}
              listing={listing}
              seller={seller}
              isChecked={place < CHECKED}
              earned={earnedBy(listing.id)}
            />
          ))}
        </ul>
      )}
      <div class="row">
        <Button action={action} onClick={() => show("listing")}>
          New listing
        </Button>
        <Button onClick={() => show(agent)}>Edit agent {agent.id}</Button>
        <Button onClick={() => show("auth")}>Let a buyer rate it</Button>
      </div>
      {open === "auth" && <FeedbackAuthDialog agentId={agent.id} onClose={close} />}
      {open === "listing" && <ListingDialog seller={seller} action={action} onClose={close} />}
      {typeof open === "object" && <AgentDialog agent={open} action={action} onClose={close} />}
      {(!open || open === "auth") && action.news}
    </Card>
  );
}
