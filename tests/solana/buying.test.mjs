// Each of our buyers pays the official server and our gateway on Solana, under its budget.

import assert from "node:assert/strict";
import { test } from "node:test";
import * as kit from "@solana/kit";
import { fileStore } from "farthing/rails";
import { createPayingFetch } from "farthing/solana";
import { buying, hire } from "../support/agents.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { assertHidesKey, fetchAs, run, runJson, scratchFile } from "../support/cli.mjs";
import { getByProxy } from "../support/every-buyer.mjs";
import * as mcp from "../support/mcp.mjs";
import { startServer } from "../support/server.mjs";
import { FUNDS, newWallet, PYUSD, startSolana } from "../support/solana.mjs";
import * as sellers from "../support/solana-shop.mjs";
import { sql } from "../support/sql.mjs";
import { until } from "../support/until.mjs";

const { PRICE } = sellers;
const chain = await startSolana();
const facilitator = await sellers.startOfficialFacilitator(chain);
const startOfficial = async (hints) =>
  sellers.startOfficialServer(chain, {
    url: facilitator.url,
    seller: await chain.fundedWallet(0n),
    hints,
  });
const [theirs, hinting, tools] = [
  await startOfficial(false),
  await startOfficial(true),
  await mcp.startToolServer(),
];
const setup = await sellers.stock(chain);
setup.config.providers.tools = {
  ...setup.config.providers.weather,
  upstream: undefined,
  mcp: tools.mcp,
  prices: mcp.TOOL_PRICES,
};
setup.save();
const shop = await sellers.open(setup);
const spentBy = async ({ address }, held) => FUNDS - (await chain.balanceOf(address, held));
const [DEVNET, maxPerCall] = [["--network", "solana-devnet"], "$0.01"];
const WITH_NODE = [...DEVNET, "--rpc", chain.url];

function hireOnSolana(wallet, servers, changes) {
  const agent = hire({
    wallet,
    grants: buying(servers, { tokens: ["solana-devnet/USDC"], ...changes }),
  });
  agent.config.networks = { "solana-devnet": { rpc: [chain.url] } };
  agent.save();
  return agent;
}

const BUYERS = {
  async "farthing fetch"(wallet, url) {
    const { body, payment } = await runJson(fetchAs(wallet, url, ...WITH_NODE));
    assert.deepEqual(
      [payment.money_moved, payment.transaction],
      ["yes", chain.landed.at(-1).signature],
    );
    return body;
  },
  async "the SDK"({ key }, url) {
    const response = await (await createPayingFetch({ key, maxPerCall, rpc: chain.url }))(url);
    const { moneyMoved, transaction } = response.payment;
    assert.deepEqual([moneyMoved, transaction], ["yes", chain.landed.at(-1).signature]);
    return response.text();
  },
  async "a plugin"(wallet, url) {
    const agent = hireOnSolana(wallet, [theirs, shop], { total: "0.001 USDC" });
    const [{ body }, { error }] = await agent.results({ do: "fetch", url, times: 2 });
    assert.equal(error.code, "budget_exhausted");
    return body;
  },
  async "farthing mcp"(account, url) {
    const wallet = await mcp.startWallet(account, [...mcp.LOOPBACK, ...WITH_NODE]);
    assert.match(mcp.textOf(await wallet.call("quote", { url })), /0\.001 USDC/);
    return mcp.textOf(await wallet.call("fetch", { url })).match(/sunny/)?.[0];
  },
  "farthing proxy": (wallet, url) => getByProxy(wallet, url, ...WITH_NODE),
};
for (const [name, buy] of Object.entries(BUYERS)) {
  test(`${name} pays the official server and our gateway, with no SOL`, async () => {
    const wallet = await chain.fundedWallet();
    const earned = () =>
      Promise.all([theirs, shop].map(({ seller }) => chain.balanceOf(seller.address)));
    const before = await earned();
    for (const url of [`${theirs.url}/forecast`, shop.forecast])
      assert.equal(await buy(wallet, url), "sunny");
    assert.deepEqual(
      [await spentBy(wallet), await earned()],
      [2n * PRICE, before.map((it) => it + PRICE)],
    );
  });
}

