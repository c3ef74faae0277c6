// What only Algorand has: applications that a seller names, opt-ins, and an operator that pays fees.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { run, runJson, scratchFile, startupError } from "../support/cli.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { algorand, newBuyer, prepareSeller, startSeller } from "../support/worlds.mjs";

const world = await algorand();
const { chain } = world;

// A node that passes everything on, and lets `edit` change the answers.
async function editing(edit) {
  const server = await startServer(async (request, response) => {
    const body = request.method === "POST" ? await readBody(request) : undefined;
    const passed = await fetch(chain.url + request.url, { method: request.method, body });
    const answer = await passed.json();
    edit(request.url, answer);
    response.writeHead(passed.status).end(JSON.stringify(answer));
  });
  return { ...world.network, rpc: [server.url] };
}

test("a channel is collected as it goes, and closed with no fee from its sender", async (t) => {
  const seller = await startSeller(t, world, { channels: { collect_at: "0.002 USDC" } });
  const buyer = await newBuyer(world);
  const { offers } = await buyer.json(["peer", "connect", seller.peer]);
  assertHas(offers[0], {
    network: "algorand:localnet",
    contract: `${seller.contract}`,
    token: `${chain.asset}`,
    receiver: seller.payee.address,
    operator: seller.operator.address,
  });
  const id = await buyer.open(seller.peer);
  await Promise.all([buyer.buy(id), buyer.buy(id)]);
  await seller.untilHas(`/channels/${id}`, {
    state: "active",
    collected: "2000",
    sender: buyer.address,
  });
  await buyer.buy(id);
  const algos = await chain.balanceOf(buyer.address);
  assertHas(await buyer.channel("close", id), { state: "settled", spent: "3000" });
  assert.deepEqual([await seller.earned(), await buyer.outlay()], [3000n, 3000n]);
  assert.equal(await chain.balanceOf(buyer.address), algos);
  assertHas(await runJson(["doctor", "--config", seller.file]), { ok: true });
});

