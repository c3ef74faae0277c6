// Certificate authorities and their certificates, made by openssl.

import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

// Writes `NAME.pem` into `folder`, and gives what issues the `{ key, cert }` of a server.
export function newAuthority(folder, authority) {
  const openssl = (words) =>
    execFileSync("openssl", words.split(" "), { cwd: folder, stdio: "pipe" });
  const newKey = (name) =>
    `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key -subj /CN=${name}`;
  openssl(`req -x509 ${newKey(authority)} -days 1 -out ${authority}.pem`);
  return function certify(name, subjectAltName) {
    writeFileSync(join(folder, `${name}.ext`), `subjectAltName=${subjectAltName}\n`);
    openssl(`req -new ${newKey(name)} -out ${name}.csr`);
    const issuer = `-CA ${authority}.pem -CAkey ${authority}.key -CAcreateserial`;
    openssl(`x509 -req -in ${name}.csr ${issuer} -days 1 -extfile ${name}.ext -out ${name}.pem`);
    const read = (ending) => readFileSync(join(folder, `${name}.${ending}`));
    return { key: read("key"), cert: read("pem") };
  };
}
