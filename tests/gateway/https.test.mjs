// An HTTPS upstream is trusted only through its certificate.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAuthority } from "../support/certificates.mjs";
import { startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { openStall, refused, served, startUpstream } from "../support/stall.mjs";

const folder = scratchFolder();
const certify = newAuthority(folder, "ca");
newAuthority(folder, "other-ca");
const secure = await startUpstream({ tls: certify("secure", "IP:127.0.0.1") });
const misnamed = await startUpstream({ tls: certify("misnamed", "DNS:other.example") });
const stall = await openStall(await startChain(), {
  folder,
  providers: {
    trusted: { upstream: secure.url, ca_file: "ca.pem" },
    "system-roots": { upstream: secure.url },
    "other-roots": { upstream: secure.url, ca_file: "other-ca.pem" },
    misnamed: { upstream: misnamed.url, ca_file: "ca.pem" },
  },
});

test("an upstream that ca_file vouches for is served and charged", async () => {
  const payer = await stall.payer(5000);
  const answer = stall.buy(payer, "trusted/echo", { method: "POST", body: "over TLS" });
  assert.equal(await served(answer), "over TLS");
  await stall.assertPaid(payer, 1000);
  assert.equal(secure.runsFor(payer).length, 1);
});

const UNTRUSTED = {
  "that the system does not trust": "system-roots",
  "from another authority than ca_file's": "other-roots",
  "for another name": "misnamed",
};
for (const [which, name] of Object.entries(UNTRUSTED)) {
  test(`a certificate ${which} gets no request, and costs nothing`, async () => {
    const payer = await stall.payer(5000);
    const error = await refused(stall.buy(payer, `${name}/a`), 502, "provider_failed");
    assert.deepEqual([error.status, error.money_moved], ["released", "no"]);
    await stall.assertPaid(payer, 0);
    assert.deepEqual([...secure.runsFor(payer), ...misnamed.requests], []);
  });
}
