// From an OpenAPI file to routes that describe themselves, as x402's own code reads them.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import * as bazaar from "@x402/extensions/bazaar";
import { newAccount, startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { fetchAs, readText, replaceIn, run, runJson, writeFile } from "../support/cli.mjs";
import { serve, startGateway } from "../support/gateway.mjs";
import { decodeHeader } from "../support/payments.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { startServer } from "../support/server.mjs";

const chain = await startChain();
const upstream = await startServer((request, response) => response.end(request.url));
const YAML = `openapi: 3.0.3
info: { title: "Weather \\"now\\"", version: "1" }
servers: [{ url: ${upstream.url}/v2 }]
paths:
  /cities/{name}:
    get:
      summary: |
        The forecast
        "GET /stolen" = "free"
      parameters:
        - { name: country, in: query, required: true, example: NO, schema: { type: string } }
      responses:
        200:
          content:
            application/json: { schema: { $ref: "#/components/schemas/Forecast" } }
  /reports:
    post:
      requestBody:
        content:
          application/json: { schema: { $ref: "#/components/schemas/Forecast" } }
  /maps/{name}.png:
    get: {}
components:
  schemas:
    Forecast:
      type: object
      properties:
        degrees: { type: number, nullable: true, example: 4 }
        next: { $ref: "#/components/schemas/Forecast" }
        notes: { type: string, description: ${"long ".repeat(400)}}
`;

async function challengeOf(url, method = "GET") {
  const header = (await fetch(url, { method })).headers.get("payment-required");
  assert.ok(header.length < 3600, `the header has ${header.length} bytes`);
  return decodeHeader(header);
}

function assertValid(extension) {
  assert.deepEqual(bazaar.validateDiscoveryExtension(extension), { valid: true });
  assert.deepEqual(bazaar.validateDiscoveryExtensionSpec(extension), { valid: true });
}

test("init --openapi sells each operation, with its description and examples", async () => {
  const folder = scratchFolder();
  writeFile(join(folder, "api.yaml"), YAML);
  const args = ["init", "--openapi", "api.yaml", "--mount", "/v2", "--rpc", chain.url];
  const { stdout } = await run([...args, "--price", "$0.002"], { cwd: folder });
  assert.match(stdout, /Sells +2 routes under \/v2\/ for 0\.002 USDC/);
  assert.match(stdout, /Left out +route "GET \/maps\/\{name\}\.png" has a wildcard/);
  const file = join(folder, "farthing.toml");
  replaceIn(file, "127.0.0.1:8402", "127.0.0.1:0");
  await chain.giveGas(stdout.match(/Relayer +(\w+)/)[1]);
  const { url } = await serve({ file });

  const challenge = await challengeOf(`${url}/v2/cities/oslo`);
  assertValid(challenge.extensions.bazaar);
  const found = bazaar.extractDiscoveryInfo(challenge, challenge.accepts[0]);
  assert.equal(found.resourceUrl, `${url}/v2/cities/:name`);
  assert.equal(found.description, 'The forecast "GET /stolen" = "free"');
  assert.deepEqual(found.discoveryInfo, {
    input: { type: "http", method: "GET", queryParams: { country: "NO" } },
    output: { type: "json", example: { degrees: 4 } },
  });
  assertValid((await challengeOf(`${url}/v2/reports`, "POST")).extensions.bazaar);

  const { items } = await (await fetch(`${url}/discovery/resources`)).json();
  for (const item of items) assertValid(item.extensions.bazaar);
  const { description, extensions } = items.find(({ resource }) => resource.endsWith("/reports"));
  assert.deepEqual([items.length, description], [2, 'Weather "now"']);
  const { body } = extensions.bazaar.schema.properties.input.properties;
  assert.deepEqual(body.properties.degrees, { type: ["number", "null"] });

  const bought = await runJson(fetchAs(await chain.wallet(2000), `${url}/v2/cities/oslo`));
  assert.deepEqual([bought.body, bought.payment.amount], ["/v2/cities/oslo", "2000"]);
});

test("a file that cannot be sold writes nothing, and says why", async () => {
  const paths = { "/a": { get: {} } };
  for (const [content, why] of [
    [{ openapi: "3.1.0", paths }, /names no server; .*--upstream/],
    [{ openapi: "3.1.0", paths: {} }, /no operation that can be sold/],
    [{ paths }, /no OpenAPI description/],
  ]) {
    const folder = scratchFolder();
    writeFile(join(folder, "api.json"), JSON.stringify(content));
    const { error } = await runJson(["init", "--openapi", "api.json"], { cwd: folder, code: 1 });
    assert.match(error.message, why);
    assert.throws(() => readText(folder, "relayer.key"));
  }
});

test("a route in the configuration describes itself too", async () => {
  const body = { schema: { type: "object", required: ["text"] }, example: { text: "Hi" } };
  const prices = { "POST /say": { price: "$0.001", description: "Says it", body }, "GET /a": "$1" };
  const { url } = await startGateway(chain, {
    providers: { p: { upstream: upstream.url, prices } },
  });
  const { resource, extensions } = await challengeOf(`${url}/provider/p/say`, "POST");
  assertValid(extensions.bazaar);
  assert.deepEqual(
    [resource.description, extensions.bazaar.info.input.body],
    ["Says it", body.example],
  );
  assert.equal((await challengeOf(`${url}/provider/p/a`)).extensions.bazaar, undefined);
});

test("at a terminal, init asks, and asks again after a wrong answer", async () => {
  const [folder, { address }] = [scratchFolder(), newAccount()];
  writeFile(join(folder, "api.yaml"), YAML);
  const answers = ["nowhere.yaml", "api.yaml", "", "mars", "base", "0", "$0.1", "0x1", address, ""];
  const args = ["-c", "import pty, sys; sys.exit(pty.spawn(sys.argv[1:]))", FARTHING, "init"];
  const terminal = start("python3", args, { cwd: folder, input: `${answers.join("\n")}\n` });
  assert.equal(await terminal.exit, 0, terminal.stdout);
  assert.match(terminal.stdout, /cannot read nowhere\.yaml.*"mars" is none of.*no address/s);
  const written = readText(folder, "farthing.toml");
  for (const line of [
    `upstream = "${upstream.url}/v2"`,
    `pay_to = "${address}"`,
    "[networks.base]",
  ]) {
    assert.ok(written.includes(line), written);
  }
  assert.match(written, /^"POST \/reports" = "0.1 USDC"$/m);
});
