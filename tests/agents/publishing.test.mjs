// `plugin sign`, `push` and `add`, through a real registry.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parse } from "@bytecodealliance/jco";
import { recoverMessageAddress } from "viem";
import { scratchFolder } from "../support/cleanup.mjs";
import { readText, replaceIn, run, runJson, scratchFile, writeFile } from "../support/cli.mjs";
import { configure, PROBE, ROGUE, serve } from "../support/gateway.mjs";
import { startMarketChain } from "../support/market.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { newAuthor, startRegistry } from "../support/registry.mjs";
import { startServer } from "../support/server.mjs";
import { openShop } from "../support/shop.mjs";
import { served } from "../support/stall.mjs";

const [chain, registry] = await Promise.all([startMarketChain(), startRegistry()]);
const shop = await openShop(null, chain);
const author = newAuthor();
const digestOf = (bytes) => `sha256:${createHash("sha256").update(bytes).digest("hex")}`;
const REQUESTS = {
  origins: [shop.url],
  payees: ["*"],
  tokens: ["*"],
  per_call: "0.001 USDC",
  per_day: "0.002 USDC",
};
let count = 0;

// The rogue as a new version of `scout`, signed `by` someone unless that is null.
async function release({ by = author, ...changes } = {}) {
  const requests = Object.entries({ ...REQUESTS, ...changes }).filter(([, value]) => value);
  const lines = requests.map(([key, value]) => `${key} = ${JSON.stringify(value)}`);
  const manifest = `name = "scout"\ndescription = "Version ${++count}"\n[requests]\n${lines.join("\n")}`;
  const file = scratchFile("scout.wasm", readFileSync(ROGUE));
  await runJson(["plugin", "manifest", file, "--from", scratchFile("plugin.toml", manifest)]);
  await by?.sign(file);
  return file;
}

async function pushed(file) {
  const reference = `${registry.host}/author/scout:${++count}`;
  await runJson(["plugin", "push", file, reference]);
  return reference;
}

// One folder for all, so that they share what is compiled.
const folder = scratchFolder();
async function newOperator(more = "") {
  const [name, wallet] = [`operator-${++count}`, await chain.wallet(5000)];
  writeFile(join(folder, `${name}.key`), wallet.key);
  const text = `# Mine.\nstore.url = "sqlite://${name}.db"\nwallet.key_file = "${name}.key"\n\n[networks.base-sepolia]\nrpc = ["${chain.url}"] # Local.\n${more}`;
  const file = writeFile(join(folder, `${name}.toml`), text, 0o640);
  const adding = (source, more) => ["plugin", "add", source, "-c", file, "--as", "agent", ...more];
  return {
    file,
    text,
    wallet,
    adding,
    add: (source, ...more) => runJson(adding(source, more)),
    // Expects a refusal that leaves the configuration as it was.
    async refuses(cause, source, ...more) {
      const before = readText(file);
      const { error } = await runJson(adding(source, more), { code: 1 });
      assert.match(error.message, cause);
      assert.equal(readText(file), before);
    },
  };
}

async function withScout() {
  const operator = await newOperator();
  return { ...operator, added: await operator.add(await release(), "--yes") };
}

test("an agent is shown, consented to, pinned, and stops at its worst case", async () => {
  const [file, operator] = [await release(), await newOperator()];
  const [reference, digest] = [await pushed(file), digestOf(readFileSync(file))];
  const asked = await run(operator.adding(reference, []));
  assert.equal(asked.code, 1);
  for (const shown of [
    `Author +${author.address}`,
    "Worst case +0.002 USDC a day, with no end",
    'tokens = \\["base-sepolia/USDC"\\]',
    `it is new here; .* --yes --digest ${digest}`,
  ]) {
    assert.match(asked.stderr, new RegExp(shown));
  }
  assert.equal(readText(operator.file), operator.text);

  const added = await operator.add(reference, "--yes", "--digest", digest, "--total", "1 USDC");
  assert.deepEqual(
    [added.digest, added.worst_case],
    [digest, "0.002 USDC a day, and 1 USDC in all"],
  );
  assert.ok(readText(operator.file).startsWith(operator.text));
  assert.equal(statSync(operator.file).mode & 0o777, 0o640);

  // Private addresses are never granted for the operator.
  const steps = JSON.stringify([{ do: "fetch", url: shop.urlOf(), times: 3 }]);
  const results = async () => {
    const { output } = await runJson(["agent", "-c", operator.file, "run", "scout", "-i", steps]);
    return JSON.parse(output).map((result) => result.body ?? result.error.code);
  };
  assert.deepEqual(await results(), Array(3).fill("not_granted"));
  replaceIn(operator.file, "payees =", 'private_addresses = ["127.0.0.1"]\npayees =');
  assert.deepEqual(await results(), ["sunny", "sunny", "budget_exhausted"]);
  await chain.untilBalance(operator.wallet.address, 3000n);
});