test("farthing mcp buys a tool that is sold on Solana", async () => {
  const account = await chain.fundedWallet();
  const wallet = await mcp.startWallet(account, [
    ...mcp.LOOPBACK,
    ...WITH_NODE,
    "--server",
    `${shop.url}/provider/tools/mcp`,
  ]);
  assert.match(
    mcp.textOf(await wallet.call("forecast", { city: "Oslo" })),
    /sunny in Oslo.+Paid 0\.001 USDC/s,
  );
  assert.equal(await spentBy(account), PRICE);
});

test("a node is needed only for an offer with no blockhash, and a seller's memo is kept", async () => {
  const wallet = await chain.fundedWallet();
  const pay = await createPayingFetch({ key: wallet.bytes, maxPerCall });
  await assert.rejects(pay(`${theirs.url}/forecast`), {
    code: "chain_unavailable",
    message: /pass rpc/,
  });
  assert.match((await run(fetchAs(wallet, `${theirs.url}/forecast`, ...DEVNET))).output, /node/);
  assert.equal(
    (await runJson(fetchAs(wallet, `${hinting.url}/forecast`, ...DEVNET))).body,
    "sunny",
  );
  assert.equal(await (await pay(`${hinting.url}/invoice`)).text(), "sunny");
  assert.deepEqual(
    [chain.landed.at(-1).memo, await spentBy(wallet)],
    [`[240] ${"№ 7 ".repeat(40)}`, 2n * PRICE],
  );
});

test("our gateway's offer names a blockhash that a buyer can use", async () => {
  // An offer goes without one while the node is slow.
  const named = async () => (await shop.offer()).extra.recentBlockhash;
  const message = { blockhash: await until("an offer has a blockhash", named) };
  assert.equal((await shop.buy(await chain.fundedWallet(), { message })).text, "sunny");
});

test("Token-2022 and a mint of the buyer's own naming are paid", async () => {
  const own = chain.placeMint({ mint: (await newWallet()).address, program: PYUSD.program });
  const token = { address: own.mint, symbol: "OWN", decimals: 6 };
  for (const [held, named, networks] of [
    [PYUSD, { symbol: "PYUSD" }],
    [own, token, [{ cluster: "solana-devnet", token }]],
  ]) {
    const provider = { prices: { "GET /forecast": `0.001 ${named.symbol}` } };
    const [seller, wallet] = [
      await sellers.openShop(chain, { held, provider, network: { token: named } }),
      await chain.fundedWallet(FUNDS, held),
    ];
    const most = `0.01 ${named.symbol}`;
    const pay = await createPayingFetch({
      key: wallet.key,
      maxPerCall: most,
      networks,
      rpc: chain.url,
    });
    assert.equal(await (await pay(seller.forecast)).text(), "sunny");
    const key = ["--key-file", scratchFile("id.json", wallet.key)];
    assert.equal(
      (await runJson(["fetch", seller.forecast, "--max", most, "--config", seller.file, ...key]))
        .body,
      "sunny",
    );
    assert.equal(await spentBy(wallet, held), 2n * PRICE);
    await seller.process.stop();
  }
});

