// `farthing doctor`: each kind of fault is named, and makes it exit 1.

import assert from "node:assert/strict";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { run, runJson, writeFile } from "../support/cli.mjs";
import { configure } from "../support/gateway.mjs";
import { startRealLookingNode } from "../support/node-proxy.mjs";
import { startServer } from "../support/server.mjs";

const chain = await startChain({ multicall: true });
const upstream = await startServer((_, response) => response.end());
const broken = await startServer((_, response) => response.writeHead(502).end());
const real = await startRealLookingNode(chain);
const PUBLIC_KEY = "11".repeat(32);

async function examine(spoil, code) {
  const api = { upstream: upstream.url, prices: { "GET /": "$0.001" } };
  const setup = await configure(chain, { providers: { api } });
  const { config, folder } = setup;
  await spoil({
    ...setup,
    network: config.networks["base-sepolia"],
    provider: config.providers.api,
    put: (name, content) => writeFile(join(folder, name), content),
  });
  setup.save();
  const report = await runJson(["doctor", "--config", setup.file], { code });
  assert.equal(report.ok, code === 0);
  const lines = (wanted) =>
    report.checks
      .filter(({ result }) => result === wanted)
      .map(({ name, message }) => `${name}: ${message}`);
  return { ...setup, passed: lines("ok"), warnings: lines("warn"), failures: lines("fail") };
}

test("passes a sound configuration, creating no file and calling no route", async () => {
  const { passed, failures, folder } = await examine(() => {}, 0);
  assert.deepEqual(failures, []);
  for (const name of ["configuration", "relayer key", "database", "base-sepolia", "provider api"]) {
    assert.match(passed.join("\n"), new RegExp(`^${name}: `, "m"));
  }
  assert.deepEqual(readdirSync(folder).sort(), ["farthing.toml", "relayer.key"]);
  assert.deepEqual(upstream.requests, []);
});

const set = Object.assign;
const FAULTS = {
  "a misspelt key": [({ network }) => set(network, { rcp: [] }), /^configuration: .*`rcp`/],
  "no signer": [({ config }) => delete config.signer, /^relayer key: .*\[signer\]/],
  "a missing key file": [
    ({ folder }) => rmSync(join(folder, "relayer.key")),
    /^relayer key: .*cannot read .*relayer\.key/,
  ],
  "a damaged key": [({ put }) => put("relayer.key", "0x12"), /^relayer key: .*64 hex digits/],
  "a missing attestation key": [
    ({ config }) => set(config, { attestation: { signer: { key_file: "gone.key" } } }),
    /^attestation key: .*gone\.key/,
  ],
  "a revoked attestation key": [
    ({ config, put }) => {
      const { key, address } = newAccount();
      put("attestation.key", key);
      config.attestation = { revoked: [address] };
    },
    /revoked/,
  ],
  "a missing reserve key": [
    ({ config }) => set(config, { reserve: { key_file: "gone.key" } }),
    /^reserve key: .*gone\.key/,
  ],
  "a damaged database": [({ put }) => put("farthing.db", "x".repeat(4096)), /^database: /],
  "a node that is down": [
    ({ network }) => set(network, { rpc: [broken.url] }),
    /^base-sepolia: .*check `rpc`/,
  ],
  "a wrong chain id": [
    ({ network }) => set(network, { chain_id: 5 }),
    /^base-sepolia: .*is chain 84532, not chain 5/,
  ],
  "a wrong token domain": [
    ({ network }) => set(network, { token: { version: "1" } }),
    /^base-sepolia: .*`token\.version = "2"`/,
  ],
  "a relayer with no gas": [
    ({ put }) => put("relayer.key", newAccount().key),
    /^base-sepolia gas: .*send some to 0x/,
  ],
  "a public relayer key": [
    ({ put, network }) => put("relayer.key", PUBLIC_KEY) && set(network, { rpc: [real.url] }),
    /the relayer .* development key/,
  ],
  "a public attestation key": [
    ({ config, put, network }) => {
      config.attestation = { signer: { key_file: put("public.key", PUBLIC_KEY) } };
      network.rpc = [real.url];
    },
    /development key/,
  ],
  "an upstream that is down": [
    // Nothing can listen on port 0.
    ({ provider }) => set(provider, { upstream: "http://127.0.0.1:0" }),
    /^provider api: cannot connect/,
  ],
  "a plugin that is no component": [
    ({ provider }) => set(provider, { upstream: undefined, plugin: "farthing.toml" }),
    /^provider api: .*cannot load/,
  ],
  "an upstream's secret that is not set": [
    ({ provider }) => set(provider, { headers: { Authorization: { env: "FARTHING_UNSET" } } }),
    /^provider api: .*FARTHING_UNSET is not set/,
  ],
  "an unknown rail": [({ provider }) => set(provider, { rails: ["exakt"] }), /"exakt" is no rail/],
  ...Object.fromEntries(
    ["invoice", "bond", "batch-settlement"].map((rail) => [
      `a chain without the contract for ${rail}`,
      [({ provider }) => set(provider, { rails: [rail] }), /^base-sepolia rails: /],
    ]),
  ),
  "an operator's token that is too short": [
    ({ config, put }) =>
      set(config, { admin: { listen: "127.0.0.1:0", token_file: put("admin.token", "short") } }),
    /24/,
  ],
};
for (const [name, [spoil, message]] of Object.entries(FAULTS)) {
  test(`reports ${name}`, async () => {
    const { failures } = await examine(spoil, 1);
    assert.equal(failures.length, 1, failures.join("\n"));
    assert.match(failures[0], message);
  });
}

test("reports several faults in one run, a line each", async () => {
  const { file } = await examine(({ put, network }) => {
    put("relayer.key", "");
    network.chain_id = 5;
  }, 1);
  const { code, stdout } = await run(["doctor"], { env: { FARTHING_CONFIG: file } });
  assert.equal(code, 1);
  assert.deepEqual(stdout.match(/^fail +[^:]+/gm), ["fail  relayer key", "fail  base-sepolia"]);
});

test("warns of little gas, a far clock and no Multicall3, and fails on high fees", async () => {
  const odd = await startChain();
  await odd.rpc("evm_increaseTime", 86_400);
  await odd.rpc("anvil_setNextBlockBaseFeePerGas", `0x${(10n ** 10n).toString(16)}`);
  await odd.mine();
  const useOdd = ({ network, relayer }) => {
    network.rpc = [odd.url];
    return odd.client.setBalance({ address: relayer.address, value: 10n ** 16n });
  };
  const { warnings } = await examine(useOdd, 0);
  assert.match(warnings.join("\n"), /clock: .*\n.*no Multicall3.*\n.*about 8 payments/);
  const { failures } = await examine((on) => set(on.network, { max_fee_gwei: 1 }) && useOdd(on), 1);
  assert.match(failures.join("\n"), /raise `max_fee_gwei`/);
});
