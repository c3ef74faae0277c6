// Deploying the contract, finding a peer and buying over a channel, all from the command line.

import assert from "node:assert/strict";
import { test } from "node:test";
import { concat, parseEther, sha256, toHex, zeroAddress } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { assertHas, cliBuyer, DEPOSIT, FORECAST, peerIdOf } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { assertHidesKey, isPrivate, readText, run, runJson, scratchFile } from "../support/cli.mjs";
import { on, SEND, startFlakyNode } from "../support/flaky-node.mjs";
import { configure } from "../support/gateway.mjs";
import { sentBy } from "../support/mining.mjs";
import { startServer } from "../support/server.mjs";
import { startUpstream } from "../support/stall.mjs";
import { until } from "../support/until.mjs";
import { BOND } from "../support/viem-intents.mjs";

const chain = await startChannelChain();
const echo = await startUpstream();
const crashing = await startServer((_, response) => response.destroy());
const shop = await openNode(null, chain, {
  args: ["--log-level", "debug"],
  channels: { coin_min_deposit: "0.01 ETH" },
  providers: {
    weather: {},
    echo: { upstream: echo.url, prices: { "POST /echo": "0.002 USDC" } },
    crashing: { upstream: crashing.url },
    "http-only": { rails: ["exact"] },
  },
});
const STRANGER = "12D3KooWCom3Z4QMU3btvyiAMjUKdDAtLE5Wqp6axmwrShbmEu2c";
const NO_CHANNEL = `0x${"ab".repeat(32)}`;

async function opened(peer = shop.tcp, deposit = "1 USDC") {
  const buyer = await cliBuyer(chain);
  return { buyer, id: await buyer.open(peer, deposit) };
}

// Closes a channel, and checks that exactly `units` went from its buyer to the seller.
async function assertClosesAt({ buyer, id }, units) {
  const earned = await shop.earned();
  assertHas(await buyer.channel("close", id), { state: "settled", spent: String(units) });
  assert.deepEqual([await buyer.outlay(), (await shop.earned()) - earned], [units, units]);
}

test("deploy with --rpc needs gas, and does nothing the second time", async () => {
  const [bare, deployer] = [await startChain(), newAccount()];
  const args = ["deploy", "--rpc", bare.url, "--key-file", scratchFile("key", deployer.key)];
  const poor = await run(args);
  assert.notEqual(poor.code, 0);
  assert.match(poor.stderr, new RegExp(`${deployer.address} has 0 ETH, .* needs [\\d.]+ ETH`));

  await bare.giveGas(deployer.address);
  const first = await run(args);
  for (const [name, address] of Object.entries({ channel: chain.channels, bond: BOND })) {
    const line = `the ${name} contract at ${address} is deployed, in 0x[0-9a-f]{64}`;
    assert.match(first.stdout, new RegExp(line));
    const code = (where) => where.client.getCode({ address });
    assert.equal(await code(bare), await code(chain));
  }
  assert.deepEqual((await runJson(args)).networks, [
    { network: "eip155:84532", transactions: [], facilitator: null, batcher: null },
  ]);
  assert.match((await run(["deploy", "--rpc", bare.url])).stdout, /was there already/);
  assert.equal(await sentBy(bare, deployer), 2);
});

test("deploy leaves out the contracts that no provider uses", async () => {
  const bare = await startChain();
  const weather = { upstream: "http://127.0.0.1:1", prices: { "GET /a": "$1" } };
  const { file, config, save } = await configure(bare, { providers: { weather } });
  const deploy = async (...more) => (await run(["deploy", "--config", file, ...more])).stdout;
  assert.equal(
    await deploy(),
    "base-sepolia: the configuration needs none of Farthing's contracts\n",
  );
  config.providers.weather.rails = ["bond"];
  save();
  assert.match(await deploy(), /^base-sepolia: the bond contract at \w+ is deployed, in \w+\n$/);
  assert.match(
    await deploy("--all"),
    /the channel contract at \w+ is deployed.*was there already/s,
  );
});

test("deploy with a configuration is paid by its signer", async () => {
  const bare = await startChain();
  const { file, relayer } = await configure(bare);
  const { error } = await runJson(["deploy", "-c", file, "--network", "base"], { code: 1 });
  assert.match(error.message, /has no network "base"/);
  for (const count of [2, 0]) {
    const { contracts, networks } = await runJson(["deploy", "--config", file]);
    assert.deepEqual(
      [contracts.channel, networks[0].network, networks[0].transactions.length],
      [chain.channels, "base-sepolia", count],
    );
  }
  assert.equal(await sentBy(bare, relayer), 2);
});

