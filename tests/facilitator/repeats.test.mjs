// Who gets the one success of a `/settle` whose connection broke.

import assert from "node:assert/strict";
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { scratchFile } from "../support/cli.mjs";
import { exportPayments } from "../support/export.mjs";
import { mineByHand, untilPooled } from "../support/mining.mjs";
import { idOf } from "../support/resends.mjs";
import { readBody } from "../support/server.mjs";
import { until } from "../support/until.mjs";
import { startFacilitator } from "./facilitator.mjs";

const TOKEN = "the-token-of-the-seller's-machines";
const chain = await startChain();

function post({ url }, body, localAddress = "127.0.0.1") {
  const headers = { "content-type": "application/json", authorization: `Bearer ${TOKEN}` };
  const options = { method: "POST", headers, localAddress, agent: false };
  return httpRequest(`${url}/settle`, options).end(JSON.stringify(body));
}

// Gives "success", or the reason for a refusal.
async function settle(...args) {
  const [response] = await once(post(...args), "response");
  const { success, errorReason } = JSON.parse(await readBody(response));
  return success ? "success" : errorReason;
}

// A payment that has settled, whose caller hung up while its transaction was in the pool.
async function dropSettle(t, keys) {
  const facilitator = await startFacilitator(chain, {
    facilitator: { settle_wait_secs: 120, ...keys },
    network: { batch_wait_ms: 0, replace_after_secs: 3600 },
  });
  t.after(() => facilitator.process.stop());
  const payer = await chain.wallet(5000);
  await mineByHand(t, chain);
  const request = await facilitator.request(payer);
  const [id, call] = [idOf(request.paymentPayload), post(facilitator, request)];
  const sent = async () => (await facilitator.status(id)).transaction;
  await untilPooled(chain, await until("the payment is sent", sent));
  // The error comes when the gateway closes its half too, so it has noticed.
  call.socket.end();
  await once(call, "error");
  await chain.mine();
  assert.equal((await facilitator.untilStatus(id, "settled")).served, false);

  async function assertServedOnce() {
    const payments = await exportPayments(facilitator);
    const records = payments.map(({ status, served, debt }) => [status, served, debt]);
    assert.deepEqual(records, [["settled", true, null]]);
    assert.equal(await chain.balanceOf(payer.address), 4000n);
    assert.equal(await chain.balanceOf(facilitator.payee), 1000n);
  }
  return { facilitator, request, assertServedOnce };
}

test("after a broken connection, exactly one of many repeats succeeds", async (t) => {
  const { facilitator, request, assertServedOnce } = await dropSettle(t);
  const answers = await Promise.all(Array.from({ length: 6 }, () => settle(facilitator, request)));
  assert.deepEqual(answers.sort(), [...Array(5).fill("payment_replayed"), "success"]);
  await assertServedOnce();
});

test("a repeat with another body, or from another address, does not take the success", async (t) => {
  const { facilitator, request, assertServedOnce } = await dropSettle(t);
  const [unsigned, elsewhere] = [structuredClone(request), structuredClone(request)];
  unsigned.paymentPayload.payload.signature = "0x00";
  elsewhere.paymentPayload.resource = { url: "https://seller.example/another" };
  assert.equal(await settle(facilitator, unsigned), "payment_replayed");
  assert.equal(await settle(facilitator, elsewhere), "payment_replayed");
  assert.equal(await settle(facilitator, request, "127.0.0.2"), "payment_replayed");

  assert.equal(await settle(facilitator, request), "success");
  await assertServedOnce();
});

test("with token_file, the repeat may come from another address", async (t) => {
  const token_file = scratchFile("facilitator.token", TOKEN);
  const { facilitator, request, assertServedOnce } = await dropSettle(t, { token_file });
  assert.equal(await settle(facilitator, request, "127.0.0.2"), "success");
  assert.equal(await settle(facilitator, request), "payment_replayed");
  await assertServedOnce();
});
