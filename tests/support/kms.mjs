// AWS KMS on loopback: ministack's handler, behind a relay that counts signatures and can go down.

import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { toHex } from "viem";
import { publicKeyToAddress } from "viem/accounts";
import { scratchFolder } from "./cleanup.mjs";
import { ROOT, start, TARGET } from "./process.mjs";
import { readBody, startServer } from "./server.mjs";

const HALF_ORDER = 0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0n;

// The DER is a sequence of two integers, each after its tag and its length.
const hasHighS = (der) => BigInt(toHex(der.subarray(6 + der[3]))) > HALF_ORDER;

// The address of an encoded public key, which ends with the point.
const addressOf = (der) => publicKeyToAddress(toHex(der.subarray(-65)));

// Leaves the AWS SDK nothing of the machine's: no credentials, profile, proxy or metadata service.
function sealedEnvironment() {
  const inherited = Object.keys(process.env).filter((name) => /^AWS_|_PROXY$/i.test(name));
  const empty = join(scratchFolder(), "aws");
  writeFileSync(empty, "");
  return {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    AWS_ACCESS_KEY_ID: "farthing-test",
    AWS_SECRET_ACCESS_KEY: `dummy-${randomUUID()}`,
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_CONFIG_FILE: empty,
    AWS_SHARED_CREDENTIALS_FILE: empty,
  };
}

export async function startKms() {
  const env = sealedEnvironment();
  const script = join(ROOT, "tests/support/kms.py");
  const python = start(join(TARGET, "python/bin/python"), [script], { env });
  const [, url] = await python.printed(/listening on (\S+)\n/);
  const post = (target, body) =>
    fetch(url, { method: "POST", headers: { "x-amz-target": target }, body });
  const signatures = [];

  const relay = await startServer(async (request, response) => {
    if (kms.isDown) return response.destroy();
    try {
      const answer = await post(request.headers["x-amz-target"], await readBody(request));
      const json = await answer.json();
      if (json.Signature) signatures.push(json);
      response.writeHead(answer.status, { "content-type": "application/x-amz-json-1.1" });
      response.end(JSON.stringify(json));
    } catch {
      response.destroy();
    }
  });

  const kms = {
    // Every process that is given one of its keys must be given this too.
    env,
    isDown: false,
    async call(action, parameters) {
      const answer = await post(`TrentService.${action}`, JSON.stringify(parameters));
      if (!answer.ok) throw new Error(`KMS refused ${action}: ${await answer.text()}`);
      return answer.json();
    },
    tableOf: (key_id) => ({ aws_kms: { key_id, region: "us-east-1", endpoint: relay.url } }),
    async createKey(KeySpec = "ECC_SECG_P256K1") {
      const created = await kms.call("CreateKey", { KeySpec, KeyUsage: "SIGN_VERIFY" });
      const { KeyId, Arn } = created.KeyMetadata;
      const alias = `alias/key-${KeyId}`;
      await kms.call("CreateAlias", { AliasName: alias, TargetKeyId: KeyId });
      const { PublicKey } = await kms.call("GetPublicKey", { KeyId });
      const isHigh = (signed) =>
        signed.KeyId === Arn && hasHighS(Buffer.from(signed.Signature, "base64"));
      return {
        id: KeyId,
        table: kms.tableOf(alias),
        address: addressOf(Buffer.from(PublicKey, "base64")),
        countHighS: () => signatures.filter(isHigh).length,
      };
    },
  };
  return kms;
}
