import assert from "node:assert/strict";
import { test } from "node:test";

// Node has no fetch event, so the test sends its own.
const host = new EventTarget();
globalThis.addEventListener = host.addEventListener.bind(host);
await import("./plugin.js");

function send(request) {
  return new Promise((respondWith) => {
    host.dispatchEvent(Object.assign(new Event("fetch"), { request, respondWith }));
  });
}

test("it greets the payer", async () => {
  const headers = { "x-marketplace-payer": "0xA11ce" };
  const response = await send(new Request("http://provider.example/hello", { headers }));
  assert.equal(response.status, 200);
  assert.equal(await response.text(), "Hello, 0xA11ce\n");
});