test("peer connect shows the offers and remembers the peer, until it is removed", async () => {
  const [buyer, id] = [await cliBuyer(chain), peerIdOf(shop.tcp)];
  assert.match(await buyer.text("peer", "list"), /No peer is known/);
  const { peer, offers } = await buyer.json(["peer", "connect", shop.tcp]);
  assert.deepEqual([peer, offers.length], [id, 2]);
  const terms = { contract: chain.channels, receiver: shop.seller, challenge_secs: 86_400 };
  const providers = ["crashing", "echo", "weather"];
  assertHas(offers[0], { ...terms, token: USDC, min_deposit: "100000", providers });
  assertHas(offers[1], { ...terms, token: zeroAddress, providers: [] });
  assert.match(
    await buyer.text("peer", "connect", shop.ws),
    /on base-sepolia, from 0\.1 USDC, .* 86400 s\. They pay for: crashing, echo, weather\n.*0\.01 ETH/,
  );

  const { peers } = await buyer.json(["peer", "list"]);
  assert.deepEqual(peers, [{ id, address: shop.ws, source: "manual", connected: false }]);
  assert.match(await buyer.text("peer", "remove", id), /is forgotten/);
  assert.deepEqual((await buyer.json(["peer", "list"])).peers, []);
  assert.match((await buyer.refusal(["peer", "remove", id])).message, /no added peer has the id/);
});

test("peer connect says why it cannot, and remembers nothing", async () => {
  const [buyer, freed] = [await cliBuyer(chain), await startServer(() => {})];
  freed.stop();
  const [place] = shop.tcp.split("/p2p/");
  const causes = {
    [`${place}/p2p/${STRANGER}`]: new RegExp(peerIdOf(shop.tcp)),
    [`/ip4/127.0.0.1/tcp/${freed.port}/p2p/${STRANGER}`]: /refused/i,
    [`/ip4/127.0.0.1/tcp/${freed.port}/ws/p2p/${STRANGER}`]: /refused/i,
    [place]: /\/p2p\//,
    [`${place}/p2p/nobody`]: /multiaddr/,
    [shop.url]: /multiaddr/,
  };
  for (const [address, cause] of Object.entries(causes)) {
    assert.match((await buyer.refusal(["peer", "connect", address])).message, cause);
  }
  assert.deepEqual((await buyer.json(["peer", "list"])).peers, []);
});

test("peer connect does not repeat a URL, which may hold a credential", async () => {
  const { code, output } = await run(["peer", "connect", `${chain.url}/v2/an-api-key`]);
  assert.equal(code, 2);
  assert.doesNotMatch(output, /an-api-key/);
});

test("a running node connects to a peer that its operator adds", async (t) => {
  const other = await openNode(t, chain);
  const [ours, theirs] = [peerIdOf(other.tcp), peerIdOf(shop.tcp)];
  const untilConnected = (holder, id) =>
    until(`${id} is connected`, async () => {
      return (await holder.ask("/peers")).find((peer) => peer.id === id && peer.connected);
    });
  await runJson(["peer", "connect", shop.tcp, "--config", other.file]);
  assert.equal((await untilConnected(other, theirs)).source, "manual");
  assert.equal((await untilConnected(shop, ours)).source, "inbound");
  const { stdout } = await run(["peer", "list", "--config", other.file]);
  assert.match(stdout, new RegExp(`^${theirs} +manual +connected `, "m"));
});

