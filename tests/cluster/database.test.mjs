// The connection to PostgreSQL: outages, TLS, and the secrecy of its password.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { configure, serve } from "../support/gateway.mjs";
import { offerOf, pay, paymentId, sendPayment, signPayment } from "../support/payments.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { FARTHING, farthing, start } from "../support/process.mjs";
import { idOf } from "../support/resends.mjs";
import { startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";

const PATH = "/provider/news/today";
const TRACE = { FARTHING_LOG: "trace" };

// A certificate from an authority of its own. `name` is its subject's alternative name.
function certificate(name) {
  const cwd = scratchFolder();
  const issue = (file, options) => {
    const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${file}.key`;
    const args = `req -x509 ${key} -subj /CN=${file} -days 2 -out ${file}.pem ${options}`;
    execFileSync("openssl", args.split(" "), { cwd, stdio: "pipe" });
  };
  issue("ca", "-addext keyUsage=keyCertSign");
  const extensions = `-addext subjectAltName=${name} -addext basicConstraints=CA:FALSE`;
  issue("server", `-CA ca.pem -CAkey ca.key ${extensions}`);
  const [key, cert] = ["server.key", "server.pem"].map((file) => readFileSync(join(cwd, file)));
  return { key, cert, caFile: join(cwd, "ca.pem") };
}

const chain = await startChain();
const tls = certificate("IP:127.0.0.1");
const [postgres, secured] = await Promise.all([startPostgres(), startPostgres({ tls })]);

async function configureOn(store, respond = (response) => response.end("news")) {
  const upstream = await startServer((_, response) => respond(response));
  const news = { upstream: upstream.url, prices: { "GET /today": "0.001 USDC" } };
  return { ...(await configure(chain, { providers: { news }, store })), upstream };
}

// All that `serve` prints as it refuses to start.
async function refusalOf(store) {
  const { file } = await configureOn(store);
  const running = start(FARTHING, ["serve", "--config", file], { env: TRACE });
  await until("serve ends or starts", () => running.ended || running.stdout.includes("ready"));
  assert.equal(await running.stop(), 1);
  return running.stdout + running.stderr;
}

test("without its database a gateway is not ready and sells nothing, and then it recovers", async () => {
  const setup = await configureOn({ url: await postgres.createDatabase() });
  const gateway = await serve(setup, { env: TRACE });
  const statusOf = async (path) => (await fetch(gateway.url + path)).status;
  const payer = await chain.wallet(5000);
  const payment = await signPayment(payer, await offerOf(gateway.url + PATH));
  assert.equal(await statusOf("/ready"), 200);

  await postgres.crash();
  const statuses = await Promise.all(["/ready", "/health", PATH].map(statusOf));
  const refused = await sendPayment(gateway.url + PATH, payment);
  const refusal = await refused.text();
  await postgres.start();
  assert.deepEqual(statuses, [503, 200, 402]);
  assert.deepEqual([refused.status, JSON.parse(refusal).code], [503, "ledger_unavailable"]);
  assert.equal(setup.upstream.requests.length, 0);

  await until("the gateway is ready", async () => (await statusOf("/ready")) === 200);
  const served = await sendPayment(gateway.url + PATH, payment);
  assert.deepEqual([served.status, await served.text()], [200, "news"]);
  await gateway.untilStatus(idOf(payment), "settled");
  assert.equal(await chain.balanceOf(payer.address), 4000n);
  assert.equal(setup.upstream.requests.length, 1);
  assert.ok(!(refusal + gateway.process.stderr).includes(postgres.password));
  await gateway.process.stop();
});

test("a call outlasts a crash of the database while its provider runs", async () => {
  const gateway = await serve(
    await configureOn({ url: await postgres.createDatabase() }, async (response) => {
      await postgres.crash();
      response.end("news");
      await postgres.start();
    }),
  );
  const response = await pay(await chain.wallet(1000), gateway.url + PATH);
  assert.deepEqual([response.status, await response.text()], [200, "news"]);
  await gateway.untilStatus(paymentId(response), "settled");
  assert.equal(await chain.balanceOf(gateway.seller), 1000n);
  assert.equal(gateway.upstream.requests.length, 1);
});

test("sslmode=require connects to a server that ca_file vouches for", async () => {
  const url = await secured.createDatabase();
  assert.match(await refusalOf({ url }), /no encryption/);
  const store = { url: `${url}?sslmode=require`, ca_file: tls.caFile };
  const gateway = await serve(await configureOn(store));
  const response = await pay(await chain.wallet(1000), gateway.url + PATH);
  await gateway.untilStatus(paymentId(response), "settled");
  assert.equal(await chain.balanceOf(gateway.seller), 1000n);
});

test("sslmode=require refuses a certificate from another authority", async () => {
  const url = `${await secured.createDatabase()}?sslmode=require`;
  for (const ca_file of [undefined, certificate("IP:127.0.0.1").caFile]) {
    assert.match(await refusalOf({ url, ca_file }), /invalid peer certificate/);
  }
});

test("sslmode=require refuses a certificate for another host", async () => {
  const misnamed = certificate("DNS:database.example");
  const url = `${await (await startPostgres({ tls: misnamed })).createDatabase()}?sslmode=require`;
  assert.match(await refusalOf({ url, ca_file: misnamed.caFile }), /not valid for name/);
});

test("sslmode=require refuses a server without TLS", async () => {
  const url = `${await postgres.createDatabase()}?sslmode=require`;
  assert.match(await refusalOf({ url, ca_file: tls.caFile }), /does not support TLS/);
});

const MISTAKES = {
  "a wrong password": [(url) => url.replace("@", "0@"), /password authentication failed/],
  "a missing database": [(url) => `${url}_missing`, /does not exist/],
  "an unknown option": [(url) => `${url}?colour=red`, /colour/],
  "a malformed port": [(url) => url.replace(/:\d+\/ledger/, ":port/ledger"), /port/],
  "a password that is not escaped": [
    (url) => url.replace(postgres.password, `a@b?${postgres.password}=c`),
    /escape any `@`/,
  ],
  "an unknown scheme": [(url) => url.replace("postgres:", "postgre:"), /postgres:\/\//],
};

for (const [name, [spoil, complaint]] of Object.entries(MISTAKES)) {
  test(`${name} is reported without the password`, async () => {
    const store = { url: spoil(await postgres.createDatabase()) };
    const { file } = await configureOn(store);
    const outputs = [await refusalOf(store)];
    for (const command of [["doctor"], ["doctor", "--json"], ["payments", "list"]]) {
      const { code, stdout, stderr } = await farthing([...command, "--config", file]);
      assert.equal(code, 1);
      outputs.push(stdout + stderr);
    }
    for (const output of outputs) {
      assert.match(output, complaint);
      assert.ok(!output.includes(postgres.password), output);
    }
  });
}
