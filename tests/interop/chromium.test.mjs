// What only a browser does to the SDK: opaque redirects, a cache, CORS and loading by URL.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startBrowser } from "../support/browser.mjs";
import { buyWith } from "../support/buyers.mjs";
import { newAccount } from "../support/chain.mjs";
import { PAYMENT_ID } from "../support/sdk.mjs";
import { challengeHeaders, demand, redirect, startSeller } from "../support/seller.mjs";

const browser = await startBrowser();
const { key, address } = newAccount();

for (const [place, run] of Object.entries({ page: browser.inPage, worker: browser.inWorker })) {
  test(`in a ${place}, a redirect of the unpaid request takes no payment to another origin`, async () => {
    const other = await startSeller();
    const seller = await startSeller({ unpaid: (response) => redirect(response, 307, other.url) });
    const { error } = await run(buyWith, { key, url: seller.url });
    assert.deepEqual([error.code, error.moneyMoved], ["redirect_refused", "no"]);
    assert.deepEqual(
      [other.calls.length, other.payments.length, seller.payments.length],
      [1, 0, 0],
    );
  });

  test(`in a ${place}, a redirect of the paid request takes nothing to another origin`, async () => {
    const other = await startSeller();
    const seller = await startSeller({ paid: (response) => redirect(response, 307, other.url) });
    const { error } = await run(buyWith, { key, url: seller.url });
    assert.deepEqual([error.code, error.moneyMoved], ["redirect_refused", "maybe"]);
    assert.match(error.paymentId, PAYMENT_ID);
    assert.deepEqual([other.requests.length, seller.payments.length], [0, 1]);
  });
}

test("pays the final URL after a redirect within the seller's origin", async () => {
  const seller = await startSeller({
    unpaid: (res, { url }) => (url === "/old" ? redirect(res, 308, "/new") : demand(res)),
  });
  const { body } = await browser.inPage(buyWith, { key, url: `${seller.url}/old`, body: "kept" });
  const [paid] = seller.payments;
  assert.deepEqual([body, paid.url, paid.body.toString()], ["served", "/new", "kept"]);
});

test("does not answer the paid request from the cache", async () => {
  const headers = { ...challengeHeaders(), "cache-control": "max-age=3600" };
  const seller = await startSeller({
    unpaid: (response) => response.writeHead(402, headers).end(),
  });
  const { body } = await browser.inPage(buyWith, { key, url: seller.url });
  assert.deepEqual([body, seller.payments.length], ["served", 1]);
});

test("says so when CORS hides the challenge", async () => {
  const seller = await startSeller({
    unpaid(response) {
      response.removeHeader("access-control-expose-headers");
      demand(response);
    },
  });
  const { error } = await browser.inPage(buyWith, { key, url: seller.url });
  assert.equal(error.code, "malformed_challenge");
  assert.match(error.message, /CORS/);
});

test("sends a form with one boundary in both requests", async () => {
  const seller = await startSeller();
  const submit = async ({ createPayingFetch }, { key, url }) => {
    const body = new FormData();
    body.set("city", "Oslo");
    const pay = await createPayingFetch({ key, maxPerCall: "$0.01" });
    return (await pay(new Request(url, { method: "POST", body }))).status;
  };
  assert.equal(await browser.inPage(submit, { key, url: seller.url }), 200);
  const [unpaid, paid] = seller.calls;
  assert.deepEqual(paid.body, unpaid.body);
  const received = await new Response(paid.body, { headers: paid.headers }).formData();
  assert.equal(received.get("city"), "Oslo");
});

test("loads from the caller's URL after a load that failed", async () => {
  const load = async ({ createPayingFetch, init }, key) => {
    const failure = await init("/missing.wasm").catch(({ message }) => message);
    await init("/sdk/wasm/core_bg.wasm?chosen");
    return [failure, (await createPayingFetch({ key, maxPerCall: "$1" })).address];
  };
  const earlier = browser.site.requests.length;
  const [failure, loaded] = await browser.inPage(load, key);
  assert.match(failure, /cannot load/);
  assert.equal(loaded, address);
  const urls = browser.site.requests.slice(earlier).map(({ url }) => url);
  assert.deepEqual(
    urls.filter((url) => url.includes(".wasm")),
    ["/missing.wasm", "/sdk/wasm/core_bg.wasm?chosen"],
  );
});