test("nothing is signed beyond a limit, for another payee, or on a network that was not named", async () => {
  const [wallet, stranger] = [await chain.fundedWallet(), await newWallet()];
  const refusal = async (...flags) =>
    JSON.parse((await run([...fetchAs(wallet, shop.forecast, ...flags), "--json"])).stdout).error;
  assert.match((await refusal()).message, /is not allowed/);
  assert.match(
    (await refusal(...WITH_NODE, "--pay-to", stranger.address)).message,
    new RegExp(`pays ${shop.seller.address}, which is not allowed`),
  );
  const step = { do: "fetch", url: shop.forecast };
  const { purchases } = await hireOnSolana(wallet, [shop], { payees: [stranger.address] }).run([
    step,
  ]);
  assert.deepEqual([purchases, await spentBy(wallet)], [[], 0n]);
  assert.equal(
    (await hireOnSolana(wallet, [shop], { payees: [shop.seller.address] }).results(step))[0].body,
    "sunny",
  );

  const options = {
    rpc: chain.url,
    key: wallet.key,
    maxPerCall,
    budget: { total: "$0.001", store: fileStore(scratchFolder()) },
  };
  await assert.rejects(
    (await createPayingFetch({ ...options, maxPerCall: "$0.0009" }))(shop.forecast),
    { code: "over_limit" },
  );
  assert.equal((await (await createPayingFetch(options))(shop.forecast)).status, 200);
  await assert.rejects((await createPayingFetch(options))(shop.forecast), {
    code: "budget_exhausted",
  });
  assert.equal(await spentBy(wallet), 2n * PRICE);
});

test("a budget takes back what the chain never ran, and keeps what a seller took in silence", async () => {
  const wallet = await chain.fundedWallet();
  const front = await startServer(async ({ url, headers }, response) => {
    const paying = url === "/takes" && headers["payment-signature"];
    const answer = await fetch(shop.forecast, {
      headers: paying ? { "payment-signature": paying } : {},
    });
    const offer = (await fetch(shop.forecast)).headers.get("payment-required");
    await answer.arrayBuffer();
    response.writeHead(402, { "payment-required": offer }).end();
  });
  const agent = hireOnSolana(wallet, [front, shop], { total: "0.002 USDC" });
  const outcomes = async (...urls) =>
    (await agent.results(...urls.map((url) => ({ do: "fetch", url })))).map(
      (it) => it.error?.code ?? it.body,
    );
  assert.deepEqual(await outcomes(`${front.url}/keeps`, `${front.url}/takes`, shop.forecast), [
    "payment_refused",
    "payment_refused",
    "budget_exhausted",
  ]);

  // Among the wallet's transactions is one in a format that no node will show us.
  chain.landed.push({ ...chain.landed.at(-1), signature: "2".repeat(88), memo: null, version: 9 });
  chain.advance(600);
  await chain.expire();
  sql(
    agent.file.replace(/toml$/, "db"),
    "UPDATE purchases SET expires_at_secs = expires_at_secs - 600; SELECT 1",
  );
  const { slot } = chain.landed.at(-1);
  chain.lacks = (it) => Math.abs(it - slot) < 40;
  assert.deepEqual(await outcomes(shop.forecast), ["budget_exhausted"], "a gap shows nothing");
  chain.lacks = undefined;
  assert.deepEqual(await outcomes(shop.forecast, shop.forecast), ["sunny", "budget_exhausted"]);
  assert.equal(await spentBy(wallet), 2n * PRICE);
});

test("a key file and a wallet's export both import, and a damaged one does not", async () => {
  const wallet = await chain.fundedWallet();
  const exported = kit.getBase58Decoder().decode(Uint8Array.from(wallet.bytes));
  const importing = async (text) => {
    const home = scratchFolder();
    const env = { FARTHING_HOME: home, FARTHING_PASSWORD: "correct horse battery" };
    const { code, output } = await run(
      ["wallet", "import", "--key-file", scratchFile("id.json", text)],
      { env },
    );
    assertHidesKey(output, wallet.hex);
    assert.ok(!output.includes(text));
    return { code, output, env };
  };
  for (const text of [wallet.key, exported]) {
    const { code, output, env } = await importing(text);
    assert.equal(code, 0, output);
    assert.equal(
      (await runJson(["wallet", "address", ...DEVNET], { env })).address,
      wallet.address,
    );
  }
  const { code, output } = await importing(
    JSON.stringify(wallet.bytes.with(40, wallet.bytes[40] ^ 1)),
  );
  assert.deepEqual([code === 0, /Solana/.test(output)], [false, true], output);
});
