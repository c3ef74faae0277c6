// `farthing fetch`: what it sends, what it prints, and how it exits.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { fetchAs, readText, run, runJson, scratchFile } from "../support/cli.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { PAYMENT_ID } from "../support/sdk.mjs";
import { hangUp, PAY_TO, receiptHeaders, startSeller, TRANSACTION } from "../support/seller.mjs";

const account = newAccount();
const buy = ({ url }, ...more) => fetchAs(account, url, ...more);
const BINARY = Buffer.from(Array.from({ length: 100_000 }, (_, index) => 255 - (index % 256)));
const answering = (status, body, headers) =>
  startSeller({
    paid: (response) => response.writeHead(status, { ...receiptHeaders(), ...headers }).end(body),
  });

const REQUESTS = {
  "GET by default": { args: [], method: "GET" },
  "a method in any case": { args: ["-X", "delete"], method: "DELETE" },
  "POST with text": { args: ["-d", "héllo"], body: "héllo" },
  "PUT with text": { args: ["-X", "PUT", "-d", "[1]"], method: "PUT", body: "[1]" },
  "a JSON object as JSON": { args: ["-d", '{"a":1}'], body: '{"a":1}', type: "application/json" },
  "the caller's content type": {
    args: ["-d", "{}", "-H", "content-type: text/plain"],
    body: "{}",
    type: "text/plain",
  },
  "a file's bytes": { args: ["-d", `@${scratchFile("body", BINARY)}`], body: BINARY },
  "standard input's bytes": { args: ["-d", "@-"], input: BINARY, body: BINARY },
};
for (const [name, { args, input, method = "POST", body = "", type }] of Object.entries(REQUESTS)) {
  test(`sends ${name}, unpaid and then paid`, async () => {
    const seller = await startSeller();
    await runJson(buy({ url: `${seller.url}/a%20b?q=1` }, ...args), { input });
    const sent = seller.calls.map((c) => [c.method, c.url, c.headers["content-type"], c.body]);
    assert.deepEqual(sent, Array(2).fill([method, "/a%20b?q=1", type, Buffer.from(body)]));
    assert.equal(seller.payments.length, 1);
  });
}

test("sends repeated headers, and values with colons", async () => {
  const seller = await startSeller();
  await runJson(buy(seller, "-H", "X-Tag: a", "-H", "X-Tag:b", "--header", "X-At: 12:30"));
  const sent = seller.calls.map(({ headers }) => [headers["x-tag"], headers["x-at"]]);
  assert.deepEqual(sent, Array(2).fill(["a, b", "12:30"]));
});

test("prints the body's bytes on stdout, and only the payment on stderr", async () => {
  const { code, bytes, stderr } = await run(buy(await answering(200, BINARY)));
  assert.deepEqual([code, bytes], [0, BINARY]);
  assert.equal(stderr, `paid 0.001 USDC to ${PAY_TO} on base-sepolia: ${TRANSACTION}\n`);
});

// A seller whose answer stays open after its first words.
async function startHalfAnswered(...more) {
  let answer;
  const seller = await startSeller({
    paid(response) {
      answer = response.writeHead(200, receiptHeaders());
      answer.write("first");
    },
  });
  const running = start(FARTHING, buy(seller, ...more));
  await running.printed(/^first$/);
  return { seller, running, answer };
}

test("prints the body as it arrives", async () => {
  const { running, answer } = await startHalfAnswered();
  answer.end(", second");
  assert.deepEqual([await running.exit, running.stdout], [0, "first, second"]);
});

test("says that it was charged when the answer breaks off, and does not resend", async () => {
  const { seller, running, answer } = await startHalfAnswered();
  hangUp(answer);
  assert.deepEqual([await running.exit, seller.payments.length], [3, 1]);
  assert.match(running.stderr, /answer_lost.*\npayment inv_\w+ was charged/);
});

test("replaces a longer file with --output", async () => {
  const file = scratchFile("answer", Buffer.alloc(200_000));
  const { code, stdout } = await run(buy(await answering(200, BINARY), "--output", file));
  assert.deepEqual([code, stdout, readFileSync(file)], [0, "", BINARY]);
});

