// The CNCF's OCI registry on loopback, and what authors and operators do with it.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { newAccount } from "./chain.mjs";
import { scratchFolder } from "./cleanup.mjs";
import { runJson, scratchFile, writeFile } from "./cli.mjs";
import { start, TARGET } from "./process.mjs";

const UNPACKED = join(TARGET, "oci-registry/usr/bin/docker-registry");

// With `htpasswd`, a line of that file, it asks for a password.
export async function startRegistry({ htpasswd } = {}) {
  const folder = scratchFolder();
  const path = htpasswd && writeFile(join(folder, "htpasswd"), htpasswd);
  const config = {
    version: "0.1",
    storage: { filesystem: { rootdirectory: folder } },
    http: { addr: "127.0.0.1:0" },
    auth: htpasswd && { htpasswd: { realm: "plugins", path } },
  };
  const file = writeFile(join(folder, "config.yml"), JSON.stringify(config));
  const registry = start(existsSync(UNPACKED) ? UNPACKED : "docker-registry", ["serve", file]);
  const [, host] = await registry.printed(/listening on (127\.0\.0\.1:\d+)/);
  return { host, folder };
}

export function newAuthor(account = newAccount()) {
  const key = scratchFile("author.key", account.key);
  return {
    address: account.address,
    key,
    sign: (file, ...more) => runJson(["plugin", "sign", file, "--key-file", key, ...more]),
  };
}
