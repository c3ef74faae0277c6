// `farthing demo`: what it shows, and where it finds anvil.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { test } from "node:test";
import { verifyReceipt } from "farthing";
import { scratchFolder } from "../support/cleanup.mjs";
import { run, runJson, writeFile } from "../support/cli.mjs";
import { ROOT } from "../support/process.mjs";
import { startServer } from "../support/server.mjs";
import { watchedAnvil } from "../support/watched-anvil.mjs";

// A PATH with these programs and no others.
function pathWith(...programs) {
  const folder = scratchFolder();
  for (const program of programs) {
    const candidates = process.env.PATH.split(delimiter).map((place) => join(place, program));
    symlinkSync(candidates.find(existsSync), join(folder, program));
  }
  return folder;
}

// The real npx, on a registry of the test's own that holds `packages`: folders by their manifests.
async function npxEnvironment(packages) {
  const registry = await startServer(({ url }, response) => {
    const [name, isTarball] = decodeURIComponent(url.slice(1)).split("/-/");
    const found = packages.find(({ manifest }) => manifest.name === name);
    if (!found) return response.writeHead(404).end("{}");
    const { manifest, folder } = found;
    writeFile(join(folder, "package/package.json"), JSON.stringify(manifest), 0o644);
    if (isTarball) return response.end(execFileSync("tar", ["-cz", "-C", folder, "package"]));
    const dist = { tarball: `${registry.url}/${name}/-/package.tgz` };
    response.end(JSON.stringify({ name, versions: { [manifest.version]: { ...manifest, dist } } }));
  });
  const inherited = Object.keys(process.env).filter((name) => /^npm_/i.test(name));
  const home = scratchFolder();
  return {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    PATH: pathWith("node", "npx", "sh"),
    npm_config_registry: registry.url,
    npm_config_noproxy: "127.0.0.1",
    npm_config_cache: join(home, "cache"),
    npm_config_userconfig: join(home, "user"),
    npm_config_globalconfig: join(home, "global"),
    npm_config_audit: "false",
    npm_config_update_notifier: "false",
  };
}

const PLATFORM_FOLDER = "node_modules/@foundry-rs/anvil-test/bin";

