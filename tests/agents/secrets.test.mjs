// Secrets: an agent can use one at its origin, and nobody else gets to read it.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { buying, hire } from "../support/agents.mjs";
import { assertHidesKey, run } from "../support/cli.mjs";
import {
  challengeHeaders,
  offer,
  receiptHeaders,
  redirect,
  startSeller,
} from "../support/seller.mjs";
import { startServer } from "../support/server.mjs";

// No test here needs an answer from a node.
const chain = await startServer((_, response) => response.writeHead(500).end());
const TOKEN = randomBytes(20).toString("hex");
const SECRET = `Bearer ${TOKEN}`;
const env = { WEATHER_KEY: SECRET, FARTHING_LOG: "trace" };
const each = (ways, url, more) => ways.map((way) => ({ do: way, url, ...more }));
const READING = ["fetch", "send", "plain", "stream"];
const authorizations = ({ calls }) => calls.map(({ headers }) => headers.authorization);

// An agent that may buy from all of `servers`, and has a secret for the first.
function entrust(servers, changes) {
  const value = { env: "WEATHER_KEY" };
  const weather = { origin: servers[0].url, header: "Authorization", value, ...changes };
  return hire({ chain, grants: buying(servers, { pay_plain_http: true, secrets: { weather } }) });
}

// The results of a run that shows neither the secret nor the key, even in the fullest log.
async function discreetly(agent, steps) {
  const ran = await agent.run(steps, { env });
  assert.equal(ran.code, 0, JSON.stringify(ran.error));
  assert.match(ran.stderr, /plugin loaded/);
  for (const hidden of [TOKEN, agent.wallet.key]) assertHidesKey(JSON.stringify(ran), hidden);
  return JSON.parse(ran.output);
}

test("adds a secret to every request for its origin, and to no other", async () => {
  const [own, other] = [await startSeller(), await startSeller()];
  const alias = { url: own.url.replace("127.0.0.1", "localhost") };
  const servers = [own, other, alias];
  const steps = servers.flatMap(({ url }) => each([...READING, "quote"], url));
  await discreetly(entrust(servers), steps);
  // Of the five ways, three ask a second time with a payment.
  const [withIt, without] = [SECRET, undefined].map((value) => Array(8).fill(value));
  assert.deepEqual(authorizations(own), [...withIt, ...without]);
  assert.deepEqual(authorizations(other), without);
});

test("does not let a plugin replace the secret, move it, or have its echo disguised", async () => {
  const own = await startSeller({ unpaid: (response) => response.end("free") });
  const headers = { authorization: "mine", "accept-encoding": "gzip", range: "bytes=0-3" };
  const [, , , traced] = await discreetly(entrust([own]), [
    ...each(["fetch", "send"], own.url, { headers: { ...headers, host: "other.example" } }),
    { do: "plain", url: own.url, headers },
    { do: "send", url: own.url, method: "trace" },
  ]);
  const seen = own.calls.map(({ headers: h }) => [
    h.authorization,
    h.host,
    h.range,
    h["accept-encoding"],
  ]);
  assert.deepEqual(seen, Array(3).fill([SECRET, `127.0.0.1:${own.port}`, undefined, undefined]));
  assert.equal(traced.error.code, "invalid_request");
});

test("keeps the variable that holds a secret from the plugin", async () => {
  const [{ environment }] = await discreetly(entrust([chain]), [{ do: "surroundings" }]);
  assert.deepEqual(environment, []);
});

const ECHOES = {
  "in its body": (response) => response.end(`you sent ${SECRET}`),
  "without its scheme": (response) => response.writeHead(401).end(`{"bad_key":"${TOKEN}"}`),
  "in a header": (response) => response.writeHead(200, { "x-key": TOKEN }).end(),
  "in a header's name": (response) => response.writeHead(200, { [`x-${TOKEN}`]: "1" }).end(),
  "in a redirect": (response) => redirect(response, 302, `/login?key=${TOKEN}`),
  "across two chunks": (response) =>
    response.write(TOKEN.slice(0, 10), () => response.end(TOKEN.slice(10))),
  compressed: (response) =>
    response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(SECRET)),
  "under a second encoding": (response) =>
    response.writeHead(200, { "content-encoding": ["identity", "gzip"] }).end(gzipSync(SECRET)),
};
for (const [name, unpaid] of Object.entries(ECHOES)) {
  test(`withholds an answer that repeats the secret ${name}`, async () => {
    const own = await startSeller({ unpaid });
    const [fetched, sent, plain, streamed] = await discreetly(
      entrust([own]),
      each(READING, own.url),
    );
    const errors = [fetched, sent, streamed].map(({ error }) => error);
    assert.deepEqual(
      errors.map((error) => error?.code),
      Array(3).fill("answer_lost"),
    );
    for (const message of [...errors.map((error) => error.message), plain.error]) {
      assert.match(message, /withheld/);
    }
  });
}

