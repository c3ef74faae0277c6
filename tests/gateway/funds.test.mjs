// A wallet gets exactly the calls that it can afford, and whatever is accepted settles.

import assert from "node:assert/strict";
import { test } from "node:test";
import { parseSignature } from "viem";
import { startChain } from "../support/chain.mjs";
import { SIGNATURE_FORMS } from "../support/spellings.mjs";
import { idOf, openStall, outcomes, refused, served } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain();
// No balance goes stale by itself, so a fresh reading is one that the gateway chose to make.
const stall = await openStall(chain, {
  providers: { shop: {}, other: {} },
  network: { balance_ttl_secs: 3600 },
});
const { upstream, gateway } = stall;

async function wave(payer, size) {
  const sign = () => stall.sign(payer, "shop/a");
  const payments = await Promise.all(Array.from({ length: size }, sign));
  const send = (payment, place) => stall.send(place % 2 ? "shop/a" : "other/a", payment);
  return outcomes(payments.map(send));
}

test("a wallet that can afford 7 calls gets 7 of 40 concurrent ones", async () => {
  const payer = await stall.payer(7999);
  assert.deepEqual(await wave(payer, 40), { served: 7, insufficient_funds: 33 });
  await stall.assertPaid(payer, 7000);
  assert.equal(upstream.runsFor(payer).length, 7);
});

test("waves get exactly what is left while earlier ones settle", async () => {
  const payer = await stall.payer(22_000);
  for (let before = 22_000n; before > 2000n; before -= 5000n) {
    assert.deepEqual(await wave(payer, 5), { served: 5 });
    await until("it starts to settle", async () => (await chain.balanceOf(payer.address)) < before);
  }
  assert.deepEqual(await wave(payer, 10), { served: 2, insufficient_funds: 8 });
  assert.deepEqual(await wave(payer, 10), { insufficient_funds: 10 });
  await stall.assertPaid(payer, 22_000);
  assert.equal(upstream.runsFor(payer).length, 22);
});

test("payments that wait for a block still count against the balance", async (t) => {
  const payer = await stall.payer(5000);
  await chain.client.setAutomine(false);
  t.after(() => chain.client.setAutomine(true));
  const first = await stall.sign(payer, "shop/a");
  await served(stall.send("shop/a", first));
  await gateway.untilStatus(idOf(first), "settling");
  assert.deepEqual(await wave(payer, 12), { served: 4, insufficient_funds: 8 });
  assert.deepEqual(await wave(payer, 4), { insufficient_funds: 4 });
  assert.equal(await chain.balanceOf(payer.address), 5000n);

  await chain.client.setAutomine(true);
  await chain.mine();
  await stall.assertPaid(payer, 5000);
  assert.equal(upstream.runsFor(payer).length, 5);
});

test("a call that is still running counts against the balance", async () => {
  const payer = await stall.payer(1500);
  const running = stall.buy(payer, "shop/held");
  const { response } = await upstream.held();
  await refused(stall.buy(payer, "shop/a"), 402, "insufficient_funds", /0\.0005 USDC/);
  response.end("done");
  await served(running);
  await stall.assertPaid(payer, 1000);
});

for (const [wallet, units] of Object.entries({ "an empty": 0, "a spent": 1000 })) {
  test(`a top-up of ${wallet} wallet is seen at once, and the refused payment works`, async () => {
    const payer = await stall.payer(1000);
    if (units) await served(stall.buy(payer, "shop/a"));
    else await chain.sendAs(payer, "transfer", gateway.relayer.address, 1000n);
    const payment = await stall.sign(payer, "shop/a");
    await refused(stall.send("shop/a", payment), 402, "insufficient_funds");

    await chain.send("mint", payer.address, 2000n);
    await served(stall.send("shop/a", payment));
    assert.deepEqual(await wave(payer, 4), { served: 1, insufficient_funds: 3 });
    await stall.assertPaid({ ...payer, units: 2000 + units }, 2000 + units);
  });
}

async function signWithParity(payer, parity) {
  for (;;) {
    const payment = await stall.sign(payer, "shop/a");
    if (parseSignature(payment.payload.signature).yParity === parity) return payment;
  }
}

for (const [form, spell] of Object.entries(SIGNATURE_FORMS)) {
  // Only a payer's first payment is simulated, so the later two are judged by the gateway alone.
  test(`a payment with ${form} settles, from a new payer and from a known one`, async () => {
    const payer = await stall.payer(5000);
    for (const parity of [1, 0, 1]) {
      const headers = spell(await signWithParity(payer, parity));
      await served(fetch(stall.url("shop/a"), { headers }));
    }
    await stall.assertPaid(payer, 3000);
  });
}
