// `farthing wallet`: keystores that other tools share, and that give no key away.

import assert from "node:assert/strict";
import { createCipheriv, pbkdf2Sync, randomBytes, scryptSync } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createKeyPairSignerFromPrivateKeyBytes } from "@solana/kit";
import { encryptKeystoreJson, keccak256, Wallet } from "ethers";
import { newAccount, startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import * as cli from "../support/cli.mjs";
import { startNodeProxy } from "../support/node-proxy.mjs";
import { startSeller } from "../support/seller.mjs";

const { assertHidesKey, isPrivate, readText, run, runJson, scratchFile, writeFile } = cli;
const PASSWORD = "correct horse";
const account = newAccount();
const { key, address } = account;
const seller = await startSeller();

const newHome = () => ({ env: { FARTHING_HOME: scratchFolder(), FARTHING_PASSWORD: PASSWORD } });
const pathIn = ({ env }, name) => join(env.FARTHING_HOME, "wallets", `${name}.json`);
const fromEthers = (password = PASSWORD) =>
  encryptKeystoreJson({ address, privateKey: key }, password, { scrypt: { N: 16 } });
const cheap = await fromEthers();

// The key of a keystore. Node's scrypt is far quicker than ethers'.
function decrypt(path) {
  const { kdfparams, cipherparams, ciphertext } = JSON.parse(readText(path)).crypto;
  const { n: N, r, p, salt } = kdfparams;
  const derived = scryptSync(PASSWORD, Buffer.from(salt, "hex"), 32, { N, r, p, maxmem: 2 ** 28 });
  const iv = Buffer.from(cipherparams.iv, "hex");
  const cipher = createCipheriv("aes-128-ctr", derived.subarray(0, 16), iv);
  return `0x${cipher.update(ciphertext, "hex", "hex")}`;
}

// A keystore with PBKDF2 and no address, as the standard's own test vector is.
function withPbkdf2() {
  const [salt, iv] = [randomBytes(32), randomBytes(16)];
  const derived = pbkdf2Sync(PASSWORD, salt, 1000, 32, "sha256");
  const sealed = createCipheriv("aes-128-ctr", derived.subarray(0, 16), iv).update(
    Buffer.from(key.slice(2), "hex"),
  );
  const crypto = {
    cipher: "aes-128-ctr",
    cipherparams: { iv: iv.toString("hex") },
    ciphertext: sealed.toString("hex"),
    kdf: "pbkdf2",
    kdfparams: { c: 1000, dklen: 32, prf: "hmac-sha256", salt: salt.toString("hex") },
    mac: keccak256(Buffer.concat([derived.subarray(16), sealed])).slice(2),
  };
  return JSON.stringify({ version: 3, crypto });
}

const payWith = (keystore) => [
  ...["fetch", seller.url, "--max", "$0.01"],
  ...["--wallet", scratchFile("wallet.json", keystore)],
];
const lastPayer = () => seller.payments.at(-1).payment.payload.authorization.from;

test("makes a private keystore that ethers opens, and shows no key", async () => {
  const home = newHome();
  const { code, output } = await run(["wallet", "new"], home);
  assert.equal(code, 0, output);
  const path = pathIn(home, "default");
  const opened = await Wallet.fromEncryptedJson(readText(path), PASSWORD);
  assert.ok(output.includes(opened.address) && output.includes(path), output);
  assertHidesKey(output + readText(path), opened.privateKey);
  assert.ok(isPrivate(path));
  const { n, r } = JSON.parse(readText(path)).crypto.kdfparams;
  assert.equal(128 * n * r, 128 * 2 ** 20);

  delete home.env.FARTHING_PASSWORD;
  assert.equal((await run(["wallet", "address"], home)).stdout, `${opened.address}\n`);
});

test("a key in hex has the addresses of its keystore", async () => {
  for (const network of ["base", "algorand"]) {
    const of = (content) =>
      runJson(
        ["wallet", "address", scratchFile("a.key", content), "--network", network],
        newHome(),
      );
    assert.deepEqual(await of(key), await of(cheap));
  }
});

test("imports hex from standard input, and shows no key", async () => {
  const home = newHome();
  const input = `${key.slice(2)}\r\n`;
  const { stdout, output } = await run(["wallet", "import", "mine", "--json"], { ...home, input });
  const onSolana = await createKeyPairSignerFromPrivateKeyBytes(Buffer.from(key.slice(2), "hex"));
  assert.deepEqual(JSON.parse(stdout), {
    address,
    solana_address: onSolana.address,
    keystore: pathIn(home, "mine"),
  });
  assert.equal(decrypt(pathIn(home, "mine")), key);
  assertHidesKey(output, key);
});

test("imports ethers' keystore to a path, and keeps its password", async () => {
  const path = join(scratchFolder(), "relayer.json");
  const args = ["wallet", "import", path, "--key-file", scratchFile("ethers.json", cheap)];
  assert.equal((await runJson(args, newHome())).address, address);
  assert.equal(decrypt(path), key);
});

test("opens a PBKDF2 keystore that states no address", async () => {
  const path = scratchFile("pbkdf2.json", withPbkdf2());
  assert.equal((await Wallet.fromEncryptedJson(readText(path), PASSWORD)).address, address);
  assert.deepEqual(await runJson(["wallet", "address", path], newHome()), { address });
});

test("prefers a password file, and drops only its line end", async () => {
  const password = " pässword ";
  const file = scratchFile("password", `\ufeff${password}\r\n`);
  await runJson([...payWith(await fromEthers(password)), "--password-file", file], newHome());
  assert.equal(lastPayer(), address);
});

test("refuses a wrong password without showing it, and writes nothing", async () => {
  const home = newHome();
  home.env.FARTHING_PASSWORD = "wrong h0rse";
  const args = ["wallet", "import", "--key-file", scratchFile("ethers.json", cheap)];
  const { code, output } = await run(args, home);
  assert.equal(code, 1);
  assert.match(output, /ethers\.json: the password is wrong/);
  assert.doesNotMatch(output, /h0rse/);
  assert.equal(existsSync(pathIn(home, "default")), false);
});

for (const [password, message] of [
  [undefined, /set FARTHING_PASSWORD/],
  ["", /password is empty/],
]) {
  test(`makes no wallet when the password is ${JSON.stringify(password)}`, async () => {
    const home = newHome();
    home.env.FARTHING_PASSWORD = password;
    assert.match((await runJson(["wallet", "new"], { ...home, code: 1 })).error.message, message);
    assert.equal(existsSync(pathIn(home, "default")), false);
  });
}

for (const verb of ["new", "import"]) {
  test(`${verb} does not overwrite a wallet`, async () => {
    const home = newHome();
    const path = writeFile(pathIn(home, "default"), cheap);
    const options = { ...home, input: newAccount().key, code: 1 };
    assert.match((await runJson(["wallet", verb], options)).error.message, /never overwritten/);
    assert.equal(readText(path), cheap);
  });
}

test("does not show a key that is one digit short", async () => {
  const { code, output } = await run(["wallet", "import"], {
    ...newHome(),
    input: key.slice(0, -1),
  });
  assert.equal(code, 1);
  assert.match(output, /64 hex digits/);
  assertHidesKey(output, key.slice(0, -1));
});

function altered(keystore, change) {
  const json = JSON.parse(keystore);
  change(json.crypto ?? json.Crypto, json);
  return JSON.stringify(json);
}
const withKdf = (keystore, changes) =>
  altered(keystore, ({ kdfparams }) => Object.assign(kdfparams, changes));

const UNUSABLE = {
  "a terabyte of scrypt": [withKdf(cheap, { n: 2 ** 30 }), /at most/],
  "scrypt work that overflows": [withKdf(cheap, { n: 2 ** 52, r: 2 ** 31, p: 2 ** 31 }), /at most/],
  "endless scrypt lanes": [withKdf(cheap, { p: 2 ** 26 }), /at most/],
  "a scrypt n that is no power of two": [withKdf(cheap, { n: 1000 }), /power of two/],
  "a scrypt n of zero": [withKdf(cheap, { n: 0 }), /power of two/],
  "a scrypt r of zero": [withKdf(cheap, { n: 2 ** 40, r: 0 }), /not a version 3 keystore/],
  "too many PBKDF2 rounds": [withKdf(withPbkdf2(), { c: 10_000_001 }), /at most 10000000 rounds/],
  "another PBKDF2 hash": [withKdf(withPbkdf2(), { prf: "hmac-md5" }), /hmac-sha256/],
  "a damaged IV": [
    altered(cheap, ({ cipherparams }) => Object.assign(cipherparams, { iv: "00".repeat(16) })),
    /claims 0x\w+ and holds/,
  ],
  "another version": [
    altered(cheap, (_, json) => Object.assign(json, { version: 4 })),
    /version 4/,
  ],
  "a bare key": [key, /no JSON object/],
  "a key as its crypto": [JSON.stringify({ version: 3, crypto: key }), /not a version 3 keystore/],
};
for (const [name, [keystore, message]] of Object.entries(UNUSABLE)) {
  test(`refuses a keystore with ${name}`, async () => {
    const { error } = await runJson(payWith(keystore), { ...newHome(), code: 1 });
    assert.match(error.message, message);
    assertHidesKey(error.message, key);
  });
}

test("points to `wallet new` when there is no wallet", async () => {
  const { error } = await runJson(["wallet", "address"], { ...newHome(), code: 1 });
  assert.match(error.message, /no wallet at .*default\.json.*`farthing wallet new`/);
});

test("shows the balance of a wallet or an address, with no password", async () => {
  const chain = await startChain();
  await chain.send("mint", address, 1_234_567n);
  await chain.client.setBalance({ address, value: 15n * 10n ** 17n });
  const env = { FARTHING_HOME: scratchFolder(), FARTHING_RPC: chain.url };
  writeFile(pathIn({ env }, "default"), cheap);
  const { stdout } = await run(["wallet", "balance"], { env });
  assert.match(stdout, /^base-sepolia +1\.234567 USDC, and 1\.5 ether/m);

  const unknown = await startNodeProxy(chain, { eth_chainId: "0x5" });
  const elsewhere = { env: { FARTHING_RPC: unknown.url } };
  const args = ["wallet", "balance", address];
  const [held] = (await runJson([...args, "--rpc", chain.url], elsewhere)).balances;
  assert.deepEqual([held.amount, held.gas_wei], ["1234567", "1500000000000000000"]);
  const { error } = await runJson(args, { ...elsewhere, code: 1 });
  assert.match(error.message, /chain 5 is no known network; describe it with --config/);
});
