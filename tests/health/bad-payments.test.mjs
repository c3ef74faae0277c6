// Hundreds of payments that the chain will refuse are sorted out together.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { encodeAbiParameters, keccak256, parseAbiParameters, toHex } from "viem";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { startFlakyNode } from "../support/flaky-node.mjs";
import { nowSecs, submission } from "../support/payments.mjs";
import { openWatchedShop } from "../support/problems.mjs";
import { PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const SOUND = 10;
const BALANCES_SLOT = 9n;

// Much quicker than a transaction for each of hundreds of wallets.
function setFunds(chain, { address }, units) {
  const key = encodeAbiParameters(parseAbiParameters("address, uint256"), [address, BALANCES_SLOT]);
  return chain.rpc("anvil_setStorageAt", USDC, keccak256(key), toHex(units, { size: 32 }));
}

// Serves `count` calls of `payers` new wallets and a few sound ones, while no worker runs.
async function setUp(t, count, payers) {
  const chain = await startChain({ multicall: true });
  const node = await startFlakyNode(chain);
  const network = { rpc: [node.url], poll_ms: undefined, rpc_timeout_ms: 30_000 };
  const shop = await openWatchedShop(t, chain, { role: "gateway", network });
  const [honest, wallets] = [
    await chain.wallet(50_000),
    Array.from({ length: payers }, newAccount),
  ];
  await Promise.all(wallets.map((wallet) => setFunds(chain, wallet, 50_000)));
  await chain.mine();
  const [bad, sound, validBefore] = [[], [], String(nowSecs() + 3600)];
  for (let round = 0; round < SOUND; round++) {
    const buy = (_, at) => shop.buy(wallets[(bad.length + at) % payers]);
    bad.push(...(await Promise.all(Array.from({ length: count / SOUND }, buy))));
    sound.push(await shop.buy(honest, { validBefore }));
  }

  async function sortOut(failing) {
    const before = node.calls.length;
    await shop.startWorker();
    const listed = async (status) =>
      (await shop.ask(`/payments?status=${status}&limit=1000`)).payments;
    const isDone = async () => (await shop.ask("/networks"))[0].open_debts === failing;
    const hasFailed = async () => (await shop.record(bad.at(-1).id)).status === "failed";
    await until("the last has failed", hasFailed, 240_000);
    await until("all have failed", async () => (await listed("failed")).length >= failing, 240_000);
    await shop.untilSettled(...sound);
    const calls = node.calls.length - before;
    assert.ok(await isDone());

    const alerts = () => shop.alertsOf("settlement_failed");
    const told = () => alerts().reduce((sum, { count }) => sum + (count ?? 1), 0);
    await until("the alerts tell of each", () => told() >= failing);
    t.diagnostic(`${calls} calls of the node, ${alerts().length} alerts`);
    assert.equal(told(), failing);
    assert.ok(calls < 100, `${calls} calls of the node`);
    assert.ok(alerts().length <= 6, `${alerts().length} alerts`);
    assert.equal(await shop.earned(), BigInt(SOUND + count - failing) * PRICE);
  }
  return { chain, shop, wallets, bad, sortOut };
}

describe("after an outage, a few dozen calls and a few alerts deal with", {
  concurrency: true,
}, () => {
  test("300 expired payments, one of which a stranger had submitted", async (t) => {
    const { chain, shop, bad, sortOut } = await setUp(t, 300, 30);
    await chain.send("transferWithAuthorization", ...submission(bad[0].payment));
    await chain.rpc("evm_increaseTime", 1200);
    await chain.mine();
    await sortOut(299);
    await shop.untilSettled(bad[0]);
  });

  test("200 emptied wallets", async (t) => {
    const { chain, wallets, sortOut } = await setUp(t, 200, 200);
    await Promise.all(wallets.map((wallet) => setFunds(chain, wallet, 0)));
    await chain.mine();
    await sortOut(200);
  });
});
