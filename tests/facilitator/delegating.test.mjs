// A seller with no node and no key, whose payments the official facilitator settles.

import assert from "node:assert/strict";
import { createPublicKey, generateKeyPairSync, verify } from "node:crypto";
import { test } from "node:test";
import { createPayingFetch } from "farthing";
import { newAccount, startChain } from "../support/chain.mjs";
import { runJson, scratchFile, startupError } from "../support/cli.mjs";
import { configure, serve } from "../support/gateway.mjs";
import { askEveryWay } from "../support/model-clients.mjs";
import * as models from "../support/models.mjs";
import { startOfficialFacilitator } from "../support/official.mjs";
import { decodeHeader, paymentId } from "../support/payments.mjs";
import { officialUptoFetch, placePermit2 } from "../support/permit2.mjs";
import { freePorts } from "../support/ports.mjs";
import { openWatchedShop } from "../support/problems.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { emptyWallet, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const FUNDS = 1_000_000n;
const chain = await startChain({ multicall: true });
await placePermit2(chain);
const official = await startOfficialFacilitator(chain);
const spentBy = async ({ address }) => FUNDS - (await chain.balanceOf(address));

// Stands before the facilitator. Each of `faults` takes one `/settle`, and can `pass` it on.
async function startMeddler() {
  const faults = [];
  const server = await startServer(async (request, response) => {
    const { method, url } = request;
    const body = method === "POST" ? await readBody(request) : undefined;
    const headers = { "content-type": "application/json" };
    const path = url.slice(url.lastIndexOf("/"));
    const pass = async () => (await fetch(official.url + path, { method, headers, body })).text();
    const fault = path === "/settle" && faults.shift();
    return fault ? fault(response, pass) : response.end(await pass());
  });
  return { ...server, faults };
}

async function delegate(t, { facilitator, network, ...options } = {}) {
  const meddler = await startMeddler();
  const settled = { rpc: undefined, facilitator: { url: meddler.url, ...facilitator }, ...network };
  const tables = { open: openWatchedShop, signer: undefined, network: settled, ...options };
  return Object.assign(await models.sellModel(t, chain, tables), { meddler });
}

const FAULTS = {
  error: (response) => response.writeHead(503).end("busy"),
  silence: () => {},
  errorAfter: (response, pass) => pass().then(() => response.writeHead(500).end("{}")),
  lostAfter: (response, pass) => pass().then(() => response.destroy()),
  silenceAfter: (_, pass) => pass(),
};

test("a seller with only an address and the facilitator's URL is paid", async () => {
  const [model, seller, account] = [
    await models.startModel(),
    newAccount(),
    await chain.wallet(FUNDS),
  ];
  const file = scratchFile(
    "farthing.toml",
    `gateway = { listen = "127.0.0.1:0" }
    networks.base-sepolia.facilitator = { url = "${official.url}" }
    [providers.api]
    upstream = "${model.url}"
    network = "base-sepolia"
    pay_to = "${seller.address}"
    prices = { "GET /forecast" = "0.001 USDC" }`,
  );
  const { checks } = await runJson(["doctor", "--config", file]);
  assert.ok(
    checks.some(({ name, result }) => name === "base-sepolia facilitator" && result === "ok"),
  );
  await runJson(["deploy", "--config", file]);
  const gateway = await serve({ file });
  const response = await officialUptoFetch(chain, account)(`${gateway.url}/provider/api/forecast`);
  assert.deepEqual(
    [await response.text(), await chain.balanceOf(seller.address)],
    ["sunny", PRICE],
  );
  const { transaction } = decodeHeader(response.headers.get("payment-response"));
  const status = await gateway.status(paymentId(response));
  assert.deepEqual(
    [status.status, status.transaction, status.block],
    ["settled", transaction, null],
  );
});

test("metered calls settle through it, streamed or not", async (t) => {
  const [shop, account] = [await delegate(t), await chain.wallet(FUNDS)];
  const texts = await askEveryWay(shop.url, officialUptoFetch(chain, account));
  assert.deepEqual([texts, await shop.earned()], [models.EVERY_WAY.texts, models.EVERY_WAY.cost]);
  assert.equal((await shop.ask("/networks"))[0].exposure, "0");
});

