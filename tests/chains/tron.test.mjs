// A marketplace on TRON, through the command line and a stand-in for TRON's HTTP API.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { startTron } from "../support/tron.mjs";
import { usdtAbi } from "../support/tron-usdt.mjs";
import { writeConfig } from "../support/worlds.mjs";

const chain = await startTron();
const [owner, seller, buyer] = [newAccount(), newAccount(), newAccount()];
for (const { address } of [owner, seller, buyer]) await chain.giveTrx(address, 5000_000_000n);
// Its transfers go straight to anvil, at anvil's price.
await chain.giveGas(buyer.address);
await chain.giveUsdt(buyer.address, 10_000_000n);

const keyOf = ({ key }) => ["--key-file", scratchFile("tron.key", key)];
const deployed = await runJson(["deploy", "--market", "--rpc", chain.tronUrl, ...keyOf(owner)]);
const { marketplace, purchase_log, reputation } = deployed.networks[0].contracts;
const env = {
  FARTHING_HOME: scratchFolder(),
  FARTHING_RPC: chain.tronUrl,
  FARTHING_MARKETPLACE: marketplace,
  FARTHING_PURCHASE_LOG: purchase_log,
  FARTHING_REPUTATION_REGISTRY: reputation,
};
const market = (...args) => runJson(["market", ...args], { env });
const refusal = async (args, code = 1, own = {}) =>
  (await runJson(["market", ...args], { env: { ...env, ...own }, code })).error.message;

async function pay(to, units) {
  const call = { account: buyer, address: chain.usdt, abi: usdtAbi, functionName: "transfer" };
  const hash = await chain.client.writeContract({ ...call, args: [to.address, units] });
  await chain.client.waitForTransactionReceipt({ hash });
  return hash.slice(2);
}

test("a seller registers and lists, and a buyer logs and rates its purchase", async () => {
  await market("admin", "add-category", "weather", ...keyOf(owner));
  const agent = await market("register", "--name", "Forecaster", ...keyOf(seller));
  assertHas(agent, { agent_id: 1, owner: chain.base58(seller.address) });
  const details = [
    "--category",
    "weather",
    "--name",
    "Forecast",
    "--endpoint",
    "https://weather.example/",
  ];
  await market("list", "--agent", "1", ...details, "--price", "0.5 USDT", ...keyOf(seller));
  const [found] = (await market("search", "forecast")).listings;
  assertHas(found, { id: 1, price: "0.5 USDT", network: "tron:728126428", owner: agent.owner });
  // Only its event tells the index of this.
  await market("update", "1", "--price", "0.25 USDT", ...keyOf(seller));
  assertHas(await market("show", "1"), { price: "0.25 USDT" });

  const [paid, short, astray] = [
    await pay(seller, 250_000n),
    await pay(seller, 249_999n),
    await pay(owner, 250_000n),
  ];
  const receipt = (id, signer = seller) => ["receipt", "1", id, ...keyOf(signer)];
  assert.match(await refusal(receipt(paid), 3), /has \d+ of its 19 confirmations/);
  await chain.mine(19);
  for (const id of [short, astray])
    assert.match(await refusal(receipt(id), 3), /does not pay listing 1's price/);
  assert.match(await refusal(receipt(astray, owner)), /does not own listing 1's agent/);
  assert.match(
    await refusal([...receipt(paid), "--buyer-agent", "1"]),
    /which paid, does not own agent 1/,
  );
  const sale = await market(...receipt(paid));
  assert.deepEqual(await market(...receipt(paid)), sale);

  const forged = scratchFile("sale.json", JSON.stringify({ ...sale, amount: "1" }));
  assert.match(await refusal(["keep", forged], 3), /names another amount/);
  const { payment_id } = await market("keep", scratchFile("sale.json", JSON.stringify(sale)));
  chain.dropNextAnswer();
  const logged = await market("log", payment_id, ...keyOf(buyer));
  assert.deepEqual(await market("log", payment_id, ...keyOf(buyer)), logged);
  await market("rate", payment_id, "90", ...keyOf(buyer));
  assertHas(await market("show", "1"), { purchases: 1, ratings: 1, rating: 90 });
  assert.deepEqual(
    chain.submissions.map(({ code }) => code),
    Array(10).fill("SUCCESS"),
  );
});

test("nothing is sent that would revert, or that the wallet could not pay for", async () => {
  const [before, poor] = [chain.submissions.length, newAccount()];
  assert.match(
    await refusal(["admin", "ban", "1", ...keyOf(buyer)]),
    /not the marketplace's owner/,
  );
  await chain.giveTrx(poor.address, 1_000_000n);
  assert.match(
    await refusal(["register", "--name", "Poor", ...keyOf(poor)], 3),
    /^T\w{33} has 1 TRX, and the transaction may cost/,
  );
  assert.equal(chain.submissions.length, before);
});

test("a configuration names the three contracts, and sends its API key in TRON's header", async () => {
  const rpc = [chain.tronUrl.replace("//", "//:s3cret@")];
  const file = writeConfig({
    networks: { tron: { rpc } },
    market: { marketplace, purchase_log, reputation },
  });
  assertHas(await runJson(["doctor", "--config", file]), { ok: true });
  const { balances } = await runJson([
    "wallet",
    "balance",
    chain.base58(owner.address),
    "--config",
    file,
  ]);
  assertHas(balances[0], { network: "tron", address: chain.base58(owner.address) });
  assertHas(chain.tronRequests.at(-1).headers, {
    "tron-pro-api-key": "s3cret",
    authorization: undefined,
  });
});

test("what TRON lacks, and another chain's address, are named", async () => {
  assert.match(
    await refusal(["categories"], 1, { FARTHING_MARKETPLACE: owner.address }),
    /is an address on Ethereum; one on TRON starts with T/,
  );
  const alone = { FARTHING_PURCHASE_LOG: undefined };
  assert.match(
    await refusal(["categories"], 1, alone),
    /on TRON no address follows from the marketplace's/,
  );
  const leave = ["channel", "close", `0x${"11".repeat(32)}`, "--alone", ...keyOf(buyer)];
  assert.match((await runJson(leave, { env, code: 3 })).error.message, /cannot do this on TRON/);
});
