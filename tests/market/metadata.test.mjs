// Where an agent's metadata is read from, and within what limits. Every server is on loopback.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { scratchFolder } from "../support/cleanup.mjs";
import { readText } from "../support/cli.mjs";
import { startMarketChain } from "../support/market.mjs";
import { dataUri, marketUser } from "../support/market-cli.mjs";
import { flood, redirect } from "../support/seller.mjs";
import { startServer } from "../support/server.mjs";

const folder = scratchFolder();
const openssl = (words) =>
  execFileSync("openssl", words.split(" "), { cwd: folder, stdio: "pipe" });
const newCertificate = (name) =>
  `req -x509 -days 1 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key -out ${name}.pem -subj /CN=${name}`;
for (const name of ["ca", "other-ca"]) openssl(newCertificate(name));
const extensions = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
openssl(`${newCertificate("server")} -CA ca.pem -CAkey ca.key ${extensions}`);
const tls = { key: readText(folder, "server.key"), cert: readText(folder, "server.pem") };

const FILE = JSON.stringify({ name: "Tromsø Tides" });
function answer({ url }, response) {
  const [, kind, value] = url.split("/");
  if (kind === "hops" && value > 0) return redirect(response, 302, `/hops/${value - 1}`);
  if (kind === "to") return redirect(response, 302, decodeURIComponent(value));
  if (kind === "size") return response.end(FILE + " ".repeat(value - Buffer.byteLength(FILE)));
  if (kind === "endless") return flood(response);
  if (kind === "stalled") return response.write("{");
  if (kind === "missing") return response.writeHead(404).end(FILE);
  response.end(FILE);
}
const [secure, plain] = [await startServer(answer, { tls }), await startServer(answer)];
const gateway = await startServer(answer);

const chain = await startMarketChain();
const user = await marketUser(chain, { env: { SSL_CERT_FILE: join(folder, "ca.pem") } });
const ALLOWED = ["--private-address", "127.0.0.1"];
const IPFS = ["--ipfs-gateway", `${gateway.url}/base/`];
const register = (uri) => chain.register(user.account, uri);
const profileOf = async (agent, ...args) =>
  (await user.json("show", "--agent", agent, ...args)).profile;
const profileAt = async (uri, ...args) => profileOf(await register(uri), ...args);

// It takes the whole time limit, so it runs beside the other tests.
const stalled = user.start(
  "show",
  "--agent",
  await register(`${(await startServer(answer)).url}/stalled`),
  ...ALLOWED,
);

const READ = {
  "base64 data": `data:application/json;base64,${Buffer.from(FILE).toString("base64")}`,
  "percent-encoded data": `data:application/json,${encodeURIComponent(FILE)}`,
  "UTF-16 data": `data:;base64,${Buffer.from(`\ufeff${FILE}`, "utf16le").toString("base64")}`,
  "bare data": `data:,${FILE}`,
  HTTPS: secure.url,
  "HTTP from a private address": plain.url,
  "three redirects": `${secure.url}/hops/3`,
  "a file of 64 KiB": `${secure.url}/size/65536`,
};
for (const [what, uri] of Object.entries(READ)) {
  test(`reads ${what}`, async () => {
    const { name, problem } = await profileAt(uri, ...ALLOWED);
    assert.deepEqual([name, problem], ["Tromsø Tides", null]);
  });
}

const NOT_READ = {
  "a fourth redirect": [`${secure.url}/hops/4`, /redirects over 3 times/],
  "a byte over 64 KiB": [`${secure.url}/size/65537`, /over 65536 bytes/],
  "an endless file": [`${secure.url}/endless`, /over 65536 bytes/],
  "an error page": [`${secure.url}/missing`, /answered 404/],
  "broken JSON": ['data:,{"name":', /not JSON/],
  "a list": ["data:,[]", /no JSON object/],
  "broken base64": ["data:;base64,@@", /not base64/],
  "a URL with credentials": [secure.url.replace("//", "//me:secret@"), /credentials/],
  "a local file": [`file://${folder}/ca.pem`, /is no https:, ipfs: or data: URI/],
  "a redirect to a local file": [
    `${plain.url}/to/${encodeURIComponent(`file://${folder}/ca.pem`)}`,
    /not HTTPS/,
  ],
  "IPFS with no gateway": ["ipfs://bafyfile", /no IPFS gateway/],
};
for (const [what, [uri, why]] of Object.entries(NOT_READ)) {
  test(`says why it does not read ${what}`, async () => {
    const { name, problem } = await profileAt(uri, ...ALLOWED);
    assert.equal(name, "");
    assert.match(problem, why);
  });
}

