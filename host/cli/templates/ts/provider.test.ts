import assert from "node:assert/strict";
import { test } from "node:test";
import { answer } from "./plugin.js";

test("it greets the payer", async () => {
  const headers = { "x-marketplace-payer": "0xA11ce" };
  const response = answer(new Request("http://provider.example/hello", { headers }));
  assert.equal(response.status, 200);
  assert.equal(await response.text(), "Hello, 0xA11ce\n");
});
