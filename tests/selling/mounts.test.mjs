// A provider at its own address: any path, any host name, and `/`.

import assert from "node:assert/strict";
import { get } from "node:http";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { fetchAs, runJson, startupError } from "../support/cli.mjs";
import { configure, startGateway } from "../support/gateway.mjs";
import { decodeHeader } from "../support/payments.mjs";
import { readBody, startServer } from "../support/server.mjs";

const chain = await startChain();
const upstream = await startServer((request, response) => {
  if (request.url.endsWith("/moved")) response.writeHead(302, { location: "/root/v1/models" });
  response.end(request.url);
});
const mounted = (mount, name, prices = { "GET /*": "free", "GET /": "free" }) => ({
  mount,
  upstream: `${upstream.url}/${name}`,
  prices,
});
const free = (...routes) => Object.fromEntries(routes.map((route) => [`GET ${route}`, "free"]));
const gateway = await startGateway(chain, {
  providers: {
    llm: mounted("/", "root", {
      "POST /v1/chat/completions": "0.001 USDC",
      "GET /v1/models/{id}/weights": "0.005 USDC",
      ...free("/v1/models/{id}", "/health", "/payments/{id}", "/agents/{id}", "/moved"),
    }),
    maps: { ...mounted("/v1/maps/", "maps"), escaped_slashes: false },
    hosted: mounted("API.example", "hosted", { "GET /paid": "0.001 USDC", ...free("/v1/maps/a") }),
  },
});

const ask = (path, host = "shop.example") =>
  new Promise((resolve, reject) => {
    const answered = async (response) =>
      resolve(Object.assign(response, { body: String(await readBody(response)) }));
    get(gateway.url, { path, headers: { host } }, answered).on("error", reject);
  });

test("a provider at / is paid at its own paths", async () => {
  const [payer, url] = [await chain.wallet(1000), `${gateway.url}/v1/chat/completions`];
  const asked = await fetch(url, { method: "POST" });
  assert.equal(decodeHeader(asked.headers.get("payment-required")).resource.url, url);
  const { body, payment } = await runJson(fetchAs(payer, url, "-d", "{}"));
  assert.equal(body, "/root/v1/chat/completions");
  assert.equal((await (await fetch(payment.status_url)).json()).id, payment.payment_id);
  await chain.untilBalance(gateway.seller, 1000);
});

test("a host name wins over a path, and a longer path over a shorter", async () => {
  for (const [path, host, reached] of [
    ["/v1/maps/a?b=c", undefined, "/maps/a?b=c"],
    ["/v1/maps", undefined, "/maps/"],
    ["/v1/maps/a", "Api.Example.:8402", "/hosted/v1/maps/a"],
    ["/provider/maps/a", "api.example", "/maps/a"],
    ["/provider/llm/health", undefined, "/root/health"],
  ]) {
    assert.equal((await ask(path, host)).body, reached);
  }
  for (const [path, host] of [["/v1/mapsa"], ["/paid"], ["/moved", "api.example"]]) {
    assert.equal((await ask(path, host)).statusCode, 404, path);
  }
});

test("the gateway keeps its own routes, and leaves the provider those that only look alike", async () => {
  for (const host of [undefined, "api.example"]) {
    assert.deepEqual(JSON.parse((await ask("/health", host)).body), { status: "ok" });
    assert.equal((await ask("/attestation-keys", host)).statusCode, 200);
    assert.match((await ask(`/payments/inv_${"0".repeat(40)}`, host)).body, /not_found/);
  }
  for (const path of ["/payments/7", "/agents/7"]) {
    assert.equal((await ask(path)).body, `/root${path}`);
  }
});

test("offers, the catalogue and redirects name the mount", async () => {
  const { items } = JSON.parse((await ask("/discovery/resources")).body);
  assert.deepEqual(items.map(({ resource }) => resource).sort(), [
    "http://api.example/paid",
    "http://shop.example/v1/chat/completions",
    "http://shop.example/v1/models/{id}/weights",
  ]);
  const { headers } = await ask("/paid", "api.example:81");
  assert.equal(
    decodeHeader(headers["payment-required"]).resource.url,
    "http://api.example:81/paid",
  );
  assert.equal((await ask("/moved")).headers.location, "/v1/models");
  assert.equal((await ask("/provider/llm/moved")).headers.location, "/provider/llm/v1/models");
});

test("an escaped slash is passed on where it can reach no dearer route", async () => {
  assert.equal((await ask("/v1/models/org%2fname")).body, "/root/v1/models/org%2Fname");
  assert.equal((await ask("/v1/models/org%2Fname/weights")).statusCode, 402);
  const before = upstream.requests.length;
  for (const id of ["a%2Fweights", "a%2FWeights.bin", "..%2Fmodels", "a%2F%2Fb", "a%252Fb"]) {
    assert.match((await ask(`/v1/models/${id}`)).body, /invalid_path/, id);
  }
  for (const path of ["/v1%2Fmaps/a", "/v1/maps/a%2Fb"])
    assert.match((await ask(path)).body, /invalid_path/);
  assert.equal(upstream.requests.length, before);
});

test("a mount that is unclear or taken is refused with its line", async () => {
  for (const [mounts, why] of [
    [["v1"], /starts with neither/],
    [["https://api.example"], /a scheme or a port/],
    [["/provider/other"], /by its name/],
    [["/v1", "/v1/"], /provider p0 has the same `mount`/],
  ]) {
    const providers = Object.fromEntries(mounts.map((it, at) => [`p${at}`, mounted(it, "")]));
    const refusal = await startupError((await configure(chain, { providers })).file);
    assert.match(refusal, /farthing\.toml:\d+: /);
    assert.match(refusal, why);
  }
});
