// Each of our buyers pays MPP's own server, and signs nothing that it only partly understands.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import * as types from "@modelcontextprotocol/sdk/types.js";
import { createPayingFetch } from "farthing";
import { createBuyer, fileStore } from "farthing/rails";
import { Challenge, Credential } from "mppx";
import { Transport } from "mppx/server";
import { buying, hire } from "../support/agents.mjs";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { fetchAs, run, runJson } from "../support/cli.mjs";
import { buyersOn } from "../support/every-buyer.mjs";
import * as mcp from "../support/mcp.mjs";
import { mppxServer, startMppxSeller } from "../support/mpp.mjs";
import { startServer } from "../support/server.mjs";
import { openShop, PRICE } from "../support/shop.mjs";

const FUNDS = 100_000n;
const chain = await startChain();
const theirs = await startMppxSeller(chain);
const tools = await mcp.startToolServer();
const protocols = ["mpp"];
const providers = {
  weather: { protocols: ["x402", "mpp"] },
  alone: { protocols },
  tools: { upstream: undefined, mcp: tools.mcp, prices: mcp.TOOL_PRICES, protocols },
};
const shop = await openShop(null, chain, { providers });
const spentBy = async ({ address }) => FUNDS - (await chain.balanceOf(address));
const maxPerCall = "$0.01";

const BUYERS = buyersOn(chain);
for (const [name, buy] of Object.entries(BUYERS)) {
  test(`${name} pays an mppx server, and our gateway by MPP alone`, async () => {
    const [account, earned] = [await chain.wallet(FUNDS), await chain.balanceOf(theirs.seller)];
    for (const url of [`${theirs.url}/forecast`, shop.urlOf("alone/forecast")]) {
      assert.match(await buy(account, url), /^"?sunny"?$/);
    }
    assert.equal(await spentBy(account), 2n * PRICE);
    assert.equal((await chain.balanceOf(theirs.seller)) - earned, PRICE);
  });
}

test("farthing mcp buys the tools of an mppx server, and ours by MPP alone", async () => {
  const { seller, mppx } = await mppxServer(chain, { transport: Transport.mcpSdk() });
  const paid = await startServer(async (request, response) => {
    const server = new Server(mcp.IDENTITY, { capabilities: { tools: {} } });
    server.setRequestHandler(types.ListToolsRequestSchema, () => ({
      tools: [{ name: "tides", inputSchema: { type: "object" } }],
    }));
    server.setRequestHandler(types.CallToolRequestSchema, async (_, extra) => {
      const result = await mppx.charge({ amount: "0.001" })(extra);
      if (result.status === 402) throw result.challenge;
      return result.withReceipt({ content: [{ type: "text", text: "high at noon" }] });
    });
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
    await server.connect(transport);
    await transport.handleRequest(request, response);
  });
  const account = await chain.wallet(FUNDS);
  const servers = [paid.url, shop.urlOf("tools/mcp")].flatMap((url) => ["--server", url]);
  const wallet = await mcp.startWallet(account, [...mcp.LOOPBACK, ...servers]);
  assert.match(mcp.textOf(await wallet.call("tides")), /high at noon.+Paid 0\.001 USDC/s);
  const forecast = await wallet.call("forecast", { city: "Oslo" });
  assert.match(mcp.textOf(forecast), /sunny in Oslo.+Paid 0\.001 USDC/s);
  assert.deepEqual([await spentBy(account), await chain.balanceOf(seller)], [2n * PRICE, PRICE]);
});

test("x402 is preferred, and a failed call by MPP is known to cost nothing", async () => {
  const pay = await createPayingFetch({ signer: await chain.wallet(FUNDS), maxPerCall });
  const both = await pay(shop.urlOf());
  assert.deepEqual([both.status, both.headers.get("payment-receipt")], [200, null]);
  const headers = { authorization: "Bearer mine" };
  const failed = await pay(shop.urlOf("alone/broken"), { headers });
  assert.deepEqual([failed.status, failed.payment.moneyMoved], [500, "no"]);
  assert.equal(shop.upstream.requests.at(-1).headers.authorization, "Bearer mine");
});

test("a server's refusal gives its reason, and may have moved money", async () => {
  const pay = await createPayingFetch({ signer: newAccount(), maxPerCall });
  const seller = await startScripted([challenge()], (response) =>
    response.writeHead(402).end(JSON.stringify({ title: "No", detail: "the till is shut" })),
  );
  await assert.rejects(pay(seller.url), {
    code: "payment_refused",
    moneyMoved: "maybe",
    message: /the till is shut/,
  });
});

function challenge({ details, request, ...parameters } = {}) {
  const methodDetails = { chainId: 84532, credentialTypes: ["authorization"], ...details };
  return Challenge.serialize({
    ...{ id: crypto.randomUUID(), realm: "test", method: "evm", intent: "charge" },
    request: { amount: "1000", currency: USDC, recipient: shop.seller, methodDetails, ...request },
    ...parameters,
  });
}

const credentialIn = ({ headers }) => headers["payment-authorization"] ?? headers.authorization;
const startScripted = (challenges, paid = (response) => response.end("sunny")) =>
  startServer((request, response) =>
    credentialIn(request)
      ? paid(response)
      : response.writeHead(402, { "www-authenticate": challenges }).end(),
  );