test("shows the answer, latency, transaction and balances, with anvil from PATH", async () => {
  const [cwd, temporary] = [scratchFolder(), scratchFolder()];
  const [anvil, passedOver] = [watchedAnvil(), watchedAnvil(join(cwd, PLATFORM_FOLDER))];
  const env = { PATH: anvil.folder, TMPDIR: temporary };
  const { code, stdout, output } = await run(["demo"], { cwd, env });
  assert.equal(code, 0, output);
  assert.match(stdout, /^Answer +\{.*"summary":"[^"]+"/m);
  const [, words, paid] = stdout.match(
    /at most 0\.01 USDC, on the upto rail\nUsed +\{"words":(\d+)\}\nPaid +(\S+)/,
  );
  assert.equal(Math.round(paid * 1e6), words * 20);
  assert.match(stdout, /^Tool +summarize.+\nResult +\{.*"summary".+\nPaid +0\.001 USDC/m);
  assert.match(stdout, /^Latency +\d+ ms/m);
  assert.match(stdout, /^Transaction +0x[0-9a-f]{64} in block \d+$/m);
  assert.match(stdout, /^Buyer +100 USDC before, 99\.999 USDC after$/m);
  assert.match(stdout, /^Seller +0 USDC before, 0\.001 USDC after$/m);
  assert.match(stdout, /^invoice +signed a permit, .* 0\.005 USDC for 5 calls; .* 0\.006 USDC$/m);
  assert.match(stdout, /^bond +deposited a bond, .* 0\.005 USDC for 5 calls; .* 0\.011 USDC$/m);
  assert.match(stdout, /^batch-settlement .* 0\.005 USDC .* 0\.995 USDC back; .* 0\.016 USDC$/m);
  assert.match(stdout, /^Deposit +1 USDC into channel 0x[0-9a-f]{64}$/m);
  assert.match(stdout, /^Closed +0\.02 USDC to the seller and the rest back, in 0x[0-9a-f]{64}$/m);
  assert.match(stdout, /^Sender +100 USDC before, 99\.98 USDC after$/m);
  assert.match(stdout, /^Receiver +0\.016 USDC before, 0\.036 USDC after$/m);
  assert.match(stdout, /^Hop +got 0\.0101 USDC, and passed all but 0\.0001 USDC on$/m);
  assert.match(stdout, /^Payee +got 0\.01 USDC$/m);
  assert.match(stdout, /^Registered +agent 1, Plain Text, which listed "Text summaries" as 1$/m);
  assert.match(stdout, /^Logged +as purchase 1, in 0x[0-9a-f]{64}$/m);
  assert.match(stdout, /^Now +1 0\.001 USDC Text summaries .* rated 90 from 1, bought 1$/m);
  assert.deepEqual([anvil.hasRun(), passedOver.hasRun()], [true, false]);
  assert.equal(anvil.isRunning(), false);
  assert.deepEqual([readdirSync(temporary), readdirSync(cwd)], [[], ["node_modules"]]);
});

test("prints the same as JSON, with anvil from a node_modules above", async () => {
  const project = scratchFolder();
  const anvil = watchedAnvil(join(project, PLATFORM_FOLDER));
  writeFile(join(project, "src/main.js"), "");
  const options = { cwd: join(project, "src"), env: { PATH: pathWith() } };
  const { calls, buyer, seller, routed } = await runJson(["demo"], options);
  assert.deepEqual([buyer.before, buyer.after], ["100000000", "99999000"]);
  assert.deepEqual([seller.before, seller.after], ["0", "1000"]);
  const { amount, fee, hop_got, payee_got } = routed;
  assert.deepEqual([amount, fee, hop_got, payee_got], ["10000", "100", "10100", "10000"]);

  assert.deepEqual(
    calls.map(({ rail }) => rail),
    ["exact", "channel", "invoice", "bond", "batch-settlement"],
  );
  const payers = calls.map(({ answer }) => answer.payer);
  assert.deepEqual([payers[0], new Set(payers).size], [buyer.address, calls.length]);
  for (const { answer, latency_ms, amount, payment_id, transaction, receipt } of calls) {
    assert.equal(amount, "1000");
    assert.match(answer.summary, /\w+/);
    assert.ok(Number.isInteger(latency_ms));
    const attested = await verifyReceipt(receipt);
    assert.deepEqual(
      [attested.paymentId, attested.transaction, attested.payer, attested.payTo],
      [payment_id, transaction, answer.payer, seller.address],
    );
  }
  assert.equal(anvil.isRunning(), false);
});

test("pays for twenty calls over a channel, and gets the rest of the deposit back", async () => {
  const { calls, channel, seller } = await runJson(["demo"], { cwd: ROOT });
  const { state, deposit, signed, spent, before, after } = channel;
  assert.deepEqual([state, channel.calls, deposit], ["settled", 20, "1000000"]);
  assert.deepEqual([signed, spent, before, after], ["20000", "20000", "100000000", "99980000"]);

  const { rail, answer, payment_id, transaction, receipt } = calls[1];
  assert.deepEqual([rail, answer.payer], ["channel", channel.sender]);
  const attested = await verifyReceipt(receipt);
  assert.deepEqual(
    [attested.paymentId, attested.transaction, attested.payer, attested.payTo],
    [payment_id, transaction, channel.sender, seller.address],
  );
});

test("runs the research agent, which buys from the cheaper seller up to its budget", async () => {
  const { report, before, after } = (await runJson(["demo"], { cwd: ROOT })).agent;
  assert.deepEqual(
    report.quotes.map(({ price }) => price),
    ["0.003 USDC", "0.001 USDC"],
  );
  assert.match(report.seller, /\/provider\/text\/summarize$/);
  assert.deepEqual(
    [report.stopped_by, BigInt(before) - BigInt(after)],
    ["budget_exhausted", 3000n],
  );
});

test("finds a seller in the marketplace, buys, logs the purchase and rates it", async () => {
  const { market } = await runJson(["demo"], { cwd: ROOT });
  const { listed, found, seller_receipt, purchase_id, after } = market;
  assert.deepEqual(
    listed.map(({ id, purchases, ratings }) => [id, purchases, ratings]),
    [1, 2, 3].map((id) => [id, 0, 0]),
  );
  assert.deepEqual([found, purchase_id], [[1, 2], 1]);
  const { listingId, buyerAgentId, amount } = seller_receipt;
  assert.deepEqual([listingId, buyerAgentId, amount], [1, 4, "1000"]);
  const { id, purchases, buyers, ratings, rating } = after;
  assert.deepEqual([id, purchases, buyers, ratings, rating], [1, 1, 1, 1, 90]);
});

test("fetches anvil through npx, and runs the binary behind npm's launcher", async () => {
  const [launcher, platform] = [scratchFolder(), scratchFolder()];
  writeFile(join(launcher, "package/bin.mjs"), "#!/bin/sh\nexit 1\n", 0o755);
  const anvil = watchedAnvil(join(platform, "package/bin"));
  const [name, version] = ["@foundry-rs/anvil", "1.7.1"];
  const optionalDependencies = { [`${name}-test`]: version };
  const env = await npxEnvironment([
    { folder: launcher, manifest: { name, version, bin: "bin.mjs", optionalDependencies } },
    { folder: platform, manifest: { name: `${name}-test`, version } },
  ]);
  const { seller } = await runJson(["demo"], { env });
  assert.equal(seller.after, "1000");
  assert.equal(anvil.isRunning(), false);
});

test("passes on npx's reason when it cannot fetch anvil", async () => {
  const { error } = await runJson(["demo"], { env: await npxEnvironment([]), code: 1 });
  assert.match(error.message, /npx could not fetch @foundry-rs\/anvil.*404/s);
});

test("says what to install when there is no anvil and no npx", async () => {
  const { code, stdout, stderr } = await run(["demo"], { env: { PATH: pathWith() } });
  assert.deepEqual([code, stdout], [1, ""]);
  assert.match(stderr, /anvil is needed: install Foundry, or Node\.js/);
});
