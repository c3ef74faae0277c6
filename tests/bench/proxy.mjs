// A free route to an upstream, beside nginx as a proxy to the same one.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { scratchFolder } from "../support/cleanup.mjs";
import { freePorts } from "../support/ports.mjs";
import { start } from "../support/process.mjs";
import { startRailChain } from "../support/rails.mjs";
import { until } from "../support/until.mjs";
import { record } from "./parts/figures.mjs";
import { cpuMs, cpuMsWithChildren, driveAll, middle } from "./parts/load.mjs";
import { openSeller } from "./parts/seller.mjs";

const PLAN = { calls: 1_000_000, secs: 3 };
const TEMPORARY = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];

async function startNginx(workers, location, upstreams = "") {
  const [folder, address] = [scratchFolder(), `127.0.0.1:${await freePorts(1)}`];
  const config = `
    daemon off; worker_processes ${workers}; pid nginx.pid; events {}
    http {
      access_log off; keepalive_requests 100000000;
      ${TEMPORARY.map((name) => `${name}_temp_path .;`).join(" ")}
      ${upstreams}
      server { listen ${address} reuseport; location / { ${location} } }
    }`;
  writeFileSync(join(folder, "nginx.conf"), config);
  const { pid } = start(process.env.NGINX, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
  const url = `http://${address}`;
  await until("nginx answers", () =>
    fetch(url).then(
      ({ ok }) => ok,
      () => false,
    ),
  );
  return { pid, url, address };
}

async function measure(url, readCpuMs) {
  const before = readCpuMs();
  const { perSecond, sent } = await driveAll({ url, ...PLAN });
  return { perSecond, cpuMicros: ((readCpuMs() - before) / sent) * 1000 };
}

test("a free route", async (t) => {
  const upstream = await startNginx(1, 'return 200 "sunny";');
  // It keeps its connections, and tells the upstream who calls, as Farthing does.
  const nginx = await startNginx(
    "auto",
    `proxy_pass http://api; proxy_http_version 1.1; proxy_set_header Connection "";
     proxy_set_header X-Forwarded-For $remote_addr; proxy_set_header X-Forwarded-Host $host;
     proxy_set_header X-Forwarded-Proto $scheme;`,
    `upstream api { server ${upstream.address}; keepalive 128; keepalive_requests 100000000; }`,
  );
  const others = { api: { upstream: upstream.url, prices: { "GET /forecast": "free" } } };
  const shop = await openSeller(t, await startRailChain(), { rails: ["exact"], others });

  const rounds = [];
  while (rounds.length < 5) {
    const theirs = await measure(`${nginx.url}/forecast`, () => cpuMsWithChildren(nginx.pid));
    const ours = await measure(shop.urlOf("api/forecast"), () => cpuMs(shop.process.pid));
    rounds.push({ ours, nginx: theirs, ratio: ours.perSecond / theirs.perSecond });
  }
  record(t, "proxy", middle(rounds, "ratio"));
});