test("opens, fetches, pays, tops up and closes over TCP, in JSON", async () => {
  const [buyer, held] = [await cliBuyer(chain), await chain.balanceOf(chain.channels)];
  const tab = await buyer.channel("open", shop.tcp, "--deposit", "1 USDC");
  const { id } = tab;
  const parties = { sender: buyer.address, receiver: shop.seller, token: USDC };
  assertHas(tab, { ...parties, state: "active", deposit: "1000000", spent: "0", peer: shop.tcp });
  assert.equal(await buyer.outlay(), DEPOSIT);

  const { status, body, payment } = await buyer.json(buyer.fetchArgs(id, `${FORECAST}?city=Oslo`));
  assert.deepEqual([status, body], [200, "sunny"]);
  assertHas(payment, { amount: "1000", pay_to: shop.seller, money_moved: "yes", channel: id });
  const { url, headers } = shop.upstream.requests.at(-1);
  assert.deepEqual([url, headers["x-marketplace-payer"]], ["/forecast?city=Oslo", buyer.address]);

  const paid = await buyer.channel("pay", id, "0.25 USDC");
  assertHas(paid.channel, { spent: "251000", signed: "251000", available: "749000" });
  assertHas(await buyer.channel("top-up", id, "$0.5"), { deposit: "1500000" });
  assertHas(await shop.channel(id), { deposit: "1500000", charged: "251000", payments: 2 });
  assert.equal(await chain.balanceOf(chain.channels), held + 1_500_000n);
  const { incoming } = await runJson(["channel", "list", "--config", shop.file]);
  assert.deepEqual(
    incoming.find((channel) => channel.id === id),
    await shop.channel(id),
  );

  await assertClosesAt({ buyer, id }, 251_000n);
  assert.equal(await chain.balanceOf(chain.channels), held);
  // The approval, the deposit and the same for the top-up.
  assert.equal(await sentBy(chain, buyer), 4);
  for (const args of [buyer.fetchArgs(id), ["channel", "top-up", id, "1 USDC"]]) {
    assert.equal((await buyer.refusal(args)).code, "channel_not_active");
  }
  assertHas(await buyer.channel("close", id), { state: "settled" });
  assert.equal(await buyer.outlay(), 251_000n);
});

test("does the same over WebSocket, in text", async () => {
  const [buyer, earned] = [await cliBuyer(chain), await shop.earned()];
  assert.match(await buyer.text("channel", "list"), /There is no channel/);
  const shown = await buyer.text("channel", "open", shop.ws, "--deposit", "1 USDC");
  const [, id] = shown.match(/^Channel +(0x[0-9a-f]{64})\nState +active$/m);

  const input = Buffer.from(Array.from({ length: 200_000 }, (_, index) => index % 251));
  const args = [...buyer.fetchArgs(id, "/provider/echo/echo"), "-d", "@-", "-H", "X-City: Oslo"];
  const { code, bytes, stderr } = await buyer.run(args, { input });
  assert.equal(code, 0, stderr);
  assert.ok(bytes.equals(input));
  assert.equal(echo.requests.at(-1).headers["x-city"], "Oslo");
  assert.match(stderr, new RegExp(`0\\.002 USDC to ${shop.seller} over the channel: inv_`));

  assert.match(await buyer.text("channel", "pay", id, "0.1 USDC"), /has 0\.898 USDC left/);
  assert.match(await buyer.text("channel", "top-up", id, "1 USDC"), /^Left +1\.898 USDC$/m);
  assert.match(
    await buyer.text("channel", "list"),
    /active +to 0x\w+ +0\.102 USDC of 2 USDC spent/,
  );
  assert.match(await buyer.text("channel", "close", id), /^State +settled$/m);
  assert.deepEqual([await buyer.outlay(), (await shop.earned()) - earned], [102_000n, 102_000n]);
});

test("signs nothing for a price over --max, a free route or a route that is not sold", async () => {
  const { buyer, id } = await opened();
  const calls = shop.upstream.requests.length;
  const dear = await buyer.refusal(buyer.fetchArgs(id, FORECAST, "0.000999 USDC"));
  assertHas(dear, { code: "over_limit", money_moved: "no", exit: 3 });
  assert.match(dear.message, /0\.001 USDC.*0\.000999 USDC/);
  for (const path of ["weather/tides", "nobody/forecast", "http-only/forecast"]) {
    assertHas(await buyer.refusal(buyer.fetchArgs(id, `/provider/${path}`)), { money_moved: "no" });
  }
  assert.equal(shop.upstream.requests.length, calls);
  const free = await buyer.json(buyer.fetchArgs(id, "/provider/weather/free"));
  assert.deepEqual([free.body, free.payment ?? null], ["sunny", null]);

  assertHas(await buyer.tab(id), { signed: "0", spent: "0" });
  assertHas(await shop.channel(id), { signed: "0", charged: "0" });
  await assertClosesAt({ buyer, id }, 0n);
});

