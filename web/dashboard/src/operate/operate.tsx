// The operator's pages, behind the token.

import type { ComponentChildren } from "preact";
import { Button, useAction } from "../ui/action.js";
import { Field, Form, type Values } from "../ui/form.js";
import { Card, Heading, Tabs } from "../ui/page.js";
import { Budgets } from "./budgets.js";
import { keepToken, type Operator, useOperator } from "./client.js";
import { Network } from "./network.js";
import { Outgoing } from "./outgoing.js";
import { Overview } from "./overview.js";
import { PayerPage } from "./payer.js";
import { PaymentPage } from "./payment.js";
import { Payments, TransactionPage } from "./payments.js";
import { Peers } from "./peers.js";
import { Revenue } from "./revenue.js";
import { SignIn } from "./sign-in.js";

const TABS = {
  overview: "Overview",
  payments: "Payments",
  revenue: "Revenue",
  peers: "Peers and channels",
  network: "Network",
  budgets: "Budgets",
};

/** The pages that an id has, by its shape on each family of chains. */
const SHAPES = {
  payments: /^inv_[\da-f]{40}$/i,
  payers: /^(0x[\da-fA-F]{40}|[A-Z2-7]{58}|[1-9A-HJ-NP-Za-km-z]{32,44})$/,
  transactions: /^(0x[\da-fA-F]{64}|[A-Z2-7]{52}|[1-9A-HJ-NP-Za-km-z]{80,88})$/,
};

const pageOf = (id: string): string | undefined =>
  Object.entries(SHAPES).find(([, shape]) => shape.test(id))?.[0];

function Find() {
  const action = useAction();
  const find = (value: Values) =>
    action.run("", async () => {
      const id = value("id").trim();
      const page = pageOf(id);
      if (!page) throw new Error("that is no payment id (inv_…), address or transaction hash");
      location.hash = `#/operate/${page}/${id}`;
      return undefined;
    });
  return (
    <search>
      <Form onSubmit={find}>
        <div class="filters">
          <div class="fields">
            <Field name="id" label="Payment id, address or transaction" required />
          </div>
          <Button>Find</Button>
        </div>
        {action.news}
      </Form>
    </search>
  );
}

function page(api: Operator, view: string, id: string): ComponentChildren {
  if (id && pageOf(id) !== view)
    return <p class="card blank">That is no id that this page takes.</p>;
  switch (view) {
    case "payments":
      return id ? <PaymentPage api={api} id={id} /> : <Payments api={api} />;
    case "payers":
      return <PayerPage api={api} address={id} />;
    case "transactions":
      return <TransactionPage api={api} id={id} />;
    case "revenue":
      return <Revenue api={api} />;
    case "peers":
      return (
        <Peers api={api}>
          <Outgoing api={api} />
        </Peers>
      );
    case "network":
      return <Network api={api} />;
    case "budgets":
      return <Budgets api={api} />;
    default:
      return <Overview api={api} />;
  }
}

export function Operate({ view, id }: { view: string; id: string }) {
  const api = useOperator();
  const current = id ? "payments" : Object.hasOwn(TABS, view) ? view : "overview";
  return (
    <>
      <div class="columns">
        <Heading title="Operate">This gateway's payments and settlement, as they happen.</Heading>
        {api && <Find />}
      </div>
      {api ? (
        <>
          <div class="row spread">
            <Tabs label="Operator's pages" base="#/operate/" tabs={TABS} current={current} />
            <Button onClick={() => keepToken("")}>Sign out</Button>
          </div>
          {page(api, id ? view : current, id)}
        </>
      ) : (
        <div class="columns">
          <Card title="Sign in">
            <SignIn />
          </Card>
        </div>
      )}
    </>
  );
}
