// What `verifyReceipt` takes, and how it treats gateways and nodes that misbehave.

import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import { verifyReceipt } from "farthing";
import { Attestation } from "../../pkg/sdk/wasm/receipts.js";
import { newAccount, USDC } from "../support/chain.mjs";
import { signReceipt } from "../support/receipts.mjs";
import { failsWith } from "../support/sdk.mjs";
import { flood, hangUp, PAY_TO, redirect, TRANSACTION } from "../support/seller.mjs";
import { readBody, startServer } from "../support/server.mjs";

const [signer, payer] = [newAccount(), newAccount()];
const fields = {
  payer: payer.address,
  payee: PAY_TO,
  amount: "1000",
  token: USDC,
  network: "eip155:84532",
  operation: "weather GET /forecast",
  rail: "exact",
  nonce: `0x${"cd".repeat(32)}`,
  tx_hash: TRANSACTION,
  block_number: 7,
  settled_at: 1_800_000_000,
};
const receipt = await signReceipt(signer, fields);
const KEYS = JSON.stringify({ keys: [{ address: signer.address }] });
const EMPTY_CHAIN = { eth_chainId: "0x14a34", eth_blockNumber: "0x9" };
const SECRET = "s3cret";

const answering = (answer) => startServer((_, response) => answer(response));
const startEmptyNode = () =>
  startServer(async (request, response) => {
    const { method } = JSON.parse(await readBody(request));
    response.end(JSON.stringify({ result: EMPTY_CHAIN[method] ?? null }));
  });

test("reads a receipt or a status, as an object or as text", async () => {
  const status = { status: "settled", receipt };
  for (const input of [receipt, status, JSON.stringify(receipt), JSON.stringify(status)]) {
    assert.deepEqual(await verifyReceipt(input), {
      paymentId: receipt.attestation.invoice_id,
      payer: payer.address,
      payTo: PAY_TO,
      amount: "1000",
      token: USDC,
      network: "eip155:84532",
      operation: "weather GET /forecast",
      rail: "exact",
      nonce: fields.nonce,
      transaction: TRANSACTION,
      blockNumber: 7,
      settledAt: 1_800_000_000,
      signer: signer.address,
      signerTrusted: false,
      confirmations: undefined,
    });
  }
});

const UNREADABLE = {
  nothing: [undefined, /receipt/],
  "text that is no JSON": ["<html>", /receipt/],
  "an object with no JSON form": [{ ...receipt, version: 1n }, /no JSON form/],
  "a status with no receipt yet": [{ status: "settling", receipt: null }, /not ready.*settling/],
  "a later version": [{ ...receipt, version: 2 }, /version 2/],
  "a receipt over 64 KiB": [JSON.stringify(receipt).padEnd(65_537), /over 65536 bytes/],
  "a block that JavaScript cannot count to": [
    JSON.stringify(
      await signReceipt(signer, { ...fields, block_number: "9007199254740993" }),
    ).replace(/"(9007199254740993)"/, "$1"),
    /beyond any real one/,
  ],
};
for (const [name, [input, message]] of Object.entries(UNREADABLE)) {
  test(`refuses ${name}`, () =>
    failsWith(verifyReceipt(input), "invalid_attestation", { message }));
}

const WRONG_OPTIONS = {
  "a misspelt option": [{ signer: signer.address }, /no option "signer".*signers/],
  "signers that are no array": [{ signers: signer.address }, /signers must be/],
  "signers that are null": [{ signers: null }, /signers must be/],
  "a signer that is undefined": [{ signers: [undefined] }, /signers must be/],
  "an empty gateway": [{ gateway: "" }, /gateway must be/],
  "an empty rpc": [{ rpc: "" }, /rpc must be/],
  "an rpc with no scheme": [{ rpc: `127.0.0.1/${signer.key}` }, /rpc must be/],
  "an rpc with no request function": [{ rpc: {} }, /rpc must be/],
  "a key as a signer": [{ signers: [signer.key] }, /40 hex digits/, "invalid_address"],
};
for (const [name, [options, message, code = "invalid_option"]] of Object.entries(WRONG_OPTIONS)) {
  test(`refuses ${name}, and does not skip the check`, async () => {
    const error = await failsWith(verifyReceipt(receipt, options), code, { message });
    assert.ok(!inspect(error).includes(signer.key.slice(2, 18)));
  });
}

test("trusts nobody when a list of keys is empty", async () => {
  const { url: gateway } = await answering((response) => response.end('{"keys":[]}'));
  await failsWith(verifyReceipt(receipt, { signers: [] }), "untrusted_signer");
  await failsWith(verifyReceipt(receipt, { gateway }), "untrusted_signer");
  assert.ok((await verifyReceipt(receipt, { gateway, signers: [signer.address] })).signerTrusted);
});

