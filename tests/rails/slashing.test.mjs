// `farthing payments slash`: claiming from the stake of an agent that signed more than its bond.

import assert from "node:assert/strict";
import { test } from "node:test";
import { parseSignature, toHex } from "viem";
import { USDC } from "../support/chain.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { scratchFile } from "../support/cli.mjs";
import { bondAbi, openRailShop, startRailChain } from "../support/rails.mjs";
import { defaults } from "../support/shop.mjs";
import {
  BOND,
  deposit,
  honestAgent,
  outcomeOf,
  prepareBond,
  standingOf,
  transact,
} from "../support/viem-intents.mjs";

// A bond of 90,000 and a stake of 10,000: a gateway serves two calls at 1,000 unpaid.
const DEPOSIT = 100_000n;
const DAY = 86_400;
const chain = await startRailChain();
const victim = await openRailShop(null, chain, { role: "gateway", network: { max_attempts: 1 } });
const prices = { "GET /forecast": "0.09 USDC", "GET /broken": "0.045 USDC" };
const rival = await openRailShop(null, chain, { providers: { weather: { prices } } });
const filer = await chain.buyer(1n);

const standing = (agent) => standingOf(chain.client, agent.address, USDC);
const callBond = (account, ...call) => transact(chain.client, account, [BOND, bondAbi], ...call);
const slash = (id, shop = victim) =>
  shop.commandJson("slash", id, "--key-file", scratchFile("filer.key", filer.key));

async function assertRefused(slashing, pattern) {
  const { code, error } = await slashing;
  assert.equal(code, 1);
  assert.match(error.message, pattern);
}

async function bonded() {
  const agent = await chain.buyer(DEPOSIT);
  await deposit(chain.client, agent, USDC, DEPOSIT);
  return agent;
}

async function buy(agent, shop) {
  const payment = await prepareBond(chain.client, agent, shop.urlOf());
  assert.equal(await outcomeOf(shop.urlOf(), payment), "200 sunny");
  return payment;
}

// An agent that is served twice by the victim, and pays its whole bond to the rival first.
async function overspend() {
  const agent = await bonded();
  const debts = [await buy(agent, victim), await buy(agent, victim)];
  await rival.untilSettled(await buy(agent, rival));
  const worker = await victim.startWorker();
  for (const { id } of debts) await victim.untilRecord(id, { status: "failed", debt: "open" });
  await worker.stop();
  return { agent, debts };
}

function asService({ address }, { message: { serviceId, ...terms }, signature }) {
  const [[name, payee], { r, s, yParity }] = [serviceId.split("@"), parseSignature(signature)];
  const vs = toHex(BigInt(s) | (BigInt(yParity) << 255n), { size: 32 });
  return { name, payee, token: USDC, intents: [{ ...terms, agent: address, r, vs }] };
}

test("an agent within its bond cannot be slashed, whatever its sellers pool or repeat", async () => {
  const [agent, broken] = [await bonded(), rival.urlOf("weather/broken")];
  const prepare = honestAgent(chain.client, agent);
  const failed = await prepare(broken, rival.seller);
  assert.equal(await outcomeOf(broken, failed), "500 no forecast");
  const held = await prepare(broken, rival.seller);
  await assert.rejects(prepare(victim.urlOf(), victim.seller), { check: "bond" });

  const [first, second] = [failed, held].map((payment) => asService(agent, payment));
  const file = (...services) => callBond(filer, "slash", agent.address, USDC, services);
  await assertRefused(slash(failed.id, rival), /is no failed payment on the rail bond/);
  await assert.rejects(file(first, second), /NotOverdrawn/);
  await assert.rejects(file(first, second, first), /AlreadyUsed/);
  await callBond(filer, "settle", [first], true);
  await assert.rejects(file(first, second), /AlreadyUsed/);
  await assert.rejects(file(second), /NotOverdrawn/);
  assertHas(await standing(agent), { bond: 45_000n, stake: 10_000n, repayableAt: 0n, claims: 0n });
});

test("only a failed bond payment can be claimed", async () => {
  const [exact] = await defaults(chain, victim);
  const settled = await buy(await bonded(), rival);
  await rival.untilSettled(settled);
  await assertRefused(slash(exact.id), /is no failed payment on the rail bond/);
  await assertRefused(slash(settled.id, rival), /is no failed payment on the rail bond/);
  await assertRefused(slash(settled.id), new RegExp(`no payment ${settled.id}`));
});

test("an agent that has filled its bond again is collected from, not slashed", async (t) => {
  const [{ agent, debts }, earned] = [await overspend(), await victim.earned()];
  await chain.send("mint", agent.address, DEPOSIT);
  await deposit(chain.client, agent, USDC, DEPOSIT);
  await assertRefused(slash(debts[0].id), /covers what it owes now; `farthing payments retry/);
  for (const { id } of debts) assert.equal((await victim.command("retry", id)).code, 0);
  const worker = await victim.startWorker();
  t.after(() => worker.stop());
  await victim.untilSettled(...debts);
  assert.equal(await victim.earned(), earned + 2000n);
});

test("an intent that is filed as a claim never counts as paid", async (t) => {
  const [{ debts }, earned] = [await overspend(), await victim.earned()];
  const [{ id }] = debts;
  assertHas(await slash(id), { code: 0, step: "filed" });
  assert.equal((await victim.command("retry", id)).code, 0);
  const worker = await victim.startWorker();
  t.after(() => worker.stop());
  await victim.untilRecord(id, { status: "failed", debt: "open" });
  assertHas(await slash(id), { code: 0, step: "wait" });
  assert.equal(await victim.earned(), earned);
});

// It comes last, since it moves the chain's clock.
test("an agent that overspends across two gateways repays from its stake", async () => {
  const [{ agent, debts }, unclaimed] = [await overspend(), await overspend()];
  const [{ id }, earned] = [debts[0], await victim.earned()];
  assertHas(await slash(id), { code: 0, step: "filed" });
  const { repayableAt, ...account } = await standing(agent);
  assertHas(account, { bond: 0n, stake: 10_000n, claims: 2000n });
  await assert.rejects(callBond(agent, "requestWithdrawal", USDC), /IsSlashed/);
  const response = await fetch(
    rival.urlOf(),
    await prepareBond(chain.client, agent, rival.urlOf()),
  );
  assert.equal(response.status, 403);
  assert.match((await response.json()).message, /slashed/);

  assertHas(await victim.commandJson("reconcile"), { code: 0 });

  await chain.skip(DAY + 3600);
  const { step, repayable_at } = await slash(debts[1].id);
  assert.deepEqual([step, Date.parse(repayable_at) / 1000], ["wait", Number(repayableAt)]);
  await assertRefused(slash(unclaimed.debts[0].id), /the intents have expired/);
  assert.equal(await victim.earned(), earned);

  await chain.skip(DAY);
  assertHas(await slash(id), { code: 0, step: "repaid" });
  await assertRefused(slash(debts[1].id), /repaid already/);
  const held = [victim.seller, filer.address, agent.address].map(chain.balanceOf);
  assert.deepEqual(await Promise.all(held), [earned + 2000n, 1n, 0n]);
  for (const debt of debts) assert.equal((await victim.command("write-off", debt.id)).code, 0);
  assertHas(await victim.record(id), { status: "failed", debt: "written_off" });
});
