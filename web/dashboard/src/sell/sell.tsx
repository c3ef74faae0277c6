// A seller's agents.

import { useState } from "preact/hooks";
import { api } from "../api.js";
import { usePlace, useSettings } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Choice, Field, Form, type Values } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card, Heading } from "../ui/page.js";
import { WithWallet } from "../wallet/picker.js";
import { useSession } from "../wallet/session.js";
import { AgentCard } from "./agent.js";
import { claim, claimedAgents, inlineRegistration, register } from "./changes.js";

const WAYS = {
  transaction: "By transaction: you pay the gas",
  signature: "By signature: this gateway pays the gas",
};

function Register({ onDone }: { onDone(): void }) {
  const [{ market }, session, action] = [usePlace(), useSession(), useAction()];
  const submit = (value: Values) =>
    action.run("Approve the transaction in your wallet…", async () => {
      const [name, uri] = [value("name").trim(), value("uri").trim()];
      if (!name === !uri) throw new Error("give either a name or the URI of a registration file");
      const id = await register(
        uri || inlineRegistration(name, value("about").trim()),
        market,
        session.account(market.chainId),
      );
      onDone();
      return `Agent ${id} is yours.`;
    });
  return (
    <Card title="Register an agent">
      <p class="quiet">
        An agent is an NFT that holds your listings and your ratings. Registering costs gas, and is
        public.
      </p>
      <Form onSubmit={submit}>
        <Field name="name" label="Agent's name" />
        <Field name="about" label="Description" />
        <Field
          name="uri"
          label="Or a registration file's URI"
          hint="https: or ipfs:, in place of the name and the description"
        />
        <div class="row">
          <Button action={action}>Register</Button>
        </div>
      </Form>
      {action.news}
    </Card>
  );
}

function Find({ owner, onDone }: { owner: string; onDone(): void }) {
  const [{ market }, action] = [usePlace(), useAction()];
  const submit = (value: Values) =>
    action.run("Looking…", async () => {
      const wanted = Number(value("id"));
      const owned = await api.agentsOf(owner, [wanted]);
      if (!owned.some(({ id }) => id === wanted))
        throw new Error(`this account does not own agent ${wanted}`);
      claim(market, owner, wanted);
      onDone();
      return `Agent ${wanted} is added.`;
    });
  return (
    <Card title="Add an agent that you own">
      <p class="quiet">One that was registered elsewhere shows by itself once it has a listing.</p>
      <Form onSubmit={submit}>
        <Field name="id" label="Agent's id" range={[0, 2 ** 32 - 1]} required />
        <div class="row">
          <Button action={action}>Add</Button>
        </div>
      </Form>
      {action.news}
    </Card>
  );
}

function Agents({ owner }: { owner: string }) {
  const [{ market }, { relays, gateway }] = [usePlace(), useSettings()];
  const [way, setWay] = useState<keyof typeof WAYS>("transaction");
  const agents = useLoad(
    async () => api.agentsOf(owner, claimedAgents(market, owner)),
    [owner],
    2000,
  );
  const relay = way === "signature" ? gateway : undefined;
  return (
    <>
      {relays && !!agents.result?.value.length && (
        <div class="card">
          <Choice legend="Send changes to listings" options={WAYS} value={way} onChange={setWay} />
        </div>
      )}
      <Loaded load={agents}>
        {(all) =>
          all.length === 0 ? (
            <p class="card blank">This account has no agent yet. Register one to start selling.</p>
          ) : (
            all.map((agent) => (
              <AgentCard key={agent.id} agent={agent} relay={relay} onChange={agents.reload} />
            ))
          )
        }
      </Loaded>
      <div class="columns">
        <Register onDone={agents.reload} />
        <Find owner={owner} onDone={agents.reload} />
      </div>
    </>
  );
}

export function Sell() {
  const [{ market }, { address }] = [usePlace(), useSession()];
  return (
    <>
      <Heading title="Sell">
        List an endpoint that takes x402 payments, so that agents can find it.
      </Heading>
      <WithWallet chainId={market.chainId} to="sell">
        {address && <Agents owner={address} />}
      </WithWallet>
    </>
  );
}