const refusing = (error) => (response) =>
  response.writeHead(402, challengeHeaders([offer()], { error })).end();
// The seller, and the code and `money_moved` that the plugin is left with.
const PAID_ECHOES = {
  "a paid answer": [
    { paid: (response) => response.writeHead(200, receiptHeaders()).end(SECRET) },
    ["answer_lost", "yes"],
  ],
  "the reason for a refusal": [{ paid: refusing(`bad key ${TOKEN}`) }, ["payment_refused", "no"]],
  // An error quotes only the start of its seller's words, and here the cut falls inside the secret.
  "a long reason for a refusal": [
    { paid: refusing(`${"no credit; ".repeat(6)}key ${TOKEN}`) },
    ["payment_refused", "no"],
  ],
  "a refusal that poses as the host's own failure": [
    {
      paid: (response) =>
        response
          .writeHead(402)
          .end(JSON.stringify({ code: "signing_failed", message: TOKEN, money_moved: "no" })),
    },
    ["signing_failed", "no"],
  ],
  "an offer that cannot be paid": [
    { accepts: [offer({ scheme: TOKEN })] },
    ["no_acceptable_offer", "no"],
  ],
};
for (const [name, [behaviour, expected]] of Object.entries(PAID_ECHOES)) {
  test(`withholds a secret in ${name}, and still says whether money moved`, async () => {
    const own = await startSeller(behaviour);
    const [fetched, plain] = await discreetly(entrust([own]), each(["fetch", "plain"], own.url));
    for (const { code, money_moved, message } of [fetched.error, JSON.parse(plain.body)]) {
      assert.deepEqual([code, money_moved], expected);
      assert.match(message, /withheld/);
    }
  });
}

test("returns a redirect from a secret's origin, and does not follow it", async () => {
  const other = await startSeller();
  const locations = { "/away": other.url, "/within": "/next" };
  const own = await startSeller({
    unpaid: (response, { url }) => redirect(response, 307, locations[url] ?? other.url),
  });
  const steps = Object.keys(locations).map((path) => ({ do: "fetch", url: own.url + path }));
  const results = await discreetly(entrust([own, other]), steps);
  assert.deepEqual(
    results.map(({ status, headers }) => [status, Object.fromEntries(headers).location]),
    Object.values(locations).map((location) => [307, location]),
  );
  assert.deepEqual([own.calls.map(({ url }) => url), other.calls], [Object.keys(locations), []]);
});

test("does not reach an origin just because it has a secret", async () => {
  const own = await startSeller();
  const agent = entrust([chain], { origin: own.url });
  const [{ error }] = await discreetly(agent, [{ do: "fetch", url: own.url }]);
  assert.deepEqual([error.code, own.calls], ["not_granted", []]);
});

const MISTAKES = {
  "a variable that is not set": [{ value: { env: "ABSENT_KEY" } }, /ABSENT_KEY/],
  "a short last word": [{ value: `${TOKEN} abc` }, /at least 8 characters/],
  "a line break": [{ value: `Bearer\n${TOKEN}` }, /a character that HTTP forbids/],
  "a bad header name": [{ header: "Api Key" }, /a character that HTTP forbids/],
  "any origin": [{ origin: "*" }, /no wildcard/],
  "no origin": [{ origin: undefined, value: SECRET }, /`origin`/],
};
for (const [name, [changes, message]] of Object.entries(MISTAKES)) {
  test(`refuses a secret with ${name}, without showing it`, async () => {
    const { code, output } = await run(entrust([chain], changes).args, { input: "[]", env });
    assert.equal(code, 1, output);
    assert.match(output, message);
    assertHidesKey(output, TOKEN);
  });
}
