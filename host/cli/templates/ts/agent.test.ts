import type { Failure, Receipt } from "farthing:plugin/pay@0.1.0";
import assert from "node:assert/strict";
import { register } from "node:module";
import { test } from "node:test";
import * as pay from "./fake-pay.js";

register("./fake-pay.js", import.meta.url);
const { agent } = await import("./plugin.js");
const bytes = (text: string) => new TextEncoder().encode(text);

test("it buys the URL, and logs the price", async (t) => {
  const log = t.mock.method(console, "log", () => {});
  pay.fetch.mock.mockImplementation(({ url }) => ({
    status: 200,
    headers: [],
    body: bytes(`from ${url}`),
    receipt: { offer: { price: "0.001 USDC" } } as Receipt,
  }));
  const output = await agent.run(bytes(" https://api.example/weather\n"));
  assert.deepEqual(output, bytes("from https://api.example/weather"));
  assert.deepEqual(log.mock.calls[0]?.arguments, ["the answer cost 0.001 USDC"]);
});

test("it fails with the host's code and message", async () => {
  const payload: Failure = {
    code: "budget_exhausted",
    message: "nothing is left",
    moneyMoved: "no",
  };
  pay.fetch.mock.mockImplementation(() => {
    throw Object.assign(new Error(), { payload });
  });
  await assert.rejects(
    agent.run(bytes("https://api.example/weather")),
    /^budget_exhausted: nothing is left$/,
  );
});