test("pays nothing to a provider that fails, and uses the same ceiling again", async () => {
  const { buyer, id } = await opened();
  const broken = await buyer.run([...buyer.fetchArgs(id, "/provider/weather/broken"), "--json"]);
  assert.notEqual(broken.code, 0);
  const { status, body, payment } = JSON.parse(broken.stdout);
  assert.deepEqual([status, body, payment.money_moved], [500, "no forecast", "no"]);
  const crashed = await buyer.refusal(buyer.fetchArgs(id, "/provider/crashing/forecast"));
  assert.equal(crashed.money_moved, "no");
  assertHas(await buyer.tab(id), { signed: "1000", spent: "0", pending: "0" });

  await buyer.buy(id);
  assertHas(await shop.channel(id), { signed: "1000", charged: "1000", held: "0" });
  await buyer.run(buyer.fetchArgs(id, "/provider/weather/broken"));
  await assertClosesAt({ buyer, id }, 1000n);
});

test("stops at the end of the deposit, and goes on after a top-up", async () => {
  const { buyer, id } = await opened(shop.ws, "0.1 USDC");
  await buyer.pay(id, "0.099 USDC");
  await buyer.buy(id);
  for (const args of [buyer.fetchArgs(id), ["channel", "pay", id, "0.000001 USDC"]]) {
    const refusal = await buyer.refusal(args);
    assertHas(refusal, { code: "insufficient_funds", money_moved: "no" });
    assert.match(refusal.message, /top/i);
  }
  await buyer.channel("top-up", id, "0.001 USDC");
  await buyer.buy(id);
  await assertClosesAt({ buyer, id }, 101_000n);
});

// Kills an `open` as its deposit reaches the chain's node, and returns the buyer.
async function cutShort() {
  const [buyer, node] = [await cliBuyer(chain), await startFlakyNode(chain)];
  const args = ["channel", "open", shop.tcp, "--deposit", "1 USDC"];
  const opening = buyer.start(args, { env: { FARTHING_RPC: node.url } });
  const forwarded = new Promise((done) => {
    node.fault = on(SEND, async (call, forward) => {
      if (node.transactions().length < 2) return forward(call);
      await opening.stop("SIGKILL");
      done(await forward(call));
    });
  });
  assert.equal(await opening.exit, "SIGKILL", opening.stderr);
  await forwarded;
  await until("the deposit is mined", async () => (await buyer.outlay()) === DEPOSIT);
  return buyer;
}

test("finishes an open that was killed after its deposit, and then opens another", async () => {
  const buyer = await cutShort();
  const [{ id, state }] = (await buyer.channel("list")).outgoing;
  assert.deepEqual([state, await shop.channel(id)], ["proposed", undefined]);
  assert.equal(await buyer.open(shop.ws), id);
  assert.deepEqual([await buyer.outlay(), await sentBy(chain, buyer)], [DEPOSIT, 2]);
  await buyer.buy(id);
  assert.notEqual(await buyer.open(shop.ws), id);
  assert.equal(await buyer.outlay(), 2n * DEPOSIT);
});

test("closes a channel whose open was killed after its deposit", async () => {
  const buyer = await cutShort();
  const [{ id }] = (await buyer.channel("list")).outgoing;
  await assertClosesAt({ buyer, id }, 0n);
});

test("keeps exact books when processes share a channel", async () => {
  const { buyer, id } = await opened();
  const times = (count, act) => Array.from({ length: count }, act);
  const [sales] = await Promise.all([
    Promise.all([...times(8, () => buyer.buy(id)), ...times(4, () => buyer.pay(id, "0.01 USDC"))]),
    ...times(3, () => buyer.run(buyer.fetchArgs(id, "/provider/weather/broken"))),
  ]);
  assert.equal(new Set(sales.map((sale) => sale.id)).size, 12);
  const tab = await buyer.tab(id);
  assertHas(tab, { spent: "48000", pending: "0" });
  assert.ok(Number(tab.signed) <= 51_000, tab.signed);
  assertHas(await shop.channel(id), { charged: "48000", held: "0", payments: 12 });
  const input = await buyer.text("channel", "receipts", id);
  const verified = await buyer.json(["receipt", "verify-chain", "-"], { input });
  assertHas(verified, { missing: 0, signed: tab.signed });
  await assertClosesAt({ buyer, id }, 48_000n);
});

