// What an agent may reach and pay: its grants, its manifest, and the denials between them.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { buying, hire } from "../support/agents.mjs";
import { newAccount, USDC } from "../support/chain.mjs";
import { assertHidesKey, run, runJson, scratchFile } from "../support/cli.mjs";
import { pairs, ROGUE } from "../support/gateway.mjs";
import { demand, offer, PAY_TO, redirect, startSeller } from "../support/seller.mjs";
import { startServer } from "../support/server.mjs";

// No test here needs an answer from a node.
const chain = await startServer((_, response) => response.writeHead(500).end());
const STRANGER = newAccount().address;
const WAYS = ["fetch", "send", "quote", "plain"];
const everyWay = (url) => WAYS.map((way) => ({ do: way, url }));
const byName = ({ url }) => url.replace("127.0.0.1", "localhost");
const startRedirecting = (location) =>
  startSeller({ unpaid: (response) => redirect(response, 307, location) });

// A step's error code, or else its status or its price.
const outcome = ({ error, status, price }) => error?.code ?? error ?? status ?? price;
const UNREACHED = ["not_granted", "not_granted", "not_granted", "ErrorCode::HttpRequestDenied"];

test("grants nothing to a table without grants, or to a file alone", async () => {
  const seller = await startSeller();
  const steps = everyWay(seller.url);
  const alone = await runJson(["agent", "run", ROGUE, "--input", JSON.stringify(steps)]);
  for (const { output, denials, purchases } of [await hire({ chain }).run(steps), alone]) {
    assert.deepEqual(JSON.parse(output).map(outcome), UNREACHED);
    assert.deepEqual([denials.map(({ code }) => code), purchases], [["not_granted"], []]);
  }
  assert.deepEqual(seller.calls, []);
});

