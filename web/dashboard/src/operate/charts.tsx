// Sales from the ledger, before refunds, and latency from this process's metrics.

import { formatAmount } from "farthing/market";
import { useState } from "preact/hooks";
import type { PaidOn } from "../api.js";
import { Chart } from "../ui/chart.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { formatTime, Time } from "../ui/values.js";
import type { Operator, Takings } from "./client.js";

const SPANS = [
  [60, "30 minutes"],
  [3600, "30 hours"],
  [86_400, "30 days"],
] as const;

export function SalesChart({ api, network: { name, token } }: { api: Operator; network: PaidOn }) {
  const [periodSecs, setPeriodSecs] = useState(60);
  async function read() {
    const periods = await api.get<Takings[]>(
      `networks/${encodeURIComponent(name)}/revenue?period_secs=${periodSecs}`,
    );
    const bar = async ({ start, amount }: Takings) => ({
      height: Number(amount),
      words: `${await formatAmount(amount, token)} from ${formatTime(start)}`,
    });
    const sum = periods.reduce((sum, { amount }) => sum + BigInt(amount), 0n);
    const calls = periods.reduce((calls, { payments }) => calls + payments, 0);
    const summary = `${await formatAmount(sum, token)} from ${calls} paid ${calls === 1 ? "call" : "calls"}`;
    return { bars: await Promise.all(periods.map(bar)), summary, since: periods[0]?.start ?? 0 };
  }
  // A longer span reads more of the ledger, and changes less.
  const revenue = useLoad(read, [name, periodSecs], periodSecs === 60 ? 3000 : 60_000);
  const picker = (
    <select
      aria-label={`Span of the sales on ${name}`}
      value={periodSecs}
      onChange={(event) => setPeriodSecs(Number(event.currentTarget.value))}
    >
      {SPANS.map(([secs, words]) => (
        <option key={secs} value={secs}>
          {words}
        </option>
      ))}
    </select>
  );
  return (
    <Card title={`Sales on ${name}`} aside={picker}>
      <Loaded load={revenue}>
        {({ bars, summary, since }) => (
          <Chart bars={bars} summary={summary} ends={[<Time key="since" at={since} />, "Now"]} />
        )}
      </Loaded>
    </Card>
  );
}

const span = (secs: number): string =>
  secs < 1 ? `${Math.round(secs * 1000)} ms` : `${Math.round(secs)} s`;

/** The paid calls that took at most each time. */
function buckets(metrics: string): { words: string; count: number }[] {
  const lines = metrics
    .split("\n")
    .filter((line) => /^farthing_request_seconds_bucket.*outcome="paid"/.test(line));
  return lines.map((line) => {
    const secs = Number(line.match(/le="([^"]+)"/)?.[1]);
    return {
      words: Number.isFinite(secs) ? span(secs) : "longer",
      count: Number(line.split(" ").at(-1)),
    };
  });
}

export function Latency({ api }: { api: Operator }) {
  const latency = useLoad(async () => buckets(await api.text("metrics")), [], 3000);
  return (
    <Card title="Latency of paid calls">
      <Loaded load={latency}>
        {(all) => {
          const total = all.at(-1)?.count;
          if (!total)
            return <p class="blank">This process has served no paid call since it started.</p>;
          const within = (share: number) => all.find(({ count }) => count >= total * share)?.words;
          const bars = all.map(({ words, count }, place) => {
            const height = count - (all[place - 1]?.count ?? 0);
            return { height, words: `${height} within ${words}` };
          });
          const summary = `Half within ${within(0.5)}, and 99% within ${within(0.99)}, since this process started`;
          return (
            <Chart
              bars={bars}
              summary={summary}
              ends={[all[0]?.words, `Over ${all.at(-2)?.words}`]}
            />
          );
        }}
      </Loaded>
    </Card>
  );
}
