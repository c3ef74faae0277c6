// One payer: its record on each network, its debts and its payments.

import type { PaidOn } from "../api.js";
import { useSettings } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Amount, Facts } from "../ui/values.js";
import type { Operator } from "./client.js";
import { PaymentTable, usePayments } from "./payments.js";

interface History {
  settled: number;
  failures: number;
  exposure: string;
}

function Record({
  api,
  address,
  network: { name, token },
}: {
  api: Operator;
  address: string;
  network: PaidOn;
}) {
  const [path, action] = [`networks/${encodeURIComponent(name)}/payers/${address}`, useAction()];
  const load = useLoad(() => api.get<History>(path), [path], 3000);
  const forgive = () =>
    action.run("Working…", async () => {
      await api.send("POST", `${path}/forgive`).finally(load.reload);
      return "Its failures are forgiven, so its answers need not wait for a block. Its debts stand.";
    });
  // An address of another family of chains has no record here.
  if (!load.result) return null;
  const { settled, failures, exposure } = load.result.value;
  return (
    <section class="stack" aria-label={name}>
      <Facts
        of={{
          Network: name,
          "Settled payments": settled,
          Failures: failures,
          "Served and unpaid": <Amount of={exposure} unit={token} />,
        }}
      />
      {failures > 0 && (
        <div class="row">
          <Button action={action} onClick={forgive}>
            Forgive
          </Button>
          <small>After a failure, its answers wait until they are paid.</small>
        </div>
      )}
      {action.news}
    </section>
  );
}

export function PayerPage({ api, address }: { api: Operator; address: string }) {
  const networks = useSettings().paidOn;
  const [debts, latest] = [
    usePayments(api, { payer: address, debt: "open", limit: 100 }),
    usePayments(api, { payer: address, limit: 20 }),
  ];
  const all = `#/operate/payments?payer=${address}`;
  return (
    <>
      <Card title="Payer">
        <Id of={address} isWhole />
        {networks.map((network) => (
          <Record key={network.name} api={api} address={address} network={network} />
        ))}
      </Card>
      <Card
        title="Open debts"
        aside={debts.result?.value.next && <a href={`${all}&debt=open`}>All its debts</a>}
      >
        <PaymentTable api={api} page={debts} empty="Nobody is owed anything for its calls." />
      </Card>
      <Card title="Its latest payments" aside={<a href={all}>All its payments</a>}>
        <PaymentTable
          api={api}
          page={latest}
          empty="It has made no payment that the ledger still has."
        />
      </Card>
    </>
  );
}