test("at a terminal it asks, and only yes installs", async () => {
  const [file, operator] = [await release(), await newOperator()];
  const line = [FARTHING, ...operator.adding(file, [])].map((word) => `'${word}'`).join(" ");
  for (const [input, code] of [
    ["\n", 1],
    ["y\n", 0],
  ]) {
    const terminal = start("script", ["-qec", line, "/dev/null"], { input });
    assert.equal(await terminal.exit, code, terminal.stdout);
    assert.match(terminal.stdout, /Install it\? \[y\/N\]/);
    assert.equal(readText(operator.file).includes("[agents.scout]"), code === 0);
  }
});

test("the registry holds the standard layout, and viem reads the signature", async () => {
  const file = await release();
  const [bytes, [, tag]] = [readFileSync(file), (await pushed(file)).split("scout:")];
  const get = async (path) => {
    const headers = { accept: "application/vnd.oci.image.manifest.v1+json" };
    return (await fetch(`http://${registry.host}/v2/author/scout/${path}`, { headers })).json();
  };
  const { config, layers } = await get(`manifests/${tag}`);
  assert.equal(config.mediaType, "application/vnd.wasm.config.v0+json");
  assert.deepEqual(layers, [
    { mediaType: "application/wasm", digest: digestOf(bytes), size: bytes.length },
  ]);
  const { architecture, os, layerDigests, component } = await get(`blobs/${config.digest}`);
  assert.deepEqual([architecture, os, layerDigests], ["wasm", "wasip2", [digestOf(bytes)]]);
  assert.ok(component.exports.includes("farthing:plugin/agent@0.1.0"));

  // Before the name are its length, two bytes of the section's, and the section's id.
  const name = bytes.lastIndexOf("farthing-signature");
  const { signature } = JSON.parse(bytes.subarray(name + "farthing-signature".length));
  const message = `Farthing plugin, signature version 1\nDigest: ${digestOf(bytes.subarray(0, name - 4))}\nAgent: none`;
  assert.equal(await recoverMessageAddress({ message, signature }), author.address);
});

test("a changed byte is refused, in the code, in the manifest or at the registry", async () => {
  const [file, operator] = [await release(), await newOperator()];
  const bytes = readFileSync(file);
  const changed = (at) => bytes.map((byte, place) => (place === at ? byte ^ 1 : byte));
  for (const at of [bytes.length >> 1, bytes.lastIndexOf("0.002 USDC") + 4]) {
    const forged = scratchFile("scout.wasm", changed(at));
    await operator.refuses(/has been changed since it was signed/, forged, "--yes");
  }
  const [reference, hash] = [await pushed(file), digestOf(bytes).slice(7)];
  const blob = `docker/registry/v2/blobs/sha256/${hash.slice(0, 2)}/${hash}/data`;
  writeFileSync(join(registry.folder, blob), changed(100));
  await operator.refuses(/digest|other bytes/i, reference, "--yes");
});

test("--signer and --digest refuse any other file, even with --yes", async () => {
  const [operator, wanted] = [await newOperator(), ["--yes", "--signer", author.address]];
  for (const by of [newAuthor(), null]) {
    await operator.refuses(/did not sign it/, await release({ by }), ...wanted);
  }
  await operator.refuses(/is pinned to/, await release(), "--yes", "--digest", digestOf("other"));
});

test("an update that asks for no more needs no consent, and keeps the operator's edits", async () => {
  const { add, added, file } = await withScout();
  replaceIn(file, 'payees = ["*"]', `payees = ["${shop.seller}"]`);
  replaceIn(file, "0.002 USDC", "0.001 USDC");
  replaceIn(file, /^digest = .*/m, "# Read on Monday.\n$& # By me.");
  const before = readText(file);
  const update = await add(await pushed(await release({ total: "1 USDC" })));
  assert.deepEqual([update.updated, update.worst_case], [true, "0.001 USDC a day, with no end"]);
  const repinned = before.replace(added.file, update.file).replace(added.digest, update.digest);
  assert.equal(readText(file), repinned);
});

