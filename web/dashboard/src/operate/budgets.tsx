// What each plugin may spend, and has.

import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import type { Budget, Operator } from "./client.js";

const share = (spent: string, limit: string | null): string =>
  limit ? `${spent} of ${limit}` : `${spent}, with no limit`;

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
            }}
          />
        )}
      </Loaded>
      <small>Spending includes what is reserved for payments whose outcome is not known yet.</small>
    </Card>
  );
}