test("keeps the old --output when nothing is bought", async () => {
  const file = scratchFile("answer", "yesterday's");
  await runJson(buy(await startSeller(), "-o", file, "--network", "base"), { code: 3 });
  assert.equal(readText(file), "yesterday's");
});

test("describes the answer and the payment with --json", async () => {
  const seller = await answering(201, "héllo\n", { "x-mood": "sunny" });
  const { status, headers, body, payment } = await runJson(buy(seller));
  assert.deepEqual([status, headers["x-mood"], body], [201, "sunny", "héllo\n"]);
  const { payment_id, ...terms } = payment;
  assert.match(payment_id, PAYMENT_ID);
  assert.deepEqual(terms, {
    rail: "exact",
    promises: null,
    price: "0.001 USDC",
    amount: "1000",
    network: "eip155:84532",
    pay_to: PAY_TO,
    money_moved: "yes",
    transaction: TRANSACTION,
    status: null,
    status_url: null,
  });
});

test("puts a binary body into JSON as base64, unless it goes to a file", async () => {
  const seller = await answering(200, BINARY);
  const inline = await runJson(buy(seller));
  assert.deepEqual([inline.body, inline.body_base64], [undefined, BINARY.toString("base64")]);
  const file = join(scratchFolder(), "answer");
  const saved = await runJson(buy(seller, "-o", file));
  assert.deepEqual([saved.status, saved.body_base64, readFileSync(file)], [200, undefined, BINARY]);
});

test("exits 4 on a status of 400 or above, and still prints the body", async () => {
  const paid = await run(buy(await answering(400, "no such city")));
  assert.deepEqual([paid.code, paid.stdout], [4, "no such city"]);
  const free = await startSeller({ unpaid: (response) => response.writeHead(503).end() });
  const { status, payment } = await runJson(buy(free), { code: 4 });
  assert.deepEqual([status, payment], [503, null]);
});

test("exits 1 when the server cannot be reached", async () => {
  const { error } = await runJson(buy(await startSeller({ unpaid: hangUp })), { code: 1 });
  assert.match(error.message, /cannot reach .*nothing was paid/);
});

test("exits 1 when the server stays silent past --timeout", async () => {
  const silent = await startSeller({ unpaid() {} });
  const { error } = await runJson(buy(silent, "--timeout", "1"), { code: 1 });
  assert.match(error.message, /timed out.*nothing was paid/);
});

const UNSENDABLE = {
  "an --output that cannot be written": [["-o", join(scratchFolder(), "no/file")], /cannot write/],
  "a missing body file": [["-d", "@gone"], /cannot read gone/],
  "a header with no colon": [["-H", "Accept"], /"Name: value"/],
  "a payment header": [["-H", "X-Payment: old"], /already carries a payment/],
  "an unknown network": [["--network", "bass"], /none of base/],
};
for (const [name, [args, message]] of Object.entries(UNSENDABLE)) {
  test(`exits 1 on ${name}, and sends nothing`, async () => {
    const seller = await startSeller();
    assert.match((await runJson(buy(seller, ...args), { code: 1 })).error.message, message);
    assert.equal(seller.calls.length, 0);
  });
}

const WRONG_USAGE = {
  "no limit": [[], /--max/],
  "a limit with no token": [["--max", "0.01"], /"0\.001 USDC"/],
  "two keys": [["--max", "$1", "--wallet", "a", "--key-file", "b"], /cannot be used with/],
};
for (const [name, [args, message]] of Object.entries(WRONG_USAGE)) {
  test(`exits 2 on ${name}, and sends nothing`, async () => {
    const seller = await startSeller();
    const { code, stderr } = await run(["fetch", seller.url, ...args]);
    assert.deepEqual([code, seller.calls.length], [2, 0]);
    assert.match(stderr, message);
  });
}

test("reports wrong usage as JSON too", async () => {
  const { error } = await runJson(["fetch", (await startSeller()).url], { code: 2 });
  assert.match(error.message, /--max/);
});
