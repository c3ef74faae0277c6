// A SoftHSM2 token in a scratch folder.

import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { publicKeyToAddress } from "viem/accounts";
import { scratchFolder } from "./cleanup.mjs";

const TOKEN = "farthing";
const LIBRARIES = ["/usr/lib", "/usr/lib64", "/usr/local/lib", "/opt/homebrew/lib"];

export function createSoftHsm() {
  const modules = LIBRARIES.map((folder) => join(folder, "softhsm/libsofthsm2.so"));
  const module = modules.find(existsSync);
  if (!module) throw new Error(`SoftHSM2 is at none of ${modules.join(", ")}; install it`);
  const folder = scratchFolder();
  const [tokens, pinFile, pin] = [join(folder, "tokens"), join(folder, "pin"), randomUUID()];
  const env = { SOFTHSM2_CONF: join(folder, "softhsm2.conf") };
  mkdirSync(tokens);
  writeFileSync(env.SOFTHSM2_CONF, `directories.tokendir = ${tokens}\n`);
  writeFileSync(pinFile, `${pin}\n`, { mode: 0o600 });
  const run = (program, ...args) =>
    execFileSync(program, args, { env: { ...process.env, ...env }, stdio: "pipe" }).toString();
  run("softhsm2-util", "--init-token", "--free", "--label", TOKEN, "--pin", pin, "--so-pin", pin);

  const login = ["--module", module, "--token-label", TOKEN, "--login", "--pin", pin];
  const tableOf = (label) => ({ pkcs11: { module, token: TOKEN, label, pin_file: pinFile } });
  return {
    // Every process that is given one of its keys must be given this too.
    env,
    pin,
    tableOf,
    createKey(curve = "secp256k1") {
      const label = `key-${randomUUID()}`;
      const pair = ["--keypairgen", "--key-type", `EC:${curve}`, "--label", label];
      const [, point] = run("pkcs11-tool", ...login, ...pair).match(/EC_POINT:\s+0441(04\w{128})/);
      return { table: tableOf(label), address: publicKeyToAddress(`0x${point}`) };
    },
  };
}
