// A key that cannot be used is explained by `serve` and `doctor`, with no secret in the words.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { test } from "node:test";
import { scratchFolder } from "../support/cleanup.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { until } from "../support/until.mjs";
import {
  CUSTODIANS,
  configureKeys,
  createKeystore,
  env,
  hsm,
  kms,
  runWithKeys,
  secretFile,
} from "./custodians.mjs";

const keystore = createKeystore();
const { pkcs11 } = hsm.createKey().table;
const wrong = randomUUID();
const nowhere = (name) => join(scratchFolder(), name);
const SECRETS = [
  wrong,
  keystore.password,
  keystore.key.slice(2, 60),
  hsm.pin,
  kms.env.AWS_SECRET_ACCESS_KEY,
];

const MISTAKES = {
  "a key file that is cut short": [{ key_file: secretFile(keystore.key.slice(0, -2)) }, /64 hex/],
  "a wrong password": [{ ...keystore.table, password_file: secretFile(wrong) }, /password/],
  "a missing keystore": [{ ...keystore.table, keystore: nowhere("lost.json") }, /lost\.json/],
  "a KMS key on another curve": [(await kms.createKey("ECC_NIST_P256")).table, /ECC_SECG_P256K1/],
  "a missing KMS key": [kms.tableOf("alias/lost"), /NotFound.*alias\/lost/],
  "a PKCS#11 key on another curve": [hsm.createKey("prime256v1").table, /not on secp256k1/],
  "a missing PKCS#11 key": [hsm.tableOf("lost"), /label \\?"lost/],
  "a missing PKCS#11 token": [{ pkcs11: { ...pkcs11, token: "lost" } }, /no PKCS#11 token.*lost/],
  "a missing PKCS#11 module": [{ pkcs11: { ...pkcs11, module: nowhere("lost.so") } }, /lost\.so/],
  "a wrong PIN": [{ pkcs11: { ...pkcs11, pin_file: secretFile(wrong) } }, /pin ?incorrect/i],
};

function assertNoSecret(output) {
  for (const secret of SECRETS) assert.ok(!output.includes(secret), output);
}

// The results of `doctor` for the relayer, the attester and the reserve.
async function examine(keys) {
  const { code, stdout, stderr } = await runWithKeys(await configureKeys(keys), "doctor", "--json");
  assertNoSecret(stdout + stderr);
  const { checks } = JSON.parse(stdout);
  const find = (role) => checks.find(({ name }) => name === `${role} key`);
  return { code, checks: ["relayer", "attestation", "reserve"].map(find) };
}

for (const [name, [table, complaint]] of Object.entries(MISTAKES)) {
  test(`serve explains ${name}`, async () => {
    const { file } = await configureKeys({ relayer: { table } });
    const args = ["serve", "--config", file, "--json", "--log-level", "trace"];
    const running = start(FARTHING, args, { env });
    await until("serve ends or starts", () => running.ended || running.stdout.includes('"ready"'));
    assert.equal(await running.stop(), 1);
    const { message } = JSON.parse(running.stdout).error;
    assert.match(message, /farthing\.toml:\d+/);
    assert.match(message, complaint);
    assertNoSecret(running.stdout + running.stderr);
  });

  test(`doctor finds ${name} in each role`, async () => {
    const key = { table };
    const { code, checks } = await examine({ relayer: key, attester: key, reserve: key });
    assert.equal(code, 1);
    for (const { result, message } of checks) {
      assert.equal(result, "fail");
      assert.match(message, complaint);
    }
  });
}

for (const [name, createKey] of Object.entries(CUSTODIANS)) {
  test(`doctor has each key in ${name} sign`, async () => {
    const keys = [await createKey(), await createKey(), await createKey()];
    const { code, checks } = await examine({
      relayer: keys[0],
      attester: keys[1],
      reserve: keys[2],
    });
    assert.equal(code, 0);
    assert.deepEqual(
      checks.map(({ result, message }) => [result, message]),
      keys.map(({ address }) => ["ok", `${address} signs`]),
    );
  });
}

test("doctor finds a KMS key that is disabled, and passes the others", async () => {
  const [relayer, attester, reserve] = [createKeystore(), await kms.createKey(), hsm.createKey()];
  await kms.call("DisableKey", { KeyId: attester.id });
  const { code, checks } = await examine({ relayer, attester, reserve });
  assert.deepEqual([code, ...checks.map(({ result }) => result)], [1, "ok", "fail", "ok"]);
  assert.match(checks[1].message, /disabled/i);
});
