// The operator's pages, behind the token. That is kept for this tab alone.

import { useState } from "preact/hooks";
import { Button, useAction } from "../ui/action.js";
import { Field, Form, type Values } from "../ui/form.js";
import { Card, Heading, Tabs } from "../ui/page.js";
import { Budgets } from "./budgets.js";
import { operator } from "./client.js";
import { Network } from "./network.js";
import { Overview } from "./overview.js";
import { Payments } from "./payments.js";
import { Peers } from "./peers.js";

const KEY = "farthing.token";
const TABS = {
  overview: "Overview",
  payments: "Payments",
  peers: "Peers and channels",
  network: "Network",
  budgets: "Budgets",
};

function SignIn({ onToken }: { onToken(token: string): void }) {
  const action = useAction();
  const submit = (value: Values) =>
    action.run("Checking…", async () => {
      const token = value("token").trim();
      const wrong = () => {
        throw new Error("that is not this server's token");
      };
      if (!/^[!-~]+$/.test(token)) wrong();
      await operator(token, wrong).get("budgets");
      onToken(token);
      return undefined;
    });
  return (
    <div class="columns">
      <Card title="Sign in">
        <Form onSubmit={submit}>
          <Field
            name="token"
            label="Operator token"
            hint="It is in admin.token, beside the database, unless the configuration names another file."
            isSecret
            required
          />
          <div class="row">
            <Button action={action}>Sign in</Button>
          </div>
        </Form>
        {action.news}
      </Card>
    </div>
  );
}

export function Operate({ view }: { view: string }) {
  const [token, setToken] = useState(() => sessionStorage.getItem(KEY) ?? "");
  function keep(token: string) {
    if (token) sessionStorage.setItem(KEY, token);
    else sessionStorage.removeItem(KEY);
    setToken(token);
  }
  const [api, current] = [
    operator(token, () => keep("")),
    Object.hasOwn(TABS, view) ? view : "overview",
  ];
  return (
    <>
      <Heading title="Operate">This gateway's payments and settlement, as they happen.</Heading>
      {token ? (
        <>
          <div class="row spread">
            <Tabs label="Operator's pages" base="#/operate/" tabs={TABS} current={current} />
            <Button onClick={() => keep("")}>Sign out</Button>
          </div>
          {current === "overview" && <Overview api={api} />}
          {current === "payments" && <Payments api={api} />}
          {current === "peers" && <Peers api={api} />}
          {current === "network" && <Network api={api} />}
          {current === "budgets" && <Budgets api={api} />}
        </>
      ) : (
        <SignIn onToken={keep} />
      )}
    </>
  );
}
