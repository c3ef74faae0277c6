// How settlement stands on each network.

import type { ComponentChildren } from "preact";
import type { Network } from "../api.js";
import { useSettings } from "../site.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Amount, ETHER } from "../ui/values.js";
import { Latency, Revenue } from "./charts.js";
import type { NetworkStatus, Operator } from "./client.js";
import { PaymentTable, usePayments } from "./payments.js";

/** Wei that are not worth showing in a balance. */
const DUST = 10n ** 13n;

const Figure = ({ name, children }: { name: string; children: ComponentChildren }) => (
  <div class="card">
    <dt>{name}</dt>
    <dd class="figure">{children}</dd>
  </div>
);

function Standing({ status, network }: { status: NetworkStatus; network: Network }) {
  const wei = status.relayer_balance_wei;
  return (
    <section class="stack" aria-label={network.name}>
      <h2>{network.name}</h2>
      {status.problem && <p class="notice bad">Nothing can settle: {status.problem}</p>}
      {!status.relayer && (
        <p class="notice warn">No worker has run on this network, so nothing settles.</p>
      )}
      <dl class="figures">
        <Figure name="Unsettled exposure">
          <Amount of={status.exposure} unit={network.token} />
        </Figure>
        <Figure name="Waiting for a block">{status.waiting_jobs}</Figure>
        <Figure name="Open debts">{status.open_debts}</Figure>
        <Figure name="Relayer's gas">
          {wei ? <Amount of={String((BigInt(wei) / DUST) * DUST)} unit={ETHER} /> : "Unknown"}
        </Figure>
      </dl>
    </section>
  );
}

export function Overview({ api }: { api: Operator }) {
  const { networks } = useSettings();
  const statuses = useLoad(() => api.get<NetworkStatus[]>("networks"), [], 3000);
  const [debts, latest] = [
    usePayments(api, { debt: "open", limit: 20 }),
    usePayments(api, { limit: 5 }),
  ];
  return (
    <>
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
          <Revenue key={network.name} api={api} network={network} />
        ))}
        <Latency api={api} />
      </div>
      <Card title="Latest payments" aside={<a href="#/operate/payments">All payments</a>}>
        <PaymentTable api={api} page={latest} empty="Nobody has paid yet." />
      </Card>
      <Card title="Failed and owed">
        <PaymentTable api={api} page={debts} empty="Nothing has failed, and nothing is owed." />
      </Card>
    </>
  );
}