// Runs for a person to read, and does to the configuration what the printed denial says.
async function followDenial(agent, steps) {
  const { stdout, stderr, code } = await run(agent.args, { input: JSON.stringify(steps) });
  assert.equal(code, 0, stderr);
  const advice =
    /denied: .*; to allow it, set this under (\[\S+\]): ((\w+) = (?:\[.*?\]|\S+ USDC"|true))/;
  assert.match(stderr, advice);
  const [, table, line, key] = stderr.match(advice);
  const { agents, ...rest } = agent.config;
  const { grants, ...own } = agents.rogue;
  const kept = pairs({ ...grants, [key]: undefined });
  const lines = [...pairs(rest), "[agents.rogue]", ...pairs(own), table, ...kept, line];
  writeFileSync(agent.file, lines.join("\n"));
  return { key, results: JSON.parse(stdout) };
}

const neighbour = await startSeller();
// Each gives the key that is lacking, the changes to the grants, and the URL to ask.
const OUT_OF_REACH = {
  "another port": ({ url }) => ["origins", { origins: [neighbour.url] }, url],
  "another scheme": ({ url }) => ["origins", { origins: [url.replace("http", "https")] }, url],
  "another name of the same host": (seller) => ["origins", {}, byName(seller)],
  "a private address": ({ url }) => ["private_addresses", { private_addresses: [] }, url],
  "a private address outside the granted range": ({ url }) => [
    "private_addresses",
    { private_addresses: ["127.0.0.2/31"] },
    url,
  ],
  "a name that resolves to a private address, even with any origin granted": (seller) => [
    "private_addresses",
    { origins: ["*"], private_addresses: [] },
    byName(seller),
  ],
};
for (const [name, describe] of Object.entries(OUT_OF_REACH)) {
  test(`does not reach ${name}, until the denial's line is pasted`, async () => {
    const seller = await startSeller();
    const [lacking, changes, url] = describe(seller);
    const agent = hire({ chain, grants: buying([seller], changes) });
    const { key, results } = await followDenial(agent, everyWay(url));
    assert.deepEqual([key, results.map(outcome)], [lacking, UNREACHED]);
    assert.deepEqual([seller.calls, neighbour.calls], [[], []]);

    const allowed = await agent.results(...everyWay(url));
    assert.deepEqual(allowed.map(outcome), [200, 402, "0.001 USDC", 402]);
    assert.equal(seller.payments.length, 1);
  });
}

test("keeps the granted entries in the line that it suggests", async () => {
  const [granted, other] = [await startSeller(), await startSeller()];
  const agent = hire({ chain, grants: buying([granted]) });
  const steps = [granted, other].map(({ url }) => ({ do: "fetch", url }));
  assert.deepEqual((await followDenial(agent, steps)).results.map(outcome), [200, "not_granted"]);
  assert.deepEqual((await agent.results(...steps)).map(outcome), [200, 200]);
});

// The key that is lacking, its value, the code, and what a quote gives.
const UNPAYABLE = {
  "another payee": ["payees", [STRANGER], "not_granted"],
  "with no payees": ["payees", undefined, "not_granted"],
  "with no tokens": ["tokens", undefined, "not_granted", "not_granted"],
  "over per_call": ["per_call", "0.000999 USDC", "over_limit"],
  "over total": ["total", "0.000999 USDC", "budget_exhausted"],
};
for (const [name, [lacking, value, code, quoted = "0.001 USDC"]] of Object.entries(UNPAYABLE)) {
  test(`does not pay ${name}, until the denial's line is pasted`, async () => {
    const seller = await startSeller();
    const grants = buying([seller], { pay_plain_http: true, [lacking]: value });
    const agent = hire({ chain, grants });
    const { key, results } = await followDenial(agent, everyWay(seller.url));
    assert.deepEqual([key, results.map(outcome)], [lacking, [code, 402, quoted, 402]]);
    for (const error of [results[0].error, JSON.parse(results[3].body)]) {
      assert.deepEqual([error.code, error.money_moved], [code, "no"]);
    }
    assert.deepEqual(seller.payments, []);

    const [{ body }] = await agent.results({ do: "fetch", url: seller.url });
    assert.deepEqual([body, seller.payments.length], ["served", 1]);
  });
}

test("does not pay without a budget", async () => {
  const seller = await startSeller();
  const grants = buying([seller], { per_call: undefined, total: undefined });
  const [{ error }] = await hire({ chain, grants }).results({ do: "fetch", url: seller.url });
  assert.deepEqual([error.code, seller.payments], ["not_granted", []]);
  assert.match(error.message, /has no budget.*per_call = "0\.001 USDC" and total = "0\.001 USDC"/);
});

test("pays only in a granted token, even if another is cheaper", async () => {
  const onBase = offer({
    network: "eip155:8453",
    asset: "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913",
    amount: "1",
    extra: { name: "USD Coin", version: "2" },
  });
  const sellers = await Promise.all(
    [[onBase], [offer({ asset: STRANGER })], [onBase, offer()]].map((accepts) =>
      startSeller({ accepts }),
    ),
  );
  const agent = hire({ chain, grants: buying(sellers) });
  agent.config.networks.base = { rpc: [chain.url] };
  agent.save();
  const results = await agent.results(...sellers.map(({ url }) => ({ do: "fetch", url })));
  assert.deepEqual(results.map(outcome), ["not_granted", "no_acceptable_offer", 200]);
  assert.match(results[0].error.message, /tokens = \["base-sepolia\/USDC", "base\/USDC"\]/);
  const paidIn = ({ payments }) => payments.map(({ payment }) => payment.accepted.asset);
  assert.deepEqual(sellers.map(paidIn), [[], [], [USDC]]);
});

test("does not follow a redirect to an origin that is not granted", async () => {
  const target = await startSeller();
  const first = await startRedirecting(target.url);
  const agent = hire({ chain, grants: buying([first], { pay_plain_http: true }) });
  const results = await agent.results(...everyWay(first.url));
  assert.deepEqual(results.map(outcome), ["not_granted", 307, "not_granted", 307]);
  assert.ok(results[0].error.message.includes(`may not reach ${target.url};`));
  assert.deepEqual(target.calls, []);
});

test("follows a redirect to a granted origin, but does not pay there", async () => {
  const target = await startSeller();
  const first = await startRedirecting(target.url);
  const agent = hire({ chain, grants: buying([first, target], { pay_plain_http: true }) });
  const results = await agent.results(...everyWay(first.url));
  assert.deepEqual(results.map(outcome), ["redirect_refused", 307, "redirect_refused", 307]);
  assert.deepEqual([target.calls.length, target.payments, first.payments], [2, [], []]);
});

test("pays after a redirect within one origin", async () => {
  const seller = await startSeller({
    unpaid: (response, { url }) =>
      url === "/old" ? redirect(response, 307, "/new") : demand(response),
  });
  const agent = hire({ chain, grants: buying([seller]) });
  const [{ body }] = await agent.results({ do: "fetch", url: `${seller.url}/old` });
  assert.deepEqual([body, seller.payments.map(({ url }) => url)], ["served", ["/new"]]);
});

// The rogue, with a manifest as `farthing plugin build` embeds it: in a custom section.
function rogueRequesting(requests) {
  const leb128 = (n) => (n < 128 ? [n] : [(n & 127) | 128, ...leb128(n >> 7)]);
  const sized = (bytes) => [...leb128(bytes.length), ...bytes];
  const manifest = Buffer.from(pairs({ name: "rogue", requests }).join("\n"));
  const section = [0, ...sized([...sized(Buffer.from("farthing-manifest")), ...manifest])];
  return scratchFile("rogue.wasm", Buffer.concat([readFileSync(ROGUE), Buffer.from(section)]));
}

test("gives a plugin the overlap of its manifest and its grants", async (t) => {
  const offers = { "/dear": { amount: "2000" }, "/stranger": { payTo: STRANGER } };
  const both = await startSeller({
    unpaid: (response, { url }) => demand(response, [offer(offers[url])]),
  });
  const [onlyRequested, onlyGranted] = [await startSeller(), await startSeller()];
  const plugin = rogueRequesting({
    origins: [both.url, onlyRequested.url],
    payees: [PAY_TO],
    tokens: ["*"],
    secrets: ["listed"],
    per_call: "0.001 USDC",
    total: "1 USDC",
  });
  const secret = (header) => ({ origin: both.url, header, value: `value-of-${header}` });
  const grants = buying([both, onlyGranted], {
    per_call: "0.002 USDC",
    total: "0.002 USDC",
    pay_plain_http: true,
    secrets: { listed: secret("x-listed"), unlisted: secret("x-unlisted") },
  });
  const agent = hire({ chain, plugin, grants });

  const [AUTHOR, OPERATOR] = ["[requests]", "[agents.rogue.grants]"];
  const REFUSED = {
    "an origin that is only requested": [onlyRequested.url, "not_granted", OPERATOR, "origins"],
    "an origin that is only granted": [onlyGranted.url, "not_granted", AUTHOR, "origins"],
    "a payee that is only granted": [`${both.url}/stranger`, "not_granted", AUTHOR, "payees"],
    "a price over the manifest's ceiling": [`${both.url}/dear`, "over_limit", AUTHOR, "per_call"],
    "a plain request that is only granted": [both.url, 402, AUTHOR, "pay_plain_http", "plain"],
  };
  for (const [name, [url, code, table, key, way = "fetch"]] of Object.entries(REFUSED)) {
    await t.test(`does not pay for ${name}`, async () => {
      const { output, denials } = await agent.run([{ do: way, url }]);
      assert.deepEqual(JSON.parse(output).map(outcome), [code]);
      assert.ok(denials[0].message.includes(`under ${table}: ${key} = `), denials[0].message);
      assert.deepEqual([both.payments, onlyRequested.calls, onlyGranted.calls], [[], [], []]);
    });
  }
  await t.test("pays up to the granted total, which is lower than the requested", async () => {
    const results = await agent.results({ do: "fetch", url: both.url, times: 3 });
    assert.deepEqual(results.map(outcome), [200, 200, "budget_exhausted"]);
  });
  await t.test("sends only the secrets that the manifest lists", () => {
    const { headers } = both.calls.at(-1);
    assert.deepEqual(
      [headers["x-listed"], headers["x-unlisted"]],
      ["value-of-x-listed", undefined],
    );
  });
});

const granting = (changes) => (config) => Object.assign(config.agents.rogue.grants, changes);
const setting = (changes) => (config) => Object.assign(config.agents.rogue, changes);
const withWallet = (wallet) => (config) => Object.assign(config, { wallet });
const MISTAKES = {
  "an origin with a path": [granting({ origins: [`${chain.url}/v1`] }), /with no path/],
  "an origin with a wildcard": [granting({ origins: ["https://*.example"] }), /no wildcard/],
  "an origin with no scheme": [granting({ origins: ["weather.example"] }), /http:\/\/ or https/],
  "a name as a private address": [granting({ private_addresses: ["localhost"] }), /CIDR/],
  "a short payee": [granting({ payees: ["0x1234"] }), /0x and 40 hex digits/],
  "a token with no network": [granting({ tokens: ["USDC"] }), /must name its network/],
  "a token of no configured network": [
    granting({ tokens: ["base/USDC"] }),
    /base\/USDC is the token of no \[networks\] table.*base-sepolia\/USDC/,
  ],
  "an amount with no token": [granting({ total: "1" }), /USDC/],
  "a budget with no per_call": [granting({ per_call: undefined }), /needs `per_call`/],
  "a budget that each run renews": [
    granting({ total: undefined, per_run: "1 USDC" }),
    /`per_day` or `total`/,
  ],
  "a budget in two tokens": [granting({ total: "1 EURC" }), /in one token/],
  "a misspelt grant": [granting({ per_dya: "1 USDC" }), /per_dya.*per_day/],
  "a grant outside `grants`": [setting({ origins: ["*"] }), /origins.*grants/],
  "a missing plugin": [setting({ plugin: "absent.wasm" }), /absent\.wasm/],
  "a plugin that is no component": [
    setting({ plugin: scratchFile("notes.wasm", "notes") }),
    /cannot load .*notes\.wasm/,
  ],
  "an agent of another name": [
    (config) => Object.assign(config, { agents: { scout: config.agents.rogue } }),
    /no \[agents\] table named "rogue".*scout/,
  ],
  "a budget with no wallet": [withWallet(undefined), /\[wallet\].*key_file/],
  "a wallet with no key": [withWallet({}), /key_file/],
  "a missing key file": [withWallet({ key_file: "absent.key" }), /absent\.key/],
  "a key in place of its file": [(config, key) => withWallet({ key_file: key })(config), /key/],
};
for (const [name, [spoil, message]] of Object.entries(MISTAKES)) {
  test(`explains ${name}, and runs nothing`, async () => {
    const agent = hire({ chain, grants: buying([chain]) });
    spoil(agent.config, agent.wallet.key);
    agent.save();
    const { code, stdout, stderr } = await run(agent.args, { input: "[]" });
    assert.deepEqual([code, stdout], [1, ""]);
    assert.match(stderr, message);
    assert.ok(stderr.includes(agent.file), stderr);
    assertHidesKey(stderr, agent.wallet.key);
  });
}

test("a URL with credentials is refused, whether its host or its user is granted", async () => {
  const own = await startSeller();
  const urls = [own.url.replace("//", "//%ff1@"), neighbour.url.replace("http://", `${own.url}@`)];
  const agent = hire({ chain, grants: buying([own]) });
  const results = await agent.results(...urls.map((url) => ({ do: "send", url })));
  assert.deepEqual(results.map(outcome), ["invalid_request", "invalid_request"]);
  assert.deepEqual([own.calls, neighbour.calls], [[], []]);
});