test("verifies both sides' receipt chains, and no altered one", async () => {
  const { buyer, id } = await opened();
  await buyer.buy(id);
  await buyer.pay(id, "0.01 USDC");
  await buyer.buy(id);
  await buyer.buy(id);
  const ours = await buyer.channel("receipts", id);
  assert.deepEqual(await runJson(["channel", "receipts", id, "--config", shop.file]), ours);
  const verify = ["receipt", "verify-chain", "-"];
  const input = JSON.stringify(ours);
  const verified = await buyer.json(verify, { input });
  assertHas(verified, { id, receipts: 4, missing: 0, signed: "13000", booked: "0" });
  assert.match((await run(verify, { input })).stdout, /is valid.*On the chain +not checked/s);

  // Another third receipt, signed as the manual describes. It is valid in the place of the real one.
  const [first, second, third, fourth] = ours.receipts;
  const rival = { ...third, amount: "12500" };
  const numbers = [
    toHex(3, { size: 8 }),
    toHex(12_500, { size: 32 }),
    toHex(rival.timestamp_ms, { size: 8 }),
  ];
  const parties = [toHex(buyer.address), toHex(shop.seller)];
  const raw = sha256(
    concat([rival.receipt_id, id, ...numbers, ...parties, rival.previous_receipt_hash]),
  );
  const signer = privateKeyToAccount(await buyer.sessionKey(id));
  rival.signature = await signer.signMessage({ message: { raw } });
  await buyer.json(verify, {
    input: JSON.stringify({ ...ours, receipts: [first, second, rival] }),
  });

  const changes = {
    "an amount": { receipts: [first, { ...second, amount: "11001" }, third, fourth] },
    "a signature": { receipts: [first, second, third, { ...fourth, signature: third.signature }] },
    "the order": { receipts: [first, third, second, fourth] },
    "a repeat": { receipts: [first, second, second, third] },
    "a fork": { receipts: [first, second, third, rival, fourth] },
    "a branch": { receipts: [first, second, rival, fourth] },
    "the receiver": { channel: { ...ours.channel, receiver: buyer.address } },
  };
  for (const [name, change] of Object.entries(changes)) {
    const refusal = await buyer.refusal(verify, { input: JSON.stringify({ ...ours, ...change }) });
    assert.match(refusal.message, /receipt/, name);
  }
  const gapped = JSON.stringify({ ...ours, receipts: [first, fourth] });
  assertHas(await buyer.json(verify, { input: gapped }), { receipts: 2, missing: 2 });
});

test("attests a payment once its channel is collected", async () => {
  const { buyer, id } = await opened();
  const [sale] = [await buyer.buy(id), await buyer.buy(id)];
  assert.equal((await shop.status(sale.id)).receipt ?? null, null);
  await assertClosesAt({ buyer, id }, 2000n);
  await until("it has a receipt", async () => (await shop.status(sale.id)).receipt);
  const url = `${shop.url}/payments/${sale.id}`;
  const verified = await buyer.json(["receipt", "verify", url, "--gateway", shop.url]);
  assert.ok(verified.signer_trusted && verified.confirmations >= 1);
  assertHas(verified.attestation, {
    ...{ invoice_id: sale.id, rail: "channel", nonce: id, operation: "weather GET /forecast" },
    ...{ payer: buyer.address, payee: shop.seller, amount: "1000", token: USDC },
  });
});

test("pays in ether", async () => {
  const { buyer, id } = await opened(shop.tcp, "0.01 ETH");
  const ether = (address) => chain.client.getBalance({ address });
  await buyer.channel("top-up", id, "0.01 ETH");
  const before = await ether(buyer.address);
  const sale = await buyer.pay(id, "0.003 ETH");
  assert.match((await buyer.refusal(["channel", "pay", id, "1 USDC"])).message, /ETH/);
  await buyer.channel("close", id);
  assert.deepEqual(
    [(await ether(buyer.address)) - before, await ether(shop.seller), await ether(chain.channels)],
    [parseEther("0.017"), parseEther("0.003"), 0n],
  );
  await shop.untilSettled(sale);
  await until("it has a receipt", async () => (await shop.status(sale.id)).receipt);
  const shown = await buyer.text("receipt", "verify", `${shop.url}/payments/${sale.id}`);
  assert.match(shown, /^On the chain +yes/m);
});

test("signs nothing for a call over an ether channel", async () => {
  const { buyer, id } = await opened(shop.tcp, "0.01 ETH");
  for (const max of ["0.01 USDC", "0.01 ETH"]) {
    const refusal = await buyer.refusal(buyer.fetchArgs(id, FORECAST, max));
    assertHas(refusal, { code: "wrong_token", money_moved: "no" });
  }
  assertHas(await buyer.tab(id), { signed: "0" });
});

