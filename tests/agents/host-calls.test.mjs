// Guests that make the host do their work or hold their data.

import assert from "node:assert/strict";
import { test } from "node:test";
import { parse } from "@bytecodealliance/jco";
import { hire } from "../support/agents.mjs";
import { scratchFile } from "../support/cli.mjs";
import { startServer } from "../support/server.mjs";

// An agent that runs `code`, in which `(call $set LENGTH)` is inlined: it gives a request an
// authority of that many letters, and is 1 if the host refused. The agent's output is empty.
async function guest(code) {
  const inlined = code.replaceAll("$set", "$set (local.get $request) (i32.const 1) (i32.const 64)");
  const text = `(component
    (import "wasi:http/types@0.2.0" (instance $http
      (export "fields" (type $fields (sub resource)))
      (export "outgoing-request" (type $request (sub resource)))
      (export "[constructor]fields" (func (result (own $fields))))
      (export "[constructor]outgoing-request"
        (func (param "headers" (own $fields)) (result (own $request))))
      (export "[method]outgoing-request.set-authority"
        (func (param "self" (borrow $request)) (param "authority" (option string)) (result (result))))))
    (core module $Heap
      (memory (export "memory") 800)
      (func (export "realloc") (param i32 i32 i32 i32) (result i32) (i32.const 32)))
    (core instance $heap (instantiate $Heap))
    (alias core export $heap "memory" (core memory $memory))
    (core func $fields (canon lower (func $http "[constructor]fields")))
    (core func $new (canon lower (func $http "[constructor]outgoing-request")))
    (core func $set (canon lower (func $http "[method]outgoing-request.set-authority") (memory $memory)))
    (core module $Main
      (import "host" "memory" (memory 1))
      (import "host" "fields" (func $fields (result i32)))
      (import "host" "new" (func $new (param i32) (result i32)))
      (import "host" "set" (func $set (param i32 i32 i32 i32) (result i32)))
      (func (export "run") (param i32 i32) (result i32) (local $request i32)
        (memory.fill (i32.const 64) (i32.const 97) (i32.const 50000000))
        (local.set $request (call $new (call $fields)))
        ${inlined}
        (i32.const 0)))
    (core instance $main (instantiate $Main (with "host" (instance
      (export "memory" (memory $memory))
      (export "fields" (func $fields))
      (export "new" (func $new))
      (export "set" (func $set))))))
    (func $run (param "input" (list u8)) (result (result (list u8) (error string)))
      (canon lift (core func $main "run") (memory $memory) (realloc (core func $heap "realloc"))))
    (instance $agent (export "run" (func $run)))
    (export "farthing:plugin/agent@0.1.0" (instance $agent)))`;
  return scratchFile("guest.wasm", await parse(text));
}

test("a row of costly calls with no loop in it is stopped", async () => {
  const plugin = await guest("(drop (call $set (i32.const 50000000)))".repeat(1000));
  const { error } = await hire({ plugin, cpu_secs: 1 }).run([]);
  assert.equal(error?.code, "cpu_limit");
});

test("the host's work on plain requests counts, though the guest only waits", async () => {
  // Each answer is searched for the secret and withheld, so the guest never sees its bytes.
  const secret = "a-secret-of-the-host";
  const body = Buffer.concat([Buffer.alloc(8_000_000, "A"), Buffer.from(secret)]);
  const server = await startServer((_, response) => response.end(body));
  const secrets = { key: { origin: server.url, header: "x-key", value: secret } };
  const grants = { origins: [server.url], private_addresses: ["127.0.0.1"], secrets };
  const steps = [{ do: "plain", url: server.url, times: 500 }];
  const { error } = await hire({ grants, cpu_secs: 1, wall_secs: 600 }).run(steps);
  assert.equal(error?.code, "cpu_limit");
});

test("the host keeps no more than 64 KiB of a request's authority", async () => {
  const expect = (length, refused) =>
    `(if (i32.ne (call $set (i32.const ${length})) (i32.const ${refused})) (then unreachable))`;
  const { code, error } = await hire({
    plugin: await guest(expect(200, 0) + expect(65537, 1)),
  }).run([]);
  assert.equal(code, 0, error?.message);
});
