// A seller's earnings, agents and listings. The gateway's providers show only to its operator.

import { useState } from "preact/hooks";
import { api } from "../api.js";
import { InMarket } from "../in-market.js";
import { useOperator } from "../operate/client.js";
import { SignIn } from "../operate/sign-in.js";
import { Providers } from "../providers/providers.js";
import { useSales } from "../providers/sales.js";
import { usePlace, useSettings } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Choice, Field, Form, type Values } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card, Heading } from "../ui/page.js";
import { Balance, Received } from "../wallet/balance.js";
import { WithWallet } from "../wallet/picker.js";
import { useSession } from "../wallet/session.js";
import { AgentCard } from "./agent.js";
import { Register } from "./agent-form.js";
import { claim, claimedAgents } from "./claims.js";

const WAYS = {
  transaction: "By transaction: you pay the gas",
  signature: "By signature: this gateway pays the gas",
};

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
      <p class="quiet">
        Your agents show by themselves. This is for one that the index lacks, such as an old one in
        ERC-8004's registry.
      </p>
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

function Marketplace() {
  const [{ market, network }, { relays, gateway }, session] = [
    usePlace(),
    useSettings(),
    useSession(),
  ];
  const [[way, setWay], operator] = [useState<keyof typeof WAYS>("transaction"), useOperator()];
  const [owner, sales] = [session.node(market.chainId)?.address, useSales(operator)];
  const agents = useLoad(
    async () => (owner ? api.agentsOf(owner, claimedAgents(market, owner)) : []),
    [owner],
    2000,
  );
  const relay = way === "signature" ? gateway : undefined;
  const sellers = agents.result?.value.map((agent) => ({ market, agent, relay })) ?? [];
  return (
    <>
      <WithWallet chainId={market.chainId} to="list an API">
        <dl class="figures">
          <Balance network={network} />
          <Received network={network} />
        </dl>
      </WithWallet>
      {operator && <Providers api={operator} sales={sales} sellers={sellers} />}
      {owner && (
        <div key={owner} class="stack">
          {relays && sellers.length > 0 && (
            <div class="card">
              <Choice
                legend="Send changes to listings"
                options={WAYS}
                value={way}
                onChange={setWay}
              />
            </div>
          )}
          <Loaded load={agents}>
            {() =>
              sellers.length === 0 ? (
                <p class="card blank">
                  This account has no agent yet. Register one to list an API.
                </p>
              ) : (
                sellers.map((seller) => (
                  <AgentCard key={seller.agent.id} seller={seller} earnedBy={sales.ofListing} />
                ))
              )
            }
          </Loaded>
          <div class="columns">
            <Register />
            <Find owner={owner} onDone={agents.reload} />
          </div>
        </div>
      )}
    </>
  );
}

function WithoutMarketplace() {
  const operator = useOperator();
  const sales = useSales(operator);
  return (
    <>
      {operator && <Providers api={operator} sales={sales} />}
      <p class="card blank">
        This server has no marketplace to list in. Its operator can add a <code>[market]</code>{" "}
        table to the configuration.
      </p>
    </>
  );
}

export function Sell() {
  const [{ marketChainId }, operator] = [useSettings(), useOperator()];
  return (
    <>
      <Heading title="Sell">Put a price on an API, and list it so that agents can find it.</Heading>
      {!operator && (
        <details class="card">
          <summary>
            Do you run this gateway? Sign in to put an API, an MCP server or a plugin behind it.
          </summary>
          <SignIn />
        </details>
      )}
      {marketChainId === null ? (
        <WithoutMarketplace />
      ) : (
        <InMarket>
          <Marketplace />
        </InMarket>
      )}
    </>
  );
}