test("copies of a payment are served once, and one that cannot settle never", async (t) => {
  const [shop, account] = [await delegate(t), await chain.wallet(FUNDS)];
  const payment = await shop.sign(account);
  const copies = await Promise.all(Array.from({ length: 6 }, () => shop.send(payment)));
  assert.deepEqual(copies.map(({ status }) => status).sort(), [200, 409, 409, 409, 409, 409]);
  assert.deepEqual([shop.upstream.requests.length, await spentBy(account)], [1, PRICE]);

  const broke = await shop.send(await shop.sign(newAccount()));
  assert.deepEqual([broke.status, (await broke.json()).code], [402, "insufficient_funds"]);
  shop.meddler.faults.push(async (response, pass) => {
    await emptyWallet(chain, account);
    response.end(await pass());
  });
  const emptied = await (await shop.send(await shop.sign(account))).json();
  assert.deepEqual([emptied.code, emptied.money_moved], ["payment_unsettleable", "no"]);
});

test("an attempt that fails before it settles is repeated", async (t) => {
  const shop = await delegate(t, { facilitator: { timeout_secs: 2 } });
  const account = await chain.wallet(FUNDS);
  // The attempt that settles can outlast the timeout too, so any later one gets its answer.
  let answer;
  const settles = async (response, pass) => {
    shop.meddler.faults.push(settles);
    answer ??= pass();
    response.end(await answer);
  };
  shop.meddler.faults.push(FAULTS.error, FAULTS.silence, FAULTS.error, settles);
  await shop.untilSettled(await shop.buy(account));
  assert.deepEqual([shop.upstream.requests.length, await spentBy(account)], [1, PRICE]);
});

test("a lost answer is served, stays unknown, and is settled once a node shows it", async (t) => {
  const shop = await delegate(t, { facilitator: { timeout_secs: 2 } });
  const account = await chain.wallet(FUNDS);
  const sales = [];
  for (const fault of [FAULTS.errorAfter, FAULTS.lostAfter, FAULTS.silenceAfter]) {
    const payment = await shop.sign(account);
    const { nonce } = payment.payload.authorization;
    // The earlier ones are still being asked about.
    const aimed = async (response, pass) => {
      shop.meddler.faults.unshift(aimed);
      const wasUsed = await chain.read("authorizationState", account.address, nonce);
      const answer = await pass();
      if (wasUsed || !JSON.parse(answer).success) return response.end(answer);
      shop.meddler.faults.length = 0;
      return fault(response, async () => answer);
    };
    shop.meddler.faults.push(aimed);
    sales.push(await shop.redeem(payment));
    assert.equal((await shop.send(payment)).status, 409);
  }
  for (const { id } of sales) {
    const { status, served, reason } = await shop.record(id);
    assert.deepEqual([status, served, reason.split(":")[0]], ["settling", true, "unknown"]);
  }
  await until("the seller is told", () => shop.alertsOf("outcome_unknown").length === 3);

  await shop.process.stop();
  shop.config.networks["base-sepolia"].rpc = [chain.url];
  shop.save();
  await shop.relaunch();
  for (const { transaction } of await shop.untilSettled(...sales)) {
    assert.equal(
      (await chain.client.getTransactionReceipt({ hash: transaction })).status,
      "success",
    );
  }
  assert.deepEqual([shop.upstream.requests.length, await spentBy(account)], [3, 3n * PRICE]);
});

test("past the cap, an unknown outcome frees no answer, and writing it off gives a credit", async (t) => {
  const shop = await delegate(t, { network: { payer_cap: "0.0005 USDC" } });
  const account = await chain.wallet(FUNDS);
  shop.meddler.faults.push(FAULTS.lostAfter);
  const refused = await (await shop.send(await shop.sign(account))).json();
  assert.deepEqual([refused.code, refused.money_moved], ["settlement_timeout", "maybe"]);
  assert.equal((await shop.commandJson("write-off", refused.payment_id)).code, 0);
  await shop.buy(account);
  assert.equal(await spentBy(account), PRICE);
});