test("sends nothing to a server whose certificate it does not trust", async () => {
  const wary = await marketUser(chain, { env: { SSL_CERT_FILE: join(folder, "other-ca.pem") } });
  const server = await startServer(answer, { tls });
  const shown = await wary.text("show", "--agent", await register(server.url), ...ALLOWED);
  assert.match(shown, /^Metadata +not read: .*certificate/m);
  assert.deepEqual(server.requests, []);
});

test("reads IPFS below the gateway's /ipfs/, and nothing else of it", async () => {
  for (const uri of ["ipfs://bafyfile", "ipfs://ipfs/bafyfolder/agent.json"]) {
    assert.equal((await profileAt(uri, ...IPFS)).name, "Tromsø Tides");
  }
  for (const path of ["", "../api", "a/../../api", "a/%2e%2e/api", "a\\..\\api", "a?b", "a#b"]) {
    assert.match((await profileAt(`ipfs://${path}`, ...IPFS)).problem, /has a CID/);
  }
  const asked = gateway.requests.map(({ url }) => url);
  assert.deepEqual(asked, ["/base/ipfs/bafyfile", "/base/ipfs/bafyfolder/agent.json"]);
});

test("takes services and the older endpoints, and cuts what is too long", async () => {
  const [a2a, mcp] = ["A2A", "MCP"].map((name) => ({ name, endpoint: `${plain.url}/${name}` }));
  const both = await profileAt(dataUri({ services: [a2a, 7, null], endpoints: [mcp], name: 7 }));
  assert.deepEqual([both.services, both.name], [[a2a, mcp], ""]);
  const { name, description, tags, services } = await profileAt(
    dataUri({
      ...{ name: "n".repeat(200), description: "d".repeat(1100) },
      ...{ tags: Array(17).fill("t"), services: Array(17).fill(a2a) },
    }),
  );
  const lengths = [name.match(/n+/)[0], description.match(/d+/)[0], tags, services];
  assert.deepEqual(
    lengths.map(({ length }) => length),
    [128, 1000, 16, 16],
  );
});

test("asks no private address that it was not given, to show or to search", async () => {
  for (const options of [{ tls }, {}]) {
    const server = await startServer(answer, options);
    const agent = await register(server.url);
    const id = await chain.list(user.account, agent);
    assert.match((await profileOf(agent)).problem, /private address 127\.0\.0\.1/);
    assert.deepEqual(await user.found("--agent", agent), [id]);
    assert.deepEqual(server.requests, []);
  }
});

test("follows a redirect to another private address only if that is allowed too", async (t) => {
  let connections = 0;
  const other = createServer(answer).on("connection", () => connections++);
  await once(other.listen(0, "127.0.0.2"), "listening");
  t.after(() => other.close());
  const target = `http://127.0.0.2:${other.address().port}/`;
  const agent = await register(`${secure.url}/to/${encodeURIComponent(target)}`);
  const redirecting = await startServer((_, response) => redirect(response, 302, target));
  for (const { problem } of [
    await profileOf(agent, ...ALLOWED),
    await profileAt("ipfs://bafyfile", "--ipfs-gateway", redirecting.url),
  ]) {
    assert.match(problem, /private address 127\.0\.0\.2/);
  }
  assert.equal(connections, 0);
  assert.equal((await profileOf(agent, "--private-address", "127.0.0.0/30")).name, "Tromsø Tides");
});

test("indexes a file once, and forgets it when the URI changes", async () => {
  const server = await startServer(answer, { tls });
  const agent = await register(server.url);
  const id = await chain.list(user.account, agent);
  const found = (word) => user.found(word, "--agent", agent, ...ALLOWED);
  assert.deepEqual([await found("tromsø"), await found("tides")], [[id], [id]]);
  assert.equal(server.requests.length, 1);
  await user.text("set-uri", agent, "--name", "Bergen Rain");
  assert.deepEqual([await found("tides"), await found("bergen")], [[], [id]]);
  await user.text("set-uri", agent, "--uri", `${server.url}/missing`);
  assert.deepEqual([await found("bergen"), await found("forecasts")], [[], [id]]);
});

test("never fetches a listing's own metadata", async () => {
  const server = await startServer(answer);
  const id = await chain.list(user.account, await register(""), { metadataURI: server.url });
  assert.equal((await user.json("show", id, ...ALLOWED)).metadata_uri, server.url);
  assert.deepEqual(server.requests, []);
});

test("gives up on a server that never finishes", async () => {
  await stalled.printed(/^Metadata +not read: it took over 10 s$/m);
  assert.equal(await stalled.exit, 0);
});