test("a swapped signer and a grown manifest each need consent again", async () => {
  const operator = await withScout();
  const origins = [shop.url, "https://more.example"];
  const bare = scratchFile("scout.wasm", readFileSync(ROGUE));
  await author.sign(bare);
  for (const [cause, file] of [
    [new RegExp(`not signed by ${author.address}`), await release({ by: newAuthor() })],
    [new RegExp(`not signed by ${author.address}`), await release({ by: null })],
    [/asks for more: origins;/, await release({ origins })],
    [/asks for more: per_call, per_day;/, await release({ per_call: "1 USDC", per_day: null })],
    [/no longer has a manifest/, bare],
  ]) {
    await operator.refuses(cause, await pushed(file), "--name", "scout");
  }
  const update = await operator.add(await release({ origins, per_day: "9 USDC" }), "--yes");
  assert.equal(update.worst_case, "0.002 USDC a day, with no end");
  assert.ok(readText(operator.file).includes(`origins = ["${origins.join('", "')}"]`));
});

test("a stranger's file takes over no table by its name alone, and shows what it would inherit", async () => {
  const { adding, file, refuses } = await withScout();
  const secret = `secrets.key = { origin = "${shop.url}", header = "x-key", value = "hush-hush" }`;
  const rail = 'rails = ["batch-settlement"]\ndeposit = "0.5 USDC"';
  replaceIn(file, "payees =", `${secret}\n${rail}\npayees =`);
  const other = await release({ by: newAuthor(), secrets: ["key"] });
  await refuses(/not known to be this author's; .*--name scout/, other, "--yes");
  const { code, stderr } = await run(adding(other, ["--name", "scout", "--yes"]));
  assert.equal(code, 0, stderr);
  assert.ok(stderr.includes(`the secret key, in its requests to ${shop.url}`), stderr);
  assert.match(stderr, /; 2 USDC held in 4 channels.*Take note +it is not signed by/s);
  assert.doesNotMatch(stderr, /hush/);
});

test("a plugin that was added before its network gets its token later, with consent", async () => {
  const [file, operator] = [await release({ tokens: ["base/USDC"] }), await newOperator()];
  await operator.refuses(/no token of a network/, file, "--yes", "--per-day", "1 USDC");
  assert.equal((await operator.add(file, "--yes")).worst_case, "nothing: it cannot pay");
  replaceIn(operator.file, /$/, `\n[networks.base]\nrpc = ["${chain.url}"]\n`);
  await operator.refuses(/it is granted more tokens/, file);
  assert.equal((await operator.add(file, "--yes")).worst_case, "0.002 USDC a day, with no end");
});

test("a pinned file that changes is refused, at a start and while it is served", async (t) => {
  const setup = await configure(chain);
  const sale = ["--name", "shop", "--price", "0.001 USDC", "--pay-to", setup.seller, "--yes"];
  const added = await runJson([
    "plugin",
    "add",
    ROGUE,
    "--as",
    "provider",
    "-c",
    setup.file,
    ...sale,
  ]);
  replaceIn(setup.file, '"POST /*" = "0.001 USDC"', '"POST /*" = "free"');
  const gateway = await serve(setup);
  t.after(() => gateway.process.stop("SIGKILL"));
  writeFileSync(join(setup.folder, added.file), readFileSync(PROBE));
  await gateway.process.printed(new RegExp(`was not replaced.*is pinned to ${added.digest}`));
  const request = { method: "POST", body: "[]" };
  assert.equal(await served(fetch(`${gateway.url}/provider/shop/count`, request)), "[]");

  const operator = await withScout();
  writeFileSync(join(folder, operator.added.file), readFileSync(ROGUE));
  const { error } = await runJson(["agent", "-c", operator.file, "run", "scout"], { code: 1 });
  assert.match(error.message, /has the digest sha256:\w+, and is pinned to/);
  replaceIn(operator.file, 'payees = ["*"]', `payees = ["${shop.seller}"]`);
  await operator.refuses(/whose file is not the pinned one/, await release(), "--name", "scout");
  await operator.add(await release(), "--name", "scout", "--yes");
  assert.ok(readText(operator.file).includes(`payees = ["${shop.seller}"]`));
});

test("an author's agent is checked in the operator's marketplace", async () => {
  const [owner, heir] = [await chain.buyer(1), await chain.buyer(1)];
  const id = await chain.register(owner);
  const market = `[market]\nnetwork = "base-sepolia"\nmarketplace = "${chain.market.marketplace}"\n`;
  const [file, operator] = [await release({ by: null }), await newOperator(market)];
  const claim = ["--agent", String(id), "--config", operator.file];
  const { error } = await runJson(["plugin", "sign", file, "--key-file", author.key, ...claim], {
    code: 1,
  });
  assert.match(error.message, new RegExp(`agent ${id} belongs to ${owner.address}`));

  await newAuthor(owner).sign(file, ...claim);
  assert.match(
    (await operator.add(file, "--yes")).agent,
    new RegExp(`^${id} is the signer's.*no ratings`),
  );
  assert.match((await (await newOperator()).add(file, "--yes")).agent, /^not checked/);
  await chain.transact(owner, "identity", "transferFrom", owner.address, heir.address, id);
  await operator.refuses(new RegExp(`belongs to ${heir.address}`), file, "--yes");
});

test("a URL is followed through a redirect, and only up to a plugin's size", async () => {
  const [bytes, operator] = [readFileSync(await release()), await newOperator()];
  const server = await startServer((request, response) => {
    if (request.url.startsWith("/latest"))
      response.writeHead(302, { location: "/scout.wasm" }).end();
    else if (request.url === "/scout.wasm") response.end(bytes);
    else if (request.url === "/huge.wasm") response.end(Buffer.alloc((64 << 20) + 1));
    else response.writeHead(404).end();
  });
  await operator.refuses(/over 67108864 bytes/, `${server.url}/huge.wasm`, "--yes");
  await operator.refuses(/answered 404/, `${server.url}/none.wasm`, "--yes");
  const { code, output } = await run(operator.adding(`${server.url}/latest?token=hush`, ["--yes"]));
  assert.equal(code, 0, output);
  assert.doesNotMatch(output, /hush/);
  assert.ok(readText(operator.file).includes(digestOf(bytes)));
});

test("a registry's password comes from the environment", async () => {
  // bcrypt of "open sesame".
  const { host } = await startRegistry({
    htpasswd: "author:$2b$04$YZN9bMJU4crsvOC.i.FJX.bRBfM/0.59P1FeXwEpVp.X/ChX7ypgm",
  });
  const [file, operator, reference] = [await release(), await newOperator(), `${host}/scout:1`];
  const proxy = await startServer((_, response) => response.writeHead(502).end());
  const env = {
    FARTHING_REGISTRY_PASSWORD: "open sesame",
    HTTP_PROXY: proxy.url,
    NO_PROXY: "",
    no_proxy: "",
  };
  const pushing = ["plugin", "push", file, reference];
  assert.match((await runJson(pushing, { code: 1, env })).error.message, /log in with --user/);
  await runJson([...pushing, "--user", "author"], { env });
  await operator.refuses(/log in with --user/, reference, "--yes");
  await runJson(operator.adding(reference, ["--yes", "--user", "author"]), { env });
});

test("what cannot be installed is refused with its cause, and nothing is written", async () => {
  const operator = await newOperator();
  await operator.refuses(/name a file, a URL, or a reference/, "author/scout:1", "--yes");
  await operator.refuses(/manifest unknown/i, `${registry.host}/author/scout:none`, "--yes");
  await operator.refuses(/name it with --name/, ROGUE, "--yes");
  const hollow = await parse(
    '(component (instance $i) (export "farthing:plugin/agent@0.1.0" (instance $i)))',
  );
  await operator.refuses(
    /`run` has the wrong type/,
    scratchFile("x.wasm", hollow),
    "-y",
    "--name",
    "x",
  );
  await operator.refuses(/such as --per-day/, await release({ per_day: null }), "--yes");
  await operator.refuses(/in one token/, await release(), "--yes", "--total", "1 EURC");
  replaceIn(operator.file, /wallet\.key_file.*/, "");
  await operator.refuses(/add a \[wallet\]/, await release(), "--yes");

  const empty = scratchFolder();
  const { error } = await runJson(["plugin", "add", PROBE, "--name", "x", "-y"], {
    cwd: empty,
    code: 1,
  });
  assert.match(error.message, /needs a configuration/);
  assert.ok(!existsSync(join(empty, "farthing.toml")));
});
