// How settlement stands on each network.

import type { PaidOn } from "../api.js";
import { useSettings } from "../site.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Amount, Figure } from "../ui/values.js";
import { Attention } from "./attention.js";
import { Latency, SalesChart } from "./charts.js";
import type { NetworkStatus, Operator } from "./client.js";
import { PaymentTable, usePayments } from "./payments.js";

/** Wei that are not worth showing in a balance. */
const DUST = 10n ** 13n;

function Standing({ status, network }: { status: NetworkStatus; network: PaidOn }) {
  const wei = status.relayer_balance_wei;
  return (
    <section class="stack" aria-label={network.name}>
      <h2>{network.name}</h2>
      <dl class="figures">
        <Figure name="Unsettled exposure">
          <Amount of={status.exposure} unit={network.token} />
        </Figure>
        <Figure name="Waiting for a block">{status.waiting_jobs}</Figure>
        <Figure name="Open debts">{status.open_debts}</Figure>
        <Figure name="Relayer's gas">
          {wei ? (
            <Amount of={String((BigInt(wei) / DUST) * DUST)} unit={network.coin} />
          ) : (
            "Unknown"
          )}
        </Figure>
      </dl>
    </section>
  );
}

export function Overview({ api }: { api: Operator }) {
  const networks = useSettings().paidOn;
  const statuses = useLoad(() => api.get<NetworkStatus[]>("networks"), [], 3000);
  const latest = usePayments(api, { limit: 5 });
  return (
    <>
      <Attention api={api} statuses={statuses} />
      <Loaded load={statuses}>
        {(all) =>
          all.map((status) => {
            const network = networks.find(({ name }) => name === status.name);
            return network && <Standing key={status.name} status={status} network={network} />;
          })
        }
      </Loaded>
      <div class="columns">
        {networks.map((network) => (
          <SalesChart key={network.name} api={api} network={network} />
        ))}
        <Latency api={api} />
      </div>
      <Card title="Latest payments" aside={<a href="#/operate/payments">All payments</a>}>
        <PaymentTable api={api} page={latest} empty="Nobody has paid yet." />
      </Card>
    </>
  );
}