test("a buyer deposits nothing in an application that runs, or has run, another program", async (t) => {
  const seller = await startSeller(t, world);
  for (const [change, reason] of [
    [{ "approval-program": "CoEB" }, /does not run Farthing's channel program/],
    [{ version: 1 }, /ran another program before this one/],
  ]) {
    const network = await editing((url, answer) => {
      if (/applications\/\d+$/.test(url)) Object.assign(answer.params, change);
    });
    const buyer = await newBuyer(world, undefined, network);
    const refusal = await buyer.refusal("channel", "open", seller.peer, "--deposit", "1 USDC");
    assert.match(refusal.message, reason);
    assert.equal(await buyer.outlay(), 0n);
  }
});

test("a buyer pays a congested network's fee, up to a limit", async (t) => {
  const seller = await startSeller(t, world);
  const charging = async (fee) =>
    newBuyer(
      world,
      undefined,
      await editing((url, answer) => url.endsWith("params") && Object.assign(answer, { fee })),
    );
  const buyer = await charging(10);
  await buyer.open(seller.peer);
  const sent = (await chain.submissions()).filter(({ sender }) => sender === buyer.address);
  assert.equal(sent.length, 3);
  for (const { fee, bytes } of sent)
    assert.ok(fee >= 10 * Buffer.from(bytes, "base64").length && fee > 1000);
  const refusal = await (await charging(10_000)).refusal(
    "channel",
    "open",
    seller.peer,
    "--deposit",
    "1 USDC",
  );
  assert.match(refusal.message, /in fees, and the limit is 1 ALGO/);
});

test("a deposit whose answer is lost is made once", async (t) => {
  const [seller, buyer] = [await startSeller(t, world), await newBuyer(world)];
  await chain.dropNextAnswer();
  const id = await buyer.open(seller.peer);
  await chain.dropNextAnswer();
  assertHas(await buyer.channel("top-up", id, "1 USDC"), { deposit: "2000000" });
  assert.equal(await buyer.outlay(), 2_000_000n);
});

test("a wallet that is short of ALGO or of the asset is told so", async (t) => {
  const seller = await startSeller(t, world);
  for (const [funds, reason] of [
    [
      { algos: 250_000n, units: 1_000_000n },
      /has 0.05 ALGO above its minimum balance, and this needs 0.1047 ALGO/,
    ],
    [{ optedIn: false }, /has 0 USDC, and the deposit is 1 USDC/],
  ]) {
    const plain = await chain.newAccount(funds);
    const buyer = await newBuyer({ ...world, balanceOf: async () => 0n }, plain);
    const refusal = await buyer.refusal("channel", "open", seller.peer, "--deposit", "1 USDC");
    assert.equal(refusal.code, "insufficient_funds");
    assert.match(refusal.message, reason);
  }
});

test("a receiver that has not opted in holds up no refund, and is paid once it has", async (t) => {
  const payee = await world.account();
  const [seller, buyer] = [await startSeller(t, world, { payee }), await newBuyer(world)];
  await chain.optOut(payee);
  const { checks } = await runJson(["doctor", "--config", seller.file], { code: 1 });
  assert.match(checks.find(({ result }) => result === "fail").message, /has not opted in to USDC/);
  const id = await buyer.open(seller.peer);
  await buyer.buy(id);
  await buyer.channel("close", id);
  assert.equal(await buyer.outlay(), 1000n);
  await seller.process.printed(/still holds 1000 units/);

  const own = ["--config", seller.file, "--key-file", scratchFile("payee.key", payee.key)];
  assert.ok((await runJson(["wallet", "opt-in", ...own])).transaction);
  assertHas(await runJson(["channel", "withdraw", id, ...own]), { paid_out: true });
  const { balances } = await runJson(["wallet", "balance", payee.address, "--config", seller.file]);
  assertHas(balances[0], { balance: "0.001 USDC", address: payee.address });
});

test("a sender that cannot receive sends its refund elsewhere, and only on Algorand", async (t) => {
  const [seller, buyer, friend] = [
    await startSeller(t, world),
    await newBuyer(world),
    await world.account(),
  ];
  const id = await buyer.open(seller.peer);
  await chain.freeze(buyer.address, true);
  assertHas(await buyer.channel("close", id), { refund_due: "1000000" });
  const wrong = await buyer.refusal("channel", "withdraw", id, "--to", newAccount().address);
  assert.match(wrong.message, /is an address on Ethereum; one on Algorand is 58/);
  await buyer.channel("withdraw", id, "--to", friend.address);
  assert.equal(await world.balanceOf(friend.address), 1_000_000n);
});

test("a seller whose operator cannot pay for a claim offers no channel", async (t) => {
  const operator = await chain.newAccount({ algos: 100_000n, optedIn: false });
  const [seller, buyer] = [await startSeller(t, world, { operator }), await newBuyer(world)];
  await seller.process.printed(new RegExp(`send ALGO to ${operator.address}`));
  const refusal = await buyer.refusal("channel", "open", seller.peer, "--deposit", "1 USDC");
  assert.match(refusal.message, /takes no channels now/);
});

test("deploying again changes nothing, and serving needs the application and no relayer", async () => {
  const seller = await prepareSeller(world);
  assertHas(seller.deployed.networks[0], { operator: seller.operator.address });
  seller.config.signer = undefined;
  const again = await runJson(["deploy", "--config", seller.save()]);
  assertHas(again.networks[0], { application: seller.contract, transactions: [] });
  seller.config.networks[world.name].channels.application = undefined;
  assert.match(
    await startupError(seller.save()),
    /names no `application`; `farthing deploy` creates one/,
  );
});

test("a node is recognised from its URL, whose password is its token", async () => {
  const guarded = await algorand({ inAlgo: true, token: "a1b2c3" });
  const { address, key } = await guarded.account();
  const { balances } = await runJson([
    "wallet",
    "balance",
    address,
    "--rpc",
    guarded.network.rpc[0],
  ]);
  assertHas(balances[0], { network: "algorand-localnet", balance: "10 ALGO" });
  const unauthorised = await run(["wallet", "balance", address, "--rpc", guarded.chain.url]);
  assert.equal(unauthorised.code, 1);

  const env = { FARTHING_PASSWORD: "correct horse" };
  await runJson(["wallet", "import", "algo", "--key-file", scratchFile("seed", key)], { env });
  assertHas(await runJson(["wallet", "address", "algo", "--network", "algorand"], { env }), {
    address,
  });
});

test("a seller that was away for a whole challenge period records what it lost", async (t) => {
  const own = await algorand();
  const [seller, buyer] = [await startSeller(t, own), await newBuyer(own)];
  const id = await buyer.open(seller.peer);
  const { payment } = await buyer.buy(id);
  await seller.process.stop("SIGKILL");
  const { challenge_secs } = await buyer.channel("close", id, "--alone");
  await own.skip(challenge_secs + 1);
  await seller.start();
  await seller.untilHas(`/payments/${payment.payment_id}`, { status: "failed", debt: "open" });
  await buyer.channel("withdraw", id);
  assert.deepEqual([await seller.earned(), await buyer.outlay()], [0n, 0n]);
});
