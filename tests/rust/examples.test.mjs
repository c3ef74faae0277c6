// The Rust examples, built outside the workspace: an axum server that sells, and a client that pays.

import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ExactEvmScheme } from "@x402/evm/exact/client";
import { wrapFetchWithPayment, x402Client } from "@x402/fetch";
import { newAccount, startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { readText, replaceIn, runJson, writeFile } from "../support/cli.mjs";
import { startOfficialServer } from "../support/official.mjs";
import {
  decodeHeader,
  offerOf,
  pay,
  paymentId,
  sendPayment,
  signPayment,
} from "../support/payments.mjs";
import { ROOT, start, TARGET } from "../support/process.mjs";
import { until } from "../support/until.mjs";

const EXAMPLES = ["rust-seller", "rust-buyer"];
const PRICE = 10_000;
const BUILT = join(TARGET, "rust-examples");

async function finish(program, args, options) {
  const running = start(program, args, options);
  return { code: await running.exit, stdout: running.stdout, stderr: running.stderr };
}

const project = scratchFolder();
for (const name of EXAMPLES) {
  cpSync(join(ROOT, "examples", name), join(project, name), { recursive: true });
  replaceIn(join(project, name, "Cargo.toml"), "../../", ROOT);
}
const members = JSON.stringify(EXAMPLES);
const workspace = `[workspace]\nresolver = "3"\nmembers = ${members}\n\n[profile.dev]\ndebug = false\n`;
writeFile(join(project, "Cargo.toml"), workspace);
// The same versions as the workspace's, which are here already, so that no registry is reached.
cpSync(join(ROOT, "Cargo.lock"), join(project, "Cargo.lock"));
async function cargo(...args) {
  const env = { CARGO_TARGET_DIR: BUILT, CARGO_NET_OFFLINE: "true", CARGO_INCREMENTAL: "0" };
  const { code, stdout, stderr } = await finish("cargo", args, { cwd: project, env });
  assert.equal(code, 0, stderr);
  return stdout;
}
await cargo("build");

const chain = await startChain();

// A folder with the seller's keys. Its `serve` starts the example there.
async function newSeller(env = {}) {
  const [cwd, relayer, payTo] = [scratchFolder(), newAccount(), newAccount().address];
  await chain.giveGas(relayer.address);
  writeFile(join(cwd, "relayer.key"), `${relayer.key}\n`);
  writeFile(join(cwd, "attestation.key"), `${newAccount().key.slice(2)}\n`);
  const usual = {
    NETWORK: "base-sepolia",
    RPC_URL: chain.url,
    PAY_TO: payTo,
    LISTEN: "127.0.0.1:0",
  };
  const launch = () =>
    start(join(BUILT, "debug/rust-seller"), [], { cwd, env: { ...usual, ...env } });
  async function serve() {
    const process = launch();
    const [, url] = await process.printed(/Selling at (\S+)\n/);
    return { process, url, oslo: `${url}/forecast/oslo` };
  }
  return { relayer, payTo, launch, serve };
}

// Returns what runs the example as a new wallet with `units`.
async function newBuyer(units) {
  const [cwd, account] = [scratchFolder(), await chain.wallet(units)];
  writeFile(join(cwd, "buyer.key"), account.key);
  const env = { NETWORK: "base-sepolia" };
  return { account, buy: (url) => finish(join(BUILT, "debug/rust-buyer"), [url], { cwd, env }) };
}

test("the examples pull in no wasmtime, libp2p or AWS, and the guide shows them whole", async () => {
  const guide = readText(ROOT, "docs/guides/rust.md");
  for (const name of EXAMPLES) {
    const tree = await cargo("tree", "--package", name, "--prefix", "none");
    assert.match(tree, /^farthing-ledger /m);
    assert.doesNotMatch(tree, /^(wasmtime|libp2p|aws-|cryptoki)/m);
    assert.ok(guide.includes(readText(ROOT, "examples", name, "src/main.rs")), name);
  }
});

test("the official client pays the layer, and a stranger checks the receipt", async () => {
  const seller = await newSeller();
  const { url, oslo } = await seller.serve();
  assert.equal(await (await fetch(url)).text(), "Forecasts cost a cent");
  const unpaid = await fetch(`${oslo}?days=2`);
  assert.equal(decodeHeader(unpaid.headers.get("payment-required")).resource.url, `${oslo}?days=2`);

  const account = await chain.wallet(PRICE);
  const client = new x402Client().register("eip155:84532", new ExactEvmScheme(account));
  const response = await wrapFetchWithPayment(fetch, client)(oslo);
  assert.equal(await response.text(), `Snow in Oslo, for ${account.address}`);
  await chain.untilBalance(seller.payTo, PRICE);

  const status = `${url}/payments/${paymentId(response)}`;
  await until("the payment has its receipt", async () => {
    await chain.mine(5);
    return (await (await fetch(status)).json()).receipt;
  });
  await runJson(["receipt", "verify", status, "--rpc", chain.url]);
});

test("a handler's refusal costs nothing, and a payment buys one call, across a kill", async () => {
  const [seller, account] = [await newSeller(), await chain.wallet(5 * PRICE)];
  const first = await seller.serve();
  const refused = await pay(account, `${first.url}/forecast/atlantis`);
  assert.equal(refused.status, 404);
  assert.equal(decodeHeader(refused.headers.get("payment-response")).success, false);

  const payment = await signPayment(account, await offerOf(first.oslo));
  const copies = await Promise.all(
    Array.from({ length: 8 }, () => sendPayment(first.oslo, payment)),
  );
  assert.deepEqual(copies.map(({ status }) => status).sort(), [200, ...Array(7).fill(409)]);
  await first.process.stop("SIGKILL");

  const second = await seller.serve();
  assert.equal((await sendPayment(second.oslo, payment)).status, 409);
  await chain.untilBalance(seller.payTo, PRICE);
  assert.equal(await chain.balanceOf(account.address), BigInt(4 * PRICE));
  assert.equal(await second.process.stop("SIGINT"), 0);
});

test("a seller with no gas refuses before it works, and says what to do", async () => {
  const seller = await newSeller();
  await chain.client.setBalance({ address: seller.relayer.address, value: 0n });
  const { url, oslo, process } = await seller.serve();
  await process.printed(new RegExp(`send .*${seller.relayer.address}`));
  const response = await pay(await chain.wallet(PRICE), oslo);
  assert.deepEqual([response.status, (await response.json()).money_moved], [503, "no"]);
  assert.equal((await (await fetch(`${url}/ready`)).json()).status, "degraded");
});

test("a seller does not start on a wrong network, or with nobody to pay", async () => {
  for (const [env, cause] of [
    [{ NETWORK: "base" }, /84532/],
    [{ NETWORK: "atlantis" }, /is none of .*base-sepolia/],
    [{ RPC_URL: "secret words" }, /`rpc` cannot be read/],
    [{ PAY_TO: "0x036CbD53842c5426634e7929541eC2318f3dCF7E" }, /`pay_to`.*checksum/],
    [{ PAY_TO: `0x${"0".repeat(40)}` }, /every payment would be lost/],
  ]) {
    const process = (await newSeller(env)).launch();
    assert.equal(await process.exit, 1);
    assert.match(process.stderr, cause);
    assert.doesNotMatch(process.stderr, /secret/);
  }
});

test("the client keeps to its day's budget across restarts and processes", async () => {
  const [seller, buyer] = [await newSeller(), await newBuyer(100 * PRICE)];
  const { url, oslo } = await seller.serve();
  assert.equal((await buyer.buy(url)).stdout, "200 OK Forecasts cost a cent\n");
  assert.match(
    (await buyer.buy(oslo)).stdout,
    /^200 OK Snow.*\ninv_\w+: 0.01 USDC, money moved: yes\n$/,
  );
  const runs = await Promise.all(Array.from({ length: 7 }, () => buyer.buy(oslo)));
  assert.deepEqual(runs.map(({ code }) => code).sort(), [0, 0, 0, 0, 1, 1, 1]);
  assert.match(runs.find(({ code }) => code === 1).stderr, /0\.05 USDC.*raise the budget/);
  await chain.untilBalance(seller.payTo, 5 * PRICE);
});

test("the client pays the official server", async () => {
  const [server, buyer] = [await startOfficialServer(chain), await newBuyer(1000)];
  const { code, stdout, stderr } = await buyer.buy(`${server.url}/forecast`);
  assert.equal(code, 0, stderr);
  assert.match(stdout, /^200 OK .*0\.001 USDC, money moved: yes\n$/s);
  assert.equal(await chain.balanceOf(buyer.account.address), 0n);
});