test("shows no key in any output or log", async () => {
  const buyer = await cliBuyer(chain);
  let shown = "";
  const debug = async (...args) => {
    const { output } = await buyer.run([...args, "--log-level", "debug"]);
    shown += output;
    return output;
  };
  const [id] = (await debug("channel", "open", shop.ws, "--deposit", "1 USDC")).match(
    /(?<=^Channel +)0x\w+/m,
  );
  for (const format of [[], ["--json"]]) {
    await debug(...buyer.fetchArgs(id), ...format);
    await debug("channel", "pay", id, "5 USDC", ...format);
    await debug("channel", "list", ...format);
  }
  await debug("channel", "receipts", id);
  // A key has the shape of a channel's id, so it can be pasted in its place.
  await debug("channel", "pay", buyer.account.key, "1 USDC");
  await debug("channel", "close", buyer.account.key, "--alone");
  await debug("channel", "close", id, "--json");
  assert.equal(await buyer.outlay(), 2000n);

  shown += shop.process.stdout + shop.process.stderr + JSON.stringify(await shop.ask("/audit"));
  const ofSeller = ["identity.key", "channel-operator.key", "relayer.key"];
  const keys = ofSeller.map((name) => readText(shop.folder, name).trim());
  for (const key of [...keys, buyer.account.key, await buyer.sessionKey(id)]) {
    assertHidesKey(shown, key);
  }
  assert.ok(isPrivate(buyer.home, "purchases.db"));
});

test("names the cause when a channel cannot be opened, and sends nothing", async () => {
  const buyer = await cliBuyer(chain);
  const open = (deposit, ...more) => ["channel", "open", shop.tcp, "--deposit", deposit, ...more];
  const mistakes = [
    [open("1"), /names no token/],
    [open("1 DAI"), /DAI.*USDC/],
    [open("0.0000001 USDC"), /6 decimals/],
    [open("0 USDC"), /zero|0\.1 USDC/],
    [open("0.099 USDC"), /0\.1 USDC/],
    [open("0.001 ETH"), /0\.01 ETH/],
    [open("11 USDC"), /has 10 USDC, and the deposit is 11 USDC/],
    [open("1 USDC", "--provider", "http-only"), /http-only/],
    [open("1 USDC", "--pay-to", buyer.address), new RegExp(`${buyer.address}|${shop.seller}`)],
    [open("1 USDC", "--max-challenge-secs", "600"), /86400/],
    [open("1 USDC"), /--rpc or set FARTHING_RPC/, { FARTHING_RPC: undefined }],
    [open("1 USDC"), /wallet/, { FARTHING_PRIVATE_KEY: undefined }],
    [open("1 USDC"), /has 0 ETH/, { FARTHING_PRIVATE_KEY: (await chain.wallet(DEPOSIT)).key }],
  ];
  for (const [args, cause, env] of mistakes) {
    assert.match((await buyer.refusal(args, { env })).message, cause);
  }
  assert.equal(await sentBy(chain, buyer), 0);
});

test("names the cause when a channel cannot be used, and signs nothing", async () => {
  const { buyer, id } = await opened();
  const [other, elsewhere] = [await chain.buyer(DEPOSIT), await startChain({ chainId: 8453 })];
  const mistakes = [
    [["channel", "pay", "0x12", "1 USDC"], /64 hex|32 bytes/],
    [["channel", "pay", NO_CHANNEL, "1 USDC"], /no stored channel/],
    [["channel", "receipts", NO_CHANNEL], /no stored channel/],
    [["channel", "withdraw", NO_CHANNEL], /no deposit in this channel/],
    [["channel", "pay", id, "0 USDC"], /zero/],
    [["channel", "pay", id, "1.000001 USDC"], /1 USDC/],
    [["channel", "top-up", id, "0 USDC"], /zero/],
    [
      ["channel", "top-up", id, "1 USDC"],
      /only 0x\w+, which opened/,
      { FARTHING_PRIVATE_KEY: other.key },
    ],
    [["channel", "close", id], /chain 8453, .* 84532/, { FARTHING_RPC: elsewhere.url }],
    [["channel", "withdraw", id], /has not begun to close/],
    [["channel", "fetch", id, FORECAST], /--max/],
    [buyer.fetchArgs(id, shop.urlOf()), /path|\/provider\//],
    [buyer.fetchArgs(id, FORECAST, "1 ETH"), /ETH/],
  ];
  for (const [args, cause, env] of mistakes) {
    assert.match((await buyer.refusal(args, { env })).message, cause);
  }
  assertHas(await buyer.tab(id), { state: "active", signed: "0", deposit: "1000000" });
});
