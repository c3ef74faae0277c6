// Projects from `farthing plugin new`, built outside the repository.

import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { buying, hire } from "./agents.mjs";
import { scratchFolder } from "./cleanup.mjs";
import { run, runJson } from "./cli.mjs";
import { configure, serve } from "./gateway.mjs";
import { offerOf, sendPayment, signPayment } from "./payments.mjs";
import { FARTHING, ROOT, start, TARGET } from "./process.mjs";
import { newAuthor, startRegistry } from "./registry.mjs";
import { openShop, PRICE } from "./shop.mjs";
import { served } from "./stall.mjs";

export const projects = scratchFolder();
// Builds use the packages that are already here, so that they reach no registry.
symlinkSync(join(ROOT, "node_modules"), join(projects, "node_modules"));
export const env = {
  CARGO_NET_OFFLINE: "true",
  CARGO_TARGET_DIR: join(TARGET, "plugin-projects"),
  PIP_NO_INDEX: "1",
  PIP_FIND_LINKS: join(TARGET, "python-wheels"),
};

export async function create(lang, kind, name = `${lang}-${kind}`, ...more) {
  const folder = join(projects, name);
  await runJson(["plugin", "new", folder, "--lang", lang, "--kind", kind, ...more]);
  return folder;
}

export async function build(folder, kind) {
  const { file, kinds } = await runJson(["plugin", "build", folder], { env });
  assert.deepEqual(kinds, [kind]);
  return file;
}

// Runs one of a project's own commands, and returns what it printed.
export async function passes(cwd, program, ...args) {
  const running = start(program, args, { cwd, env: { ...env, NODE_TEST_CONTEXT: undefined } });
  assert.equal(await running.exit, 0, running.stdout + running.stderr);
  return running.stdout + running.stderr;
}

// An author signs and pushes a provider's template. An operator adds it, and sells one call.
export async function publishAndSell(t, chain, file) {
  const [author, { host }] = [newAuthor(), await startRegistry()];
  const reference = `${host}/author/greeter:1.0`;
  await author.sign(file);
  await runJson(["plugin", "push", file, reference]);

  const setup = await configure(chain);
  await runJson([
    ...["plugin", "add", reference, "--config", setup.file, "--name", "greeter", "--yes"],
    ...["--signer", author.address, "--price", "0.001 USDC", "--pay-to", setup.seller],
  ]);
  const gateway = await serve(setup);
  t.after(() => gateway.process.stop("SIGKILL"));
  const [url, payer] = [`${gateway.url}/provider/greeter/hello`, await chain.wallet(5000)];
  const payment = await signPayment(payer, await offerOf(url));
  assert.equal(await served(sendPayment(url, payment)), `Hello, ${payer.address}\n`);
  await chain.untilBalance(setup.seller, 1000n);
  assert.equal(await chain.balanceOf(payer.address), 4000n);
}

// Runs an agent with a budget of one call until it has none.
export async function buysOnce(t, chain, plugin, grants, refusal, query = "") {
  const shop = await openShop(t, chain);
  const wallet = await chain.wallet(5000);
  const agent = hire({
    chain,
    wallet,
    plugin,
    grants: buying([shop], { total: "0.001 USDC", ...grants }),
  });
  const ask = () => agent.run(null, { input: shop.urlOf() + query });
  const first = await ask();
  assert.deepEqual([first.code, first.output], [0, "sunny"], JSON.stringify(first));
  const second = await ask();
  assert.equal(second.code, 1);
  assert.match(second.error.message, refusal);
  await chain.untilBalance(shop.seller, PRICE);
  assert.equal(await chain.balanceOf(wallet.address), 5000n - PRICE);
}

// Builds and runs an agent's template with `plugin run`.
export async function buysInTrial(t, chain, cwd) {
  const shop = await openShop(t, chain);
  const trying = ["plugin", "run", "--input", shop.urlOf(), "--answer", "rain"];
  const grant = ["--grant", 'private_addresses = ["127.0.0.1"]'];
  const { code, stdout, stderr } = await run([...trying, ...grant], { env, cwd });
  assert.deepEqual([code, stdout], [0, "rain"], stderr);
  assert.match(stderr, /the answer cost 0\.001 USDC.*would pay 0\.001 USDC/s);
}

export function watch(t, ...args) {
  const own = { ...env, FARTHING_HOME: scratchFolder() };
  const watching = start(FARTHING, ["plugin", "run", ...args, "--watch"], { env: own });
  t.after(() => watching.stop("SIGKILL"));
  return watching;
}
