// Revenue, refunds, gas and net, by month and route.

import { query } from "../api.js";
import { useFilters } from "../route.js";
import { Button, useAction } from "../ui/action.js";
import { download } from "../ui/copying.js";
import { Field, Filters, Select } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Facts, Gas } from "../ui/values.js";
import type { Operator, Report, ReportRow } from "./client.js";

const GROUPS = Object.entries({ "month,route": "Month and route", month: "Month", route: "Route" });
const SUMS = {
  Revenue: "revenue",
  Refunds: "refunds",
  Gas: "gas",
  Net: "net",
  Unsettled: "unsettled",
  "Never paid": "lost",
  Repaid: "repaid",
} as const;

function Totals({ total }: { total: ReportRow }) {
  const sums = Object.entries(SUMS).map(([name, member]) => [
    name,
    <strong key={name}>{`${total[member]} ${total.symbol}`}</strong>,
  ]);
  return (
    <section class="stack" aria-label={`Totals on ${total.network}`}>
      <h3>{total.network}</h3>
      <div class="fields">
        <Facts of={Object.fromEntries(sums.slice(0, 4))} />
        <Facts of={Object.fromEntries(sums.slice(4))} />
      </div>
      {total.unpriced_gas_wei !== "0" && (
        <p class="notice warn">
          Gas and net leave out <Gas of={total.unpriced_gas_wei} network={total.network} />, spent
          while the coin had no price. Set <code>gas.price_feed</code> or{" "}
          <code>gas.coin_price</code>.
        </p>
      )}
    </section>
  );
}

export function Revenue({ api }: { api: Operator }) {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const [filter, setFilter] = useFilters({
    by: "month,route",
    since: "",
    until: "",
    provider: "",
    time_zone: zone,
  });
  // It reads every payment that matches, so it is read only when asked for.
  const [report, action] = [
    useLoad(() => api.send<Report>("GET", `report?${query(filter)}`), [filter]),
    useAction(),
  ];
  const save = () =>
    action.run(
      "Exporting…",
      async () => void download("revenue.csv", await api.file(`report.csv?${query(filter)}`)),
    );
  function apply(next: typeof filter) {
    if (query(next) === query(filter)) report.reload();
    setFilter(next);
  }
  const sums = Object.entries(SUMS).map(([name, member]) => [
    name,
    (row: ReportRow) => <span class="money">{row[member]}</span>,
  ]);
  return (
    <Card
      title="Revenue"
      aside={
        <Button action={action} onClick={save}>
          Download CSV
        </Button>
      }
    >
      {action.news}
      <Filters values={filter} onChange={apply} button="Show">
        <Select name="by" label="A row for each" options={GROUPS} value={filter.by} />
        <Field name="since" label="From month or date" />
        <Field name="until" label="Before" />
        <Field name="provider" label="Provider" />
        <Field name="time_zone" label="Time zone" />
      </Filters>
      <Loaded load={report}>
        {({ rows, totals }) => (
          <>
            {totals.map((total) => (
              <Totals key={total.network + total.symbol} total={total} />
            ))}
            <Table<ReportRow>
              caption="Revenue"
              rows={rows}
              keyOf={({ month, provider, route, network, symbol }) =>
                JSON.stringify([month, provider, route, network, symbol])
              }
              empty="No payment matches."
              columns={{
                ...(filter.by.includes("month") && {
                  Month: ({ month }) => <span class="short">{month}</span>,
                }),
                ...(filter.by.includes("route") && {
                  Route: ({ provider, route }) => `${provider} ${route}`,
                }),
                Token: ({ symbol, network }) =>
                  totals.length > 1 ? `${symbol} on ${network}` : symbol,
                Sales: ({ sales }) => sales,
                ...Object.fromEntries(sums),
              }}
            />
          </>
        )}
      </Loaded>
      <small>
        Net is revenue less refunds and gas. The sellers' wallets have got the revenue, less what is
        unsettled, and what the reserve has repaid of calls that were never paid. Refunds come from
        the reserve, and count while they are owed.
      </small>
    </Card>
  );
}
