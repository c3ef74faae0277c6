// Prints each ratio beside its target, from the figures that the benchmarks recorded, and draws the
// manual's chart.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { chart } from "./parts/chart.mjs";
import { FIGURES, recorded } from "./parts/figures.mjs";

const rows = [];
const shown = (number) => Number(number.toPrecision(3)).toLocaleString("en-US");

function row(work, ours, beside, { least, most, isTime } = {}) {
  const ratio = isTime ? beside / ours : ours / beside;
  const target = (least && `at least ${least}`) || (most && `at most ${most}`) || "";
  const verdict = target && (ratio >= (least ?? 0) && ratio <= (most ?? ratio) ? "met" : "MISSED");
  rows.push([work, shown(ours), shown(beside), shown(ratio), target, verdict]);
}

const rate = (name) => recorded(name).perSecond;
for (const blocks of ["2s", "instant"]) {
  const peer = Math.max(rate(`exact-official-${blocks}`), rate(`exact-x402-rs-${blocks}`));
  const [optimistic, confirmed] = ["optimistic", "confirmed"].map((delivery) =>
    recorded(`exact-${delivery}-${blocks}`),
  );
  const target = blocks === "2s" ? { least: 20 } : {};
  row(`exact, ${blocks} blocks: calls a second`, optimistic.perSecond, peer, target);
  row("  until the last is paid", optimistic.paidPerSecond, peer);
  row("  confirmed delivery", confirmed.perSecond, peer);
  if (blocks === "2s")
    row("  for 100 s, in blocks of 30 million gas", rate("exact-overload"), peer);
}

const { perSecond, cpuMicros, settling, floor } = recorded("vouchers");
row("batch-settlement: calls a second", perSecond, rate("vouchers-official"), { least: 10 });
row("CPU a voucher call, and a recovery: µs", cpuMicros, floor.recoveryMs * 1000, { most: 6 });
row("  with its settling and its receipt", cpuMicros + settling.cpuMicros, floor.recoveryMs * 1000);

for (const name of ["vouchers", "exact"]) {
  const { addedMs, floor } = recorded(`latency-${name}`);
  row(`Added p99, ${name}, and 3 fsyncs + 2: ms`, addedMs, 3 * floor.fsyncMs + 2, { most: 1 });
}
for (const [name, rails] of Object.entries({ exact: "exact", all: "every rail" })) {
  const { unpaid, health } = recorded(`unpaid-${name}`);
  row(`402s of ${rails}, and /health: a second`, unpaid, health, { least: 0.5 });
}
for (const name of ["node", "chromium"]) {
  const { sign, viemSign, verify, viemVerify } = recorded(`sdk-${name}`);
  row(`Sign in ${name}, and viem: µs`, sign, viemSign, { least: 3, isTime: true });
  row(`Verify in ${name}, and viem: µs`, verify, viemVerify, { least: 5, isTime: true });
}
const { http, libp2p, official } = recorded("sdk-size");
row("SDK for HTTP, and its budget: KB", http / 1000, 120, { most: 1 });
row("  and the official client", http / 1000, official / 1000);
row("SDK for libp2p, and its budget: KB", libp2p / 1000, 550, { most: 1 });

const large = recorded("scale-large");
row("Ten times the scale: calls a second", large.perSecond, rate("scale-small"), { least: 0.8 });
const megabytes = Math.max(large.megabytes, large.settling.megabytes);
row("  memory, and its budget: MB", megabytes, 200, { most: 1 });
row("PostgreSQL, two gateways and one: calls a second", rate("postgres-2"), rate("postgres-1"));

rows.unshift(["", "Farthing", "Beside", "Ratio", "Target", ""]);
const widths = rows[0].map((_, at) => Math.max(...rows.map((cells) => cells[at].length)));
const pad = (cell, at) => (at === 0 ? cell.padEnd(widths[at]) : cell.padStart(widths[at]));
for (const cells of rows) console.log(cells.map(pad).join("  ").trimEnd());

const bars = {
  "exact: calls a second, 2 s blocks": {
    "Official express and facilitator": rate("exact-official-2s"),
    "x402-rs": rate("exact-x402-rs-2s"),
    "Farthing, confirmed delivery": rate("exact-confirmed-2s"),
    "Farthing, outrunning the chain": rate("exact-overload"),
    "Farthing, until the last is paid": recorded("exact-optimistic-2s").paidPerSecond,
    Farthing: rate("exact-optimistic-2s"),
  },
  "batch-settlement: calls a second": {
    "Official server, in memory": rate("vouchers-official"),
    "Farthing on PostgreSQL": rate("postgres-1"),
    "Farthing on SQLite": perSecond,
  },
};
const file = join(FIGURES, "performance.svg");
writeFileSync(file, chart("Paid calls a second, beside the peers", bars));
console.log(`\nThe chart is ${file}`);
