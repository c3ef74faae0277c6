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
const paid = (name) => recorded(`exact-${name}`).paidPerSecond;
const bestPeer = Math.max(...["official", "x402-rs", "mppx"].map(paid));
row("exact for 60 s, until the last is paid: a second", paid("optimistic"), bestPeer, {
  least: 25,
});
row("  with confirmed delivery", paid("confirmed"), bestPeer);

const { perSecond, cpuMicros, settling, floor } = recorded("vouchers");
const allMicros = cpuMicros + settling.cpuMicros;
row("batch-settlement: calls a second", perSecond, rate("vouchers-official"), { least: 10 });
row("  CPU with settling, and a recovery: µs", allMicros, floor.recoveryMs * 1000, { most: 6 });
row("  on PostgreSQL, and on SQLite", rate("postgres-1"), perSecond, { least: 0.6 });
row("  on PostgreSQL, two gateways and one", rate("postgres-2"), rate("postgres-1"));

const { ours, nginx } = recorded("proxy");
row("A free route, and nginx: a second", ours.perSecond, nginx.perSecond, { least: 0.7 });

for (const name of ["vouchers", "exact", "exact-pinned"]) {
  const { addedMs, floor } = recorded(`latency-${name}`);
  row(`Added p99, ${name}, and 3 fsyncs + 2: ms`, addedMs, 3 * floor.fsyncMs + 2, { most: 1 });
}
const streams = recorded("streams");
row("A metered first byte, added: ms", streams.paidMs - streams.freeMs, 2, { most: 1 });
row("  memory for 2,000 streams: MB", streams.megabytes, 200, { most: 1 });

for (const [name, rails] of Object.entries({ exact: "exact", all: "every rail" })) {
  const { unpaid, health } = recorded(`unpaid-${name}`);
  row(`402s of ${rails}, and /health: a second`, unpaid.perSecond, health.perSecond, {
    least: 0.5,
  });
}

const [call, { echoMs }] = [recorded("channels-1"), recorded("channels-bare")];
row("A channel call in Chromium, and an echo + 2: ms", call.medianMs, echoMs + 2, { most: 1 });
for (const name of ["node", "chromium"]) {
  const { sign, viemSign, verify, viemVerify } = recorded(`sdk-${name}`);
  row(`Sign in ${name}, and viem: µs`, sign, viemSign, { least: 3, isTime: true });
  row(`Verify in ${name}, and viem: µs`, verify, viemVerify, { least: 5, isTime: true });
}
const sizes = recorded("sdk-size");
for (const [name, target] of Object.entries({ http: 100, rails: 200, libp2p: 400 })) {
  row(`Gzipped SDK for ${name}: KB`, sizes[name] / 1000, target, { most: 1 });
}
row("  for http, and the official client", sizes.http / 1000, sizes.official / 1000);
const { ms, officialMs } = recorded("start");
row("farthing fetch, and a Node script: ms", ms, officialMs, { least: 10, isTime: true });

const large = recorded("scale-large");
row("Ten times the scale: calls a second", large.perSecond, rate("scale-small"), { least: 0.8 });
const megabytes = Math.max(large.megabytes, large.settling.megabytes);
row("  memory, and its budget: MB", megabytes, 200, { most: 1 });

rows.unshift(["", "Farthing", "Beside", "Ratio", "Target", ""]);
const widths = rows[0].map((_, at) => Math.max(...rows.map((cells) => cells[at].length)));
const pad = (cell, at) => (at === 0 ? cell.padEnd(widths[at]) : cell.padStart(widths[at]));
for (const cells of rows) console.log(cells.map(pad).join("  ").trimEnd());

const bars = {
  "exact: calls a second for 60 s and until the last is paid, on 200 ms blocks": {
    "Official express and facilitator": paid("official"),
    "x402-rs": paid("x402-rs"),
    mppx: paid("mppx"),
    "Farthing, confirmed delivery": paid("confirmed"),
    Farthing: paid("optimistic"),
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