test("a kill while it settles loses nothing, and the buyer's resend gets the answer", async (t) => {
  const network = { rpc: [chain.url] };
  const gateway = { listen: `127.0.0.1:${await freePorts(1)}` };
  const shop = await delegate(t, { network, gateway, facilitator: { timeout_secs: 2 } });
  const account = await chain.wallet(FUNDS);
  let isBack = false;
  shop.meddler.faults.push(async (_, pass) => {
    await pass();
    await shop.process.stop("SIGKILL");
    await shop.relaunch();
    isBack = true;
  });
  const pay = await createPayingFetch({ key: account.key, maxPerCall: "$0.01" });
  const response = await pay(shop.urlOf());
  assert.deepEqual([await response.text(), shop.upstream.requests.length], ["sunny", 1]);
  // It can answer before its new admin port has been read from its output.
  await until("the gateway is back", () => isBack);
  await shop.untilSettled({ id: paymentId(response) });
  assert.equal(await spentBy(account), PRICE);
});

test("while it is down, nothing runs and nothing is charged", async (t) => {
  const shop = await delegate(t);
  shop.meddler.stop();
  const refused = await shop.send(await shop.sign(await chain.wallet(FUNDS)));
  assert.deepEqual([refused.status, (await refused.json()).money_moved], [503, "no"]);
  assert.equal(shop.upstream.requests.length, 0);
});

test("each request has the configured headers, and a token signed by a Coinbase key", async (t) => {
  const keys = [generateKeyPairSync("ed25519"), generateKeyPairSync("ec", { namedCurve: "P-256" })];
  const { d, x } = keys[0].privateKey.export({ format: "jwk" });
  const raw = Buffer.concat([d, x].map((part) => Buffer.from(part, "base64url")));
  const pem = (type) => keys[1].privateKey.export({ format: "pem", type });
  for (const [secret, { privateKey }, alg] of [
    [raw.toString("base64"), keys[0], "EdDSA"],
    [pem("pkcs8"), keys[1], "ES256"],
    [pem("sec1"), keys[1], "ES256"],
  ]) {
    const coinbase = { key_id: "key-1", key_secret: { file: scratchFile("cdp.key", secret) } };
    const shop = await delegate(t, { facilitator: { coinbase, headers: { "X-Team": "blue" } } });
    await shop.buy(await chain.wallet(FUNDS));
    assert.equal(shop.meddler.requests.length, 3);
    for (const { method, url, headers } of shop.meddler.requests) {
      const parts = headers.authorization.replace("Bearer ", "").split(".");
      const [head, claims, signature] = parts.map((part) => Buffer.from(part, "base64url"));
      const key = { key: createPublicKey(privateKey), dsaEncoding: "ieee-p1363" };
      const signed = Buffer.from(`${parts[0]}.${parts[1]}`);
      assert.ok(verify(alg === "ES256" ? "sha256" : null, signed, key, signature));
      const { sub, iss, uris, exp, nbf } = JSON.parse(claims);
      assert.deepEqual(
        [JSON.parse(head).alg, JSON.parse(head).kid, sub, iss, uris, exp - nbf, headers["x-team"]],
        [alg, "key-1", "key-1", "cdp", [`${method} ${headers.host}${url}`], 120, "blue"],
      );
    }
    await shop.process.stop();
    assert.ok(!shop.process.stderr.includes(secret.slice(40, 70)));
  }
});

test("a facilitator that cannot serve the configuration is refused at the start", async () => {
  const locked = await startServer((_, response) => response.writeHead(401).end());
  const narrow = await startServer((_, response) => response.end('{"kinds":[]}'));
  const coinbase = { key_id: "key-1", key_secret: "not a key" };
  for (const [facilitator, rails, words] of [
    [{ url: locked.url }, undefined, /answers 401 Unauthorized; check its `headers`/],
    [{ url: narrow.url }, undefined, /does not settle "exact" on base-sepolia/],
    [{ url: official.url }, ["bond"], /settles only "exact" and "upto"/],
    [{ url: official.url, coinbase }, undefined, /neither an Ed25519 key/],
  ]) {
    const api = { upstream: narrow.url, rails, prices: { "GET /forecast": "$0.001" } };
    const setup = await configure(chain, { network: { facilitator }, providers: { api } });
    assert.match(await startupError(setup.file), words);
  }
});
