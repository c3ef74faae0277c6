// What an operator's policy stops, as a buyer, a seller and a hop.

import assert from "node:assert/strict";
import { test } from "node:test";
import { assertHas, cliBuyer, FORECAST } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { startMoody } from "../support/moody.mjs";
import { openPeer } from "../support/network.mjs";
import { until } from "../support/until.mjs";

const [chain, moody] = [await startChannelChain(), await startMoody({ slowMs: 2500 })];
const hub = await openPeer(null, chain);
const far = await openPeer(null, chain, { providers: { tides: { upstream: moody.url } } });
const sound = await openPeer(null, chain, {
  providers: { tides: { prices: { "GET /forecast": "0.002 USDC" } } },
});
await hub.untilHeard(await hub.link(far), await hub.link(sound));
const TIDES = "/provider/tides/forecast";

async function newBuyer() {
  const buyer = await cliBuyer(chain);
  const id = await buyer.open(hub.tcp);
  return Object.assign(buyer, {
    id,
    policy: (...flags) => buyer.json(["network", "policy", ...flags]),
    routed: (to = far.tcp) => [...buyer.fetchArgs(id, TIDES), "--to", to],
    refused: async (args, code) =>
      assertHas(await buyer.refusal(args), { code, money_moved: "no" }),
  });
}

test("limits count every kind of payment with its fees, and none that was not charged", async () => {
  const buyer = await newBuyer();
  const { id } = buyer;
  await buyer.policy("--max-per-call", "0.001 USDC", "--max-per-day", "0.0035 USDC");
  await buyer.refused(buyer.routed(), "over_limit");
  await buyer.refused(["channel", "pay", id, "0.002 USDC"], "over_limit");
  await buyer.policy("--max-per-call", "0.002 USDC");
  await buyer.run(buyer.fetchArgs(id, "/provider/weather/broken"));
  await buyer.json(buyer.routed());
  await buyer.pay(id, "0.0004 USDC");
  const calls = await Promise.all([1, 2, 3, 4].map(() => buyer.run(buyer.fetchArgs(id))));
  assert.equal(calls.filter(({ code }) => code === 0).length, 2);
  await buyer.refused(buyer.fetchArgs(id), "budget_exhausted");
  assertHas(await buyer.policy(), { max_per_day: "0.0035 USDC", spent_today: "0.00341 USDC" });
  assertHas(await buyer.tab(id), { spent: "3410", locked: "0" });
  assertHas(await buyer.policy("--reset"), { max_per_call: null, spent_today: null });
  await buyer.buy(id);
});

test("a routed call that fails stays counted, since its payee could still collect it", async () => {
  const buyer = await newBuyer();
  await buyer.policy("--max-per-day", "1 USDC");
  const { stdout } = await buyer.run([
    ...buyer.fetchArgs(buyer.id, "/provider/weather/broken"),
    "--to",
    hub.tcp,
    "--json",
  ]);
  assert.equal(JSON.parse(stdout).status, 500);
  assertHas(await buyer.policy(), { spent_today: "0.001 USDC" });
});

test("a buyer's lists name peers or wallets", async () => {
  const buyer = await newBuyer();
  await buyer.policy("--deny", far.seller.toLowerCase());
  await buyer.refused(buyer.routed(), "peer_forbidden");
  await buyer.refused(["channel", "pay", buyer.id, "0.01 USDC", "--to", far.tcp], "peer_forbidden");
  await buyer.buy(buyer.id);
  assertHas(await buyer.policy("--unlist", far.seller, "--allow", far.tcp), {
    allow: [far.id],
    deny: [],
  });
  await buyer.refused(buyer.fetchArgs(buyer.id, FORECAST), "peer_forbidden");
  await buyer.json(buyer.routed());
  assert.match((await buyer.refusal(["network", "policy", "--deny", "bob"])).message, /no peer id/);
});

test("a slow seller loses trust and traffic, and falls below the least trust", async () => {
  const buyer = await newBuyer();
  await until(
    "both are heard of",
    async () =>
      (await buyer.json(["network", "agents", "--provider", "tides"])).agents.length === 2,
  );
  const payee = async () => (await buyer.json(buyer.routed("any"))).payment.pay_to;
  moody.mood = "slow";
  assert.deepEqual([await payee(), await payee()], [far.seller, sound.seller]);
  moody.mood = "sound";
  await buyer.policy("--min-trust", "0.5");
  await buyer.refused(buyer.routed(), "peer_forbidden");
});

test("a node sells and forwards nothing to those that it denies, who can still close", async () => {
  const buyer = await newBuyer();
  const pay = ["channel", "pay", buyer.id, "0.000001 USDC"];
  const untilRefused = (args) =>
    until(
      "the node has read its policy",
      async () => JSON.parse((await buyer.run([...args, "--json"])).stdout).error,
    );
  await hub.ask("/policy", "PUT", { deny: [far.id] });
  assert.match(
    (await untilRefused([...pay, "--to", far.tcp, "--max-fee", "0.001 USDC"])).message,
    /cannot take the lock/,
  );

  const barred = await newBuyer();
  await hub.cli("network", "policy", "--deny", barred.address, "--deny", buyer.address);
  assertHas(await untilRefused(pay), { code: "peer_forbidden", money_moved: "no" });
  await barred.refused(barred.fetchArgs(barred.id), "peer_forbidden");
  await barred.channel("close", barred.id);
  assert.equal(await barred.outlay(), 0n);
});
