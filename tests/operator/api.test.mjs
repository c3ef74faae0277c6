// The operator API: who may call it, and whether it is what its description says.

import assert from "node:assert/strict";
import { readdirSync, readFileSync, readlinkSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { cliBuyer } from "../support/channel-cli.mjs";
import { openNode } from "../support/channels.mjs";
import { configure, serve } from "../support/gateway.mjs";
import { openListedShop, startMarketChain } from "../support/market.mjs";
import { farthing, ROOT } from "../support/process.mjs";
import { defaults, openShop } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startMarketChain();
const shop = await openShop(null, chain, { role: "gateway", network: { max_attempts: 1 } });
const [retried, writtenOff] = await defaults(chain, shop, 2);
const { admin } = shop.ready;
const description = await (await fetch(`${admin}/openapi.json`)).json();

// Channels and the marketplace need a worker, which would settle the first one's payments.
const trader = await openListedShop(null, chain, { open: openNode });
const channelId = await (await cliBuyer(chain)).open(trader.ws);
const isIndexed = async () => (await trader.ask("/market/listings")).length > 0;
await until("the listing is indexed", isIndexed);

const IDS = {
  "/payments/{id}/retry": retried.id,
  "/transactions/{id}": `0x${"ab".repeat(32)}`,
  "/channels/{id}": channelId,
  "/channels/{id}/close": channelId,
  "/receipts/{id}": channelId,
  "/network/receipts/{id}": channelId,
  "/market/listings/{id}": trader.listingId,
};
const OPEN = ["/health", "/ready", "/openapi.json"];
const operations = Object.entries(description.paths).flatMap(([template, methods]) =>
  Object.entries(methods).map(([method, { responses }]) => {
    const path = template
      .replace("{id}", IDS[template] ?? writtenOff.id)
      .replace("{name}", "base-sepolia")
      .replace("{address}", retried.payer.address);
    return { template, path, method: method.toUpperCase(), responses };
  }),
);

// Checks the parts of JSON Schema that the description uses, and returns the members it names.
function conform(value, schema, where) {
  const { $ref, allOf, type, required = [], properties = {}, items } = schema;
  if ($ref) return conform(value, description.components.schemas[$ref.split("/").at(-1)], where);
  if (allOf) return allOf.flatMap((part) => conform(value, part, where));
  const kinds = { null: value === null, array: Array.isArray(value), integer: value % 1 === 0 };
  kinds.integer &&= typeof value === "number";
  const kind = Object.keys(kinds).find((name) => kinds[name]) ?? typeof value;
  assert.ok([type].flat().includes(kind), `${where} is ${kind}, not ${type}`);
  if (kind === "array") for (const item of value) conformFully(item, items, `${where}[]`);
  if (kind !== "object") return [];
  for (const name of required) assert.ok(name in value, `${where} lacks ${name}`);
  for (const [name, member] of Object.entries(properties)) {
    if (name in value) conformFully(value[name], member, `${where}.${name}`);
  }
  return Object.keys(properties);
}

function conformFully(value, schema, where) {
  const named = conform(value, schema, where);
  if (named.length === 0) return;
  for (const name of Object.keys(value)) assert.ok(named.includes(name), `${where} has ${name}`);
}

// The TCP ports that a process listens on, from Linux's tables.
function listeningPorts({ pid }) {
  const target = (fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`);
    } catch {
      return "closed since it was listed";
    }
  };
  const sockets = readdirSync(`/proc/${pid}/fd`).map(target);
  return readFileSync(`/proc/${pid}/net/tcp`, "utf8")
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter((row) => row[3] === "0A" && sockets.includes(`socket:[${row[9]}]`))
    .map((row) => String(Number.parseInt(row[1].split(":")[1], 16)));
}

test("the description has the routes of the manual", () => {
  const manual = readFileSync(join(ROOT, "docs/operations.md"), "utf8");
  const rows = manual.split("## Operator API")[1].match(/^\| `[A-Z][^|]+/gm);
  const documented = rows.flatMap((row) => row.match(/(?<=`)[A-Z]+ [^`]+/g));
  const described = operations.map(({ method, template }) => `${method} ${template}`);
  assert.deepEqual(described.sort(), documented.sort());
});

