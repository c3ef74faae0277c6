// `farthing fetch`: whose key pays, how much, and who may receive the payment.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { encryptKeystoreJson } from "ethers";
import { newAccount } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { assertHidesKey, fetchAs, run, runJson, scratchFile, writeFile } from "../support/cli.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { demand, hangUp, offer, redirect, serve, startSeller } from "../support/seller.mjs";

const [inFile, named, inVariable, byDefault] = Array.from({ length: 4 }, newAccount);
const home = { FARTHING_HOME: scratchFolder(), FARTHING_PASSWORD: "password" };
async function saveWallet(name, { address, key: privateKey }) {
  const cheap = { scrypt: { N: 16 } };
  const keystore = await encryptKeystoreJson({ address, privateKey }, "password", cheap);
  return writeFile(join(home.FARTHING_HOME, "wallets", `${name}.json`), keystore);
}
const namedPath = await saveWallet("named", named);
await saveWallet("default", byDefault);
const buy = ({ url }, ...more) => fetchAs(inFile, url, ...more);

const withVariable = { ...home, FARTHING_PRIVATE_KEY: inVariable.key };
const KEY_SOURCES = {
  "--key-file before the variable": [inFile, ["--key-file", scratchFile("key", inFile.key)]],
  "--wallet NAME before the variable": [named, ["--wallet", "named"]],
  "--wallet PATH before the variable": [named, ["--wallet", namedPath]],
  "FARTHING_PRIVATE_KEY before the default wallet": [inVariable, []],
  "the default wallet": [byDefault, [], home],
};
for (const [name, [account, args, env = withVariable]] of Object.entries(KEY_SOURCES)) {
  test(`pays with ${name}`, async () => {
    const seller = await startSeller();
    const command = ["fetch", seller.url, "--max", "$0.01", "--log-level", "trace", ...args];
    const { code, output } = await run(command, { env });
    assert.equal(code, 0, output);
    assert.equal(seller.payments[0].payment.payload.authorization.from, account.address);
    assertHidesKey(output, account.key);
  });
}

test("does not fall back on the default wallet when the variable is damaged", async () => {
  const seller = await startSeller();
  const env = { ...home, FARTHING_PRIVATE_KEY: `${inVariable.key}0` };
  const { error } = await runJson(["fetch", seller.url, "--max", "$1"], { env, code: 1 });
  assert.deepEqual([error.code, seller.payments.length], ["invalid_key", 0]);
  assert.match(error.message, /FARTHING_PRIVATE_KEY/);
  assertHidesKey(error.message, inVariable.key);
});

test("needs a wallet only when there is something to pay", async () => {
  const free = await startSeller({ unpaid: (response) => response.end("free") });
  const { body, payment } = await runJson(["fetch", free.url, "--max", "$1"]);
  assert.deepEqual([body, payment], ["free", null]);
  const { error } = await runJson(["fetch", (await startSeller()).url, "--max", "$1"], { code: 1 });
  assert.match(error.message, /`farthing wallet new`/);
});

test("shows its progress on a terminal, and nowhere else", async () => {
  const { url } = await startSeller();
  const script = "import pty, sys; sys.exit(pty.spawn(sys.argv[1:]))";
  const args = ["-c", script, FARTHING, ...buy({ url })];
  const terminal = start("python3", args, { env: { TERM: "xterm" } });
  assert.equal(await terminal.exit, 0, terminal.stdout);
  assert.match(terminal.stdout, /Paying, and waiting/);
  assert.doesNotMatch((await run(buy({ url }))).output, /waiting/);
});

test("pays up to the limit, and not one unit more", async () => {
  const costing = (amount) => startSeller({ accepts: [offer({ amount })] });
  assert.equal((await runJson(buy(await costing("10000")))).payment.price, "0.01 USDC");
  const dear = await costing("10001");
  const { error } = await runJson(buy(dear), { code: 3 });
  assert.deepEqual([error.code, error.money_moved, dear.payments.length], ["over_limit", "no", 0]);
  assert.match(error.message, /0\.010001 USDC.*0\.01 USDC/);
});

test("pays the cheapest offer on the networks that --network allows", async () => {
  const onBase = offer({
    network: "eip155:8453",
    asset: "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913",
    extra: { name: "USD Coin", version: "2" },
    amount: "500",
  });
  const seller = await startSeller({ accepts: [offer(), onBase] });
  assert.equal((await runJson(buy(seller))).payment.amount, "500");
  assert.equal((await runJson(buy(seller, "--network", "base-sepolia"))).payment.amount, "1000");
  const { error } = await runJson(buy(seller, "--network", "arbitrum"), { code: 3 });
  assert.equal(error.code, "no_acceptable_offer");
});

test("does not pay a second 402", async () => {
  const seller = await startSeller({ paid: (response) => demand(response) });
  const { code, stderr } = await run(buy(seller));
  assert.deepEqual([code, seller.payments.length], [3, 1]);
  assert.match(stderr, /payment_refused.*\npayment inv_\w+ was not charged/);
});

test("sends one payment five times, then says that it may have been charged", async () => {
  const seller = await startSeller({ paid: hangUp });
  const { error } = await runJson(buy(seller), { code: 3 });
  assert.deepEqual([error.code, error.money_moved], ["answer_lost", "maybe"]);
  const sent = seller.payments.map(({ header }) => header);
  assert.deepEqual(sent, Array(5).fill(sent[0]));
});

const redirecting = (status, location) =>
  startSeller({
    unpaid: (res, { url }) => (url === "/" ? redirect(res, status, location) : demand(res)),
  });

for (const [status, method, body] of [
  [302, "GET", ""],
  [303, "GET", ""],
  [307, "POST", "kept"],
]) {
  test(`pays with ${method} after a ${status} within the origin`, async () => {
    const seller = await redirecting(status, "/new");
    await runJson(buy(seller, "-d", "kept"));
    const paid = seller.payments.map((call) => [call.method, call.url, call.body.toString()]);
    assert.deepEqual(paid, [[method, "/new", body]]);
  });
}

test("takes no payment and no credential to another origin", async () => {
  const other = await startSeller();
  const seller = await redirecting(307, other.url);
  const { error } = await runJson(buy(seller, "-H", "X-Api-Key: mine"), { code: 3 });
  assert.deepEqual([error.code, error.money_moved], ["redirect_refused", "no"]);
  const keys = [seller, other].map(({ calls }) => calls.map(({ headers }) => headers["x-api-key"]));
  assert.deepEqual(keys, [["mine"], [undefined]]);
  assert.deepEqual([seller.payments, other.payments], [[], []]);
});

test("follows no redirect after paying", async () => {
  const other = await startSeller({ unpaid: serve });
  const seller = await startSeller({ paid: (response) => redirect(response, 307, other.url) });
  const { status, payment } = await runJson(buy(seller));
  assert.deepEqual([status, payment.money_moved, other.requests.length], [307, "maybe", 0]);
});

test("follows ten redirects and no more", async () => {
  const seller = await startSeller({
    unpaid(response, { url }) {
      const left = Number(url.slice(1));
      return left === 0 ? demand(response) : redirect(response, 302, `/${left - 1}`);
    },
  });
  assert.equal((await runJson(buy({ url: `${seller.url}/10` }))).body, "served");
  const { error } = await runJson(buy({ url: `${seller.url}/11` }), { code: 1 });
  assert.match(error.message, /10 redirects/);
});