test("asks under the gateway's path, through the caller's fetch and past any cache", async (t) => {
  const server = await answering((response) => response.end(KEYS));
  const send = t.mock.fn(fetch);
  const options = { gateway: new URL(`${server.url}/shop/`), signers: [PAY_TO], fetch: send };
  assert.ok((await verifyReceipt(receipt, options)).signerTrusted);
  const [url, { cache }] = send.mock.calls[0].arguments;
  assert.deepEqual([url, cache], [`${server.url}/shop/attestation-keys`, "no-store"]);
});

const elsewhere = await answering((response) => response.end(KEYS));
const BAD_GATEWAYS = {
  "a 404": (response) => response.writeHead(404).end(KEYS),
  "a page": (response) => response.end("<html>"),
  "a key with no address": (response) => response.end('{"keys":[null]}'),
  "a list over 1 MiB": (response) => response.end(KEYS.padEnd(2 ** 20 + 1)),
  "an answer with no end": flood,
  "a redirect": (response) => redirect(response, 307, elsewhere.url),
};
for (const [name, answer] of Object.entries(BAD_GATEWAYS)) {
  test(`takes no keys from ${name}`, async () => {
    const check = verifyReceipt(receipt, { gateway: (await answering(answer)).url });
    await failsWith(check, "invalid_option", { message: /no attestation keys/ });
  });
}

test("sends a node's credentials as a header", async () => {
  const node = await startEmptyNode();
  const rpc = `http://me:p%40ss@127.0.0.1:${node.port}/v2?key=1`;
  await failsWith(verifyReceipt(receipt, { rpc }), "not_on_chain");
  const [{ url, headers }] = node.requests;
  assert.deepEqual([url, headers.authorization], ["/v2?key=1", `Basic ${btoa("me:p@ss")}`]);
});

const leak = (url) => Promise.reject(new Error(`cannot reach ${url}`));
const overHttp = (answer) => async () => {
  const { port } = await answering(answer);
  return { rpc: `http://me:${SECRET}@127.0.0.1:${port}/${SECRET}` };
};
const BAD_NODES = {
  "hangs up": [overHttp(hangUp), /no answer/],
  "answers with a page": [overHttp((res) => res.writeHead(502).end(SECRET)), /HTTP 502/],
  "quotes the URL in an error": [
    overHttp((res) => res.end(JSON.stringify({ error: { code: -32001, message: res.req.url } }))),
    /error -32001/,
  ],
  "never ends its answer": [overHttp(flood), /16777216 bytes/],
  "answers with nonsense": [overHttp((res) => res.end('{"result":[]}')), /node's answer/],
  "is behind a fetch that quotes the URL": [
    async () => ({ ...(await overHttp(hangUp)()), fetch: leak }),
    /no answer/,
  ],
  "is a provider that quotes the URL": [() => ({ rpc: { request: () => leak(SECRET) } }), /failed/],
  "is a provider with a huge answer": [
    () => ({ rpc: { request: async () => "0".repeat(2 ** 24) } }),
    /16777216 bytes/,
  ],
};
for (const [name, [arrange, message]] of Object.entries(BAD_NODES)) {
  test(`fails without showing the URL of a node that ${name}`, async () => {
    const check = verifyReceipt(receipt, await arrange());
    const error = await failsWith(check, "chain_unavailable", { message });
    assert.doesNotMatch(inspect(error, { depth: null }), new RegExp(`${SECRET}|http://`));
  });
}

const STALLS = {
  gateway: async (abort) => ({ gateway: (await answering(abort)).url }),
  node: async (abort) => ({ rpc: (await answering(abort)).url }),
  provider: (abort) => ({ rpc: { request: () => new Promise(abort) } }),
};
for (const [name, arrange] of Object.entries(STALLS)) {
  test(`aborts while it waits for a ${name}`, async () => {
    const [controller, reason] = [new AbortController(), new Error("the caller gave up")];
    const options = await arrange(() => controller.abort(reason));
    const check = verifyReceipt(receipt, { ...options, signal: controller.signal });
    await assert.rejects(check, (error) => error === reason);
  });
}

test("frees the attestation, whether the check passes or fails", async (t) => {
  const free = t.mock.method(Attestation.prototype, "free");
  await verifyReceipt(receipt);
  await failsWith(verifyReceipt(receipt, { rpc: (await startEmptyNode()).url }), "not_on_chain");
  assert.equal(free.mock.callCount(), 2);
});
