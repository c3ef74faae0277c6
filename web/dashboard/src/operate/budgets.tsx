// What each plugin may spend, and has.

import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import type { Budget, Operator } from "./client.js";

const share = (spent: string, limit: string | null): string =>
  limit ? `${spent} of ${limit}` : `${spent}, with no limit`;

const SPANS = {
  per_call: "a call",
  perCall: "a call",
  per_day: "a day",
  perDay: "a day",
  total: "in all",
};

function describe(limit: Record<string, string>): string {
  const scope = "payee" in limit ? "payee" : "origin";
  const ceilings = Object.entries(SPANS).flatMap(([name, span]) =>
    limit[name] ? `${limit[name]} ${span}` : [],
  );
  return `${ceilings.join(", ")}, for ${limit[scope] === "*" ? `each ${scope}` : limit[scope]}`;
}

function otherLimits({ per_run, limits, deposit, max_deposits, gas_per_day }: Budget): string[] {
  const all = [
    per_run && `${per_run} a run`,
    ...limits.map(describe),
    deposit && `Deposits of ${deposit}, up to ${max_deposits} at once`,
    gas_per_day && `${gas_per_day} of gas a day`,
  ];
  return all.flatMap((it) => it || []);
}

export function Budgets({ api }: { api: Operator }) {
  const budgets = useLoad(() => api.get<Budget[]>("budgets"), [], 3000);
  return (
    <Card title="Plugin budgets">
      <Loaded load={budgets}>
        {(rows) => (
          <Table<Budget>
            caption="Plugin budgets"
            rows={rows}
            keyOf={({ plugin }) => plugin}
            empty="No plugin has a budget."
            columns={{
              Plugin: ({ plugin }) => plugin,
              "Most a call": ({ per_call }) => per_call,
              "Last 24 hours": ({ spent_today, per_day }) => share(spent_today, per_day),
              "In all": ({ spent, total }) => share(spent, total),
              "Other limits": (budget) =>
                otherLimits(budget).length > 0
                  ? otherLimits(budget).map((it) => <div key={it}>{it}</div>)
                  : "None",
            }}
          />
        )}
      </Loaded>
      <small>Spending includes what is reserved for payments whose outcome is not known yet.</small>
    </Card>
  );
}