test("the payable challenge is found among others, and its payment lasts at most an hour", async () => {
  const account = newAccount();
  const wanted = challenge({ expires: "2999-01-01T00:00:00Z", description: 'a "b", c' });
  const others = ['Bearer realm="a, Payment id=1"', challenge({ method: "tempo" })];
  const dearer = challenge({ request: { amount: "2000" } });
  const seller = await startScripted([...others, dearer, wanted]);
  assert.equal((await runJson(fetchAs(account, seller.url))).body, "sunny");
  const sent = Credential.deserialize(credentialIn(seller.requests.at(-1)));
  assert.deepEqual(sent.challenge, Challenge.deserialize(wanted));
  assert.equal(sent.source, `did:pkh:eip155:84532:${account.address}`);
  assert.ok(Number(sent.payload.validBefore) <= Date.now() / 1000 + 3600);
});

const split = { amount: "1", recipient: newAccount().address };
const UNPAYABLE = {
  "another method": [challenge({ method: "stripe" }), /method "stripe"/],
  "another intent": [challenge({ intent: "session" }), /intent "session"/],
  "only a hash": [challenge({ details: { credentialTypes: ["hash"] } }), /no authorization/],
  "Permit2 and no spender": [
    challenge({ details: { credentialTypes: ["permit2"] } }),
    /no permit2Spender/,
  ],
  "another Permit2": [
    challenge({
      details: {
        credentialTypes: ["permit2"],
        permit2Spender: shop.seller,
        permit2Address: split.recipient,
      },
    }),
    /another contract/,
  ],
  splits: [challenge({ details: { splits: [split] } }), /splits/],
  "a later version": [challenge({ details: { version: 2 } }), /later version/],
  "another header": [`${challenge()}, header="Cookie"`, /malformed/],
  "a past expiry": [challenge({ expires: "2020-01-01T00:00:00Z" }), /has expired/],
  "no price": [challenge({ request: { amount: "0" } }), /no price/],
  "another chain": [challenge({ details: { chainId: 5 } }), /eip155:5.* not allowed/],
  "another token": [challenge({ request: { currency: split.recipient } }), /token .* not allowed/],
};
for (const [what, [header, message]] of Object.entries(UNPAYABLE)) {
  test(`nothing is signed for a challenge with ${what}`, async () => {
    const seller = await startScripted([header]);
    const pay = await createPayingFetch({ signer: newAccount(), maxPerCall });
    await assert.rejects(pay(seller.url), { code: "no_acceptable_offer", message });
    assert.equal(seller.requests.length, 1);
  });
}

// A seller that answers each path with the challenge of that id.
const startRepeating = () =>
  startServer((request, response) => {
    if (credentialIn(request)) return response.end("sunny");
    const [id, amount] = request.url.slice(1).split("/");
    response.writeHead(402, { "www-authenticate": challenge({ id, request: { amount } }) }).end();
  });
const outcome = ({ error, status, code }) => error?.code ?? status ?? code;

for (const [name, create] of Object.entries({
  createPayingFetch,
  createBuyer: async (options) =>
    (await createBuyer({ ...options, rpc: chain.url, store: fileStore(scratchFolder()) })).fetch,
})) {
  test(`a repeated challenge gives nothing back to the budget of ${name}`, async () => {
    const budget = { total: "$0.002", store: fileStore(scratchFolder()) };
    const pay = await create({ key: newAccount().key, maxPerCall, budget });
    const [seller, outcomes] = [await startRepeating(), []];
    for (const id of ["a", "a", "b", "a", "c"]) {
      outcomes.push(await pay(`${seller.url}/${id}/1000`).then(outcome, outcome));
    }
    const refused = "payment_replayed";
    assert.deepEqual(outcomes, [200, refused, 200, refused, "budget_exhausted"]);
  });
}

test("a repeated challenge gives nothing back to a plugin's run", async () => {
  const seller = await startRepeating();
  const agent = hire({ chain, grants: buying([seller], { per_run: "0.001 USDC" }) });
  const buy = async (...paths) =>
    (await agent.results(...paths.map((it) => ({ do: "fetch", url: `${seller.url}/${it}` })))).map(
      outcome,
    );
  assert.deepEqual(await buy("a/1", "b/1"), [200, 200]);
  assert.deepEqual(await buy("a/1000", "b/1000", "c/1000", "d/1000"), [
    "payment_replayed",
    "payment_replayed",
    200,
    "budget_exhausted",
  ]);
});

test("nothing is signed for a request that has a credential, or in place of a secret", async () => {
  const seller = await startScripted([challenge()]);
  const pay = await createPayingFetch({ signer: newAccount(), maxPerCall });
  for (const name of ["authorization", "payment-authorization"]) {
    const headers = { [name]: "Payment e30" };
    await assert.rejects(pay(seller.url, { headers }), { message: /already carries a payment/ });
    const args = fetchAs(newAccount(), seller.url, "-H", `${name}: Payment e30`);
    assert.match((await run(args)).output, /already carries a payment/);
  }
  assert.equal(seller.requests.length, 0);

  const keyed = await startServer((_, response) =>
    response.writeHead(402, { "www-authenticate": challenge() }).end(),
  );
  const secrets = { own: { origin: keyed.url, header: "Authorization", value: "Bearer 12345678" } };
  const { purchases } = await hire({ chain, grants: buying([keyed], { secrets }) }).run([
    { do: "fetch", url: keyed.url },
  ]);
  assert.deepEqual([purchases, keyed.requests.length], [[], 1]);
});