test("every route but three refuses a token that is missing or wrong", async () => {
  const { token } = shop;
  const wrong = ["Bearer", `Bearer ${token}0`, `Bearer ${token.slice(1)}`, `Basic ${token}`, token];
  for (const { path, method, responses } of operations.filter((it) => !OPEN.includes(it.path))) {
    for (const headers of [{}, ...wrong.map((authorization) => ({ authorization }))]) {
      const response = await fetch(admin + path, { method, headers });
      const body = await response.json();
      assert.deepEqual([response.status, body.code], [401, "unauthorized"], path);
      assert.equal(response.headers.get("www-authenticate"), "Bearer");
      conform(body, responses.default.content["application/json"].schema, path);
    }
  }
  for (const { id } of [retried, writtenOff]) {
    const { status, debt } = await shop.record(id);
    assert.deepEqual([status, debt], ["failed", "open"]);
  }
  for (const path of OPEN) assert.equal((await fetch(admin + path)).status, 200);
});

test("the public port serves none of the operator's routes, even with the token", async () => {
  const headers = { authorization: `Bearer ${shop.token}` };
  const shared = ["/health", "/ready", "/payments/{id}"];
  for (const { path, method } of operations.filter((it) => !shared.includes(it.template))) {
    assert.equal((await fetch(shop.url + path, { method, headers })).status, 404, path);
  }
  assert.ok(!("debt" in (await shop.status(retried.id))));
});

// The rest need a body or other nodes, and tests/network/api.test.mjs runs them. Repaying needs a
// buyer who is owed, as in tests/dashboard/remedies.test.mjs.
const isSelfContained = ({ method, template }) =>
  method === "GET"
    ? !/^\/(events|ipfs|network\/route)|car$/.test(template)
    : /^\/(payments(?!.*repay)|networks|channels.*close)/.test(template);

test("every described route answers as its schema says", async () => {
  // Those that mend every payment go last, or they would leave the others nothing to mend.
  const isBulk = ({ template }) => /^\/payments\/(retry|write-off)$/.test(template);
  const inOrder = operations.filter(isSelfContained).sort((a, b) => isBulk(a) - isBulk(b));
  for (const { path, method, responses } of inOrder) {
    const response = await (/^\/(channels|market|peers|node|network\/|receipts)/.test(path)
      ? trader
      : shop
    ).admin(path, method);
    const [[type, { schema }]] = Object.entries(responses[200].content);
    assert.equal(response.status, 200, path);
    assert.equal(response.headers.get("content-type").split(";")[0], type, path);
    conformFully(
      await (type === "application/json" ? response.json() : response.text()),
      schema,
      path,
    );
  }
  assert.equal((await shop.record(retried.id)).status, "settling");
  assert.equal((await shop.record(writtenOff.id)).debt, "written_off");
});

test("a request that does not apply gets an error with a code", async () => {
  const payer = await chain.wallet(1000);
  const { id } = await shop.buy(payer);
  for (const [method, path, status, code] of [
    ["GET", "/nothing", 404, "not_found"],
    ["GET", `/payments/inv_${"0".repeat(40)}`, 404, "not_found"],
    ["POST", "/networks/mars/reconcile", 404, "not_found"],
    ["POST", "/networks/base-sepolia/reconcile?since=soon", 400, "invalid_request"],
    ["GET", "/networks/base-sepolia/payers/0x12", 400, "invalid_address"],
    ["POST", `/payments/${id}/retry`, 409, "not_allowed"],
    ["POST", `/payments/${id}/write-off`, 409, "not_allowed"],
  ]) {
    const response = await shop.admin(path, method);
    assert.deepEqual([response.status, (await response.json()).code], [status, code], path);
  }
  assert.deepEqual(await shop.events(id), ["pending", "validated"]);
});

test("the token that is created is for its owner's eyes", () => {
  assert.equal(statSync(join(shop.folder, "admin.token")).mode & 0o077, 0);
});

const providers = { weather: { upstream: shop.upstream.url, prices: { "GET /a": "0.001 USDC" } } };

test("a token file of one's own is used, unless its token is short", async () => {
  const own = { listen: "127.0.0.1:0", token_file: "mine" };
  const setup = await configure(chain, { providers, admin: own });
  writeFileSync(join(setup.folder, "mine"), "x".repeat(23), { mode: 0o600 });
  const refused = await farthing(["serve", "--config", setup.file]);
  assert.equal(refused.code, 1);
  assert.match(refused.stderr, /at least 24/);

  writeFileSync(join(setup.folder, "mine"), `${"x".repeat(24)}\n`);
  const { ready } = await serve(setup);
  const headers = { authorization: `Bearer ${"x".repeat(24)}` };
  assert.equal((await fetch(`${ready.admin}/networks`, { headers })).status, 200);
});

test("without [admin] the gateway has one port, and a worker never has any", async () => {
  const plain = await serve(await configure(chain, { providers }));
  assert.equal(plain.ready.admin, null);
  assert.deepEqual(listeningPorts(plain.process), [new URL(plain.url).port]);
  assert.equal(listeningPorts(shop.process).length, 2);
  assert.deepEqual(listeningPorts(await shop.startWorker()), []);
});
