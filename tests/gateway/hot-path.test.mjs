// What a request costs the gateway: RPC calls and writes. No worker runs, since it makes both.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { startRpcTap } from "../support/rpc-tap.mjs";
import { SIGNATURE_FORMS } from "../support/spellings.mjs";
import { ANY_PATH, openStall, refused, served } from "../support/stall.mjs";

const chain = await startChain();
const node = await startRpcTap(chain);
const stall = await openStall(chain, {
  args: ["--role", "gateway"],
  providers: { shop: { prices: { ...ANY_PATH, "GET /free": "free" } } },
  network: { rpc: [node.url], balance_ttl_secs: 3600 },
  limits: { enabled: true },
});

// SQLite's third file is shared memory, which readers also change.
const databaseFiles = () =>
  ["farthing.db", "farthing.db-wal"].map((name) => {
    const bytes = readFileSync(join(stall.gateway.folder, name));
    return createHash("sha256").update(bytes).digest("hex");
  });

test("unpaid and invalid requests write nothing to the database", async () => {
  const [payer, poor] = [await stall.payer(5000), await stall.payer(999)];
  const before = databaseFiles();
  const send = async (from, changes) =>
    stall.send("shop/a", await stall.sign(from, "shop/a", changes));
  await refused(fetch(stall.url("shop/a")), 402, "payment_required");
  await refused(fetch(stall.url("nobody/a")), 404, "not_found");
  await refused(stall.send("shop/a", {}), 400, "malformed_payment");
  await refused(send(payer, { value: "1" }), 402, "wrong_amount");
  await refused(send(payer, { validBefore: "1" }), 402, "payment_expired");
  await refused(send(newAccount(), { from: payer.address }), 402, "invalid_signature");
  await refused(send(newAccount()), 402, "insufficient_funds");
  await refused(send(poor), 402, "insufficient_funds");
  await served(fetch(stall.url("shop/free")));
  await served(fetch(`${stall.gateway.url}/discovery/resources`));
  assert.deepEqual(databaseFiles(), before);

  await served(send(payer));
  assert.notDeepEqual(databaseFiles(), before);
});

test("an unpaid or free request makes no RPC call", async () => {
  node.methods.length = 0;
  await refused(fetch(stall.url("shop/a")), 402, "payment_required");
  await served(fetch(stall.url("shop/free")));
  assert.deepEqual(node.methods, []);
});

test("a payer who was just seen costs no RPC call, and all its payments settle", async () => {
  const payer = await stall.payer(50_000);
  node.methods.length = 0;
  await served(stall.buy(payer, "shop/a"));
  assert.notDeepEqual(node.methods, []);

  node.methods.length = 0;
  const forms = Object.values(SIGNATURE_FORMS);
  for (const spell of forms) {
    await served(fetch(stall.url("shop/a"), { headers: spell(await stall.sign(payer, "shop/a")) }));
  }
  await Promise.all(Array.from({ length: 10 }, () => served(stall.buy(payer, "shop/a"))));
  const forged = await stall.sign(newAccount(), "shop/a", { from: payer.address });
  await refused(stall.send("shop/a", forged), 402, "invalid_signature");
  assert.deepEqual(node.methods, []);

  await stall.startWorker();
  await stall.assertPaid(payer, (1 + forms.length + 10) * 1000);
});
