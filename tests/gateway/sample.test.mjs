// The sample configuration, with only its ports changed.

import assert from "node:assert/strict";
import { readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { serve } from "../support/gateway.mjs";
import { pay, paymentId } from "../support/payments.mjs";
import { refused, served, startUpstream } from "../support/stall.mjs";

const SELLER = "0x1563915e194D8CfBA1943570603F7606A3115508";
const SAMPLE = `[gateway]
listen = "127.0.0.1:8402"

[store]
url = "sqlite://farthing.db"        # or postgres://…

[signer]
key_file = "relayer.key"            # hex; or keystore, aws_kms, pkcs11

[limits]
enabled = false                     # rate limits, on unless turned off here

[networks.base-sepolia]
rpc = ["http://127.0.0.1:8545"]

[providers.weather]                 # served under /provider/weather/
upstream = "http://127.0.0.1:9000"  # or plugin = "weather.wasm"
network = "base-sepolia"
pay_to = "0x1563915e194D8CfBA1943570603F7606A3115508"
# rails = ["exact"]   delivery = "optimistic"

[providers.weather.prices]
"GET /forecast" = "0.001 USDC"
`;

const chain = await startChain();
const upstream = await startUpstream();
const [folder, relayer] = [scratchFolder(), newAccount()];
const file = join(folder, "farthing.toml");
const ports = { 8402: 0, 8545: new URL(chain.url).port, 9000: upstream.port };
const withPorts = SAMPLE.replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => ports[port]);
writeFileSync(file, withPorts);
writeFileSync(join(folder, "relayer.key"), relayer.key, { mode: 0o600 });
await chain.giveGas(relayer.address);
const gateway = await serve({ file });
const forecastUrl = `${gateway.url}/provider/weather/forecast`;

// The ports on which a process listens for TCP or has bound UDP, as Linux lists them.
function openPorts(pid) {
  const target = (fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`);
    } catch {
      return "closed since it was listed";
    }
  };
  const owned = readdirSync(`/proc/${pid}/fd`).map(target);
  const tables = readdirSync(`/proc/${pid}/net`).filter((name) => /^(tcp|udp)6?$/.test(name));
  return tables.flatMap((table) =>
    readFileSync(`/proc/${pid}/net/${table}`, "utf8")
      .split("\n")
      .map((line) => line.trim().split(/\s+/))
      .filter((row) => owned.includes(`socket:[${row[9]}]`))
      .filter((row) => table.startsWith("udp") || row[3] === "0A")
      .map((row) => `${table} ${Number.parseInt(row[1].split(":")[1], 16)}`),
  );
}

test("sells an upstream on a chain that has only Circle's USDC", async () => {
  const multicall3 = chain.viemChain.contracts.multicall3.address;
  assert.equal(await chain.client.getCode({ address: multicall3 }), undefined);
  const payer = await chain.wallet(5000);
  await refused(fetch(forecastUrl), 402, "payment_required");
  const response = await pay(payer, forecastUrl);
  assert.equal(await served(response), "run 1");
  assert.equal(upstream.requests[0].url, "/forecast");

  await chain.untilBalance(SELLER, 1000);
  await chain.mine(2);
  await gateway.untilStatus(paymentId(response), "settled");
  assert.equal(await chain.balanceOf(payer.address), 4000n);
  assert.equal(await chain.balanceOf(SELLER), 1000n);
  assert.equal(upstream.requests.length, 1);
});

test("opens no port but the gateway's", () => {
  assert.deepEqual(openPorts(gateway.process.pid), [`tcp ${new URL(gateway.url).port}`]);
});

test("keeps its database beside the configuration", () => {
  assert.ok(readdirSync(folder).includes("farthing.db"));
});
